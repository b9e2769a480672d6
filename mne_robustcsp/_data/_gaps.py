"""Find lost samples, and interpolate them so that a gap does not ring in a filter.

An amplifier marks a lost sample as NaN, as zero, or with the last value.
"""

import numpy as np
from scipy.linalg import pinvh
from scipy.linalg.lapack import dpotrf
from scipy.ndimage import binary_opening, uniform_filter1d

# So many equal values are no coincidence, in a row on one channel or over all channels.
_HELD_VALUES = 16
_STRIDE = _HELD_VALUES // 3  # a search in such steps meets three of them
_UNSEEN = 0.03**2  # a trend with less of its energy outside the gaps is unknown


def may_have_gaps(samples: np.ndarray, has_offsets: bool) -> np.ndarray:
    """Flag the trials (trials, channels, samples) that may have lost samples; quick."""
    some = np.ascontiguousarray(samples[..., ::_STRIDE])
    same = some[..., 1:] == some[..., :-1]
    found = np.zeros(len(samples), bool)
    if same.any():
        is_held = (same[..., 1:] & same[..., :-1]).any(axis=2) & ~same.all(axis=2)
        found |= is_held.any(axis=1)
    ends = samples[:, :: max(samples.shape[1] // 3, 1)]
    found |= (ends[..., 1:] == ends[..., :-1]).all(axis=1).any(axis=1)
    return found | (has_offsets & (ends == 0).all(axis=1).any(axis=1))


def never_stalls(trial: np.ndarray) -> bool:
    """Tell quickly that finite (channels, samples) have no gap and no flat channel."""
    moves = (trial[:, ::_STRIDE] != trial[:, :1]).any(axis=1)
    return bool(moves.all() and not may_have_gaps(trial[None], has_offsets=True)[0])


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
    for channel in np.flatnonzero(held.any(axis=1)):
        with np.errstate(invalid="ignore"):  # an infinity is dealt with later
            held[channel] &= ~_is_rounding(np.abs(np.diff(trial[channel])))
    lost[:, 1:] |= held
    lost[:, :-1] |= held & (trial[:, :-1] == 0)  # the first zero is lost too
    if has_offsets and moves.sum() > 1:
        lost[moves] |= (trial[moves] == 0).all(axis=0)
    return lost


def _is_rounding(steps: np.ndarray) -> np.ndarray:
    """Flag the runs of zero steps that a signal enters and leaves by its least steps.

    A smooth signal that was stored in coarse steps stands still at its turns.
    """
    moved = np.flatnonzero(steps > 0)
    is_small = np.r_[0, steps[moved] < 2.5 * steps[moved].min(initial=np.inf), 0] > 0
    following = moved.searchsorted(np.arange(len(steps)))
    return is_small[following] & is_small[following + 1]


def long_gaps(lost: np.ndarray, density: float) -> np.ndarray:
    """Keep the gaps that are too long to interpolate.

    ``density`` is the number of independent samples per sample: twice the bandwidth.
    """
    width = 2 * round(1 / density) + 1
    return lost & (uniform_filter1d(lost.astype(np.float32), width) > 0.5)


def interpolate_gaps(
    trial: np.ndarray, lost: np.ndarray, trends: np.ndarray | None = None
) -> np.ndarray:
    """Return a copy with straight lines across the gaps.

    Orthonormal ``trends`` (samples, n), such as drift, are fitted and carried on.
    """
    trial, times = np.array(trial), np.arange(trial.shape[1])
    trial[lost.all(axis=1)] = 0
    rows = np.flatnonzero(lost.any(axis=1) & ~lost.all(axis=1))
    signals, lost = trial[rows].astype(float), lost[rows]
    fitted = 0 * lost if trends is None else _fit_trends(signals, lost, trends)
    for row, rest, own, gaps in zip(rows, signals - fitted, fitted, lost, strict=True):
        trial[row, gaps] = own[gaps] + np.interp(times[gaps], times[~gaps], rest[~gaps])
    return trial


def _fit_trends(x: np.ndarray, lost: np.ndarray, trends: np.ndarray) -> np.ndarray:
    """Return each channel's least-squares trend, fitted to the samples that it has."""
    coefficients = np.where(lost, 0, x - x.mean(1, keepdims=True, where=~lost)) @ trends
    identity = np.eye(trends.shape[1])
    by_gaps: dict[bytes, list[int]] = {}
    for row, gaps in enumerate(lost):
        by_gaps.setdefault(gaps.tobytes(), []).append(row)
    for rows in by_gaps.values():
        inside = trends[lost[rows[0]]]
        seen, sums = identity - inside.T @ inside, coefficients[rows]
        # A Cholesky factor shows quickly that no trend is unknown.
        if dpotrf(seen - _UNSEEN * identity)[1] == 0:
            coefficients[rows] = np.linalg.solve(seen, sums.T).T
        else:
            coefficients[rows] = sums @ pinvh(seen, rtol=_UNSEEN)
    return coefficients @ trends.T
