"""Where electrodes lie: which are the same on two caps, and their head region."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import mne
import numpy as np

from .._warnings import warn

_DECORATION = re.compile(r"^eeg[\s:_-]+|[\s_-]+(ref|le|avg?|car)$|[.\s]+$")
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_STANDARD = re.compile(r"([afcptoinm]{1,3})(z|10|[1-9])(h?)")  # odd is left
_TEN_TEN = re.compile(r"(Fp|AF|[FCTPO]{1,2}|I)(z|10|[1-9])")
_COUNTED = re.compile(r"([acf])(1[1-9]|[2-9]\d)")
# Angles in degrees from the centre of the head, at which two electrodes are the same,
# two caps differ, and one electrode has moved. Neighbours of the 10-10 system lie about
# 20 apart, and montages disagree on one electrode by nearly as much.
_NEAR, _ELSEWHERE, _FAR = 15.0, 22.0, 45.0
_HEAD_CENTRE = np.array([0.0, 0.0, 0.04])  # metres, in MNE's head coordinates
_FEWEST_FOR_SPHERE = 16  # to compare two caps, whose centres must be found alike
_FLAT = 0.2  # a cap this thin, relative to its width, does not show the head's centre
# The regions, by how the names of the 10-05 system begin. The first match counts.
_REGIONS = {
    "sides": "F*T|M|A[12]",
    "back": "CPP|P|O|I",
    "central": "F?C",
    "front": "A|F|N",
}


class Electrodes(NamedTuple):
    """The names of some channels, and where they lie."""

    names: Sequence[str]
    #: In metres, (channels, 3); NaN where unknown.
    positions: np.ndarray

    def find_in(self, other: "Electrodes") -> np.ndarray:
        """Return the row of each channel in another cap; -1 for one that it lacks."""
        own, others = _standard_names(self.names), _standard_names(other.names)
        rows = find_names(self.names, other.names)
        for index in np.flatnonzero(rows >= 0).tolist():
            if own[index].startswith("#") != others[rows[index]].startswith("#"):
                rows[index] = -1
        cosines = _directions(self.positions) @ _directions(other.positions).T
        angles = np.degrees(np.arccos(cosines.clip(-1, 1)))
        apart = np.where(rows >= 0, angles[np.arange(len(rows)), rows], np.nan)
        standard = np.outer(_are_standard(own), _are_standard(others))
        is_other_cap = np.isfinite(apart).any() and np.nanmedian(apart) > _ELSEWHERE
        moved = np.isfinite(apart) if is_other_cap else apart > _FAR
        if doubtful := [
            self.names[i] for i in range(len(rows)) if moved[i] and standard[i, rows[i]]
        ]:
            warn(
                f"The channels {', '.join(doubtful[:5])} do not lie where they do in "
                "the other recordings, so they were matched by position. If it is the "
                "names that are right, call set_montage again on all the data."
            )
        standard[moved] = standard[:, rows[moved]] = False
        rows[moved] = -1
        if (rows >= 0).any():  # two different standard names are then never the same
            angles[standard] = np.nan
        angles[rows >= 0] = angles[:, rows[rows >= 0]] = np.nan
        angles[np.isnan(angles)] = np.inf
        nearest, each = angles.argmin(axis=1), np.arange(len(rows))
        is_mutual = angles.argmin(axis=0)[nearest] == each
        return np.where(is_mutual & (angles[each, nearest] < _NEAR), nearest, rows)

    def mirrored(self) -> "Electrodes":
        """Return the cap with left and right exchanged."""
        names = [_opposite(name) for name in _standard_names(self.names)]
        return Electrodes(names, self.positions * (-1, 1, 1))


def montage_1005() -> mne.channels.DigMontage:
    """Return the 10-05 montage, which MNE 1.13 renamed."""
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    return mne.channels.make_standard_montage(
        "colin27_1005" if renamed else "standard_1005"
    )


def find_names(wanted: Sequence[str], present: Sequence[str]) -> np.ndarray:
    """Find names as they are, or else in their plain form if only one fits; or -1."""
    rows = {name: row for row, name in enumerate(present)}
    if missing := [name for name in wanted if name not in rows]:
        spare = [name for name in present if name not in wanted]
        by_plain = {_plain(name): rows[name] for name in spare}
        counts = Counter(map(_plain, missing + spare))
        for name in missing:
            if counts[_plain(name)] == 2:
                rows[name] = by_plain.get(_plain(name), -1)
    return np.array([rows.get(name, -1) for name in wanted], int)


def _plain(name: str) -> str:
    """Return ``"t7"`` for ``"T7.."``, ``"EEG T7-Ref"`` and ``"T3"``."""
    name = _DECORATION.sub("", name.casefold())
    return _OLD_NAMES.get(name, name)


def _standard_names(names: Sequence[str]) -> list[str]:
    """Return plain names. The C3 of a cap that counts C1 to C32 becomes ``"#c3"``."""
    plain = [_plain(name) for name in names]
    counted = {found[1] for found in map(_COUNTED.fullmatch, plain) if found}
    return ["#" * (name[:1] in counted and name[1:].isdigit()) + name for name in plain]


def _are_standard(names: list[str]) -> list[bool]:
    return [_STANDARD.fullmatch(name) is not None for name in names]


def _opposite(name: str) -> str:
    if not (parts := _STANDARD.fullmatch(name)):
        return f"opposite {name}"
    if parts[2] == "z":
        return name
    number = int(parts[2])
    return f"{parts[1]}{number + 1 if number % 2 else number - 1}{parts[3]}"


def _directions(positions: np.ndarray, fewest: int = _FEWEST_FOR_SPHERE) -> np.ndarray:
    """Return unit vectors from the centre of the head, whatever its size."""
    offsets = positions - _HEAD_CENTRE
    if len(known := offsets[np.isfinite(offsets).all(axis=1)]) >= fewest:
        design = 2 * (known - known.mean(axis=0))  # of the sphere that fits best
        offsets -= np.linalg.lstsq(design, np.vecdot(known, known), _FLAT)[0]
    with np.errstate(invalid="ignore"):
        return offsets / np.linalg.norm(offsets, axis=1, keepdims=True)


def regions_of(info: mne.Info) -> np.ndarray:
    """Return each channel's region, or "" if neither position nor name tells it.

    A standard name decides, unless the position contradicts it. Otherwise the nearest
    electrode of the 10-10 system does: montages disagree by up to half of its rows.
    """
    names, places, regions = _standard_cap()
    rows = _unplaced(info.ch_names).find_in(_unplaced(names))
    is_in_10_10 = [_TEN_TEN.fullmatch(name) is not None for name in names]
    for index, nearness in enumerate(_channel_directions(info) @ places.T):
        is_far = rows[index] < 0 or nearness[rows[index]] < np.cos(np.radians(_FAR))
        if is_far and np.isfinite(nearness).all():
            rows[index] = np.where(is_in_10_10, nearness, -1).argmax()
    return np.where(rows < 0, "", np.take(regions, rows))


def _unplaced(names: list[str]) -> Electrodes:
    return Electrodes(names, np.full((len(names), 3), np.nan))


@cache
def _standard_cap() -> tuple[list[str], np.ndarray, list[str]]:
    """Return the standard electrodes' names, directions and regions."""
    montage = montage_1005()
    # T3 to T6 are the old names of other electrodes.
    names = [name for name in montage.ch_names if not re.fullmatch("T[3-6]", name)]
    info = mne.create_info(names, 1.0, "eeg").set_montage(montage)
    regions = [
        next(region for region, start in _REGIONS.items() if re.match(start, name))
        for name in names
    ]
    return names, _channel_directions(info), regions


def _channel_directions(info: mne.Info) -> np.ndarray:
    """Return unit vectors from the centre of the head; NaN for a missing position."""
    places = np.array([channel["loc"][:3] for channel in info["chs"]])
    places[~places.any(axis=1)] = np.nan
    if info["dev_head_t"] is not None:
        meg = np.isin(info.get_channel_types(), ("mag", "grad"))
        places[meg] = mne.transforms.apply_trans(info["dev_head_t"], places[meg])
    return _directions(places, fewest=3)
