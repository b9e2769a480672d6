"""A prior's evidence as topomaps."""

from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.figure import Figure

from .._data import Channels
from .._drawing import finish, make_axes, plain, unlocated
from ..classification import pairs_of
from ._group import Group


def draw_evidence(
    group: Group, info: mne.Info | None, axes: Any, show: bool, options: dict[str, Any]
) -> Figure:
    """Draw a row for each pair of classes, and a column for each band."""
    rows, sensors = _sensors(group, _own_info(group) if info is None else info)
    pairs, bands = pairs_of(len(group.labels)), group.bands
    patterns = group.fit_on(tuple(group.channels)).patterns
    maps = patterns.reshape(len(pairs), len(bands), -1)[..., rows]
    peaks = np.abs(maps).max(axis=(1, 2), keepdims=True)
    maps = maps / np.where(peaks > 0, peaks, 1)
    if is_new := axes is None:
        size = 1.4 * len(bands) + 1.6, 1.8 * len(pairs) + 0.2
        _, axes = plt.subplots(
            len(pairs), len(bands), figsize=size, layout="constrained", squeeze=False
        )
    figure, axes = make_axes(np.ravel(axes), len(pairs) * len(bands))
    options = {"vlim": (-1, 1), "cmap": "RdBu_r", "contours": 0} | options
    for pair, values, row in zip(
        pairs, maps, np.reshape(axes, maps.shape[:2]), strict=True
    ):
        for (low, high), value, ax in zip(bands, values, row, strict=True):
            image, _ = mne.viz.plot_topomap(
                value, sensors, axes=ax, show=False, **options
            )
            ax.set_title(f"{low:.0f}-{high:.0f} Hz", fontsize="medium")
        first, second = (plain(group.conditions[code]) for code in pair)
        row[0].set_ylabel(f"{second}\nminus {first}")
    if is_new:
        figure.colorbar(
            image, ax=axes, shrink=0.8 / len(pairs), label="Log power (AU)", aspect=12
        )
    return finish(figure, show)


def _own_info(group: Group) -> mne.Info:
    info = mne.create_info(list(group.electrodes.names), 1.0, "eeg")
    for channel, position in zip(info["chs"], group.electrodes.positions, strict=True):
        channel["loc"][:3] = position
    return info


def _sensors(group: Group, info: mne.Info) -> tuple[list[int], mne.Info]:
    """Return which of the prior's channels can be drawn, and their Info."""
    channels, lost = (
        Channels(info, np.arange(info["nchan"]), info["nchan"]),
        unlocated(info),
    )
    rows = group.rows_of(channels)
    names = channels.names
    picks = [i for i, name in enumerate(names) if rows[i] >= 0 and name not in lost]
    if len(picks) < 2:
        raise ValueError(
            f"A topomap needs a montage, but only {len(picks)} of the prior's channels "
            "have a position. Call epochs.set_montage(...), and pass info=epochs.info."
        )
    return rows[picks].tolist(), mne.pick_info(info, picks, verbose=False)
