"""The band that trials are limited to before they are measured."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from .._storage import stored
from ._band_limit import (
    DRIFT_FRACTION,
    MAINS_TOLERANCE,
    Trends,
    band_cosines,
    limit_to_band,
    mains_lines,
    trend_basis,
    without_trends,
)
from ._channels import same_rate
from ._trials import Trials

_N_PROBE_TRIALS = 8  # so that one artefact among them is a small part


@stored("Band", "edges", "lines", "sfreq", "drift", "tolerance")
@dataclass(frozen=True)
class Band:
    """What is kept of each trial. Frequencies are in cycles per sample."""

    edges: tuple[float, float]
    #: Where hum is taken out.
    lines: tuple[float, ...]
    #: The sampling rate that these refer to, if known.
    sfreq: float | None
    #: Drift lies below this share of the lower edge, and hum within this of its line.
    drift: float = DRIFT_FRACTION
    tolerance: float = MAINS_TOLERANCE

    def limit(self, signals: np.ndarray) -> np.ndarray:
        """Return (..., samples) without offsets, drift, hum and other frequencies."""
        return limit_to_band(signals, self.edges, self._trends)

    def cosines(self, signals: np.ndarray) -> np.ndarray:
        """Return the same as cosines, whose product is the covariance."""
        return band_cosines(signals, self.edges, self._trends)

    def without_trends(self, signals: np.ndarray) -> np.ndarray:
        """Return (..., samples) without offsets, drift and hum, at all frequencies."""
        return without_trends(signals, self._trends)

    def trends(self, n_times: int) -> np.ndarray:
        """Return orthonormal columns that span the offsets, drift and hum."""
        return trend_basis(n_times, self._trends)

    def at_rate(self, sfreq: float | None) -> "Band":
        """Return the same band in Hz, for data of another sampling rate."""
        if not (sfreq and self.sfreq) or same_rate(sfreq, self.sfreq):
            return self
        low, high = (min(edge * self.sfreq / sfreq, 0.5) for edge in self.edges)
        return replace(self, edges=(low, high), lines=mains_lines(sfreq), sfreq=sfreq)

    @property
    def _trends(self) -> Trends:
        return Trends(self.edges[0] * self.drift, self.lines, self.tolerance)


def band_in_hertz(band: Any, sfreq: float | None) -> Band:
    """Return the band that a user gave as ``(low, high)``."""
    is_pair = isinstance(band, tuple | list | np.ndarray) and len(band) == 2
    if not (is_pair and all(isinstance(edge, Real) for edge in band)):
        raise ValueError(
            f"band={band!r} is not valid. Pass 'auto' or (low, high) in Hz."
        )
    if sfreq is None:
        raise ValueError(
            "band is in Hz, but an array has no sampling rate. Pass info=, or Epochs."
        )
    if not 0 <= band[0] < band[1] <= sfreq / 2:
        raise ValueError(
            f"band={band!r} must rise from low to high, between 0 and {sfreq / 2:g} "
            "Hz, which is half the sampling rate."
        )
    edges = float(band[0]) / sfreq, float(band[1]) / sfreq
    return Band(edges, mains_lines(sfreq), sfreq)


def probes(trials: Trials, n_channels: int) -> np.ndarray:
    """Return a few signals from across the recording and the cap, for their spectrum.

    The shape is (trials, channels, samples). Each trial gives other channels.
    """
    n_trials, n_all, _ = trials.shape
    count, n_channels = min(n_trials, _N_PROBE_TRIALS), min(n_channels, n_all)
    moments = trials.time_order()[(2 * np.arange(count) + 1) * n_trials // (2 * count)]
    rows = np.arange(n_channels * count) * n_all // (n_channels * count)
    signals = np.array(
        [
            trials.read([trial])[0, rows[turn::count]]
            for turn, trial in enumerate(moments)
        ]
    )
    # Measuring the trials will name such values; here they would only raise warnings.
    peaks = np.abs(signals).max(axis=-1, keepdims=True)
    usable = np.isfinite(peaks) & (peaks > 0)
    return np.divide(signals, peaks, out=np.zeros_like(signals), where=usable)
