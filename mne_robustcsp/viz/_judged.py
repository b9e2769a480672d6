"""Epochs with their verdicts, as the plots of them need both."""

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._data import Measurements, accepting_nan, as_trials, in_band, measure
from ..verdicts import verdicts_of


def judged(epochs: mne.BaseEpochs) -> tuple[Measurements, pd.DataFrame]:
    """Return the trials as they were judged, and their verdicts."""
    table = verdicts_of(epochs)
    # The channel to blame may have been marked as bad since, as it should be.
    blamed = set(table["worst_channel"])
    if gone := sorted(blamed - set(epochs.ch_names)):
        raise ValueError(
            f"The metadata blames channel {gone[0]}, which the Epochs no longer have. "
            "Call add_trial_weights again."
        )
    shown = {*as_trials(epochs).channels.names, *blamed}
    picks = [name for name in epochs.ch_names if name in shown]
    return in_band(accepting_nan(measure(epochs, picks=picks))), table


def mark_segments(ax: Axes, segments: np.ndarray) -> None:
    """Draw a line before each new segment, given those of trials in time order."""
    for turn, place in enumerate(np.flatnonzero(segments[1:] != segments[:-1])):
        label = None if turn else "new segment"
        ax.axvline(place + 0.5, color="black", ls="--", lw=1.2, label=label)
