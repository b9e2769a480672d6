"""The estimator that weighs single samples."""

from typing import Any

import mne
import numpy as np

from .._base import Verbose
from .._checks import Seed
from .._data import Trials
from .._docs import fill_doc
from .._math.gaussian import cleaned_covariances, gaussian_mde
from .._math.linalg import weighted_mean
from .._math.mde import Settings, Solution, tilt
from .._math.robust import median
from ._base import Estimate, typical_mean
from ._mde import MinimumDivergence
from ._samples import SampleWeightsMixin, refuse_groups, subspace_samples


@fill_doc
class GaussianMDE(SampleWeightsMixin, MinimumDivergence):
    """G-MDE: a mean and a covariance that are robust to single bad samples.

    Each sample is weighted by its Gaussian likelihood to the power beta, and a trial's
    weight is the mean of its samples'. A trial that is too *small* goes unnoticed;
    :class:`WishartMDE` catches those. See :ref:`published`.

    Parameters
    ----------
    beta : float | "auto"
        How fast the weight falls; 0 gives the sample covariance. ``"auto"`` sets it
        from the data.
    %(mde_options)s
    %(picks)s
    %(info)s
    %(verbose)s

    Attributes
    ----------
    %(covariance_attributes)s
    %(mde_attributes)s
    %(time_weights)s

    References
    ----------
    Samek, Nakajima, Kawanabe and Müller (2017). On robust parameter estimation in
    brain-computer interfacing.

    Examples
    --------
    >>> from mne_robustcsp import GaussianMDE
    %(spoiled_epochs)s
    >>> estimator = GaussianMDE().fit(epochs)
    >>> estimator.time_weights_.shape
    (40, 250)
    >>> epochs = epochs.set_annotations(estimator.to_annotations(epochs))
    """

    def __init__(
        self,
        beta: float | str = "auto",
        *,
        divergence: str = "gamma",
        center: str = "none",
        init: Any = "robust",
        n_init: int = 1,
        select: str = "objective",
        tol: float | str = "auto",
        max_iter: int = 500,
        random_state: Seed = None,
        picks: Any = None,
        info: mne.Info | None = None,
        verbose: Verbose = None,
    ) -> None:
        self.beta = beta
        self.divergence = divergence
        self.center = center
        self.init = init
        self.n_init = n_init
        self.select = select
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.picks = picks
        self.info = info
        self.verbose = verbose

    def estimate(self, trials: Trials, groups: np.ndarray | None) -> Estimate:
        """Average one class."""
        refuse_groups(self, groups)
        signals, location = subspace_samples(trials), None
        if self.centers:
            means = trials.means() @ trials.subspace.basis.T
            if self.center == "trial":
                signals -= means[:, None]
            else:
                location = median(means)
        samples = signals.reshape(-1, trials.subspace.rank)

        def solver(start: np.ndarray, settings: Settings) -> Solution:
            variances = trials.subspace.variances
            return gaussian_mde(samples, start, variances, settings, location=location)

        solution = self._solve(solver, trials, lambda: typical_mean(trials))
        self.time_weights_ = solution.weights.reshape(len(trials), -1)
        trial_weights = self.time_weights_.mean(axis=1)
        if self.center == "common":
            self.location_ = _weighted_sample_mean(trials, self.time_weights_)
        elif self.center == "trial":
            weights = _mean_weights(means, solution.covariance, solution.beta)
            self.location_ = weighted_mean(trials.means(), weights)
        cleaned = cleaned_covariances(
            signals,
            self.time_weights_,
            solution.covariance,
            trials.subspace.variances,
            self.centers,
        )
        trial_weights /= trial_weights.max()
        return Estimate(solution.covariance, trial_weights, cleaned)


def _weighted_sample_mean(trials: Trials, time_weights: np.ndarray) -> np.ndarray:
    """Average the channels, so that offsets outside the subspace are kept."""
    read = trials.read
    sums = [read([j])[0] @ row for j, row in enumerate(time_weights)]
    return np.sum(sums, axis=0) / time_weights.sum()


def _mean_weights(means: np.ndarray, covariance: np.ndarray, beta: float) -> np.ndarray:
    """Weigh the trial means as if they were samples, around their median."""
    offsets = means - median(means)
    distances = np.einsum("jd,dj->j", offsets, np.linalg.solve(covariance, offsets.T))
    return tilt(-distances / 2, beta)[0]
