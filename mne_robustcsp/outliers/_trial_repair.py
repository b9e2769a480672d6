"""The estimator that repairs Epochs and continuous recordings, for any analysis."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

import mne
import numpy as np
import pandas as pd
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._base import EpochsEstimator, Verbose
from .._checks import check_number
from .._data import (
    InputSpec,
    Trials,
    joined,
    read_to_judge,
    warn_if_other_unit,
    windows_of,
)
from .._docs import fill_doc
from .._threads import computing
from .._warnings import warn
from ._channels import bad_channels
from ._log import raw_log, trials_log
from ._raw import repair_raw
from ._samples import fit_to_samples, repairs

_LEAST_TOLERANCE = 0.25  # below it, the limit would be what clean signal reaches
_MOST_WINDOWS = 150  # of a Raw, for the fit; more would only take time and memory


@fill_doc
class TrialRepair(
    OneToOneFeatureMixin,
    TransformerMixin,
    EpochsEstimator,
    auto_wrap_output_keys=None,  # type: ignore[call-arg]
):
    """Rebuild the damaged parts of Epochs or of a Raw, and keep the rest.

    :meth:`fit` learns what clean signal is. It needs no labels, no montage and no
    clean trial, as long as the artefacts differ from each other. :meth:`transform`
    then repairs noisy, dead and bridged channels, bursts, blinks, and lost samples:
    zeros, held values or NaN. The data may be filtered to any band, or not at all.

    A repaired trial loses one dimension for each dead or bridged channel and nearly one
    for each source of noise, so regularise its covariance. An evoked response loses
    what it had in those dimensions. See :ref:`repair`.

    Parameters
    ----------
    tolerance : float
        Multiplies how loud a source must be to be repaired, in power. Larger is milder,
        and the least is 0.25. Flat, bridged and lost signals are always repaired.
    %(picks)s
    %(info)s
    %(verbose)s

    Attributes
    ----------
    rank_ : int
        The number of dimensions in which clean trials have more than a trace of power.
    bad_channels_ : dict of str to str
        The bad channels of :func:`summarize_channels`, each with its reason.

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

    _takes_nan = True

    def __init__(
        self,
        *,
        tolerance: float = 1.0,
        picks: Any = None,
        info: mne.Info | None = None,
        verbose: Verbose = None,
    ) -> None:
        self.tolerance = tolerance
        self.picks = picks
        self.info = info
        self.verbose = verbose

    @fill_doc
    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn what clean signal is.

        Parameters
        ----------
        X : mne.io.Raw | mne.Epochs | list of mne.Epochs | ndarray
            An array has the shape (n_trials, n_channels, n_times). A Raw needs 20 s
            that are not annotated as ``BAD``, and only such time is used.
        y : array-like, shape (n_trials,) | None
            The classes; by default the event codes of Epochs. A strong source that
            most trials of a class have, and another class lacks, is not repaired.

        %(fitted)s
        """
        with self._fitting(self.verbose):
            tolerance = check_number("tolerance", self.tolerance, _LEAST_TOLERANCE)
            options, codes = {"picks": self.picks, "info": self.info}, None
            trials = read_to_judge(X, n_windows=_MOST_WINDOWS, **options)
            with suppress(TypeError, ValueError):  # y may be a regression's, or absent
                codes = trials.with_labels(y).classes(minimum=1)[1]
            model = fit_to_samples(trials, codes)
            self.repair_ = replace(
                model,
                artifact_ratio=tolerance * model.artifact_ratio,
                further_ratio=tolerance * model.further_ratio,
            )
            self.input_, self.rank_ = InputSpec.fit(trials), model.clean.rank
            if self.input_.response:  # so that later data are checked for this filter
                self.input_.band = None
            self.bad_channels_ = bad_channels(trials.limited_to(model.judged))
        return self

    def transform(self, X: Any) -> Any:
        """Return a repaired copy. Each trial is repaired on its own.

        What needs nothing, and every channel that is not picked, comes back bit for
        bit. A Raw is repaired in overlapping windows, none of which crosses a join.

        Parameters
        ----------
        X : mne.io.Raw | mne.Epochs | list of mne.Epochs | ndarray
            The data, with the channels of the fit.

        Returns
        -------
        repaired : mne.io.Raw | mne.Epochs | list of mne.Epochs | ndarray
            Of the kind and shape of ``X``; integers become floats, and a list of single
            epochs, as in cross-validation, is joined. Epochs get the metadata column
            ``repaired_share``: how much of the trial was rebuilt, from 0 (untouched) to
            1 (nothing of it could be kept). In a Raw, each repaired stretch gets the
            annotation ``"repaired"``.
        """
        check_is_fitted(self)
        if isinstance(X, list | tuple) and X and isinstance(X[0], mne.BaseEpochs):
            if any(len(epochs.events) != 1 for epochs in X):
                return [self.transform(epochs) for epochs in X]
            X = joined(list(X))  # scikit-learn's folds take Epochs apart
        with computing():
            if isinstance(X, mne.io.BaseRaw):
                return self._repaired_raw(X)[0]
            if isinstance(X, mne.BaseEpochs):
                return self._repaired_epochs(X)
            trials = self._read(X)
            array = np.array(X, None if np.asarray(X).dtype.kind == "f" else float)
            self._repair(trials, array, self.channels_.locate_in_array(array.shape[1]))
            return array

    def get_repair_log(self, X: Any) -> pd.DataFrame:
        """List what :meth:`transform` changes.

        Parameters
        ----------
        X : mne.io.Raw | mne.Epochs | list of mne.Epochs | ndarray
            The data as recorded, before their repair.

        Returns
        -------
        log : pandas.DataFrame
            One row for each repaired stretch: its ``epoch`` (from ``epochs.selection``;
            not for a Raw), ``onset`` and ``duration`` in seconds on the axis of
            ``X.times``, most changed ``channel``, ``reason``, and the share of its
            energy that was ``removed``. See :ref:`repair-log`.
        """
        check_is_fitted(self)
        # Each type of channel counts by its usual size, whatever its unit.
        usual = pd.Series(self.repair_.clean.variances, self.channels_.names)
        usual = usual.groupby(self.channels_.types).transform("mean")
        with computing():
            if not isinstance(X, mne.io.BaseRaw):
                return trials_log(self.repair_, self._read(X), usual)
            rows = self.channels_.locate(X.info)
            return raw_log(X, *self._repaired_raw(X), rows, usual)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Do nothing, as trials are no table. A pipeline calls this on every step.

        Parameters
        ----------
        transform : str | None
            Ignored.
        """
        return self

    def _repaired_raw(self, raw: mne.io.BaseRaw) -> tuple[Any, list[Any]]:
        self._read(windows_of(raw, 8, only_good=False), takes_nan=False)  # for checks
        return repair_raw(self.repair_, self.input_, raw)

    def _repaired_epochs(self, epochs: mne.BaseEpochs) -> mne.BaseEpochs:
        with mne.use_log_level("error"):
            epochs = epochs.copy().load_data()
        trials, rows = self._read(epochs), self.channels_.locate(epochs.info)
        shares = self._repair(trials, epochs.get_data(copy=False), rows)
        table = pd.DataFrame() if epochs.metadata is None else epochs.metadata
        if "is_outlier" in table and shares.any():
            warn(
                "The weights and verdicts in the metadata describe the trials before "
                "their repair. Call add_trial_weights on the result to renew them."
            )
        with mne.use_log_level("error"):
            epochs.metadata = table.assign(repaired_share=shares)
        return epochs

    def _read(self, X: Any, takes_nan: bool = True) -> Trials:
        trials, model = replace(self.input_, takes_nan=takes_nan).read(X), self.repair_
        with np.errstate(all="ignore"):  # the repair will name what is not finite
            signals = trials.limited_to(model.judged or model.band)
            variances = signals.read(trials.batches()[0]).var(axis=-1)
        warn_if_other_unit(variances, model.clean.variances)
        return trials

    def _repair(self, trials: Trials, out: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Repair the ``rows`` of ``out``, and return each trial's rebuilt share."""
        shares = np.zeros(len(out))
        for index, samples, shares[index], _ in repairs(self.repair_, trials):
            # Only the change is added: a model from an older file reads the samples
            # under the reference of its fit, which the output must not get.
            change = samples - trials.read_recorded([index], with_nan=True)[0]
            changed = out[index, rows] + change
            out[index, rows] = np.where(np.isnan(change), samples, changed)
        return shares

    def _findings(self) -> dict[str, str]:
        found = {"channels": str(len(self.channels_)), "rank": str(self.rank_)}
        band, sfreq = self.input_.band, self.channels_.sfreq
        if sfreq and (edges := band.edges if band else self.input_.response):
            found["band"] = f"{edges[0] * sfreq:.3g}-{edges[1] * sfreq:.3g} Hz"
        return found
