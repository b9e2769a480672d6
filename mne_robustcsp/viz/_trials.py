"""Plots of trial weights, and what all plots of verdicts share."""

from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._data import Trials, read_to_judge, read_trials
from .._docs import fill_doc
from .._drawing import NEUTRAL, RING, finish, look, make_axes
from ..covariance import weigh
from ..verdicts import verdicts_of


@fill_doc
def plot_trial_weights(
    epochs: mne.BaseEpochs, *, axes: Axes | None = None, show: bool = True
) -> Figure:
    """Plot the weight of every trial in time order, by class, with outliers ringed.

    Parameters
    ----------
    %(with_verdicts)s
    %(axes)s

    %(figure)s
    """
    trials, table = with_verdicts(epochs)
    return finish(draw_weights(trials, table, axes), show)


@fill_doc
def plot_weight_comparison(
    epochs: mne.BaseEpochs,
    first: Any = "gmde",
    second: Any = "wmde",
    *,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Plot one estimator's trial weights against another's.

    By default these are G-MDE and W-MDE. A trial at the lower right is one that only
    W-MDE rejects, such as one with a dead channel.

    Parameters
    ----------
    epochs : mne.Epochs
        The trials. They are not changed.
    first : str | instance
        The covariance estimator on the horizontal axis.
    second : str | instance
        The one on the vertical axis.
    %(axes)s

    %(figure)s
    """
    trials = read_to_judge(epochs)
    fits = [weigh(trials, estimator) for estimator in (first, second)]
    figure, (ax,) = make_axes(axes, figsize=(4.8, 4.6))
    ax.axline((0, 0), slope=1, color=NEUTRAL, linewidth=0.8, zorder=0)
    _scatter_by_class(ax, trials, fits[0].weights, fits[1].weights)
    xlabel, ylabel = (
        f"{type(fit.estimators[0]).__name__} weight (0 to 1)" for fit in fits
    )
    limits = (-0.05, 1.05)
    ax.set(xlabel=xlabel, ylabel=ylabel, xlim=limits, ylim=limits, aspect="equal")
    ax.legend()
    return finish(figure, show)


def draw_weights(
    trials: Trials, table: pd.DataFrame, axes: Axes | None = None
) -> Figure:
    """Draw the weights in a table of verdicts."""
    figure, (ax,) = make_axes(axes, figsize=(8.0, 3.2))
    places = np.argsort(order := trials.time_order())
    weights = table["trial_weight"].to_numpy()
    flagged = table["is_outlier"].to_numpy(bool)
    ax.vlines(places, 0, weights, color="0.85", linewidth=0.8, zorder=0)
    _scatter_by_class(ax, trials, places, weights)
    ax.scatter(
        places[flagged], weights[flagged], label=f"outlier ({flagged.sum()})", **RING
    )
    mark_epochs(ax, trials.selection[order], table["segment"].to_numpy()[order])
    ax.set(ylabel="Weight (0 to 1)", ylim=(-0.07, 1.07))
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def _scatter_by_class(ax: Axes, trials: Trials, x: np.ndarray, y: np.ndarray) -> None:
    classes, codes = trials.classes(minimum=1)
    for code, name in enumerate(trials.class_names(classes)):
        ax.scatter(x[codes == code], y[codes == code], s=24, **look(code, name))


def with_verdicts(
    epochs: mne.BaseEpochs, needed: str = "is_outlier"
) -> tuple[Trials, pd.DataFrame]:
    """Return the trials in the band that they were scored in, and their verdicts."""
    table = verdicts_of(epochs, needed)
    # A trial's worst channel is shown even if the user has marked it as bad since.
    worst = set(table["worst_channel"])
    if gone := sorted(worst - set(epochs.ch_names)):
        raise ValueError(
            f"The metadata names channel {gone[0]}, which the Epochs no longer have. "
            "Call add_trial_weights again."
        )
    shown = {*read_trials(epochs).channels.names, *worst}
    picks = [name for name in epochs.ch_names if name in shown]
    return read_to_judge(epochs, picks=picks), table


def mark_epochs(ax: Axes, numbers: np.ndarray, segments: np.ndarray) -> None:
    """Label an axis of epochs in time order, and draw a line between segments."""
    shown = dict(enumerate(map(str, numbers)))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.xaxis.set_major_formatter(lambda place, _: shown.get(round(place), ""))
    ax.set_xlabel("Epoch number (in time order)")
    for turn, place in enumerate(np.flatnonzero(segments[1:] != segments[:-1])):
        label = None if turn else "new segment"
        ax.axvline(place + 0.5, color="black", ls="--", lw=1.2, label=label)
