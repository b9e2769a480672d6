"""Repair trials as samples at all their frequencies, for any other analysis."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import mne
import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._base import EpochsEstimator, Verbose
from .._data import (
    Band,
    InputSpec,
    Trials,
    accepting_nan,
    flattening,
    in_whole_band,
    long_gaps,
    read_trials,
    warn_if_other_unit,
)
from .._docs import fill_doc
from .._math.linalg import RIDGE
from .._threads import computing
from ._repair import RepairModel


@fill_doc
class TrialRepair(TransformerMixin, EpochsEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Rebuild the damaged part of each trial, and keep the rest.

    :meth:`fit` learns what clean signal is. It needs no labels, no montage and no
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
        The number of dimensions in which clean trials have more than a trace of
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
        """Learn what clean signal is.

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
            trials = read_trials(X, picks=self.picks, info=self.info)
            trials = in_whole_band(accepting_nan(trials))
            self.repair_ = fit_to_samples(trials)
            self.input_ = InputSpec.fit(trials)
            self.rank_ = self.repair_.clean.rank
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
            trials = self._read(X)
            array = np.array(X, None if np.asarray(X).dtype.kind == "f" else float)
            self._repair(trials, array, self.channels_.locate_in_array(array.shape[1]))
            return array

    def _repaired_epochs(self, epochs: mne.BaseEpochs) -> mne.BaseEpochs:
        with mne.use_log_level("error"):
            epochs = epochs.copy().load_data()
        trials, rows = self._read(epochs), self.channels_.locate(epochs.info)
        shares = self._repair(trials, epochs.get_data(copy=False), rows)
        table = pd.DataFrame() if epochs.metadata is None else epochs.metadata
        with mne.use_log_level("error"):
            epochs.metadata = table.assign(repaired_share=shares)
        return epochs

    def _read(self, X: Any) -> Trials:
        trials = self.input_.read(X)
        signals = trials.read(trials.batches()[0])
        warn_if_other_unit(np.square(signals).mean(-1), self.repair_.clean.variances)
        return trials

    def _repair(self, trials: Trials, out: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Repair the ``rows`` of ``out``, and return each trial's rebuilt share."""
        shares = np.zeros(len(out))
        for index, samples, shares[index] in _repairs(self.repair_, trials):
            # Only the change is added: a model from an older file reads the samples
            # under the reference of its fit, which the output must not get.
            change = samples - trials.read_recorded([index], with_nan=True)[0]
            out[index, rows] = np.where(
                np.isnan(change), samples, out[index, rows] + change
            )
        return shares

    def _findings(self) -> dict[str, str]:
        return {"channels": str(len(self.channels_)), "rank": str(self.rank_)}


def fit_to_samples(trials: Trials, codes: np.ndarray | None = None) -> RepairModel:
    """Fit a repair to trials of any spectrum. ``codes`` are their classes, from 0."""
    judged, density = flattening(trials)
    if judged := judged or trials.band:
        judged = _with_strong_hum_only(judged, trials)
    signals = np.empty(trials.shape)
    gaps: dict[int, np.ndarray] = {}
    for part in trials.batches():
        _, samples, lost = _read_batch(trials, part)
        signals[part] = judged.limit(samples) if judged else samples
        gaps |= {row: long_gaps(each, density) for row, each in lost.items()}
    if not signals.any():
        raise ValueError("Every channel is flat in every trial: there is no signal.")
    model = RepairModel.fit(signals, gaps, density, codes)[0]
    return replace(model, judged=judged, further_ratio=4.0 if judged else 1.5)


def repair_samples(model: RepairModel, trials: Trials) -> Trials:
    """Return the same trials, repaired by a model from :func:`fit_to_samples`."""
    samples = np.array(trials.read_recorded())
    for index, trial, _ in _repairs(model, trials):
        samples[index] = trial
    return trials.with_samples(samples)


def _repairs(
    model: RepairModel, trials: Trials
) -> Iterator[tuple[int, np.ndarray, float]]:
    """Yield each trial that needs repair: its index, samples and share rebuilt."""
    aside = model.band and model.band.at_rate(trials.sfreq)
    if model.judged and (judged := model.judged.at_rate(trials.sfreq)) != model.judged:
        model = replace(model, judged=judged)
    density = min(model.density * trials.rate_ratio, 1.0)
    for part in trials.batches():
        samples, signals, lost = _read_batch(trials, part)
        signals = aside.without_trends(samples) if aside else signals
        lost = {row - part.start: each for row, each in lost.items()}
        gaps = {row: long_gaps(each, density) for row, each in lost.items()}
        before = signals.copy()
        damage = model.repair(signals, gaps, density)
        for row in sorted({*lost, *damage}):
            share = damage[row].share if row in damage else 0.0
            share = max(share, float(np.mean(lost.get(row, 0))))
            yield part.start + row, samples[row] + signals[row] - before[row], share


def _with_strong_hum_only(band: Band, trials: Trials) -> Band:
    """Keep the lines of hum that hold half of the power.

    What is set aside as hum is not repaired, and takes a part of any artefact along.
    """
    samples = trials.read_without_gaps(trials.batches()[0])[0]
    signals = samples[:, :: max(samples.shape[1] // 8, 1)]

    def power(lines: tuple[float, ...]) -> float:
        with np.errstate(all="ignore"):  # the fit will name what is not finite
            rest = replace(band, lines=lines).without_trends(signals)
            return float(np.exp(np.log(np.vecdot(rest, rest) + RIDGE**20).mean()))

    kept = [line for line in band.lines if power((line,)) < power(()) / 2]
    rest = power(tuple(kept))
    kept += [x for x in band.lines if x not in kept and power((*kept, x)) < rest / 2]
    return replace(band, lines=tuple(kept))


def _read_batch(
    trials: Trials, part: slice
) -> tuple[np.ndarray, np.ndarray, dict[int, np.ndarray]]:
    """Return samples without gaps, the same without trends, and the lost samples."""
    samples, lost = trials.read_without_gaps(part)
    with np.errstate(all="ignore"):
        trials[part].check_finite(np.vecdot(samples, samples).sum(axis=1))
    if trials.band is not None:
        return samples, samples.copy(), lost
    return samples, samples * (np.ptp(samples, axis=-1, keepdims=True) > 0), lost
