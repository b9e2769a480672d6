"""Fit a covariance estimator to each class."""

import pickle
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from .._checks import check_option
from .._input import Trials
from .._math.outliers import OUTLIER_THRESHOLD, Calibration, calibrate, plausibility
from ._base import CovarianceEstimator
from ._gaussian import GaussianMDE
from ._mcd import MCD
from ._sample import SampleCovariance
from ._stack import Stack
from ._wishart import WishartGaussianMDE, WishartMDE

_TELLING_WEIGHT = 0.2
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
    if covariance_estimator.picks is not None:
        raise ValueError(
            "picks has no effect on a nested covariance estimator. Pass it to the "
            "outer estimator or function instead."
        )
    return clone(covariance_estimator)


@dataclass
class ClassFits:
    """The covariance of each class, and the weights of all trials in input order."""

    stack: Stack
    classes: np.ndarray
    #: Each trial's position in ``classes``.
    codes: np.ndarray
    estimators: list[CovarianceEstimator]
    #: In the subspace, (classes, rank, rank).
    covariances: np.ndarray
    weights: np.ndarray

    def class_names(self) -> list[str]:
        """Return the condition names where Epochs have them, else the labels."""
        return self.stack.trials.class_names(self.classes)

    def calibrate(self) -> tuple[Calibration, np.ndarray]:
        """Return the yardstick for new trials, and the outlier scores of these."""
        stack = self.stack
        trials = stack.matrices, stack.logdets, self.codes, stack.space.variances
        calibration, scores = calibrate(self.weights, *trials)
        # In a tiny or mostly spoiled class, outliers keep their weight and would
        # distort the means that the other trials are judged by.
        if (self.weights[scores > OUTLIER_THRESHOLD] > _TELLING_WEIGHT).any():
            return calibrate(self.weights * plausibility(scores), *trials)
        return calibration, scores


def fit_classes(
    trials: Trials,
    covariance_estimator: Any,
    *,
    groups: Any = None,
    rank: Any = None,
    min_classes: int = 1,
    n_components: int = 1,
) -> ClassFits:
    """Estimate every class in one shared subspace."""
    template = make_estimator(covariance_estimator)
    classes, codes = trials.classes(min_classes)
    groups = trials.align_groups(groups)
    stack = Stack.build(trials, template._centers(), rank)
    if n_components > stack.rank:
        raise ValueError(
            f"n_components={n_components}, but the data have rank {stack.rank}. Ask "
            f"for at most {stack.rank} components."
        )

    def estimate() -> tuple[list[CovarianceEstimator], np.ndarray, np.ndarray]:
        estimators = [copy(template) for _ in classes]
        covariances, weights = [], np.empty(len(trials))
        for code, estimator in enumerate(estimators):
            members = codes == code
            own_groups = None if groups is None else groups[members]
            covariances.append(estimator._fit_stack(stack[members], own_groups))
            weights[members] = estimator.weights_
        return estimators, np.array(covariances), weights

    # The candidates of a search often differ only in what comes after this step.
    key = "class fits", stack.space, pickle.dumps((template, codes, groups))
    return ClassFits(stack, classes, codes, *trials.remember(key, estimate))
