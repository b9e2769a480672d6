"""The default front end: log odds for each pair of classes, from nested bands.

The person's own model and a prior are both *scorers*. They see the same steadied
trials, and the log odds are a weighted sum of their scores.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Protocol

import numpy as np

from .._data import Spectra, TrialCovariances, cosines_in, frequencies_in
from .._storage import stored
from ..covariance import Weighing
from ..outliers import LaterTrials
from ._steady import Usual, describe_usual, mean_scatter, steadied


class Scorer(Protocol):
    """Gives each trial a score for the second class of every pair."""

    def scores(self, spectra: Spectra) -> np.ndarray:
        """Return (n_trials, n_pairs)."""

    def aligned(self, spectra: Spectra, weights: np.ndarray) -> "Scorer":
        """Return the scorer for the recording of these trials."""


@stored("Steadier", "edges", "mean")
@dataclass
class Steadier:
    """Reads trials as cosines of the pass band, without their gross artefacts."""

    #: In cycles per sample, at the sampling rate of the fit.
    edges: np.ndarray
    #: The weighted mean covariance of the channels in that band.
    mean: np.ndarray

    @classmethod
    def fit(cls, weighing: Weighing, edges: np.ndarray) -> tuple["Steadier", Spectra]:
        """Return the steadier for some trials, and what it makes of them."""
        stack = weighing.stack
        spectra = _read_spectra(stack, edges)
        used = stack.frame.channel_variances > 0
        mean = mean_scatter(spectra.coefficients, weighing.weights)
        steadier = cls(edges, mean * np.outer(used, used))
        return steadier, steadier.apply(spectra)

    def read(self, stack: TrialCovariances) -> Spectra:
        """Return the steadied cosines of later trials."""
        return self.apply(_read_spectra(stack, self.edges))

    def apply(self, spectra: Spectra) -> Spectra:
        """Take out gross directions and bursts."""
        coefficients = steadied(spectra.coefficients, self._usual)
        return Spectra(coefficients, spectra.frequencies)

    @cached_property
    def _usual(self) -> Usual:
        return describe_usual(self.mean)


@stored("BandFrontEnd", "steadier", "scorers", "slopes", "intercepts", "n_classes")
@dataclass
class BandFrontEnd:
    """Calibrated class scores; of two classes, the log odds of the second."""

    steadier: Steadier
    scorers: list[Scorer]
    #: Log odds per unit of score, (scorers, pairs), and at scores of 0, (pairs,).
    slopes: np.ndarray
    intercepts: np.ndarray
    n_classes: int

    def features(self, trials: LaterTrials) -> np.ndarray:
        """Return (n_trials, n_classes), or (n_trials, 1) for two classes."""
        trials.stack.warn_if_other_unit()
        return self.class_scores(self.steadier.read(trials.stack))

    def class_scores(self, spectra: Spectra) -> np.ndarray:
        """Return the features of trials that are already steadied."""
        odds = self.intercepts + sum(
            slopes * scorer.scores(spectra)
            for scorer, slopes in zip(self.scorers, self.slopes, strict=True)
        )
        if self.n_classes == 2:
            return odds
        # The class scores whose differences are nearest the pairs' log odds.
        first, second = np.eye(self.n_classes)[np.transpose(pairs_of(self.n_classes))]
        return odds @ (second - first) / self.n_classes

    def aligned(self, weighing: Weighing) -> "BandFrontEnd":
        """Measure departures from the mean of these trials instead."""
        steadier, spectra = Steadier.fit(weighing, self.steadier.edges)
        scorers = [each.aligned(spectra, weighing.weights) for each in self.scorers]
        return replace(self, steadier=steadier, scorers=scorers)


def pairs_of(n_classes: int) -> list[tuple[int, int]]:
    """Return every two classes, in the order that all scorers use."""
    return list(combinations(range(n_classes), 2))


def _read_spectra(stack: TrialCovariances, edges: np.ndarray) -> Spectra:
    trials, fitted_rate = stack.trials, stack.trials.channels.sfreq
    stretch = fitted_rate / trials.sfreq if fitted_rate and trials.sfreq else 1.0
    edges = edges * stretch
    return Spectra(
        stack.measurements.map(lambda batch: cosines_in(batch, edges)),
        frequencies_in(edges, trials.n_times) / stretch,
    )
