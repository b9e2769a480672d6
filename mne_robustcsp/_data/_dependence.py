"""Trials that share samples, and so tell less than their number."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ._measurements import Measurements
from ._overlaps import FARTHEST, timeline

# Windows that slide over a whole recording all chain together. To give folds, a chain
# is cut into groups of at least this share of all the signal, and two trials' lengths.
_LEAST_GROUP = 1 / 16


@dataclass(eq=False)
class Dependence:
    """Which trials overlap or repeat each other. Indexing gives a subset."""

    #: Where each trial starts, in trial lengths. Unrelated trials lie far apart.
    starts: np.ndarray

    @classmethod
    def none(cls, n_trials: int) -> "Dependence":
        """Return that of independent trials."""
        return cls(2.0 * np.arange(n_trials))

    def __getitem__(self, index: Any) -> "Dependence":
        return Dependence(self.starts[index])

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
    def leaders(self) -> np.ndarray:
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


def dependence_of(measurements: Measurements) -> Dependence:
    """Find which trials share samples. Subsets of one input share the search."""
    whole = replace(measurements, trials=measurements.trials.whole(), band=None)
    starts = whole.remember("timeline", None, lambda: timeline(whole.trials))
    return Dependence(starts[measurements.trials.rows])
