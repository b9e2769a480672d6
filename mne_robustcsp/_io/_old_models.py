"""The parts of models from formats 1 to 3 that no current fit makes.

They are here so that saved models keep their predictions, and so their constants must
never change.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import mne
import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import gaussian_filter1d

from .._data import (
    N_REFERENCE_TRIALS,
    Cosines,
    InputSpec,
    Trials,
    cosines_in,
    find_reference,
    first_trials,
    frequencies_in,
    is_referenced,
    nested_bands,
    warn_if_other_unit,
)
from .._math.linalg import (
    RIDGE,
    diagonals,
    filtered_power,
    inverse_amplitudes,
    mean_scatter,
    traces,
    whitener,
)
from ..classification import FilterBank
from ..outliers import OutlierModel, TrialScores
from ..transfer import PooledRidge


class RereferencingInput(InputSpec):
    """Format 3: later Epochs get the reference of the fit if they seem to lack it."""

    def check_reference(self, trials: Trials, infos: list[mne.Info]) -> Trials:
        """Return the trials under the fit's reference, or warn if that cannot be."""
        channels, changed = self.channels, list(trials.data)
        for index, (info, data) in enumerate(zip(infos, trials.data, strict=True)):
            channels.warn_if_other_projectors(info)
            rows, few = channels.reference_rows(info), first_trials(data)
            if rows is None or not len(few):
                channels.warn_if_other_reference(info, few)
                continue
            shown = set(find_reference(info, few))
            is_unclear = not shown and len(few) < N_REFERENCE_TRIALS
            if shown == {info.ch_names[row] for row in rows} or (
                is_unclear and is_referenced(info)
            ):
                continue
            is_array = isinstance(data, np.ndarray)
            samples = np.array(
                data if is_array else data.get_data(verbose=False), float
            )
            with np.errstate(invalid="ignore", over="ignore"):
                mean = samples[:, rows].mean(axis=1, keepdims=True)
                samples[:, trials.picks[index][channels.types == "eeg"]] -= mean
            changed[index] = samples
        return replace(trials, data=changed)


@dataclass(frozen=True)
class Format2Ridge(PooledRidge):
    """Format 2: a prior's penalty has a floor, and long recordings count for less."""

    def ridge(self, n_trials: float) -> float:
        """Return what is added to the mean scatter of so many trials."""
        return super().ridge(n_trials) + 5e-4

    def counted_trials(self, counts: np.ndarray) -> np.ndarray:
        """Return what each recording counts for, which levels off at 100 trials."""
        return counts / (counts + 100)


@dataclass(eq=False)
class Format2FilterBank(FilterBank):
    """Format 2: in place of a repair, sources of high variance are attenuated."""

    #: The weighted mean covariance of the channels in the pass band.
    mean: Any = None
    #: A whitened direction is an artefact above this multiple of its usual variance.
    artifact_ratio: float = 30.0
    #: The fraction of each channel's variance that is added to the mean.
    floor: float = 1e-3
    #: Directions with less variance hold mostly sensor noise, and show no bursts.
    quiet: float = 0.05
    #: Power is smoothed by a Gaussian of so many independent samples.
    smoothing: float = 3.0

    def fit_repair(
        self, trials: Trials, scored: TrialScores, codes: np.ndarray | None = None
    ) -> tuple[FilterBank, Cosines, np.ndarray]:
        """Return the decoder with the mean of these trials, and them with weights."""
        used = scored.trials.subspace.channel_variances > 0
        mean = mean_scatter(self._cosines(trials).coefficients, scored.weights)
        new = replace(self, mean=mean * np.outer(used, used))
        return new, new.read(trials)[0], scored.weights

    def read(self, trials: Trials) -> tuple[Cosines, dict[int, float]]:
        """Return the trials without artefacts, and with power normalised over time."""
        cosines, (whiten, unwhiten, shares) = self._cosines(trials), self._whitening
        white = whiten @ cosines.coefficients
        for trial in white:
            tall = trial if len(trial) >= trial.shape[1] else trial.T
            values, vectors = np.linalg.eigh(tall.T @ tall)
            if values[-1] > self.artifact_ratio:
                background = max(np.median(values[values > RIDGE * values[-1]]), 1)
                large = values > (limit := self.artifact_ratio * background)
                # The further above the limit, the less is kept, so nothing jumps at it.
                kept = np.maximum(limit**2 / values[large], background)
                excess = 1 - np.sqrt(kept / values[large])
                tall -= (tall @ vectors[:, large] * excess) @ vectors[:, large].T
        signals = idct(white, norm="ortho")
        power = gaussian_filter1d(shares @ signals**2, self.smoothing, axis=-1)
        logs = np.log(power + self.floor * power.mean(axis=1, keepdims=True) + RIDGE**2)
        signals *= np.exp((logs.mean(axis=1, keepdims=True) - logs) / 2)[:, None]
        return Cosines(unwhiten @ dct(signals, norm="ortho"), cosines.frequencies), {}

    def _cosines(self, trials: Trials) -> Cosines:
        edges = self.edges * trials.rate_ratio
        frequencies = frequencies_in(edges, trials.n_times) / trials.rate_ratio
        return Cosines(trials.map(lambda batch: cosines_in(batch, edges)), frequencies)

    @cached_property
    def _whitening(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The whitener, its inverse, and how much each direction counts for a burst."""
        gains = inverse_amplitudes(self.mean.diagonal())
        values, vectors = np.linalg.eigh(self.mean * np.outer(gains, gains))
        values = np.maximum(values, 0) + self.floor
        shares = values / (values + self.quiet)
        unwhiten = np.sqrt(self.mean.diagonal())[:, None] * vectors * np.sqrt(values)
        return (vectors / np.sqrt(values)).T * gains, unwhiten, shares / shares.sum()


@dataclass(eq=False)
class Format1Ensemble:
    """Format 1: for each pair of classes, the mean of all bands' linear scores."""

    #: Of the narrowest bands, in cycles per sample.
    edges: np.ndarray
    #: For each pair: its ``first`` and ``second`` class, a ``bias``, and the ``votes``.
    pairs: list[dict[str, Any]]
    #: The weighted mean covariance in each of the narrowest bands.
    usual: np.ndarray
    #: Maps the channels to the subspace of the fit.
    basis: np.ndarray
    #: Picks the trials that are repaired; by deviance alone until it is aligned.
    outliers: OutlierModel
    by_deviance: bool
    temperature: float = 1.0
    short_window_exponent: float = 0.0
    #: Above this score, a trial loses the directions of so many times their variance.
    repair_score: float = 2.0
    artifact_ratio: float = 10.0

    def features(self, trials: Trials) -> tuple[np.ndarray, dict[int, float]]:
        """Return the net vote for each class; of two, only for the second."""
        warn_if_other_unit(trials.variances(), trials.subspace.channel_variances)
        trials.check_size(n_copies=len(self.edges))
        edges, n_times = self.edges * trials.rate_ratio, trials.n_times
        bins = np.clip(np.ceil(2 * n_times * edges - 1e-6).astype(int), 1, n_times)

        def band_covariances(batch: np.ndarray) -> np.ndarray:
            parts = np.split(dct(self.basis @ batch, norm="ortho"), bins, axis=-1)[1:-1]
            return np.stack([part @ part.mT for part in parts], axis=1) / n_times

        parts = trials.map(band_covariances)
        for trial in np.flatnonzero(self._scores(trials) > self.repair_score):
            parts[trial] = self._repaired(parts[trial])
        bands = [parts[:, run].sum(axis=1) for run in nested_bands(parts.shape[1])]
        totals = np.zeros((len(parts), self.pairs[-1]["second"] + 1))
        for pair in self.pairs:
            votes = list(map(_vote, pair["votes"], bands))
            vote = np.mean(votes, axis=0) - pair["bias"]
            totals[:, pair["second"]] += vote
            totals[:, pair["first"]] -= vote
        return totals[:, 1:] if len(self.pairs) == 1 else totals, {}

    def align(
        self, trials: Trials, scored: TrialScores
    ) -> tuple[Format1Ensemble, Trials, np.ndarray]:
        """Keep the filters, and pick the trials to repair by their new scores."""
        new = replace(self, outliers=scored.model, by_deviance=False)
        return new, trials, scored.weights

    def _scores(self, trials: Trials) -> np.ndarray:
        if not self.by_deviance:
            return self.outliers.score(trials).scores
        groups, covariances = self.outliers.groups, trials.reduced_covariances
        rest = trials.log_determinants() + trials.subspace.rank
        deviances = [
            (traces(group.precision, covariances) + group.logdet - rest)
            / group.inflation
            for group in groups
        ]
        nearest = np.min(deviances, 0) * min(trials.n_times / self.outliers.n_times, 1)
        return (nearest - groups[0].deviance) / groups[0].deviance_std

    def _repaired(self, parts: np.ndarray) -> np.ndarray:
        """Project out an artefact, and fill its directions from the mean covariance."""
        whiten = whitener(self.usual.sum(axis=0))
        values, vectors = np.linalg.eigh(whiten @ parts.sum(axis=0) @ whiten.T)
        axes = vectors[:, values > self.artifact_ratio * max(np.median(values), 1)]
        keep = np.eye(len(whiten)) - np.linalg.solve(whiten, axes) @ axes.T @ whiten
        return keep @ (parts - self.usual) @ keep.T + self.usual


def _vote(vote: dict[str, Any], covariances: np.ndarray) -> np.ndarray:
    """Return a linear score of log powers, some relative to the trial's total power."""
    power = filtered_power(vote["filters"], covariances)
    gains = diagonals(covariances).sum(axis=1, keepdims=True) / vote["level"] + RIDGE
    features = np.log(np.where(vote["relative"], power / gains, power) + vote["floors"])
    return features @ vote["coefficients"] + vote["intercept"]


OLD_KINDS: dict[str, type] = {
    "input of format 3": RereferencingInput,
    "pooled ridge of format 2": Format2Ridge,
    "filter bank of format 2": Format2FilterBank,
    "ensemble of format 1": Format1Ensemble,
}
