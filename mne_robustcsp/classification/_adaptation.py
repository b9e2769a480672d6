"""Score later trials with a fitted classifier, and adapt it to them."""

from dataclasses import replace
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
    trials = model.calibration_.take(window[None], is_window=True)
    features, repaired = model.calibration_.features(trials)
    decision = Decision(softmax(log_odds(model, trials, features)[0]), trials)
    lda, weights = configure_lda(model, model.lda_), _counts(trials, repaired)
    if model.adaptation == "align":
        model.calibration_ = _follow(
            model, model.calibration_, trials, features[0], weights[0], share
        )
        lda.n_updates_ += 1
    elif model.adaptation is not None:
        lda.predict_online(features, None, share * weights)
    return decision


def log_odds(model: Adaptive, trials: LaterTrials, features: np.ndarray) -> np.ndarray:
    """Return calibrated scores (trials, classes). Of two classes, the first has 0."""
    scores = per_class(model.lda_.decision_function(features))
    return scores * model.calibration_.temperature_for(trials)


def adapt(model: Adaptive, trials: LaterTrials) -> np.ndarray:
    """Predict each trial and then adapt to it. On an error nothing has changed."""
    lda, labels = configure_lda(model, model.lda_), trials.covariances.trials.labels
    calibration = model.calibration_
    # This pass covers all trials, so that errors and warnings speak of them all.
    features, repaired = calibration.features(trials)
    if model.adaptation != "align":
        return lda.predict_online(features, labels, _counts(trials, repaired))
    for index in range(len(features)):
        whole = trials.covariances.measurements[[index]]
        covariances = TrialCovariances.place(whole, calibration.frame)
        trial = LaterTrials(covariances, calibration.judge, trials.decoded[[index]])
        with muted():
            (features[index],), repaired = calibration.features(trial)
        weight = _counts(trial, repaired)[0]
        calibration = _follow(model, calibration, trial, features[index], weight, 1)
    predicted = lda.predict_online(features, labels)
    model.calibration_ = calibration
    lda.n_updates_ += len(features)
    return predicted


def centre_of(model: Adaptive) -> np.ndarray:
    """Return the mean that features should have if all classes come equally often."""
    return model.lda_.means_.mean(axis=0)


def configure_lda(model: Any, lda: Any) -> Any:
    """Hand an LDA the classifier's current settings, which may change after a fit."""
    check_option("adaptation", model.adaptation, ADAPTATIONS)
    lda.scheme = None if model.adaptation == "align" else model.adaptation
    lda.window, lda.mean_rate, lda.cov_rate = (
        model.window,
        model.mean_rate,
        model.cov_rate,
    )
    return lda


def _counts(trials: LaterTrials, repaired: dict[int, float]) -> np.ndarray:
    """Return how far each trial adapts the model: by its weight after any repair."""
    weights = trials.weights.copy()
    weights[list(repaired)] = list(repaired.values())
    return weights


def _follow(
    model: Adaptive,
    calibration: Calibration,
    trial: LaterTrials,
    features: np.ndarray,
    weight: float,
    share: float,
) -> Calibration:
    """Return the calibration after one trial, which counts as ``share`` of one."""
    centre = centre_of(model)
    rate = check_number("mean_rate", model.mean_rate, maximum=1.0)
    tracker = calibration.tracker.moved(features - centre, share * weight, rate)
    tracker = tracker.watching(trial, share, calibration.length_of(trial))
    if tracker.is_in_doubt and rate > 0:
        if change := tracker.lasting_change(trial):
            return calibration.aligned(change, change.covariances.measurements, centre)
        tracker = tracker.reassured()
    return replace(calibration, tracker=tracker)
