"""One subject's trials, and their division into training and test sets."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import mne
import numpy as np
from sklearn.model_selection import StratifiedGroupKFold

from .._data import (
    Dependence,
    InputSpec,
    check_same_events,
    dependence_of,
    find_names,
    read_trials,
)
from ._folds import describe_leak, make_folds
from ._splitters import Fold, LeaveOneBlockOut


class LabelledEpochs(NamedTuple):
    """Loaded Epochs of good data channels, with a label and a group for each."""

    epochs: mne.BaseEpochs
    labels: np.ndarray
    groups: np.ndarray | None = None

    def take(self, indices: np.ndarray) -> "LabelledEpochs":
        """Return a copy of some trials, which an estimator is free to overwrite."""
        groups = None if self.groups is None else self.groups[indices]
        return LabelledEpochs(self.epochs[indices], self.labels[indices], groups)

    def time_order(self) -> np.ndarray:
        """Return the indices that undo any shuffling of the trials."""
        return read_trials(self.epochs).time_order()


class Subject(NamedTuple):
    """What the folds index: the same trials twice, unless a pair was given."""

    train: LabelledEpochs
    test: LabelledEpochs
    folds: list[Fold]
    #: A warning, if the folds part trials that share samples.
    leak: str = ""

    @property
    def recordings(self) -> list[LabelledEpochs]:
        """All the trials once: two sets of a pair, or else one."""
        return [self.train] if self.test is self.train else [self.train, self.test]


@dataclass(frozen=True)
class SubjectSplitter:
    """How :func:`compare` labels and divides the trials of every subject."""

    cv: Any
    split: str | None
    y: str | None
    groups: str | None

    def __post_init__(self) -> None:
        for name in ("split", "y", "groups"):
            value = getattr(self, name)
            if not isinstance(value, str | None):
                raise TypeError(
                    f"{name} must name a column of epochs.metadata, got "
                    f"{type(value).__name__}. Put the values in the metadata."
                )
        if self.cv is not None and self.split is not None:
            raise ValueError("cv and split both divide the trials. Pass only one.")
        if isinstance(self.cv, str) or not (
            isinstance(self.cv, Integral | None) or hasattr(self.cv, "split")
        ):
            raise TypeError(
                f"cv must be a splitter or a number of folds, got {self.cv!r}. For "
                "fixed training and test sets, name a metadata column in split."
            )

    def apply(self, data: Any) -> Subject:
        """Read and divide one subject's Epochs, or a pair of them."""
        if isinstance(data, mne.BaseEpochs):
            trials = self._label(read_good_data(data))
            dependence = dependence_of(read_trials(trials.epochs))
            folds = self._folds(trials, dependence)
            return Subject(trials, trials, folds, describe_leak(folds, dependence))
        parts = data if isinstance(data, tuple | list) else [data]
        if len(parts) != 2 or not all(isinstance(p, mne.BaseEpochs) for p in parts):
            found = ", ".join(type(part).__name__ for part in parts)
            raise TypeError(
                f"A subject must be Epochs or a (train, test) pair of Epochs, got "
                f"{found}. Cut Raw into Epochs, and wrap arrays in mne.EpochsArray."
            )
        return self._pair(*parts)

    def _pair(self, train: mne.BaseEpochs, test: mne.BaseEpochs) -> Subject:
        if self.cv is not None or self.split is not None:
            raise ValueError(
                "This subject is already a (train, test) pair. Leave out cv and split."
            )
        if self.y is None:
            _check_same_codes(train, test)
        train, test = _on_shared_channels(read_good_data(train), read_good_data(test))
        folds = [(np.arange(len(train)), np.arange(len(test)))]
        return Subject(self._label(train), self._label(test), folds, _leak(train, test))

    def _label(self, epochs: mne.BaseEpochs) -> LabelledEpochs:
        return LabelledEpochs(
            epochs,
            epochs.events[:, 2] if self.y is None else _column(epochs, self.y),
            None if self.groups is None else _column(epochs, self.groups),
        )

    def _folds(self, trials: LabelledEpochs, dependence: Dependence) -> list[Fold]:
        if self.split is not None:
            sets = _column(trials.epochs, self.split)
            if set(sets) != {"train", "test"}:
                raise ValueError(
                    f"The column {self.split!r} holds {np.unique(sets).tolist()}. It "
                    "must hold both 'train' and 'test', and nothing else."
                )
            return [(np.flatnonzero(sets == "train"), np.flatnonzero(sets == "test"))]
        cv = self.cv
        if self.groups is not None and isinstance(cv, Integral | None):
            cv = LeaveOneBlockOut() if cv is None else StratifiedGroupKFold(cv)
            order, blocks = trials.time_order(), np.asarray(trials.groups)
            found = cv.split(order, trials.labels[order], blocks[order])
            return [(np.sort(order[a]), np.sort(order[b])) for a, b in found]
        groups = trials.groups if uses_groups(cv) else None
        data = trials.epochs.get_data(copy=False)
        return make_folds(cv, data, trials.labels, dependence, groups=groups)


def read_good_data(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Return a loaded copy with only the good data channels."""
    epochs = epochs.copy().load_data()
    return epochs.pick(read_trials(epochs).channels.indices)


def _leak(train: mne.BaseEpochs, test: mne.BaseEpochs) -> str:
    """Describe the samples that a pair shares, if its trials are cut alike."""
    if (len(train.times), train.info["sfreq"]) != (len(test.times), test.info["sfreq"]):
        return ""
    both = read_trials([train, test], np.zeros(len(train) + len(test)))
    first, second = np.split(np.arange(len(both)), [len(train)])
    return describe_leak([(first, second)], dependence_of(both))


def _check_same_codes(train: mne.BaseEpochs, test: mne.BaseEpochs) -> None:
    names = [{code: name for name, code in e.event_id.items()} for e in (train, test)]
    try:
        check_same_events(*names)
    except ValueError:
        raise ValueError(
            f"The training set has the events {train.event_id} and the test set "
            f"{test.event_id}. Give each class the same code in both."
        ) from None


def _on_shared_channels(
    train: mne.BaseEpochs, test: mne.BaseEpochs
) -> tuple[mne.BaseEpochs, mne.BaseEpochs]:
    """Give both the same channels in one order, since arrays have no names."""
    rows = find_names(train.ch_names, test.ch_names)
    if rows.max() < 0:
        raise ValueError(
            "The training and test sets share no good data channel. Give the "
            "channels the same names in both."
        )
    train, test = train.pick(np.flatnonzero(rows >= 0)), test.pick(rows[rows >= 0])
    test.rename_channels(dict(zip(test.ch_names, train.ch_names, strict=True)))
    # Estimators that get arrays could not check the reference or the rate themselves.
    InputSpec(read_trials(train).channels).match(test)
    return train, test


def uses_groups(cv: Any) -> bool:
    """Tell whether a splitter takes groups. Most of the others warn if given any."""
    if not hasattr(cv, "get_metadata_routing"):
        return hasattr(cv, "split")
    return bool(cv.get_metadata_routing().consumes("split", ["groups"]))


def _column(epochs: mne.BaseEpochs, name: str) -> np.ndarray:
    columns = [] if epochs.metadata is None else list(epochs.metadata.columns)
    if name not in columns:
        raise ValueError(
            f"epochs.metadata has no column {name!r}. Add it, or choose among the "
            f"columns present: {columns}."
        )
    column = epochs.metadata[name]
    if len(missing := epochs.selection[column.isna()]):
        raise ValueError(
            f"The column {name!r} has no value for epoch {missing[0]}. Fill it in or "
            "drop the epoch."
        )
    return np.array(column.tolist())  # a plain dtype, whichever pandas had
