"""What the five covariance estimators share."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

import mne
import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base import EpochsEstimator, Verbose
from .._data import TrialCovariances, measure
from .._docs import fill_doc
from .._math.robust import effective_count
from .._storage import stored
from ..outliers import OUTLIER_THRESHOLD
from ._estimate import Estimate
from ._weighing import one_class, weigh_classes


@stored(
    None,
    "covariance_",
    "location_",
    "weights_",
    "outlier_scores_",
    "effective_n_trials_",
    "rank_",
    "n_iter_",
    n_samples="_n_samples",
)
class CovarianceEstimator(EpochsEstimator):
    """One covariance from many trials. A subclass supplies ``estimate``.

    ``centers``, ``estimate`` and ``conclude`` are what the weighing calls. They are not
    for users.
    """

    picks: Any
    info: mne.Info | None
    verbose: Verbose
    covariance_: np.ndarray
    location_: np.ndarray
    weights_: np.ndarray
    n_iter_: int

    @property
    def centers(self) -> bool:
        """Whether the signals are taken to have a mean other than zero."""
        return False

    def estimate(self, stack: TrialCovariances, groups: np.ndarray | None) -> Estimate:
        """Average one class, and set the attributes that are the subclass's own."""
        raise NotImplementedError

    def conclude(
        self,
        stack: TrialCovariances,
        estimate: Estimate,
        scores: np.ndarray,
        weights: np.ndarray,
    ) -> Estimate:
        """Record the final estimate, given the trials' scores and plausibility."""
        self.channels_, self.rank_ = stack.trials.channels, stack.rank
        self._n_samples = len(stack) * stack.trials.n_times
        self.covariance_ = stack.frame.subspace.expand(estimate.covariance)
        self.weights_, self.outlier_scores_ = estimate.weights, scores
        self.effective_n_trials_ = effective_count(self.weights_)
        if not self.centers:
            self.location_ = np.zeros(len(self.channels_))
        return estimate

    @fill_doc
    def fit(self, X: Any, y: Any = None, *, groups: Any = None) -> Self:
        """Estimate one covariance from all the trials.

        Parameters
        ----------
        %(X)s
        y : None
            Ignored: the trials are not split by class.
        %(groups)s

        Returns
        -------
        self : instance
            The fitted estimator.
        """
        with self._fitting(self.verbose):
            measurements = measure(X, picks=self.picks, info=self.info)
            trials, own_cache = measurements.trials, replace(measurements, caches={})
            groups = trials.align_groups(groups)
            weigh_classes(own_cache, [self], one_class(trials), groups)
        return self

    def to_mne(self, info: mne.Info | None = None) -> mne.Covariance:
        """Return the estimate for MNE's whitening and inverse functions.

        Parameters
        ----------
        info : mne.Info | None
            Names the channels, if the fit saw a bare array.

        Returns
        -------
        covariance : mne.Covariance
            In the squared unit of the data, with the projectors that were applied.
        """
        check_is_fitted(self)
        info = self.channels_.picked_info(info)
        used = self.effective_n_trials_ / len(self.weights_)
        return mne.Covariance(
            self.covariance_.copy(),
            info.ch_names,
            bads=list(info["bads"]),
            projs=[projector for projector in info["projs"] if projector["active"]],
            nfree=max(round(used * self._n_samples) - 1, 1),
            verbose=False,
        )

    def _findings(self) -> dict[str, str]:
        return describe_fit(self, [self])


def describe_fit(model: Any, estimators: list[CovarianceEstimator]) -> dict[str, str]:
    """Return the findings that every estimator of trial weights reports."""
    found = {"trials": str(len(model.weights_)), "rank": str(model.rank_)}
    if betas := [each.beta_ for each in estimators if hasattr(each, "beta_")]:
        found["beta"] = " / ".join(f"{beta:.2g}" for beta in betas)
    if hasattr(model, "outlier_scores_"):  # not every saved model has them
        found["outliers"] = str((model.outlier_scores_ > OUTLIER_THRESHOLD).sum())
    if np.any(segments := getattr(model, "segments_", 0)):
        found["segments"] = str(np.max(segments) + 1)
    return found


def refuse_groups(estimator: CovarianceEstimator, groups: np.ndarray | None) -> None:
    """Explain that an estimator of sample weights has no use for groups."""
    if groups is not None:
        raise ValueError(
            f"{type(estimator).__name__} weighs single samples, so it cannot weigh "
            "groups. Use WishartMDE or WishartGaussianMDE, or leave groups out."
        )
