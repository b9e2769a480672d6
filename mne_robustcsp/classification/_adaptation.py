"""Score later trials with a fitted classifier, and adapt it to them."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.special import softmax

from .._checks import check_number, check_option
from .._data import TrialCovariances
from .._warnings import muted
from ..outliers import LaterTrials
from ._calibration import Calibration
from ._lda import SCHEMES, AdaptiveLDA
from ._odds import per_class

ADAPTATIONS = (*SCHEMES, "align")
_LOOK_AHEAD = 32  # trials measured at once; after a lasting change they are redone


class Adaptive(Protocol):
    """The public side of a fitted classifier."""

    adaptation: str | None
    mean_rate: float
    cov_rate: float
    window: int
    classes_: np.ndarray
    lda_: AdaptiveLDA
    calibration_: Calibration


class Decision(NamedTuple):
    """What a classifier made of one window, before it adapted to it."""

    #: In the order of ``classes_``.
    probabilities: np.ndarray
    #: The window, with its outlier score and weight.
    trials: LaterTrials


def decide(model: Adaptive, window: np.ndarray, share: float = 1.0) -> Decision:
    """Classify one window (channels, samples), and then adapt without a label.

    The window counts as ``share`` of a trial, times its weight. So a stream that
    passes its step over the calibration's trial length adapts by time.
    """
    trials = model.calibration_.take(window[None])
    features = model.calibration_.features(trials)
    decision = Decision(softmax(log_odds(model, trials, features)[0]), trials)
    lda = configure_lda(model, model.lda_)
    if model.adaptation == "align":
        model.calibration_ = _follow(
            model, model.calibration_, trials, 0, features[0], share
        )
        lda.n_updates_ += 1
    elif model.adaptation is not None:
        lda.predict_online(features, None, share * trials.weights)
    return decision


def log_odds(model: Adaptive, trials: LaterTrials, features: np.ndarray) -> np.ndarray:
    """Return calibrated scores (trials, classes). Of two classes, the first has 0."""
    scores = per_class(model.lda_.decision_function(features))
    return scores * model.calibration_.temperature_for(trials)


def adapt(model: Adaptive, trials: LaterTrials) -> np.ndarray:
    """Predict each trial and then adapt to it. On an error nothing has changed."""
    lda, labels = configure_lda(model, model.lda_), trials.stack.trials.labels
    features = model.calibration_.features(trials)
    if model.adaptation != "align":
        return lda.predict_online(features, labels, trials.weights)
    calibration, start = model.calibration_, 0
    # The first pass covers all trials, so that errors and warnings speak of them all.
    ahead, raw = trials, features + calibration.tracker.offset
    for index in range(len(features)):
        if index - start == len(raw):
            stack = trials.stack.measurements[index : index + _LOOK_AHEAD]
            ahead = LaterTrials(
                TrialCovariances.place(stack, calibration.frame), calibration.yardstick
            )
            with muted():
                raw, start = calibration.front_end.features(ahead), index
        features[index] = raw[index - start] - calibration.tracker.offset
        moved = _follow(model, calibration, ahead, index - start, features[index], 1.0)
        if moved.yardstick is not calibration.yardstick:
            raw = raw[: index + 1 - start]
        calibration = moved
    predicted = lda.predict_online(features, labels)
    model.calibration_ = calibration
    lda.n_updates_ += len(features)
    return predicted


def centre_of(model: Adaptive) -> np.ndarray:
    """Return the mean that features should have if all classes come equally often."""
    return model.lda_.means_.mean(axis=0)


def configure_lda(model: Any, lda: AdaptiveLDA) -> AdaptiveLDA:
    """Hand an LDA the classifier's current settings, which may change after a fit."""
    check_option("adaptation", model.adaptation, ADAPTATIONS)
    lda.scheme = None if model.adaptation == "align" else model.adaptation
    lda.window, lda.mean_rate, lda.cov_rate = (
        model.window,
        model.mean_rate,
        model.cov_rate,
    )
    return lda


def _follow(
    model: Adaptive,
    calibration: Calibration,
    trials: LaterTrials,
    index: int,
    features: np.ndarray,
    share: float,
) -> Calibration:
    centre = centre_of(model)
    rate = check_number("mean_rate", model.mean_rate, maximum=1.0)
    return calibration.following(trials, index, features - centre, centre, share, rate)
