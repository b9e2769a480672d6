"""The default front end of format version 1: votes, averaged over sub-bands.

Nothing fits these any more. They are here so that saved models keep their answers.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.fft import dct

from .._data import Measurements, nested_bands
from .._math.linalg import RIDGE, diagonals, filtered_power, whitener
from .._storage import stored
from ..outliers import Judged, LaterTrials

# These are fixed for good: they are those of the release that wrote version 1.
_SUSPECT_SCORE = 2.0
_GROSS_RATIO = 10.0


@stored("Vote", "filters", "floors", "relative", "level", "coefficients", "intercept")
@dataclass
class Vote:
    """A linear function of the log power behind some filters, in one band."""

    filters: np.ndarray
    #: Added to each power, so that it has a stable logarithm.
    floors: np.ndarray
    #: Which powers are first divided by the trial's total power over ``level``.
    relative: np.ndarray
    level: float
    coefficients: np.ndarray
    intercept: float

    def cast(self, covariances: np.ndarray) -> np.ndarray:
        """Return the vote for the second class, on trials (m, D, D)."""
        power = np.maximum(filtered_power(self.filters, covariances), 0)
        gains = diagonals(covariances).sum(axis=1, keepdims=True) / self.level + RIDGE
        features = np.log(np.where(self.relative, power / gains, power) + self.floors)
        return features @ self.coefficients + self.intercept


@stored("Duel", "first", "second", "votes", "bias")
@dataclass
class Duel:
    """The votes of all bands on one pair of classes."""

    first: int
    second: int
    votes: list[Vote]
    #: How far the mean vote on unseen trials leans toward the second class.
    bias: float

    def mean_vote(self, parts: np.ndarray) -> np.ndarray:
        """Return the result, on covariances in the narrowest bands."""
        pairs = zip(self.votes, nested_bands(parts.shape[1]), strict=True)
        votes = [vote.cast(parts[:, run].sum(axis=1)) for vote, run in pairs]
        return np.mean(votes, axis=0) - self.bias


@stored("Ensemble", "edges", "duels", "usual_parts", "subspace")
@dataclass
class Ensemble:
    """A duel for every pair of classes."""

    #: Edges of the narrowest bands, in cycles per sample.
    edges: np.ndarray
    duels: list[Duel]
    #: The weighted mean covariance in each of the narrowest bands.
    usual_parts: np.ndarray
    #: That of the fit. Version 1 kept it in the classifier, which hands it over.
    subspace: Any = None

    def features(self, later: LaterTrials) -> tuple[np.ndarray, dict[int, float]]:
        """Return the net vote for each class; of two, only for the second."""
        later.covariances.warn_if_other_unit()
        edges = self.edges * later.covariances.trials.stretch
        later.covariances.measurements.check_size(n_stacks=len(edges))
        parts = later.covariances.measurements.map(
            lambda batch: band_covariances(self.subspace.project(batch), edges)
        )
        for trial in np.flatnonzero(later.scores > _SUSPECT_SCORE):
            parts[trial] = _repaired(parts[trial], self.usual_parts)
        totals = np.zeros((len(parts), self.duels[-1].second + 1))
        for duel in self.duels:
            vote = duel.mean_vote(parts)
            totals[:, duel.second] += vote
            totals[:, duel.first] -= vote
        return totals[:, 1:] if len(self.duels) == 1 else totals, {}

    def aligned(
        self, judged: Judged, decoded: Measurements
    ) -> tuple["Ensemble", np.ndarray]:
        """Keep the filters. What changes is the mean of the votes."""
        return self, judged.weights


def band_covariances(signals: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return (trials, parts, channels, channels), from the cosine transform."""
    n_times = signals.shape[-1]
    bins = np.clip(np.ceil(2 * n_times * edges - 1e-6).astype(int), 1, n_times)
    parts = np.split(dct(signals, norm="ortho"), bins, axis=-1)[1:-1]
    return np.stack([part @ part.mT for part in parts], axis=1) / n_times


def _repaired(parts: np.ndarray, usual_parts: np.ndarray) -> np.ndarray:
    """Project out directions of gross variance, and fill them with what is usual."""
    whiten = whitener(usual_parts.sum(axis=0))
    values, vectors = np.linalg.eigh(whiten @ parts.sum(axis=0) @ whiten.T)
    gross = vectors[:, values > _GROSS_RATIO * max(np.median(values), 1)]
    keep = np.eye(len(whiten)) - np.linalg.solve(whiten, gross) @ gross.T @ whiten
    return keep @ (parts - usual_parts) @ keep.T + usual_parts
