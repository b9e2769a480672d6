"""What the five covariance estimators share, and how one is fitted to each class."""

from __future__ import annotations

import pickle
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple, Self

import mne
import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base import EpochsEstimator, Verbose
from .._data import InputSpec, Trials, read_trials
from .._docs import fill_doc
from .._math.robust import effective_count, typical_half
from ..outliers import OUTLIER_THRESHOLD, OutlierModel, TrialScores, warn_of_lost_trials


class Estimate(NamedTuple):
    """What a covariance estimator finds for one class."""

    #: In the subspace of the trials.
    covariance: np.ndarray
    #: One per trial, 0 to 1.
    weights: np.ndarray
    #: The trial covariances without the down-weighted samples, if there are any.
    cleaned: np.ndarray | None = None


@dataclass(eq=False)
class WeightedTrials(TrialScores):
    """Trials with the weights of a covariance estimator, and the mean of each class."""

    classes: np.ndarray
    #: Each trial's position in ``classes``.
    codes: np.ndarray
    #: The fitted estimator of each class.
    estimators: list[Any]
    #: In the subspace, (classes, rank, rank).
    class_means: np.ndarray
    #: None unless samples were down-weighted, so that a search keeps no copies.
    without_bad_samples: np.ndarray | None

    @property
    def cleaned(self) -> np.ndarray:
        """The trial covariances that every later step must use, (m, rank, rank)."""
        if self.without_bad_samples is None:
            return self.trials.reduced_covariances
        return self.without_bad_samples

    def class_names(self) -> list[str]:
        """Return the condition names where Epochs have them, else the labels."""
        return self.trials.class_names(self.classes)

    def members_in_time(self) -> list[np.ndarray]:
        """Return the positions of each class's trials, in the order of recording."""
        order = self.trials.time_order()
        return [order[self.codes[order] == code] for code in range(len(self.classes))]


def weigh_classes(
    trials: Trials,
    estimators: Sequence[CovarianceEstimator],
    classes: tuple[np.ndarray, np.ndarray],
    groups: np.ndarray | None = None,
    rank: Any = None,
) -> WeightedTrials:
    """Fit one estimator to each class, in a subspace that they all share.

    ``classes`` holds the distinct labels, and each trial's position among them.
    """
    labels, codes = classes
    trials = trials.in_own_subspace(estimators[0].centers, rank)
    members = [np.flatnonzero(codes == code) for code in range(len(estimators))]
    positions = np.argsort(np.concatenate(members))

    def joined(parts: list[Any]) -> Any:
        return None if parts[0] is None else np.concatenate(parts)[positions]

    # Scoring after the class means, rather than before, lowers the peak memory.
    score = cache(lambda: OutlierModel.fit(trials, codes))

    def compute() -> dict[str, Any]:
        trials.log_determinants()  # all at once is faster than class by class
        raws = [
            estimator.estimate(trials[own], None if groups is None else groups[own])
            for estimator, own in zip(estimators, members, strict=True)
        ]
        scores, weights = score().scores, score().weights
        found = [
            estimator.conclude(trials[own], raw, scores[own], weights[own])
            for estimator, raw, own in zip(estimators, raws, members, strict=True)
        ]
        return {
            "weights": joined([each.weights for each in found]),
            "estimators": list(estimators),
            "class_means": np.array([each.covariance for each in found]),
            "without_bad_samples": joined([each.cleaned for each in found]),
        }

    # The candidates of a search often differ only in what comes after this step.
    settings = trials.subspace, pickle.dumps((estimators[0], codes, groups))
    found = trials.cached("class means", settings, compute)
    weighted = WeightedTrials(classes=labels, codes=codes, **(vars(score()) | found))
    warn_of_lost_trials(weighted, labels, codes)
    return weighted


def one_class(trials: Trials) -> tuple[np.ndarray, np.ndarray]:
    """Return labels and positions that put all the trials together."""
    return np.array(["all"]), np.zeros(len(trials), int)


class CovarianceEstimator(EpochsEstimator):
    """One covariance from many trials. A subclass supplies ``estimate``.

    ``centers``, ``estimate`` and ``conclude`` are called by ``weigh_classes``, and are
    not for users.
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

    def estimate(self, trials: Trials, groups: np.ndarray | None) -> Estimate:
        """Average one class, and set the attributes that are the subclass's own."""
        raise NotImplementedError

    def conclude(
        self,
        trials: Trials,
        estimate: Estimate,
        scores: np.ndarray,
        weights: np.ndarray,
    ) -> Estimate:
        """Record the final estimate, given the trials' outlier scores and weights."""
        self.input_, self.rank_ = InputSpec(trials.channels), trials.subspace.rank
        self.n_samples_ = len(trials) * trials.n_times
        self.covariance_ = trials.subspace.expand(estimate.covariance)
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

        %(fitted)s
        """
        with self._fitting(self.verbose):
            trials = read_trials(X, picks=self.picks, info=self.info)
            groups = trials.groups_per_trial(groups)
            # A cached result would belong to another instance, and leave this unfitted.
            trials = replace(trials, caches={})
            weigh_classes(trials, [self], one_class(trials), groups)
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
            nfree=max(round(used * self.n_samples_) - 1, 1),
            verbose=False,
        )

    def _findings(self) -> dict[str, str]:
        return describe_fit(self, [self])


def typical_mean(trials: Trials) -> np.ndarray:
    """Return the mean covariance of the most typical half, as a robust start."""
    return trials.mean_covariance(typical_trials(trials))


def typical_trials(trials: Trials) -> np.ndarray:
    """Flag the half of the trials whose channel variances are nearest the median."""
    used = trials.subspace.channel_variances > 0
    return typical_half(trials.variances(trials.subspace.centered)[:, used])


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
