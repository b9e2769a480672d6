"""Times within epochs as annotations, on the clock of the recording."""

from __future__ import annotations

from collections.abc import Sequence

import mne
import numpy as np
from numpy.typing import ArrayLike

from .._warnings import warn
from ._dependence import FARTHEST, dependence_of
from ._input import event_times, read_trials


def as_annotations(
    epochs: mne.BaseEpochs,
    indices: ArrayLike,
    onsets: ArrayLike,
    durations: ArrayLike,
    descriptions: str | Sequence[str],
    *,
    ch_names: Sequence[Sequence[str]] | None = None,
    raw: mne.io.BaseRaw | None = None,
) -> mne.Annotations:
    """Place stretches of single epochs in the recording, and off the other epochs.

    Each stretch has its epoch's index, an onset on the axis of ``epochs.times`` and a
    duration in seconds. Any pending rejection must have been applied. The result is
    for ``epochs.set_annotations``, or with ``raw`` for ``raw.set_annotations``, alone
    or added to ``raw.annotations``.
    """
    if raw is not None and not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(f"raw must be mne.io.Raw or None, got {type(raw).__name__}.")
    cues = event_times(epochs)
    if raw is not None:
        # An EpochsArray does not know at which rate its events count, and the Raw may
        # have been downsampled since the cut. The higher rate is the original one.
        cues = np.minimum(cues, epochs.events[:, 0] / raw.info["sfreq"])
    indices = np.asarray(indices, int)
    spans = cues[indices] + np.array([onsets, durations], float).cumsum(axis=0)
    (starts, stops), shared = _clear_of_others(epochs, cues, indices, spans)
    if shared.any() and not _has_real_events(epochs, cues):
        warn(
            "By their events these epochs overlap, but their samples do not, so an "
            "annotation of one would mark the others too. None are returned. An "
            "EpochsArray's events are 0, 1, 2 unless you pass the real ones. To lay "
            "the epochs end to end, first set "
            "epochs.events[:, 0] = np.arange(len(epochs)) * len(epochs.times)."
        )
        return as_annotations(epochs, [], [], [], [], raw=raw)
    annotations = mne.Annotations(
        starts,
        stops - starts,
        descriptions if isinstance(descriptions, str) else list(descriptions),
        (epochs if raw is None else raw).info["meas_date"],
        None if ch_names is None else [tuple(names) for names in ch_names],
    )
    if raw is None or raw.info["meas_date"] is not None or not raw.first_samp:
        return annotations
    from ._undated import UndatedAnnotations  # mne.Annotations is slow to import

    return UndatedAnnotations(annotations, raw)


def _clear_of_others(
    epochs: mne.BaseEpochs, cues: np.ndarray, indices: np.ndarray, spans: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Trim spans (2, stretches) to keep off unmarked epochs; flag those that cannot."""
    sample = 1 / epochs.info["sfreq"]
    starts, length = cues + epochs.times[0], len(epochs.times) * sample
    others = np.r_[-np.inf, np.sort(np.delete(starts, indices)), np.inf]
    own = starts[indices]
    following = np.searchsorted(others, own)
    # MNE rounds times, so a span that ends where an epoch starts would reach into it.
    margin = sample / 4
    spans = spans.clip(own + margin, own + length - margin)
    first, last = others[following - 1] + length + margin, others[following] - margin
    trimmed = np.array([np.maximum(spans[0], first), np.minimum(spans[1], last)])
    shared = trimmed[0] > trimmed[1]
    return np.where(shared, spans, trimmed), shared


def _has_real_events(epochs: mne.BaseEpochs, cues: np.ndarray) -> bool:
    """Tell whether epochs that overlap by their events do so in their samples."""
    if isinstance(epochs, mne.Epochs):
        return True
    gap = np.median(np.diff(np.sort(cues))) * epochs.info["sfreq"]
    if gap >= FARTHEST * len(epochs.times):
        return True
    starts = np.sort(dependence_of(read_trials(epochs)).starts)
    found = np.median(np.diff(starts))
    return bool(found < min(FARTHEST, 2 * gap / len(epochs.times)))
