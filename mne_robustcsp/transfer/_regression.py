"""What tells two classes apart in many recordings, each aligned on its own mean."""

from typing import NamedTuple

import numpy as np

from .._math.linalg import RIDGE
from .._math.robust import median_and_spread
from ..classification import PairLabels, fisher_z, slope_of
from ._rules import PriorRules

# Left against right hand reaches 0.4 with a few people. Noise alone stays near 0.
_MIRROR_COSINE = 0.25
_USUAL_LAG = 2.0  # spreads below the median; people do differ that much
_ROUNDS = 4  # the weights have settled by then
# The variations seen between recordings are mostly the noise of their few trials.
_VARIATION_PENALTY = 2.5


class Sample(NamedTuple):
    """The trials of two classes in one recording."""

    #: Aligned, and of about unit length, (trials, features).
    features: np.ndarray
    labels: PairLabels


class Mirror(NamedTuple):
    """For each feature, its twin on the other side of the head, if there is one."""

    twins: np.ndarray
    has_twin: np.ndarray

    def of(self, values: np.ndarray) -> np.ndarray:
        """Mirror along the last axis."""
        return values[..., self.twins] * self.has_twin


class Consensus(NamedTuple):
    """A linear score for the second class."""

    coefficients: np.ndarray
    #: The mean difference between the classes, which is what to look at.
    pattern: np.ndarray
    #: The score midway between the classes.
    midpoint: float
    #: Each recording's scores about its midpoint, learned from the others' labels.
    unseen: list[np.ndarray]
    #: The rows' products add up to the covariance of the recordings' own coefficients.
    variations: np.ndarray


class Pool:
    """The same two classes in many recordings. All costs are linear in their number."""

    def __init__(self, samples: list[Sample], rules: PriorRules) -> None:
        self.samples, self.rules = samples, rules
        self.counts = np.array([labels.n_trials() for _, labels in samples])
        self._centres = np.array([labels.shares() @ x for x, labels in samples])
        self._differences = np.array(
            [labels.shares() * labels.signs() @ x for x, labels in samples]
        )

    def consensus(self, weights: np.ndarray, mirror: Mirror | None) -> Consensus:
        """Fit one ridge regression to all recordings, and to their mirror images."""
        shares, precision = self._shares(weights), self._precision(weights, mirror)
        differences = self._differences
        if mirror is not None:
            differences = (differences - mirror.of(differences)) / 2
        pattern = shares @ differences
        others = (pattern - shares[:, None] * differences) @ precision
        others /= np.maximum(1 - shares, np.sqrt(RIDGE))[:, None]
        unseen = [
            (sample.features - centre) @ own
            for sample, centre, own in zip(
                self.samples, self._centres, others, strict=True
            )
        ]
        coefficients = precision @ pattern
        midpoint = float(shares @ self._centres @ coefficients)
        variations = np.sqrt(shares)[:, None] * (differences - pattern) @ precision
        return Consensus(coefficients, 2 * pattern, midpoint, unseen, variations)

    def fits(self, weights: np.ndarray, mirror: Mirror) -> bool:
        """Tell whether mirroring the head swaps the classes."""
        pattern = self._shares(weights) @ self._differences
        coefficients = self._precision(weights, mirror) @ pattern
        agreement = -mirror.of(pattern) @ coefficients
        return bool(agreement > _MIRROR_COSINE * pattern @ coefficients)

    def separations(self, weights: np.ndarray, mirror: Mirror | None) -> np.ndarray:
        """Return how well the other recordings tell each one's classes apart."""
        unseen = self.consensus(weights, mirror).unseen
        pairs = zip(unseen, self.samples, strict=True)
        return np.array([fisher_z(scores, sample.labels) for scores, sample in pairs])

    def spread_and_slope(
        self, weights: np.ndarray, consensus: Consensus
    ) -> tuple[float, float]:
        """Return the spread of the scores, and the log odds per such spread."""
        margins, counts = [], []
        for (_, labels), unseen, weight in zip(
            self.samples, consensus.unseen, weights * self.counts, strict=True
        ):
            margins.append(unseen * labels.signs())
            counts.append(weight * labels.shares())
        margin, count = np.concatenate(margins), np.concatenate(counts)
        if len(self.samples) == 1:  # nothing is left to check it on
            margin, count = (
                self.samples[0].features @ consensus.coefficients,
                count * RIDGE,
            )
        spread = float(np.sqrt(np.average(margin**2, weights=count))) + RIDGE
        return spread, slope_of(margin / spread, count, self.rules.slope)

    def _shares(self, weights: np.ndarray) -> np.ndarray:
        parts = weights * self.rules.counted_trials(self.counts)
        return parts / parts.sum()

    def _precision(self, weights: np.ndarray, mirror: Mirror | None) -> np.ndarray:
        size = self._centres.shape[1]
        scatter = np.zeros((size, size))
        for (features, labels), centre, share in zip(
            self.samples, self._centres, self._shares(weights), strict=True
        ):
            rows = (features - centre) * np.sqrt(share * labels.shares())[:, None]
            scatter += rows.T @ rows
        if mirror is not None:
            scatter = (scatter + mirror.of(mirror.of(scatter).T)) / 2
        penalty = self.rules.ridge(weights @ self.counts)
        return np.linalg.inv(scatter + penalty * np.eye(size))


def personal_step(
    features: np.ndarray, scores: np.ndarray, variations: np.ndarray, labels: PairLabels
) -> tuple[np.ndarray, np.ndarray]:
    """Fit what a group's scores miss, but only in ways in which its members differ.

    Return what to add to the coefficients, and each trial's new score as it would be
    had its own label been left out, and those of the trials that share its samples.
    """
    weights = len(scores) * labels.shares() * labels.weights.mean()
    loadings = (features - labels.shares() @ features) @ variations.T
    misses = labels.signs() - scores + labels.shares() @ scores
    gram = loadings.T * weights @ loadings
    gram += _VARIATION_PENALTY * np.eye(len(gram))
    solver = np.linalg.solve(gram, loadings.T * weights)
    step, leverages = solver @ misses, np.vecdot(loadings, solver.T)
    unseen = (loadings @ step - leverages * misses) / (1 - leverages)
    if (dependence := labels.dependence) and dependence.exists:
        for leader in np.unique(dependence.leaders):
            own = dependence.leaders == leader
            out = dependence.touching(own)
            gone = loadings[out].T * weights[out]
            rest = np.linalg.solve(
                gram - gone @ loadings[out], gram @ step - gone @ misses[out]
            )
            unseen[own] = loadings[own] @ rest
    return step @ variations, scores + unseen


def weigh_recordings(
    pools: list[Pool], members: list[np.ndarray], mirror: Mirror, n_recordings: int
) -> tuple[np.ndarray, list[bool]]:
    """Return each recording's weight, and for each pool whether the mirror fits.

    ``members`` says which recordings are in each pool. As in the minimum divergence
    estimators, weights and consensus are found in turn.
    """
    weights, mirrored = np.ones(n_recordings), [False] * len(pools)
    for _ in range(_ROUNDS):
        totals, counts, n_pools = np.zeros((3, n_recordings))
        for index, (pool, own) in enumerate(zip(pools, members, strict=True)):
            mirrored[index] = pool.fits(weights[own], mirror)
            if len(own) == 1:  # no other recording has these classes, to disagree
                continue
            found = pool.separations(weights[own], mirror if mirrored[index] else None)
            totals[own] += pool.counts * found
            counts[own] += pool.counts
            n_pools[own] += 1
        counts += RIDGE
        weights = _agreement(totals / counts, np.sqrt(n_pools.clip(1) / counts))
    return weights, mirrored


def _agreement(separations: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Weigh out what is reversed, or lags far behind the rest; the largest is 1."""
    centre, spread = median_and_spread(separations)
    least = np.maximum(centre - _USUAL_LAG * np.maximum(spread, errors), 0)
    losses = (np.maximum(least - separations, 0) / errors) ** 2
    return np.maximum(np.exp(losses.min() - losses), RIDGE)
