"""Turn Epochs, lists of Epochs and arrays into Trials."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import mne
import numpy as np

from .._threads import shared_settings_kept
from .._warnings import warn
from ._channels import Channels, pick_channels, pick_rows, same_rate
from ._classes import check_same_events
from ._reference import (
    N_REFERENCE_TRIALS,
    find_reference,
    match_reference,
    warn_if_other_reference,
)
from ._signals import Signals, read_block
from ._timing import known_onsets
from ._trials import Trials

_WANTED = (
    "Pass mne.Epochs, a list of them, or a real array of shape "
    "(n_trials, n_channels, n_times)"
)


def as_trials(
    X: Any, y: Any = None, *, picks: Any = None, info: mne.Info | None = None
) -> Trials:
    """Adapt the input of a fit. With Epochs, ``y=None`` means the event codes."""
    if recordings := _as_recordings(X):
        channels = pick_channels([epochs.info for epochs in recordings], picks)
        trials = _from_epochs(recordings, y, channels, y is None, is_later=False)
        return replace(trials, onsets=known_onsets(recordings, trials.kept))
    array = _as_array(X)
    channels = pick_rows(array.shape[1], info, picks)
    if info is None:
        _warn_if_channels_last(array)
    else:
        channels.reference = find_reference(info, _few_trials(array))
    return _from_array(array, y, channels, channels.indices)


def match_trials(
    X: Any, channels: Channels, y: Any = None, *, use_events: bool = False
) -> Trials:
    """Adapt later input to the channels of a fit."""
    if recordings := _as_recordings(X):
        return _from_epochs(recordings, y, channels, use_events and y is None, True)
    array = _as_array(X)
    return _from_array(array, y, channels, channels.locate_in_array(array.shape[1]))


def _as_recordings(X: Any) -> list[mne.BaseEpochs]:
    """Return the Epochs objects in ``X``, or nothing if it is another kind of input."""
    if isinstance(X, mne.BaseEpochs):
        return [X]
    if not isinstance(X, list | tuple):
        return []
    recordings = [item for item in X if isinstance(item, mne.BaseEpochs)]
    if recordings and len(recordings) < len(X):
        raise TypeError(f"The list mixes Epochs with other things. {_WANTED}.")
    return recordings


def _as_array(X: Any) -> np.ndarray:
    first = X[0] if isinstance(X, list | tuple) and X else X
    if not isinstance(first, np.ndarray):
        if isinstance(first, mne.io.BaseRaw):
            raise TypeError(
                f"Got Raw. {_WANTED}; mne.Epochs(raw, ...) cuts trials. To decode a "
                "continuous recording with a fitted classifier, call "
                "mne_robustcsp.online.decode_raw(classifier, raw)."
            )
        if isinstance(first, mne.Evoked):
            raise TypeError(f"Got Evoked, an average without trials. {_WANTED}.")
        if hasattr(first, "freqs"):
            raise TypeError(f"Got {type(first).__name__}, not time series. {_WANTED}.")
    try:
        array = np.asarray(X)
    except ValueError:
        raise ValueError(f"The trials differ in shape. {_WANTED}.") from None
    if array.dtype.kind not in "fiub":
        found = "complex numbers" if array.dtype.kind == "c" else type(X).__name__
        raise TypeError(f"Got {found}. {_WANTED}.")
    if array.ndim and not len(array):
        raise ValueError("There are 0 trials. Pass at least one.")
    if array.ndim != 3:
        hint = "; for a single trial, X[np.newaxis]" * (array.ndim == 2)
        raise ValueError(
            f"Got a {array.ndim}-D array of shape {array.shape}. {_WANTED}{hint}."
        )
    return array


def _warn_if_channels_last(array: np.ndarray) -> None:
    """Along time, each sample resembles the next, and all do so about equally."""
    if array.shape[1] <= 2 * array.shape[2]:
        return
    with np.errstate(all="ignore"):
        x = array[:64, :64].astype(float)
        x -= x.mean(axis=1, keepdims=True)
        x /= x.std(axis=(1, 2), keepdims=True)
        x /= np.sqrt((x**2).sum(axis=(0, 2), keepdims=True))
        likeness = (x[:, 1:] * x[:, :-1]).sum(axis=(0, 2))
    if likeness.mean() > 3 * likeness.std():
        warn(
            f"The array has the shape {array.shape}, and its second axis looks like "
            "time. The axes must be (n_trials, n_channels, n_times): pass "
            "X.transpose(0, 2, 1), or info= if they are right."
        )


def _few_trials(data: np.ndarray | mne.BaseEpochs) -> np.ndarray:
    if not len(data):
        return np.empty((0, 0, 0))
    return read_block(data, np.arange(min(len(data), N_REFERENCE_TRIALS)))


def _from_array(
    array: np.ndarray, y: Any, channels: Channels, picks: np.ndarray
) -> Trials:
    kept = np.ones(len(array), bool)
    signals = Signals([array], [picks])
    trials = _new_trials(signals, channels, array.shape[2], channels.sfreq, kept)
    return trials.with_labels(y)


def _from_epochs(
    recordings: list[mne.BaseEpochs],
    y: Any,
    channels: Channels,
    use_events: bool,
    is_later: bool,
) -> Trials:
    n_times, sfreq = len(recordings[0].times), channels.rate_of(recordings[0].info)
    for index, epochs in enumerate(recordings[1:], 1):
        if len(epochs.times) != n_times or not same_rate(epochs.info["sfreq"], sfreq):
            raise ValueError(
                f"Item {index} of the list has {len(epochs.times)} samples at "
                f"{epochs.info['sfreq']:g} Hz, but the first has {n_times} at "
                f"{sfreq:g} Hz. Crop or resample them to match."
            )
    picks = []
    for index, epochs in enumerate(recordings):
        try:
            picks.append(channels.locate(epochs.info))
        except ValueError as error:
            where = f" (Item {index} of the list.)" * (len(recordings) > 1)
            raise ValueError(f"{error}{where}") from None
    remaining = [after_rejection(epochs) for epochs in recordings]
    kept = np.concatenate(
        [
            np.ones(len(after), bool)
            if after is before
            else np.isin(before.selection, after.selection)
            for before, after in zip(recordings, remaining, strict=True)
        ]
    )
    if not len(kept):
        raise ValueError("No epochs are left: the selection has 0. Pass at least one.")
    if not kept.any():
        raise ValueError(
            f"No epochs are left: 0 of {len(kept)} remain. See epochs.drop_log, and "
            "loosen reject= or the selection."
        )
    data = [
        epochs.get_data(copy=False) if epochs.preload and len(epochs) else epochs
        for epochs in remaining
    ]
    if any(isinstance(piece, np.ndarray) and np.iscomplexobj(piece) for piece in data):
        raise TypeError(f"Got Epochs of complex numbers. {_WANTED}.")
    infos, references = [epochs.info for epochs in recordings], None
    if is_later and not channels.rereferences:
        for info, piece in zip(infos, data, strict=True):
            warn_if_other_reference(channels, info, _few_trials(piece))
    elif is_later:
        references = [
            match_reference(channels, info, _few_trials(piece))
            for info, piece in zip(infos, data, strict=True)
        ]
    else:  # pooled recordings need not share a reference
        found = [
            find_reference(infos[i], _few_trials(data[i])) for i in {0, len(data) - 1}
        ]
        channels.reference = found[0] if found[0] == found[-1] else None
    trials = _new_trials(
        Signals(data, picks, references), channels, n_times, sfreq, kept
    )
    trials.stated_band = infos[0]["highpass"], infos[0]["lowpass"]
    selection = np.concatenate([epochs.selection for epochs in remaining])
    pieces_of_one = len(remaining) in (1, len(selection))
    if pieces_of_one and len(set(selection.tolist())) == len(selection):
        trials.sequence = selection  # it survives shuffling and scikit-learn's splits
    trials.events = np.concatenate([epochs.events[:, 2] for epochs in remaining])
    trials.tmin = float(recordings[0].times[0])
    if use_events:
        return replace(trials, labels=trials.events, conditions=_conditions(remaining))
    if y is not None or is_later:
        trials.conditions = {c: n for e in remaining for n, c in e.event_id.items()}
    return trials.with_labels(y)


def after_rejection(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Apply a pending rejection to a copy, because reading would apply it in place."""
    if epochs.preload or not len(epochs.events):
        return epochs
    epochs = epochs.copy()
    with shared_settings_kept():
        epochs.drop_bad(verbose="error")
    return epochs


def _conditions(recordings: list[mne.BaseEpochs]) -> dict[int, str]:
    conditions: dict[int, str] = {}
    for epochs in recordings:
        own = {code: name for name, code in epochs.event_id.items()}
        check_same_events(conditions, own)
        if clashes := [c for c in own if conditions.get(c, own[c]) != own[c]]:
            raise ValueError(
                f"The event code {clashes[0]} is {conditions[clashes[0]]!r} in one "
                f"item of the list and {own[clashes[0]]!r} in another. Make them "
                "agree, or pass y."
            )
        conditions |= own
    return conditions


def _new_trials(
    signals: Signals,
    channels: Channels,
    n_times: int,
    sfreq: float | None,
    kept: np.ndarray,
) -> Trials:
    if n_times < 2:
        raise ValueError(f"A trial needs at least 2 samples, got {n_times}. {_WANTED}.")
    rows = np.arange(kept.sum())
    return Trials(signals, channels, n_times, sfreq, kept, rows, sequence=rows)
