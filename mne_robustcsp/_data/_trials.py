"""Trials: their labels, their samples, and one cache of their covariances."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import mne
import numpy as np
import pandas as pd

from .._math.linalg import RIDGE, diagonals, log_determinants, weighted_mean
from .._threads import batches, for_each, shared_settings_kept
from ._band import Band, cosine_range
from ._channels import Channels
from ._gaps import interpolate_gaps, lost_samples, may_have_gaps
from ._subspace import Subspace, find_subspace

_T = TypeVar("_T")

_MAX_CHANNELS = 1024  # above any EEG or MEG system, so the axes are likely swapped
_MEMORY_KEY = "MNE_ROBUSTCSP_MAX_MEMORY_GB"
_DEFAULT_MEMORY_GB = 4.0  # what a laptop can spare
_ZERO_VARIANCE = 1e-12  # of a channel's usual variance; only rounding is left
_SHORT_TRIAL_RIDGE = 1e-3  # below the eigenvalues of real EEG, and far above rounding
_DISK = threading.Lock()  # MNE's file readers and its log level are not thread-safe


@dataclass(eq=False, repr=False)
class Trials:
    """Trials of equal length on one set of channels. Every estimator takes it as X.

    The samples stay in the user's arrays or Epochs, and are read in batches. Indexing
    gives a subset that shares the cache, so scikit-learn can split the trials like an
    array without any covariance being computed twice.
    """

    #: For each recording: an array, or Epochs that are not loaded; the rows of the
    #: channels in it; the first sample that is read; and that sample's time in seconds.
    data: list[Any]
    picks: list[np.ndarray]
    first_samples: np.ndarray
    tmins: np.ndarray
    channels: Channels
    n_times: int
    sfreq: float | None
    #: The indices of this subset among all the trials of ``data``.
    rows: np.ndarray
    #: For each of all the trials: its recording, a number that grows with its time of
    #: recording, the number that MNE shows for it, its event code, and the sample at
    #: which it was cut from a Raw.
    recordings: np.ndarray
    sequence: np.ndarray
    selection: np.ndarray
    #: For each trial that the user passed, whether it survived ``reject=``.
    kept: np.ndarray
    events: np.ndarray | None = None
    onsets: np.ndarray | None = None
    #: When each recording was made, in seconds, if all of them say so.
    dates: np.ndarray | None = None
    #: If NaN is accepted, its fraction in each of all the trials and channels.
    nan: np.ndarray | None = None
    labels: np.ndarray | None = None
    #: Condition names by label, where the labels are event codes.
    conditions: dict[Any, str] = field(default_factory=dict)
    #: The high-pass and low-pass in Hz according to the Epochs; None for an array.
    stated_band: tuple[float, float] | None = None
    #: The band that is decoded, in cycles per sample, once it is known.
    pass_band: tuple[float, float] | None = None
    #: What ``read`` limits the samples to. None leaves them as they are.
    band: Band | None = None
    #: The :class:`Subspace` in which the covariances have full rank, once it is known.
    subspace: Any = None
    caches: dict[Hashable, dict[Hashable, Any]] = field(default_factory=dict)
    #: For a subset, the trials that it was taken from, and its positions among them.
    parent: tuple[Trials, Any] | None = field(default=None, init=False)

    @classmethod
    def of(
        cls,
        data: list[Any],
        picks: list[np.ndarray],
        channels: Channels,
        n_times: int,
        sfreq: float | None,
    ) -> Trials:
        """Return all the trials of some recordings, in the order given."""
        recordings = np.repeat(np.arange(len(data)), [len(each) for each in data])
        rows, zeros = np.arange(len(recordings)), np.zeros(len(data), int)
        where = data, picks, zeros, 1.0 * zeros, channels, n_times, sfreq
        return cls(*where, rows, recordings, rows, rows, rows >= 0)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> Trials:
        index = index[0] if isinstance(index, tuple) else index  # X[rows, ...]
        labels = None if self.labels is None else self.labels[index]
        subset = replace(self, rows=self.rows[index], labels=labels)
        if self.subspace is not None:
            subset.parent = self, index
        return subset

    @property
    def shape(self) -> tuple[int, int, int]:
        """Trials, channels and samples."""
        return len(self), len(self.channels), self.n_times

    def whole(self) -> Trials:
        """Return all the trials that these are a subset of, without labels."""
        return replace(self, rows=np.arange(len(self.sequence)), labels=None)

    def number_of(self, trial: int) -> str:
        """Return an epoch's number as MNE shows it, and where in a list it is."""
        row = self.rows[trial]
        item = f" of item {self.recordings[row]} in the list" * (len(self.data) > 1)
        return f"{self.selection[row]}{item}"

    # Labels

    @property
    def has_own_labels(self) -> bool:
        """Whether these are Epochs with labels other than their event codes."""
        if self.events is None or self.labels is None:
            return False
        return not np.array_equal(self.labels, self.events[self.rows])

    def with_labels(self, y: Any) -> Trials:
        """Return the trials with these labels, or as they are for None."""
        if y is None:
            return self
        labels = self.per_trial(y, "y")
        if labels.dtype.kind in "fO" and (missing := pd.isna(labels)).any():
            raise ValueError(
                f"y has no label for trial {missing.argmax()}, by position. Drop it."
            )
        labelled = replace(self, labels=plain_labels(labels))
        if self.events is None or labelled.has_own_labels:
            labelled.conditions = {}
        return labelled

    def per_trial(self, values: Any, name: str) -> np.ndarray:
        """Return one value per trial, from values given before or after rejection."""
        values = np.asarray(values)
        if values.dtype.kind == "T":
            values = plain_labels(values)
        if values.ndim == 2 and values.shape[1] == 1:
            values = values[:, 0]
        if values.ndim != 1:
            raise ValueError(
                f"{name} must hold one value per trial, but has shape {values.shape}."
            )
        if len(values) == len(self):
            return values
        if len(values) == len(self.kept):
            return values[self.kept][self.rows]
        before = f" ({len(self.kept)} before rejection)" * (not self.kept.all())
        raise ValueError(
            f"{name} has {len(values)} values, but there are {len(self)} "
            f"trials{before}. Pass one value per trial."
        )

    def groups_per_trial(self, groups: Any) -> np.ndarray | None:
        """Return a group per trial, from one per trial or one per recording."""
        if groups is None:
            return None
        if np.shape(groups) == (len(self.data),) and 1 < len(self.data) != len(self):
            return np.asarray(groups)[self.recordings[self.rows]]
        return self.per_trial(groups, "groups")

    def classes(self, minimum: int = 2) -> tuple[np.ndarray, np.ndarray]:
        """Return the distinct labels, and each trial's position among them."""
        if self.labels is None:
            raise ValueError("y is needed: an array has no events to take labels from.")
        if self.labels.dtype.kind == "f" and (self.labels != self.labels.round()).any():
            raise ValueError(
                "y holds continuous values. Pass one class label per trial."
            )
        try:
            classes, codes = np.unique(self.labels, return_inverse=True)
        except TypeError:
            raise TypeError(
                "y mixes text and numbers. Use one kind of label."
            ) from None
        counts = np.bincount(codes)
        if len(classes) < minimum or (minimum > 1 and counts.min() < 2):
            found = dict(zip(classes.tolist(), counts.tolist(), strict=True))
            raise ValueError(
                f"Found {len(classes)} class{'es' * (len(classes) > 1)}, with these "
                f"numbers of trials: {found}. Pass at least {minimum} classes with at "
                "least 2 trials each."
            )
        return classes, codes

    def class_names(self, classes: np.ndarray) -> list[str]:
        """Return the condition names where Epochs have them, else the labels."""
        return [str(self.conditions.get(label, label)) for label in classes.tolist()]

    # Time

    @property
    def start_times(self) -> np.ndarray:
        """The time of each trial's first sample, in seconds from its event."""
        return self.tmins[self.recordings[self.rows]]

    @property
    def span(self) -> tuple[float, float]:
        """The first and the last time that all the recordings cover, in seconds."""
        duration = (self.n_times - 1) / (self.sfreq or 1)
        return float(self.tmins.max()), float(self.tmins.min() + duration)

    @property
    def rate_ratio(self) -> float:
        """The sampling rate of the fit, divided by that of these trials."""
        rate = self.channels.sfreq
        return rate / self.sfreq if rate and self.sfreq else 1.0

    def by_start_time(self) -> Iterator[tuple[np.ndarray, Trials]]:
        """Yield the trials that share a time axis, after a mask of which they are."""
        for start in np.unique(self.start_times):
            is_member = self.start_times == start
            tmins = np.full_like(self.tmins, start)
            yield is_member, replace(self[is_member], tmins=tmins)

    def time_order(self) -> np.ndarray:
        """Return the indices that undo any shuffling of the trials."""
        keys = [self.sequence] if self.onsets is None else [self.sequence, self.onsets]
        keys += [] if self.dates is None else [self.dates[self.recordings]]
        return np.lexsort(np.array(keys)[:, self.rows])

    def crop(self, interval: tuple[float, float] | None) -> Trials:
        """Return the samples in an interval, on each recording's own time axis."""
        if interval is None or self.sfreq is None:
            return self
        firsts, lasts = np.round(np.subtract.outer(interval, self.tmins) * self.sfreq)
        firsts = firsts.clip(0).astype(int)
        n_times = int((np.minimum(lasts + 1, self.n_times) - firsts).min())
        if n_times == self.n_times:
            return self
        return replace(
            self,
            first_samples=self.first_samples + firsts,
            tmins=self.tmins + firsts / self.sfreq,
            n_times=n_times,
        )

    # Samples

    def limited_to(self, band: Band | None) -> Trials:
        """Return the same trials, to be read in another band."""
        return replace(self, band=band and band.at_rate(self.sfreq))

    def with_samples(self, samples: np.ndarray) -> Trials:
        """Return these trials with other samples, (trials, channels, samples)."""
        picks = [np.arange(samples.shape[1])]
        return replace(
            Trials.of([samples], picks, self.channels, self.n_times, self.sfreq),
            sequence=np.argsort(self.time_order()),
            labels=self.labels,
            conditions=self.conditions,
            pass_band=self.pass_band,
            band=self.band,
            subspace=self.subspace,
        )

    def batches(self) -> list[slice]:
        """Return the slices in which to read all the trials."""
        return batches(len(self), 8 * len(self.channels) * self.n_times)

    def nan_fractions(self) -> np.ndarray:
        """Return the fraction of the samples that are NaN, (trials, channels)."""
        return np.zeros(self.shape[:2]) if self.nan is None else self.nan[self.rows]

    def read(self, index: Any = slice(None)) -> np.ndarray:
        """Return the samples of some trials, limited to ``band``."""
        samples = self.read_recorded(index)
        return samples if self.band is None else self.band.limit(samples)

    def read_recorded(
        self, index: Any = slice(None), with_nan: bool = False
    ) -> np.ndarray:
        """Return read-only samples at all frequencies. Accepted NaN is interpolated."""
        rows, blocks = self.rows[index], []
        runs = [rows]
        if len(self.data) > 1:
            runs = np.split(rows, np.flatnonzero(np.diff(self.recordings[rows])) + 1)
        for run in runs:
            source = self.recordings[run[0]]
            within = run - self.recordings.searchsorted(source)
            block = read_epochs(self.data[source], within)
            block = np.ascontiguousarray(block[:, _as_slice(self.picks[source])], float)
            blocks.append(block[..., self.first_samples[source] :][..., : self.n_times])
        samples = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
        samples.flags.writeable = False  # it may be a view of the user's array
        if with_nan or self.nan is None or not self.nan[rows].any():
            return samples
        return np.array([interpolate_gaps(trial, np.isnan(trial)) for trial in samples])

    def read_without_gaps(self, part: slice) -> tuple[np.ndarray, dict[int, Any]]:
        """Interpolate all lost samples. Also return their masks, by trial index."""
        samples, band = self.read_recorded(part), self.band
        gaps: dict[int, np.ndarray] = {}
        candidates = may_have_gaps(samples, band is not None)
        if self.nan is not None:
            candidates |= self.nan[self.rows[part]].any(axis=1)
        for index in np.flatnonzero(candidates).tolist():
            trial = self.read_recorded([part.start + index], with_nan=True)[0]
            if (lost := lost_samples(trial, band is not None)).any():
                samples = samples if gaps else samples.copy()
                trends = band.trends(self.n_times) if band else None
                samples[index] = interpolate_gaps(trial, lost, trends)
                gaps[part.start + index] = lost
        return samples, gaps

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Apply a function of (trials, channels, samples) batch by batch."""
        with np.errstate(invalid="ignore", over="ignore"):
            first = function(self.read(slice(1)))
        result = np.empty((len(self), *first.shape[1:]), first.dtype)

        def fill(part: slice) -> None:
            with np.errstate(invalid="ignore", over="ignore"):
                result[part] = function(self.read(part))

        if len(self) > 1:
            for_each(fill, self.batches())
        else:
            result[:] = first
        self.check_finite(result.reshape(len(self), -1).sum(axis=1))
        return result

    def check_finite(self, sums: np.ndarray) -> None:
        """Name the sample that made a trial's sum non-finite. This saves a scan."""
        if np.isfinite(sums).all():
            return
        trial = np.flatnonzero(~np.isfinite(sums))[0]
        signal = self.read_recorded([trial])[0]
        worst = np.unravel_index(np.abs(signal).argmax(), signal.shape)
        found = f"the value {signal[worst]:.3g}"
        if not np.isfinite(signal[worst]):
            found = "NaN" if np.isnan(signal[worst]) else "infinity"
        raise ValueError(
            f"Epoch {self.number_of(trial)} has {found} in channel "
            f"{self.channels.names[worst[0]]}. Drop the epoch or mark the channel as "
            "bad. TrialRepair rebuilds samples that are NaN."
        )

    # Covariances between the channels

    @property
    def cache(self) -> dict[Hashable, Any]:
        """What has been computed in this band and interval. Subsets share it."""
        key = self.band, self.n_times, self.first_samples.tobytes()
        return self.caches.setdefault(key, {})

    def cached(self, name: Hashable, settings: Any, compute: Callable[[], _T]) -> _T:
        """Compute a result for exactly this subset, unless the cache has it.

        Only the latest ``settings`` of a name are kept, to bound a search's memory.
        """
        cache, key = self.cache, (name, self.rows.tobytes())
        entry = cache.get(key)
        if entry is None or entry[0] != settings:
            entry = cache[key] = settings, compute()
        return entry[1]

    def covariances(self, centered: bool = False) -> np.ndarray:
        """Return each trial's covariance, about zero or about its own mean."""
        return self._moments(centered, 0)

    def variances(self, centered: bool = False) -> np.ndarray:
        """Return the covariances' diagonals, with 0 for a constant signal."""
        return self._moments(centered, 1)

    def means(self) -> np.ndarray:
        """Return the means over time, (trials, channels)."""
        return self.cached("means", None, lambda: self.map(lambda x: x.mean(-1)))

    def has_covariances(self, centered: bool = False) -> bool:
        """Tell whether the covariances are in the cache."""
        return ("moments", centered) in self.cache

    def band_cosines(self) -> np.ndarray | None:
        """Return the cosines in ``band`` of all the trials, and keep them for reuse."""
        if self.band is not None and "cosines" not in self.cache:
            self.cache["cosines"] = self.whole().limited_to(None).map(self.band.cosines)
        return self.cache.get("cosines")

    def check_size(self, n_copies: int = 1) -> None:
        """Refuse trials whose covariances are too large, before any are made."""
        n_trials, (_, n_channels, n_times) = len(self.sequence), self.shape
        gigabytes = 8e-9 * n_copies * n_trials * n_channels**2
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

    def _moments(self, centered: bool, which: int) -> np.ndarray:
        if not self.has_covariances(centered):
            self.check_size()
            self.cache["moments", centered] = _compute_moments(self.whole(), centered)
        values, rows = self.cache["moments", centered][which], self.rows
        is_whole = len(rows) == len(values) and (rows[1:] > rows[:-1]).all()
        return values if is_whole else values[rows]

    # Covariances in the subspace

    def in_own_subspace(self, centered: bool = False, rank: Any = None) -> Trials:
        """Return the trials with the subspace that they span, at most of ``rank``."""
        limits = self.channels.rank_limits(rank)

        def means(indices: np.ndarray) -> np.ndarray:
            if centered:
                return np.zeros((len(indices), len(self.channels)))
            return self[indices].means()

        def find() -> Subspace:
            moments = self.covariances(centered), self.variances(centered), means
            types = self.channels.types
            return find_subspace(*moments, types, self._max_rank, limits, centered)

        subspace = self.cached(("subspace", centered, limits), None, find)
        return replace(self, subspace=subspace)

    @cached_property
    def reduced_covariances(self) -> np.ndarray:
        """The trial covariances in the subspace, (trials, rank, rank)."""
        if self.parent is not None:
            return self.parent[0].reduced_covariances[self.parent[1]]
        return self.subspace.reduce(self.covariances(self.subspace.centered))

    def mean_covariance(self, weights: np.ndarray) -> np.ndarray:
        """Return the weighted mean of ``reduced_covariances``, without any copy."""
        if self.parent is None or "reduced_covariances" in vars(self):
            return weighted_mean(self.reduced_covariances, weights)
        parent, index = self.parent
        padded = np.zeros(len(parent))
        padded[index] = weights
        return parent.mean_covariance(padded)

    @property
    def ridge(self) -> float:
        """The shrinkage that gives every trial's covariance a determinant."""
        return RIDGE if self._max_rank > self.subspace.rank else _SHORT_TRIAL_RIDGE

    @cached_property
    def has_zero_channel(self) -> np.ndarray:
        """Whether each trial has no variance at all in a channel that usually does."""
        least = _ZERO_VARIANCE * self.subspace.channel_variances
        return (self.variances(self.subspace.centered) < least).any(axis=1)

    def log_determinants(self, matrices: np.ndarray | None = None) -> np.ndarray:
        """Return the log-determinants of ``reduced_covariances``, or of ``matrices``.

        A trial with a zero channel is singular, even if the ridge or the subspace hides
        that. Its determinant is lowered accordingly.
        """
        if matrices is not None:
            logdets = log_determinants(matrices, self.subspace.variances, self.ridge)
            return logdets + self.has_zero_channel * self.subspace.rank * np.log(RIDGE)
        unknown = np.full(len(self.sequence), np.nan)
        known = self.cache.setdefault(("logdets", self.subspace), unknown)
        if (missing := np.isnan(known[self.rows])).any():
            part = self if missing.all() else self[missing]
            known[part.rows] = part.log_determinants(part.reduced_covariances)
        return known[self.rows]

    @property
    def _max_rank(self) -> int:
        """The largest rank that the covariance of one trial can have."""
        if self.band is None:
            return self.n_times
        return len(range(*cosine_range(self.band.edges, self.n_times)))


def read_epochs(data: np.ndarray | mne.BaseEpochs, indices: np.ndarray) -> np.ndarray:
    """Return some trials of an array or of Epochs, with all their channels."""
    if isinstance(data, np.ndarray):
        return data[_as_slice(indices)]
    with _DISK, shared_settings_kept():
        return data.get_data(item=_as_slice(indices), verbose=False)


def plain_labels(labels: np.ndarray) -> np.ndarray:
    """Give numbers and NumPy's variable-width text a dtype that scikit-learn takes."""
    if labels.dtype.kind == "T":
        is_text = all(isinstance(label, str) for label in labels.flat)  # none missing
        return np.array(labels.tolist(), str if is_text else object)
    if labels.dtype.kind == "O" and (numbers := np.array(labels.tolist())).ndim == 1:
        return numbers if numbers.dtype.kind in "biuf" else labels
    return labels


def _as_slice(indices: np.ndarray) -> slice | np.ndarray:
    """Turn consecutive indices into a slice, which NumPy serves without a copy."""
    first, last = int(indices[0]), int(indices[-1])
    is_run = last - first + 1 == len(indices)
    if is_run and (first == last or (indices[1:] > indices[:-1]).all()):
        return slice(first, last + 1)
    return indices


def _compute_moments(trials: Trials, centered: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the covariances and the variances, from one pass over the samples."""
    n_trials, n_channels, n_times = trials.shape
    covariances = np.empty((n_trials, n_channels, n_channels))
    is_constant = np.zeros((n_trials, n_channels), bool)
    band, cosines = trials.band, trials.cache.get("cosines")

    def fill(part: slice) -> None:
        with np.errstate(invalid="ignore", over="ignore"):
            if band is not None:  # its cosines have no mean, and are 0 for a constant
                read = trials.read_recorded
                own = band.cosines(read(part)) if cosines is None else cosines[part]
                np.matmul(own, own.mT, out=covariances[part])
                return
            signals = trials.read(part)
            if (same_ends := signals[..., 0] == signals[..., -1]).any():
                is_constant[part][same_ends] = np.ptp(signals[same_ends], axis=1) == 0
            if centered:
                signals = signals - signals.mean(axis=-1, keepdims=True)
            np.matmul(signals, signals.mT, out=covariances[part])
            covariances[part] *= 1 / n_times

    for_each(fill, trials.batches())
    variances = diagonals(covariances).copy()
    trials.check_finite(variances.sum(axis=1))
    variances[is_constant] = 0
    # Subsets share these arrays.
    covariances.flags.writeable = variances.flags.writeable = False
    return covariances, variances


def _memory_limit() -> float:
    setting = os.environ.get(_MEMORY_KEY, str(_DEFAULT_MEMORY_GB))
    try:
        return float(setting)
    except ValueError:
        raise ValueError(
            f"{_MEMORY_KEY} must be a number of gigabytes, got {setting!r}."
        ) from None
