"""Times within epochs as annotations, on the clock of the recording."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import mne
import numpy as np
from numpy.typing import ArrayLike

_FOREVER = 1e12  # seconds; longer than any recording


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
    """Place stretches of single epochs in the recording.

    Parameters
    ----------
    epochs : mne.Epochs
        The Epochs, with any pending rejection applied.
    indices : array-like of int, shape (n_stretches,)
        The position of each stretch's epoch in ``epochs``.
    onsets, durations : array-like, shape (n_stretches,)
        In seconds, on the axis of ``epochs.times``.
    descriptions : str | sequence of str
        One label for all, or one for each.
    ch_names : sequence of sequence of str | None
        The channels of each stretch. An empty entry means all.
    raw : mne.io.Raw | None
        The recording that the Epochs were cut from, if it is to be annotated.

    Returns
    -------
    annotations : mne.Annotations
        For ``epochs.set_annotations`` if ``raw`` is None. Otherwise for
        ``raw.set_annotations``, alone or added to ``raw.annotations``.
    """
    if raw is not None and not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(f"raw must be mne.io.Raw or None, got {type(raw).__name__}.")
    cues = _cue_times(epochs)
    if raw is not None:
        # Epochs that were rebuilt from an array have forgotten the events' rate, and
        # the Raw may have been downsampled since the cut. The higher rate is the old.
        cues = np.minimum(cues, epochs.events[:, 0] / raw.info["sfreq"])
    annotations = mne.Annotations(
        cues[np.asarray(indices, int)] + np.asarray(onsets, float),
        np.asarray(durations, float),
        descriptions if isinstance(descriptions, str) else list(descriptions),
        (epochs if raw is None else raw).info["meas_date"],
        None if ch_names is None else [tuple(names) for names in ch_names],
    )
    if raw is None or raw.info["meas_date"] is not None or not raw.first_samp:
        return annotations
    from ._undated import UndatedAnnotations  # mne.Annotations is slow to import

    return UndatedAnnotations(annotations, raw)


def known_onsets(
    recordings: list[mne.BaseEpochs], kept: np.ndarray
) -> np.ndarray | None:
    """Return the sample of each kept epoch's event, at the rate that the epochs have.

    Only Epochs that were cut from one Raw are sure to have real events.
    """
    epochs = recordings[0]
    if len(recordings) > 1 or not isinstance(epochs, mne.Epochs):
        return None
    return _cue_times(epochs)[kept] * epochs.info["sfreq"]


def _cue_times(epochs: mne.BaseEpochs) -> np.ndarray:
    """Return each epoch's time 0, in seconds from the start of the acquisition.

    Events count samples at the rate before any decimation or resampling. Epochs do
    not publish that rate, but they do tell where an annotation lies in each epoch.
    """
    start = min(epochs.times[0], 0.0)
    probe = copy.copy(epochs)  # shares the samples, and leaves the annotations alone
    probe.set_annotations(mne.Annotations(start, _FOREVER, "everything"))
    return np.array(
        [start - found[0][0] for found in probe.get_annotations_per_epoch()]
    )
