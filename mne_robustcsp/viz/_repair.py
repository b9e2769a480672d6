"""Trials before and after their repair."""

from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._checks import check_integer
from .._data import window_length
from .._docs import fill_doc
from .._drawing import ALERT, NEUTRAL, color, finish, make_axes, plain, unit_of

_COLOURED = 0.05  # of the largest change of a channel in the trial, in variance
_ROW = 8  # standard deviations of the repaired signal between two rows, at least


@fill_doc
def plot_repair(
    epochs: mne.BaseEpochs | mne.io.BaseRaw,
    repaired: mne.BaseEpochs | mne.io.BaseRaw,
    n_trials: int = 3,
    *,
    n_channels: int = 6,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot the most changed trials, before and after their repair.

    A trial shows its most changed channels, each about its median, and on the same
    scale in both panels. Those that changed little are grey, and NaN is shaded.

    Parameters
    ----------
    epochs : mne.Epochs | mne.io.Raw
        The data as recorded. Of a Raw, 4 s around a repair are shown as a trial.
    repaired : mne.Epochs | mne.io.Raw
        The same data, as :class:`~mne_robustcsp.TrialRepair` returned them.
    n_trials : int
        How many trials to show at most. Those that did not change are left out.
    n_channels : int
        How many channels to show of each.
    %(axes_by_trial)s

    %(figure)s

    Examples
    --------
    >>> from mne_robustcsp import TrialRepair
    %(spoiled_epochs)s
    >>> figure = plot_repair(epochs, TrialRepair().fit_transform(epochs))
    """
    n_trials = check_integer("n_trials", n_trials)
    n_channels = check_integer("n_channels", n_channels)
    starts = None
    if isinstance(epochs, mne.io.BaseRaw) and isinstance(repaired, mne.io.BaseRaw):
        starts, epochs, repaired = _around_repairs(epochs, repaired)
    epochs, repaired = _loaded(epochs, "epochs"), _loaded(repaired, "repaired")
    _check_pair(epochs, repaired)
    before, after = epochs.get_data(copy=False), repaired.get_data(copy=False)
    changes = _changes(before, after)
    totals = changes.sum(axis=1)
    chosen = np.argsort(-totals, kind="stable")[: min(n_trials, (totals > 0).sum())]
    n_rows = max(len(chosen), 1) if axes is None else n_trials
    height = 0.5 + n_rows * (0.7 + 0.3 * min(before.shape[1], n_channels))
    figure, axes = make_axes(axes, 2 * n_rows, figsize=(9.0, height), n_rows=n_rows)
    types = np.array(epochs.get_channel_types())
    is_bad = np.isin(epochs.ch_names, epochs.info["bads"])
    for trial, left, right in zip(chosen, axes[::2], axes[1::2], strict=False):
        change = changes[trial]
        # Spare rows go to good channels like the damaged ones, not to a trigger.
        fit = np.flatnonzero((change > 0) | np.isin(types, types[change > 0]) & ~is_bad)
        rows = np.sort(fit[np.argsort(-change[fit], kind="stable")[:n_channels]])
        signals = _centred(np.array([before[trial, rows], after[trial, rows]]))
        steps, scale = _row_steps(signals, types[rows])
        stands_out = change[rows] >= _COLOURED * change.max()
        panels = zip((left, right), signals / steps, (ALERT, color(0)), strict=True)
        times = epochs.times if starts is None else epochs.times + starts[trial]
        name = f"Epoch {epochs.selection[trial]} as" if starts is None else "As"
        for ax, traces, highlight in panels:
            _draw(ax, times, traces, np.where(stands_out, highlight, NEUTRAL))
        left.set_yticklabels([plain(epochs.ch_names[row]) for row in rows])
        left.set_title(f"{name} recorded", loc="left", fontsize="medium")
        right.set_title(_outcome(repaired, trial), loc="left", fontsize="medium")
        left.set_title(f"{scale} a row", loc="right", fontsize="small", color=NEUTRAL)
    for ax in axes[: 2 * len(chosen)][-2:]:
        ax.set_xlabel("Time (s)")
    for ax in axes[2 * len(chosen) :]:
        ax.set_axis_off()
    if not len(chosen):
        what = f"None of the {len(before)} trials" if starts is None else "Nothing"
        axes[0].set_title(f"{what} was changed.", loc="left")
    return finish(figure, show)


def _around_repairs(raw: mne.io.BaseRaw, repaired: mne.io.BaseRaw) -> list[Any]:
    """Return the starts in seconds of windows around the repairs, and both, so cut."""
    if (raw.first_samp, raw.n_times) != (repaired.first_samp, repaired.n_times):
        raise ValueError("The two cover different times. Pass a Raw and its repair.")
    marks, sfreq = repaired.annotations, raw.info["sfreq"]
    length = min(2 * window_length(raw), raw.n_times)
    onsets = marks.onset[marks.description == "repaired"] - raw.first_time
    starts = (onsets * sfreq - length / 4).astype(int).clip(0, raw.n_times - length)
    # Repairs that follow each other closely are shown once.
    starts = starts[np.unique(starts // length, return_index=True)[1]].tolist() or [0]
    found = [np.divide(starts, sfreq)]
    for each in raw, repaired:
        data = [each.get_data(None, start, start + length) for start in starts]
        found.append(mne.EpochsArray(data, each.info, proj=False, verbose="error"))
    return found


def _loaded(epochs: Any, name: str) -> mne.BaseEpochs:
    if not isinstance(epochs, mne.BaseEpochs):
        raise TypeError(
            f"{name} must be mne.Epochs, got {type(epochs).__name__}, or both be Raw. "
            "Wrap an array in mne.EpochsArray, and pass the items of a list one by one."
        )
    with mne.use_log_level("error"):
        epochs = epochs if epochs.preload else epochs.copy().load_data()
    if not len(epochs):
        raise ValueError(f"{name} holds no trial.")
    return epochs


def _check_pair(epochs: mne.BaseEpochs, repaired: mne.BaseEpochs) -> None:
    remedy = "Pass the Epochs that went into TrialRepair, and those that it returned."
    if len(epochs) != len(repaired):
        found = f"epochs has {len(epochs)} trials, but repaired has {len(repaired)}"
    elif len(moved := epochs.selection[epochs.events[:, 0] != repaired.events[:, 0]]):
        found = f"Epoch {moved[0]} has another event in repaired than in epochs"
    elif odd := sorted(set(epochs.ch_names) ^ set(repaired.ch_names)):
        found = f"Only one of epochs and repaired has channel {odd[0]}"
    elif epochs.ch_names != repaired.ch_names:
        found = "epochs and repaired have their channels in different orders"
    elif _timing(epochs) != _timing(repaired):
        found = f"epochs has {_timing(epochs)}, but repaired has {_timing(repaired)}"
    elif _has_shares(epochs) and not _has_shares(repaired):
        found = "epochs has been repaired and repaired has not, so they look swapped"
    else:
        return
    raise ValueError(f"{found}. {remedy}")


def _timing(epochs: mne.BaseEpochs) -> str:
    return (
        f"{len(epochs.times)} samples from {epochs.tmin:z.4f} to {epochs.tmax:z.4f} s"
    )


def _has_shares(epochs: mne.BaseEpochs) -> bool:
    return epochs.metadata is not None and "repaired_share" in epochs.metadata


def _outcome(repaired: mne.BaseEpochs, trial: int) -> str:
    if not _has_shares(repaired):
        return "Repaired"
    share = repaired.metadata["repaired_share"].iloc[trial]
    return f"Repaired: {'under 1%' if share < 0.01 else f'{share:.0%}'} of it rebuilt"


def _centred(signals: np.ndarray) -> np.ndarray:
    """Take out the offsets, which would hide all else. What is not finite is NaN."""
    masked = np.ma.masked_invalid(signals)
    return (masked - np.ma.median(masked, axis=-1, keepdims=True)).filled(np.nan)


def _changes(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return the variance of the change (trials, channels), over the usual variance."""
    changes, variances = np.zeros((2, *before.shape[:2]))
    for trial, pair in enumerate(zip(before, after, strict=True)):
        old, new = np.nan_to_num(_centred(np.array(pair)))
        changes[trial], variances[trial] = np.square([new - old, new]).mean(axis=-1)
    usual = np.median(variances, axis=0)
    usual = np.where(usual > 0, usual, np.maximum(variances, changes).max(axis=0))
    return changes / np.where(usual > 0, usual, 1)


def _row_steps(signals: np.ndarray, types: np.ndarray) -> tuple[np.ndarray, str]:
    """Return the height of each row (channels, 1), and the same in words."""
    steps, words = np.ones((len(types), 1)), []
    for kind in dict.fromkeys(types.tolist()):
        old, new = np.nan_to_num(signals[:, types == kind])
        least = _ROW * np.median(new.std(axis=-1)) or np.abs([old, new]).max() or 1.0
        # A large artefact gets some room, but must not flatten the signal beside it.
        step = np.clip(np.abs(old).max(), least, 2 * least)
        factor, unit = unit_of(kind)
        rounded = float(f"{factor * step:.2g}")
        steps[types == kind] = rounded / factor
        words.append(f"{rounded:g} {unit}")
    return steps, ", ".join(words)


def _draw(ax: Axes, times: np.ndarray, traces: np.ndarray, colors: np.ndarray) -> None:
    """Draw traces (channels, samples), in units of a row, from the top down."""
    for row, (trace, each) in enumerate(zip(traces, colors, strict=True)):
        ax.plot(times, trace - row, color=each, linewidth=0.7)
        if (lost := np.isnan(trace)).any():
            ax.fill_between(times, -row - 0.4, 0.4 - row, lost, color=each, alpha=0.2)
    ax.set(xlim=times[[0, -1]], ylim=(-len(traces), 1))
    ax.locator_params(axis="x", nbins=6)
    ax.set_yticks(-np.arange(len(traces)), [])
