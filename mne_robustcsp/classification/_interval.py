"""Find the part of each epoch in which the task shows.

Epochs are cut with a baseline before the event and room to spare after the task. The
first tells nothing, and in the second the rhythms rebound with the opposite sign.
"""

from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np

from .._data import Cosines, Trials, pass_band, to_baseband
from .._warnings import muted, warn
from ._filter_bank import FilterBank, score_training_trials
from ._odds import PairLabels, labels_by_pair
from ._tangent import TangentTerm

#: The first and the last time, in seconds from the event.
Interval = tuple[float, float]
_TASK_S = 4.0  # how long imagery lasts after the cue in most studies
_SHORTEST_S = 0.75  # a shorter baseline or tail is not worth testing
_CLEAR_LEAD = 2.0  # standard errors by which another interval must beat the usual one


def find_interval(trials: Trials, interval: Any = "auto") -> Interval | None:
    """Apply a user's ``interval`` to labelled trials. None is all of each trial."""
    if not (isinstance(interval, str) and interval == "auto"):
        return None if interval is None else _check_interval(interval, trials)
    if trials.events is None:  # an array does not say where the event is
        return None
    if np.ptp(trials.tmins) * (trials.sfreq or 1) >= 0.5:
        warn(
            f"These Epochs start at different times, {np.unique(trials.tmins)} s, so "
            "they are decoded whole. Crop them alike, or pass interval=."
        )
        return None
    usual, (start, stop) = usual_interval(trials), trials.span
    cuts = [t for t in (0.0, _TASK_S) if min(t - start, stop - t) >= _SHORTEST_S]
    if not cuts:
        return usual
    # Margins that are too short to test stay out or in, as in the usual interval.
    first = start if cuts[0] == 0 else usual[0]
    last = stop if cuts[-1] == _TASK_S else usual[1]
    others = [each for each in combinations([first, *cuts, last], 2) if each != usual]
    with muted():  # the fit itself gives the same warnings
        return _best_of(trials, [usual, *others])


def usual_interval(trials: Trials) -> Interval:
    """Return the first seconds after the event, unless the cut says otherwise."""
    start, stop = trials.span
    if stop < -start:  # they lead up to the event, such as a movement
        return start, stop
    is_long_task = stop > 2 * _TASK_S or start > _TASK_S / 4
    return max(start, 0.0), stop if is_long_task else min(stop, _TASK_S)


def _check_interval(interval: Any, trials: Trials) -> Interval:
    """Return a user's ``(tmin, tmax)``, in which None is that end of the trials."""
    is_pair = isinstance(interval, tuple | list | np.ndarray) and len(interval) == 2
    if not (is_pair and all(isinstance(time, Real | None) for time in interval)):
        raise ValueError(
            f"interval={interval!r} is not valid. Pass 'auto', None, or (tmin, tmax) "
            "in seconds."
        )
    if trials.sfreq is None:
        raise ValueError(
            "interval is in seconds, but an array has no sampling rate. Pass info=, or "
            "Epochs."
        )
    span, step = trials.span, 1 / trials.sfreq
    start, stop = (
        float(end if time is None else time)
        for time, end in zip(interval, span, strict=True)
    )
    if not span[0] - step <= start <= stop - 2 * step <= span[1] - step / 2:
        raise ValueError(
            f"interval={interval!r} must rise from tmin to tmax within the trials, "
            "which run from {:g} to {:g} s.".format(*span)
        )
    return start, stop


def _best_of(trials: Trials, intervals: list[Interval]) -> Interval:
    """Return the first interval, unless held-out trials clearly favour another."""
    edges, scored = np.array(pass_band(trials)), score_training_trials(trials, trials)
    _, cosines, weights = FilterBank(edges).fit_repair(
        trials, scored, trials.classes()[1]
    )
    signals, pairs = to_baseband(cosines.coefficients), labels_by_pair(trials, weights)
    times, scores = np.linspace(*trials.span, signals.shape[-1]), []
    for interval in intervals:
        first, stop = np.searchsorted(times, interval)
        samples = signals[..., first : stop + 1]
        # A single band needs only the covariance, which samples give as cosines do.
        part = Cosines(samples, np.full(samples.shape[-1], edges[0]), cosines.kept)
        scores.append(TangentTerm.fit(part, edges[None], weights, pairs)[1])
    leads = np.array([_lead(each, scores[0], pairs) for each in scores])
    is_clear = leads[:, 0] > _CLEAR_LEAD * leads[:, 1]
    return intervals[np.argmax(leads[:, 0] * is_clear)]


def _lead(
    scores: np.ndarray, usual: np.ndarray, pairs: list[PairLabels]
) -> tuple[float, float]:
    """Return how much better scores tell the classes apart, and its standard error."""
    found = []
    for own, other, pair in zip(scores.T, usual.T, pairs, strict=True):
        own, other = own[pair.members], other[pair.members]
        # Held-out scores of pure noise correlate negatively, which is no evidence.
        lead = pair.fisher_z(own) - max(pair.fisher_z(other), 0)
        apart = own / pair.rms(own) - other / pair.rms(other)
        found.append((lead, np.sqrt(pair.shares() @ apart**2 / pair.n_trials())))
    return tuple(np.mean(found, axis=0))
