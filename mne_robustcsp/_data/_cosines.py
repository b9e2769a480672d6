"""Split a pass band, and describe signals by their cosines in it.

Frequencies are in cycles per sample, so no sampling rate is needed.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import dct, idct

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


def frequencies_in(edges: np.ndarray, n_times: int) -> np.ndarray:
    """Return the frequencies of the cosines between two edges; at least one."""
    return np.arange(*first_and_stop(edges, n_times)) / (2 * n_times)


def cosines_in(
    signals: np.ndarray, edges: np.ndarray, gains: Any = 1.0, dtype: Any = float
) -> np.ndarray:
    """Return the coefficients of (..., channels, samples), each times its gain."""
    n_times = signals.shape[-1]
    first, stop = first_and_stop(edges, n_times)
    signals = signals.astype(dtype, copy=False)
    factors = (np.reshape(gains, (-1, 1)) / np.sqrt(n_times)).astype(dtype)
    if stop - first > MOST_MATRIX_BINS:
        return dct(signals, norm="ortho")[..., first:stop] * factors
    # Even cosines are symmetric about the middle and odd ones opposite, so folding the
    # signals there halves the work.
    half = -(-n_times // 2)
    ahead, back = signals[..., :half], signals[..., ::-1][..., :half].copy()
    result = np.empty((*signals.shape[:-1], stop - first), dtype)
    for place, cosines in enumerate(_half_cosines(n_times, first, stop, dtype)):
        folded = ahead - back if (first + place) % 2 else ahead + back
        result[..., place::2] = folded @ cosines
    result *= factors
    return result


def in_time(coefficients: np.ndarray) -> np.ndarray:
    """Return the fewest samples that hold a band's cosines, with the same covariance.

    The band is moved down to frequency 0, which leaves its envelope as it is.
    """
    count = coefficients.shape[-1]
    if count > MOST_MATRIX_BINS:
        return idct(coefficients, norm="ortho") * count**0.5
    return coefficients @ _synthesis(count, coefficients.dtype)


def from_time(signals: np.ndarray) -> np.ndarray:
    """Undo :func:`in_time`."""
    count = signals.shape[-1]
    if count > MOST_MATRIX_BINS:
        return dct(signals, norm="ortho") / count**0.5
    return signals @ (_synthesis(count, signals.dtype).T / count)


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


@lru_cache(maxsize=4)
def _half_cosines(n_times: int, first: int, stop: int, dtype: Any) -> list[np.ndarray]:
    """Return the first half of every other cosine, and then of the rest."""
    cosines = cosine_basis(n_times, np.arange(first, stop))[: -(-n_times // 2)]
    cosines[n_times // 2 :] /= 2  # a middle sample is folded onto itself
    return [cosines[:, place::2].astype(dtype) for place in (0, 1)]


@lru_cache(maxsize=4)
def _synthesis(count: int, dtype: Any) -> np.ndarray:
    return (idct(np.eye(count), norm="ortho") * count**0.5).astype(dtype)
