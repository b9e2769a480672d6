"""Repair trials as samples, at all their frequencies."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._data import Band, Measurements, long_gaps, read_bridged
from .._math.linalg import RIDGE
from .._storage import stored
from ._repair import Repairer, RepairRules, fit_repair


@stored("SampleRepairer", "repairer", "band", "density")
@dataclass(eq=False)
class SampleRepairer:
    """Repairs what is left of a trial beside its offsets, drift and hum."""

    repairer: Repairer
    #: Says what drift and hum are; None if the trials came filtered.
    band: Band | None
    #: Independent samples per sample.
    density: float

    @classmethod
    def fit(cls, trials: Measurements, rarest_class: float = 0.5) -> "SampleRepairer":
        """Learn what is ordinary from trials in the band that suits them."""
        density = 2 * float(np.ptp(trials.pass_band))
        if (band := trials.band) is not None:
            trials = trials.limited_to(_with_loud_hum_only(band, trials))
        signals = np.empty(trials.shape)
        gaps: dict[int, np.ndarray] = {}
        for part in trials.trials.batches():
            _, signals[part], lost = _read(trials, part)
            gaps |= {row: long_gaps(each, density) for row, each in lost.items()}
        if not signals.any():
            raise ValueError(
                "Every channel is flat in every trial: there is no signal."
            )
        repairer, _ = fit_repair(signals, gaps, RepairRules(), density, rarest_class)
        return cls(repairer, trials.band, density)

    def repairs(self, trials: Measurements) -> Iterator[tuple[int, np.ndarray, float]]:
        """Yield each trial that needs repair: its index, samples and share rebuilt."""
        trials = trials.limited_to(self.band)
        density = min(self.density * trials.trials.stretch, 1.0)
        for part in trials.trials.batches():
            samples, signals, lost = _read(trials, part)
            lost = {row - part.start: each for row, each in lost.items()}
            gaps = {row: long_gaps(each, density) for row, each in lost.items()}
            before = signals.copy()
            damage = self.repairer.repair(signals, gaps, density)
            for row in sorted({*lost, *damage}):
                share = damage[row].share if row in damage else 0.0
                share = max(share, float(np.mean(lost.get(row, 0))))
                yield part.start + row, samples[row] + signals[row] - before[row], share

    @property
    def usual(self) -> np.ndarray:
        """The variance of each channel in ordinary trials."""
        return self.repairer.ordinary.mean.diagonal()

    def variances(self, trials: Measurements) -> np.ndarray:
        """Return the same for the first few of some trials, (trials, channels)."""
        trials = trials.limited_to(self.band)
        return np.square(_read(trials, trials.trials.batches()[0])[1]).mean(axis=-1)

    def repaired(self, trials: Measurements) -> Measurements:
        """Return the same trials, repaired."""
        samples = np.array(trials.trials.read())
        for index, trial, _ in self.repairs(trials):
            samples[index] = trial
        return Measurements(trials.trials.with_samples(samples), trials.band)


def _with_loud_hum_only(band: Band, trials: Measurements) -> Band:
    """Leave faint hum in: what is set aside as hum takes some of an artefact along."""
    samples = read_bridged(trials, trials.trials.batches()[0])[0]
    signals = samples[:, :: max(samples.shape[1] // 8, 1)]

    def power(lines: tuple[float, ...]) -> float:
        with np.errstate(all="ignore"):  # the fit will name what is not finite
            rest = replace(band, lines=lines).without_trends(signals)
            return float(np.exp(np.log(np.vecdot(rest, rest) + RIDGE**20).mean()))

    loud = [line for line in band.lines if power((line,)) < power(()) / 2]
    rest = power(tuple(loud))
    loud += [x for x in band.lines if x not in loud and power((*loud, x)) < rest / 2]
    return replace(band, lines=tuple(loud))


def _read(
    trials: Measurements, part: slice
) -> tuple[np.ndarray, np.ndarray, dict[int, np.ndarray]]:
    """Return samples without gaps, the same without trends, and the lost samples."""
    samples, lost = read_bridged(trials, part)
    with np.errstate(all="ignore"):
        trials.trials[part].refuse_non_finite(np.vecdot(samples, samples).sum(axis=1))
    if trials.band is not None:
        return samples, trials.band.without_trends(samples), lost
    moves = np.ptp(samples, axis=-1, keepdims=True) > 0
    return samples, samples * moves, lost
