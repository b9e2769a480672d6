"""What can truly be said of a fitted model and the trials that come with it."""

import dataclasses
from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.metrics import recall_score, roc_auc_score

from .._data import after_rejection, as_trials, measure_later
from .._parallel import quiet_fits
from .._warnings import muted
from ..classification import RobustCSPClassifier
from ..covariance import weigh
from ..model_selection import compare
from ..spatial_filters import BaseCSP
from ..verdicts import verdicts

_SCORES = ["Accuracy", "Balanced accuracy", "ROC AUC"]


class Reported:
    """A model and some trials, which may or may not be those of its fit.

    ``estimator`` is the model itself, or the search that chose it.
    """

    def __init__(
        self, estimator: Any, model: Any, epochs: mne.BaseEpochs, y: Any
    ) -> None:
        self.estimator, self.model = estimator, model
        self.measurements = measure_later(epochs, model.channels_, y, use_events=True)
        if isinstance(model, RobustCSPClassifier):
            band = model.calibration_.frame.band
            self.measurements = self.measurements.limited_to(band)
        self.epochs = after_rejection(epochs)
        self.y = None if y is None else self.measurements.trials.labels
        with muted(), quiet_fits(False):
            self.is_own_fit = self._is_own_fit()
        self.verdicts = self._verdicts()

    def origin(self) -> str:
        """Say how the model stands to the trials."""
        count = len(self.measurements)
        if self.is_own_fit:
            return f"The model was fitted on these {count} trials."
        judge = (
            "among themselves" if isinstance(self.model, BaseCSP) else "by the model"
        )
        return (
            f"Fitting on these {count} trials does not give this model: it saw other "
            "trials or labels, was aligned or adapted, or starts at random. The table "
            f"above describes its own fit. Below, these trials are judged {judge}."
        )

    def to_refit(self) -> Any:
        """Return a classifier whose cross-validation describes the model."""
        if not self.is_own_fit:
            raise ValueError("Copies fitted on these trials would be other models.")
        estimator = clone(self.estimator)
        if isinstance(estimator, BaseCSP):
            features = estimator.set_params(transform_into="average_power")
            estimator = RobustCSPClassifier(features)
        # Row numbers would shift once the channels that are not used are dropped.
        picks = [
            key
            for key, value in estimator.get_params().items()
            if key.endswith("picks") and "prior__" not in key and value is not None
        ]
        return estimator.set_params(**dict.fromkeys(picks, self.model.channels_.names))

    def fold_scores(self, estimator: Any, cv: Any) -> pd.DataFrame:
        """Return the scores of fresh copies, one row for each fold."""
        epochs = self.epochs.copy()
        if set(self.model.channels_.names) - set(as_trials(epochs).channels.names):
            raise ValueError("The model uses bad or auxiliary channels.")
        epochs.metadata = pd.DataFrame({"label": self.measurements.trials.labels})
        folds = compare({"it": estimator}, [epochs], cv=cv, y="label", on_error="raise")
        scores = 1 - folds["error"], folds["balanced_accuracy"], folds["roc_auc"]
        return pd.DataFrame(dict(zip(_SCORES, scores, strict=True)))

    def own_scores(self) -> pd.Series:
        """Return the scores of the classifier as it is; of one class, the accuracy."""
        model, labels = self.model, np.asarray(self.measurements.trials.labels)
        scores = [model.score(self.epochs, self.y)]  # refuses codes of other meaning
        if len(present := np.unique(labels)) > 1:
            predicted, odds = (
                model.predict(self.epochs),
                model.predict_proba(self.epochs),
            )
            areas = [
                roc_auc_score(labels == label, column)
                for label, column in zip(model.classes_, odds.T, strict=True)
                if label in present
            ]
            balanced = recall_score(labels, predicted, labels=present, average="macro")
            scores += [balanced, np.mean(areas)]
        return pd.Series(scores, _SCORES[: len(scores)])

    def _is_own_fit(self) -> bool:
        """Tell whether a fresh copy, fitted on these trials, answers as the model."""
        model, epochs = self.model, self.epochs
        if len(model.weights_) != len(self.measurements):
            return False
        try:
            fresh = clone(model).fit(epochs, self.y)
        except ValueError:  # such as trials of one class
            return False
        answers = [
            each.filters_
            if isinstance(each, BaseCSP)
            else each.decision_function(epochs)
            for each in (model, fresh)
        ]
        return _agree(*answers) and _agree(model.weights_, fresh.weights_)

    def _verdicts(self) -> pd.DataFrame:
        model, measurements = self.model, self.measurements
        if not (self.is_own_fit or isinstance(model, BaseCSP)):
            return model.score_trials(self.epochs)
        csp = getattr(model, "spatial_filter_", model)
        weighing = weigh(measurements, rank=None if csp is None else csp.rank)
        if self.is_own_fit:
            weighing = dataclasses.replace(
                weighing,
                weights=model.weights_,
                scores=getattr(model, "outlier_scores_", weighing.scores),
                segments=getattr(model, "segments_", weighing.segments),
            )
        return verdicts(weighing)


def _agree(first: np.ndarray, second: np.ndarray) -> bool:
    """Compare loosely enough for trials that have been through a FIF file."""
    return first.shape == second.shape and bool(
        np.abs(first - second).max() <= 1e-3 * np.abs(first).max()
    )
