"""Turn scores for two classes into log odds that hold on new trials.

All of it rests on scores of trials that the scoring model has not seen, and treats the
two classes as equally likely.
"""

from typing import NamedTuple

import numpy as np

from .._data import Dependence
from .._math.linalg import RIDGE

# Of the log odds, per standard deviation of a score. The least keeps the trials' order
# where the labels tell nothing, and the largest is that of a flawless calibration.
_SLOPES = np.geomspace(0.02, 12, 48)
_USUAL_SLOPE = 0.8  # about 65% correct; a typical person after a short calibration
# Held-out scores share most of their training trials, and later trials have drifted.
_EVIDENCE_PER_TRIAL = 0.7

# A prior is trusted by the lead of its separation over the person's own model's.
_OWN_TRIALS = 10  # with so few, the person's own separation is half chance
_EXPECTED_LEAD, _EXPECTED_LEAD_TRIALS = 0.4, 20  # before any trial is seen
_FULL_TRUST_LEAD = 0.35
# A trusted prior counts as much as a model of this many of the person's own trials.
_PRIOR_TRIALS, _LEARNING_EXPONENT = 60, 0.7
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


def slope_of(margins: np.ndarray, counts: np.ndarray, conviction: float = 1.0) -> float:
    """Return the posterior mean of the slope of a logistic regression through 0.

    ``margins`` are scores of unit spread, positive if correct, and each stands for
    ``counts`` trials. The slope has a gamma prior whose shape is ``conviction``.
    """
    losses = np.logaddexp(0, -np.outer(_SLOPES, margins)) @ counts
    logs = conviction * np.log(_SLOPES) - _SLOPES / _USUAL_SLOPE
    logs -= _EVIDENCE_PER_TRIAL * losses
    return float(np.average(_SLOPES, weights=np.exp(logs - logs.max())))


def prior_share(own: np.ndarray, prior: np.ndarray, sides: PairLabels) -> float:
    """Return how much of the joint score should come from the prior, 0 to 1.

    Regression on a few dozen trials would find this with much noise. So the share
    follows the number of trials, and falls only if the prior trails the own model.
    """
    count = sides.n_trials()
    rival = max(fisher_z(own, sides), 0) * count / (count + _OWN_TRIALS)
    lead = np.average(
        [fisher_z(prior, sides) - rival, _EXPECTED_LEAD],
        weights=[count, _EXPECTED_LEAD_TRIALS],
    )
    trust = 0.0 if is_reversed(prior, sides) else np.clip(lead / _FULL_TRUST_LEAD, 0, 1)
    return float(trust / (trust + (count / _PRIOR_TRIALS) ** _LEARNING_EXPONENT))


def is_reversed(scores: np.ndarray, sides: PairLabels) -> bool:
    """Tell whether scores favour the wrong class more than chance explains."""
    return fisher_z(scores, sides) * np.sqrt(max(sides.n_trials() - 3, 0)) < _REVERSED_Z


def fisher_z(scores: np.ndarray, sides: PairLabels) -> float:
    """Return the separation on a scale where its error is 1 / sqrt(trials)."""
    return float(np.arctanh(np.clip(sides.separation(scores), -0.999, 0.999)))
