"""Describe a trial by how its covariance in one band departs from the mean.

Trials come as the band's cosine coefficients, (trials, channels, bins).
"""

from typing import NamedTuple

import numpy as np

from .._math.linalg import RIDGE, apply_to_eigenvalues, cached_blocks, diagonals
from ._steady import mean_scatter

# Both are shares of a channel's variance. The first is added to every trial, so that a
# weak direction has a stable logarithm. The second is added to the mean, whose weak
# directions are poorly known and would otherwise be magnified.
_TRIAL_FLOOR = 0.02
_MEAN_FLOOR = 0.04
# The share of a trial's overall loudness that is taken out, on a log axis. A little of
# it follows the task, and most follows alertness and the electrodes.
_TEMPERING = 0.8
# Correlations outnumber variances by the number of channels. Beyond so many channels
# their noise would drown the variances, which then count for more.
_FEW_CHANNELS, _EMPHASIS_EXPONENT = 12, 1 / 3


class Chart(NamedTuple):
    """The coordinates in which a band's mean covariance is about the identity."""

    #: What gives the channels equal variance, over the whole pass band.
    gains: np.ndarray
    whiten: np.ndarray
    #: The floor of every trial, in these coordinates.
    floor: np.ndarray


def _tempering(coefficients: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Return the factors that make covariances differ less in overall loudness."""
    return (np.vecdot(coefficients, coefficients) @ gains**2 + RIDGE**2) ** -_TEMPERING


def band_mean(
    coefficients: np.ndarray, gains: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Return the mean covariance of the tempered trials."""
    return mean_scatter(coefficients, weights, _tempering(coefficients, gains))


def blended(means: np.ndarray, gains: np.ndarray, share: float) -> np.ndarray:
    """Move the second of two means toward the first, but keep its gains and level."""
    (old, _), (new, level) = map(_shape_and_level, means, gains)
    amplitudes = np.divide(1, gains[1], out=np.zeros(len(new)), where=gains[1] > 0)
    return (new + share * (old - new)) * level * np.outer(amplitudes, amplitudes)


def chart_of(mean: np.ndarray, gains: np.ndarray) -> Chart:
    """Return the chart around a result of ``band_mean``.

    The symmetric root keeps each coordinate close to its channel, so that the charts
    of two recordings correspond.
    """
    shape, level = _shape_and_level(mean, gains)
    root = apply_to_eigenvalues(
        shape, lambda values: (values + _TRIAL_FLOOR + _MEAN_FLOOR) ** -0.5
    )
    return Chart(gains, root * gains / np.sqrt(level), _TRIAL_FLOOR * root @ root)


def _shape_and_level(mean: np.ndarray, gains: np.ndarray) -> tuple[np.ndarray, float]:
    scaled = mean * np.outer(gains, gains)
    level = np.trace(scaled) / max(np.count_nonzero(gains), 1) + RIDGE**2
    return scaled / level, level


def departures(coefficients: np.ndarray, chart: Chart) -> np.ndarray:
    """Return log variances on the diagonal and correlations off it, (trials, n * n).

    To first order that is the matrix logarithm, and so the tangent vector at the mean.
    It needs no eigendecomposition for each trial.
    """
    count, size = len(coefficients), len(chart.gains)
    result = np.empty((count, size, size))
    for part in cached_blocks(count, size**2):
        _write_departures(coefficients[part], chart, result[part])
    return result.reshape(count, -1)


def _write_departures(coefficients: np.ndarray, chart: Chart, out: np.ndarray) -> None:
    white = chart.whiten @ coefficients
    white *= np.sqrt(_tempering(coefficients, chart.gains))[:, None, None]
    np.matmul(white, white.mT, out=out)
    out += chart.floor
    variances = diagonals(out).copy()
    scales = 1 / np.sqrt(variances)
    out *= scales[:, :, None] * scales[:, None, :]
    emphasis = max(len(chart.gains) / _FEW_CHANNELS, 1) ** _EMPHASIS_EXPONENT
    diagonals(out)[:] = emphasis * np.log(variances)


def centre_and_radius(
    flat: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the mean of (trials, features), and their usual distance from it."""
    shares = weights / weights.sum()
    centre = shares @ flat
    squared = shares @ np.vecdot(flat, flat) - centre @ centre
    return centre, float(np.sqrt(max(squared, 0) + RIDGE))


def bounded(flat: np.ndarray, centre: np.ndarray, radius: float) -> np.ndarray:
    """Centre and scale (trials, features) in place, to a length below sqrt(2).

    An ordinary trial gets length 1. One that is unusual in many ways is not allowed
    a large score merely for that.
    """
    flat -= centre
    flat /= np.sqrt((radius**2 + np.vecdot(flat, flat)) / 2)[:, None]
    return flat
