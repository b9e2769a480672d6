"""Repair a continuous recording in windows that overlap by half.

Each window's change is tapered to zero at its ends, and the tapers add up to one.
"""

from collections.abc import Iterator
from typing import Any

import mne
import numpy as np

from .._data import InputSpec, Trials, between_joins, window_length
from .._threads import batches
from .._warnings import muted, warn
from ._repair import RepairModel
from ._samples import repairs

_SHORTEST = 16  # samples between two joins; fewer show nothing, and stay as they are
_PAUSE = 8  # changes less than a window over this apart make one stretch


def repair_raw(
    model: RepairModel, spec: InputSpec, raw: "mne.io.BaseRaw"
) -> tuple["mne.io.BaseRaw", list[tuple[int, int, str]]]:
    """Return a repaired, annotated copy, and each repair's two ends and its reason."""
    rows, sfreq = spec.channels.locate(raw.info), raw.info["sfreq"]
    out, stretches, n_nan = raw.copy().load_data(verbose="error"), [], 0
    for first, stop in between_joins(raw):
        if (length := min(window_length(raw), stop - first)) < _SHORTEST:
            continue
        starts = np.r_[first : stop - length : length // 2, stop - length]
        taper = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
        totals, sizes = np.zeros((2, stop - first))
        reasons = np.full(stop - first, "", object)
        for start in starts - first:
            totals[start : start + length] += taper
        for start, change, reason in _changes(model, spec, raw, starts, length):
            during = slice(start - first, start - first + length)
            change *= taper / totals[during]
            samples = out.get_data(rows, start, start + length)
            n_nan += np.isnan(samples).sum()
            out[rows, start : start + length] = np.nan_to_num(samples) + change
            size = np.maximum(np.abs(change).max(axis=0), np.isnan(samples).any(axis=0))
            reasons[during][size > sizes[during]] = reason
            sizes[during] = np.maximum(sizes[during], size)
        for a, b in changed_stretches(sizes > 0, length):
            stretches.append((first + a, first + b, reasons[a + sizes[a:b].argmax()]))
    if n_nan:
        warn(f"{n_nan} samples are NaN. They are taken as lost, and rebuilt.")
    onsets, ends = np.reshape([each[:2] for each in stretches], (-1, 2)).T / sfreq
    out.annotations.append(raw.first_time + onsets, ends - onsets, "repaired")
    return out, stretches


def changed_stretches(is_changed: np.ndarray, length: int) -> list[tuple[int, int]]:
    """Return the ends of each run of changed samples, in trials of this length."""
    samples = np.flatnonzero(is_changed)
    runs = np.split(samples, np.flatnonzero(np.diff(samples) > 1 + length / _PAUSE) + 1)
    return [(int(run[0]), int(run[-1]) + 1) for run in runs if len(run)]


def _changes(
    model: RepairModel, spec: InputSpec, raw: Any, starts: np.ndarray, length: int
) -> Iterator[tuple[int, np.ndarray, str]]:
    """Yield the start, the change and the reason of each window that needs repair."""
    channels, rows = spec.channels, spec.channels.locate(raw.info)
    for part in batches(len(starts), 8 * len(rows) * length):
        own = starts[part]
        block = raw.get_data(rows, own[0], own[-1] + length, verbose="error")
        for row, sample in np.argwhere(np.isinf(block))[:1]:
            raise ValueError(
                f"Channel {channels.names[row]} has infinity at "
                f"{raw.times[own[0] + sample]:.3f} s. Set such samples to NaN."
            )
        windows = np.array([block[:, start:][:, :length] for start in own - own[0]])
        with muted():  # the Raw has been checked
            sfreq, picks = channels.rate_of(raw.info), [np.arange(len(rows))]
            trials = spec.read(Trials.of([windows], picks, channels, length, sfreq))
        for index, samples, _, reason in repairs(model, trials):
            yield own[index], samples - np.nan_to_num(windows[index]), reason
