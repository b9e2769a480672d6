"""How much a covariance changes over time."""

import numpy as np

from .linalg import apply_to_eigenvalues, weighted_mean


def nonstationarity(
    covariances: np.ndarray, weights: np.ndarray, mean: np.ndarray, chunk_size: int
) -> np.ndarray:
    """Return the mean of abs(chunk covariance - mean) over chunks of trials.

    The trials (m, D, D) are in time order. A chunk counts by the sum of its trials'
    weights, so a short last chunk, or one of artefacts, counts for less.
    """
    total = np.zeros_like(mean)
    for start in range(0, len(covariances), chunk_size):
        chunk = slice(start, start + chunk_size)
        if (weight := weights[chunk].sum()) > np.finfo(float).tiny:
            difference = weighted_mean(covariances[chunk], weights[chunk]) - mean
            total += weight * apply_to_eigenvalues(difference, np.abs)
    return total / weights.sum()
