"""Where epochs lie on the clock of the recording."""

from __future__ import annotations

import copy

import mne
import numpy as np

_FOREVER = 1e12  # seconds; longer than any recording


def known_onsets(
    recordings: list[mne.BaseEpochs], kept: np.ndarray
) -> np.ndarray | None:
    """Return the sample of each kept epoch's event, at the rate that the epochs have.

    Only Epochs that were cut from one Raw are sure to have real events.
    """
    epochs = recordings[0]
    if len(recordings) > 1 or not isinstance(epochs, mne.Epochs):
        return None
    return cue_times(epochs)[kept] * epochs.info["sfreq"]


def cue_times(epochs: mne.BaseEpochs) -> np.ndarray:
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
