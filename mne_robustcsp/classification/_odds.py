"""Turn scores for two classes into log odds that hold on new trials.

All of it rests on scores of trials that the scoring model has not seen, and treats the
two classes as equally likely.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._data import Dependence
from .._math.linalg import RIDGE
from .._storage import stored

_PRIOR_TRIALS = 50  # a trusted prior counts as much as so many of a person's own
# Trust falls by a factor of e when the prior's lag, times the trials, grows by this.
_LAG_SCALE = 4.0
_REVERSED_Z = -3.0  # chance does this to a useless prior once in 700 fits


class PairLabels(NamedTuple):
    """Which of two classes each trial has, and its weight."""

    is_second: np.ndarray
    #: A trial that shares its samples with others has only its share of a weight.
    weights: np.ndarray
    #: What must be held out together. None if all trials are independent.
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

    def spread(self, scores: np.ndarray) -> float:
        """Return the root mean square of scores; 1 if they are all zero."""
        spread = float(np.sqrt(self.shares() @ scores**2))
        return spread if spread > RIDGE else 1.0

    def separation(self, scores: np.ndarray) -> float:
        """Return the correlation of scores with the class, -1 to 1."""
        centred = scores - self.shares() @ scores
        return float(self.shares() * self.signs() @ centred / self.spread(centred))

    def threshold(self, scores: np.ndarray) -> float:
        """Return the classes' midpoint, for scores that average 0 over all trials.

        That average lies nearer the larger class. Unlike the midpoint of the training
        trials, it does not depend on which class a model has overfitted more.
        """
        gap = max(2 * self.shares() * self.signs() @ scores, 0)
        return float((0.5 - self._totals()[1] / self.weights.sum()) * gap)

    def _totals(self) -> np.ndarray:
        return np.bincount(self.is_second, self.weights, 2)


def per_class(scores: np.ndarray) -> np.ndarray:
    """Return (trials, classes). One score a trial is the second class's lead over 0."""
    scores = scores.reshape(len(scores), -1)
    return np.c_[np.zeros(len(scores)), scores] if scores.shape[1] == 1 else scores


@stored("SlopeRules", "least", "most", "n_steps", "usual", "evidence")
@dataclass(frozen=True)
class SlopeRules:
    """What is believed of the log odds per standard deviation of a score."""

    #: The least keeps the trials' order where the labels tell nothing, and the largest
    #: is that of a flawless calibration. The steps between are even on a log axis.
    least: float = 0.02
    most: float = 12.0
    n_steps: int = 48
    #: About 65% correct; a typical person after a short calibration.
    usual: float = 0.8
    #: What a trial counts for. Held-out scores share most of their training trials,
    #: and later trials have drifted.
    evidence: float = 0.7


def slope_of(
    margins: np.ndarray, counts: np.ndarray, rules: SlopeRules = SlopeRules()
) -> float:
    """Return the posterior mean of the slope of a logistic regression through 0.

    ``margins`` are scores of unit spread, positive if correct, and each stands for
    ``counts`` trials. The slope has an exponential prior.
    """
    slopes = np.geomspace(rules.least, rules.most, rules.n_steps)
    losses = np.logaddexp(0, -np.outer(slopes, margins)) @ counts
    logs = np.log(slopes) - slopes / rules.usual - rules.evidence * losses
    return float(np.average(slopes, weights=np.exp(logs - logs.max())))


def prior_share(own: np.ndarray, prior: np.ndarray, labels: PairLabels) -> float:
    """Return how much of the joint score should come from the prior, 0 to 1.

    Regression on a few dozen trials would find this with much noise. So the share
    follows the number of trials, and falls only if the prior trails the own model.
    """
    count = labels.n_trials()
    lag = max(fisher_z(own, labels), 0) - fisher_z(prior, labels)
    trust = np.exp(-count * max(lag, 0) / _LAG_SCALE)
    return float(trust / (trust + count / _PRIOR_TRIALS))


def is_reversed(scores: np.ndarray, labels: PairLabels) -> bool:
    """Tell whether scores favour the wrong class more than chance explains."""
    return (
        fisher_z(scores, labels) * np.sqrt(max(labels.n_trials() - 3, 0)) < _REVERSED_Z
    )


def fisher_z(scores: np.ndarray, labels: PairLabels) -> float:
    """Return the separation on a scale where its error is 1 / sqrt(trials)."""
    return float(np.arctanh(np.clip(labels.separation(scores), -0.999, 0.999)))
