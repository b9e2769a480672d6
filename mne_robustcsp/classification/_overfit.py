"""Measure by cross-validation how overconfident CSP and LDA are.

Both are fitted on the same trials, so their scores of those trials say nothing of new
ones. Plain CSP stands in for its slower variants here, since they overfit alike.
"""

import numpy as np

from .._data import Dependence
from .._math.csp import csp_filters, tikhonov_penalty
from .._math.lda import fit_discriminant
from .._math.linalg import RIDGE, diagonals, filtered_power
from ._odds import slope_of

_N_FOLDS = 5


def honest_temperature(
    covariances: np.ndarray,
    codes: np.ndarray,
    weights: np.ndarray,
    scores: np.ndarray,
    n_filters: int,
    penalty: float,
    dependence: Dependence,
) -> float:
    """Return the factor that turns a model's class scores into honest log odds.

    ``scores`` (trials, classes) are the model's for its own trials, and
    ``penalty`` is its Tikhonov strength.
    """
    n_classes = scores.shape[1]
    weights = weights + RIDGE**10  # a fold may hold a class's only trial with weight
    leaders, groups = np.unique(dependence.leaders, return_inverse=True)
    folds = _stretches(codes[leaders], weights[leaders])[groups]
    weights = weights * dependence.shares
    members = (codes == np.arange(n_classes)[:, None]) * weights
    shares = members / members.sum(axis=1, keepdims=True)
    balanced = shares.mean(axis=0)
    held = folds == np.arange(folds.max() + 1)[:, None]
    seen = ~np.array([dependence.touching(fold) for fold in held])
    # A fold that takes all of a class with it tests nothing.
    lacking = ~(seen @ members.T).all(axis=1)
    held[lacking], seen[lacking] = False, True
    filters = _fold_filters(covariances, shares * seen[:, None], n_filters, penalty)
    power = filtered_power(filters.reshape(-1, filters.shape[-1]), covariances)
    features = np.log(power.clip(0) + RIDGE * (balanced @ np.abs(power)) + RIDGE**20)
    unseen = np.zeros((len(codes), n_classes - 1))
    parts = np.split(features, len(seen), axis=1)
    for own, out, part in zip(seen, held, parts, strict=True):
        lda = fit_discriminant(part[own], codes[own], weights[own], None, 2)
        margins = _margins(lda.evidence(part), codes)
        unseen[out] = margins[out] / _usual(margins, balanced * own)
    spread = np.sqrt(balanced @ np.square(unseen).mean(axis=1)) + RIDGE
    spread = spread if held.any() else 1.0
    count = n_classes**2 / (1 / members.sum(axis=1)).sum()
    counts = np.repeat(count * balanced / (n_classes - 1), n_classes - 1)
    slope = slope_of(unseen.ravel() / spread, counts)
    return min(slope / (spread * _usual(_margins(scores, codes), balanced)), 1.0)


def _stretches(codes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Cut each class into folds of neighbours, so that drift counts too."""
    folds = np.empty(len(codes), int)
    count = min(_N_FOLDS, np.bincount(codes).max())
    for code in np.unique(codes):
        own = weights[codes == code] / weights[codes == code].max() + 0.1
        folds[codes == code] = (own.cumsum() - own / 2) / own.sum() * count
    return np.unique(folds, return_inverse=True)[1]


def _fold_filters(
    covariances: np.ndarray, shares: np.ndarray, count: int, penalty: float
) -> np.ndarray:
    """Return (folds, count, D), given the trials' shares (folds, classes, trials)."""
    folds = np.tensordot(shares / shares.sum(axis=-1, keepdims=True), covariances, 1)
    diagonals(folds)[:] += np.finfo(float).tiny ** 0.25  # for a fold of flat trials
    return np.array(
        [
            csp_filters(
                means, count, tikhonov_penalty(means, penalty) if penalty else None
            )
            for means in folds
        ]
    )


def _margins(scores: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Return how far each trial's own class leads each of the others."""
    is_own = codes[:, None] == np.arange(scores.shape[1])
    return scores[is_own][:, None] - scores[~is_own].reshape(len(scores), -1)


def _usual(margins: np.ndarray, weights: np.ndarray) -> float:
    """Return the mean margin of a model's own trials, which is its unit."""
    return max(float(np.average(margins.mean(axis=1), weights=weights)), RIDGE)
