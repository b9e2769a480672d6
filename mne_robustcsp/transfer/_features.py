"""Describe a trial by the log power of each whitened channel in each band.

That is what carries over from one head to the next. It is computed alike from
covariances, which a prior keeps, and from cosines, which is faster for new trials.
"""

from typing import NamedTuple

import numpy as np

from .._math.linalg import (
    RIDGE,
    apply_to_eigenvalues,
    diagonals,
    inverse_amplitudes,
    mean_scatter,
)

# Up to this factor a channel's amplitude is the head's doing, and worth keeping.
# Beyond it, it is the amplifier's.
_NATURAL_GAIN = 3.0
_AVERAGED_CHANNELS = 16  # on fewer, their average is signal and not the reference
# Shares of a channel's variance, added to every trial. Finer spatial detail than they
# leave differs between heads. Without the reference, much less variance remains.
_FLOOR, _FLOOR_AVERAGED = 0.1, 0.7


class Whitening(NamedTuple):
    """Filters that whiten a band's mean covariance, one near each channel."""

    filters: np.ndarray
    floors: np.ndarray


def common_montage(variances: np.ndarray) -> np.ndarray:
    """Return the matrix that undoes a recording's unit, reference and extreme gains."""
    gains = inverse_amplitudes(variances)
    live = gains > 0
    if not live.any():
        return np.diag(gains)
    amplitudes = np.sqrt(variances / np.median(variances[live]))
    montage = np.diag(gains * amplitudes.clip(1 / _NATURAL_GAIN, _NATURAL_GAIN))
    if live.sum() >= _AVERAGED_CHANNELS:
        montage[live] -= montage[live].mean(axis=0)
    return montage


def lens_of(mean: np.ndarray) -> Whitening:
    """Return the lens for the mean of trials that each have unit loudness."""
    floor = _FLOOR_AVERAGED if len(mean) >= _AVERAGED_CHANNELS else _FLOOR
    root = apply_to_eigenvalues(mean, lambda values: (values + floor) ** -0.5)
    return Whitening(root, floor * np.vecdot(root, root))


def lens_for(cosines: np.ndarray, weights: np.ndarray) -> Whitening:
    """Return the lens for one band of trials, (trials, channels, bins)."""
    return lens_of(mean_scatter(cosines, weights, 1 / _loudness(cosines)))


def log_powers(cosines: np.ndarray, lens: Whitening) -> np.ndarray:
    """Return (trials, channels) for one band of trials."""
    sources = lens.filters @ cosines
    powers = np.vecdot(sources, sources) / _loudness(cosines)[:, None]
    return np.log(powers + lens.floors)


def _loudness(cosines: np.ndarray) -> np.ndarray:
    return np.vecdot(cosines, cosines).mean(axis=1) + RIDGE**2


def log_powers_of_covariances(band: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the same for a band's covariances, aligned on their own weighted mean."""
    loudness = diagonals(band).mean(axis=1).clip(0) + RIDGE**2
    lens = lens_of(np.tensordot(weights / weights.sum() / loudness, band, 1))
    powers = np.vecdot(lens.filters @ band, lens.filters).clip(0)
    return np.log(powers / loudness[:, None] + lens.floors)
