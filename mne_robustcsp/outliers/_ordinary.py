"""What ordinary signal is: a covariance, learned without labels or a clean stretch.

An artefact adds a few directions of gross variance to a trial. As long as the artefacts
differ, each direction is ordinary in most trials, even if no trial is clean.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from .._math.linalg import RIDGE, diagonals, inverse_amplitudes
from .._math.robust import distances_from_median, median
from .._storage import stored

_MOST_EXAMPLES = 24  # trials that a description starts from; more would only take time
_ROUNDS = 2  # of cutting the examples and averaging them


@stored("Limits", "floor", "gross", "involved")
@dataclass(frozen=True)
class Limits:
    """When a direction's variance is more than ordinary signal has."""

    #: Added to each channel's usual variance, as a share of it, for any rank.
    floor: float = 0.003
    #: Times the largest variance that chance gives a direction: 11 times the usual
    #: variance for 3 s of 64 channels, and 5 times for 3 channels.
    gross: float = 4.0
    #: The same for further directions, once a trial is known to have an artefact.
    involved: float = 1.5


@stored("Ordinary", "mean", "limits")
@dataclass(eq=False)
class Ordinary:
    """The mean covariance of ordinary trials, and what stands out from it."""

    mean: np.ndarray
    limits: Limits

    @property
    def whiten(self) -> np.ndarray:
        """The matrix that gives every direction of ordinary signal unit variance."""
        return self._factors[0]

    @property
    def colour(self) -> np.ndarray:
        """Its inverse."""
        return self._factors[1]

    @property
    def rank(self) -> int:
        """The number of directions that have more variance than the floor."""
        return self._factors[2]

    def chance(self, n_samples: float) -> float:
        """Return the largest variance that so many independent samples give by chance.

        It is the edge of Marchenko and Pastur's law.
        """
        return float((1 + np.sqrt(self.rank / n_samples)) ** 2)

    def suspects(self, covariances: np.ndarray, n_samples: float) -> np.ndarray:
        """Flag the trials that may have a gross direction."""
        return _exceed(covariances, self.mean, self.limits, self.chance(n_samples))

    def level(self, powers: np.ndarray, n_samples: float) -> float:
        """Return a trial's own level, at least 1, from the powers of its directions.

        A trial that is louder all over is not damaged. Nor is one from another day,
        which differs in many directions, down as well as up. An artefact only adds.
        """
        count = max(min(self.rank, int(n_samples)), 1)  # a short trial fills no more
        middle, low = np.sort(powers)[[-1 - count // 2, -1 - 3 * count // 4]].tolist()
        unevenness = middle**2 / (low**2 + RIDGE) / self.chance(n_samples)
        # Of a few directions, the third quarter may be one that a repair has emptied.
        unevenness = np.clip(unevenness, 1, max(count / 2 - 3, 1))
        return max(middle * count / self.rank * float(unevenness), 1.0)

    def artefact(
        self, powers: np.ndarray, level: float, n_samples: float
    ) -> np.ndarray:
        """Flag the directions that make up a trial's artefact, if it has one."""
        ratios = powers / (level * self.chance(n_samples))
        return (ratios > self.limits.involved) & (ratios.max() > self.limits.gross)

    def cut(self, covariances: np.ndarray, n_samples: float) -> np.ndarray:
        """Return covariances with their artefacts cut to each trial's own level."""
        cut = covariances.astype(float)
        for trial in np.flatnonzero(self.suspects(covariances, n_samples)):
            powers, axes = np.linalg.eigh(self.whiten @ cut[trial] @ self.whiten.T)
            level = self.level(powers, n_samples)
            powers[self.artefact(powers, level, n_samples)] = level
            patterns = self.colour @ axes
            cut[trial] = patterns * powers.clip(0) @ patterns.T
        return cut

    @cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray, int]:
        variances = self.mean.diagonal().clip(0)  # a null direction can round below 0
        gains = inverse_amplitudes(variances)
        values, vectors = np.linalg.eigh(self.mean * np.outer(gains, gains))
        # A median of matrices has negative values, as large as its error.
        roots = np.sqrt(np.abs(values) + self.limits.floor)
        colour = np.sqrt(variances)[:, None] * vectors * roots
        rank = max(int((values > self.limits.floor).sum()), 1)
        return (vectors / roots).T * gains, colour, rank


class Description(NamedTuple):
    """Ordinary signal, as some trials show it."""

    ordinary: Ordinary
    #: Covariances without their artefacts. None where most trials have none.
    examples: np.ndarray | None


def describe(
    covariances: np.ndarray, members: np.ndarray, n_samples: float, limits: Limits
) -> Description:
    """Describe the trials at the indices ``members``, of so many independent samples.

    Their order does not matter.
    """
    ranked = members[np.argsort(distances_from_median(diagonals(covariances)[members]))]
    calm = covariances[spread_out(ranked[: -(-len(ranked) // 2)], _MOST_EXAMPLES // 2)]
    mean = calm.mean(axis=0, dtype=float)
    # Each is part of that mean, which lowers the most that it can stand out by.
    chance = (1 + np.sqrt(len(mean) / n_samples)) ** 2
    chance /= 1 + (limits.gross * chance - 1) / len(calm)
    # Artefacts that many of them share do not stand out, but they raise the mean.
    is_plain = (mean.diagonal() <= limits.gross * median(diagonals(calm))).all()
    if len(calm) < 3 or (is_plain and not _exceed(calm, mean, limits, chance).any()):
        return Description(Ordinary(mean, limits), None)
    trials = covariances[spread_out(ranked)]
    ordinary = Ordinary(median(trials).astype(float), limits)
    for _ in range(_ROUNDS):
        examples = ordinary.cut(trials, n_samples)
        ordinary = Ordinary(calm_mean(examples, ordinary), limits)
    return Description(ordinary, examples)


def calm_mean(
    covariances: np.ndarray, ordinary: Ordinary, counted: np.ndarray | float = 1.0
) -> np.ndarray:
    """Average the counted covariances, with the louder half scaled down."""
    flat = covariances.reshape(len(covariances), -1)
    loudness = flat @ (ordinary.whiten.T @ ordinary.whiten).ravel().astype(flat.dtype)
    counted = np.broadcast_to(counted * (loudness > 0), len(flat))
    if not counted.any():
        return ordinary.mean
    usual = median(loudness[counted > 0])
    weights = counted * usual / np.maximum(loudness, usual) / counted.sum()
    return (
        (weights.astype(flat.dtype) @ flat).reshape(ordinary.mean.shape).astype(float)
    )


def spread_out(ranked: np.ndarray, most: int = _MOST_EXAMPLES) -> np.ndarray:
    """Return a few of some ranked trials, which stand for them all."""
    count = min(len(ranked), most)
    return ranked[(2 * np.arange(count) + 1) * len(ranked) // (2 * count)]


def _exceed(
    covariances: np.ndarray, mean: np.ndarray, limits: Limits, chance: float
) -> np.ndarray:
    """Settle it by a Cholesky factor, which costs a twentieth of the eigenvalues."""
    variances = np.where(mean.diagonal() > 0, mean.diagonal(), 1)
    bound = limits.gross * chance * (mean + limits.floor * np.diag(variances))
    bound = bound.astype(covariances.dtype)
    factor = get_lapack_funcs("potrf", (bound,))
    return np.array(
        [
            factor((bound - each).T, lower=True, clean=False, overwrite_a=True)[1] > 0
            for each in covariances
        ]
    )
