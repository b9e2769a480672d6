"""Fit and score any classifier on one fold."""

from copy import copy, deepcopy
from time import perf_counter
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import clone
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object

from .._base import EpochsEstimator
from ..outliers import TrialRepair
from ._adaptive import (
    active_steps,
    adapts,
    is_search,
    steps_of,
    warn_if_adaptation_is_hidden,
    with_adaptation,
)
from ._subject import LabelledEpochs, uses_groups


def check_classifier(name: str, estimator: Any) -> None:
    """Refuse what cannot be cloned, fitted and asked for labels."""
    methods = ("get_params", "fit", "predict")
    if isinstance(estimator, type) or not all(hasattr(estimator, m) for m in methods):
        raise TypeError(
            f"{name} is {estimator!r}, which is not an instance of a scikit-learn "
            "classifier. Put a spatial filter in RobustCSPClassifier, or in a "
            "pipeline that ends with a classifier."
        )
    warn_if_adaptation_is_hidden(estimator)


def score_fold(
    estimator: Any, train: LabelledEpochs, test: LabelledEpochs
) -> dict[str, Any]:
    """Fit a clone on the training trials and score it on the test trials."""
    X_test = input_for(estimator, test)
    X_scores = X_test.copy()  # a pipeline step may work in place
    model, fit_time = fit_clone(estimator, train)
    running = with_adaptation(model, test.labels, test.time_order())
    started = perf_counter()
    correct = running.predict(X_test) == test.labels
    predicted = perf_counter()
    recalls = [correct[test.labels == k].mean() for k in np.unique(test.labels)]
    return {
        "n_train": len(train.labels),
        "n_test": len(test.labels),
        "error": float(np.mean(~correct)),
        "balanced_accuracy": float(np.mean(recalls)),
        "roc_auc": mean_roc_auc(running, X_scores, test.labels),
        "fit_time": fit_time,
        "predict_time": predicted - started,
        "params": _chosen(model),
    }


def fit_clone(estimator: Any, train: LabelledEpochs) -> tuple[Any, float]:
    """Return a copy of the estimator that is fitted on these trials, and the time."""
    if adapts(estimator):  # the latest training trials are the ones it remembers
        train = train.take(train.time_order())
    keywords = {} if train.groups is None else _route(estimator, train.groups)
    model, start = clone(estimator), perf_counter()
    try:
        model.fit(input_for(estimator, train), train.labels, **keywords)
    except Exception:
        # A repair hands on Epochs, and only trying shows whether the next step of
        # another library takes them.
        repair, *others = steps_of(estimator)
        if type(repair) is not TrialRepair or isinstance(others[0], EpochsEstimator):
            raise
        stand_in = copy(repair)
        stand_in.__class__ = _RepairToArray
        return fit_clone(deepcopy(estimator, {id(repair): stand_in}), train)
    return model, perf_counter() - start


class _RepairToArray(TrialRepair, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    def transform(self, X: Any) -> np.ndarray:
        """Return the samples of the repaired Epochs."""
        return super().transform(X).get_data(copy=False)


def input_for(estimator: Any, trials: LabelledEpochs) -> Any:
    """Return Epochs if the first step is an estimator of ours, or else an array."""
    is_ours = isinstance(steps_of(estimator)[0], EpochsEstimator)
    return trials.epochs if is_ours else trials.epochs.get_data(copy=False)


def class_scores(model: Any, X: Any) -> np.ndarray | None:
    """Return (trials, the model's classes), or None if it gives nothing but labels."""
    if not hasattr(model, "classes_"):
        return None
    # Probabilities saturate, and the ties that makes would lower the ROC AUC.
    methods = ["decision_function", "predict_proba"]
    for method in methods if len(model.classes_) == 2 else methods[::-1]:
        if hasattr(model, method):
            scores = np.asarray(getattr(model, method)(X))
            return np.c_[-scores, scores] if scores.ndim == 1 else scores
    return None


def routing_enabled() -> bool:
    """Tell whether scikit-learn's metadata routing is switched on."""
    return bool(get_config()["enable_metadata_routing"])


def requested(receiver: Any, method: str, params: dict[str, Any]) -> dict[str, Any]:
    """Return the parameters that a method asks for through metadata routing."""
    names = get_routing_for_object(receiver).consumes(method, params)
    return {name: params[name] for name in names}


def _route(estimator: Any, groups: np.ndarray) -> dict[str, np.ndarray]:
    """Return the keywords of ``fit`` that bring groups to whatever uses them."""
    if routing_enabled():
        return requested(estimator, "fit", {"groups": groups})
    if isinstance(estimator, Pipeline):
        return {
            f"{name}__{keyword}": groups
            for name, step in active_steps(estimator)
            for keyword in _route(step, groups)
        }
    if is_search(estimator) and uses_groups(estimator.cv):
        return {"groups": groups}
    return {}


def _chosen(model: Any) -> dict[str, Any]:
    """Return what the searches in a fitted model chose, as values JSON can hold."""
    if isinstance(model, Pipeline):
        return {
            f"{name}__{key}": value
            for name, step in active_steps(model)
            for key, value in _chosen(step).items()
        }
    chosen = {}
    for key, value in getattr(model, "best_params_", {}).items():
        value = value.item() if isinstance(value, np.generic) else value
        plain = isinstance(value, str | int | float | None)
        chosen[key] = value if plain else repr(value)
    return chosen


def mean_roc_auc(model: Any, X: Any, labels: np.ndarray) -> float:
    """Return the ROC AUC, averaged over each class against the rest."""
    if len(np.unique(labels)) < 2 or (scores := class_scores(model, X)) is None:
        return np.nan
    areas = [
        roc_auc_score(labels == label, scores[:, column])
        for column, label in enumerate(model.classes_)
        if label in labels
    ]
    return float(np.mean(areas)) if areas else np.nan
