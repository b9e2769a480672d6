"""The plain mean of the trial covariances."""

from typing import Any

import mne
import numpy as np

from .._base import Verbose
from .._docs import fill_doc
from .._math.linalg import weighted_mean
from ._base import CovarianceEstimator
from ._stack import Stack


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

    def _estimate(self, stack: Stack, groups: np.ndarray | None) -> np.ndarray:
        self.weights_, self.n_iter_ = np.ones(len(stack)), 1
        if groups is not None:
            _, codes, sizes = np.unique(groups, return_inverse=True, return_counts=True)
            self.weights_ = sizes.min() / sizes[codes]
        return weighted_mean(stack.matrices, self.weights_)

    def _fit_stack(self, stack: Stack, groups: np.ndarray | None) -> np.ndarray:
        reduced = super()._fit_stack(stack, groups)
        if stack.rank < len(self._channels):  # keep what lies outside the subspace
            self.covariance_ = weighted_mean(stack.trials.covariances(), self.weights_)
        return reduced
