"""Find the band that signals occupy, split it, and take covariances in the parts.

Frequencies are in cycles per sample, so no sampling rate is needed.
"""

from functools import lru_cache

import numpy as np
from scipy.fft import dct

_TAIL = 0.005  # share of the power outside each edge of the pass band
_MOTOR_HZ = (7.0, 35.0)
_WIDEST_RATIO = 5.0  # of the edges that are split; that of the motor rhythms
_NARROWEST_RATIO = 1.25
_FEWEST_BINS = 4
_MOST_MATRIX_BINS = 300  # up to here a matrix product beats the fast transform


def pass_band(signals: np.ndarray, sfreq: float | None) -> tuple[float, float]:
    """Return the band that holds the power of (trials, channels, samples).

    It is measured, because the filter settings of an Info are often missing. Where
    the sampling rate is known, it is narrowed to the motor rhythms if it covers them.
    """
    n_times = signals.shape[-1]
    signals = signals - signals.mean(axis=-1, keepdims=True)
    taper = np.sin(np.pi * (np.arange(n_times) + 0.5) / n_times)  # against leakage
    spectra = dct(signals * taper)[..., 1:] ** 2
    totals = spectra.sum(axis=-1, keepdims=True)
    shares = (spectra / np.where(totals > 0, totals, 1)).sum(axis=(0, 1)).cumsum()
    first, last = np.searchsorted(shares, shares[-1] * np.array([_TAIL, 1 - _TAIL]))
    low, high = (first + 0.5) / (2 * n_times), (last + 1.5) / (2 * n_times)
    if sfreq is not None:
        inner = max(low, _MOTOR_HZ[0] / sfreq), min(high, _MOTOR_HZ[1] / sfreq)
        if inner[1] >= 1.5 * inner[0]:
            return inner
    return low, high


def split_band(low: float, high: float, n_times: int) -> np.ndarray:
    """Return the edges of 4, 2 or 1 parts, evenly spaced on a log axis."""
    bottom = max(low, high / _WIDEST_RATIO)
    for count in (4, 2):
        edges = np.geomspace(bottom, high, count + 1)
        enough_bins = 2 * n_times * (edges[1] - edges[0]) >= _FEWEST_BINS
        if enough_bins and edges[1] / edges[0] >= _NARROWEST_RATIO:
            return np.r_[low, edges[1:]]
    return np.array([low, high])


def nested_bands(n_parts: int) -> list[slice]:
    """Return the whole, its halves and its quarters, as runs of parts."""
    widths = [width for width in (4, 2, 1) if width <= n_parts]
    return [slice(start, start + w) for w in widths for start in range(0, n_parts, w)]


def band_covariances(signals: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return (trials, parts, channels, channels), from the cosine transform.

    Over all frequencies the parts add up to the trial's covariance.
    """
    n_trials, n_channels, n_times = signals.shape
    bins = np.clip(np.ceil(2 * n_times * edges - 1e-6).astype(int), 1, n_times)
    if bins[-1] - bins[0] <= _MOST_MATRIX_BINS:
        coefficients = signals @ _cosines(n_times, bins[0], bins[-1])
    else:
        coefficients = dct(signals, norm="ortho")[..., bins[0] : bins[-1]]
    result = np.empty((n_trials, len(edges) - 1, n_channels, n_channels))
    for part, block in enumerate(np.split(coefficients, bins[1:-1] - bins[0], axis=-1)):
        np.matmul(block, block.mT, out=result[:, part])
    result /= n_times
    return result


@lru_cache(maxsize=4)
def _cosines(n_times: int, first: int, stop: int) -> np.ndarray:
    phases = np.outer(np.arange(n_times) + 0.5, np.arange(first, stop))
    return np.sqrt(2 / n_times) * np.cos(np.pi / n_times * phases)
