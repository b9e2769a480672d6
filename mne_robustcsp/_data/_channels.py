"""Which channels a fit uses, and where to find them in later data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import mne
import numpy as np

from .._checks import check_integer, check_option
from .._storage import stored
from .._warnings import warn
from ._places import Electrodes, find_names

RankLimits = tuple[tuple[tuple[int, ...], int], ...]
# Clocks err by less, and the nearest nominal rates, 250 and 256 Hz, differ by more.
_RATE_TOLERANCE = 5e-3


@dataclass(frozen=True)
class CommonPicks:
    """As ``picks``: the channels that both ``inner`` and ``outer`` would pick."""

    inner: Any
    outer: Any


@stored("Channels", "info", "indices", "n_recorded", "reference", "rereferences")
@dataclass
class Channels:
    """The picked channels of a recording. ``info`` is None for a bare array."""

    info: mne.Info | None
    indices: np.ndarray
    n_recorded: int
    #: The channels, picked or not, whose mean was zero. None if no one has looked.
    reference: list[str] | None = None
    #: Whether later Epochs are given that reference, as in models of older files.
    rereferences: bool = True

    def __len__(self) -> int:
        return len(self.indices)

    @cached_property
    def names(self) -> list[str]:
        """The names, or for a bare array the row numbers as text."""
        if self.info is None:
            return [str(index) for index in self.indices]
        recorded = self.info.ch_names
        return [recorded[index] for index in self.indices]

    @cached_property
    def types(self) -> np.ndarray:
        """The type of each channel, such as ``"eeg"``."""
        if self.info is None:
            return np.full(len(self), "data")
        return np.array(self.info.get_channel_types())[self.indices]

    @property
    def sfreq(self) -> float | None:
        """The sampling rate in Hz, if known."""
        return None if self.info is None else nominal_rate(self.info["sfreq"])

    @property
    def stated_band(self) -> tuple[float, float] | None:
        """The filter's edges in Hz according to the Info, which may not know them."""
        return self.info and (self.info["highpass"], self.info["lowpass"])

    @cached_property
    def cap(self) -> Electrodes:
        """The names, and the positions of the EEG electrodes."""
        if self.info is None:
            return Electrodes(self.names, np.full((len(self), 3), np.nan))
        return _cap(self.info, self.indices)

    def picked_info(self, info: mne.Info | None = None) -> mne.Info:
        """Return an Info of just these channels, taken from ``info`` if given."""
        if info is not None:
            return mne.pick_info(info, self.locate(info), verbose=False)
        if self.info is None:
            raise ValueError(
                "The fit saw an array, so the channels are unknown. Pass info= here "
                "or to the estimator, or fit on mne.Epochs."
            )
        return mne.pick_info(self.info, self.indices, verbose=False)

    def locate(self, info: mne.Info) -> np.ndarray:
        """Return the positions of these channels in another recording."""
        if self.info is None:
            data = _good_data_channels(info)
            if len(data) in (len(self), self.n_recorded):
                return data[self.locate_in_array(len(data))]
            return self.locate_in_array(info["nchan"])
        positions = self._find(info)
        found = [info.ch_names[position] for position in positions]
        bad = [
            name
            for name, now in zip(self.names, found, strict=True)
            if now in info["bads"] and name not in self.info["bads"]
        ]
        if bad:
            raise ValueError(
                f"The model uses {_listing(bad)}, now marked as bad. Call "
                "interpolate_bads(), or fit again with the same bad channels."
            )
        self._warn_if_other_type(info, positions)
        return positions

    def _find(self, info: mne.Info) -> np.ndarray:
        """Go by name as long as the electrodes lie where they did."""
        rows = find_names(self.names, info.ch_names)
        if rows.min() < 0 or _have_moved(self.cap, _cap(info, rows)):
            rows = self.cap.find_in(_cap(info, np.arange(info["nchan"])))
        if missing := [n for n, row in zip(self.names, rows, strict=True) if row < 0]:
            moved = " Channels of those names lie elsewhere; check the montage."
            raise ValueError(
                f"The data lack {_listing(missing)}, which the model uses."
                f"{moved * bool(set(missing) & set(info.ch_names))} Rename the "
                "channels, or fit again on those that all the data share."
            )
        return rows

    def _warn_if_other_type(self, info: mne.Info, positions: np.ndarray) -> None:
        assert self.info is not None
        for before, now in zip(self.indices, positions, strict=True):
            old, new = self.info["chs"][before], info["chs"][now]
            # Naming a type is slow, and it cannot differ unless these do.
            if all(old[key] == new[key] for key in ("kind", "coil_type", "unit")):
                continue
            types = mne.channel_type(self.info, before), mne.channel_type(info, now)
            if types[0] != types[1]:
                return warn(
                    f"Channel {new['ch_name']} has the type {types[1]!r}, but it was "
                    f"{types[0]!r} at the fit. Process all the data in the same way."
                )

    def locate_in_array(self, n_rows: int) -> np.ndarray:
        """Return the rows of an array that hold these channels."""
        if n_rows == self.n_recorded:
            return self.indices
        if n_rows == len(self):
            return np.arange(n_rows)
        raise ValueError(
            f"The data have {n_rows} channels, but the model was fitted on "
            f"{len(self)}. Pass the same channels; with Epochs at both steps they "
            "are matched by name."
        )

    def rate_of(self, info: mne.Info, refuse: bool = False) -> float:
        """Return the sampling rate of later data, and object if it is not the fit's."""
        sfreq = nominal_rate(info["sfreq"])
        if self.sfreq is None or same_rate(sfreq, self.sfreq):
            return self.sfreq or sfreq
        message = (
            f"The data are sampled at {sfreq:g} Hz, but the model was fitted at "
            f"{self.sfreq:g} Hz. Resample them, or fit again at their rate."
        )
        if refuse:
            raise ValueError(message)
        warn(message)
        return sfreq

    def rank_limits(self, rank: Any) -> RankLimits:
        """Turn MNE's ``rank`` argument into (channels, largest rank) pairs."""
        if rank is None or isinstance(rank, str):
            check_option("rank", rank, (None, "full", "info"))
            if rank != "info":
                return ()
            info = self.picked_info()
            unit = mne.Covariance(np.eye(len(self)), self.names, [], info["projs"], 1)
            rank = mne.compute_rank(unit, "info", info=info, verbose=False)
        if isinstance(rank, Mapping) and self.info is None:
            rank = sum(rank.values())
        if not isinstance(rank, Mapping):
            return ((tuple(range(len(self))), check_integer("rank", rank)),)
        limits = []
        for kind, limit in rank.items():
            members = np.isin(self.types, ("mag", "grad") if kind == "meg" else kind)
            if not members.any():
                check_option(
                    "rank's channel type", kind, np.unique(self.types).tolist()
                )
            rows = tuple(np.flatnonzero(members).tolist())
            limits.append((rows, check_integer(f"rank[{kind!r}]", limit)))
        return tuple(limits)


def same_rate(first: float, second: float) -> bool:
    """Compare sampling rates, of which either may have been measured."""
    return abs(first - second) <= _RATE_TOLERANCE * first


def nominal_rate(sfreq: float) -> float:
    """Return 250 for a measured 250.003 Hz, and an odd rate such as 7.81 as it is."""
    return float(round(sfreq)) if abs(round(sfreq) - sfreq) < 1e-4 * sfreq else sfreq


def pick_channels(infos: Sequence[mne.Info], picks: Any) -> Channels:
    """Pick from the first recording. A channel that is bad in any counts as bad."""
    if isinstance(picks, CommonPicks):
        return _common(*(pick_channels(infos, p) for p in (picks.inner, picks.outer)))
    info = infos[0].copy()
    bad = {name for other in infos[1:] for name in other["bads"]} - set(info["bads"])
    if bad:
        info["bads"] += [name for name in info.ch_names if name in bad]
    if picks is None:
        indices = _good_data_channels(info)
        if not len(indices):
            raise ValueError(
                "There is no good data channel (EEG, MEG, ...). Set the channel "
                "types, or choose channels with picks=."
            )
    else:
        # An Evoked of row numbers lets MNE resolve every form of ``picks``.
        rows = np.arange(info["nchan"], dtype=float)[:, None]
        marks = mne.EvokedArray(rows, info, verbose=False)
        indices = marks.pick(picks, exclude="bads", verbose=False).data[:, 0]
    return Channels(info, indices.astype(int), info["nchan"], None, False)


def pick_rows(n_rows: int, info: mne.Info | None, picks: Any) -> Channels:
    """Pick the channels of an array, described by ``info`` if there is one."""
    if isinstance(picks, CommonPicks):
        return _common(
            *(pick_rows(n_rows, info, p) for p in (picks.inner, picks.outer))
        )
    if info is not None:
        if not isinstance(info, mne.Info):
            raise TypeError(f"info must be an mne.Info, got {type(info).__name__}.")
        if info["nchan"] != n_rows:
            raise ValueError(
                f"info has {info['nchan']} channels, but the array has {n_rows}. "
                "Pass the info of the Epochs that the array came from."
            )
        return pick_channels([info], picks)
    try:
        indices = np.atleast_1d(
            np.arange(n_rows)[slice(None) if picks is None else picks]
        )
    except IndexError:
        indices = np.empty(0, int)
    if not len(indices):
        raise ValueError(
            f"picks={picks!r} selects nothing in an array of {n_rows} channels. "
            "Pass row numbers, or add info= to pick by name or type."
        )
    return Channels(None, indices, n_rows)


def _common(inner: Channels, outer: Channels) -> Channels:
    indices = inner.indices[np.isin(inner.indices, outer.indices)]
    if not len(indices):
        raise ValueError(
            "The picks of the classifier and of its spatial_filter share no channel. "
            "Pass picks to only one of them."
        )
    return Channels(inner.info, indices, inner.n_recorded, None, False)


def _cap(info: mne.Info, rows: np.ndarray) -> Electrodes:
    channels = [info["chs"][row] for row in rows]
    positions = np.array([channel["loc"][:3] for channel in channels])
    kinds = np.array([channel["kind"] for channel in channels])
    is_eeg = kinds == mne.io.constants.FIFF.FIFFV_EEG_CH
    positions[~(is_eeg & positions.any(axis=1))] = np.nan
    return Electrodes([channel["ch_name"] for channel in channels], positions)


def _have_moved(before: Electrodes, now: Electrodes) -> bool:
    return bool((np.abs(before.positions - now.positions) > 1e-3).any())  # metres


def _good_data_channels(info: mne.Info) -> np.ndarray:
    return mne.pick_types(
        info,
        meg=True,
        eeg=True,
        csd=True,
        seeg=True,
        ecog=True,
        dbs=True,
        fnirs=True,
        ref_meg=False,
    )


def _listing(names: list[str]) -> str:
    return f"channel{'s' * (len(names) > 1)} {', '.join(names)}"
