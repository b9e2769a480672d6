"""Read trials as the default model sees them: repaired, and evenly loud."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .._data import (
    Measurements,
    Spectra,
    from_time,
    in_time,
    long_gaps,
    read_spectra,
)
from .._math.linalg import RIDGE, cached_blocks, mean_scatter
from .._storage import stored
from ..outliers import (
    OUTLIER_THRESHOLD,
    Damage,
    Judged,
    Ordinary,
    Repairer,
    RepairRules,
    fit_repair,
)


class Cleaned(NamedTuple):
    """The trials of a fit or an alignment, and what reads later ones alike."""

    reader: "Reader"
    spectra: Spectra
    #: How much each trial counts.
    weights: np.ndarray


class Reader(Protocol):
    """Turns the decoded part of later trials into cosines."""

    def read(self, trials: Measurements) -> tuple[Spectra, dict[int, float]]:
        """Return the cosines, and the weight of each trial that was repaired."""

    def anew(self, judged: Judged, trials: Measurements) -> Cleaned:
        """Learn what is ordinary from the trials of another recording."""


@stored("Cleaner", "edges", "gains", "repairer", "repairs")
@dataclass(eq=False)
class Cleaner:
    """The reader of the default model."""

    #: In cycles per sample, at the sampling rate of the fit.
    edges: np.ndarray
    #: One factor for all channels that brings them near 1; 0 for a flat channel.
    gains: np.ndarray
    repairer: Repairer
    repairs: bool

    def read(self, trials: Measurements) -> tuple[Spectra, dict[int, float]]:
        """Return the cosines, and the weight of each trial that was repaired."""
        signals, frequencies, gaps = _read(trials, self.edges, self.gains, np.float64)
        damage = self.repairer.repair(signals, gaps) if self.repairs else {}
        # A burst on the whole cap is repaired only in part, and must not adapt a model.
        weights = _shares_left(damage)
        for trial in damage:
            own = signals[[trial]]
            if self.repairer.ordinary.suspects(
                own @ own.mT / own.shape[-1], own.shape[-1]
            ):
                del weights[trial]
        return self.evened(signals, frequencies, damage), weights

    def anew(self, judged: Judged, trials: Measurements) -> Cleaned:
        """Learn what is ordinary from the trials of another recording."""
        repairs, rules = self.repairs, self.repairer.rules
        return clean(judged, trials, self.edges, repairs, rules=rules)

    def evened(
        self,
        signals: np.ndarray,
        frequencies: np.ndarray,
        damage: dict[int, Damage],
    ) -> Spectra:
        """Divide each moment by its loudness in all directions; a trial keeps its own.

        Many small bursts then count no more than the moments between them.
        """
        whiten = self.repairer.ordinary.whiten.astype(signals.dtype)
        parts = cached_blocks(len(signals), signals[0].size)
        power = np.concatenate(
            [np.square(whiten @ signals[p]).sum(axis=1) for p in parts]
        )
        for trial, each in damage.items():  # what was taken out must not be made up for
            power[trial] += each.lost * power[trial].mean() / (1 - each.share + RIDGE)
        power = gaussian_filter1d(power, self.repairer.rules.smoothing)
        floors = self.repairer.rules.limits.floor * power.mean(axis=1, keepdims=True)
        logs = np.log(power + floors + RIDGE**2)
        gains = np.exp((logs.mean(axis=1, keepdims=True) - logs) / 2)
        for part in parts:
            signals[part] = from_time(signals[part] * gains[part, None])
        kept = {trial: each.kept for trial, each in damage.items()}
        return Spectra(signals, frequencies, kept, 1 / self.gains.max())


def clean(
    judged: Judged,
    trials: Measurements,
    edges: np.ndarray,
    repairs: bool = True,
    codes: np.ndarray | None = None,
    rules: RepairRules = RepairRules(),
) -> Cleaned:
    """Learn what is ordinary from the decoded part of some trials, and clean them.

    With ``repairs``, a repaired trial counts by the share that is left of it, an
    outlier that needed no repair keeps its weight, and all others count fully.
    """
    variances = judged.covariances.frame.channel_variances
    used = variances > 0
    gains = used / np.sqrt(np.sqrt(variances[used].min()) * np.sqrt(variances.max()))
    # Single precision halves the time of a fit. Later trials are few.
    signals, frequencies, gaps = _read(trials, edges, gains, np.float32)
    weights = judged.weights
    if repairs:
        doubtful = np.flatnonzero(judged.scores > OUTLIER_THRESHOLD).tolist()
        known: dict[str, Any] = {}
        if codes is not None:
            known["rarest_class"] = np.bincount(codes).min() / len(codes)
            # The verdicts have spared what a class or a lasting change explains.
            known["no_task"] = doubtful if len(doubtful) < 0.4 * len(codes) else ()
        repairer, damage = fit_repair(signals, gaps, rules, **known)
        found = _shares_left(damage)
        weights = np.where(judged.scores > OUTLIER_THRESHOLD, weights, 1.0)
        weights[list(found)] = list(found.values())
    else:
        mean = mean_scatter(signals, weights) / signals.shape[-1]
        levels = np.full(len(mean), -np.inf)
        repairer, damage = Repairer(Ordinary(mean, rules.limits), levels, rules), {}
    cleaner = Cleaner(edges, gains, repairer, repairs)
    return Cleaned(cleaner, cleaner.evened(signals, frequencies, damage), weights)


def _shares_left(damage: dict[int, Damage]) -> dict[int, float]:
    return {trial: max(1 - each.share, RIDGE**3) for trial, each in damage.items()}


def _read(
    trials: Measurements, edges: np.ndarray, gains: np.ndarray, dtype: type
) -> tuple[np.ndarray, np.ndarray, dict[int, np.ndarray]]:
    """Return the band as the fewest samples that hold it, and the gaps among those."""
    spectra, lost = read_spectra(trials, edges, gains, dtype)
    count, n_times = len(spectra.frequencies), trials.trials.n_times
    moments = (2 * np.arange(count) + 1) * n_times // (2 * count)
    gaps = {t: long_gaps(each, count / n_times)[:, moments] for t, each in lost.items()}
    signals = spectra.coefficients
    for part in cached_blocks(len(signals), signals[0].size):
        signals[part] = in_time(signals[part])
    return signals, spectra.frequencies, gaps
