"""Make folds, and keep together the trials that overlap or repeat each other."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import StratifiedKFold, check_cv

from .._data import Dependence
from ._splitters import Fold


def make_folds(
    cv: Any, X: Any, labels: Any, dependence: Dependence, **params: Any
) -> list[Fold]:
    """Return a splitter's folds. A number gives stratified ones that do not leak."""
    if isinstance(cv, Integral | None):
        cv = StratifiedKFold(5 if cv is None else cv)
        if dependence.exists:
            return _without_leak(cv, labels, dependence)
    return list(check_cv(cv).split(X, labels, **params))


def _without_leak(cv: Any, labels: Any, dependence: Dependence) -> list[Fold]:
    order = np.argsort(dependence.leaders, kind="stable")
    folds = np.empty(len(labels), int)
    for fold, (_, test) in enumerate(cv.split(order, labels[order])):
        folds[order[test]] = fold
    folds = folds[dependence.leaders]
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
