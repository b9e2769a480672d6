"""Find lost samples, and bridge them so that a gap does not ring in every band.

An amplifier marks a lost sample as NaN, as zero, or with the last value.
"""

import numpy as np
from scipy.ndimage import binary_opening, uniform_filter1d

# Equal values that are no coincidence: in a row on one channel, or on all together.
_HELD_VALUES = 16


def may_have_gaps(samples: np.ndarray, has_offsets: bool) -> np.ndarray:
    """Flag the trials (trials, channels, samples) that are worth a closer look."""
    step = _HELD_VALUES // 3
    some = np.ascontiguousarray(samples[..., ::step])
    same = some[..., 1:] == some[..., :-1]
    found = np.zeros(len(samples), bool)
    if same.any():
        is_held = (same[..., 1:] & same[..., :-1]).any(axis=2) & ~same.all(axis=2)
        found |= is_held.any(axis=1)
    ends = samples[:, :: max(samples.shape[1] // 3, 1)]
    found |= (ends[..., 1:] == ends[..., :-1]).all(axis=1).any(axis=1)
    return found | (has_offsets & (ends == 0).all(axis=1).any(axis=1))


def lost_samples(trial: np.ndarray, has_offsets: bool) -> np.ndarray:
    """Flag the lost (channels, samples). A channel that never moves is flat instead."""
    lost, same = np.isnan(trial), trial[:, 1:] == trial[:, :-1]
    moves = ~same.all(axis=1)
    if not moves.any():
        return lost
    held, rows = np.zeros_like(same), moves & (same.sum(axis=1) >= _HELD_VALUES - 1)
    held[rows] = binary_opening(same[rows], np.ones((1, _HELD_VALUES - 1)))
    steps = -(-_HELD_VALUES // moves.sum()) - 1
    held |= binary_opening(same.all(axis=0), np.ones(max(steps, 1)))
    held[~moves] = False
    lost[:, 1:] |= held
    lost[:, :-1] |= held & (trial[:, :-1] == 0)  # a held value is true once, a zero not
    if has_offsets and moves.sum() > 1:
        lost[moves] |= (trial[moves] == 0).all(axis=0)
    return lost


def long_gaps(lost: np.ndarray, density: float) -> np.ndarray:
    """Keep the gaps that no line can bridge. See ``Repairer`` for ``density``."""
    width = 2 * round(1 / density) + 1
    return lost & (uniform_filter1d(lost.astype(np.float32), width) > 0.5)


def bridged(
    trial: np.ndarray, lost: np.ndarray, trends: np.ndarray | None = None
) -> np.ndarray:
    """Return a copy with straight lines across the gaps.

    The ``trends`` (samples, n), such as drift and hum, are fitted and carried on.
    """
    trial, times = np.array(trial), np.arange(trial.shape[1])
    alike: dict[bytes, list[int]] = {}
    for channel in np.flatnonzero(lost.any(axis=1)).tolist():
        alike.setdefault(lost[channel].tobytes(), []).append(channel)
    for channels in alike.values():
        gaps, known = times[lost[channels[0]]], times[~lost[channels[0]]]
        if not len(known):
            trial[channels] = 0
            continue
        signals, trend = (
            trial[channels][:, known],
            np.zeros((len(channels), len(times))),
        )
        if trends is not None:
            # Far inside a long gap the trends are unknown, and the cut-off drops them.
            offsets = signals.mean(axis=1, keepdims=True)
            fit = np.linalg.lstsq(trends[known], (signals - offsets).T, rcond=0.03)[0]
            trend = (trends @ fit).T
        for channel, rest, own in zip(
            channels, signals - trend[:, known], trend, strict=True
        ):
            trial[channel, gaps] = own[gaps] + np.interp(gaps, known, rest)
    return trial
