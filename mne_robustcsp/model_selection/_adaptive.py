"""Score an adaptive classifier as it would run: predict a trial, then adapt to it."""

from copy import deepcopy
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import accuracy_score
from sklearn.pipeline import Pipeline

from .._warnings import muted, warn
from ..classification import SUPERVISED, AdaptiveLDA, RobustCSPClassifier
from ._folds import holds_epochs, take, without_rejected


def is_search(estimator: Any) -> bool:
    """Tell whether this is a parameter search, of any library."""
    return any(hasattr(estimator, a) for a in ("param_grid", "param_distributions"))


def active_steps(pipeline: Pipeline) -> list[tuple[str, Any]]:
    """Return the named steps that are not switched off."""
    return [item for item in pipeline.steps if item[1] not in (None, "passthrough")]


def steps_of(model: Any) -> list[Any]:
    """Return the steps that the data pass through, inside pipelines and searches."""
    if isinstance(model, FrozenEstimator):
        return steps_of(model.estimator)
    if isinstance(model, Pipeline):
        return [inner for _, step in active_steps(model) for inner in steps_of(step)]
    if is_search(model):
        return steps_of(getattr(model, "best_estimator_", model.estimator))
    return [model]


def adapts(model: Any) -> bool:
    """Tell whether the model ends in a classifier that adapts after each trial."""
    return _scheme(steps_of(model)[-1]) is not None


def warn_if_adaptation_is_hidden(model: Any) -> None:
    """Warn of an adaptive classifier inside an estimator that will not let it adapt."""
    last = steps_of(model)[-1]
    parts = last.get_params(deep=True).values() if hasattr(last, "get_params") else ()
    if _scheme(last) is None and any(map(_scheme, parts)):
        warn(
            f"The adaptive classifier inside {type(last).__name__} is scored without "
            "adapting. Pass it on its own or as the last step of a pipeline, or set "
            "its adaptation or scheme to None."
        )


def with_adaptation(model: Any, labels: np.ndarray, order: np.ndarray) -> Any:
    """Return what to score on trials with these labels and this order in time."""
    return _ReplayingModel(model, np.asarray(labels), order) if adapts(model) else model


class _ReplayingModel:
    """A fitted model whose every answer comes from a replay of the test trials.

    A replay starts from a copy of the model. Each trial is predicted first, and only
    then is the copy adapted to it. The answers are in the order of ``X``.
    """

    def __init__(self, model: Any, labels: np.ndarray, order: np.ndarray) -> None:
        self._model, self._labels, self._order = model, labels, order

    def __getattr__(self, name: str) -> Any:
        if name == "_model":  # asked for while a copy is still empty
            raise AttributeError(name)
        return getattr(self._model, name)

    def __getitem__(self, index: Any) -> Any:
        return self._model[index]

    def predict(self, X: Any) -> np.ndarray:
        classifier, X = self._start(X)
        labels = self._feedback(classifier, self._order)
        predicted = classifier.predict_online(take(X, self._order), labels)
        return predicted[np.argsort(self._order)]

    def predict_proba(self, X: Any) -> np.ndarray:
        return self._replay("predict_proba", X)

    def decision_function(self, X: Any) -> np.ndarray:
        return self._replay("decision_function", X)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        y = self._labels if y is None else y
        return float(accuracy_score(y, self.predict(X), sample_weight=sample_weight))

    def _replay(self, method: str, X: Any) -> np.ndarray:
        classifier, X = self._start(X)
        # All at once first, so that errors and warnings speak of the whole set.
        answers = getattr(classifier, method)(X)
        with muted():
            for rows in self._order[:, np.newaxis]:
                trial = take(X, rows)
                answers[rows] = getattr(classifier, method)(trial)
                classifier.partial_fit(trial, self._feedback(classifier, rows))
        return answers

    def _start(self, X: Any) -> tuple[Any, Any]:
        """Return a copy of the last step, and its input."""
        *transformers, classifier = steps_of(self._model)
        X = without_rejected(X)
        for transformer in transformers:
            X = transformer.transform(X)
        in_pieces = isinstance(X, list) and holds_epochs(X)
        count = sum(map(len, X)) if in_pieces else len(X)
        if count != len(self._order):
            raise ValueError(
                f"The scorer asked about {count} of {len(self._order)} test trials, "
                "but an adaptive classifier runs through all of them. Predict them "
                "all, then select."
            )
        return deepcopy(classifier), X

    def _feedback(self, classifier: Any, rows: np.ndarray) -> np.ndarray | None:
        return self._labels[rows] if _scheme(classifier) in SUPERVISED else None


def _scheme(estimator: Any) -> str | None:
    if isinstance(estimator, RobustCSPClassifier):
        return estimator.adaptation
    return estimator.scheme if isinstance(estimator, AdaptiveLDA) else None
