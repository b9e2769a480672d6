"""Find the trials that share samples, by their events and by the samples themselves.

Two windows of one signal have their steepest moments in common, wherever they were
cut. So a short snippet is taken at a few such moments of each trial, and sorting the
snippets brings equal ones together. Offsets, trends, scale and sign do not matter.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ._trials import Trials

#: Trials that start further apart than this many lengths count as independent: epochs
#: cut with room to spare often share their margins.
FARTHEST = 0.8

_N_CHANNELS, _N_MOMENTS, _SNIPPET = 3, 8, 16
_ALIKE = 0.98  # the cosine of two snippets that are worth a closer look
_ORDER = 8  # of a predictor that can follow four lines of hum
# Of a usual step between samples. Filtering long windows one by one changes them less.
_MISMATCH = 0.05

#: Two trials, and by how many samples the second starts later.
Link = tuple[int, int, float]


def timeline(trials: Trials) -> np.ndarray:
    """Return where each of all the trials starts, in lengths; unrelated ones apart."""
    chains, starts = np.arange(len(trials)), np.zeros(len(trials))
    members = {trial: [trial] for trial in range(len(trials))}

    def join(first: int, second: int, shift: float) -> None:
        if len(members[chains[first]]) < len(members[chains[second]]):
            first, second, shift = second, first, -shift
        moved = members.pop(chains[second])
        starts[moved] += starts[first] + shift - starts[second]
        chains[moved] = chains[first]
        members[chains[first]] += moved

    for link in _by_events(trials):
        join(*link)
    n_channels = min(len(trials.channels), _N_CHANNELS)
    channels = (2 * np.arange(n_channels) + 1) * len(trials.channels) // n_channels // 2
    with np.errstate(all="ignore"):  # what is flat or not finite matches nothing
        steps = np.diff(trials.signals.read_channels(channels))
        for link in _by_snippets(steps):
            if chains[link[0]] != chains[link[1]] and _agree(steps, *link):
                join(*link)
    starts /= trials.n_times
    return starts + chains * np.ceil(np.ptp(starts) + 2)


def _by_events(trials: Trials) -> Iterator[Link]:
    """Link neighbours in time. This holds after resampling too, unlike the samples."""
    if trials.onsets is not None:
        order = np.argsort(trials.onsets)
        gaps = np.diff(trials.onsets[order])
        for index in np.flatnonzero(gaps < FARTHEST * trials.n_times):
            yield order[index], order[index + 1], gaps[index]


def _by_snippets(steps: np.ndarray) -> list[tuple[int, int, int]]:
    """Propose links, from the steps between samples (trials, channels, samples)."""
    n_trials, n_channels, n_steps = steps.shape
    reach = np.arange(_SNIPPET) * max(n_steps // (10 * _SNIPPET), 1)
    block = (n_steps - reach[-1]) // _N_MOMENTS
    if block < 1:  # too short to slide; look for copies
        reach, moments = reach[:n_steps], np.zeros((n_trials, n_channels, 1), int)
    else:
        sizes = np.abs(steps[..., : block * _N_MOMENTS])
        moments = sizes.reshape(n_trials, n_channels, _N_MOMENTS, block).argmax(axis=-1)
        moments += block * np.arange(_N_MOMENTS)
    if len(reach) < _SNIPPET // 2:  # so few samples can agree by chance
        return []
    signals = n_steps * np.arange(n_trials * n_channels).reshape(n_trials, -1, 1)
    snippets = steps.take((signals + moments).reshape(-1, 1) + reach)
    snippets = _unit(snippets - snippets.mean(axis=1, keepdims=True))
    # Whitened, snippets differ even where hum or a narrow band dominates them all.
    powers, axes = np.linalg.eigh(snippets.T @ snippets)
    snippets = _unit(snippets @ (axes / np.sqrt(powers + 1e-10 * powers[-1])))
    snippets *= np.sign(snippets[:, -1:])
    keys = (snippets[:, 1:] > 0) @ 2.0 ** np.arange(len(reach) - 1) + snippets[:, -1]
    order = np.argsort(keys)
    alike = np.vecdot(snippets[order[:-1]], snippets[order[1:]]) > _ALIKE
    if not alike.any():
        return []
    # A snippet that recurs within its own signal, as hum does, marks no moment.
    own = snippets.reshape(n_trials * n_channels, -1, len(reach))
    recurs = ((np.abs(own @ own.mT) > _ALIKE).sum(axis=-1) > 1).ravel()
    pairs = np.sort([order[:-1][alike], order[1:][alike]], axis=0)
    pairs = pairs[:, ~recurs[pairs].any(axis=0)]
    shifts = moments.ravel()[pairs[0]] - moments.ravel()[pairs[1]]
    links = np.c_[pairs.T // moments[0].size, shifts][abs(shifts) < FARTHEST * n_steps]
    return sorted(set(map(tuple, links.tolist())), key=lambda link: abs(link[2]))


def _unit(rows: np.ndarray) -> np.ndarray:
    rows = rows / np.sqrt(np.vecdot(rows, rows))[:, None]
    rows[~np.isfinite(rows)] = 0
    return rows


def _agree(steps: np.ndarray, first: int, second: int, shift: int) -> bool:
    """Tell whether most of the overlap is the same, and not just an artefact in it."""
    length = steps.shape[-1] - abs(shift)
    one = steps[first, :, max(shift, 0) :][:, :length]
    other = steps[second, :, max(-shift, 0) :][:, :length]
    both = np.array([one, other])
    both[:, ~np.isfinite(one + other)] = 0
    both -= both.mean(axis=-1, keepdims=True) * (both != 0)
    one, other = both[:, _middle(np.abs(both)).any(axis=0)]
    pair = np.array([one, one - other * _middle(one / other)[:, None]])

    def is_within(pair: np.ndarray, limit: float) -> bool:
        size, miss = _middle(np.abs(pair))
        return bool(len(size) and (miss < limit * size).all())

    # Two stretches of hum can agree that well too, but not in what lies beneath it.
    return is_within(pair, _MISMATCH) and is_within(_unpredictable(pair), 0.5)


def _unpredictable(both: np.ndarray) -> np.ndarray:
    """Filter out of two signals what the past predicts of the first."""
    order = min(_ORDER, both.shape[-1] // 4)
    windows = sliding_window_view(both, order + 1, axis=-1).copy()
    gram = windows[0].mT @ windows[0]
    gram += (1e-6 * gram[:, :1, :1] + np.finfo(float).tiny) * np.eye(order + 1)
    filters = np.linalg.inv(gram)[..., -1:]
    return (windows @ (filters / filters[:, -1:]))[..., 0]


def _middle(values: np.ndarray) -> np.ndarray:
    """Return a median along the last axis, faster than NumPy's does."""
    half = values.shape[-1] // 2
    return np.partition(values, half)[..., half]
