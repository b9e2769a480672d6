"""The estimator that weighs whole trials."""

from typing import Any, NamedTuple

import mne
import numpy as np

from .._base import Verbose
from .._checks import Seed, check_number_or_auto, check_option
from .._data import TrialCovariances
from .._docs import fill_doc
from .._math.linalg import diagonals, log_determinants, weighted_mean, with_ridge
from .._math.mde import Settings, Solution
from .._math.robust import median, typical_half
from .._math.wishart import effective_samples, offset_weights, wishart_mde
from .._storage import stored
from ._estimate import Estimate
from ._mde import MinimumDivergence

# Sixteen spectra give the effective sample size to a few percent.
_N_PROBE_TRIALS, _N_PROBE_AXES = 2, 8
# Times the rank plus 1. With less, spoiled trials of real EEG are ranked worse.
_LOST = 0.01  # no trial of such a weight is ordinary
_LEAST_NU = 4.0


class Summaries(NamedTuple):
    """What W-MDE sees of each trial."""

    matrices: np.ndarray
    penalized_logdets: np.ndarray
    #: The means over time, (trials, channels), if the estimator centres.
    means: Any
    is_cleaned: bool = False


@stored("WishartMDE", "nu_", "raw_weights_", "groups_", "group_weights_")
@fill_doc
class WishartMDE(MinimumDivergence):
    """W-MDE: a covariance that is robust to whole bad trials.

    Each trial's covariance is weighted by its Wishart likelihood to the power beta.
    Trials that are too large, too small, singular or of the wrong shape all lose
    their weight. With ``beta="auto"`` a reweighting step follows, which gives all
    ordinary trials the same weight. See :ref:`methods`.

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

    def estimate(self, stack: TrialCovariances, groups: np.ndarray | None) -> Estimate:
        """Iterate on one class."""
        self._settings()  # refuse bad options before any long computation
        self._reweights(groups is not None)
        trials = self._summarize(stack)
        matrices, logdets, means, _ = trials
        frame, units = stack.frame, np.arange(len(stack))
        if groups is not None:
            self.groups_, units = np.unique(groups, return_inverse=True)
            matrices, means = self._pool(stack, matrices, means, units)
            logdets = log_determinants(matrices, frame.variances, stack.ridge)
        self.nu_ = self._choose_nu(stack, float(median(np.bincount(units))))

        def solver(start: np.ndarray, settings: Settings) -> Solution:
            return wishart_mde(
                matrices,
                logdets,
                start,
                frame.variances,
                self.nu_,
                settings,
                means=None if means is None else means @ frame.subspace.basis.T,
                common_mean=self.center == "common",
                ridge=stack.ridge,
            )

        def robust_start() -> np.ndarray:
            if groups is None:
                return weighted_mean(matrices, stack.typical_trials())
            return weighted_mean(matrices, typical_half(diagonals(matrices)))

        solution = self._solve(solver, stack, robust_start)
        self.raw_weights_ = solution.weights[units]
        if groups is not None:
            self.group_weights_ = solution.weights
        if solution.location_weights is not None:
            self.location_ = weighted_mean(means, solution.location_weights)
        cleaned = trials.matrices if trials.is_cleaned else None
        return Estimate(solution.covariance, self.raw_weights_, cleaned)

    def conclude(
        self,
        stack: TrialCovariances,
        estimate: Estimate,
        scores: np.ndarray,
        weights: np.ndarray,
    ) -> Estimate:
        """Take the reweighting step, and record the result."""
        if self._reweights(hasattr(self, "groups_")):
            estimate = self._reweighted(stack, estimate, weights)
        return super().conclude(stack, estimate, scores, weights)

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
        self, stack: TrialCovariances, raw: Estimate, weights: np.ndarray
    ) -> Estimate:
        if weights.max() < _LOST:  # the least bad trial alone would be no mean
            return Estimate(raw.covariance, weights)
        between = 0.0
        if self.center == "common":
            offsets = stack.measurements.means() - self.location_
            offsets = offsets @ stack.frame.subspace.basis.T
            # The outlier score is blind to a trial's mean, which here is scatter too.
            weights = weights * offset_weights(
                offsets, raw.covariance, self.beta_ * self.nu_
            )
            between = (offsets.T * weights) @ offsets / weights.sum()
        mean = stack.mean(weights) + between
        return Estimate(with_ridge(mean, stack.frame.variances), weights)

    def _summarize(self, stack: TrialCovariances) -> Summaries:
        means = stack.measurements.means() if self.centers else None
        return Summaries(stack.matrices, stack.penalized_logdets, means)

    def _pool(
        self,
        stack: TrialCovariances,
        matrices: np.ndarray,
        means: Any,
        units: np.ndarray,
    ) -> tuple[np.ndarray, Any]:
        """Return the covariance and the mean of each group."""
        members = [units == unit for unit in range(units.max() + 1)]
        pooled = np.array([weighted_mean(matrices, mask) for mask in members])
        if means is None:
            return pooled, None
        centres = np.array([means[mask].mean(axis=0) for mask in members])
        if self.center == "common":
            offsets = (means - centres[units]) @ stack.frame.subspace.basis.T
            pooled += [offsets[mask].T @ offsets[mask] / mask.sum() for mask in members]
        return pooled, centres

    def _choose_nu(self, stack: TrialCovariances, trials_per_unit: float) -> float:
        nu = check_number_or_auto("nu", self.nu)
        if nu is None:
            least = _LEAST_NU * (stack.rank + 1)
            if trials_per_unit * stack.trials.n_times <= least:
                return least
            samples = stack.measurements.remember(
                "effective samples", stack.frame, lambda: _effective_samples(stack)
            )
            return max(least, trials_per_unit * samples)
        if nu <= stack.rank + 1:
            raise ValueError(
                f"nu={nu:g} must exceed the rank plus 1, here {stack.rank + 1}, or "
                "singular trials would gain weight. Raise it, or use nu='auto'."
            )
        return nu


def _effective_samples(stack: TrialCovariances) -> float:
    """Measure the autocorrelation on the trials of median determinant."""
    middle = max((len(stack) - _N_PROBE_TRIALS) // 2, 0)
    probes = np.argsort(stack.penalized_logdets)[middle : middle + _N_PROBE_TRIALS]
    axes = np.argsort(stack.frame.variances)[:: max(stack.rank // _N_PROBE_AXES, 1)]
    signals = [stack.project(stack.measurements.read([j]))[0, axes] for j in probes]
    return effective_samples(np.array(signals))
