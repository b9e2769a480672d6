"""The signals of the worst trials."""

from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._checks import check_integer
from .._data import Measurements
from .._docs import fill_doc
from .._drawing import ALERT, color, finish, make_axes, plain, unit_of
from ._judged import judged


@fill_doc
def plot_worst_trials(
    epochs: mne.BaseEpochs, n_trials: int = 3, *, axes: Any = None, show: bool = True
) -> Figure:
    """Plot the trials of highest score, each beside a typical trial like it.

    The channel to blame is drawn in colour over the other channels of its type. The
    title names the reason, and the time of the cause is shaded. Each channel is drawn
    about its median. Unfiltered trials are drawn in the band that they are judged in.

    Parameters
    ----------
    epochs : mne.Epochs
        Trials with the columns of :func:`~mne_robustcsp.add_trial_weights`. If they
        lack them, the default weights are computed; the Epochs are not changed.
    n_trials : int
        How many trials to show.
    axes : array-like of matplotlib.axes.Axes, shape (n_trials, 2) | None
        Where to draw. By default a new figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    %(figure)s
    """
    n_trials = check_integer("n_trials", n_trials)
    return finish(draw_worst(*judged(epochs), n_trials, axes), show)


def draw_worst(
    measurements: Measurements, table: pd.DataFrame, count: int, axes: Any = None
) -> Figure:
    """Draw the worst trials in a table of verdicts."""
    trials, channels = measurements.trials, measurements.trials.channels
    times = trials.tmin + np.arange(trials.n_times) / (trials.sfreq or 1)
    worst = np.argsort(-table["outlier_score"].to_numpy(), kind="stable")[:count]
    figure, axes = make_axes(
        axes, 2 * len(worst), figsize=(9.0, 0.5 + 1.9 * len(worst)), n_rows=len(worst)
    )
    for bad, left, right in zip(worst, axes[::2], axes[1::2], strict=True):
        typical = _typical_mate(table, trials.classes(minimum=1)[1], bad)
        name = table["worst_channel"].iloc[bad]
        blamed = channels.names.index(name)
        scale, unit = unit_of(channels.types[blamed])
        signals = scale * measurements.read([bad, typical])
        signals -= np.median(signals, axis=-1, keepdims=True)  # offsets would hide all
        alike = channels.types == channels.types[blamed]
        limit = 1.05 * np.abs(signals[:, alike]).max() or 1.0
        kind = "Also flagged" if table["is_outlier"].iloc[typical] else "Typical"
        panels = (
            (left, bad, "Epoch", ALERT),
            (right, typical, f"{kind}: epoch", color(0)),
        )
        for signal, (ax, index, title, highlight) in zip(signals, panels, strict=True):
            ax.plot(times, signal[alike].T, color="0.75", linewidth=0.4)
            ax.plot(times, signal[blamed], color=highlight, lw=1, label=plain(name))
            _describe(ax, f"{title} {index}", table.iloc[index])
            ax.set(ylim=(-limit, limit), xlim=times[[0, -1]])
            ax.legend(loc="upper right", fontsize="small")
        left.set_ylabel(f"Amplitude ({unit})")
    for ax in axes[-2:]:
        ax.set_xlabel("Time (s)")
    return figure


def _typical_mate(table: pd.DataFrame, codes: np.ndarray, trial: int) -> int:
    """Return a trial of low score from the same class and segment, if possible."""
    segments, scores = table["segment"].to_numpy(), table["outlier_score"].to_numpy()
    ordinary = ~table["is_outlier"].to_numpy()
    same_class, same_segment = codes == codes[trial], segments == segments[trial]
    choices = [ordinary & same_class & same_segment, ordinary & same_segment, ordinary]
    mates = np.flatnonzero(next((c for c in choices if c.any()), same_class))
    return int(mates[np.argsort(scores[mates])[(len(mates) - 1) // 4]])


def _describe(ax: Axes, name: str, verdict: pd.Series) -> None:
    """Put a trial's verdict into the title, and shade the time of its cause."""
    title = (
        f"{name}, weight {verdict.trial_weight:.2f}, score {verdict.outlier_score:z.0f}"
    )
    if verdict.is_outlier:
        title += f": {plain(verdict.outlier_reason).replace('_', ' ')}"
        start = verdict.outlier_onset
        ax.axvspan(
            start, start + verdict.outlier_duration, color=ALERT, alpha=0.1, lw=0
        )
    ax.set_title(title, fontsize="medium")
