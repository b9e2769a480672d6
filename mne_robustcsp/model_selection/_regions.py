"""The part of the head that each channel lies over."""

import re
from functools import cache

import mne
import numpy as np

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
    rows = [names.get(name.upper()) for name in info.ch_names]
    if 2 * rows.count(None) > len(rows):  # A1 and C3 of a cap that counts A1 to D32
        rows = [None] * len(rows)
    for index, direction in enumerate(_directions(info)):
        if np.isfinite(direction).all():
            nearness = places @ direction
            if rows[index] is None or nearness[rows[index]] < _SAME_PLACE:
                rows[index] = int(nearness.argmax())
    return np.array(["" if row is None else regions[row] for row in rows])


@cache
def _standard() -> tuple[dict[str, int], np.ndarray, list[str]]:
    """Return the standard electrodes' rows by name, their directions and regions."""
    montage = montage_1005()
    info = mne.create_info(montage.ch_names, 1.0, "eeg").set_montage(montage)
    regions = [
        next(region for region, start in _ROWS.items() if re.match(start, name))
        for name in info.ch_names
    ]
    names = {name.upper(): row for row, name in enumerate(info.ch_names)}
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
