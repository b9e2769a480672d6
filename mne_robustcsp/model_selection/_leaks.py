"""Folds of trials that overlap or repeat each other."""

from typing import Any

import numpy as np
from sklearn.model_selection import StratifiedKFold

from .._data import Dependence
from ._split import Fold


def stratified_folds(count: int, labels: Any, dependence: Dependence) -> list[Fold]:
    """Return unshuffled stratified folds that train on no samples that they test on."""
    order = np.argsort(dependence.leaders, kind="stable")
    folds = np.empty(len(labels), int)
    for fold, (_, test) in enumerate(
        StratifiedKFold(count).split(order, labels[order])
    ):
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
