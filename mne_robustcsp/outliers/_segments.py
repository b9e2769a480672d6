"""Split a recording into segments at lasting changes, such as a new run or day.

The changes are sought in the log unique variance of each channel, over trials in time
order. A fault, such as a loose electrode, starts no segment.
"""

from bisect import bisect
from itertools import pairwise

import numpy as np

from .._math.robust import median
from ._clean import (
    UNIQUE_FRACTION,
    VARIANCE,
    is_bridged,
    is_flat,
    log_unique_variance,
    usual_log_variance,
)

LEAST_CHANGE = float(np.log(2))  # clean EEG drifts by less than twice its power
_BLOCK = 5  # trials. A segment needs two blocks to be scored on its own.
_WINDOW = 3  # blocks that are compared on each side of a change
# The least change in standard errors, which come from the median step between trials.
# It is far beyond chance, because there are many channels and neighbouring trials are
# not independent.
_LEAST_EVIDENCE = 10.5
_MOST_EXPLAINED = 0.7  # a change that the labels explain this well is due to the task
_LOOSE = 12.0  # times the usual variance; tense muscles raise it less, or more widely
_CHANNELS_PER_FAULT = 8  # if more than one in so many change, no electrode is at fault
_ERRATIC = 3.0  # artefacts differ this much more from each other than clean trials do
_OFF_SCALE = float(np.log(50))  # no EEG has seven times its usual amplitude
_NEARLY_HALF = 0.45  # of the trials; so that a flat trial or two cannot tip a tie
# The median channel's log unique fraction moves by about 0.1 between runs, and by 0.6
# between people.
_OTHER_CAP = 0.35


def find_segments(
    profiles: np.ndarray, codes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each trial's segment, from 0, and flags of the trials with a fault.

    A fault is a flat channel, or a stretch that is off scale, has a loose or bridged
    electrode, or nothing but artefacts. Its trials join the segment before them.
    """
    faulty = is_flat(profiles, usual_log_variance(profiles)).sum(axis=1) > 0
    starts, live = np.zeros(len(profiles), int), np.flatnonzero(~faulty)
    if len(live) < 4 * _BLOCK:
        return starts, faulty
    profiles, codes = profiles[live], codes[live]
    unique = log_unique_variance(profiles)
    steps = median(np.abs(unique[1:] - unique[:-1]))
    noise = np.maximum(steps, median(steps))
    cuts = _find_cuts(unique, noise, codes)
    if len(cuts) == 2:
        return starts, faulty
    stretches = [np.arange(*ends) for ends in pairwise(cuts)]
    medians = np.array([median(profiles[stretch]) for stretch in stretches])
    lengths, segment = np.diff(cuts), live[:0]
    jitter = np.diff(profiles[:, VARIANCE], axis=0).std(axis=1)
    most_jitter = max(_ERRATIC * _lower_third(jitter), LEAST_CHANGE)
    for index, stretch in enumerate(stretches):
        is_erratic = _lower_third(jitter[stretch[:-1]]) > most_jitter
        if is_erratic or _is_fault(index, medians, lengths):
            faulty[live[stretch]] = True
            continue
        # After a fault, the signal may be as it was before.
        cut, segment = len(segment), np.concatenate([segment, stretch])
        if cut and _is_change(unique[segment], noise, codes[segment], cut):
            starts[live[stretch[0]]], segment = 1, stretch
    return starts.cumsum(), faulty


def _find_cuts(unique: np.ndarray, noise: np.ndarray, codes: np.ndarray) -> list[int]:
    """Return the ends of the stretches: roughly from blocks, then to the trial."""
    count, cuts = len(unique) // _BLOCK, [0, len(unique)]
    blocks = median(unique[: count * _BLOCK].reshape(count, _BLOCK, -1).swapaxes(0, 1))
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
        near = unique[first:stop]
        cut = _locate(near, before[edge], after[edge])
        room = min(first + cut - cuts[place - 1], cuts[place] - first - cut)
        fits = room >= 2 * _BLOCK and cut < len(near)
        if fits and _is_change(near, noise, codes[first:stop], cut):
            cuts.insert(place, first + cut)
    return cuts


def _lower_third(values: np.ndarray) -> np.ndarray:
    """Return a low quantile, which holds even if artefacts add power to most trials."""
    return np.sort(values, axis=0)[len(values) // 3]


def _strength(
    change: np.ndarray,
    noise: np.ndarray,
    n_before: int | np.ndarray,
    n_after: int | np.ndarray,
) -> np.ndarray:
    """Return the largest change of a channel, divided by the least that counts."""
    least = _LEAST_EVIDENCE * noise * np.sqrt(1 / n_before + 1 / n_after)
    return (np.abs(change) / np.maximum(least, LEAST_CHANGE)).max(axis=-1)


def _locate(unique: np.ndarray, before: np.ndarray, after: np.ndarray) -> int:
    """Return the cut that leaves most trials on the side which they resemble."""
    bound = np.abs(after - before) / 2  # so that an artefact counts as one trial
    offsets = np.clip(unique - (before + after) / 2, -bound, bound)
    return int((offsets @ ((after - before) * bound)).cumsum().argmin()) + 1


def _is_change(
    unique: np.ndarray, noise: np.ndarray, codes: np.ndarray, cut: int
) -> bool:
    """Tell whether the trials differ across the cut, and not just by their class."""
    change = _lower_third(unique[cut:]) - _lower_third(unique[:cut])
    if _strength(change, noise, cut, len(unique) - cut) < 1:
        return False
    totals = np.bincount(codes)
    counts = np.bincount(codes[:cut], minlength=len(totals))
    mixing = (counts * (totals - counts) / np.maximum(totals, 1)).sum()
    return bool(1 - mixing / (cut * (1 - cut / len(codes))) < _MOST_EXPLAINED)


def _is_fault(index: int, medians: np.ndarray, lengths: np.ndarray) -> bool:
    """Tell whether a stretch differs from the others as only a fault does.

    ``medians`` has the median profile of each stretch.
    """
    own, length = medians[index], lengths[index]
    few = 1 + own.shape[1] // _CHANNELS_PER_FAULT
    if few > 1:  # compare only with the same cap, which few channels cannot show
        changes = median(np.abs(medians[:, UNIQUE_FRACTION] - own[UNIQUE_FRACTION]).T)
        lengths = lengths * (changes < _OTHER_CAP)
    # Of two nearly equal halves, the one with less variance and no bridge is normal.
    ordered = np.sort(medians.repeat(lengths, axis=0), axis=0)
    middle = int(_NEARLY_HALF * len(ordered))
    variances = ordered[middle, VARIANCE]
    fractions = ordered[-1 - middle, UNIQUE_FRACTION]
    rises = np.sort(own[VARIANCE] - variances)[::-1]
    is_minority = length < middle
    if is_minority and abs(median(rises)) > _OFF_SCALE:
        return True
    # A whole day with one poor electrode is still useful, so the limit grows with the
    # number of trials that would be lost.
    limit = np.log(max(_LOOSE, length / 2))
    lead = rises[0] - max(rises[min(few, len(rises) - 1)], 0)
    # A stretch of half the recording is a fault only if a single channel stands out.
    is_loose = lead > limit and (is_minority or rises[1] < limit)
    return bool(is_loose or is_bridged(own, variances + fractions, fractions).any())
