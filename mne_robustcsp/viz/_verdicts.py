"""The verdicts of a whole recording, by trial and channel."""

from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._data import Measurements
from .._docs import fill_doc
from .._drawing import finish, make_axes, plain
from .._math.robust import typical_variances
from ._judged import judged, mark_segments

_MARKERS = {
    "flat": "s",
    "noisy_channel": "o",
    "bridged": "D",
    "burst": "*",
    "too_large": "^",
    "too_small": "v",
    "other": "X",
}
_WIDEST_RATIO = 8.0  # of amplitudes; wider, and a mild artefact would be too pale
_MOST_NAMES = 64  # more would overlap


@fill_doc
def plot_verdicts(
    epochs: mne.BaseEpochs, *, axes: Axes | None = None, show: bool = True
) -> Figure:
    """Plot every trial's amplitude in every channel, with the outliers and segments.

    The colour is the amplitude over that channel's usual one. Each outlier has a marker
    on its worst channel, whose shape gives the reason. A dashed line starts a new
    segment, whose trials were judged among themselves.

    Parameters
    ----------
    epochs : mne.Epochs
        Trials with the columns of :func:`~mne_robustcsp.add_trial_weights`. If they
        lack them, the default verdicts are computed; the Epochs are not changed.
    %(axes)s

    Returns
    -------
    %(figure)s
    """
    return finish(draw_verdicts(*judged(epochs), axes), show)


def draw_verdicts(
    measurements: Measurements, table: pd.DataFrame, axes: Axes | None = None
) -> Figure:
    """Draw a table of verdicts over the amplitudes of its trials."""
    names, order = measurements.trials.channels.names, measurements.trials.time_order()
    variances, table = measurements.variances()[order], table.iloc[order]
    usual = typical_variances(variances)
    ratios = np.sqrt(variances / np.where(usual > 0, usual, 1))
    height = 2.4 + 0.095 * min(len(names), _MOST_NAMES)
    figure, (ax,) = make_axes(axes, figsize=(8.5, height))
    image = ax.imshow(
        ratios.T.clip(1 / _WIDEST_RATIO, _WIDEST_RATIO),
        cmap="RdBu_r",
        norm=LogNorm(1 / _WIDEST_RATIO, _WIDEST_RATIO),
        aspect="auto",
        interpolation="nearest",
    )
    bar = figure.colorbar(image, ax=ax, label="Amplitude / usual amplitude", aspect=30)
    bar.set_ticks([1 / 8, 1 / 2, 1, 2, 8], labels=["1/8", "1/2", "1", "2", "8"])
    bar.minorticks_off()
    _mark_outliers(ax, table, names)
    mark_segments(ax, table["segment"].to_numpy())
    rows = range(0, len(names), -(-len(names) // _MOST_NAMES))
    size = "x-small" if len(rows) > 20 else "medium"
    ax.set_yticks(rows, [plain(names[row]) for row in rows], fontsize=size)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel("Trial (time order)")
    title = f"Outliers: {table['is_outlier'].sum()} of {len(table)} trials"
    if ax.get_legend_handles_labels()[0]:
        above: Any = {
            "loc": "lower center",
            "bbox_to_anchor": (0.5, 1),
            "frameon": False,
        }
        ax.legend(title=title, ncols=4, fontsize="small", **above)
    else:
        ax.set_title(title, fontsize="medium")
    return figure


def _mark_outliers(ax: Axes, table: pd.DataFrame, names: list[str]) -> None:
    rows = np.array([names.index(name) for name in table["worst_channel"]])
    reasons = table["outlier_reason"].to_numpy()
    for reason in dict.fromkeys([*_MARKERS, *reasons[reasons != ""]]):
        if len(places := np.flatnonzero(reasons == reason)):
            ax.scatter(
                places,
                rows[places],
                s=90 if reason == "burst" else 36,
                marker=_MARKERS.get(reason, "X"),
                facecolors="#F0E442",
                edgecolors="black",
                linewidths=0.8,
                label=f"{plain(reason).replace('_', ' ')} ({len(places)})",
                clip_on=False,
                zorder=3,
            )
