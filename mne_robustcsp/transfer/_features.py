"""Describe a trial by the log power of each whitened channel in each band.

That is what carries over from one head to the next. It is computed alike from
covariances, which a prior keeps, and from cosines, which is faster for new trials.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._math.linalg import (
    RIDGE,
    apply_to_eigenvalues,
    diagonals,
    inverse_amplitudes,
    mean_scatter,
)
from .._storage import stored


class Whitening(NamedTuple):
    """Filters that whiten a band's mean covariance, one near each channel."""

    filters: np.ndarray
    floors: np.ndarray


@stored("FeatureRules", "natural_gain", "averaged_channels", "floor", "averaged_floor")
@dataclass(frozen=True)
class FeatureRules:
    """How a recording is brought into line with the others."""

    #: Up to this factor a channel's amplitude is the head's doing, and worth keeping.
    #: Beyond it, it is the amplifier's.
    natural_gain: float = 3.0
    #: On fewer channels, their average is signal and not the reference.
    averaged_channels: int = 16
    #: Shares of a channel's variance, added to every trial: on few channels, and on
    #: many. Finer spatial detail than they leave differs between heads.
    floor: float = 0.1
    averaged_floor: float = 0.7

    def montage(self, variances: np.ndarray) -> np.ndarray:
        """Return what undoes a recording's unit, reference and extreme gains."""
        gains = inverse_amplitudes(variances)
        live = gains > 0
        if not live.any():
            return np.diag(gains)
        amplitudes = np.sqrt(variances / np.median(variances[live]))
        most = self.natural_gain
        montage = np.diag(gains * amplitudes.clip(1 / most, most))
        if live.sum() >= self.averaged_channels:
            montage[live] -= montage[live].mean(axis=0)
        return montage

    def whitening(self, mean: np.ndarray) -> Whitening:
        """Return the filters for the mean of trials that each have unit loudness."""
        is_averaged = len(mean) >= self.averaged_channels
        floor = self.averaged_floor if is_averaged else self.floor
        root = apply_to_eigenvalues(mean, lambda values: (values + floor) ** -0.5)
        return Whitening(root, floor * np.vecdot(root, root))


def band_mean(cosines: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the mean covariance of (trials, channels, bins), each of unit loudness."""
    return mean_scatter(cosines, weights, 1 / _loudness(cosines))


def log_powers(cosines: np.ndarray, whitening: Whitening) -> np.ndarray:
    """Return (trials, channels) for one band of trials."""
    sources = whitening.filters @ cosines
    powers = np.vecdot(sources, sources) / _loudness(cosines)[:, None]
    return np.log(powers + whitening.floors)


def _loudness(cosines: np.ndarray) -> np.ndarray:
    return np.vecdot(cosines, cosines).mean(axis=1) + RIDGE**2


def log_powers_of_covariances(
    band: np.ndarray, weights: np.ndarray, rules: FeatureRules
) -> np.ndarray:
    """Return the same for a band's covariances, aligned on their own weighted mean."""
    loudness = diagonals(band).mean(axis=1).clip(0) + RIDGE**2
    mean = np.tensordot(weights / weights.sum() / loudness, band, 1)
    whitening = rules.whitening(mean)
    powers = np.vecdot(whitening.filters @ band, whitening.filters).clip(0)
    return np.log(powers / loudness[:, None] + whitening.floors)
