"""The minimum covariance determinant estimator, from scikit-learn."""

import warnings
from typing import Any

import mne
import numpy as np
from sklearn.covariance import MinCovDet

from .._base import Verbose
from .._checks import Seed, check_number, check_rng
from .._data import Trials
from .._docs import fill_doc
from .._math.gaussian import cleaned_covariances
from .._math.linalg import apply_to_eigenvalues, whitener, with_ridge
from ._base import CovarianceEstimator, Estimate, typical_mean
from ._samples import SampleWeightsMixin, refuse_groups, subspace_samples


@fill_doc
class MCD(SampleWeightsMixin, CovarianceEstimator):
    """The covariance of the most compact subset of the pooled samples.

    This is :class:`sklearn.covariance.MinCovDet`, run on whitened samples because its
    thresholds fail on data in volts. A trial's weight is the share of its samples in
    the support. It takes seconds where :class:`GaussianMDE` takes milliseconds.

    Parameters
    ----------
    support_fraction : float | None
        Share of the samples in the first estimate, 0.5 to 1. None is just over half.
    random_state : int | numpy.random.Generator | None
        Seed of the search. It is fixed by default, so that fits repeat.
    %(picks)s
    %(info)s
    %(verbose)s

    Attributes
    ----------
    %(covariance_attributes)s
    %(time_weights)s

    References
    ----------
    Rousseeuw and Van Driessen (1999). A fast algorithm for the minimum covariance
    determinant estimator.
    """

    def __init__(
        self,
        support_fraction: float | None = 0.75,
        *,
        random_state: Seed = 0,
        picks: Any = None,
        info: mne.Info | None = None,
        verbose: Verbose = None,
    ) -> None:
        self.support_fraction = support_fraction
        self.random_state = random_state
        self.picks = picks
        self.info = info
        self.verbose = verbose

    @property
    def centers(self) -> bool:
        """MCD always estimates a mean."""
        return True

    def estimate(self, trials: Trials, groups: np.ndarray | None) -> Estimate:
        """Average one class."""
        refuse_groups(self, groups)
        if self.support_fraction is not None:
            check_number("support_fraction", self.support_fraction, 0.5, 1.0)
        n_samples = len(trials) * trials.n_times
        if n_samples <= 2 * trials.subspace.rank:
            raise ValueError(
                f"MCD needs more than twice as many samples ({n_samples}) as "
                f"dimensions ({trials.subspace.rank}). Pass more trials, or use "
                "WishartMDE."
            )
        whiten = whitener(with_ridge(typical_mean(trials), trials.subspace.variances))
        seed = self.random_state
        if isinstance(seed, np.random.Generator):
            seed = int(check_rng(seed).integers(2**31))
        fit = MinCovDet(support_fraction=self.support_fraction, random_state=seed)
        signals = subspace_samples(trials)
        try:
            with warnings.catch_warnings():
                # A random start inside a flat stretch is singular; the search drops it.
                warnings.filterwarnings("ignore", "Determinant has increased")
                warnings.filterwarnings("ignore", "Mean of empty slice")
                with np.errstate(invalid="ignore"):  # NaN leads to the error below
                    fit.fit(signals.reshape(-1, trials.subspace.rank) @ whiten.T)
        except (ValueError, np.linalg.LinAlgError) as error:
            raise ValueError(
                "MCD found no estimate, because too many samples are flat or lie in "
                "fewer dimensions than the rest. Raise support_fraction, drop flat "
                "trials, or use WishartMDE."
            ) from error
        unwhiten = np.linalg.inv(whiten)
        self.time_weights_ = fit.support_.reshape(len(trials), -1).astype(float)
        shares, self.n_iter_ = self.time_weights_.mean(axis=1), 1
        self.location_ = trials.subspace.inverse @ unwhiten @ fit.location_
        root = unwhiten @ apply_to_eigenvalues(fit.covariance_, lambda v: abs(v) ** 0.5)
        covariance = root @ root.T  # no rounding can give this a negative variance
        cleaned = cleaned_covariances(
            signals,
            self.time_weights_,
            covariance,
            trials.subspace.variances,
            centered=True,
        )
        return Estimate(covariance, shares / shares.max(), cleaned)
