"""Split a pass band, and describe signals by their cosines in it.

Frequencies are in cycles per sample, so no sampling rate is needed.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import dct

_WIDEST_RATIO = 5.0  # of the edges that are split; that of the motor rhythms
_NARROWEST_RATIO = 1.25
_FEWEST_BINS = 4
MOST_MATRIX_BINS = 300  # up to here a matrix product beats the fast transform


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


def nested_edges(edges: np.ndarray) -> np.ndarray:
    """Return the lower and upper edge of those bands, (bands, 2)."""
    return edges[[(run.start, run.stop) for run in nested_bands(len(edges) - 1)], ...]


class Spectra(NamedTuple):
    """Trials as their cosines in a pass band. Their product is the covariance."""

    #: (trials, channels, bins).
    coefficients: np.ndarray
    frequencies: np.ndarray

    def within(self, edges: np.ndarray) -> np.ndarray:
        """Return the coefficients from the first edge up to the last; maybe none."""
        first, stop = np.searchsorted(self.frequencies, edges[[0, -1]] * (1 - 1e-9))
        return self.coefficients[..., first:stop]


def frequencies_in(edges: np.ndarray, n_times: int) -> np.ndarray:
    """Return the frequencies of the cosines between two edges; at least one."""
    return np.arange(*first_and_stop(edges, n_times)) / (2 * n_times)


def cosines_in(signals: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return the coefficients of (..., samples) at those frequencies."""
    n_times = signals.shape[-1]
    return _transform(signals, *first_and_stop(edges, n_times)) / np.sqrt(n_times)


def band_covariances(signals: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return (trials, parts, channels, channels), from the cosine transform.

    Over all frequencies the parts add up to the trial's covariance.
    """
    n_trials, n_channels, n_times = signals.shape
    bins = _bins(edges, n_times)
    coefficients = _transform(signals, bins[0], bins[-1])
    result = np.empty((n_trials, len(edges) - 1, n_channels, n_channels))
    for part, block in enumerate(np.split(coefficients, bins[1:-1] - bins[0], axis=-1)):
        np.matmul(block, block.mT, out=result[:, part])
    result /= n_times
    return result


def cosine_basis(n_times: int, bins: np.ndarray) -> np.ndarray:
    """Return orthonormal columns, (samples, bins), for bins from 1 on."""
    phases = np.outer(np.arange(n_times) + 0.5, bins)
    return np.sqrt(2 / n_times) * np.cos(np.pi / n_times * phases)


def _bins(edges: np.ndarray, n_times: int) -> np.ndarray:
    return np.clip(np.ceil(2 * n_times * edges - 1e-6).astype(int), 1, n_times)


def first_and_stop(edges: ArrayLike, n_times: int) -> tuple[int, int]:
    """Return the range of the cosines between two edges; it has at least one."""
    bins = _bins(np.asarray(edges), n_times)
    first = min(int(bins[0]), n_times - 1)
    return first, max(int(bins[-1]), first + 1)


def _transform(signals: np.ndarray, first: int, stop: int) -> np.ndarray:
    if stop - first > MOST_MATRIX_BINS:
        return dct(signals, norm="ortho")[..., first:stop]
    # Even cosines are symmetric about the middle and odd ones opposite, so folding the
    # signals there halves the work.
    half = -(-signals.shape[-1] // 2)
    ahead, back = signals[..., :half], signals[..., ::-1][..., :half]
    result = np.empty((*signals.shape[:-1], stop - first))
    for place, cosines in enumerate(_half_cosines(signals.shape[-1], first, stop)):
        folded = ahead - back if (first + place) % 2 else ahead + back
        result[..., place::2] = folded @ cosines
    return result


@lru_cache(maxsize=4)
def _half_cosines(n_times: int, first: int, stop: int) -> list[np.ndarray]:
    """Return the first half of every other cosine, and then of the rest."""
    cosines = cosine_basis(n_times, np.arange(first, stop))[: -(-n_times // 2)]
    cosines[n_times // 2 :] /= 2  # a middle sample is folded onto itself
    return [cosines[:, place::2].copy() for place in (0, 1)]
