"""Plots of trial weights."""

from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._data import Trials, in_band, measure
from .._docs import fill_doc
from .._drawing import NEUTRAL, RING, finish, look, make_axes
from ..covariance import weigh
from ._judged import judged, mark_segments


@fill_doc
def plot_trial_weights(
    epochs: mne.BaseEpochs, *, axes: Axes | None = None, show: bool = True
) -> Figure:
    """Plot the weight of every trial in time order, by class, with outliers ringed.

    Parameters
    ----------
    epochs : mne.Epochs
        Trials with the columns of :func:`~mne_robustcsp.add_trial_weights`. If they
        lack them, the default weights are computed; the Epochs are not changed.
    %(axes)s

    Returns
    -------
    %(figure)s
    """
    measurements, table = judged(epochs)
    return finish(draw_weights(measurements.trials, table, axes), show)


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

    Returns
    -------
    %(figure)s
    """
    measurements = in_band(measure(epochs))
    fits = [weigh(measurements, estimator) for estimator in (first, second)]
    figure, (ax,) = make_axes(axes, figsize=(4.8, 4.6))
    ax.axline((0, 0), slope=1, color=NEUTRAL, linewidth=0.8, zorder=0)
    _scatter_by_class(ax, measurements.trials, fits[0].weights, fits[1].weights)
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
    places = np.argsort(trials.time_order())
    weights, flagged = (
        table["trial_weight"].to_numpy(),
        table["is_outlier"].to_numpy(bool),
    )
    ax.vlines(places, 0, weights, color="0.85", linewidth=0.8, zorder=0)
    _scatter_by_class(ax, trials, places, weights)
    ax.scatter(
        places[flagged], weights[flagged], label=f"outlier ({flagged.sum()})", **RING
    )
    mark_segments(ax, table["segment"].to_numpy()[trials.time_order()])
    ax.set(xlabel="Trial (time order)", ylabel="Weight (0 to 1)", ylim=(-0.07, 1.07))
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def _scatter_by_class(ax: Axes, trials: Trials, x: np.ndarray, y: np.ndarray) -> None:
    classes, codes = trials.classes(minimum=1)
    for code, name in enumerate(trials.class_names(classes)):
        ax.scatter(x[codes == code], y[codes == code], s=24, **look(code, name))
