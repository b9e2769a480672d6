"""The plain mean of the trial covariances."""

from typing import Any

import mne
import numpy as np

from .._base import Verbose
from .._data import Trials
from .._docs import fill_doc
from .._math.linalg import weighted_mean
from ._base import CovarianceEstimator, Estimate


@fill_doc
class SampleCovariance(CovarianceEstimator):
    """The plain mean of the trial covariances, about zero. It is not robust.

    With ``groups`` in :meth:`fit`, every group counts the same, whatever its size.

    Parameters
    ----------
    %(picks)s
    %(info)s
    %(verbose)s

    Attributes
    ----------
    %(covariance_attributes)s
    """

    def __init__(
        self,
        *,
        picks: Any = None,
        info: mne.Info | None = None,
        verbose: Verbose = None,
    ) -> None:
        self.picks = picks
        self.info = info
        self.verbose = verbose

    def estimate(self, trials: Trials, groups: np.ndarray | None) -> Estimate:
        """Average one class."""
        weights, self.n_iter_ = np.ones(len(trials)), 1
        if groups is not None:
            _, codes, sizes = np.unique(groups, return_inverse=True, return_counts=True)
            weights = sizes.min() / sizes[codes]
        return Estimate(trials.mean_covariance(weights), weights)

    def conclude(
        self,
        trials: Trials,
        estimate: Estimate,
        scores: np.ndarray,
        weights: np.ndarray,
    ) -> Estimate:
        """Record the estimate, with what lies outside the subspace."""
        super().conclude(trials, estimate, scores, weights)
        if trials.subspace.rank < len(self.channels_):
            covariances = trials.covariances()
            self.covariance_ = weighted_mean(covariances, self.weights_)
        return estimate
