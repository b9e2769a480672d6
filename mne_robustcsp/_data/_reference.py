"""Recognise the reference of a fit, and give it to later data.

An Info says only that a reference was set, so the samples must tell which.
"""

from typing import NamedTuple

import mne
import numpy as np
from scipy.linalg import orth

from .._warnings import warn
from ._channels import Channels
from ._places import find_names
from ._subspace import Subspace

# The share of a signal's amplitude that single precision can leave of what is removed.
_ABSENT = 1e-3
_MOST_SAMPLES = 64
# With fewer trials, artefacts that came after the referencing could hide it in all.
N_REFERENCE_TRIALS = 4


class Rereference(NamedTuple):
    """Subtracts the mean of some rows of a recording from the picked EEG channels."""

    rows: np.ndarray
    is_eeg: np.ndarray

    def apply(self, picked: np.ndarray, electrodes: np.ndarray) -> np.ndarray:
        """Take the picks and the ``rows``, each (..., channels, samples)."""
        mean = electrodes.mean(axis=-2, keepdims=True, dtype=float)
        return picked - np.where(self.is_eeg[:, None], mean, 0)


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
    for trial in trials if len(eeg) > 1 else ():
        with np.errstate(all="ignore"):
            steps = np.diff(trial[eeg, :_MOST_SAMPLES].astype(float))
            powers = np.vecdot(steps, steps)
            nothing, total = _ABSENT**2 * np.median(powers), steps.sum(axis=0)
            if total @ total < nothing:
                return [info.ch_names[row] for row in eeg]
            if info["custom_ref_applied"] and not len(found):
                sums = powers + powers[:, None] + 2 * steps @ steps.T
                rows = np.flatnonzero((sums < nothing).any(axis=1))
                # Of two flat channels, either could be the reference.
                is_pair = len(rows) == 2 and powers[rows].min() > nothing
                found = rows if len(rows) == 1 or is_pair else found
    return [info.ch_names[eeg[row]] for row in found]


def match_reference(
    channels: Channels,
    info: mne.Info,
    trials: np.ndarray | None = None,
    is_again: bool = False,
) -> Rereference | None:
    """Return what gives later data the fit's reference, or warn if nothing can.

    ``trials`` are a few of the later ones, with all channels. A stream has none yet,
    and asks again when it has: then only what the samples add is told.
    """
    if channels.info is None:
        return None
    if not is_again:
        _warn_if_other_projectors(channels, info)
    if not (is_eeg := channels.types == "eeg").any():
        return None
    own = channels.reference or []
    shown = [] if trials is None else find_reference(info, trials)
    was_set = bool(own) or _has_reference(channels.info)
    is_set = bool(shown) or _has_reference(info)
    rows = find_names(own, info.ch_names)
    names = {info.ch_names[row] for row in rows}
    if own and rows.min() >= 0 and not names & set(info["bads"]):
        is_unclear = trials is not None and len(trials) < N_REFERENCE_TRIALS
        if set(shown) == names or (is_set and not shown and is_unclear):
            return None
        return Rereference(rows, is_eeg)
    # The fit would have shown this reference too, had it been its own.
    is_other = (
        bool(shown)
        and channels.reference is not None
        and find_names(shown, channels.info.ch_names).min() >= 0
        and not set(info["bads"]) & set(own)
    )
    is_stated = was_set != _has_reference(info) and not (was_set and shown)
    if (is_other and not is_stated) if is_again else (is_other or is_stated):
        warn(
            f"These data have {_describe(shown, is_set)}, but those of the fit had "
            f"another reference: {_describe(own, was_set)}. Call set_eeg_reference in "
            "the same way on both, before picking channels."
        )
    return None


def warn_if_other_reference(
    channels: Channels, info: mne.Info, trials: np.ndarray
) -> None:
    """Warn if later trials (trials, all channels, samples) lack the fit's reference."""
    if match_reference(channels, info, trials) is None:
        return
    own, shown = channels.reference or [], find_reference(info, trials)
    is_set = bool(shown) or _has_reference(info)
    with np.errstate(all="ignore"):
        steps = np.diff(trials[:, find_names(own, info.ch_names), :_MOST_SAMPLES])
        steps = np.nan_to_num(steps)
        largest = np.linalg.norm(steps, axis=2).max(axis=1)
        residuals = np.linalg.norm(steps.sum(axis=1), axis=1)
    # A dead or loose electrode upsets an average by its own amplitude at most.
    is_lenient = len(own) > 2 and _has_reference(info) == _has_reference(channels.info)
    if (residuals <= (2 if is_lenient else _ABSENT) * largest).any():
        return
    warn(
        f"These data have {_describe(shown, is_set)}, but those of the fit had "
        f"another reference: {_describe(own, True)}. Call set_eeg_reference in "
        "the same way on both, before picking channels."
    )


def removed_directions(
    channels: Channels, subspace: Subspace, used: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Return what a fit's trials were rid of, and whether their average is among it.

    The columns, (channels, n), are orthonormal. Taking them out of data that already
    lack them changes nothing.
    """
    spanned = orth(_unit_columns(subspace.inverse))

    def is_absent(direction: np.ndarray) -> bool:
        return np.linalg.norm(direction @ spanned) < _ABSENT * np.linalg.norm(direction)

    average = 1.0 * (np.isin(channels.types, ("eeg", "data")) & used)
    directions = [average] * (has_average := bool(is_absent(average)))
    for projector in [] if channels.info is None else _applied(channels.info):
        data = projector["data"]
        columns = find_names(channels.names, data["col_names"])
        vectors = data["data"][:, columns] * (used & (columns >= 0))
        directions += list(vectors) * all(map(is_absent, vectors))
    if not directions:
        return np.empty((len(channels), 0)), False
    return orth(_unit_columns(np.transpose(directions)), rcond=_ABSENT), has_average


def _unit_columns(columns: np.ndarray) -> np.ndarray:
    return columns / (np.linalg.norm(columns, axis=0) + np.finfo(float).tiny)


def _has_reference(info: mne.Info) -> bool:
    return bool(info["custom_ref_applied"]) or any(map(_is_average, _applied(info)))


def _describe(names: list[str], is_set: bool) -> str:
    if len(names) > 2:
        return f"the average reference of {len(names)} channels"
    if names:
        return f"the reference {' and '.join(names)}"
    return "a reference that was set" if is_set else "the amplifier's reference"


def _applied(info: mne.Info) -> list[mne.Projection]:
    return [projector for projector in info["projs"] if projector["active"]]


def _is_average(projector: mne.Projection) -> bool:
    return projector["desc"].startswith("Average")


def _warn_if_other_projectors(channels: Channels, info: mne.Info) -> None:
    """Warn, unless the model sees all channels of a projector and so repeats it."""
    before, now = (
        {
            each["desc"]: set(each["data"]["col_names"]) - set(source["bads"])
            for each in _applied(source)
            if not _is_average(each)
        }
        for source in (channels.info, info)
        if source is not None
    )
    used = set(channels.names)
    lost = {name: on for name, on in before.items() if name not in now and on - used}
    new = {name: on for name, on in now.items() if name not in before}
    if differing := [name for name, on in (lost | new).items() if on & used]:
        warn(
            f"The projectors {differing} were applied to only one of these data and "
            "those of the fit. Apply the same projectors to both."
        )
