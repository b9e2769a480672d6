"""Trials with their labels: a reader, which computes and keeps nothing."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._threads import batches
from ._channels import Channels
from ._gaps import bridged
from ._signals import Signals


@dataclass(eq=False, repr=False)
class Trials:
    """Trials of equal length on one set of channels. Indexing gives a subset."""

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
    #: The event code of each trial of ``signals``; None for an array.
    events: np.ndarray | None = None
    #: The time of a trial's first sample, in seconds.
    tmin: float = 0.0
    #: The sample at which each trial of ``signals`` was cut from a Raw, if known.
    onsets: np.ndarray | None = None
    #: The filter's edges in Hz according to the Epochs; None for an array.
    stated_band: tuple[float, float] | None = None
    #: Where in each trial of ``signals`` these trials begin.
    first_sample: int = 0
    #: If NaN is accepted, its share in each trial and channel of ``signals``.
    nan: np.ndarray | None = None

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

    @property
    def has_own_labels(self) -> bool:
        """Whether these are Epochs with labels other than their event codes."""
        if self.events is None or self.labels is None:
            return False
        return not np.array_equal(self.labels, self.events[self.rows])

    @property
    def stretch(self) -> float:
        """The sampling rate of the fit over that of these trials."""
        rate = self.channels.sfreq
        return rate / self.sfreq if rate and self.sfreq else 1.0

    def nan_shares(self) -> np.ndarray:
        """Return the share of the samples that are NaN, (trials, channels)."""
        return np.zeros(self.shape[:2]) if self.nan is None else self.nan[self.rows]

    def with_samples(self, samples: np.ndarray) -> "Trials":
        """Return these trials with other samples, (trials, channels, samples)."""
        rows, events = self.rows, self.events
        return replace(
            self,
            signals=Signals([samples], [np.arange(samples.shape[1])]),
            kept=np.ones(len(rows), bool),
            rows=np.arange(len(rows)),
            sequence=self.sequence[rows],
            events=None if events is None else events[rows],
            onsets=None if self.onsets is None else self.onsets[rows],
            first_sample=0,
            nan=None,
        )

    def whole(self) -> "Trials":
        """Return all the trials that these are a subset of, without labels."""
        return replace(self, rows=np.arange(len(self.sequence)), labels=None)

    def with_labels(self, y: Any) -> "Trials":
        """Return the trials with these labels, or as they are for None."""
        if y is None:
            return self
        labels = self.align(y, "y")
        if labels.dtype.kind in "fO" and (missing := pd.isna(labels)).any():
            raise ValueError(
                f"y has no label for trial {missing.argmax()}. Drop such trials."
            )
        labelled = replace(self, labels=plain_labels(labels))
        if self.events is None or labelled.has_own_labels:
            labelled.conditions = {}
        return labelled

    def align(self, values: Any, name: str) -> np.ndarray:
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

    def time_order(self) -> np.ndarray:
        """Return the indices that undo any shuffling of the trials."""
        return np.argsort(self.sequence[self.rows], kind="stable")

    def read(self, index: Any = slice(None), with_nan: bool = False) -> np.ndarray:
        """Return the samples of some trials, read-only. Accepted NaN is bridged."""
        rows, first = self.rows[index], self.first_sample
        samples = self.signals.read(rows)[..., first : first + self.n_times]
        if with_nan or self.nan is None or not self.nan[rows].any():
            return samples
        return np.array([bridged(trial, np.isnan(trial)) for trial in samples])

    def batches(self) -> list[slice]:
        """Return the slices in which to read all the trials."""
        return batches(len(self), 8 * len(self.channels) * self.n_times)

    def refuse_non_finite(self, summaries: np.ndarray) -> None:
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
            "channel as bad. TrialRepair rebuilds samples that are NaN."
        )


def plain_labels(labels: np.ndarray) -> np.ndarray:
    """Give numbers and NumPy's variable-width text a dtype that scikit-learn takes."""
    if labels.dtype.kind == "T":
        is_text = all(isinstance(label, str) for label in labels.flat)  # none missing
        return np.array(labels.tolist(), str if is_text else object)
    if labels.dtype.kind == "O" and (numbers := np.array(labels.tolist())).ndim == 1:
        return numbers if numbers.dtype.kind in "biuf" else labels
    return labels
