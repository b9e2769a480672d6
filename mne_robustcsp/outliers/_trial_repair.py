"""Repaired Epochs, for any other analysis."""

from __future__ import annotations

from typing import Any, Self

import mne
import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._base import EpochsEstimator, Verbose
from .._data import (
    Measurements,
    accepting_nan,
    in_band,
    measure,
    measure_later,
    warn_if_other_unit,
)
from .._docs import fill_doc
from .._storage import stored
from .._threads import computing
from ._samples import SampleRepairer


@stored("TrialRepair", "rank_", repairer="_repairer", spectrum="_spectrum")
@fill_doc
class TrialRepair(TransformerMixin, EpochsEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Rebuild the damaged part of each trial, and keep the rest.

    :meth:`fit` learns what ordinary signal is. It needs no labels, no montage and no
    clean trial, as long as the artefacts differ from each other. :meth:`transform`
    then repairs noisy, dead and bridged channels, bursts, sources that cover the cap,
    and lost samples: zeros, held values or NaN. The trials may be filtered or not.

    A repaired trial loses one dimension for each dead or bridged channel and nearly one
    for each source of noise, so regularise its covariance. An evoked response loses
    what it had in those dimensions. See :ref:`repair`.

    Parameters
    ----------
    %(picks)s
    %(info)s
    %(verbose)s

    Attributes
    ----------
    rank_ : int
        The number of dimensions in which ordinary trials have more than a trace of
        variance.

    See Also
    --------
    mne_robustcsp.viz.plot_repair : See the most changed trials, before and after.

    Examples
    --------
    >>> from mne_robustcsp import TrialRepair
    %(spoiled_epochs)s
    >>> clean = TrialRepair().fit_transform(epochs)
    >>> int((clean.metadata["repaired_share"] > 0).sum())
    4
    """

    def __init__(
        self,
        *,
        picks: Any = None,
        info: mne.Info | None = None,
        verbose: Verbose = None,
    ) -> None:
        self.picks = picks
        self.info = info
        self.verbose = verbose

    @fill_doc
    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn what ordinary signal is.

        Parameters
        ----------
        %(X)s
        y : None
            Ignored.

        Returns
        -------
        self : instance
            The fitted estimator.
        """
        with self._fitting(self.verbose):
            trials = in_band(
                accepting_nan(measure(X, picks=self.picks, info=self.info))
            )
            self._repairer = SampleRepairer.fit(trials)
            self._spectrum = trials.filtered_spectrum()
            self.channels_ = trials.trials.channels
            self.rank_ = self._repairer.repairer.ordinary.rank
        return self

    @fill_doc
    def transform(self, X: Any) -> Any:
        """Return a repaired copy. Each trial is repaired on its own.

        A trial that needs nothing, and every channel that is not picked, comes back bit
        for bit.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        repaired : mne.Epochs | list of mne.Epochs | ndarray
            Of the kind and shape of ``X``; integers become floats, and a list of single
            epochs, as in cross-validation, is joined. Epochs get the
            metadata column ``repaired_share``: how much of the trial was rebuilt, from
            0 (untouched) to 1 (nothing of it could be kept).
        """
        check_is_fitted(self)
        if isinstance(X, list | tuple) and X and isinstance(X[0], mne.BaseEpochs):
            if any(len(epochs.events) != 1 for epochs in X):
                return [self.transform(epochs) for epochs in X]
            with mne.use_log_level("error"):  # scikit-learn's folds take Epochs apart
                X = mne.concatenate_epochs(list(X))
        with computing():
            if isinstance(X, mne.BaseEpochs):
                return self._repaired_epochs(X)
            trials = self._take(X)
            array = np.array(X, None if np.asarray(X).dtype.kind == "f" else float)
            self._repair(trials, array, self.channels_.locate_in_array(array.shape[1]))
            return array

    def _repaired_epochs(self, epochs: mne.BaseEpochs) -> mne.BaseEpochs:
        with mne.use_log_level("error"):
            epochs = epochs.copy().load_data()
        trials, rows = self._take(epochs), self.channels_.locate(epochs.info)
        shares = self._repair(trials, epochs.get_data(copy=False), rows)
        table = pd.DataFrame() if epochs.metadata is None else epochs.metadata
        with mne.use_log_level("error"):
            epochs.metadata = table.assign(repaired_share=shares)
        return epochs

    def _take(self, X: Any) -> Measurements:
        band = self._repairer.band
        trials = measure_later(X, self.channels_, spectrum=self._spectrum, band=band)
        trials = accepting_nan(trials)
        warn_if_other_unit(self._repairer.variances(trials), self._repairer.usual)
        return trials

    def _repair(
        self, trials: Measurements, out: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        shares = np.zeros(len(out))
        for index, samples, shares[index] in self._repairer.repairs(trials):
            # As a change, since the samples were read under the reference of the fit.
            change = samples - trials.trials.read([index], with_nan=True)[0]
            out[index, rows] = np.where(
                np.isnan(change), samples, out[index, rows] + change
            )
        return shares

    def _findings(self) -> dict[str, str]:
        return {"channels": str(len(self.channels_)), "rank": str(self.rank_)}
