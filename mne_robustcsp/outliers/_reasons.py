"""Say why a trial is an outlier, when, and which channel is the worst."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._math.robust import median
from ._clean import UNIQUE_FRACTION, is_bridged, log_unique_variance
from ._scores import NormalTrials, OutlierModel, TrialScores, profiles_of
from ._segments import LEAST_CHANGE

_SMOOTHING_S = 0.1  # a cycle of the slowest rhythm that is decoded
_HIGHEST_BACKGROUND = 1.5  # in whitened power, of which normal trials have 1
_EDGE = 0.05  # a burst begins where it has this fraction of its peak power
_LONGEST_BURST = 0.6  # of the trial
_BURST_FRACTION = 0.8  # of all the power above the background


def worst_channels(scored: TrialScores) -> np.ndarray:
    """Return for each trial the channel that lost samples, or else changed most."""
    trials, model = scored.judged, scored.model
    used = np.flatnonzero(trials.subspace.channel_variances)
    changed = used[most_changed(profiles_of(trials), model)]
    lost = trials.nan_fractions()
    return np.where(lost.max(axis=1) > model.most_lost, lost.argmax(axis=1), changed)


def explain_trial(scored: TrialScores, index: int) -> tuple[str, int, int]:
    """Return why a trial is an outlier, and the cause's first and after-last sample."""
    trial = scored.judged[[index]]
    if trial.nan_fractions().max() > scored.model.most_lost:
        lost = np.isnan(trial.read_recorded(with_nan=True)[0]).any(axis=0).nonzero()[0]
        return "flat", int(lost[0]), int(lost[-1]) + 1
    signal = trial.subspace.project(trial.read()[0])
    return explain(signal, profiles_of(trial)[0], scored.model, trial.sfreq)


def most_changed(profiles: np.ndarray, model: OutlierModel) -> np.ndarray:
    """Return for each trial the channel whose unique variance has changed most."""
    usual = [group.unique for group in _nearest_groups(profiles, model)]
    changes = np.abs(log_unique_variance(profiles) - usual)
    # The neighbour of a flat channel gains unique variance, but is not at fault.
    flat = model.flat_channels(profiles)
    return np.where(flat.any(axis=1, keepdims=True) & ~flat, 0, changes).argmax(axis=1)


def explain(
    signal: np.ndarray, profile: np.ndarray, model: OutlierModel, sfreq: float | None
) -> tuple[str, int, int]:
    """Explain an outlier, given its signal in the subspace and its channel profile."""
    (normal,), n_times = _nearest_groups(profile[None], model), signal.shape[1]
    # Changes from the normal trials, on a log axis.
    unique = log_unique_variance(profile) - normal.unique
    variances = unique - (profile[UNIQUE_FRACTION] - normal.unique_fraction)
    overall = float(np.sort(variances)[(len(unique) - 1) // 2])
    is_smaller = variances.max() < min(-LEAST_CHANGE, overall / 2)
    # A trial that is smaller on all channels alike is not flat, down to a limit.
    is_alike = is_smaller and variances.min() > max(4 * np.log(model.flat), 2 * overall)
    if model.flat_channels(profile).any() and not is_alike:
        return "flat", 0, n_times
    if is_bridged(profile, normal.unique, normal.unique_fraction, model.bridged).any():
        return "bridged", 0, n_times
    if is_smaller:
        return "too_small", 0, n_times
    power = (normal.precision @ signal * signal).mean(axis=0)
    width = max(round(_SMOOTHING_S * sfreq) if sfreq else n_times // 30, 1)
    if burst := _find_burst(uniform_filter1d(power, width)):
        return "burst", *burst
    if overall > max(LEAST_CHANGE, variances.max() / 2):
        return "too_large", 0, n_times
    if unique.max() > max(2 * LEAST_CHANGE, -unique.min(), 2 * overall):
        return "noisy_channel", 0, n_times
    return "too_large" if overall > LEAST_CHANGE else "other", 0, n_times


def _nearest_groups(profiles: np.ndarray, model: OutlierModel) -> list[NormalTrials]:
    """Return the normal trials that each trial's channels resemble most."""
    unique = log_unique_variance(profiles)
    distances = [median(np.abs(unique - group.unique).T) for group in model.groups]
    return [model.groups[index] for index in np.argmin(distances, axis=0)]


def _find_burst(power: np.ndarray) -> tuple[int, int] | None:
    """Return the short stretch that holds nearly all the excess power, if any."""
    background = min(float(median(power)), _HIGHEST_BACKGROUND)
    excess = power - background
    edge = max(_EDGE * excess.max(), background / 2)
    if excess.max() <= edge:
        return None
    # Samples above the edge count up to +1, and those below it down to -1. So the
    # stretch with the largest sum takes in short pauses.
    sums = np.concatenate([[0], np.clip(excess / edge - 1, -1, 1).cumsum()])
    stop = int((sums - np.minimum.accumulate(sums)).argmax())
    start = int(sums[:stop].argmin())
    is_short = stop - start <= _LONGEST_BURST * len(power)
    holds_most = excess[start:stop].sum() >= _BURST_FRACTION * excess.sum()
    return (start, stop) if is_short and holds_most else None
