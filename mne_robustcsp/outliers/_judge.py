"""Judge trials: those of a fit among themselves, and later ones against those."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from .._data import Frame, TrialCovariances
from .._storage import stored
from ._reasons import worst_channels
from ._scores import Measures, Norm, Reference, judge, score_later, trial_weights
from ._segments import find_segments

stored("Reference", "norms", "usual_levels")(Reference)
stored(
    "Norm",
    "precision",
    "logdet",
    "inflation",
    "centre",
    "spread",
    "levels",
    "level_spreads",
    "shares",
)(Norm)


class Yardstick(Protocol):
    """What the trials of a fit say about ordinary ones."""

    def reference_in(self, frame: Frame) -> Reference:
        """Return the ordinary trials that an outlier is explained against."""

    def blame(self, stack: TrialCovariances) -> np.ndarray:
        """Return the position of each trial's worst channel."""

    def judge(self, stack: TrialCovariances) -> tuple[np.ndarray, np.ndarray]:
        """Return the score and the weight of later trials, one by one, unlabelled."""


@stored("NormYardstick", "reference", "n_times")
@dataclass
class NormYardstick:
    """The yardstick of a fit: a trial is ordinary if it is so in any segment."""

    reference: Reference
    n_times: int

    def reference_in(self, frame: Frame) -> Reference:
        """Return the ordinary trials that an outlier is explained against."""
        return self.reference

    def blame(self, stack: TrialCovariances) -> np.ndarray:
        """Return the position of each trial's worst channel."""
        used = np.flatnonzero(stack.frame.channel_variances)
        return used[worst_channels(stack.profiles, self.reference)]

    def judge(self, stack: TrialCovariances) -> tuple[np.ndarray, np.ndarray]:
        """Return the score and the weight of later trials, one by one, unlabelled."""
        length_ratio = stack.trials.n_times / self.n_times
        scores = score_later(_measures(stack), self.reference, length_ratio)
        return scores, trial_weights(scores)


class Judgement(NamedTuple):
    """Trials judged among themselves, in input order."""

    scores: np.ndarray
    segments: np.ndarray
    yardstick: Yardstick


def judge_together(
    stack: TrialCovariances, codes: np.ndarray, weights: np.ndarray
) -> Judgement:
    """Find the segments, and score each trial in its own from first ``weights``."""
    order = stack.trials.time_order()
    places = np.argsort(order)
    trials = _measures(stack)
    if (order != np.arange(len(order))).any():
        trials = trials[order]
    segments, faulty = find_segments(trials.profiles, codes[order])
    scores, reference = judge(trials, codes[order], segments, faulty, weights[order])
    yardstick = NormYardstick(reference, stack.trials.n_times)
    return Judgement(scores[places], segments[places], yardstick)


def _measures(stack: TrialCovariances) -> Measures:
    return Measures(stack.matrices, stack.penalized_logdets, stack.profiles)


@dataclass(eq=False)
class LaterTrials:
    """Trials in the frame of a fit. They are judged only if someone asks."""

    stack: TrialCovariances
    yardstick: Yardstick

    @property
    def scores(self) -> np.ndarray:
        """The outlier scores."""
        return self._judgement[0]

    @property
    def weights(self) -> np.ndarray:
        """The trial weights."""
        return self._judgement[1]

    @property
    def segments(self) -> np.ndarray:
        """The lasting changes among these trials. The scores do not use them."""
        order = self.stack.trials.time_order()
        segments, _ = find_segments(self.stack.profiles[order], np.zeros_like(order))
        return segments[np.argsort(order)]

    @cached_property
    def _judgement(self) -> tuple[np.ndarray, np.ndarray]:
        return self.yardstick.judge(self.stack)
