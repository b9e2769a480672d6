"""The estimator that weighs whole trials."""

from typing import Any

import mne
import numpy as np

from .._base import Verbose
from .._checks import Seed, check_number_or_auto, check_option
from .._data import Trials
from .._docs import fill_doc
from .._math.linalg import diagonals, log_determinants, weighted_mean, with_ridge
from .._math.mde import Settings, Solution
from .._math.robust import median, typical_half
from .._math.wishart import LEAST_NU, effective_samples, offset_weights, wishart_mde
from ._base import Estimate, typical_trials
from ._mde import MinimumDivergence

# Sixteen spectra give the effective sample size to a few percent.
_N_PROBE_TRIALS, _N_PROBE_AXES = 2, 8
_OUTLIER_WEIGHT = 0.01  # no normal trial weighs less


@fill_doc
class WishartMDE(MinimumDivergence):
    """W-MDE: a covariance that is robust to whole bad trials.

    Each trial's covariance is weighted by its Wishart likelihood to the power beta.
    Trials that are too large, too small, singular or of the wrong shape all lose
    their weight. With ``beta="auto"`` a reweighting step follows, which gives all
    normal trials the same weight. See :ref:`wmde`.

    Parameters
    ----------
    beta : float | "auto"
        How fast the weight falls; 0 gives the plain mean. The useful range is narrow
        (near 2**-11 for 64 channels), so ``"auto"`` sets it from the data.
    %(nu)s
    reweight : bool | "auto"
        Whether to average the trials once more after the iteration, with weights from
        their outlier scores, as :class:`sklearn.covariance.MinCovDet` does. ``"auto"``
        does so only with ``beta="auto"`` and without ``groups``, so that a fixed beta
        is the published estimator.
    %(mde_options)s
    %(picks)s
    %(info)s
    %(verbose)s

    Attributes
    ----------
    %(covariance_attributes)s
    %(mde_attributes)s
    %(wishart_attributes)s

    References
    ----------
    Samek and Kawanabe (2014). Robust common spatial patterns by minimum divergence
    covariance estimator.

    Samek, Nakajima, Kawanabe and Müller (2017). On robust parameter estimation in
    brain-computer interfacing.

    Examples
    --------
    >>> from mne_robustcsp import WishartMDE
    %(spoiled_epochs)s
    >>> estimator = WishartMDE().fit(epochs)
    >>> print((estimator.weights_ < 0.1).sum())
    4
    >>> covariance = estimator.to_mne()
    """

    def __init__(
        self,
        beta: float | str = "auto",
        nu: float | str = "auto",
        *,
        reweight: bool | str = "auto",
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
        self.nu = nu
        self.reweight = reweight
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
        """Iterate on one class."""
        self._settings()  # refuse bad options before any long computation
        self._reweights(groups is not None)
        cleaned, means = self._cleaned_trials(trials)
        matrices = trials.reduced_covariances if cleaned is None else cleaned
        logdets = trials.log_determinants(cleaned)
        subspace, units = trials.subspace, np.arange(len(trials))
        if groups is not None:
            self.groups_, units = np.unique(groups, return_inverse=True)
            matrices, means = self._pool(trials, matrices, means, units)
            logdets = log_determinants(matrices, subspace.variances, trials.ridge)
        self.nu_ = self._choose_nu(trials, float(median(np.bincount(units))))

        def solver(start: np.ndarray, settings: Settings) -> Solution:
            return wishart_mde(
                matrices,
                logdets,
                start,
                subspace.variances,
                self.nu_,
                settings,
                means=None if means is None else means @ subspace.basis.T,
                common_mean=self.center == "common",
                ridge=trials.ridge,
            )

        def robust_start() -> np.ndarray:
            if groups is None:
                return weighted_mean(matrices, typical_trials(trials))
            return weighted_mean(matrices, typical_half(diagonals(matrices)))

        solution = self._solve(solver, trials, robust_start)
        self.raw_weights_ = solution.weights[units]
        if groups is not None:
            self.group_weights_ = solution.weights
        if solution.location_weights is not None:
            self.location_ = weighted_mean(means, solution.location_weights)
        return Estimate(solution.covariance, self.raw_weights_, cleaned)

    def conclude(
        self,
        trials: Trials,
        estimate: Estimate,
        scores: np.ndarray,
        weights: np.ndarray,
    ) -> Estimate:
        """Take the reweighting step, and record the result."""
        if self._reweights(hasattr(self, "groups_")):
            estimate = self._reweighted(trials, estimate, weights)
        return super().conclude(trials, estimate, scores, weights)

    def _reweights(self, has_groups: bool) -> bool:
        check_option("reweight", self.reweight, ("auto", True, False))
        if self.reweight == "auto":
            return self.beta == "auto" and not has_groups
        if self.reweight and has_groups:
            raise ValueError(
                "reweight=True weighs single trials, so it cannot weigh groups. Use "
                "reweight='auto', or leave groups out."
            )
        return bool(self.reweight)

    def _reweighted(
        self, trials: Trials, raw: Estimate, weights: np.ndarray
    ) -> Estimate:
        if weights.max() < _OUTLIER_WEIGHT:  # the least bad trial would get all weight
            return Estimate(raw.covariance, weights)
        between = 0.0
        if self.center == "common":
            offsets = trials.means() - self.location_
            offsets = offsets @ trials.subspace.basis.T
            # The outlier score ignores a trial's mean, which here adds variance.
            weights = weights * offset_weights(
                offsets, raw.covariance, self.beta_ * self.nu_
            )
            between = (offsets.T * weights) @ offsets / weights.sum()
        mean = trials.mean_covariance(weights) + between
        return Estimate(with_ridge(mean, trials.subspace.variances), weights)

    def _cleaned_trials(self, trials: Trials) -> tuple[np.ndarray | None, Any]:
        """Return covariances to use in place of the trials' own, if any, and means."""
        return None, trials.means() if self.centers else None

    def _pool(
        self, trials: Trials, matrices: np.ndarray, means: Any, units: np.ndarray
    ) -> tuple[np.ndarray, Any]:
        """Return the covariance and the mean of each group."""
        members = [units == unit for unit in range(units.max() + 1)]
        pooled = np.array([weighted_mean(matrices, mask) for mask in members])
        if means is None:
            return pooled, None
        centres = np.array([means[mask].mean(axis=0) for mask in members])
        if self.center == "common":
            offsets = (means - centres[units]) @ trials.subspace.basis.T
            pooled += [offsets[mask].T @ offsets[mask] / mask.sum() for mask in members]
        return pooled, centres

    def _choose_nu(self, trials: Trials, trials_per_unit: float) -> float:
        nu, rank = check_number_or_auto("nu", self.nu), trials.subspace.rank
        if nu is None:
            least = LEAST_NU * (rank + 1)
            if trials_per_unit * trials.n_times <= least:
                return least
            samples = trials.cached(
                "effective samples", trials.subspace, lambda: _effective_samples(trials)
            )
            return max(least, trials_per_unit * samples)
        if nu <= rank + 1:
            raise ValueError(
                f"nu={nu:g} must exceed the rank plus 1, here {rank + 1}, or "
                "singular trials would gain weight. Raise it, or use nu='auto'."
            )
        return nu


def _effective_samples(trials: Trials) -> float:
    """Measure the autocorrelation on the trials of median determinant."""
    middle = max((len(trials) - _N_PROBE_TRIALS) // 2, 0)
    probes = np.argsort(trials.log_determinants())[middle : middle + _N_PROBE_TRIALS]
    axes = np.argsort(trials.subspace.variances)[
        :: max(trials.subspace.rank // _N_PROBE_AXES, 1)
    ]
    signals = [trials.subspace.project(trials.read([j]))[0, axes] for j in probes]
    return effective_samples(np.array(signals))
