"""Trials with whatever has been computed from their samples: the one cache."""

import os
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import mne
import numpy as np

from .._threads import for_each
from .._warnings import warn
from ._adapter import as_trials
from ._band import Band, band_in_hertz, probes
from ._band_limit import count_cosines
from ._spectrum import (
    BLIND_BAND,
    cosine_power,
    decoding_band,
    hum_lines,
    is_slow,
    is_unfiltered,
    power_without_drift_and_hum,
    spectrum_edges,
)
from ._trials import Trials

_T = TypeVar("_T")
_MAX_CHANNELS = 1024  # above any EEG or MEG system, so the axes are likely swapped
_MEMORY_KEY = "MNE_ROBUSTCSP_MAX_MEMORY_GB"
_DEFAULT_MEMORY_GB = 4.0  # what a laptop can spare
# Channels of each probe trial. Offsets and hum show in few; a band's edges need more.
_N_TO_TELL_FILTERED, _N_TO_FIND_BAND = 4, 16
_SCALP_EEG = {"eeg", "csd", "data"}
_OFFSET_OVER_SIGNAL = 10.0  # slow waves alone leave a trial no mean as large
# Signs of a rate above 600 Hz: where hum lies, or else the samples in a trial.
_FAST_LINE, _FAST_LENGTH = 0.09, 2000


class _Moments(NamedTuple):
    """What one pass over the samples yields, for each trial."""

    covariances: np.ndarray
    variances: np.ndarray


@dataclass(eq=False, repr=False)
class Measurements:
    """Trials, and a cache of what their samples yield.

    Indexing gives a subset that shares the cache, so scikit-learn can split it like
    an array without any work being repeated. Every estimator takes it as ``X``.
    """

    trials: Trials
    #: What the samples are limited to before they are measured. None takes them as is.
    band: Band | None = None
    #: One cache for each band.
    caches: dict[Band | None, dict[Hashable, Any]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.trials)

    def __getitem__(self, index: Any) -> "Measurements":
        return replace(self, trials=self.trials[index])

    @property
    def shape(self) -> tuple[int, int, int]:
        """Trials, channels and samples."""
        return self.trials.shape

    @property
    def n_independent(self) -> int:
        """The largest rank that the covariance of one trial can have."""
        if self.band is None:
            return self.trials.n_times
        return count_cosines(self.trials.n_times, self.band.edges)

    @property
    def n_in_band(self) -> int:
        """The number of independent samples that a trial has in the pass band."""
        return count_cosines(self.trials.n_times, self.pass_band)

    @property
    def pass_band(self) -> tuple[float, float]:
        """The band to decode in, in cycles per sample."""
        if self.band is not None:
            return self.band.edges
        if self._is_slow():
            return spectrum_edges(self._power())
        return self._band_without_drift()

    def _is_slow(self) -> bool:
        stated, sfreq = self.trials.channels.stated_band, self.trials.sfreq
        if not (stated and sfreq and self._has_drift_or_hum()):
            return False
        low, high = self._band_without_drift()
        return is_slow(stated, (low * sfreq, high * sfreq))

    def _band_without_drift(self) -> tuple[float, float]:
        trials = self.trials
        is_eeg = set(trials.channels.types.tolist()) <= _SCALP_EEG
        is_raw = self._has_drift_or_hum()
        return decoding_band(self._power(is_raw), is_raw, trials.sfreq, is_eeg)

    def _power(self, is_raw: bool = False) -> np.ndarray:
        def compute() -> np.ndarray:
            signals = probes(self.trials, _N_TO_FIND_BAND)
            if is_raw:
                return power_without_drift_and_hum(signals, self.trials.sfreq)
            return cosine_power(signals)

        return self.remember(("power", is_raw), None, compute)

    def few_signals(self) -> np.ndarray:
        """Return (trials, channels, samples): enough to show the spectrum's shape."""

        def read() -> np.ndarray:
            signals = probes(self.trials, _N_TO_TELL_FILTERED)
            return signals if self.band is None else self.band.limit(signals)

        return self.remember("few signals", None, read)

    def is_unfiltered(self, ignore_offsets: bool = False) -> bool:
        """Tell whether offsets, drift or hum hold much of what is measured."""
        if self.band is not None or not self._has_drift_or_hum(ignore_offsets):
            return False
        if not self._is_slow():
            return True
        signals = self.few_signals()
        are_offset = np.abs(signals.mean(-1)) > _OFFSET_OVER_SIGNAL * signals.std(-1)
        return not ignore_offsets and are_offset.mean() > 0.5

    def _has_drift_or_hum(self, ignore_offsets: bool = False) -> bool:
        def look() -> bool:
            signals = self.few_signals()
            if ignore_offsets:
                signals = signals - signals.mean(axis=-1, keepdims=True)
            return is_unfiltered(signals, self.trials.sfreq)

        return self.remember("unfiltered", ignore_offsets, look)

    def filtered_spectrum(self) -> np.ndarray | None:
        """Return the power in each cosine as the trials came; None if unfiltered."""
        if self.band is not None:
            return self.limited_to(None).filtered_spectrum()
        return None if self.is_unfiltered() else self._power()

    def filter_edges(self) -> tuple[float, float] | None:
        """Return the band of the trials as they came; None if they were unfiltered."""
        spectrum = self.filtered_spectrum()
        return None if spectrum is None else spectrum_edges(spectrum)

    def whole(self) -> "Measurements":
        """Return all the trials that these are a subset of, without labels."""
        return replace(self, trials=self.trials.whole())

    def band_cosines(self) -> np.ndarray | None:
        """Return the band's cosines of the whole, if any. Its covariances use them."""
        if (band := self.band) is not None and "cosines" not in self._cache:
            whole = self.whole().limited_to(None)
            self._cache["cosines"] = whole.map(band.cosines)
        return self._cache.get("cosines")

    def limited_to(self, band: Band | None) -> "Measurements":
        """Return the same trials in the band of a fit."""
        return replace(self, band=band and band.at_rate(self.trials.sfreq))

    def read(self, index: Any = slice(None)) -> np.ndarray:
        """Return the samples that are measured, of some trials."""
        samples = self.trials.read(index)
        return samples if self.band is None else self.band.limit(samples)

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Apply a function of (trials, channels, samples) batch by batch."""
        with np.errstate(invalid="ignore", over="ignore"):
            first = function(self.read(slice(1)))
        result = np.empty((len(self), *first.shape[1:]), first.dtype)

        def fill(part: slice) -> None:
            with np.errstate(invalid="ignore", over="ignore"):
                result[part] = function(self.read(part))

        if len(self) > 1:
            for_each(fill, self.trials.batches())
        else:
            result[:] = first
        self.trials.refuse_non_finite(result.reshape(len(self), -1).sum(axis=1))
        return result

    def covariances(self, centered: bool = False) -> np.ndarray:
        """Return each trial's scatter over its length, about zero or its own mean."""
        return self._own_rows(self._moments(centered).covariances)

    def variances(self, centered: bool = False) -> np.ndarray:
        """Return the covariances' diagonals, with 0 for a signal that never changes."""
        return self._own_rows(self._moments(centered).variances)

    def means(self) -> np.ndarray:
        """Return the means over time, (trials, channels)."""
        return self.remember("means", None, lambda: self.map(lambda x: x.mean(-1)))

    def has_covariances(self, centered: bool = False) -> bool:
        """Tell whether the covariances cost nothing more."""
        return ("moments", centered) in self._cache

    def once_per_trial(
        self, key: Hashable, compute: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Return a number per trial; ``compute`` gets a mask of those still unknown."""
        rows = self.trials.rows
        known = self._cache.setdefault(key, np.full(len(self.trials.sequence), np.nan))
        if (missing := np.isnan(known[rows])).any():
            known[rows[missing]] = compute(missing)
        return known[rows]

    def remember(self, name: Hashable, settings: Any, compute: Callable[[], _T]) -> _T:
        """Compute a result for exactly this subset, unless it has just been.

        Only the latest ``settings`` are kept for each name, which bounds the memory
        of a search.
        """
        slot = name, self.trials.rows.tobytes()
        entry = self._cache.get(slot)
        if entry is None or entry[0] != settings:
            entry = self._cache[slot] = settings, compute()
        return entry[1]

    def check_size(self, n_stacks: int = 1) -> None:
        """Refuse trials whose covariances are too large, before any are made."""
        n_trials, (_, n_channels, n_times) = len(self.trials.sequence), self.shape
        gigabytes = 8e-9 * n_stacks * n_trials * n_channels**2
        if n_channels > _MAX_CHANNELS:
            problem = f"more than {_MAX_CHANNELS} channels"
            remedy = "pick fewer channels"
        elif gigabytes > (limit := _memory_limit()):
            problem = f"above the limit of {limit:g} GB"
            remedy = f"raise the limit in the environment variable {_MEMORY_KEY}"
        else:
            return
        raise ValueError(
            f"{n_trials} trials of {n_channels} channels and {n_times} samples need "
            f"{gigabytes:.3g} GB of trial covariances, and that is {problem}. The axes "
            "may be swapped: they must be (n_trials, n_channels, n_times). If they are "
            f"right, {remedy}."
        )

    @property
    def _cache(self) -> dict[Hashable, Any]:
        return self.caches.setdefault(self.band, {})

    def _moments(self, centered: bool) -> _Moments:
        if not self.has_covariances(centered):
            self.check_size()
            moments = _scatter(self.whole(), centered, self._cache.get("cosines"))
            self._cache["moments", centered] = moments
        return self._cache["moments", centered]

    def _own_rows(self, values: np.ndarray) -> np.ndarray:
        rows = self.trials.rows
        whole = len(rows) == len(values) and (rows[1:] > rows[:-1]).all()
        return values if whole else values[rows]


def measure(
    X: Any, y: Any = None, *, picks: Any = None, info: mne.Info | None = None
) -> Measurements:
    """Take the input of a fit. With Epochs, ``y=None`` means the event codes."""
    if isinstance(X, Measurements):
        return replace(X, trials=X.trials.with_labels(y))
    return Measurements(as_trials(X, y, picks=picks, info=info))


def accepting_nan(measurements: Measurements) -> Measurements:
    """Take NaN as lost samples from now on, and say where there are some."""
    if measurements.trials.nan is not None:
        return measurements
    measurements.check_size()
    whole = measurements.trials.whole()
    counts = np.zeros(whole.shape[:2])

    def count(part: slice) -> None:
        samples = whole.read(part)
        if np.isnan(samples.max()):
            counts[part] = np.isnan(samples).sum(axis=-1)

    for_each(count, whole.batches())
    if counts.any():
        trial, channel = np.argwhere(counts)[0]
        warn(
            f"{counts.sum():.0f} samples are NaN, in {counts.any(axis=1).sum()} of "
            f"{len(counts)} epochs, first in epoch {np.flatnonzero(whole.kept)[trial]} "
            f"and channel {whole.channels.names[channel]}. They are taken as lost."
        )
    trials = replace(measurements.trials, nan=counts / whole.n_times)
    return replace(measurements, trials=trials)


def in_band(measurements: Measurements, band: Any = "auto") -> Measurements:
    """Apply a user's ``band``. With ``"auto"``, filtered trials stay as they are."""
    recorded, sfreq = measurements.limited_to(None), measurements.trials.sfreq
    if not (isinstance(band, str) and band == "auto"):
        return recorded.limited_to(band_in_hertz(band, sfreq))
    recorded.check_size()
    if not recorded.is_unfiltered():
        return recorded
    lines = hum_lines(recorded.few_signals(), sfreq)
    is_fast = lines[0] < _FAST_LINE if lines else recorded.shape[2] >= _FAST_LENGTH
    if sfreq is None and is_fast and recorded.pass_band[0] == BLIND_BAND[0]:
        warn(
            "The array is unfiltered and has no sampling rate, so it is decoded in a "
            "band that misses the motor rhythms above about 400 Hz. Pass info=."
        )
    return recorded.limited_to(Band(recorded.pass_band, lines, sfreq))


def _scatter(
    measurements: Measurements, centered: bool, cosines: np.ndarray | None
) -> _Moments:
    n_trials, n_channels, n_times = measurements.shape
    covariances = np.empty((n_trials, n_channels, n_channels))
    constant, band = np.zeros((n_trials, n_channels), bool), measurements.band

    def fill(part: slice) -> None:
        with np.errstate(invalid="ignore", over="ignore"):
            if band is not None:  # that has no mean, and nothing of a constant signal
                read = measurements.trials.read
                own = band.cosines(read(part)) if cosines is None else cosines[part]
                np.matmul(own, own.mT, out=covariances[part])
                return
            signals = measurements.read(part)
            constant[part] = _is_constant(signals)
            if centered:
                signals = signals - signals.mean(axis=-1, keepdims=True)
            np.matmul(signals, signals.mT, out=covariances[part])
            covariances[part] *= 1 / n_times

    for_each(fill, measurements.trials.batches())
    variances = np.einsum("jii->ji", covariances).copy()
    measurements.trials.refuse_non_finite(variances.sum(axis=1))
    variances[constant] = 0
    covariances.flags.writeable = variances.flags.writeable = False  # they are shared
    return _Moments(covariances, variances)


def _is_constant(signals: np.ndarray) -> np.ndarray:
    constant = signals[..., 0] == signals[..., -1]
    if constant.any():
        suspects = signals[constant]
        constant[constant] = (suspects == suspects[:, :1]).all(axis=1)
    return constant


def _memory_limit() -> float:
    setting = os.environ.get(_MEMORY_KEY, str(_DEFAULT_MEMORY_GB))
    try:
        return float(setting)
    except ValueError:
        raise ValueError(
            f"{_MEMORY_KEY} must be a number of gigabytes, got {setting!r}."
        ) from None
