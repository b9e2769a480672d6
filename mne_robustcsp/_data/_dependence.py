"""Find the trials that overlap or repeat each other, and so are not independent.

Overlap shows in the events, or else in the samples. Two windows of one signal have
their steepest moments in common, wherever they were cut. So a short snippet is taken at
a few such moments of each trial, and sorting the snippets brings equal ones together.
Offsets, trends, scale and sign do not matter.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ._trials import Trials, read_epochs

#: Trials that start further apart than this many lengths count as independent: epochs
#: cut with room to spare often share their margins.
FARTHEST = 0.8

_N_CHANNELS, _N_MOMENTS, _SNIPPET = 3, 8, 16
_ALIKE = 0.98  # the correlation of two snippets whose trials are then compared
_ORDER = 8  # of an autoregressive model that can follow four lines of hum
# The largest difference between two copies of a signal, relative to a usual step
# between samples. Filtering long windows one by one changes them less.
_MISMATCH = 0.05

#: Two trials, and by how many samples the second starts later.
Link = tuple[int, int, float]
# Windows that slide over a whole recording form one chain. To give folds, it is cut
# into groups of at least this fraction of all the signal, and two trials' lengths.
_LEAST_GROUP = 1 / 16


@dataclass(eq=False)
class Dependence:
    """Which trials overlap or repeat each other. Indexing gives a subset."""

    #: Where each trial starts, in trial lengths. Unrelated trials lie far apart.
    starts: np.ndarray
    #: Each trial's place in the order of recording.
    moments: np.ndarray

    @classmethod
    def none(cls, n_trials: int) -> "Dependence":
        """Return the dependence of trials that share nothing."""
        return cls(2.0 * np.arange(n_trials), np.arange(n_trials))

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: Any) -> "Dependence":
        return Dependence(self.starts[index], self.moments[index])

    @cached_property
    def exists(self) -> bool:
        """Whether any two trials share samples."""
        return bool((np.diff(np.sort(self.starts)) < FARTHEST).any())

    @cached_property
    def shares(self) -> np.ndarray:
        """How much of an independent trial each counts for, above 0 and up to 1."""
        chains, _, spans = self._chains
        return (spans / np.bincount(chains))[chains]

    @cached_property
    def fold_groups(self) -> np.ndarray:
        """For each trial, the index of the first trial that it must share a fold with.

        That is its own, if it is independent.
        """
        chains, offsets, spans = self._chains
        pieces = np.maximum(spans // max(_LEAST_GROUP * spans.sum(), 2), 1)
        cuts = (offsets * (pieces / spans)[chains]).astype(int)
        groups = (np.cumsum(pieces) - pieces)[chains] + cuts
        _, firsts, groups = np.unique(groups, return_index=True, return_inverse=True)
        return firsts[groups]

    def touching(self, held_out: np.ndarray) -> np.ndarray:
        """Flag the trials of a mask or of indices, and all that overlap one of them."""
        held = np.sort(self.starts[held_out])
        before = np.searchsorted(held, self.starts - FARTHEST, side="right")
        return before < np.searchsorted(held, self.starts + FARTHEST)

    @cached_property
    def _chains(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each trial's unbroken stretch of signal, its start there, and the lengths."""
        starts = np.sort(self.starts)
        is_first = np.diff(starts, prepend=-np.inf) >= FARTHEST
        firsts, lasts = starts[is_first], starts[np.roll(is_first, -1)]
        chains = np.searchsorted(firsts, self.starts, side="right") - 1
        return chains, self.starts - firsts[chains], lasts - firsts + 1


def dependence_of(trials: Trials) -> Dependence:
    """Find which trials share samples. Subsets of one input share the result."""
    whole = trials.whole().limited_to(None)
    starts = whole.cached("starts", None, lambda: _starts(whole))
    return Dependence(starts[trials.rows], np.argsort(trials.time_order()))


def _starts(trials: Trials) -> np.ndarray:
    """Return where each trial starts, in trial lengths; unrelated ones far apart."""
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
        steps = np.diff(_read_channels(trials, channels))
        for link in _by_snippets(steps):
            if chains[link[0]] != chains[link[1]] and _agree(steps, *link):
                join(*link)
    starts /= trials.n_times
    return starts + chains * np.ceil(np.ptp(starts) + 2)


def _read_channels(trials: Trials, channels: np.ndarray) -> np.ndarray:
    """Return a few channels of all the trials, uncropped."""
    blocks = []
    for data, picks in zip(trials.data, trials.picks, strict=True):
        if isinstance(data, np.ndarray):
            blocks.append(data[:, picks[channels]])
        else:
            rows = np.arange(len(data))[:, None]
            blocks += [read_epochs(data, row)[:, picks[channels]] for row in rows]
    return np.concatenate(blocks, dtype=np.float64)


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
    one, other = both[:, _median(np.abs(both)).any(axis=0)]
    pair = np.array([one, one - other * _median(one / other)[:, None]])

    def is_within(pair: np.ndarray, limit: float) -> bool:
        size, miss = _median(np.abs(pair))
        return bool(len(size) and (miss < limit * size).all())

    # Two stretches of hum can agree that well too, but the EEG under them does not.
    return is_within(pair, _MISMATCH) and is_within(_unpredictable(pair), 0.5)


def _unpredictable(both: np.ndarray) -> np.ndarray:
    """Return the residuals of two signals under the first one's autoregression."""
    order = min(_ORDER, both.shape[-1] // 4)
    windows = sliding_window_view(both, order + 1, axis=-1).copy()
    gram = windows[0].mT @ windows[0]
    gram += (1e-6 * gram[:, :1, :1] + np.finfo(float).tiny) * np.eye(order + 1)
    filters = np.linalg.inv(gram)[..., -1:]
    return (windows @ (filters / filters[:, -1:]))[..., 0]


def _median(values: np.ndarray) -> np.ndarray:
    """Return a median along the last axis, faster than NumPy's does."""
    half = values.shape[-1] // 2
    return np.partition(values, half)[..., half]
