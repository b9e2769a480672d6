"""The part of the head that each channel lies over."""

import re
from functools import cache

import mne
import numpy as np

from .._data import Electrodes
from .._montage import montage_1005

# By how the names of the 10-05 system begin. The first match counts.
_ROWS = {
    "sides": "F*T|M|A[12]",
    "back": "CPP|P|O|I",
    "central": "F?C",
    "front": "A|F|N",
}
_CENTRE = np.array([0.0, 0.0, 0.04])  # of a head, in metres, as MNE assumes it
_SAME_PLACE = np.cos(np.radians(25))  # templates of one system differ by less


def regions_of(info: mne.Info) -> np.ndarray:
    """Return each channel's region, or "" if neither position nor name tells it.

    It is that of the nearest standard electrode. A standard name overrules that only
    where there is no position or the position bears it out.
    """
    names, places, regions = _standard()
    rows = _unplaced(info.ch_names).find_in(_unplaced(names))
    for index, direction in enumerate(_directions(info)):
        if np.isfinite(direction).all():
            nearness = places @ direction
            if rows[index] < 0 or nearness[rows[index]] < _SAME_PLACE:
                rows[index] = nearness.argmax()
    return np.where(rows < 0, "", np.take(regions, rows))


def _unplaced(names: list[str]) -> Electrodes:
    return Electrodes(names, np.full((len(names), 3), np.nan))


@cache
def _standard() -> tuple[list[str], np.ndarray, list[str]]:
    """Return the standard electrodes' names, directions and regions."""
    montage = montage_1005()
    # T3 to T6 are the old names of other electrodes.
    names = [name for name in montage.ch_names if not re.fullmatch("T[3-6]", name)]
    info = mne.create_info(names, 1.0, "eeg").set_montage(montage)
    regions = [
        next(region for region, start in _ROWS.items() if re.match(start, name))
        for name in names
    ]
    return names, _directions(info), regions


def _directions(info: mne.Info) -> np.ndarray:
    """Return unit vectors from the centre of the head; NaN for a missing position."""
    places = np.array([channel["loc"][:3] for channel in info["chs"]])
    places[~places.any(axis=1)] = np.nan
    if info["dev_head_t"] is not None:
        meg = np.isin(info.get_channel_types(), ("mag", "grad"))
        places[meg] = mne.transforms.apply_trans(info["dev_head_t"], places[meg])
    places -= _CENTRE
    return places / np.linalg.norm(places, axis=1, keepdims=True)
