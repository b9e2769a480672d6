"""Recognise the band-pass that signals went through, and apply it to short windows.

Frequencies are in cycles per sample.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct
from scipy.optimize import least_squares
from scipy.special import expit

from ._band_limit import without_drift_and_hum
from ._cosines import MOST_MATRIX_BINS, cosine_basis

_DEPTH = 3e-3  # of the peak; further down, leakage and ripple hide the filter's shape
_NOISE = 0.3  # of a log power; a rhythm's peak departs further and then counts less
_USUAL_SLOPE = -1.0  # EEG power falls about as 1 / f
_USUAL_STEEPNESS = 16.0  # between those of common Butterworth and FIR filters
_STEEPNESS_BOUNDS = (3.0, 80.0)
_LEAST_GAIN = 0.01  # lets through a ten-thousandth of the power
_NO_EDGE = (1e-5, 2.0)  # so far outside the spectrum that they take nothing away


class Response(NamedTuple):
    """A band-pass without delay. Each flank is a logistic curve over log frequency."""

    #: Where half the amplitude passes.
    low: float
    high: float
    low_steepness: float = _USUAL_STEEPNESS
    high_steepness: float = _USUAL_STEEPNESS

    def gains(self, frequencies: np.ndarray) -> np.ndarray:
        """Return the share of the amplitude that passes at positive frequencies."""
        rise = self.low_steepness * np.log(frequencies / max(self.low, _NO_EDGE[0]))
        fall = self.high_steepness * np.log(self.high / frequencies)
        return expit(rise) * expit(fall)


def fit_response(power: np.ndarray) -> Response:
    """Explain the power in each cosine but the constant as a power law, filtered."""
    frequencies = _frequencies(len(power) + 1)
    level, logs = power * frequencies**-_USUAL_SLOPE, np.log(frequencies)
    floor = _DEPTH * level.max() * frequencies**_USUAL_SLOPE
    observed = np.log(power + floor)
    passed = np.flatnonzero(level > level.max() / 10)
    middle = logs[passed].mean()

    def misfit(guess: np.ndarray) -> np.ndarray:
        height, slope, *shape = guess
        gains = Response(*np.exp(shape)).gains(frequencies)
        model = np.exp(height + slope * (logs - middle)) * gains**2
        # A narrow band cannot tell the slope from the flanks.
        return np.append(np.log(model + floor) - observed, slope - _USUAL_SLOPE)

    shape = np.log(Response(*frequencies[passed[[0, -1]]]))
    lower, upper = np.log([_NO_EDGE] * 2 + [_STEEPNESS_BOUNDS] * 2).T
    found = least_squares(
        misfit,
        np.array([np.median(observed[passed]), _USUAL_SLOPE, *shape]),
        bounds=([-np.inf, -4, *lower], [np.inf, 1, *upper]),
        loss="soft_l1",
        f_scale=_NOISE,
    )
    return Response(*np.exp(found.x[2:]).tolist())


def apply_response(
    signals: np.ndarray, response: Response, lines: tuple[float, ...]
) -> np.ndarray:
    """Filter (..., samples) on their own, with hum at ``lines`` taken out first."""
    n_times = signals.shape[-1]
    gains = _cosine_gains(n_times, response)
    if np.count_nonzero(gains) > MOST_MATRIX_BINS:
        return idct(gains * dct(without_drift_and_hum(signals, response.low, lines)))
    analysis, synthesis = _matrices(n_times, response, lines)
    # Subtracting a sample is exact, so a constant signal becomes exactly flat.
    shifted = (signals - signals[..., :1]).astype(analysis.dtype)
    return (shifted @ analysis @ synthesis).astype(float)


@lru_cache(maxsize=4)
def _cosine_gains(n_times: int, response: Response) -> np.ndarray:
    gains = np.append(0, response.gains(_frequencies(n_times)))
    return np.where(gains > _LEAST_GAIN, gains, 0)


@lru_cache(maxsize=4)
def _matrices(
    n_times: int, response: Response, lines: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray]:
    gains = _cosine_gains(n_times, response)
    bins = np.flatnonzero(gains)
    cosines = cosine_basis(n_times, bins).T
    analysis = without_drift_and_hum(cosines, response.low, lines).T * gains[bins]
    # Twice as fast, and its error is far below that of the measured response.
    return analysis.astype(np.float32), cosines.astype(np.float32)


def _frequencies(n_times: int) -> np.ndarray:
    return np.arange(1, n_times) / (2 * n_times)
