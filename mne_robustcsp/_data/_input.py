"""Turn what users pass into Trials, and compare later data with those of the fit.

Whatever is inferred from samples is inferred once, at the fit, and saved. Later trials
may cause a warning, but a guess about them never changes their samples.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass, field, replace
from typing import Any

import mne
import numpy as np

from .._math.robust import median
from .._threads import for_each, shared_settings_kept
from .._warnings import warn
from ._band import Band
from ._channels import (
    N_REFERENCE_TRIALS,
    Channels,
    find_reference,
    pick_channels,
    same_rate,
)
from ._classes import check_same_events, warn_if_other_events
from ._spectrum import (
    LOWEST_HZ,
    Response,
    filter_response,
    warn_if_other_band,
    warn_if_other_filter,
)
from ._subspace import Subspace
from ._trials import Trials, read_epochs

#: Amplitudes that differ by this factor have other units. V and mV differ by 1000.
OTHER_UNIT = 300.0
_FOREVER = 1e12  # seconds; longer than any recording
_WANTED = (
    "Pass mne.Epochs, a list of them, or a real array of shape "
    "(n_trials, n_channels, n_times)"
)


@dataclass(eq=False)
class InputSpec:
    """What a fitted estimator expects of later data. Only ``channels`` is needed."""

    channels: Channels
    #: What trials are limited to, if those of the fit came unfiltered or band= was set.
    band: Band | None = None
    #: The band that is decoded, in cycles per sample.
    pass_band: tuple[float, float] | None = None
    #: The filter that the fit's trials had been through; None if they were unfiltered.
    response: Response | None = None
    subspace: Subspace | None = None
    takes_nan: bool = False
    #: The decoded part of a trial: its times in seconds, and its number of samples.
    interval: tuple[float, float] | None = None
    n_times: int = 0
    #: The start in seconds and the number of samples of the fit's whole trials.
    epoch: tuple[float, int] = (0.0, 0)
    #: A classifier's labels, and their condition names where they were event codes.
    labels: list[Any] = field(default_factory=list)
    conditions: dict[Any, str] = field(default_factory=dict)
    #: Whether the fit saw Epochs, but labels other than their event codes.
    has_own_labels: bool = False

    @classmethod
    def fit(cls, trials: Trials, **more: Any) -> InputSpec:
        """Describe the trials of a fit. ``more`` sets further fields."""
        filtering = trials.band, trials.pass_band, filter_response(trials)
        return cls(
            trials.channels, *filtering, takes_nan=trials.nan is not None, **more
        )

    def read(self, X: Any, y: Any = None, use_events: bool = False) -> Trials:
        """Check later data, and return them in the band and subspace of the fit.

        With ``use_events``, Epochs bring their own labels if ``y`` is None.
        """
        trials = self.match(X, y, use_events)
        if not isinstance(X, Trials):  # those have been checked
            self._check_filter(trials)
        if self.labels:
            self._check_events(trials, are_labels=use_events and y is None)
        if self.takes_nan:
            trials = accepting_nan(trials)
        edges: Any = self.pass_band
        edges = edges and tuple(min(edge * trials.rate_ratio, 0.5) for edge in edges)
        band = self.band and self.band.at_rate(trials.sfreq)
        edges = band.edges if band else edges
        return replace(trials, band=band, pass_band=edges, subspace=self.subspace)

    def match(self, X: Any, y: Any = None, use_events: bool = False) -> Trials:
        """Return later data on the channels of the fit, otherwise as they are."""
        if isinstance(X, Trials):
            return X.with_labels(y)
        if not (recordings := _as_recordings(X)):
            array = _as_array(X)
            picks = self.channels.locate_in_array(array.shape[1])
            return _from_array(array, picks, self.channels).with_labels(y)
        trials = _from_epochs(recordings, self.channels, y, use_events)
        return self.check_reference(trials, [epochs.info for epochs in recordings])

    def crop(self, trials: Trials) -> Trials:
        """Return the part of later trials that is decoded."""
        start, length = self.epoch
        if self.interval is None:
            return trials
        if trials.events is None:  # an array is cut alike only if it is equally long
            if trials.n_times != length:
                return trials
            trials = replace(trials, tmins=np.full(len(trials.data), start))
        span = trials.span
        if np.ptp(trials.tmins) * (trials.sfreq or 1) < 0.5:
            if overlaps(self.interval, span):
                return trials.crop(self.interval)
            if length == self.n_times:
                return trials
            found = "These trials run from {:g} to {:g} s".format(*span)
        else:
            part = trials.crop(self.interval)
            if part.n_times * trials.rate_ratio >= self.n_times - 1:
                return part
            found = (
                f"These Epochs start at different times, {np.unique(trials.tmins)} s"
            )
        warn(
            "{}, but the model decodes {:g} to {:g} s, so it takes them whole. Cut "
            "them around the same event as at the fit.".format(found, *self.interval)
        )
        return trials

    def relative_length(self, decoded: Trials) -> float:
        """Return the duration of decoded trials, divided by that in the fit."""
        return decoded.rate_ratio * decoded.n_times / self.n_times

    def class_names(self) -> list[str]:
        """Return the condition names where the fit had them, else the labels."""
        return [str(self.conditions.get(label, label)) for label in self.labels]

    def check_reference(self, trials: Trials, infos: list[mne.Info]) -> Trials:
        """Warn of each recording with other projectors or another reference."""
        for info, data in zip(infos, trials.data, strict=True):
            self.channels.warn_if_other_projectors(info)
            self.channels.warn_if_other_reference(info, first_trials(data))
        return trials

    def _check_filter(self, trials: Trials) -> None:
        before, now, band = self.channels.stated_band, trials.stated_band, self.band
        if band is None and self.response is not None:
            # A lower high-pass may be the amplifier's, and hide a filter outside MNE.
            if not (now and now == before and now[0] >= LOWEST_HZ):
                warn_if_other_filter(trials, self.response)
        elif band and band.sfreq and now not in (None, before):
            warn_if_other_band(now, np.multiply(band.edges, band.sfreq))

    def _check_events(self, trials: Trials, are_labels: bool) -> None:
        if are_labels and trials.labels is not None:
            check_same_events(self.conditions, trials.conditions)
            events = trials.classes(minimum=1)[0].tolist()
            if not set(events) <= set(self.labels):
                raise ValueError(
                    f"The event codes {events} hold an unknown label: the model was "
                    f"fitted on {self.labels}. Pass y with those labels, or select the "
                    "epochs of those classes."
                )
            if self.has_own_labels and not trials.has_own_labels:
                raise ValueError(
                    "The model was fitted on labels other than the event codes, so y "
                    "is needed. Pass y, as in the fit."
                )
        if not trials.conditions.items() <= self.conditions.items():
            warn_if_other_events(self.conditions, trials.conditions)


def read_trials(
    X: Any,
    y: Any = None,
    *,
    picks: Any = None,
    info: mne.Info | None = None,
    outer_picks: Any = None,
) -> Trials:
    """Read the input of a fit. With Epochs, ``y=None`` means the event codes.

    ``outer_picks`` are those of a classifier around a CSP, which narrow ``picks``.
    """
    if isinstance(X, Trials):
        return X.with_labels(y)
    if not (recordings := _as_recordings(X)):
        array = _as_array(X)
        _check_axes(array, info)
        channels = pick_channels([info] if info else array.shape[1], picks, outer_picks)
        if info is not None:
            channels.reference = find_reference(info, first_trials(array))
        return _from_array(array, channels.indices, channels).with_labels(y)
    infos = [epochs.info for epochs in recordings]
    channels = pick_channels(infos, picks, outer_picks)
    trials = _from_epochs(recordings, channels, y, use_events=True)
    ends = {0, len(infos) - 1}  # pooled recordings need not share a reference
    found = [find_reference(infos[i], first_trials(trials.data[i])) for i in ends]
    channels.reference = found[0] if found[0] == found[-1] else None
    # The events of an EpochsArray may be made up, and those of a list on other clocks.
    if len(recordings) == 1 and isinstance(recordings[0], mne.Epochs):
        trials.onsets = event_times(recordings[0])[trials.kept] * infos[0]["sfreq"]
    return trials


def accepting_nan(trials: Trials) -> Trials:
    """Take NaN as lost samples from now on, and warn if there are any."""
    if trials.nan is not None:
        return trials
    trials.check_size()
    whole = trials.whole()
    counts = np.zeros(whole.shape[:2])

    def count(part: slice) -> None:
        samples = whole.read_recorded(part)
        if np.isnan(samples.max()):
            counts[part] = np.isnan(samples).sum(axis=-1)

    for_each(count, whole.batches())
    if counts.any():
        trial, channel = np.argwhere(counts)[0]
        warn(
            f"{counts.sum():.0f} samples are NaN, in {counts.any(axis=1).sum()} of "
            f"{len(counts)} epochs, first in epoch {whole.number_of(trial)} "
            f"and channel {whole.channels.names[channel]}. They are taken as lost."
        )
    return replace(trials, nan=counts / whole.n_times)


def after_rejection(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Apply a pending rejection to a copy, because reading would apply it in place."""
    if epochs.preload or not len(epochs.events):
        return epochs
    epochs = epochs.copy()
    with shared_settings_kept():
        epochs.drop_bad(verbose="error")
    return epochs


def joined(parts: list[mne.BaseEpochs]) -> mne.BaseEpochs:
    """Concatenate Epochs. Parts of one recording keep their events and numbers."""
    with mne.use_log_level("error"):
        whole = mne.concatenate_epochs(parts)
        if _are_one_recording(parts := [after_rejection(part) for part in parts]):
            whole.events = np.concatenate([part.events for part in parts])
            whole.selection = np.concatenate([part.selection for part in parts])
            logs = zip(*(part.drop_log for part in parts), strict=True)
            whole.drop_log = tuple(map(min, logs))  # empty if any part has that epoch
            whole.metadata = whole.metadata  # renews its index
    return whole


def _are_one_recording(parts: list[mne.BaseEpochs]) -> bool:
    """Tell whether these can be different epochs of one object, as in a fold."""
    selection = np.concatenate([epochs.selection for epochs in parts])
    are_distinct = len(np.unique(selection)) == len(selection)
    return are_distinct and len({len(epochs.drop_log) for epochs in parts}) == 1


def event_times(epochs: mne.BaseEpochs) -> np.ndarray:
    """Return each epoch's time 0, in seconds from the start of the acquisition.

    Events count samples at the rate before any decimation or resampling. Epochs do
    not publish that rate, but they do tell where an annotation lies in each epoch.
    """
    start = min(epochs.times[0], 0.0)
    probe = copy.copy(epochs)  # shares the samples, and leaves the annotations alone
    probe.set_annotations(mne.Annotations(start, _FOREVER, "everything"))
    return np.array([start - each[0][0] for each in probe.get_annotations_per_epoch()])


def first_trials(data: np.ndarray | mne.BaseEpochs) -> np.ndarray:
    """Return enough trials, with all their channels, to show the reference."""
    if not len(data):
        return np.empty((0, 0, 0))
    return read_epochs(data, np.arange(min(len(data), N_REFERENCE_TRIALS)))


def overlaps(first: tuple[float, float], second: tuple[float, float]) -> bool:
    """Tell whether two intervals share half of the shorter one."""
    shared = min(first[1], second[1]) - max(first[0], second[0])
    return 2 * shared >= min(first[1] - first[0], second[1] - second[0])


def relative_amplitudes(variances: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Return the median channel's amplitude in trials (m, n), over the usual (n,)."""
    if not (live := usual > 0).any():
        return np.ones(len(variances))
    return np.sqrt(median((variances[:, live] / usual[live]).T))


def warn_if_other_unit(variances: np.ndarray, usual: np.ndarray) -> None:
    """Warn if all trials (m, n) are vastly larger or smaller than at the fit (n,)."""
    sizes = relative_amplitudes(variances, usual)
    if sizes.min() > OTHER_UNIT or 0 < sizes.max() < 1 / OTHER_UNIT:
        size = np.median(sizes[sizes > 0])
        warn(f"{unit_message(size)} If not, check that they are filtered alike.")


def unit_message(size: float) -> str:
    """Return what to tell a user whose samples are so many times the fit's."""
    factor = 1000.0 ** -round(np.log10(size) / 3)
    return (
        f"The samples are about {size:.0e} times as large as at the fit, so they seem "
        f"to be in another unit. If so, multiply them by {factor:.0e} to have the same "
        "unit. MNE keeps EEG in volts."
    )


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
                f"Got Raw. {_WANTED}; mne.Epochs(raw, ...) cuts trials. TrialRepair "
                "takes a Raw, but no list of them. To decode a Raw with a fitted "
                "classifier, call mne_robustcsp.online.decode_raw(classifier, raw)."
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


def _check_axes(array: np.ndarray, info: mne.Info | None) -> None:
    """Check that an array's second axis holds the channels, and not time."""
    if info is not None:
        if not isinstance(info, mne.Info):
            raise TypeError(f"info must be an mne.Info, got {type(info).__name__}.")
        if info["nchan"] != array.shape[1]:
            raise ValueError(
                f"info has {info['nchan']} channels, but the array has "
                f"{array.shape[1]}. Pass the info of the Epochs that the array came "
                "from."
            )
    elif array.shape[1] > 2 * array.shape[2]:
        # Along time, every sample correlates about equally with the next.
        with np.errstate(all="ignore"):
            x = array[:64, :64].astype(float)
            x -= x.mean(axis=1, keepdims=True)
            x /= x.std(axis=(1, 2), keepdims=True)
            x /= np.sqrt((x**2).sum(axis=(0, 2), keepdims=True))
            correlations = (x[:, 1:] * x[:, :-1]).sum(axis=(0, 2))
        if correlations.mean() > 3 * correlations.std():
            warn(
                f"The array has the shape {array.shape}, and its second axis looks "
                "like time. The axes must be (n_trials, n_channels, n_times): pass "
                "X.transpose(0, 2, 1), or info= if they are right."
            )


def _from_array(array: np.ndarray, picks: np.ndarray, channels: Channels) -> Trials:
    n_times = _check_length(array.shape[2])
    return Trials.of([array], [picks], channels, n_times, channels.sfreq)


def _from_epochs(
    recordings: list[mne.BaseEpochs], channels: Channels, y: Any, use_events: bool
) -> Trials:
    n_times, sfreq = len(recordings[0].times), channels.rate_of(recordings[0].info)
    picks, remaining, kept = [], [], []
    for index, epochs in enumerate(recordings):
        if len(epochs.times) != n_times or not same_rate(epochs.info["sfreq"], sfreq):
            raise ValueError(
                f"Item {index} of the list has {len(epochs.times)} samples at "
                f"{epochs.info['sfreq']:g} Hz, but the first has {n_times} at "
                f"{sfreq:g} Hz. Crop or resample them to match."
            )
        try:
            picks.append(channels.locate(epochs.info))
        except ValueError as error:
            where = f" (Item {index} of the list.)" * (len(recordings) > 1)
            raise ValueError(f"{error}{where}") from None
        remaining.append(after := after_rejection(epochs))
        if after is epochs:
            kept += [True] * len(epochs.events)
        else:
            kept += np.isin(epochs.selection, after.selection).tolist()
    if not kept:
        raise ValueError("No epochs are left: the selection has 0. Pass at least one.")
    if not any(kept):
        raise ValueError(
            f"No epochs are left: 0 of {len(kept)} remain. See epochs.drop_log, and "
            "loosen reject= or the selection."
        )
    data = [e.get_data(copy=False) if e.preload and len(e) else e for e in remaining]
    if any(isinstance(each, np.ndarray) and np.iscomplexobj(each) for each in data):
        raise TypeError(f"Got Epochs of complex numbers. {_WANTED}.")

    trials = Trials.of(data, picks, channels, _check_length(n_times), sfreq)
    trials.kept, trials.tmins = np.array(kept), np.array([e.tmin for e in recordings])
    trials.stated_band = (
        min(epochs.info["highpass"] for epochs in recordings),
        max(epochs.info["lowpass"] for epochs in recordings),
    )
    trials.selection = np.concatenate([epochs.selection for epochs in remaining])
    samples, _, trials.events = np.concatenate([e.events for e in remaining]).T
    if _are_one_recording(remaining):
        # Events that are made up, or on the clocks of several runs, put epochs on top
        # of each other. The selection then tells the order, since shuffling keeps it.
        are_times = (np.diff(np.sort(samples)) >= n_times / 2).all()
        trials.sequence = samples if are_times else trials.selection
    if all(dates := [epochs.info["meas_date"] for epochs in recordings]):
        trials.dates = np.array([date.timestamp() for date in dates])
    if use_events and y is None:
        trials.labels, trials.conditions = trials.events, _conditions(remaining)
        return trials
    trials.conditions = {c: n for e in remaining for n, c in e.event_id.items()}
    return trials.with_labels(y)


def _conditions(recordings: list[mne.BaseEpochs]) -> dict[int, str]:
    """Return the condition names by event code, on which all recordings must agree."""
    conditions: dict[int, str] = {}
    for epochs in recordings:
        own = {code: name for name, code in epochs.event_id.items()}
        if conditions:
            check_same_events(conditions, own)
        if clashes := [c for c in own if conditions.get(c, own[c]) != own[c]]:
            raise ValueError(
                f"The event code {clashes[0]} is {conditions[clashes[0]]!r} in one "
                f"item of the list and {own[clashes[0]]!r} in another. Make them "
                "agree, or pass y."
            )
        conditions |= own
    return conditions


def _check_length(n_times: int) -> int:
    if n_times < 2:
        raise ValueError(f"A trial needs at least 2 samples, got {n_times}. {_WANTED}.")
    return n_times
