"""Trials with their labels, and whatever has been computed from them."""

import os
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from sklearn.utils.multiclass import type_of_target

from .._threads import batches, for_each
from ._channels import Channels
from ._signals import Signals

_T = TypeVar("_T")
_MAX_CHANNELS = 1024
_MEMORY_KEY = "MNE_ROBUSTCSP_MAX_MEMORY_GB"
_DEFAULT_MEMORY_GB = 4.0


class Moments(NamedTuple):
    """What one pass over the samples yields, for each trial."""

    #: The scatter over the length, about zero or about the trial's own mean.
    covariances: np.ndarray
    #: Their diagonals, with 0 for a signal that never changes.
    variances: np.ndarray


@dataclass(eq=False, repr=False)
class Trials:
    """Trials of equal length on one set of channels.

    Indexing gives a subset that shares everything already computed, so
    scikit-learn can split it like an array without any work being repeated.
    """

    signals: Signals
    channels: Channels
    n_times: int
    sfreq: float | None
    #: For each trial the user passed, whether it survived ``reject=``.
    kept: np.ndarray
    #: The trials of ``signals`` that this object stands for.
    rows: np.ndarray
    #: For each trial of ``signals``, a number that grows with its time of recording.
    sequence: np.ndarray
    labels: np.ndarray | None = None
    #: Condition names by label, where the labels are event codes.
    conditions: dict[Any, str] = field(default_factory=dict)
    #: Whether a model fitted on them will only predict, as in a search.
    predict_only: bool = False
    _cache: dict[Hashable, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def shape(self) -> tuple[int, int, int]:
        """Trials, channels and samples."""
        return len(self), len(self.channels), self.n_times

    def __getitem__(self, index: Any) -> "Trials":
        index = index[0] if isinstance(index, tuple) else index  # X[rows, ...]
        labels = None if self.labels is None else self.labels[index]
        return replace(self, rows=self.rows[index], labels=labels)

    def align(self, values: Any, name: str) -> np.ndarray:
        """Return one value per trial, from values given before or after rejection."""
        values = np.asarray(values)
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

    def align_groups(self, groups: Any) -> np.ndarray | None:
        """Return a group per trial, from one per trial or one per listed Epochs."""
        if groups is None:
            return None
        lengths = self.signals.lengths
        if np.shape(groups) == (len(lengths),) and 1 < len(lengths) != len(self):
            return np.repeat(groups, lengths)[self.rows]
        return self.align(groups, "groups")

    def classes(self, minimum: int = 2) -> tuple[np.ndarray, np.ndarray]:
        """Return the distinct labels, and each trial's position among them."""
        if self.labels is None:
            raise ValueError("y is needed: an array has no events to take labels from.")
        if (
            self.labels.dtype.kind == "f"
            and type_of_target(self.labels) == "continuous"
        ):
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

    def time_order(self) -> np.ndarray:
        """Return the indices that undo any shuffling of the trials."""
        return np.argsort(self.sequence[self.rows], kind="stable")

    def read(self, index: Any = slice(None)) -> np.ndarray:
        """Return the samples of some trials. Never write to the result."""
        return self.signals.read(self.rows[index])

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Apply a function of (trials, channels, samples) batch by batch."""
        with np.errstate(invalid="ignore", over="ignore"):
            first = function(self.read(slice(1)))
        result = first
        if len(self) > 1:
            result = np.empty((len(self), *first.shape[1:]), first.dtype)

            def fill(part: slice) -> None:
                with np.errstate(invalid="ignore", over="ignore"):
                    result[part] = function(self.read(part))

            for_each(fill, self._batches())
        self._refuse_non_finite(result.reshape(len(self), -1).sum(axis=1))
        return result

    def covariances(self, centered: bool = False) -> np.ndarray:
        """Return each trial's scatter over its length, about zero or its own mean."""
        return self._own_rows(self._moments(centered).covariances)

    def variances(self, centered: bool = False) -> np.ndarray:
        """Return the covariances' diagonals, with 0 for a signal that never changes."""
        return self._own_rows(self._moments(centered).variances)

    def means(self) -> np.ndarray:
        """Return the means over time, (trials, channels)."""
        return self.remember("means", lambda: self.map(lambda x: x.mean(axis=-1)))

    def has_covariances(self, centered: bool = False) -> bool:
        """Tell whether the covariances cost nothing more."""
        return ("moments", centered) in self._cache

    def once_per_trial(
        self, key: Hashable, compute: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Return a number per trial; ``compute`` gets a mask of those still unknown."""
        known = self._cache.setdefault(key, np.full(sum(self.signals.lengths), np.nan))
        if (missing := np.isnan(known[self.rows])).any():
            known[self.rows[missing]] = compute(missing)
        return known[self.rows]

    def remember(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        """Compute a small result once for exactly this subset of the trials."""
        key = key, self.rows.tobytes()
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]

    def check_size(self, n_stacks: int = 1) -> None:
        """Refuse trials whose covariances are too large, before any are made."""
        n_trials, n_channels, n_times = self._whole().shape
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

    def _moments(self, centered: bool) -> Moments:
        if not self.has_covariances(centered):
            self.check_size()
            self._cache["moments", centered] = self._whole()._scatter(centered)
        return self._cache["moments", centered]

    def _scatter(self, centered: bool) -> Moments:
        n_trials, n_channels, n_times = self.shape
        covariances = np.empty((n_trials, n_channels, n_channels))
        constant = np.empty((n_trials, n_channels), bool)

        def fill(part: slice) -> None:
            signals = self.read(part)
            constant[part] = _is_constant(signals)
            with np.errstate(invalid="ignore", over="ignore"):
                if centered:
                    signals = signals - signals.mean(axis=-1, keepdims=True)
                np.matmul(signals, signals.mT, out=covariances[part])
                covariances[part] *= 1 / n_times

        for_each(fill, self._batches())
        variances = np.einsum("jii->ji", covariances).copy()
        self._refuse_non_finite(variances.sum(axis=1))
        variances[constant] = 0
        return Moments(covariances, variances)

    def _batches(self) -> list[slice]:
        return batches(len(self), 8 * len(self.channels) * self.n_times)

    def _whole(self) -> "Trials":
        return replace(self, rows=np.arange(sum(self.signals.lengths)), labels=None)

    def _own_rows(self, values: np.ndarray) -> np.ndarray:
        whole = len(self) == len(values) and (self.rows[1:] > self.rows[:-1]).all()
        return values if whole else values[self.rows]

    def _refuse_non_finite(self, summaries: np.ndarray) -> None:
        """Name the cause of a non-finite result, which saves scanning the samples."""
        if np.isfinite(summaries).all():
            return
        trial = np.flatnonzero(~np.isfinite(summaries))[0]
        signal = self.read([trial])[0]
        worst = np.unravel_index(np.abs(signal).argmax(), signal.shape)
        found = f"the value {signal[worst]:.3g}"
        if not np.isfinite(signal[worst]):
            found = "NaN" if np.isnan(signal[worst]) else "infinity"
        raise ValueError(
            f"Epoch {np.flatnonzero(self.kept)[self.rows[trial]]} has {found} in "
            f"channel {self.channels.names[worst[0]]}. Drop the epoch or mark the "
            "channel as bad."
        )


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
