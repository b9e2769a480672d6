"""Calibrate scores for two classes, so that they are log odds on new trials.

The calibration rests on held-out scores, and takes the two classes as equally likely.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._data import Dependence, Trials, dependence_of
from .._math.linalg import RIDGE

#: Of the cross-validation inside a fit, which gives the held-out scores.
N_FOLDS = 5
_PRIOR_TRIALS = 50  # a trusted prior counts as much as so many of a person's own trials
# Trust in a prior falls by a factor of e when its shortfall in Fisher z against the
# person's own term, times the number of trials, grows by this.
_SHORTFALL_SCALE = 4.0


class PairLabels(NamedTuple):
    """Which of two classes each trial has, and its weight."""

    is_second: np.ndarray
    #: A trial that shares its samples with others has only its share of a weight.
    weights: np.ndarray
    #: Which trials must be held out together. None if all are independent.
    dependence: Dependence | None = None
    #: Which of all the trials these are.
    members: np.ndarray | slice = slice(None)

    def n_trials(self) -> float:
        """Return how many trials of equally large classes would tell as much."""
        first, second = self._totals()
        return float(4 * first * second / (first + second))

    def shares(self) -> np.ndarray:
        """Return weights that add up to a half in each class."""
        return self.weights / self._totals()[self.is_second * 1] / 2

    def signs(self) -> np.ndarray:
        """Return -1 for the first class and 1 for the second."""
        return 2.0 * self.is_second - 1

    def rms(self, scores: np.ndarray) -> float:
        """Return the root mean square of scores; 1 if they are all zero."""
        rms = float(np.sqrt(self.shares() @ scores**2))
        return rms if rms > RIDGE else 1.0

    def fisher_z(self, scores: np.ndarray) -> float:
        """Return the Fisher z of the correlation between scores and the class."""
        centred = scores - self.shares() @ scores
        correlation = self.shares() * self.signs() @ centred / self.rms(centred)
        return float(np.arctanh(np.clip(correlation, -0.999, 0.999)))

    def threshold(self, scores: np.ndarray) -> float:
        """Return the classes' midpoint, for scores that average 0 over all trials.

        That average lies nearer the larger class. Unlike the midpoint of the training
        trials, it does not depend on which class a model has overfitted more.
        """
        gap = max(2 * self.shares() * self.signs() @ scores, 0)
        return float((0.5 - self._totals()[1] / self.weights.sum()) * gap)

    def _totals(self) -> np.ndarray:
        return np.bincount(self.is_second, self.weights, 2)


@dataclass(frozen=True)
class SlopePrior:
    """The prior distribution of the log odds per standard deviation of a score."""

    #: The grid of slopes, even on a log axis. The least keeps the order of the trials
    #: where the labels tell nothing, and the largest is that of a flawless calibration.
    least: float = 0.02
    most: float = 12.0
    n_steps: int = 48
    #: The prior is exponential with this mean: about 65% correct, as is typical after a
    #: short calibration.
    usual: float = 0.8
    #: What one trial counts for in the likelihood. Held-out scores share most of their
    #: training trials, and later trials have drifted.
    evidence: float = 0.7

    def posterior_mean(self, margins: np.ndarray, counts: np.ndarray) -> float:
        """Return the slope of a logistic regression through 0.

        ``margins`` are scores of unit variance, positive if correct, and each stands
        for ``counts`` trials.
        """
        slopes = np.geomspace(self.least, self.most, self.n_steps)
        losses = np.logaddexp(0, -np.outer(slopes, margins)) @ counts
        logs = np.log(slopes) - slopes / self.usual - self.evidence * losses
        return float(np.average(slopes, weights=np.exp(logs - logs.max())))


def pairs_of(n_classes: int) -> list[tuple[int, int]]:
    """Return every two classes, in the order that all scores use."""
    return list(combinations(range(n_classes), 2))


def labels_by_pair(trials: Trials, weights: np.ndarray) -> list[PairLabels]:
    """Return the labels and weights of the trials of every two classes."""
    (classes, codes), dependence, pairs = trials.classes(), dependence_of(trials), []
    for pair in pairs_of(len(classes)):
        members = np.isin(codes, pair)
        own = dependence[members]
        is_second, counts = codes[members] == pair[1], weights[members] * own.shares
        pairs.append(PairLabels(is_second, counts, own, members))
    return pairs


def calibrate(
    own: np.ndarray, of_prior: np.ndarray, pair: PairLabels
) -> tuple[np.ndarray, float, float]:
    """Return the slopes of two held-out scores, the intercept and the prior's share."""
    own, of_prior = own[pair.members], of_prior[pair.members]
    centre = np.average(of_prior, weights=pair.weights)
    std = pair.rms(of_prior - centre)
    prior = (of_prior - centre) / std
    share = prior_share(own, prior, pair) if prior.any() else 0.0
    joint = (1 - share) * own + share * prior
    threshold = pair.threshold(joint)
    unit = pair.rms(joint - threshold)
    margins = pair.signs() * (joint - threshold) / unit
    slope = SlopePrior().posterior_mean(margins, pair.n_trials() * pair.shares())
    slopes = slope / unit * np.array([1 - share, share / std])
    return slopes, -slope / unit * threshold - slopes[1] * centre, share


def prior_share(own: np.ndarray, prior: np.ndarray, pair: PairLabels) -> float:
    """Return how much of the joint score should come from the prior, 0 to 1.

    Regression on a few dozen trials would find this with much noise. So the share
    follows the number of trials, and falls further only if the prior scores worse.
    """
    count = pair.n_trials()
    shortfall = max(pair.fisher_z(own), 0) - pair.fisher_z(prior)
    trust = np.exp(-count * max(shortfall, 0) / _SHORTFALL_SCALE)
    return float(trust / (trust + count / _PRIOR_TRIALS))
