"""Say why a trial is an outlier, when, and which channel is to blame."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._math.robust import median
from ._norms import Norm, Reference
from ._profiles import SHARE, Faults, own_levels
from ._segments import LEAST_CHANGE

_SMOOTHING_S = 0.1  # a cycle of the slowest rhythm that is decoded
_HIGHEST_BASELINE = 1.5  # whitened power; ordinary trials have 1
_EDGE = 0.05  # a burst begins where it has this part of its peak power
_LONGEST_BURST = 0.6  # of the trial
_BURST_SHARE = 0.8  # of all the power above the baseline


@dataclass(frozen=True)
class Explanation:
    """Why a trial is an outlier. The cause lasts from sample ``start`` to ``stop``."""

    reason: str
    start: int
    #: The first sample after it.
    stop: int


def worst_channels(profiles: np.ndarray, reference: Reference) -> np.ndarray:
    """Return for each trial the channel whose own variance has changed most."""
    usual = [norm.levels for norm in reference.nearest_norms(profiles)]
    changes = np.abs(own_levels(profiles) - usual)
    # The neighbour of a flat channel changes too, for having lost it.
    flat = Faults().are_flat(profiles, reference.usual_levels)
    return np.where(flat.any(axis=1, keepdims=True) & ~flat, 0, changes).argmax(axis=1)


def explain(
    signals: np.ndarray, profiles: np.ndarray, reference: Reference, sfreq: float | None
) -> list[Explanation]:
    """Explain flagged trials, given in the subspace as (trials, D, samples)."""
    n_times = signals.shape[-1]
    width = max(round(_SMOOTHING_S * sfreq) if sfreq else n_times // 30, 1)
    flat = Faults().are_flat(profiles, reference.usual_levels)
    return [
        _explain(signals[trial], profiles[trial], flat[trial], norm, width)
        for trial, norm in enumerate(reference.nearest_norms(profiles))
    ]


def _explain(
    signal: np.ndarray, profile: np.ndarray, flat: np.ndarray, norm: Norm, width: int
) -> Explanation:
    whole = 0, signal.shape[1]
    own = own_levels(profile) - norm.levels
    variances = own - (profile[SHARE] - norm.shares)
    overall = float(np.sort(variances)[(len(own) - 1) // 2])
    is_smaller = variances.max() < min(-LEAST_CHANGE, overall / 2)
    # A trial that shrank on all channels alike still has its signal.
    shrunk = max(4 * np.log(Faults().flat), 2 * overall)
    if flat.any() and not (is_smaller and variances.min() > shrunk):
        return Explanation("flat", *whole)
    if Faults().are_bridged(profile, norm.levels, norm.shares).any():
        return Explanation("bridged", *whole)
    if is_smaller:
        return Explanation("too_small", *whole)
    power = (norm.precision @ signal * signal).mean(axis=0)
    if burst := _find_burst(uniform_filter1d(power, width)):
        return Explanation("burst", *burst)
    if overall > max(LEAST_CHANGE, variances.max() / 2):
        return Explanation("too_large", *whole)
    if own.max() > max(2 * LEAST_CHANGE, -own.min(), 2 * overall):
        return Explanation("noisy_channel", *whole)
    return Explanation("too_large" if overall > LEAST_CHANGE else "other", *whole)


def _find_burst(power: np.ndarray) -> tuple[int, int] | None:
    """Return the short stretch that holds nearly all the excess power, if any."""
    baseline = min(float(median(power)), _HIGHEST_BASELINE)
    excess = power - baseline
    edge = max(_EDGE * excess.max(), baseline / 2)
    if excess.max() <= edge:
        return None
    # The stretch with the largest sum of votes, which bridges short lulls.
    sums = np.concatenate([[0], np.clip(excess / edge - 1, -1, 1).cumsum()])
    stop = int((sums - np.minimum.accumulate(sums)).argmax())
    start = int(sums[:stop].argmin())
    is_short = stop - start <= _LONGEST_BURST * len(power)
    holds_most = excess[start:stop].sum() >= _BURST_SHARE * excess.sum()
    return (start, stop) if is_short and holds_most else None
