"""Which channels a fit uses, their reference, and where they are in later data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import mne
import numpy as np

from .._checks import check_integer, check_option
from .._warnings import warn
from ._places import Electrodes, find_names

RankLimits = tuple[tuple[tuple[int, ...], int], ...]
# Clocks err by less, and the nearest nominal rates, 250 and 256 Hz, differ by more.
_RATE_TOLERANCE = 5e-3
#: The fraction of a signal's amplitude that rounding to float32 leaves of what a
#: reference or a projector has removed.
ROUNDING_RESIDUE = 1e-3
#: The trials that are searched for a reference. In fewer, artefacts could hide it.
N_REFERENCE_TRIALS = 4
_N_REFERENCE_SAMPLES = 64


@dataclass
class Channels:
    """The picked channels of a recording. ``info`` is None for a bare array."""

    info: mne.Info | None
    indices: np.ndarray
    n_recorded: int
    #: The channels, picked or not, whose mean was zero. None if that is not known.
    reference: list[str] | None = None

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
        """Match by name, or by position if the named electrodes lie elsewhere."""
        rows = _rows_of(self.names, info)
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
            # mne.channel_type is slow, and its answer depends only on these keys.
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

    def reference_rows(self, info: mne.Info) -> np.ndarray | None:
        """Return the rows of the fit's reference in later data, if all are good."""
        if not self.reference or "eeg" not in self.types:
            return None
        rows = _rows_of(self.reference, info)
        are_bad = any(info.ch_names[row] in info["bads"] for row in rows)
        return None if rows.min() < 0 or are_bad else rows

    def warn_if_other_reference(
        self, info: mne.Info, trials: np.ndarray | None = None
    ) -> bool:
        """Warn if later data seem to have another reference, and tell whether they do.

        An Info says only that a reference was set. ``trials`` (a few trials, all
        channels, samples) show which.
        """
        if self.info is None or "eeg" not in self.types:
            return False
        own, rows = self.reference or [], self.reference_rows(info)
        shown = [] if trials is None else find_reference(info, trials)
        was_set, is_set = bool(own) or is_referenced(self.info), is_referenced(info)
        if rows is not None and trials is not None:
            is_alike = is_set == is_referenced(self.info)
            differs = bool(len(trials)) and not _cancel(trials[:, rows], is_alike)
        elif shown and was_set:  # the fit would have found it, had it been its own
            differs = self.reference is not None and not set(info["bads"]) & set(own)
            differs &= bool(_rows_of(shown, self.info).min() >= 0)
        else:
            differs = was_set != (is_set or bool(shown))
        if differs:
            warn(
                f"These data have {_describe(shown, is_set)}, but those of the fit had "
                f"another reference: {_describe(own, was_set)}. The answers may be "
                "wrong. Call set_eeg_reference in the same way on both, before picking "
                "channels."
            )
        return differs

    def warn_if_other_projectors(self, info: mne.Info) -> None:
        """Warn of a new projector, or of a missing one that the model cannot repeat."""
        if self.info is None:
            return
        before, now = (
            {
                each["desc"]: set(each["data"]["col_names"]) - set(source["bads"])
                for each in applied_projectors(source)
                if not each["desc"].startswith("Average")
            }
            for source in (self.info, info)
        )
        used = set(self.names)
        # A model that uses all the channels of a projector ignores what it removed.
        lost = {key: on for key, on in before.items() if key not in now and on - used}
        new = {key: on for key, on in now.items() if key not in before}
        if differing := [key for key, on in (lost | new).items() if on & used]:
            warn(
                f"The projectors {differing} were applied to only one of these data "
                "and those of the fit. Apply the same projectors to both."
            )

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


def pick_channels(
    infos: Sequence[mne.Info] | int, picks: Any, outer_picks: Any = None
) -> Channels:
    """Pick from the first of some recordings, or from so many rows of a bare array.

    A channel that is bad in any recording counts as bad. With ``outer_picks``, only
    the channels that both select are kept.
    """
    if picks is None:
        picks, outer_picks = outer_picks, None
    if isinstance(infos, int):
        channels = Channels(None, _pick_rows(infos, picks), infos)
    else:
        info = infos[0].copy()
        bad = {name for other in infos[1:] for name in other["bads"]}
        if bad := bad - set(info["bads"]):
            info["bads"] += [name for name in info.ch_names if name in bad]
        channels = Channels(info, _pick_from_info(info, picks), info["nchan"])
    if outer_picks is not None:
        outer = pick_channels(infos, outer_picks).indices
        channels.indices = channels.indices[np.isin(channels.indices, outer)]
        if not len(channels):
            raise ValueError(
                "The picks of the classifier and of its spatial_filter share no "
                "channel. Pass picks to only one of them."
            )
    return channels


def _pick_from_info(info: mne.Info, picks: Any) -> np.ndarray:
    if picks is not None:
        # An Evoked of row numbers lets MNE resolve every form of ``picks``.
        rows = np.arange(info["nchan"], dtype=float)[:, None]
        marks = mne.EvokedArray(rows, info, verbose=False)
        return marks.pick(picks, exclude="bads", verbose=False).data[:, 0].astype(int)
    if not len(indices := _good_data_channels(info)):
        raise ValueError(
            "There is no good data channel (EEG, MEG, ...). Set the channel types, or "
            "choose channels with picks=."
        )
    return indices.astype(int)


def _pick_rows(n_rows: int, picks: Any) -> np.ndarray:
    try:
        rows = np.atleast_1d(np.arange(n_rows)[slice(None) if picks is None else picks])
    except IndexError:
        rows = np.empty(0, int)
    if not len(rows):
        raise ValueError(
            f"picks={picks!r} selects nothing in an array of {n_rows} channels. "
            "Pass row numbers, or add info= to pick by name or type."
        )
    return rows


def find_reference(info: mne.Info, trials: np.ndarray) -> list[str]:
    """Return the channels whose mean is zero in any of a few trials: all, one or two.

    ``trials`` is (trials, all channels, samples). There may be no such channels.
    """
    eeg = [
        row
        for row, channel in enumerate(info["chs"])
        if channel["kind"] == mne.io.constants.FIFF.FIFFV_EEG_CH
        and channel["ch_name"] not in info["bads"]
    ]
    found: np.ndarray = np.empty(0, int)
    for steps in _first_steps(trials)[:, eeg] if len(eeg) > 1 and len(trials) else ():
        with np.errstate(all="ignore"):
            powers = np.vecdot(steps, steps)
            zero, total = ROUNDING_RESIDUE**2 * np.median(powers), steps.sum(axis=0)
            if total @ total < zero:
                return [info.ch_names[row] for row in eeg]
            if info["custom_ref_applied"] and not len(found):
                pair_sums = powers + powers[:, None] + 2 * steps @ steps.T
                rows = np.flatnonzero((pair_sums < zero).any(axis=1))
                # Of two flat channels, either could be the reference.
                is_pair = len(rows) == 2 and powers[rows].min() > zero
                found = rows if len(rows) == 1 or is_pair else found
    return [info.ch_names[eeg[row]] for row in found]


def applied_projectors(info: mne.Info) -> list[mne.Projection]:
    """Return the projectors that the data have been through."""
    return [projector for projector in info["projs"] if projector["active"]]


def _first_steps(trials: np.ndarray) -> np.ndarray:
    """Return a few differences between samples, which are free of offsets."""
    with np.errstate(all="ignore"):
        return np.diff(trials[..., :_N_REFERENCE_SAMPLES].astype(float))


def _cancel(trials: np.ndarray, may_be_faulty: bool) -> bool:
    """Tell whether a reference's channels add up to zero in any of a few trials."""
    with np.errstate(all="ignore"):
        steps = np.nan_to_num(_first_steps(trials))
        largest = np.linalg.norm(steps, axis=2).max(axis=1)
        sums = np.linalg.norm(steps.sum(axis=1), axis=1)
        # A dead or loose electrode upsets an average by about one channel's amplitude.
        # Another reference does so by that of all the channels together.
        allowed = 2 if may_be_faulty and trials.shape[1] > 2 else ROUNDING_RESIDUE
        return bool((sums <= allowed * largest).any())


def is_referenced(info: mne.Info) -> bool:
    """Tell whether an Info says that a reference was set."""
    averages = (each["desc"].startswith("Average") for each in applied_projectors(info))
    return bool(info["custom_ref_applied"]) or any(averages)


def _describe(reference: list[str], is_set: bool) -> str:
    if len(reference) > 2:
        return f"the average reference of {len(reference)} channels"
    if reference:
        return f"the reference {' and '.join(reference)}"
    return "a reference that was set" if is_set else "the amplifier's reference"


def _rows_of(names: list[str], info: mne.Info) -> np.ndarray:
    """Find channels by name, in any spelling if need be; -1 for a missing one."""
    rows = {name: row for row, name in enumerate(info.ch_names)}
    if rows.keys() >= set(names):
        return np.array([rows[name] for name in names])
    return find_names(names, info.ch_names)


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
