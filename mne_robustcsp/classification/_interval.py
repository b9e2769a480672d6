"""Find the part of each epoch in which the task shows.

Epochs are cut with a baseline before the event and room to spare after the task. The
first tells nothing, and in the second the rhythms rebound with the opposite sign.
"""

from itertools import combinations
from typing import Any

import numpy as np

from .._data import (
    Interval,
    Measurements,
    Spectra,
    Trials,
    check_interval,
    in_time,
    span_of,
)
from .._warnings import muted
from ._default import clean_labelled, labels_by_pair
from ._odds import PairLabels, fisher_z
from ._own import fit_own

_TASK_S = 4.0  # how long imagery lasts after the cue in most studies
_SHORTEST_S = 0.75  # a shorter stage is not worth a model of its own
_CLEAR_LEAD = 2.0  # standard errors, by which the trials must speak against the rule


def find_interval(recorded: Measurements, interval: Any = "auto") -> Interval | None:
    """Apply a user's ``interval`` to labelled trials. None is all of each trial."""
    trials = recorded.trials
    if not (isinstance(interval, str) and interval == "auto"):
        return None if interval is None else check_interval(interval, trials)
    if trials.events is None:  # an array does not say where the event is
        return None
    usual, (start, stop) = usual_interval(trials), span_of(trials)
    cuts = [t for t in (0.0, _TASK_S) if min(t - start, stop - t) >= _SHORTEST_S]
    if not cuts:
        return usual
    # Margins that are too short to test stay out or in, as the rule has them.
    first = start if cuts[0] == 0 else usual[0]
    last = stop if cuts[-1] == _TASK_S else usual[1]
    others = [each for each in combinations([first, *cuts, last], 2) if each != usual]
    with muted():  # the fit will say it
        return _best_of(recorded, [usual, *others])


def usual_interval(trials: Trials) -> Interval:
    """Return the first seconds after the event, unless the cut says otherwise."""
    start, stop = span_of(trials)
    if stop < -start:  # they lead up to the event, such as a movement
        return start, stop
    is_long_task = stop > 2 * _TASK_S or start > _TASK_S / 4
    return max(start, 0.0), stop if is_long_task else min(stop, _TASK_S)


def _best_of(recorded: Measurements, intervals: list[Interval]) -> Interval:
    """Return the first interval, unless held-out trials clearly favour another."""
    edges = np.array(recorded.pass_band)
    _, (_, spectra, weights) = clean_labelled(recorded, recorded, edges, True)
    signals, pairs = in_time(spectra.coefficients), labels_by_pair(recorded, weights)
    times = np.linspace(*span_of(recorded.trials), signals.shape[-1])
    scores = []
    for interval in intervals:
        first, stop = np.searchsorted(times, interval)
        part = signals[..., first : stop + 1]
        # One band only needs the products, which samples give as cosines would.
        stage = Spectra(part, np.full(part.shape[-1], edges[0]), spectra.kept)
        scores.append(fit_own(stage, edges[None], weights, pairs)[1])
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
        # Held-out scores of noise lean to the wrong side, which is no evidence.
        lead = fisher_z(own, pair) - max(fisher_z(other, pair), 0)
        apart = own / pair.spread(own) - other / pair.spread(other)
        found.append((lead, np.sqrt(pair.shares() @ apart**2 / pair.n_trials())))
    return tuple(np.mean(found, axis=0))
