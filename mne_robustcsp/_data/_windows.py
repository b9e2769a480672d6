"""Read the data that are to be judged. Windows of a Raw then serve as trials."""

from contextlib import nullcontext
from itertools import pairwise
from typing import Any

import mne
import numpy as np

from .._warnings import muted
from ._input import accepting_nan, read_trials
from ._spectrum import in_band, wide_band
from ._trials import Trials

_WINDOW_S = 2.0  # holds a blink or a burst, with some quiet time beside it
_FEWEST_CYCLES = 10  # of the low-pass; slow signals need longer windows
_FEWEST_WINDOWS = 10  # to tell what is usual from what is not
_JOINS = ("edge", "boundary", "bad boundary", "bad_acq_skip")


def window_length(raw: "mne.io.BaseRaw") -> int:
    """Return the samples in a window."""
    seconds = max(_WINDOW_S, _FEWEST_CYCLES / (raw.info["lowpass"] or np.inf))
    return round(seconds * raw.info["sfreq"])


def windows_of(raw: Any, most: int, only_good: bool = True) -> "mne.Epochs":
    """Return up to so many windows from all over a Raw, by default outside ``BAD``."""
    length, sfreq = min(window_length(raw), raw.n_times), raw.info["sfreq"]
    starts = raw.first_samp + np.arange(0, raw.n_times - length + 1, length)
    events = np.c_[starts, 0 * starts, 0 * starts + 1]
    with mne.use_log_level("error"):
        windows = mne.Epochs(
            *(raw, events, 1, 0, (length - 1) / sfreq, None),
            proj=False,
            reject_by_annotation=only_good,
        )
        if only_good and len(windows.drop_bad()) < _FEWEST_WINDOWS:
            raise ValueError(
                f"The Raw is too short to learn from. Pass {_FEWEST_WINDOWS} stretches "
                f"of {window_length(raw) / sfreq:g} s without a BAD annotation."
            )
        spread = np.linspace(0, len(windows.events) - 1, most).round().astype(int)
        windows = windows[np.unique(spread)].load_data()
    data = windows.get_data(copy=False)
    data[np.isinf(data)] = np.nan  # or an error would name an epoch, and not a time
    return windows


def read_to_judge(
    X: Any, y: Any = None, band: Any = "auto", n_windows: int = 0, **options: Any
) -> Trials:
    """Read trials, or so many windows of a Raw, for their verdicts or their repair.

    NaN is taken as lost. With ``"auto"``, wideband trials keep all of their band.
    """
    is_raw = n_windows > 0 and isinstance(X, mne.io.BaseRaw)
    trials = read_trials(windows_of(X, n_windows) if is_raw else X, y, **options)
    with muted() if is_raw else nullcontext():  # the warning would name an epoch
        trials = accepting_nan(trials)
    trials = in_band(trials, band)
    wide = isinstance(band, str) and wide_band(trials.limited_to(None))
    return trials.limited_to(wide) if wide else trials


def between_joins(raw: "mne.io.BaseRaw") -> list[tuple[int, int]]:
    """Return the first and the after-last sample of each part recorded in one go."""
    marks = raw.annotations
    is_join = np.array([d.lower().startswith(_JOINS) for d in marks.description], bool)
    times = np.r_[marks.onset[is_join], (marks.onset + marks.duration)[is_join]]
    cuts = raw.time_as_index(times - raw.first_time, use_rounding=True)
    return list(pairwise(sorted({0, *cuts.clip(0, raw.n_times).tolist(), raw.n_times})))
