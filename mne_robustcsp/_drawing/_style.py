"""What all plots share: colours, and how figures begin and end."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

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
