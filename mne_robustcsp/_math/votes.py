"""A vote on two classes from one band: the mean of several linear classifiers.

With few trials no single number of filters or strength of regularisation is reliably
the best, and choosing among them by cross-validation is noisier than averaging them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from .csp import csp_filters, tikhonov_penalty
from .lda import fit_discriminant
from .linalg import RIDGE, diagonals, filtered_power, weighted_mean, whitener

_TIKHONOVS = (0.001, 0.01)
_FILTER_COUNTS = (2, 6)
_DENSE_TIKHONOV = 0.03
_DENSE_RIDGE = 0.3  # relative to a trial's squared distance from the mean


@dataclass
class Vote:
    """A linear function of the log power behind some filters."""

    filters: np.ndarray
    #: Added to each power, so that it has a stable logarithm.
    floors: np.ndarray
    #: Which powers are first divided by the trial's total power over ``level``.
    relative: np.ndarray
    level: float
    coefficients: np.ndarray
    intercept: float

    def features(self, covariances: np.ndarray) -> np.ndarray:
        """Return the log powers of trials (m, D, D)."""
        power = np.maximum(filtered_power(self.filters, covariances), 0)
        gains = diagonals(covariances).sum(axis=1, keepdims=True) / self.level + RIDGE
        return np.log(np.where(self.relative, power / gains, power) + self.floors)

    def score(self, features: np.ndarray) -> np.ndarray:
        """Return the vote for the second class, of about unit size."""
        return features @ self.coefficients + self.intercept


def fit_vote(covariances: np.ndarray, sides: np.ndarray) -> tuple[Vote, np.ndarray]:
    """Return the vote, and its scores of all the trials (m, D, D).

    ``sides`` (2, m) holds each trial's weight in the first and in the second class.
    Half of the vote comes from LDAs on a few CSP filters, which suit strong effects. A
    quarter each comes from ridge classifiers on all CSP filters and on all whitened
    channels, which gather weak and scattered ones.
    """
    size = covariances.shape[1]
    is_second, weights = sides[1] > 0, sides.sum(axis=0)
    shares = sides / sides.sum(axis=1, keepdims=True)
    means = np.array([weighted_mean(covariances, share) for share in shares])
    level = max(np.trace(means.mean(axis=0)), np.finfo(float).tiny / RIDGE**2)
    means += RIDGE * level / size * np.eye(size)

    counts = sorted({min(count, size) for count in _FILTER_COUNTS})
    sparse = [
        csp_filters(means, counts[-1], tikhonov_penalty(means, t)) for t in _TIKHONOVS
    ]
    gains = diagonals(covariances).sum(axis=1) / level + RIDGE
    shapes = np.array(
        [weighted_mean(covariances, s / gains) * (s / gains).sum() for s in shares]
    )
    noise = _DENSE_TIKHONOV * level / size
    total = shapes.sum(axis=0) + 2 * noise * np.eye(size)
    dense = [
        eigh(shapes[0] - shapes[1], total, check_finite=False)[1].T,
        whitener(total),
    ]

    filters = np.concatenate(sparse + dense)
    n_sparse = counts[-1] * len(sparse)
    relative = np.arange(len(filters)) >= n_sparse
    floors = np.where(relative, noise, RIDGE * level / size) * (filters**2).sum(axis=1)
    vote = Vote(filters, floors, relative, level, np.zeros(len(filters)), 0.0)
    features, balanced = vote.features(covariances), shares.mean(axis=0)
    centre = balanced @ features
    centered = features - centre

    def add(columns: slice, direction: np.ndarray, share: float) -> None:
        spread = np.sqrt(balanced @ (centered[:, columns] @ direction) ** 2)
        if spread > 0:
            vote.coefficients[columns] += share * direction / spread

    for start in range(0, n_sparse, counts[-1]):
        for count in counts:
            columns = slice(start, start + count)
            lda = fit_discriminant(
                features[:, columns], is_second * 1, weights, None, 2
            )
            direction = (lda.directions[1] - lda.directions[0]) / lda.scale
            add(columns, direction, 0.5 / len(sparse) / len(counts))
    for start in range(n_sparse, len(filters), size):
        columns = slice(start, start + size)
        add(columns, _ridge(centered[:, columns], is_second, balanced), 0.25)
    vote.intercept = float(-centre @ vote.coefficients)
    return vote, vote.score(features)


def _ridge(
    centered: np.ndarray, is_second: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """Return weighted ridge regression of the class on centred features."""
    covariance = (centered.T * shares) @ centered
    penalty = _DENSE_RIDGE * np.trace(covariance) * (shares @ shares) + RIDGE
    target = (shares * (2 * is_second - 1)) @ centered
    return np.linalg.solve(covariance + penalty * np.eye(len(covariance)), target)
