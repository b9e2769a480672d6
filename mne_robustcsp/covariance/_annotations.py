"""Down-weighted samples as annotations for MNE's browser."""

from __future__ import annotations

import mne
import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._checks import check_number
from .._input import after_rejection


class SampleWeightsMixin:
    """For the estimators that weigh single samples."""

    time_weights_: np.ndarray

    def to_annotations(
        self,
        epochs: mne.BaseEpochs,
        *,
        threshold: float = 0.05,
        max_gap: float = 0.05,
        raw: mne.io.BaseRaw | None = None,
        description: str = "BAD_outlier",
    ) -> mne.Annotations:
        """Return the stretches of down-weighted samples as annotations.

        Pass the result to ``raw.set_annotations`` (with ``raw.annotations +`` in front
        to keep the old ones) or to ``epochs.set_annotations``.

        Parameters
        ----------
        epochs : mne.Epochs
            The Epochs that were fitted. Their events place the samples in time.
        threshold : float
            A sample is marked if its weight is below this share of a typical weight.
        max_gap : float
            Marked samples up to this many seconds apart are joined, because an
            oscillating artefact passes through zero.
        raw : mne.io.Raw | None
            The recording that the Epochs were cut from. Pass it if you annotate it:
            its sampling rate and first sample are then taken into account, which
            matters after decimating, resampling or cropping.
        description : str
            The label. MNE leaves out stretches whose label starts with ``BAD``.

        Returns
        -------
        annotations : mne.Annotations
            Onsets and durations in seconds.
        """
        check_is_fitted(self)
        threshold = check_number("threshold", threshold, maximum=1.0)
        max_gap = check_number("max_gap", max_gap)
        if not isinstance(epochs, mne.BaseEpochs):
            raise TypeError(f"epochs must be mne.Epochs, got {type(epochs).__name__}.")
        epochs = after_rejection(epochs)
        weights, sfreq = self.time_weights_, epochs.info["sfreq"]
        if weights.shape != (len(epochs), len(epochs.times)):
            raise ValueError(
                f"The fit saw {weights.shape[0]} trials of {weights.shape[1]} samples, "
                f"but these are {len(epochs)} of {len(epochs.times)}. Pass the Epochs "
                "that were fitted."
            )
        info = epochs.info if raw is None else raw.info
        cues = epochs.events[:, 0] / info["sfreq"]
        if raw is not None and info["meas_date"] is None:
            cues = cues - raw.first_time  # without a date, onsets count from there
        typical = np.median(weights) or weights.max()
        onsets, durations = [], []
        for cue, row in zip(cues, weights, strict=True):
            times = epochs.times[row < threshold * typical]
            breaks = np.flatnonzero(np.diff(times) > max_gap + 1.001 / sfreq) + 1
            for stretch in np.split(times, breaks) if len(times) else []:
                onsets.append(cue + stretch[0])
                durations.append(stretch[-1] - stretch[0] + 1 / sfreq)
        labels = [description] * len(onsets)
        return mne.Annotations(onsets, durations, labels, orig_time=info["meas_date"])
