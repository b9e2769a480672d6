"""What a repair changed, as a table."""

from typing import Any

import numpy as np
import pandas as pd

from .._data import Trials, window_length
from ._raw import changed_stretches
from ._repair import RepairModel
from ._samples import repairs

_COLUMNS = dict(onset=float, duration=float, channel=str, reason=str, removed=float)


def trials_log(model: RepairModel, trials: Trials, usual: pd.Series) -> pd.DataFrame:
    """Repair trials, and list the changes. ``usual`` has each channel's variance."""
    rows, sfreq, columns = [], trials.sfreq or 1.0, {"epoch": int} | _COLUMNS
    numbers, tmins = trials.selection[trials.rows], trials.start_times
    if len(np.unique(numbers)) < len(numbers):  # each recording counts from 0
        numbers = trials.rows
    for index, after, _, reason in repairs(model, trials):
        before = trials.read_recorded([index], with_nan=True)[0]
        for a, b in changed_stretches((after != before).any(axis=0), trials.n_times):
            name, removed = _change([before, after], slice(a, b), usual)
            times = tmins[index] + a / sfreq, (b - a) / sfreq
            rows.append((numbers[index], *times, name, reason, removed))
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)


def raw_log(
    raw: Any, repaired: Any, stretches: list[Any], picks: np.ndarray, usual: pd.Series
) -> pd.DataFrame:
    """List the ``stretches`` in which a Raw was repaired."""
    rows, sfreq = [], raw.info["sfreq"]
    for a, b, reason in stretches:
        start, stop = max(a - window_length(raw), 0), b + window_length(raw)
        pair = [each.get_data(picks, start, stop) for each in (raw, repaired)]
        name, removed = _change(pair, slice(a - start, b - start), usual)
        rows.append((a / sfreq, (b - a) / sfreq, name, reason, removed))
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def _change(pair: list[Any], during: slice, usual: pd.Series) -> tuple[str, float]:
    """Return the channel that differs most before and after, and the share removed."""
    offsets = np.median(pair[1], axis=1, keepdims=True)
    old, new = (np.nan_to_num(each[:, during] - offsets) for each in pair)
    energies = np.square([new - old, old, new]).sum(2) / usual.to_numpy().clip(1e-99)
    totals = energies.sum(axis=1)
    return usual.index[energies[0].argmax()], totals[0] / max(*totals, 1e-99)
