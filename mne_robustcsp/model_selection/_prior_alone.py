"""A prior as a classifier that is fitted without the trials' labels."""

from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import ClassifierMixin

from .._base import EpochsEstimator
from .._data import as_trials, match_classes, measure
from ..classification import per_class
from ..transfer import GroupPrior


class PriorAlone(ClassifierMixin, EpochsEstimator):
    """Aligns a prior to the training trials, and answers in the subject's labels."""

    def __init__(self, prior: GroupPrior) -> None:
        self.prior = prior

    def fit(self, X: Any, y: Any) -> Self:
        """Align. Of ``y`` it reads only which classes exist."""
        trials, group = as_trials(X, y), self.prior.group_
        # The subject's event codes need not be the prior's.
        classes = trials.classes(minimum=1)[0]
        places = match_classes(
            classes.tolist(),
            trials.class_names(classes),
            group.labels,
            group.conditions,
        )
        self.classes_, self.columns_ = classes[places >= 0], places[places >= 0]
        # The classes are matched, so the model must not warn of other event codes.
        self.model_ = self.prior.aligned_to(measure(X))
        self.model_.calibration_.conditions = {}
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Return the most probable of the classes that the subject has."""
        return self.classes_[self._scores(X).argmax(axis=1)]

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the probabilities of those classes."""
        return softmax(self._scores(X), axis=1)

    def _scores(self, X: Any) -> np.ndarray:
        return per_class(self.model_.decision_function(X))[:, self.columns_]

    def _findings(self) -> dict[str, str]:
        return {"classes": str(len(self.classes_))}
