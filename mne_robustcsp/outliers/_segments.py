"""Split trials in time order at lasting changes, and tell those from lasting faults."""

from bisect import bisect
from itertools import pairwise

import numpy as np

from .._math.robust import median
from ._profiles import SHARE, VARIANCE, Faults, own_levels, usual_levels

LEAST_CHANGE = float(np.log(2))  # ordinary EEG drifts by less than twice its power
_BLOCK = 5  # trials. A segment needs two blocks, to be judged on its own.
_WINDOW = 3  # blocks on each side of a change
# In median steps between trials, over the root of their number. Far beyond chance for
# hundreds of channels, since neighbouring trials are not independent.
_LEAST_EVIDENCE = 10.5
_MOST_CLASS_SHARE = 0.7  # a change that the labels explain this well is the task's
_LOOSE = 12.0  # times the usual variance; tense muscles raise many channels, or less
_CHANNELS_PER_FAULT = 8  # if more than one in so many change, it is no electrode
_ERRATIC = 3.0  # artefacts differ this much more from each other than EEG trials do
_OFF_SCALE = float(np.log(50))  # no head gives seven times its usual amplitude
_NEARLY_HALF = 0.45  # so that a flat trial or two cannot tip a tie
# The typical channel's log own share moves by about 0.1 between runs, and by 0.6
# between people.
_OTHER_CAP = 0.35


def find_segments(
    profiles: np.ndarray, codes: np.ndarray, faults: Faults
) -> tuple[np.ndarray, np.ndarray]:
    """Return each trial's segment, from 0, and flags of the trials with a fault.

    A fault is a flat channel, or a stretch that is off scale, has a loose or bridged
    electrode, or nothing but artefacts. Its trials join the segment before them.
    """
    faulty = faults.are_flat(profiles, usual_levels(profiles)).sum(axis=1) > 0
    starts, live = np.zeros(len(profiles), int), np.flatnonzero(~faulty)
    if len(live) < 4 * _BLOCK:
        return starts, faulty
    profiles, codes = profiles[live], codes[live]
    levels = own_levels(profiles)
    steps = median(np.abs(levels[1:] - levels[:-1]))
    noise = np.maximum(steps, median(steps))
    cuts = _find_cuts(levels, noise, codes)
    if len(cuts) == 2:
        return starts, faulty
    stretches = [np.arange(*ends) for ends in pairwise(cuts)]
    states = np.array([median(profiles[stretch]) for stretch in stretches])
    lengths, segment = np.diff(cuts), live[:0]
    unrest = np.diff(profiles[:, VARIANCE], axis=0).std(axis=1)
    most_unrest = max(_ERRATIC * _lower_third(unrest), LEAST_CHANGE)
    for index, stretch in enumerate(stretches):
        is_erratic = _lower_third(unrest[stretch[:-1]]) > most_unrest
        if is_erratic or _is_fault(index, states, lengths, faults):
            faulty[live[stretch]] = True
            continue
        # After a fault, the signal may be as it was before.
        cut, segment = len(segment), np.concatenate([segment, stretch])
        if cut and _is_change(levels[segment], noise, codes[segment], cut):
            starts[live[stretch[0]]], segment = 1, stretch
    return starts.cumsum(), faulty


def _find_cuts(levels: np.ndarray, noise: np.ndarray, codes: np.ndarray) -> list[int]:
    """Return the ends of the stretches: roughly from blocks, then to the trial."""
    count, cuts = len(levels) // _BLOCK, [0, len(levels)]
    blocks = median(levels[: count * _BLOCK].reshape(count, _BLOCK, -1).swapaxes(0, 1))
    sums = np.vstack([np.zeros_like(noise), blocks.cumsum(axis=0)])
    edges = np.arange(1, count)
    left, right = np.minimum(edges, _WINDOW), np.minimum(count - edges, _WINDOW)
    before = (sums[edges] - sums[edges - left]) / left[:, None]
    after = (sums[edges + right] - sums[edges]) / right[:, None]
    sizes = _BLOCK * left[:, None], _BLOCK * right[:, None]
    strengths = _strength(after - before, noise, *sizes)
    for edge in np.argsort(-strengths)[: np.count_nonzero(strengths >= 1)].tolist():
        guess, reach = _BLOCK * (edge + 1), _BLOCK * _WINDOW
        place = bisect(cuts, guess)
        first = max(cuts[place - 1], guess - reach)
        stop = min(cuts[place], guess + reach)
        if min(guess - first, stop - guess) < _BLOCK:
            continue
        near = levels[first:stop]
        cut = _locate(near, before[edge], after[edge])
        room = min(first + cut - cuts[place - 1], cuts[place] - first - cut)
        fits = room >= 2 * _BLOCK and cut < len(near)
        if fits and _is_change(near, noise, codes[first:stop], cut):
            cuts.insert(place, first + cut)
    return cuts


def _lower_third(values: np.ndarray) -> np.ndarray:
    """Return a level that holds even if most trials have artefacts, which add power."""
    return np.sort(values, axis=0)[len(values) // 3]


def _strength(
    change: np.ndarray,
    noise: np.ndarray,
    n_before: int | np.ndarray,
    n_after: int | np.ndarray,
) -> np.ndarray:
    """Return the largest change of a channel, over the least that counts."""
    least = _LEAST_EVIDENCE * noise * np.sqrt(1 / n_before + 1 / n_after)
    return (np.abs(change) / np.maximum(least, LEAST_CHANGE)).max(axis=-1)


def _locate(levels: np.ndarray, before: np.ndarray, after: np.ndarray) -> int:
    """Return the cut that leaves most trials on the side which they resemble."""
    bound = np.abs(after - before) / 2  # so that an artefact has one vote, as any trial
    offsets = np.clip(levels - (before + after) / 2, -bound, bound)
    return int((offsets @ ((after - before) * bound)).cumsum().argmin()) + 1


def _is_change(
    levels: np.ndarray, noise: np.ndarray, codes: np.ndarray, cut: int
) -> bool:
    """Tell whether the trials differ across the cut, and not just by their class."""
    change = _lower_third(levels[cut:]) - _lower_third(levels[:cut])
    if _strength(change, noise, cut, len(levels) - cut) < 1:
        return False
    totals = np.bincount(codes)
    counts = np.bincount(codes[:cut], minlength=len(totals))
    mixing = (counts * (totals - counts) / np.maximum(totals, 1)).sum()
    return bool(1 - mixing / (cut * (1 - cut / len(codes))) < _MOST_CLASS_SHARE)


def _is_fault(
    index: int, states: np.ndarray, lengths: np.ndarray, faults: Faults
) -> bool:
    """Tell whether a stretch differs from the others as only a fault does.

    ``states`` has the median profile of each stretch.
    """
    state, length = states[index], lengths[index]
    few = 1 + state.shape[1] // _CHANNELS_PER_FAULT
    if few > 1:  # among fewer channels, one fault looks like another cap
        changes = median(np.abs(states[:, SHARE] - state[SHARE]).T)
        lengths = lengths * (changes < _OTHER_CAP)
    # Of two nearly equal halves, the quieter and the less bridged is the sound one.
    ordered = np.sort(states.repeat(lengths, axis=0), axis=0)
    middle = int(_NEARLY_HALF * len(ordered))
    variances, shares = ordered[middle, VARIANCE], ordered[-1 - middle, SHARE]
    rises = np.sort(state[VARIANCE] - variances)[::-1]
    is_minority = length < middle
    if is_minority and abs(median(rises)) > _OFF_SCALE:
        return True
    # A day with a poor electrode is still worth having: the more trials would be
    # lost, the worse it must be.
    limit = np.log(max(_LOOSE, length / 2))
    lead = rises[0] - max(rises[min(few, len(rises) - 1)], 0)
    # Half a recording has no majority against it, so just one channel may stand out.
    is_loose = lead > limit and (is_minority or rises[1] < limit)
    return bool(is_loose or faults.are_bridged(state, variances + shares, shares).any())
