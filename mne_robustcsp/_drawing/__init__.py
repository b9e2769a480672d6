"""What every picture is drawn with. Importing this loads pyplot."""

from ._style import (
    ALERT,
    NEUTRAL,
    PALETTE,
    RING,
    color,
    finish,
    look,
    make_axes,
    marker,
    plain,
    unit_of,
)
from ._topomaps import draw_maps, unlocated

__all__ = [
    "ALERT",
    "NEUTRAL",
    "PALETTE",
    "RING",
    "color",
    "draw_maps",
    "finish",
    "look",
    "make_axes",
    "marker",
    "plain",
    "unit_of",
    "unlocated",
]
