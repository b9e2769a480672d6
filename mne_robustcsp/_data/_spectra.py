"""Read trials for a repair: with their gaps bridged, and as cosines of a band."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._threads import for_each
from ._cosines import cosines_in, frequencies_in
from ._gaps import bridged, lost_samples, may_have_gaps
from ._measurements import Measurements

_LARGEST = 1e12  # times the usual amplitude; its square fits in single precision


class Spectra(NamedTuple):
    """Trials as their cosines in a pass band. Their product is the covariance."""

    #: (trials, channels, bins).
    coefficients: np.ndarray
    frequencies: np.ndarray
    #: For each repaired trial, what maps undamaged signals to what is left of them.
    kept: Mapping[int, np.ndarray] = {}
    #: What the coefficients are multiples of, in the unit of the data.
    unit: float = 1.0

    def within(self, edges: np.ndarray) -> np.ndarray:
        """Return the coefficients from the first edge up to the last; maybe none."""
        first, stop = np.searchsorted(self.frequencies, edges[[0, -1]] * (1 - 1e-9))
        return self.coefficients[..., first:stop]


def read_bridged(
    measurements: Measurements, part: slice
) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """Return some trials without gaps, and the lost samples of those that had any."""
    trials, band = measurements.trials, measurements.band
    samples = trials.read(part)
    gaps: dict[int, np.ndarray] = {}
    suspects = may_have_gaps(samples, band is not None)
    suspects |= trials[part].nan_shares().any(axis=1)
    for index in np.flatnonzero(suspects).tolist():
        trial = trials.read([part.start + index], with_nan=True)[0]
        if (lost := lost_samples(trial, band is not None)).any():
            samples = samples if gaps else samples.copy()
            trends = band.trends(trials.n_times) if band else None
            samples[index] = bridged(trial, lost, trends)
            gaps[part.start + index] = lost
    return samples, gaps


def read_spectra(
    measurements: Measurements, edges: np.ndarray, gains: np.ndarray, dtype: Any
) -> tuple[Spectra, dict[int, np.ndarray]]:
    """Return the cosines times the channels' gains, and the lost samples by trial.

    ``edges`` are in cycles per sample, at the sampling rate of the fit.
    """
    trials, band, gaps = measurements.trials, measurements.band, {}
    edges = edges * trials.stretch
    frequencies = frequencies_in(edges, trials.n_times)
    result = np.empty((*trials.shape[:2], len(frequencies)), dtype)
    is_band = band is not None and tuple(edges[[0, -1]]) == band.edges
    known = measurements.band_cosines() if is_band else None

    # Single precision holds any unit that EEG or MEG come in, but not every one.
    precision = dtype if 1 / _LARGEST**2 < gains.max() < _LARGEST**2 else np.float64

    def fill(part: slice) -> None:
        samples, found = read_bridged(measurements, part)
        gaps.update(found)
        with np.errstate(invalid="ignore", over="ignore"):
            if band is None:
                cosines = cosines_in(samples, edges, gains, precision)
            elif known is None or found:
                cosines = cosines_in(band.limit(samples), edges, gains, precision)
            else:
                cosines = known[trials.rows[part]] * gains[:, None]
            if not max(cosines.max(), -cosines.min()) < _LARGEST:
                trials[part].refuse_non_finite(samples.sum(axis=(1, 2)))
                cosines = np.nan_to_num(cosines).clip(-_LARGEST, _LARGEST)
        result[part] = cosines

    for_each(fill, trials.batches())
    return Spectra(result, frequencies / trials.stretch), gaps
