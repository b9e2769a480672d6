"""Make folds that keep overlapping trials together, and select the user's trials."""

from numbers import Integral
from typing import Any

import mne
import numpy as np
from sklearn.model_selection import check_cv

from .._checks import check_integer
from .._data import (
    Dependence,
    Trials,
    after_rejection,
    check_same_events,
    folds_in_time,
)
from .._warnings import warn
from ._splitters import ChronologicalSplit, Fold, LeaveOneBlockOut


def make_folds(
    cv: Any, X: Any, labels: Any, dependence: Dependence, **params: Any
) -> list[Fold]:
    """Return a splitter's folds. A number gives stretches of time that do not leak."""
    if isinstance(cv, ChronologicalSplit | LeaveOneBlockOut):
        X = dependence  # it knows the order of recording, whatever X is
    if not isinstance(cv, Integral | None):
        return list(check_cv(cv).split(X, labels, **params))
    count = check_integer("cv", 5 if cv is None else cv, 2)
    if count > (largest := np.unique(labels, return_counts=True)[1].max()):
        raise ValueError(f"cv={count}, but no class has more than {largest} trials.")
    folds = folds_in_time(labels, dependence, n_folds=count, tests_every_class=True)
    tests = [np.flatnonzero(folds == fold) for fold in np.unique(folds)]
    return [(np.flatnonzero(~dependence.touching(test)), test) for test in tests]


def describe_leak(folds: list[Fold], dependence: Dependence) -> str:
    """Return a warning if the folds train on samples that they test on, or else ""."""
    if not dependence.exists:
        return ""
    leaked = np.concatenate([dependence.touching(train)[test] for train, test in folds])
    if not leaked.any():
        return ""
    return (
        f"{leaked.sum()} of {len(leaked)} test trials overlap or repeat a training "
        "trial of their fold. That leak makes the scores too high. Pass a number as "
        "cv, without groups, for folds that keep such trials together; or "
        "StratifiedGroupKFold, with the trial that each window came from as its "
        "group; or ChronologicalSplit with a gap."
    )


def holds_epochs(X: Any) -> bool:
    """Tell Epochs, and a list of them, from an array."""
    first = X[0] if isinstance(X, list | tuple) and X else X
    return isinstance(first, mne.BaseEpochs)


def without_rejected(X: Any) -> Any:
    """Return the user's data without the epochs that ``reject=`` has yet to drop."""
    if isinstance(X, mne.BaseEpochs):
        return after_rejection(X)
    return [after_rejection(epochs) for epochs in X] if holds_epochs(X) else X


def take(X: Any, rows: np.ndarray) -> Any:
    """Return some trials as the same kind of object, once rejection is applied."""
    if hasattr(X, "iloc"):
        return X.iloc[rows]
    if hasattr(X, "shape") or isinstance(X, mne.BaseEpochs):
        return X[rows]
    if not holds_epochs(X):
        return np.asarray(X)[rows]
    starts = np.cumsum([0, *map(len, X)])
    owners = np.searchsorted(starts, rows, side="right") - 1
    runs = np.split(np.arange(len(rows)), np.flatnonzero(np.diff(owners)) + 1)
    return [X[owners[run[0]]][rows[run] - starts[owners[run[0]]]] for run in runs]


def align_params(trials: Trials, params: dict[str, Any]) -> dict[str, Any]:
    """Drop the rejected trials from the parameters that have a value per trial."""
    return {
        name: take(value, np.flatnonzero(trials.kept))
        if not trials.kept.all() and _length(value) == len(trials.kept)
        else value
        for name, value in params.items()
    }


def search_folds(
    cv: Any, X: Any, trials: Trials, dependence: Dependence, params: dict[str, Any]
) -> tuple[list[Fold], list[Fold]]:
    """Return the splitter's folds as they are, and with training in time order."""
    if isinstance(X, list | tuple) and len(X) != len(trials):
        X = np.arange(len(trials))  # a splitter would count the recordings
    folds = make_folds(cv, X, trials.labels, dependence, **params)
    if leak := describe_leak(folds, dependence):
        warn(leak)
    order = trials.time_order()
    moments = np.argsort(order)
    return folds, [(order[np.sort(moments[train])], test) for train, test in folds]


def check_events_are_labels(
    trials: Trials, conditions: dict[int, str] | None, classes: np.ndarray
) -> None:
    """Refuse to score against event codes that meant something else in the fit."""
    if conditions is not None:
        check_same_events(conditions, trials.conditions)
    codes = trials.classes(minimum=1)[0].tolist()
    if conditions is None or not set(codes) <= set(classes.tolist()):
        raise ValueError(
            f"y is needed: the search was fitted on the labels {classes.tolist()}, "
            f"which do not stand for the event codes {codes}. Pass y, as in the fit."
        )


def _length(value: Any) -> int | None:
    per_trial = isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
    return len(value) if per_trial else None
