"""Weigh trials after their repair, so that what could not be saved counts little.

This is W-MDE's reweighting step: a weight that falls with the Wishart deviance.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._math.linalg import diagonals, log_determinants, traces
from .._math.robust import distances_from_median, median
from .._storage import stored
from ._norms import ScoreRules
from ._ordinary import Ordinary, spread_out
from ._repair import Damage, covariances_of
from ._scores import RULES

_RIDGE = 0.1  # of the ordinary covariance; added to each trial, which may lack rank


@stored("RepairWeigher", "usual", "n_samples", "rules", "ridge")
@dataclass
class RepairWeigher:
    """How far the repaired trials of a fit lie from ordinary signal."""

    #: Their median deviance, and their length.
    usual: float
    n_samples: int
    rules: ScoreRules = RULES
    ridge: float = _RIDGE

    @classmethod
    def fit(
        cls, signals: np.ndarray, damage: dict[int, Damage], ordinary: Ordinary
    ) -> "RepairWeigher":
        """Measure a few of the repaired signals, (trials, channels, samples)."""
        ranked = np.argsort(distances_from_median(np.vecdot(signals, signals)))
        some = spread_out(ranked, 7).tolist()
        usual = median(_deviances(signals, some, damage, ordinary, _RIDGE))
        return cls(max(float(usual), _RIDGE), signals.shape[-1])

    def weights(
        self,
        signals: np.ndarray,
        damage: dict[int, Damage],
        ordinary: Ordinary,
        others: Iterable[int] = (),
    ) -> dict[int, float]:
        """Weigh the damaged trials, each for what is left of it, and any others."""
        if not (trials := sorted({*damage, *others})):
            return {}
        deviances = _deviances(signals, trials, damage, ordinary, self.ridge)
        deviances *= min(signals.shape[-1] / self.n_samples, 1) / self.usual
        left = np.array([1 - damage[t].share if t in damage else 1 for t in trials])
        weights = left * self.rules.weights((deviances - 1) / self.rules.later_spread)
        weights = np.maximum(weights, self.rules.weights(np.inf))
        return dict(zip(trials, weights.tolist(), strict=True))


def _deviances(
    signals: np.ndarray,
    trials: list[int],
    damage: dict[int, Damage],
    ordinary: Ordinary,
    ridge: float,
) -> np.ndarray:
    whiten, mean = (m.astype(signals.dtype) for m in (ordinary.whiten, ordinary.mean))
    white = covariances_of(whiten @ signals[trials])
    usual = np.vecdot(whiten @ mean, whiten)
    for covariance, trial in zip(white, trials, strict=True):
        if trial in damage:  # what was taken out is put back as ordinary
            kept = whiten @ damage[trial].kept.astype(signals.dtype)
            covariance += np.diag(usual) - kept @ mean @ kept.T
    white, usual = white.astype(float), usual.clip(0).astype(float) + ridge
    diagonals(white)[:] += ridge
    sizes = log_determinants(white, usual) - np.log(usual).sum()
    return traces(np.diag(1 / usual), white) - sizes - len(usual)
