"""Take gross directions and bursts out of trials that must be classified all the same.

Trials come as the cosine coefficients of their pass band, (trials, channels, bins).
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct
from scipy.linalg import lapack
from scipy.ndimage import gaussian_filter1d

from .._math.linalg import RIDGE, cached_blocks

# Of a direction's variance to what is usual there. Another day's cap often reaches 10.
_GROSS_RATIO = 30.0
# Of a channel's variance. It is below what a channel's neighbours cannot predict of it,
# so that a dead channel stands out, and far above rounding.
_FLOOR = 1e-3
_QUIET_DIRECTION = 0.05  # weaker ones hold mostly sensor noise, and no bursts
_BURST_SAMPLES = 3.0  # standard deviation of the smoothing; 70 ms in a band of 22 Hz


class Usual(NamedTuple):
    """The mean covariance of ordinary trials, taken apart."""

    #: To and from the coordinates in which it is the identity.
    whiten: np.ndarray
    colour: np.ndarray
    #: How much each of those coordinates counts toward a burst.
    shares: np.ndarray


def inverse_amplitudes(variances: np.ndarray) -> np.ndarray:
    """Return the gains that give channels unit variance, and 0 for a flat one."""
    return np.where(variances > 0, variances, np.inf) ** -0.5


def mean_scatter(
    coefficients: np.ndarray, weights: np.ndarray, factors: np.ndarray | float = 1.0
) -> np.ndarray:
    """Return the weighted mean of the covariances, each times its factor."""
    roots = np.sqrt(factors * weights / weights.sum())[:, None]
    count, size, n_bins = coefficients.shape
    mean = np.zeros((size, size))
    for part in cached_blocks(count, size * n_bins):
        joined = np.multiply(coefficients[part].swapaxes(0, 1), roots[part], order="C")
        joined = joined.reshape(size, -1)
        mean += joined @ joined.T
    return mean


def describe_usual(mean: np.ndarray) -> Usual:
    """Take a mean covariance apart, whatever its rank and its channels' gains."""
    gains = inverse_amplitudes(mean.diagonal())
    values, vectors = np.linalg.eigh(mean * np.outer(gains, gains))
    values = np.maximum(values, 0) + _FLOOR
    shares = values / (values + _QUIET_DIRECTION)
    return Usual(
        (vectors / np.sqrt(values)).T * gains,
        np.sqrt(mean.diagonal())[:, None] * vectors * np.sqrt(values),
        shares / shares.sum(),
    )


def steadied(coefficients: np.ndarray, usual: Usual) -> np.ndarray:
    """Return trials without gross directions, and equally loud at every moment."""
    white = usual.whiten @ coefficients
    for trial in white:
        _remove_gross_directions(trial)
    return usual.colour @ _even_out(white, usual.shares)


def _remove_gross_directions(white: np.ndarray) -> None:
    """Turn directions of gross variance down to the trial's own level, in place.

    A dead channel shows up as one too, since its neighbours no longer predict it.
    """
    tall = white if len(white) >= white.shape[1] else white.T
    gram = tall.T @ tall
    if not lapack.dpotrf(_GROSS_RATIO * np.eye(len(gram)) - gram)[1]:
        return  # no eigenvalue is that large, found at a tenth of the cost
    values, vectors = np.linalg.eigh(gram)
    level = max(np.median(values[values > RIDGE * values[-1]]), 1)
    gross = values > (limit := _GROSS_RATIO * level)
    # The further beyond the limit, the less is kept, so that nothing jumps at it.
    kept = np.maximum(limit**2 / values[gross], level)
    excess = 1 - np.sqrt(kept / values[gross])
    tall -= (tall @ vectors[:, gross] * excess) @ vectors[:, gross].T


def _even_out(white: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Divide each moment by its loudness over all channels; the trial keeps its own."""
    signals = idct(white, norm="ortho")
    power = gaussian_filter1d(shares @ signals**2, _BURST_SAMPLES, axis=-1)
    logs = np.log(power + _FLOOR * power.mean(axis=1, keepdims=True) + RIDGE**2)
    signals *= np.exp((logs.mean(axis=1, keepdims=True) - logs) / 2)[:, None]
    return dct(signals, norm="ortho", overwrite_x=True)
