"""How a classifier of format version 1 judges later trials: by deviance alone.

Its scores steer its repairs and its adaptation, so they are part of its answers.
"""

from dataclasses import dataclass

import numpy as np

from .._data import Frame, TrialCovariances
from .._storage import stored
from ..outliers import (
    SHARE,
    VARIANCE,
    Judged,
    Norm,
    Reference,
    own_levels,
    trial_profiles,
)
from ._blame import channel_deviances
from ._judge2 import judge_anew

# These are fixed for good: they are those of the release that wrote version 1.
_FULL_WEIGHT_SCORE = 3.0
_STEEPNESS = 0.3
_LEAST_WEIGHT = 1e-30


@stored(
    "DevianceYardstick",
    "precisions",
    "logdets",
    "inflations",
    "centre",
    "spread",
    "n_times",
)
@dataclass
class DevianceYardstick:
    """The means that trials are compared with, and how far ordinary ones lie."""

    #: Inverses of the mean of all trials, then of the mean of each class.
    precisions: np.ndarray
    logdets: np.ndarray
    #: How much each mean's own sampling error inflates a deviance from it.
    inflations: np.ndarray
    centre: float
    spread: float
    n_times: int

    def reference_in(self, frame: Frame) -> Reference:
        """Return the mean of all trials in the form that explanations need."""
        used, precision = frame.channel_variances > 0, self.precisions[0]
        mean = frame.subspace.expand(np.linalg.inv(precision))[np.ix_(used, used)]
        (profile,) = trial_profiles(mean[None], mean.diagonal()[None])
        scale = self.logdets[0], self.inflations[0], self.centre, self.spread
        levels = own_levels(profile)
        norm = Norm(precision, *scale, levels, np.ones_like(levels), profile[SHARE])
        return Reference([norm], profile[VARIANCE])

    def blame(self, stack: TrialCovariances) -> np.ndarray:
        """Return the position of each trial's worst channel."""
        frame = stack.frame
        blame = channel_deviances(
            stack.matrices,
            self.precisions[0],
            frame.subspace.basis,
            frame.variances,
            stack.ridge,
        )
        # In a small subspace channels can look alike; a flat one is to blame for sure.
        blame[stack.dead_channels] = np.inf
        return blame.argmax(axis=1)

    def anew(self, trials: TrialCovariances) -> Judged:
        """Judge the trials of another recording among themselves, unlabelled."""
        return judge_anew(trials)

    def judge(self, stack: TrialCovariances) -> tuple[np.ndarray, np.ndarray]:
        """Return the outlier score and the weight of each trial."""
        flat = self.precisions.reshape(len(self.precisions), -1)
        traces = stack.matrices.reshape(len(stack), -1) @ flat.T
        deviances = (
            traces - stack.penalized_logdets[:, None] + self.logdets - stack.rank
        )
        nearest = (deviances / self.inflations).min(axis=1)
        nearest *= min(stack.trials.n_times / self.n_times, 1.0)
        scores = (nearest - self.centre) / self.spread
        weights = np.exp(-_STEEPNESS * np.maximum(scores - _FULL_WEIGHT_SCORE, 0))
        return scores, np.maximum(weights, _LEAST_WEIGHT)
