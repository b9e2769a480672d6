"""The default front end: log odds for each pair of classes, from a bank of bands.

The person's own model and a prior are both *scorers*. They see the same cleaned
trials, and the log odds are a weighted sum of their scores.
"""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Protocol

import numpy as np

from .._data import Measurements, Spectra
from .._storage import stored
from ..outliers import Judged, LaterTrials
from ._cleaning import Reader


class Scorer(Protocol):
    """Gives each trial a score for the second class of every pair."""

    def scores(self, spectra: Spectra) -> np.ndarray:
        """Return (n_trials, n_pairs)."""

    def aligned(self, spectra: Spectra, weights: np.ndarray) -> "Scorer":
        """Return the scorer for the recording of these trials."""


@stored("FilterBank", "reader", "scorers", "slopes", "intercepts", "n_classes")
@dataclass
class FilterBank:
    """Calibrated class scores; of two classes, the log odds of the second."""

    reader: Reader
    scorers: list[Scorer]
    #: Log odds per unit of score, (scorers, pairs), and at scores of 0, (pairs,).
    slopes: np.ndarray
    intercepts: np.ndarray
    n_classes: int

    def features(self, trials: LaterTrials) -> tuple[np.ndarray, dict[int, float]]:
        """Return the class scores, and the weight of each trial that was repaired."""
        trials.covariances.warn_if_other_unit()
        spectra, repaired = self.reader.read(trials.decoded)
        scores = [scorer.scores(spectra) for scorer in self.scorers]
        return self.class_scores(scores), repaired

    def class_scores(self, scores: list[np.ndarray]) -> np.ndarray:
        """Return (trials, classes), or (trials, 1) for two, from each scorer's."""
        odds = self.intercepts + np.einsum("sp,sjp->jp", self.slopes, np.array(scores))
        if self.n_classes == 2:
            return odds
        # The class scores whose differences are nearest the pairs' log odds.
        first, second = np.eye(self.n_classes)[np.transpose(pairs_of(self.n_classes))]
        return odds @ (second - first) / self.n_classes

    def aligned(
        self, judged: Judged, decoded: Measurements
    ) -> tuple["FilterBank", np.ndarray]:
        """Measure departures from the mean of these trials; also give their weights."""
        reader, spectra, weights = self.reader.anew(judged, decoded)
        scorers = [each.aligned(spectra, weights) for each in self.scorers]
        return replace(self, reader=reader, scorers=scorers), weights


def pairs_of(n_classes: int) -> list[tuple[int, int]]:
    """Return every two classes, in the order that all scorers use."""
    return list(combinations(range(n_classes), 2))
