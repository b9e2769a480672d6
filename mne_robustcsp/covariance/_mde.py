"""The options, starts and results that the three MDEs share."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._checks import Seed, check_integer, check_number_or_auto, check_option, check_rng
from .._data import Trials
from .._math.linalg import invert
from .._math.mde import Settings, Solution
from .._math.robust import effective_count
from .._warnings import warn
from ._base import CovarianceEstimator

_TOL_FIXED_BETA = 1e-8  # as published
_TOL_AUTO_BETA = 5e-3  # a tenth of the sampling error of a few dozen trials' mean
# Weights have collapsed below this effective number, or this fraction of all.
_FEWEST_EFFECTIVE, _LEAST_EFFECTIVE_SHARE = 1.5, 0.05


class MinimumDivergence(CovarianceEstimator):
    """Base of the estimators that iterate weights of the form likelihood ** beta."""

    beta: float | str
    divergence: str
    center: str
    init: Any
    n_init: int
    select: str
    tol: float | str
    max_iter: int
    random_state: Seed

    @property
    def centers(self) -> bool:
        """Whether the signals are taken to have a mean other than zero."""
        check_option("center", self.center, ("none", "common", "trial"))
        return self.center != "none"

    def _settings(self, name: str = "beta") -> Settings:
        check_option("divergence", self.divergence, ("gamma", "beta"))
        beta = check_number_or_auto(name, getattr(self, name))
        tol = check_number_or_auto("tol", self.tol)
        if tol is None:
            tol = _TOL_AUTO_BETA if beta is None else _TOL_FIXED_BETA
        max_iter = check_integer("max_iter", self.max_iter)
        return Settings(beta, self.divergence, tol, max_iter)

    def _solve(
        self,
        solver: Callable[[np.ndarray, Settings], Solution],
        trials: Trials,
        robust_start: Callable[[], np.ndarray],
    ) -> Solution:
        """Run the solver from every start, and record the best solution."""
        check_option("select", self.select, ("objective", "determinant"))
        n_init = check_integer("n_init", self.n_init)
        settings = self._settings()
        draws = _random_starts(trials, self.random_state)
        solutions = [solver(self._first_start(trials, robust_start, draws), settings)]
        for _ in range(n_init - 1):
            # Objectives can only be compared at one beta.
            settings = replace(settings, beta=solutions[0].beta)
            try:
                solutions.append(solver(next(draws), settings))
            except ValueError:
                continue  # the beta form has no solution from a start this far off
        best = min(solutions, key=self._cost) if n_init > 1 else solutions[0]
        self.beta_ = best.beta
        self.n_iter_ = len(best.objectives)
        self.objective_history_ = np.array(best.objectives)
        self._warn_if_unreliable(best)
        return best

    def _cost(self, solution: Solution) -> float:
        if self.select == "determinant":
            return invert(solution.covariance)[1]
        return solution.objectives[-1]

    def _first_start(
        self,
        trials: Trials,
        robust_start: Callable[[], np.ndarray],
        draws: Iterator[np.ndarray],
    ) -> np.ndarray:
        if isinstance(self.init, str):
            check_option("init", self.init, ("robust", "sample", "random"))
            if self.init == "random":
                return next(draws)
            if self.init == "sample":
                return trials.reduced_covariances.mean(axis=0)
            return robust_start()
        matrix, size = np.asarray(self.init, float), len(trials.channels)
        if matrix.shape == (size, size) and np.isfinite(matrix).all():
            start = trials.subspace.reduce(matrix[None])[0]
            scaled = start / np.sqrt(np.outer(*[trials.subspace.variances] * 2))
            symmetric = np.abs(scaled - scaled.T).max() <= 1e-6 * np.abs(scaled).max()
            if symmetric and np.linalg.eigvalsh(scaled)[0] > 0:
                return start
        raise ValueError(
            "init must be 'robust', 'sample', 'random' or a symmetric positive "
            f"definite matrix of shape ({size}, {size}); got shape {matrix.shape}."
        )

    def _warn_if_unreliable(self, solution: Solution) -> None:
        name = type(self).__name__
        if not solution.converged:
            warn(
                f"{name} did not converge in {self.max_iter} steps. Raise max_iter or "
                "tol, or lower beta.",
                ConvergenceWarning,
            )
        count, effective = len(solution.weights), effective_count(solution.weights)
        least = max(_FEWEST_EFFECTIVE, _LEAST_EFFECTIVE_SHARE * count)
        if count > 2 and effective < least:
            warn(
                f"The weights of {name} collapsed: at beta={solution.beta:.3g} the "
                f"effective number is {effective:.1f} of {count}. Use a smaller beta"
                + ("." if self.beta == "auto" else ", or beta='auto'.")
            )


def _random_starts(trials: Trials, random_state: Seed) -> Iterator[np.ndarray]:
    """Yield covariances of random shape, at the typical scale of the data."""
    rng = check_rng(random_state)
    while True:
        samples = rng.standard_normal(
            (4 * (trials.subspace.rank + 1), trials.subspace.rank)
        )
        samples *= np.sqrt(trials.subspace.variances)
        yield samples.T @ samples / len(samples)
