"""Annotations for a Raw that has no date and does not start at sample 0.

Such a Raw reports onsets from the start of the acquisition, but takes new ones from
its own first sample. With plain annotations, the usual
``raw.set_annotations(raw.annotations + new)`` therefore moves every old one.
"""

import copy
import weakref
from typing import Any

import mne


class UndatedAnnotations(mne.Annotations):
    """Counts from the Raw's first sample, and converts the Raw's own in a sum.

    Sums, copies and pickles are plain annotations, so this class never ends up in a
    Raw or in a file.
    """

    def __init__(self, annotations: mne.Annotations, raw: mne.io.BaseRaw) -> None:
        super().__init__(
            annotations.onset - raw.first_time,
            annotations.duration,
            annotations.description,
            ch_names=annotations.ch_names,
        )
        self._raw = weakref.ref(raw)  # annotations should not keep the samples alive

    def __add__(self, other: mne.Annotations) -> mne.Annotations:
        return self.copy() + self._from_first_sample(other)

    def __radd__(self, other: mne.Annotations) -> mne.Annotations:
        return self._from_first_sample(other) + self.copy()

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return copy.copy, (self[:],)  # a slice is plain

    def _from_first_sample(self, other: mne.Annotations) -> mne.Annotations:
        """Return a copy, shifted if it comes from the Raw as it is now."""
        raw, other = self._raw(), other.copy()
        if raw is not None and _entries(other) <= _entries(raw.annotations):
            other.onset = other.onset - raw.first_time
        return other


def _entries(annotations: mne.Annotations) -> set[tuple[float, str]]:
    return set(zip(annotations.onset, annotations.description, strict=True))
