"""Bring a prior's recordings onto common bands and one cap, and mirror that."""

from dataclasses import replace

import numpy as np

from .._data import Electrodes
from .._warnings import muted, warn
from ._recording import Recording
from ._regression import Mirror

_OTHER_BAND = 1.4  # a ratio of edges; the width of a quarter of the motor band


def common_edges(all_edges: list[np.ndarray]) -> np.ndarray:
    """Return the median edges. Bands correspond by their order, so they must agree."""
    first = all_edges[0]
    for index, edges in enumerate(all_edges):
        if len(edges) != len(first) or (
            np.abs(np.log(edges[1:] / first[1:])).max() > np.log(_OTHER_BAND)
        ):
            raise ValueError(
                f"Recording {index} holds {edges[0]:.3g}-{edges[-1]:.3g} Hz, but the "
                f"first holds {first[0]:.3g}-{first[-1]:.3g} Hz. Filter them alike, or "
                "choose one band for all with band=(low, high)."
            )
    return np.median(all_edges, axis=0)


def cap_of(recordings: list[Recording]) -> Electrodes:
    """Return all channels, each as first spelled and where first located."""
    names: dict[str, str] = {}
    positions: dict[str, np.ndarray] = {}
    for each in recordings:
        for name, position in zip(each.channels, each.positions, strict=True):
            name = names.setdefault(name.casefold(), name)
            if name not in positions or np.isnan(positions[name][0]):
                positions[name] = position
    return Electrodes(list(positions), np.array(list(positions.values())))


def with_common_names(recordings: list[Recording]) -> list[Recording]:
    """Rename channels, so that one name is one electrode in all the recordings."""
    renamed = recordings[:1]
    for index, each in enumerate(recordings[1:], 1):
        known = cap_of(renamed)
        rows = Electrodes(each.channels, each.positions).find_in(known)
        warn_if_few_shared(rows, known, f"Recording {index}")
        taken = {name.casefold() for name in known.names}
        names = [
            known.names[row]
            if row >= 0
            else name + f" ({index})" * (name.casefold() in taken)
            for name, row in zip(each.channels, rows, strict=True)
        ]
        renamed.append(
            each if names == each.channels else replace(each, channels=names)
        )
    return renamed


def warn_if_few_shared(rows: np.ndarray, known: Electrodes, who: str) -> None:
    """Warn if a cap, whose channels are at ``rows``, hardly meets the prior's."""
    if (n_shared := (rows >= 0).sum()) < min(len(rows), len(known.names)) / 4:
        warn(
            f"{who} shares only {n_shared} of its {len(rows)} channels with the prior "
            f"({', '.join(known.names[:5])}, ...). Call set_montage on all the Epochs, "
            "so that channels can be matched by position, or rename them."
        )


def mirror_of(
    channels: tuple[str, ...], n_bands: int, positions: np.ndarray | None = None
) -> Mirror:
    """Pair the channels with those across the midline."""
    unknown = np.full((len(channels), 3), np.nan)
    cap = Electrodes(channels, unknown if positions is None else positions)
    with muted():  # a doubtful montage has been named already
        rows = cap.mirrored().find_in(cap)
    twins = rows.clip(0) + len(channels) * np.arange(n_bands)[:, None]
    return Mirror(twins.ravel(), np.tile(rows >= 0, n_bands))
