"""Describe a trial by how its covariance in one band departs from the mean."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._math.linalg import RIDGE, cached_blocks, diagonals, eigh
from .._storage import stored


@stored("Tangent", "gains", "floor", "tempering", "emphasis")
@dataclass(eq=False)
class Tangent:
    """How covariances (trials, channels, channels) become features."""

    #: What gives the channels equal variance, over the whole pass band.
    gains: np.ndarray
    #: The share of a channel's variance that is added to a mean. Its weak directions
    #: are poorly known, and would otherwise be magnified.
    floor: float = 0.06
    #: The share of a trial's overall loudness that is taken out, on a log axis. A
    #: little of it follows the task, and most follows alertness and the electrodes.
    tempering: float = 0.8
    #: Correlations outnumber variances by the number of channels. Lest their noise
    #: drown the variances, these count by the cube root of the channels times this.
    emphasis: float = 1 / 6

    @property
    def variance_weight(self) -> float:
        """What log variances are multiplied with."""
        return max(len(self.gains) * self.emphasis, 1) ** (1 / 3)

    def mean(self, covariances: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the weighted mean of the tempered covariances."""
        loudness = self._loudness(covariances)
        parts = weights / weights.sum() * (loudness + RIDGE**2) ** -self.tempering
        parts = (parts * (loudness > 0)).astype(covariances.dtype)
        return (parts @ covariances.reshape(len(parts), -1)).reshape(
            covariances.shape[1:]
        )

    def whitener(self, mean: np.ndarray) -> np.ndarray:
        """Return the filters under which a mean is about the identity.

        The symmetric root keeps each close to its channel, so that the filters of two
        recordings correspond.
        """
        shape, level = self.shape_and_level(mean)
        values, vectors = eigh(shape.astype(mean.dtype))
        root = vectors / np.sqrt(values.clip(0) + self.floor) @ vectors.T
        return root * self.gains / np.sqrt(level)

    def shape_and_level(self, mean: np.ndarray) -> tuple[np.ndarray, float]:
        """Split a mean into a matrix whose diagonal averages 1, and its size."""
        scaled = mean * np.outer(self.gains, self.gains)
        level = np.trace(scaled) / max(np.count_nonzero(self.gains), 1) + RIDGE**2
        return scaled / level, level

    def departures(
        self,
        covariances: np.ndarray,
        mean: np.ndarray,
        whitener: np.ndarray,
        kept: Mapping[int, np.ndarray],
    ) -> np.ndarray:
        """Overwrite covariances by log variances and correlations, (trials, n * n).

        To first order that is the matrix logarithm, and so the tangent vector at the
        mean. It needs no eigendecomposition for each trial. What a repair has not
        ``kept`` of a trial is put back as it is in the mean, so that it tells nothing.
        """
        dtype, size = covariances.dtype, len(mean)
        mean, whitener = mean.astype(dtype), whitener.astype(dtype)
        transposed = whitener.T.copy()
        least = 1e-6 * self._loudness(mean) + RIDGE  # of a trial that kept nothing
        loudness, trials = self._loudness(covariances), list(kept)
        for part in cached_blocks(len(trials), size**2):
            matrices = np.array([kept[trial] for trial in trials[part]], dtype)
            left = matrices @ mean @ matrices.mT
            levels = loudness[trials[part]] / (self._loudness(left) + least)
            covariances[trials[part]] += levels.astype(dtype)[:, None, None] * (
                mean - left
            )
            loudness[trials[part]] = levels * self._loudness(mean)
        factors = (loudness + RIDGE**2) ** -self.tempering
        for part in cached_blocks(len(covariances), size**2):
            block = covariances[part]
            np.matmul(whitener, block @ transposed, out=block)
            # The least variance is that of a flat channel, and keeps its log finite.
            variances = np.maximum(
                diagonals(block) * factors[part, None], self.floor**2
            )
            scales = np.sqrt(factors[part, None] / variances).astype(dtype)
            block *= scales[:, :, None]
            block *= scales[:, None, :]
            diagonals(block)[:] = self.variance_weight * np.log(variances)
        return covariances.reshape(len(covariances), -1)

    def _loudness(self, covariances: np.ndarray) -> np.ndarray:
        return diagonals(covariances) @ self.gains**2


def centre_and_radius(
    flat: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the mean of (trials, features), and their usual distance from it."""
    shares = (weights / weights.sum()).astype(flat.dtype)
    centre = shares @ flat
    squared = shares @ np.vecdot(flat, flat) - centre @ centre
    return centre, float(np.sqrt(max(squared, 0) + RIDGE))


def bounded(flat: np.ndarray, centre: np.ndarray, radius: float) -> np.ndarray:
    """Centre and scale (trials, features) in place, to a length below sqrt(2).

    An ordinary trial gets length 1. One that is unusual in many ways is not allowed
    a large score merely for that.
    """
    flat -= centre
    flat *= np.sqrt(2 / (float(radius) ** 2 + np.vecdot(flat, flat)))[:, None]
    return flat
