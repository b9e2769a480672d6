"""Weigh trials with the estimator that a user named or passed."""

from copy import copy
from typing import Any

import numpy as np
from sklearn.base import clone

from .._checks import check_option
from .._data import Trials
from .._warnings import warn
from ._base import CovarianceEstimator, WeightedTrials, one_class, weigh_classes
from ._gaussian import GaussianMDE
from ._mcd import MCD
from ._sample import SampleCovariance
from ._wishart import WishartMDE
from ._wishart_gaussian import WishartGaussianMDE

_BY_NAME: dict[str, type[CovarianceEstimator]] = {
    "sample": SampleCovariance,
    "mcd": MCD,
    "gmde": GaussianMDE,
    "wmde": WishartMDE,
    "wgmde": WishartGaussianMDE,
}


def make_estimator(covariance_estimator: Any) -> CovarianceEstimator:
    """Return a fresh estimator for a name or an instance."""
    if not isinstance(covariance_estimator, CovarianceEstimator):
        check_option("covariance_estimator", covariance_estimator, _BY_NAME)
        return _BY_NAME[covariance_estimator]()
    advice = "on a nested covariance estimator. Pass it to the outer one instead."
    if covariance_estimator.picks is not None:
        raise ValueError(f"picks has no effect {advice}")
    if covariance_estimator.info is not None:
        warn(f"info has no effect {advice}")
    return clone(covariance_estimator)


def weigh(
    trials: Trials,
    covariance_estimator: Any = "wmde",
    *,
    groups: Any = None,
    rank: Any = None,
    to_classify: bool = False,
) -> WeightedTrials:
    """Weigh labelled trials. ``to_classify`` asks for two classes of two, at least."""
    template = make_estimator(covariance_estimator)
    classes = trials.classes() if to_classify else _classes_to_weigh(trials)
    estimators = [copy(template) for _ in classes[0]]
    groups = trials.groups_per_trial(groups)
    return weigh_classes(trials, estimators, classes, groups, rank)


def _classes_to_weigh(trials: Trials) -> tuple[np.ndarray, np.ndarray]:
    """Return the trials' classes, or a single one if most would hold one trial."""
    classes, codes = trials.classes(minimum=1)
    n_alone = (np.bincount(codes) == 1).sum()
    if len(trials) < 3 or 2 * n_alone <= len(trials):
        return classes, codes
    warn(
        f"{n_alone} of {len(trials)} trials have an event code or label of their own, "
        "so all were weighed as one class. Pass y to give the classes."
    )
    return one_class(trials)
