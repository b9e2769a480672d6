"""Select, split and check trials in the form that the user passed them."""

from typing import Any

import mne
import numpy as np

from .._data import Dependence, Trials, after_rejection, check_same_events
from .._warnings import warn
from ._folds import describe_leak, make_folds
from ._splitters import Fold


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
    """Return the folds as the splitter gives them, and with training in time order."""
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
