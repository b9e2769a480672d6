"""Filters that maximise a sum of trial-wise divergences."""

from itertools import combinations
from typing import Any

import mne
import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._base import Verbose
from .._checks import Seed, check_integer, check_number, check_option, check_rng
from .._docs import fill_doc
from .._math.divergence import DIVERGENCES, Objective, divergence_terms, maximize
from .._math.linalg import RIDGE, diagonals, weighted_mean, whitener, with_ridge
from .._math.robust import typical_half
from .._warnings import warn
from ..covariance import WeightedTrials
from ._base import BaseCSP

_ASYMMETRY = 1e-5  # in correlations; single precision leaves a hundredth of this


@fill_doc
class DivergenceCSP(BaseCSP):
    """Spatial filters that maximise a robust divergence between pairs of trials.

    Trial i of one class is paired with trial i of another, in time order. The filters
    start from CSP and maximise the sum of the pairs' divergences; a last CSP inside
    their span orders them. The covariance estimator gives the whitening and the
    start, and each pair counts by the product of its trial weights. With
    ``covariance_estimator="sample"`` this is the published method, but for a floor
    under the variances. See :ref:`divergence-csp`.

    Parameters
    ----------
    n_components : int
        Number of filters, at most the rank of the data.
    divergence : "kl" | "beta" | "gamma" | "bhattacharyya"
        What to maximise. All but ``"kl"`` limit what one pair can contribute.
    beta : float
        The order, beta or gamma. 0 gives ordinary CSP with any divergence; otherwise
        ``"kl"`` and ``"bhattacharyya"`` ignore it.
    %(covariance_estimator)s
    balance : "cycle" | "truncate"
        For classes of unequal size: use every trial and repeat the smaller class, or
        cut the larger one down, as the paper does.
    n_init : int
        Number of starts. The first is CSP, of the class covariances or of the most
        typical half of the trials, whichever scores higher. The others are random.
    tol : float
        Stop when a step improves the objective by less than this share.
    max_iter : int
        Most steps from one start. Reaching it gives a warning.
    random_state : int | numpy.random.Generator | None
        Seed of the random starts.
    %(csp_options)s
    %(picks)s
    %(info)s
    %(verbose)s

    Attributes
    ----------
    %(csp_attributes)s
    objective_history_ : ndarray, shape (n_iter + 1,)
        The objective at the best start and after each of its steps.
    pairs_ : ndarray of int, shape (n_pairs, 2)
        The positions of the paired trials in the input.
    pair_contributions_ : ndarray, shape (n_pairs,)
        Each pair's weighted divergence. They add up to the last objective. With
        ``beta=0`` they are those of ``"kl"``.
    n_iter_ : int
        Steps taken from the best start.

    References
    ----------
    Brandl, Müller and Samek (2015). Robust common spatial patterns based on
    Bhattacharyya distance and gamma divergence.

    Examples
    --------
    >>> from mne_robustcsp import DivergenceCSP
    %(spoiled_epochs)s
    >>> csp = DivergenceCSP(2, divergence="bhattacharyya").fit(epochs)
    >>> csp.filters_.shape
    (2, 16)
    """

    def __init__(
        self,
        n_components: int = 6,
        *,
        divergence: str = "gamma",
        beta: float = 0.2,
        covariance_estimator: Any = "wmde",
        balance: str = "cycle",
        n_init: int = 1,
        tol: float = 1e-5,
        max_iter: int = 1000,
        random_state: Seed = None,
        reg: float | str | None = None,
        log: bool | None = None,
        norm_trace: bool = False,
        rank: Any = None,
        transform_into: str = "average_power",
        component_order: str = "auto",
        picks: Any = None,
        info: mne.Info | None = None,
        verbose: Verbose = None,
    ) -> None:
        shared = reg, log, norm_trace, rank, transform_into, component_order, picks
        super().__init__(n_components, covariance_estimator, *shared, info, verbose)
        self.divergence = divergence
        self.beta = beta
        self.balance = balance
        self.n_init = n_init
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    def _check_options(self) -> None:
        super()._check_options()
        check_option("divergence", self.divergence, DIVERGENCES)
        check_option("balance", self.balance, ("cycle", "truncate"))
        check_number("beta", self.beta)
        check_number("tol", self.tol)
        check_integer("n_init", self.n_init)
        check_integer("max_iter", self.max_iter)

    def _find_filters(
        self, weighted: WeightedTrials, covariances: np.ndarray
    ) -> np.ndarray:
        plain = self._solve(covariances)
        # Trials keep their own scale, so the whitening undoes any norm_trace.
        total = covariances.sum(axis=0)
        if self.norm_trace:
            total = total * np.trace(weighted.class_means.sum(axis=0)) / np.trace(total)
        whiten = whitener(
            with_ridge(2 * total / len(covariances), weighted.trials.subspace.variances)
        )
        self.pairs_ = self._pair_trials(weighted)
        weights = weighted.weights * ~weighted.trials.has_zero_channel
        objective = Objective(
            weighted.cleaned,
            whiten,
            self.pairs_,
            weights[self.pairs_].prod(axis=1),
            self.divergence if self.beta > 0 else "kl",
            self.beta,
        )
        starts = [plain] if self.beta == 0 else [plain, self._typical_csp(weighted)]
        start = max(
            (np.linalg.solve(whiten.T, filters.T) for filters in starts),
            key=lambda basis: objective.terms(basis)[0].sum(),
        )
        basis, history = self._search(objective, start)
        self.objective_history_, self.n_iter_ = np.array(history), len(history) - 1
        self.pair_contributions_ = objective.terms(basis)[0]
        if self.beta == 0:
            return plain
        span = basis.T @ whiten
        return self._solve(span @ covariances @ span.T) @ span

    def _typical_csp(self, weighted: WeightedTrials) -> np.ndarray:
        """Return CSP of the typical trials, since an outlier can be a local maximum."""
        classes = (weighted.cleaned[own] for own in weighted.members_in_time())
        means = [weighted_mean(own, typical_half(diagonals(own))) for own in classes]
        floor = np.diag(RIDGE * weighted.trials.subspace.variances)
        return self._solve(np.array(means) + floor)

    def _search(
        self, objective: Objective, start: np.ndarray
    ) -> tuple[np.ndarray, list[float]]:
        """Return the best basis from all starts, and its objective at each step."""
        if self.beta == 0:
            return start, [objective.terms(start)[0].sum()]
        rng = check_rng(self.random_state)
        starts = [start, *rng.standard_normal((self.n_init - 1, *start.shape))]
        optima = [maximize(objective, each, self.tol, self.max_iter) for each in starts]
        basis, history, converged = max(optima, key=lambda optimum: optimum[1][-1])
        if not converged:
            warn(
                f"DivergenceCSP did not converge in {self.max_iter} steps. Raise "
                "max_iter or tol.",
                ConvergenceWarning,
            )
        return basis, history

    def _pair_trials(self, weighted: WeightedTrials) -> np.ndarray:
        choose = max if self.balance == "cycle" else min
        pairs = []
        for first, second in combinations(weighted.members_in_time(), 2):
            count = choose(len(first), len(second))
            pairs.append(np.c_[np.resize(first, count), np.resize(second, count)])
        return np.concatenate(pairs)


def gaussian_divergence(
    first: Any, second: Any, divergence: str = "kl", beta: float = 0.2
) -> np.ndarray:
    """Return the symmetric divergence between zero-mean Gaussians.

    Parameters
    ----------
    first : array-like, shape (..., d, d)
        Positive definite covariances.
    second : array-like, shape (..., d, d)
        The covariances to compare them with. The leading axes broadcast.
    divergence : "kl" | "beta" | "gamma" | "bhattacharyya"
        Which one. Only ``"beta"`` depends on the unit of the data.
    beta : float
        The order of ``"beta"`` and ``"gamma"``.

    Returns
    -------
    values : ndarray, shape (...)
        0 for equal covariances, and positive otherwise.
    """
    check_option("divergence", divergence, DIVERGENCES)
    order, both = check_number("beta", beta), _covariances(first, second)
    a, b = both.reshape(2, -1, *both.shape[-2:])
    with np.errstate(all="ignore"):
        values, _, _ = divergence_terms(divergence, a, b, order)
    if not np.isfinite(values).all():
        raise ValueError(
            f"The {divergence} divergence of these matrices is too large to represent. "
            "Scale them so that their variances are near 1, or lower beta."
        )
    return values.reshape(both.shape[1:-2])[()]


def _covariances(first: Any, second: Any) -> np.ndarray:
    """Return both as one array (2, ..., d, d), if they are covariances."""
    wanted = "Pass symmetric positive definite matrices of shape (..., d, d)"
    try:
        both = np.array(np.broadcast_arrays(first, second)).astype(
            float, casting="safe"
        )
    except (TypeError, ValueError):
        raise ValueError(f"{wanted}, real and of shapes that broadcast.") from None
    square = both.ndim >= 3 and both.shape[-1] == both.shape[-2] > 0
    if square and np.isfinite(both).all() and (diagonals(both) > 0).all():
        scales = np.sqrt(diagonals(both))
        correlations = both / scales[..., None] / scales[..., None, :]
        symmetric = (np.abs(correlations - correlations.mT) <= _ASYMMETRY).all()
        smallest = both.shape[-1] * np.finfo(float).eps
        if symmetric and (np.linalg.eigvalsh(correlations) > smallest).all():
            return both
    raise ValueError(f"{wanted}.")
