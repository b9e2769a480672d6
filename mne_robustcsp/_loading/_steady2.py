"""How format version 2 reads trials: without gross directions and bursts.

The constants are fixed for good, since they are part of its models' answers.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct
from scipy.linalg import lapack
from scipy.ndimage import gaussian_filter1d

from .._data import Measurements, Spectra, cosines_in, frequencies_in
from .._math.linalg import RIDGE, inverse_amplitudes, mean_scatter
from .._storage import stored
from ..classification import Cleaned
from ..outliers import Judged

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


@stored("Steadier", "edges", "mean")
@dataclass
class Steadier:
    """Reads trials as cosines of the pass band, without their gross artefacts."""

    #: In cycles per sample, at the sampling rate of the fit.
    edges: np.ndarray
    #: The weighted mean covariance of the channels in that band.
    mean: np.ndarray

    def read(self, trials: Measurements) -> tuple[Spectra, dict[int, float]]:
        """Return the cosines. No trial gains weight by this."""
        return self.apply(_read_spectra(trials, self.edges)), {}

    def anew(self, judged: Judged, trials: Measurements) -> Cleaned:
        """Learn what is ordinary from the trials of another recording."""
        return fit_steadier(judged, trials, self.edges)

    def apply(self, spectra: Spectra) -> Spectra:
        """Take out gross directions and bursts."""
        return Spectra(steadied(spectra.coefficients, self._usual), spectra.frequencies)

    @cached_property
    def _usual(self) -> Usual:
        return describe_usual(self.mean)


def fit_steadier(judged: Judged, trials: Measurements, edges: np.ndarray) -> Cleaned:
    """Return the steadier for some trials, and what it makes of them."""
    spectra = _read_spectra(trials, edges)
    used = judged.covariances.frame.channel_variances > 0
    mean = mean_scatter(spectra.coefficients, judged.weights)
    steadier = Steadier(edges, mean * np.outer(used, used))
    return Cleaned(steadier, steadier.apply(spectra), judged.weights)


def _read_spectra(measurements: Measurements, edges: np.ndarray) -> Spectra:
    trials = measurements.trials
    edges = edges * trials.stretch
    return Spectra(
        measurements.map(lambda batch: cosines_in(batch, edges)),
        frequencies_in(edges, trials.n_times) / trials.stretch,
    )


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
