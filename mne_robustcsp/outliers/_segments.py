"""Split trials in time order at lasting changes, and tell those from lasting faults."""

from bisect import bisect
from itertools import pairwise

import numpy as np

from .._math.robust import median
from ._profiles import SHARE, VARIANCE, Faults, own_levels, usual_levels

_SHORTEST = 10  # fewer trials cannot be judged among themselves
_BLOCK = 5  # the median of this many trials ignores scattered artefacts
_WINDOWS = (2, 6)  # in blocks on each side: for short runs, and for small changes
_LEAST_CHANGE = float(np.log(2))  # ordinary EEG drifts by less than twice its power
# In standard errors. Far beyond chance for hundreds of channels, since neighbouring
# trials are not independent.
_LEAST_EVIDENCE = 10.0
_LEAST_NOISE = 1e-3  # copies of one trial have none
_CANDIDATE = 0.7  # a block that straddles a change blurs it
_MOST_CLASS_SHARE = 0.7  # a change that the labels explain this well is the task's
_LOOSE = 12.0  # times the usual variance; tense muscles raise many channels, or less
_CHANNELS_PER_LOOSE = 16  # if more than one in so many rise, it is the cap or a muscle
_BRIDGED = float(np.log(150))  # gel that spreads shrinks an own share up to 100 times
_ERRATIC = 3.0  # artefacts differ this much more from each other than EEG trials do
_OFF_SCALE = float(np.log(50))  # no head gives seven times its usual amplitude
_NEARLY_HALF = 0.45  # so that a flat trial or two cannot tip a tie
_NEIGHBOURS = 4  # stretches to each side that a stretch is compared with
# The typical channel's log own share moves by about 0.1 between runs, and by 0.6
# between people. Among a few channels, one fault moves it too.
_OTHER_CAP = 0.35
_FEWEST_CAP_CHANNELS = 8


def find_segments(
    profiles: np.ndarray, codes: np.ndarray, faults: Faults
) -> tuple[np.ndarray, np.ndarray]:
    """Return each trial's segment, from 0, and flags of the trials with a fault.

    A fault is a flat channel, or a stretch with a loose or bridged electrode or with
    nothing but artefacts. It is no segment: its trials join the one before them.
    """
    faulty = faults.are_flat(profiles, usual_levels(profiles)).sum(axis=1) > 0
    starts = np.zeros(len(profiles), int)
    live = np.flatnonzero(~faulty)
    if len(live) < 2 * _SHORTEST:
        return starts, faulty
    profiles, codes = profiles[live], codes[live]
    levels = own_levels(profiles)
    noise = _noise(levels)
    cuts = _find_cuts(levels, noise, codes)
    if not cuts:
        return starts, faulty
    stretches = [np.arange(*ends) for ends in pairwise([0, *cuts, len(live)])]
    previous: np.ndarray | None = None
    for stretch, fault in zip(stretches, _faults(profiles, stretches), strict=True):
        faulty[live[stretch]] = fault
        if fault or len(stretch) < _SHORTEST:
            continue
        if previous is not None:
            both = np.concatenate([previous, stretch])
            if not _is_change(levels[both], noise, codes[both], len(previous)):
                previous = both[-_BLOCK * _WINDOWS[-1] :]
                continue
            starts[live[stretch[0]]] = 1
        previous = stretch
    return starts.cumsum(), faulty


def _noise(levels: np.ndarray) -> np.ndarray:
    """Return each column's standard deviation, from the steps between trials."""
    steps = 1.05 * median(np.abs(levels[1:] - levels[:-1]))  # 1.4826 / sqrt(2)
    return np.maximum(steps, max(float(median(steps)), _LEAST_NOISE))


def _lower_quartile(values: np.ndarray) -> np.ndarray:
    """Return a level that holds even if most trials have artefacts, which add power."""
    return np.sort(values, axis=0)[len(values) // 4]


def _strengths(
    change: np.ndarray,
    noise: np.ndarray,
    n_before: int | np.ndarray,
    n_after: int | np.ndarray,
) -> np.ndarray:
    """Return sizes of changes, as multiples of the least that counts."""
    error = noise * np.sqrt(1 / n_before + 1 / n_after)
    return np.abs(change) / np.maximum(_LEAST_EVIDENCE * error, _LEAST_CHANGE)


def _find_cuts(levels: np.ndarray, noise: np.ndarray, codes: np.ndarray) -> list[int]:
    """Return where the trials change: roughly from blocks, then to the trial."""
    count = len(levels) // _BLOCK
    blocks = median(levels[: count * _BLOCK].reshape(count, _BLOCK, -1).swapaxes(0, 1))
    if np.ptp(blocks, axis=0).max() < _LEAST_CHANGE:
        return []
    sums = np.vstack([np.zeros_like(noise), blocks.cumsum(axis=0)])
    edges, cuts = np.arange(1, count), [0, len(levels)]
    for width in _WINDOWS:
        left, right = np.minimum(edges, width), np.minimum(count - edges, width)
        before = (sums[edges] - sums[edges - left]) / left[:, None]
        after = (sums[edges + right] - sums[edges]) / right[:, None]
        sizes = _BLOCK * left[:, None], _BLOCK * right[:, None]
        strengths = _strengths(after - before, noise, *sizes).max(axis=1)
        for index in _peaks(strengths):
            guess, reach = _BLOCK * (index + 1), _BLOCK * width
            place = bisect(cuts, guess)
            first = max(cuts[place - 1], guess - reach)
            stop = min(cuts[place], guess + reach)
            if min(guess - first, stop - guess) < _BLOCK:
                continue
            near = levels[first:stop]
            cut = _locate(near, noise, before[index], after[index])
            has_room = min(cut, len(near) - cut) >= _BLOCK
            if has_room and _is_change(near, noise, codes[first:stop], cut):
                cuts.insert(place, first + cut)
    return cuts[1:-1]


def _peaks(strengths: np.ndarray) -> list[int]:
    """Return the local maxima that are worth a closer look, the strongest first."""
    padded = np.concatenate([[0], strengths, [0]])
    neighbours = np.maximum(padded[:-2], padded[2:])
    peaks = np.flatnonzero(strengths >= np.maximum(neighbours, _CANDIDATE))
    return peaks[np.argsort(-strengths[peaks])].tolist()


def _locate(
    levels: np.ndarray, noise: np.ndarray, before: np.ndarray, after: np.ndarray
) -> int:
    """Return the cut that leaves most trials on the side which they resemble."""
    change = (after - before) / noise
    bound = np.abs(change) / 2  # so that an artefact has one vote like any trial
    offsets = (levels - (before + after) / 2) / noise
    votes = np.clip(offsets, -bound, bound) @ (change * bound)
    return int(votes.cumsum().argmin()) + 1


def _is_change(
    levels: np.ndarray, noise: np.ndarray, codes: np.ndarray, cut: int
) -> bool:
    """Tell whether the trials differ across the cut, and not just by their class."""
    change = _lower_quartile(levels[cut:]) - _lower_quartile(levels[:cut])
    if _strengths(change, noise, cut, len(levels) - cut).max() < 1:
        return False
    totals = np.bincount(codes)
    before = np.bincount(codes[:cut], minlength=len(totals))
    mixing = (before * (totals - before) / np.maximum(totals, 1)).sum()
    return bool(1 - mixing / (cut * (1 - cut / len(codes))) < _MOST_CLASS_SHARE)


def _faults(profiles: np.ndarray, stretches: list[np.ndarray]) -> np.ndarray:
    """Flag the stretches that differ from those around them as only a fault does."""
    steps = np.diff(profiles[:, VARIANCE], axis=0).std(axis=1)
    unrest = np.array([_lower_quartile(steps[stretch[:-1]]) for stretch in stretches])
    faults = unrest > max(_ERRATIC * _lower_quartile(steps), _LEAST_CHANGE)
    states = np.array([median(profiles[stretch]) for stretch in stretches])
    if np.ptp(states, axis=0).max() < np.log(_LOOSE):
        return faults
    lengths = np.array([len(stretch) for stretch in stretches])
    usual = median(states[:, VARIANCE].repeat(lengths, axis=0))
    gains = median((states[:, VARIANCE] - usual).T)
    faults |= (np.abs(gains) > _OFF_SCALE) & (lengths < _NEARLY_HALF * lengths.sum())
    for index, state in enumerate(states):
        near = slice(max(index - _NEIGHBOURS, 0), index + _NEIGHBOURS + 1)
        around = states[near].repeat(lengths[near] * _same_cap(states[near], state), 0)
        faults[index] |= _has_bad_electrode(state, lengths[index], around)
    return faults


def _same_cap(states: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Flag the states whose channels mostly resemble each other as in this one."""
    if state.shape[1] < _FEWEST_CAP_CHANNELS:
        return np.ones(len(states), bool)
    return median(np.abs(states[:, SHARE] - state[SHARE]).T) < _OTHER_CAP


def _has_bad_electrode(state: np.ndarray, length: int, around: np.ndarray) -> bool:
    """Tell whether a pair is bridged, or a few channels alone are far louder.

    ``around`` has the state of each trial's stretch, this one's included.
    """
    # Of two nearly equal halves, the quieter and the less bridged is the sound one.
    ordered, middle = np.sort(around, axis=0), int(_NEARLY_HALF * len(around))
    if (ordered[-1 - middle, SHARE] - state[SHARE]).max() > _BRIDGED:
        return True
    rises = np.sort(state[VARIANCE] - ordered[middle, VARIANCE])[::-1]
    if len(rises) == 1:
        return False
    lead = rises[0] - max(rises[1 + len(rises) // _CHANNELS_PER_LOOSE], 0)
    # A day with a poor electrode is still worth having: the more trials would be
    # lost, the worse it must be.
    limit = np.log(max(_LOOSE, length / 2))
    # Half a recording has no majority against it, so just one channel may stand out.
    return bool(lead > limit and (length < middle or rises[1] < limit))
