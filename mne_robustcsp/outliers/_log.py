"""What a repair changed, as a table."""

import mne
import numpy as np
import pandas as pd

from .._data import Channels, Trials, window_length
from ._raw import Stretch, changed_stretches
from ._repair import RepairModel
from ._samples import repairs

_COLUMNS = dict(onset=float, duration=float, channel=str, reason=str, removed=float)


def trials_log(model: RepairModel, trials: Trials) -> pd.DataFrame:
    """Repair trials, and return a row for each stretch that changed."""
    rows, sfreq = [], trials.sfreq or 1.0
    numbers, tmins = trials.sequence[trials.rows], trials.start_times
    for index, after, _, reason in repairs(model, trials):
        before = trials.read_recorded([index], with_nan=True)[0]
        for a, b in changed_stretches((after != before).any(axis=0), trials.n_times):
            name, removed = _change(model, trials.channels, before, after, a, b)
            times = tmins[index] + a / sfreq, (b - a) / sfreq
            rows.append((numbers[index], *times, name, reason, removed))
    columns = {"epoch": int} | _COLUMNS
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)


def raw_log(
    model: RepairModel,
    channels: Channels,
    raw: mne.io.BaseRaw,
    repaired: mne.io.BaseRaw,
    stretches: list[Stretch],
) -> pd.DataFrame:
    """Return a row for each stretch in which a Raw was repaired."""
    rows, sfreq, picks = [], raw.info["sfreq"], channels.locate(raw.info)
    for a, b, reason in stretches:
        start, stop = max(a - window_length(raw), 0), b + window_length(raw)
        before, after = (each.get_data(picks, start, stop) for each in (raw, repaired))
        name, removed = _change(model, channels, before, after, a - start, b - start)
        rows.append((a / sfreq, (b - a) / sfreq, name, reason, removed))
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def _change(
    model: RepairModel,
    channels: Channels,
    before: np.ndarray,
    after: np.ndarray,
    start: int,
    stop: int,
) -> tuple[str, float]:
    """Return the most changed channel of a stretch, and the change's relative size."""
    offsets = np.median(after, axis=1, keepdims=True)
    old, new = (np.nan_to_num(x[:, start:stop] - offsets) for x in (before, after))
    # Each type of channel counts by its usual size, whatever its unit.
    usual = pd.Series(model.clean.variances).groupby(channels.types).transform("mean")
    energies = np.square([new - old, old, new]).sum(axis=2)
    energies /= usual.to_numpy().clip(1e-99)
    change, *totals = energies.sum(axis=1)
    return channels.names[energies[0].argmax()], change / max(*totals, change, 1e-99)
