"""Estimators that weigh whole trials."""

import warnings
from typing import Any

import mne
import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._base import Verbose
from .._checks import Seed, check_number_or_auto
from .._docs import fill_doc
from .._math.gaussian import gaussian_mde
from .._math.linalg import diagonals, weighted_mean
from .._math.mde import Settings, Solution
from .._math.robust import median, typical_half
from .._math.wishart import effective_samples, wishart_mde
from ._annotations import SampleWeightsMixin
from ._mde import MinimumDivergence
from ._stack import Stack

_N_PROBE_TRIALS = 2
_N_PROBE_AXES = 8


@fill_doc
class WishartMDE(MinimumDivergence):
    """W-MDE: a covariance that is robust to whole bad trials.

    Each trial's covariance is weighted by its Wishart likelihood to the power beta.
    Trials that are too large, too small, singular or of the wrong shape all lose
    their weight. See :ref:`methods`.

    Parameters
    ----------
    beta : float | "auto"
        How fast the weight falls; 0 gives the plain mean. The useful range is narrow
        (near 2**-11 for 64 channels), so ``"auto"`` sets it from the data.
    %(nu)s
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
    """

    def __init__(
        self,
        beta: float | str = "auto",
        nu: float | str = "auto",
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
        self.nu = nu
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

    def _summarize(self, stack: Stack) -> tuple[np.ndarray, np.ndarray, Any]:
        """Return each trial's covariance, its log-determinant, and its mean or None."""
        return (
            stack.matrices,
            stack.logdets,
            stack.trials.means() if self._centers() else None,
        )

    def _estimate(self, stack: Stack, groups: np.ndarray | None) -> np.ndarray:
        self._settings()  # refuse bad options before any long computation
        matrices, logdets, means = self._summarize(stack)
        space, units = stack.space, np.arange(len(stack))
        if groups is not None:
            self.groups_, units = np.unique(groups, return_inverse=True)
            matrices, means = self._pool(stack, matrices, means, units)
            logdets = stack.plain_logdets(matrices)
        self.nu_ = self._choose_nu(stack, float(median(np.bincount(units))))

        def solver(start: np.ndarray, settings: Settings) -> Solution:
            return wishart_mde(
                matrices,
                logdets,
                start,
                space.variances,
                self.nu_,
                settings,
                means=None if means is None else means @ space.subspace.basis.T,
                common_mean=self.center == "common",
                ridge=stack.ridge,
            )

        def robust_start() -> np.ndarray:
            if groups is None:
                return weighted_mean(matrices, stack.typical_trials())
            return weighted_mean(matrices, typical_half(diagonals(matrices)))

        solution = self._solve(solver, stack, robust_start)
        self.weights_ = solution.weights[units]
        if groups is not None:
            self.group_weights_ = solution.weights
        if solution.location_weights is not None:
            self.location_ = weighted_mean(means, solution.location_weights)
        return solution.covariance

    def _pool(
        self, stack: Stack, matrices: np.ndarray, means: Any, units: np.ndarray
    ) -> tuple[np.ndarray, Any]:
        """Return the covariance and the mean of each group."""
        members = [units == unit for unit in range(units.max() + 1)]
        pooled = np.array([weighted_mean(matrices, mask) for mask in members])
        if means is None:
            return pooled, None
        centres = np.array([means[mask].mean(axis=0) for mask in members])
        if self.center == "common":
            offsets = (means - centres[units]) @ stack.space.subspace.basis.T
            pooled += [offsets[mask].T @ offsets[mask] / mask.sum() for mask in members]
        return pooled, centres

    def _choose_nu(self, stack: Stack, trials_per_unit: float) -> float:
        nu = check_number_or_auto("nu", self.nu)
        if nu is None:
            least = 4.0 * (stack.rank + 1)
            if trials_per_unit * stack.trials.n_times <= least:
                return least
            key = "effective samples", stack.space
            samples = stack.trials.remember(key, lambda: _effective_samples(stack))
            return max(least, trials_per_unit * samples)
        if nu <= stack.rank + 1:
            raise ValueError(
                f"nu={nu:g} must exceed the rank plus 1, here {stack.rank + 1}, or "
                "singular trials would gain weight. Raise it, or use nu='auto'."
            )
        return nu


def _effective_samples(stack: Stack) -> float:
    """Measure the autocorrelation on the trials of median determinant."""
    middle = max((len(stack) - _N_PROBE_TRIALS) // 2, 0)
    probes = np.argsort(stack.logdets)[middle : middle + _N_PROBE_TRIALS]
    axes = np.argsort(stack.space.variances)[:: max(stack.rank // _N_PROBE_AXES, 1)]
    return effective_samples(stack.project(stack.trials.read(probes))[:, axes])


@fill_doc
class WishartGaussianMDE(SampleWeightsMixin, WishartMDE):
    """WG-MDE: a covariance that is robust to bad samples and to bad trials.

    G-MDE cleans each trial, then W-MDE weighs the results. A trial with a short
    artefact can thus keep its weight. See :ref:`methods`.

    Parameters
    ----------
    beta : float | "auto"
        How fast the weight of a trial falls, as in :class:`WishartMDE`.
    sample_beta : float | "auto" | None
        How fast the weight of a sample falls, as in :class:`GaussianMDE`. None uses
        ``beta`` for both steps, as published; if that is ``"auto"``, each step
        chooses its own.
    %(nu)s
    %(mde_options)s
    %(picks)s
    %(info)s
    %(verbose)s

    Attributes
    ----------
    %(covariance_attributes)s
    %(mde_attributes)s
    sample_beta_ : float
        The beta used inside the trials; with ``"auto"``, its median over them.
    %(time_weights)s
    %(wishart_attributes)s

    References
    ----------
    Samek, Nakajima, Kawanabe and Müller (2017). On robust parameter estimation in
    brain-computer interfacing.
    """

    def __init__(
        self,
        beta: float | str = "auto",
        sample_beta: float | str | None = None,
        nu: float | str = "auto",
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
        self.sample_beta = sample_beta
        super().__init__(
            beta,
            nu,
            divergence=divergence,
            center=center,
            init=init,
            n_init=n_init,
            select=select,
            tol=tol,
            max_iter=max_iter,
            random_state=random_state,
            picks=picks,
            info=info,
            verbose=verbose,
        )

    def _summarize(self, stack: Stack) -> tuple[np.ndarray, np.ndarray, Any]:
        settings = self._settings("beta" if self.sample_beta is None else "sample_beta")
        variances = stack.space.variances
        solutions, means = [], []
        for index, plain in enumerate(stack.matrices):
            signal = stack.trials.read([index])[0]
            samples = np.ascontiguousarray(stack.project(signal).T)
            location = samples.mean(axis=0) if self._centers() else None
            solution = gaussian_mde(
                samples, plain, variances, settings, location=location
            )
            solutions.append(solution)
            means.append(weighted_mean(signal.T, solution.weights))
        if stuck := sum(not solution.converged for solution in solutions):
            warnings.warn(
                f"G-MDE did not converge inside {stuck} trials in {self.max_iter} "
                "steps. Raise max_iter or tol, or lower sample_beta.",
                ConvergenceWarning,
                stacklevel=2,
            )
        self.sample_beta_ = float(np.median([each.beta for each in solutions]))
        self.time_weights_ = np.array([each.weights for each in solutions])
        matrices = np.array([each.covariance for each in solutions])
        trial_means = np.array(means) if self._centers() else None
        return matrices, stack.logdets_of(matrices), trial_means
