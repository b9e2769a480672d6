"""Robust summaries of trials."""

import numpy as np

MAD_TO_STD = 1.4826


def median(values: np.ndarray) -> np.ndarray:
    """Return the median over the first axis, with less overhead than NumPy's."""
    ordered = np.sort(values, axis=0)
    return (ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def median_and_spread(values: np.ndarray) -> tuple[float, float]:
    """Return the median, and the MAD scaled to a Gaussian's standard deviation."""
    centre = median(values)
    return float(centre), MAD_TO_STD * float(median(np.abs(values - centre)))


def effective_count(weights: np.ndarray) -> float:
    """Return how many equally weighted items would give an equally precise mean."""
    return float(weights.sum() ** 2 / np.square(weights).sum())


def distances_from_median(variances: np.ndarray) -> np.ndarray:
    """Return how far each trial's log variances (trials, channels) are from the median.

    A large artefact always changes the variance of some channel.
    """
    logs = np.log(np.maximum(variances, np.finfo(variances.dtype).tiny))
    return np.square(logs - median(logs)).mean(axis=1)


def typical_half(variances: np.ndarray) -> np.ndarray:
    """Flag the half of the trials nearest the median variances, ignoring flat ones."""
    typical = variances.sum(axis=1) > 0
    if not typical.any():
        return ~typical
    distances = distances_from_median(variances[typical])
    limit = median(distances) * (1 + 1e-6) + 1e-12  # ties stay together
    typical[typical] = distances <= limit
    return typical


def typical_variances(variances: np.ndarray) -> np.ndarray:
    """Return each channel's median variance over the trials in which it has any."""
    ordered = np.sort(variances, axis=0)
    n_silent = np.minimum((ordered <= 0).sum(axis=0), len(ordered) - 1)
    middle = (n_silent + len(ordered) - 1) // 2
    return ordered[middle, np.arange(ordered.shape[1])]
