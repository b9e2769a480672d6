"""Weigh trials with the estimator that a user named or passed."""

from copy import copy
from typing import Any

from sklearn.base import clone

from .._checks import check_option
from .._data import Measurements
from .._warnings import warn
from ._base import CovarianceEstimator
from ._gaussian import GaussianMDE
from ._mcd import MCD
from ._sample import SampleCovariance
from ._weighing import Weighing, classes_to_weigh, weigh_classes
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
    measurements: Measurements,
    covariance_estimator: Any = "wmde",
    *,
    groups: Any = None,
    rank: Any = None,
    to_classify: bool = False,
) -> Weighing:
    """Weigh labelled trials. ``to_classify`` asks for two classes of two, at least."""
    template, trials = make_estimator(covariance_estimator), measurements.trials
    classes = trials.classes() if to_classify else classes_to_weigh(trials)
    estimators = [copy(template) for _ in classes[0]]
    groups = trials.align_groups(groups)
    return weigh_classes(measurements, estimators, classes, groups, rank)
