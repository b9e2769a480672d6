"""Tell samples in another unit from artefacts and dropouts."""

from collections.abc import Iterable

import numpy as np

from .._math.robust import median
from .._warnings import warn

#: A ratio of amplitudes. Volts and millivolts lie 1e3 apart.
OTHER_UNIT = 300.0
# Volts and microvolts lie 1e6 apart, which shows before any filtering.
_MICRO = (3e4, 3e7)
# Of the power, beyond the two strongest sources. An artefact of that size leaves less,
# and so does a filter that rings after a jump.
_MANY_SOURCES = 1e-4


def sizes_of(variances: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Return the typical channel's amplitude in trials (m, n) over the fit's (n,)."""
    live = usual > 0
    if not live.any():
        return np.ones(len(variances))
    return np.sqrt(median((variances[:, live] / usual[live]).T))


def warn_if_other_unit(variances: np.ndarray, usual: np.ndarray) -> None:
    """Warn if all trials (m, n) are vastly larger or smaller than at the fit (n,)."""
    sizes = sizes_of(variances, usual)
    if sizes.min() > OTHER_UNIT or 0 < sizes.max() < 1 / OTHER_UNIT:
        size = np.median(sizes[sizes > 0])
        warn(f"{unit_message(size)} If not, check that they are filtered alike.")


def other_unit(
    pieces: Iterable[np.ndarray], usual: np.ndarray, is_filtered: bool
) -> float | None:
    """Return the size of a stream in another unit, 1 in the fit's, or None if unclear.

    Most pieces (channels, samples) must agree, and look like the signals of a head.
    """
    sizes = []
    for piece in pieces:
        with np.errstate(all="ignore"):
            signals = piece if is_filtered else np.diff(piece)
            moving = (usual > 0) & (np.ptp(signals, axis=1) > 0)
            signals = signals[moving] / np.sqrt(usual[moving, None])
            products = signals @ signals.T / signals.shape[1]
        if not (moving.any() and np.isfinite(products).all() and products.any()):
            continue
        size = float(np.sqrt(np.median(products.diagonal())))
        ratio = max(size, 1 / size) if size else np.inf
        if not (ratio > OTHER_UNIT if is_filtered else _MICRO[0] < ratio < _MICRO[1]):
            sizes.append(1.0)
        elif size > 1 if len(products) < 3 else _is_signal(products, size):
            sizes.append(size)
    return sorted(sizes)[len(sizes) // 2] if sizes else None


def unit_message(size: float) -> str:
    """Return what to tell a user whose samples are so many times the fit's."""
    factor = 1000.0 ** -round(np.log10(size) / 3)
    return (
        f"The samples are about {size:.0e} times as large as at the fit, so they seem "
        f"to be in another unit. If so, multiply them by {factor:.0e} to have the same "
        "unit. MNE keeps EEG in volts."
    )


def _is_signal(products: np.ndarray, size: float) -> bool:
    if size < 1 / _MICRO[1]:  # what rounding leaves of a dropout
        return False
    powers = np.linalg.eigvalsh(products)
    return bool(powers[:-2].sum() > _MANY_SOURCES * powers.sum())
