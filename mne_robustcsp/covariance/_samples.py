"""What the estimators that weigh single samples share."""

from __future__ import annotations

import mne
import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._checks import check_number
from .._data import Trials, after_rejection, as_annotations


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

        For the Epochs, leave ``raw`` out::

            epochs.set_annotations(estimator.to_annotations(epochs))

        For the recording, pass it. The sum keeps its old annotations in place::

            new = estimator.to_annotations(epochs, raw=raw)
            raw.set_annotations(raw.annotations + new)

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
            The recording that the Epochs were cut from. Pass it if, and only if, you
            annotate it: without a measurement date, a Raw counts new onsets from its
            own first sample, and Epochs from the start of the acquisition.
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
        typical = np.median(weights) or weights.max()
        indices, onsets, durations = [], [], []
        for index, row in enumerate(weights):
            times = epochs.times[row < threshold * typical]
            breaks = np.flatnonzero(np.diff(times) > max_gap + 1.001 / sfreq) + 1
            for stretch in np.split(times, breaks) if len(times) else []:
                indices.append(index)
                onsets.append(stretch[0])
                durations.append(stretch[-1] - stretch[0] + 1 / sfreq)
        return as_annotations(epochs, indices, onsets, durations, description, raw=raw)


def subspace_samples(trials: Trials) -> np.ndarray:
    """Return the samples in the subspace, as a new (trials, samples, rank) array."""
    return trials.map(lambda batch: trials.subspace.project(batch).mT)


def refuse_groups(estimator: object, groups: np.ndarray | None) -> None:
    """Explain that an estimator of sample weights has no use for groups."""
    if groups is not None:
        raise ValueError(
            f"{type(estimator).__name__} weighs single samples, so it cannot weigh "
            "groups. Use WishartMDE or WishartGaussianMDE, or leave groups out."
        )
