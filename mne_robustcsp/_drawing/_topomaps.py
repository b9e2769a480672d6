"""Filters and patterns as MNE topomaps."""

from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.figure import Figure

from ._style import finish, make_axes, plain

_MOST_COLUMNS = 6
_MOST_AT_ONCE = 25  # MNE warns of more
_NO_TOPOGRAPHY = ("eog", "ecg", "emg", "misc", "stim", "resp", "bio", "ref_meg")


def draw_maps(
    maps: np.ndarray,
    names: list[str],
    info: mne.Info,
    components: Any,
    ch_type: str | None,
    axes: Any,
    show: bool,
    options: dict[str, Any],
) -> Figure:
    """Draw rows of ``maps`` (components, channels), for one channel type or all."""
    chosen = _choose(components, len(maps))
    types = np.array(info.get_channel_types())
    kinds = [
        kind
        for kind in dict.fromkeys(types.tolist())
        if kind not in _NO_TOPOGRAPHY and (types == kind).sum() > 1
    ]
    if not kinds:
        raise ValueError("A topomap needs at least 2 EEG or MEG channels of one type.")
    if ch_type is not None:
        if ch_type not in kinds:
            raise ValueError(f"There is no {ch_type!r} channel. Choose one of {kinds}.")
        kinds = [ch_type]
    options = {"vlim": (-1, 1), "colorbar": axes is None, "units": "AU"} | options
    colorbar, units = options.pop("colorbar"), options.pop("units")
    name_format = options.pop("name_format", None)
    subsets = [_located(info, np.flatnonzero(types == kind)) for kind in kinds]
    if axes is None:
        axes = _grid(len(kinds), len(chosen), options)
    figure, axes = make_axes(axes, len(kinds) * len(chosen))
    for kind, subset, row in zip(
        kinds, subsets, np.reshape(axes, (len(kinds), -1)), strict=True
    ):
        values = maps[chosen][:, types == kind]
        peaks = np.abs(values).max(axis=1, keepdims=True)
        values = values / np.where(peaks > 0, peaks, 1)
        for start in range(0, len(values), _MOST_AT_ONCE):
            part = slice(start, start + _MOST_AT_ONCE)
            mne.decoding.SpatialFilter(
                subset, values[part], patterns=values[part], patterns_method="haufe"
            ).plot_patterns(
                ch_type=kind,
                axes=list(row[part]),
                colorbar=False,
                show=False,
                **{"scalings": 1} | options,
            )
        for ax, index in zip(row, chosen, strict=True):
            title = plain(names[index]) if name_format is None else name_format % index
            title += f" ({kind})" * (len(kinds) > 1)
            ax.set_title(title, fontsize="medium")
    if colorbar:
        shrink = min(0.7, 2.5 / figure.get_figheight())
        figure.colorbar(
            axes[0].images[0], ax=axes, shrink=shrink, label=units, aspect=12
        )
    return finish(figure, show)


def _choose(components: Any, count: int) -> np.ndarray:
    try:
        return np.atleast_1d(
            np.arange(count)[slice(None) if components is None else components]
        )
    except IndexError:
        raise ValueError(
            f"components={components!r}, but the model has components 0 to {count - 1}."
        ) from None


def unlocated(info: mne.Info) -> list[str]:
    """Return the names of the channels that have no position."""
    return [
        channel["ch_name"]
        for channel in info["chs"]
        if not (np.isfinite(channel["loc"][:3]).all() and channel["loc"][:3].any())
    ]


def _located(info: mne.Info, picks: np.ndarray) -> mne.Info:
    """Return the Info of some channels, all of which must have a position."""
    info = mne.pick_info(info, picks, verbose=False)
    if lost := unlocated(info):
        raise ValueError(
            f"A topomap needs a montage, but {len(lost)} channels have no position "
            f"({', '.join(lost[:5])}). Call epochs.set_montage(...), then pass "
            "info=epochs.info or fit again."
        )
    info["bads"] = []  # the model uses them, so they were picked on purpose
    return info


def _grid(n_types: int, n_maps: int, options: dict[str, Any]) -> list[Any]:
    """Return axes for all the maps. Each channel type starts a new row."""
    size = 1.5 * options.pop("size", 1)
    n_rows, n_columns = options.pop("nrows", "auto"), options.pop("ncols", "auto")
    if n_columns == "auto":
        n_columns = (
            min(n_maps, _MOST_COLUMNS) if n_rows == "auto" else -(-n_maps // n_rows)
        )
    n_rows = -(-n_maps // n_columns)
    _, grid = plt.subplots(
        n_types * n_rows,
        n_columns,
        figsize=(size * n_columns + 0.9, (size + 0.3) * n_types * n_rows),
        layout="constrained",
        squeeze=False,
    )
    by_type = grid.reshape(n_types, -1)
    for spare in by_type[:, n_maps:].ravel():
        spare.remove()
    return list(by_type[:, :n_maps].ravel())
