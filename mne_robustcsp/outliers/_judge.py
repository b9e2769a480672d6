"""Judge trials: those of a fit among themselves, and later ones against those."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from .._data import Frame, Measurements, TrialCovariances
from .._math.linalg import log_determinants
from .._storage import stored
from ._norms import OUTLIER_THRESHOLD, Measures, Reference, ScoreRules
from ._profiles import trial_profiles
from ._reasons import worst_channels
from ._scores import RULES, score_together
from ._segments import find_segments


class Judge(Protocol):
    """What the trials of a fit say about ordinary ones."""

    def reference_in(self, frame: Frame) -> Reference:
        """Return the ordinary trials that an outlier is explained against."""

    def blame(self, trials: TrialCovariances) -> np.ndarray:
        """Return the position of each trial's worst channel."""

    def judge(self, trials: TrialCovariances) -> tuple[np.ndarray, np.ndarray]:
        """Return the score and the weight of later trials, one by one, unlabelled."""

    def anew(self, trials: TrialCovariances) -> "Judged":
        """Judge the trials of another recording among themselves, unlabelled."""


@dataclass(eq=False)
class Judged:
    """Trials judged among themselves, in input order."""

    #: The trials as they were recorded.
    covariances: TrialCovariances
    scores: np.ndarray
    weights: np.ndarray
    #: From 0, growing at each lasting change of the recording.
    segments: np.ndarray
    judge: Judge


@stored("NormJudge", "reference", "n_times", "rules")
@dataclass
class NormJudge:
    """The judge of a fit: a trial is ordinary if it is so in any segment."""

    reference: Reference
    n_times: int
    rules: ScoreRules

    def reference_in(self, frame: Frame) -> Reference:
        """Return the ordinary trials that an outlier is explained against."""
        return self.reference

    def blame(self, trials: TrialCovariances) -> np.ndarray:
        """Return the position of each trial's worst channel."""
        used = np.flatnonzero(trials.frame.channel_variances)
        blamed = used[worst_channels(profiles_of(trials), self.reference)]
        lost = trials.trials.nan_shares()
        return np.where(lost.max(1) > self.rules.most_lost, lost.argmax(1), blamed)

    def judge(self, trials: TrialCovariances) -> tuple[np.ndarray, np.ndarray]:
        """Return the score and the weight of later trials, one by one, unlabelled."""
        ratio = trials.trials.n_times / self.n_times
        scores = self.rules.later_scores(measures_of(trials), self.reference, ratio)
        scores = _with_losses(scores, trials, self.rules)
        return scores, self.rules.weights(scores)

    def anew(self, trials: TrialCovariances) -> Judged:
        """Judge the trials of another recording among themselves, unlabelled."""
        found = judge_together(trials)
        judge = NormJudge(
            found.judge.reference_in(trials.frame), trials.trials.n_times, self.rules
        )
        return replace(found, weights=self.rules.weights(found.scores), judge=judge)


def judge_together(trials: TrialCovariances, codes: np.ndarray | None = None) -> Judged:
    """Find the segments, and score each trial in its own. ``codes`` are the classes."""
    codes = np.zeros(len(trials), int) if codes is None else codes
    # The candidates of a search differ only in what comes after this step.
    settings = trials.frame, codes.tobytes()
    scores, segments, judge = trials.measurements.remember(
        "judgement", settings, lambda: _judge(trials, codes)
    )
    return Judged(trials, scores.copy(), RULES.weights(scores), segments.copy(), judge)


def _judge(
    trials: TrialCovariances, codes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Judge]:
    order, measures, frame = (
        trials.trials.time_order(),
        measures_of(trials),
        trials.frame,
    )
    if (order != np.arange(len(order))).any():
        measures = measures.of(order)

    def measure(matrices: np.ndarray) -> Measures:
        used = frame.channel_variances > 0
        channels = frame.subspace.expand(matrices)[:, used][:, :, used]
        logdets = log_determinants(matrices, frame.variances, trials.ridge)
        return Measures(matrices, logdets, trial_profiles(channels))

    segments, faulty = find_segments(measures.profiles, codes[order], RULES.faults)
    scores, reference = score_together(
        measures, codes[order], segments, faulty, trials.measurements.n_in_band, measure
    )
    places = np.argsort(order)
    judge = NormJudge(reference, trials.trials.n_times, RULES)
    return _with_losses(scores[places], trials, RULES), segments[places], judge


def profiles_of(trials: TrialCovariances) -> np.ndarray:
    """Return the profiles (trials, 2, channels) of the channels that the frame uses."""
    measurements, frame = trials.measurements, trials.frame

    def compute() -> np.ndarray:
        whole, used = measurements.whole(), frame.channel_variances > 0
        matrices = whole.covariances(frame.centered)
        variances = whole.variances(frame.centered)
        if not used.all():
            matrices, variances = matrices[:, used][:, :, used], variances[:, used]
        return trial_profiles(matrices, variances)

    settings = frame.centered, (frame.channel_variances > 0).tobytes()
    profiles = measurements.whole().remember("profiles", settings, compute)
    return profiles[trials.trials.rows]


def measures_of(trials: TrialCovariances) -> Measures:
    """Return what trials are judged by."""
    return Measures(trials.matrices, trials.penalized_logdets, profiles_of(trials))


def _with_losses(
    scores: np.ndarray, trials: TrialCovariances, rules: ScoreRules
) -> np.ndarray:
    """Count NaN too, which is interpolated before a trial is measured."""
    lost = trials.trials.nan_shares().max(axis=1) / rules.most_lost
    return np.where(lost > 0, np.maximum(scores, OUTLIER_THRESHOLD * lost), scores)


@dataclass(eq=False)
class LaterTrials:
    """Trials in the frame of a fit. They are judged only if someone asks."""

    covariances: TrialCovariances
    judge: Judge
    #: The part of them that is decoded.
    decoded: Measurements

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
        order = self.covariances.trials.time_order()
        profiles = profiles_of(self.covariances)[order]
        segments, _ = find_segments(profiles, np.zeros_like(order), RULES.faults)
        return segments[np.argsort(order)]

    @cached_property
    def _judgement(self) -> tuple[np.ndarray, np.ndarray]:
        return self.judge.judge(self.covariances)
