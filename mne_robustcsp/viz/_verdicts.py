"""Plots of the verdicts: by trial and channel, and as the worst trials' signals."""

from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from .._checks import check_integer, check_option
from .._data import Trials
from .._docs import fill_doc
from .._drawing import ALERT, color, finish, make_axes, plain, unit_of
from .._math.robust import typical_variances
from ._trials import mark_epochs, with_verdicts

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
    segment, whose trials were scored among themselves.

    Parameters
    ----------
    %(with_verdicts)s
    %(axes)s

    %(figure)s
    """
    return finish(draw_verdicts(*with_verdicts(epochs), axes), show)


def draw_verdicts(
    trials: Trials, table: pd.DataFrame, axes: Axes | None = None
) -> Figure:
    """Draw a table of verdicts over the amplitudes of its trials."""
    names, order = trials.channels.names, trials.time_order()
    variances, table = trials.variances()[order], table.iloc[order]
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
    mark_epochs(ax, trials.selection[order], table["segment"].to_numpy())
    rows = range(0, len(names), -(-len(names) // _MOST_NAMES))
    size = "x-small" if len(rows) > 20 else "medium"
    ax.set_yticks(rows, [plain(names[row]) for row in rows], fontsize=size)
    title = f"Outliers: {table['is_outlier'].sum()} of {len(table)} trials"
    if ax.get_legend_handles_labels()[0]:
        above: Any = dict(loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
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


@fill_doc
def plot_worst_trials(
    epochs: mne.BaseEpochs,
    n_trials: int = 3,
    *,
    by: str = "outlier_score",
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot the worst trials, each beside a typical trial like it.

    The worst channel is drawn in colour over the other channels of its type. The
    title names the reason, and the time of the cause is shaded. Each channel is drawn
    about its median. Unfiltered trials are drawn in the band that they are scored in.

    Parameters
    ----------
    %(with_verdicts)s
    n_trials : int
        How many trials to show.
    by : "outlier_score" | "trial_weight" | "wmde_weight"
        The column that ranks them: the highest score, or the lowest weight, is first.
        If the metadata has no ``wmde_weight``, the default W-MDE gives it.
    %(axes_by_trial)s

    %(figure)s
    """
    n_trials = check_integer("n_trials", n_trials)
    check_option("by", by, ("outlier_score", "trial_weight", "wmde_weight"))
    return finish(draw_worst(*with_verdicts(epochs, by), n_trials, by, axes), show)


def draw_worst(
    trials: Trials, table: pd.DataFrame, count: int, by: str, axes: Any = None
) -> Figure:
    """Draw the worst trials in a table of verdicts."""
    channels = trials.channels
    times = trials.tmins[0] + np.arange(trials.n_times) / (trials.sfreq or 1)
    weights = [] if by == "outlier_score" else [table[by]]
    worst = np.lexsort([-table["outlier_score"], *weights])[:count]
    figure, axes = make_axes(
        axes, 2 * len(worst), figsize=(9.0, 0.5 + 1.9 * len(worst)), n_rows=len(worst)
    )
    for bad, left, right in zip(worst, axes[::2], axes[1::2], strict=True):
        typical = _typical_trial(table, trials.classes(minimum=1)[1], bad)
        name = table["worst_channel"].iloc[bad]
        row = channels.names.index(name)
        scale, unit = unit_of(channels.types[row])
        signals = scale * trials.read([bad, typical])
        signals -= np.median(signals, axis=-1, keepdims=True)  # offsets would hide all
        alike = channels.types == channels.types[row]
        limit = 1.05 * np.abs(signals[:, alike]).max() or 1.0
        kind = "Also flagged" if table["is_outlier"].iloc[typical] else "Typical"
        panels = (
            (left, bad, "Epoch", ALERT),
            (right, typical, f"{kind}: epoch", color(0)),
        )
        for signal, (ax, index, title, highlight) in zip(signals, panels, strict=True):
            ax.plot(times, signal[alike].T, color="0.75", linewidth=0.4)
            ax.plot(times, signal[row], color=highlight, lw=1, label=plain(name))
            _describe(ax, f"{title} {trials.number_of(index)}", table.iloc[index], by)
            ax.set(ylim=(-limit, limit), xlim=times[[0, -1]])
            ax.legend(loc="upper right", fontsize="small")
        left.set_ylabel(f"Amplitude ({unit})")
    for ax in axes[-2:]:
        ax.set_xlabel("Time (s)")
    return figure


def _typical_trial(table: pd.DataFrame, codes: np.ndarray, trial: int) -> int:
    """Return a trial of low score from the same class and segment, if possible."""
    segments, scores = table["segment"].to_numpy(), table["outlier_score"].to_numpy()
    normal = ~table["is_outlier"].to_numpy()
    same_class, same_segment = codes == codes[trial], segments == segments[trial]
    choices = [normal & same_class & same_segment, normal & same_segment, normal]
    mates = np.flatnonzero(next((c for c in choices if c.any()), same_class))
    return int(mates[np.argsort(scores[mates])[(len(mates) - 1) // 4]])


def _describe(ax: Axes, name: str, verdict: pd.Series, by: str) -> None:
    """Put a trial's verdict into the title, and shade the time of its cause."""
    weight, score = verdict.trial_weight, verdict.outlier_score
    title = f"{name}, weight {weight:.2f}, score {score:z.0f}"
    if by == "wmde_weight":
        title = f"{name}, W-MDE weight {verdict.wmde_weight:.2g}"
    if verdict.is_outlier:
        title += f": {plain(verdict.outlier_reason).replace('_', ' ')}"
        start = verdict.outlier_onset
        ax.axvspan(
            start, start + verdict.outlier_duration, color=ALERT, alpha=0.1, lw=0
        )
    ax.set_title(title, fontsize="medium")
