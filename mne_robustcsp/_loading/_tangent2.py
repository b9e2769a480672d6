"""The scorer of format version 2 that was learned from a person's own trials.

The constants are fixed for good, since they are part of its models' answers.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._data import Spectra
from .._math.linalg import (
    RIDGE,
    apply_to_eigenvalues,
    cached_blocks,
    diagonals,
    inverse_amplitudes,
    mean_scatter,
)
from .._storage import stored
from ..classification import bounded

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
_OLD_MEAN_TRIALS = 5  # what the old means count as in an alignment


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


@stored(
    "OwnScorer",
    "bands",
    "gains",
    "means",
    "centres",
    "radii",
    "coefficients",
    "offsets",
)
@dataclass
class OwnScorer:
    """A linear function of how each band's covariance departs from its mean."""

    #: Lower and upper edges in cycles per sample, (bands, 2).
    bands: np.ndarray
    gains: np.ndarray
    #: The mean covariance of each band, (bands, n, n).
    means: np.ndarray
    #: The mean departure, (bands, n * n), and the usual distance from it.
    centres: np.ndarray
    radii: np.ndarray
    #: (bands, n * n, pairs), and what is added, (pairs,).
    coefficients: np.ndarray
    offsets: np.ndarray

    def scores(self, spectra: Spectra) -> np.ndarray:
        """Return (n_trials, n_pairs), of about unit spread."""
        scores = self.offsets
        for band, edges in enumerate(self.bands):
            flat = departures(spectra.within(edges), self.charts[band])
            flat = bounded(flat, self.centres[band], self.radii[band])
            scores = scores + flat @ self.coefficients[band]
        return scores

    def aligned(self, spectra: Spectra, weights: np.ndarray) -> "OwnScorer":
        """Return the scorer around the means of these trials."""
        gains = _gains(spectra, weights) * (self.gains > 0)
        share = _OLD_MEAN_TRIALS / (_OLD_MEAN_TRIALS + weights.sum())
        means = [
            blended(
                np.array([old, band_mean(spectra.within(edges), gains, weights)]),
                np.array([self.gains, gains]),
                share,
            )
            for edges, old in zip(self.bands, self.means, strict=True)
        ]
        return replace(self, gains=gains, means=np.array(means))

    @cached_property
    def charts(self) -> list[Chart]:
        """The coordinates around each mean."""
        return [chart_of(mean, self.gains) for mean in self.means]


def _gains(spectra: Spectra, weights: np.ndarray) -> np.ndarray:
    powers = np.vecdot(spectra.coefficients, spectra.coefficients)
    return inverse_amplitudes(weights @ powers / weights.sum())
