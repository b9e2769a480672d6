"""What the five covariance estimators share."""

from __future__ import annotations

from typing import Any, Self

import mne
import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base import EpochsEstimator, Verbose
from .._docs import fill_doc
from .._input import as_trials
from .._math.robust import effective_count
from ._stack import Stack

_LOW_WEIGHT = 0.05  # about the weight of a trial at the outlier threshold


class CovarianceEstimator(EpochsEstimator):
    """One covariance from many trials. A subclass supplies ``_estimate``."""

    picks: Any
    info: mne.Info | None
    verbose: Verbose
    covariance_: np.ndarray
    location_: np.ndarray
    weights_: np.ndarray
    n_iter_: int

    def _estimate(self, stack: Stack, groups: np.ndarray | None) -> np.ndarray:
        """Set ``weights_`` and the like, and return the covariance in the subspace."""
        raise NotImplementedError

    def _centers(self) -> bool:
        """Tell whether the signals are taken to have a mean other than zero."""
        return False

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
            trials = as_trials(X, picks=self.picks, info=self.info)
            stack = Stack.build(trials, self._centers())
            self._fit_stack(stack, trials.align_groups(groups))
        return self

    def _fit_stack(self, stack: Stack, groups: np.ndarray | None) -> np.ndarray:
        """Fit on prepared trials, and return the covariance in their subspace."""
        self._channels = stack.trials.channels
        self._n_samples = len(stack) * stack.trials.n_times
        self.rank_ = stack.rank
        self.location_ = np.zeros(len(self._channels))
        reduced = self._estimate(stack, groups)
        self.covariance_ = stack.space.subspace.expand(reduced)
        self.effective_n_trials_ = effective_count(self.weights_)
        return reduced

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
        info = self._channels.picked_info(info)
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
        return describe_fit(self.weights_, self.rank_, [self])


def describe_fit(
    weights: np.ndarray, rank: int, estimators: list[CovarianceEstimator]
) -> dict[str, str]:
    """Return the findings that every estimator of trial weights reports."""
    found = {"trials": str(len(weights)), "rank": str(rank)}
    if betas := [each.beta_ for each in estimators if hasattr(each, "beta_")]:
        found["beta"] = " / ".join(f"{beta:.2g}" for beta in betas)
    return found | {"outliers": str((weights < _LOW_WEIGHT).sum())}


def refuse_groups(estimator: CovarianceEstimator, groups: np.ndarray | None) -> None:
    """Explain that an estimator of sample weights has no use for groups."""
    if groups is not None:
        raise ValueError(
            f"{type(estimator).__name__} weighs single samples, so it cannot weigh "
            "groups. Use WishartMDE or WishartGaussianMDE, or leave groups out."
        )
