"""Limit short trials to a band, one by one, without leakage from drift or hum.

A filter would ring at the ends of a trial, far louder than the EEG if the offset is
0.1 V or the hum 1 mV. So both are first fitted and subtracted. Frequencies are in
cycles per sample.
"""

from functools import lru_cache
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.fft import dct, idct
from scipy.linalg import orth

from ._cosines import MOST_MATRIX_BINS, cosine_basis, first_and_stop

_MAINS_HZ = (50.0, 60.0)
_HARMONICS = (2, 3)
_LOWEST_RATE = 100.0  # below it, hum that was not filtered out lies among the rhythms
MAINS_TOLERANCE = 0.005  # grids keep their frequency within this fraction
DRIFT_FRACTION = 1 / 14  # of the band's lower edge: 0.5 Hz for the motor rhythms
_HIGHEST_DEGREE = 14  # long trials would need more, but their ends matter less


def mains_lines(sfreq: float) -> tuple[float, ...]:
    """Return where mains hum and its first harmonics appear at this sampling rate."""
    if sfreq < _LOWEST_RATE:
        return ()
    aliased = [min(hz, sfreq - hz) for hz in _MAINS_HZ]
    harmonics = [n * hz for n in _HARMONICS for hz in _MAINS_HZ if n * hz <= sfreq / 2]
    return tuple(hz / sfreq for hz in aliased + harmonics)


class Trends(NamedTuple):
    """What is fitted and subtracted."""

    #: Polynomials take out the drift below this frequency.
    drift: float
    #: Where hum lies, and by what share of that it may be off.
    lines: tuple[float, ...]
    tolerance: float = MAINS_TOLERANCE


def band_cosines(
    signals: np.ndarray, band: tuple[float, float], trends: Trends
) -> np.ndarray:
    """Return the band's cosines of (..., samples), whose product is the covariance."""
    n_times = signals.shape[-1]
    first, stop = first_and_stop(band, n_times)
    if stop - first > MOST_MATRIX_BINS:
        rest = without_trends(signals, trends) / np.sqrt(n_times)
        return dct(rest, norm="ortho", overwrite_x=True)[..., first:stop]
    cosines = _rows(signals) @ _band_matrices(n_times, band, trends)[0]
    return cosines.reshape(*signals.shape[:-1], -1)


def limit_to_band(
    signals: np.ndarray, band: tuple[float, float], trends: Trends
) -> np.ndarray:
    """Return (..., samples) with only the band's cosines."""
    n_times, cosines = signals.shape[-1], band_cosines(signals, band, trends)
    first, stop = first_and_stop(band, n_times)
    if stop - first > MOST_MATRIX_BINS:
        padded = np.zeros(signals.shape)
        padded[..., first:stop] = cosines * np.sqrt(n_times)
        return idct(padded, norm="ortho", overwrite_x=True)
    return cosines @ _band_matrices(n_times, band, trends)[1]


def without_trends(signals: np.ndarray, trends: Trends) -> np.ndarray:
    """Return (..., samples) less their offsets, drift and hum."""
    rows, basis = _rows(signals), trend_basis(signals.shape[-1], trends)
    rows -= rows @ basis @ basis.T
    return rows.reshape(signals.shape)


def without_drift_and_hum(
    signals: np.ndarray, low: float, lines: tuple[float, ...]
) -> np.ndarray:
    """Return (..., samples) less the hum, and the drift far below ``low``."""
    return without_trends(signals, Trends(low * DRIFT_FRACTION, lines))


def count_cosines(n_times: int, band: tuple[float, float]) -> int:
    """Return how many cosines the band has: the most rank a limited trial can have."""
    first, stop = first_and_stop(band, n_times)
    return stop - first


def _rows(signals: np.ndarray) -> np.ndarray:
    # Subtracting a sample is exact, so a constant signal becomes exactly flat.
    return (signals - signals[..., :1]).reshape(-1, signals.shape[-1])


@lru_cache(maxsize=4)
def trend_basis(n_times: int, trends: Trends) -> np.ndarray:
    """Return orthonormal columns: polynomials, and slowly modulated sinusoids."""
    columns = [_polynomials(n_times, 2 * n_times * trends.drift + 2)]
    for line in trends.lines:
        envelopes = _polynomials(n_times, 4 * n_times * line * trends.tolerance + 2)
        phases = 2 * np.pi * line * np.arange(n_times)[:, None]
        columns += [envelopes * np.cos(phases), envelopes * np.sin(phases)]
    # A trial of a few samples must keep some of them.
    return orth(np.hstack(columns)[:, : max(n_times // 2, 1)], rcond=1e-8)


def _polynomials(n_times: int, degree: float) -> np.ndarray:
    return legvander(np.linspace(-1, 1, n_times), min(ceil(degree), _HIGHEST_DEGREE))


@lru_cache(maxsize=4)
def _band_matrices(
    n_times: int, band: tuple[float, float], trends: Trends
) -> tuple[np.ndarray, np.ndarray]:
    cosines = cosine_basis(n_times, np.arange(*first_and_stop(band, n_times)))
    basis = trend_basis(n_times, trends)
    analysis = cosines - basis @ (basis.T @ cosines)
    return analysis / np.sqrt(n_times), cosines.T * np.sqrt(n_times)
