"""What all plots share: colours, axes and topomaps. Importing this loads pyplot."""

from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ._math.csp import N_COMPONENTS

# Okabe and Ito's colours, which stay apart under colour blindness. Vermilion is
# kept back, so that it always means "something is wrong here".
#: The colours of classes and methods in every plot.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#000000")
ALERT = "#D55E00"
NEUTRAL = "#7F7F7F"
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
RING: dict[str, Any] = {"s": 140, "facecolors": "none", "edgecolors": ALERT, "lw": 1.5}
_UNITS = {
    "eeg": (1e6, "µV"),
    "ecog": (1e6, "µV"),
    "dbs": (1e6, "µV"),
    "seeg": (1e3, "mV"),
    "mag": (1e15, "fT"),
    "grad": (1e13, "fT/cm"),
    "csd": (1e3, "mV/m²"),
}
_MOST_AT_ONCE = 25  # MNE warns of more
_NO_TOPOGRAPHY = ("eog", "ecg", "emg", "misc", "stim", "resp", "bio", "ref_meg")


def color(index: int) -> str:
    """Return the colour of a class or a method."""
    return PALETTE[index % len(PALETTE)]


def marker(index: int) -> str:
    """Return the marker of a class or a method."""
    return MARKERS[index % len(MARKERS)]


def plain(text: object) -> str:
    """Keep matplotlib from reading a user's name as a formula, or as one to hide."""
    text = str(text).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text  # legends skip "_rest"


def look(index: int, label: object) -> dict[str, Any]:
    """Return the colour, marker and legend entry of a class or a method."""
    return {"color": color(index), "marker": marker(index), "label": plain(label)}


def unit_of(ch_type: str) -> tuple[float, str]:
    """Return the factor from SI units to those that a channel type is drawn in."""
    return _UNITS.get(ch_type, (1.0, "SI units"))


def make_axes(
    axes: Any,
    count: int = 1,
    *,
    figsize: tuple[float, float] = (6.0, 4.0),
    n_rows: int = 1,
) -> tuple[Figure, list[Axes]]:
    """Return the user's axes, or a new figure with ``count`` axes."""
    if axes is None:
        _, axes = plt.subplots(
            n_rows, count // n_rows, figsize=figsize, layout="constrained"
        )
    axes = list(np.ravel(axes))
    if len(axes) != count:
        raise ValueError(f"This plot needs {count} axes, got {len(axes)}.")
    return axes[0].figure, axes


def finish(figure: Figure, show: bool) -> Figure:
    """Show the figure if asked to and if there is a screen, and return it."""
    if show and plt.get_backend().lower() not in ("agg", "pdf", "ps", "svg"):
        plt.show()
    return figure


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


def draw_contrasts(
    maps: np.ndarray,
    pairs: np.ndarray,
    bands: np.ndarray,
    sensors: mne.Info,
    axes: Any,
    show: bool,
    options: dict[str, Any],
) -> Figure:
    """Draw maps (pairs of classes, bands, channels) of differences in log power."""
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
        first, second = map(plain, pair)
        row[0].set_ylabel(f"{second}\nminus {first}")
    if is_new:
        figure.colorbar(
            image, ax=axes, shrink=0.8 / len(pairs), label="Log power (AU)", aspect=12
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
            min(n_maps, N_COMPONENTS) if n_rows == "auto" else -(-n_maps // n_rows)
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
