"""Symmetric divergences between zero-mean Gaussians, and filters that maximise them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import OptimizeResult, minimize

# A divergence of covariances A and B, (pairs, d, d), and its derivatives by each.
Terms = tuple[np.ndarray, np.ndarray, np.ndarray]

# Added to every filtered variance, as a share of the classes' summed variance.
# Without it, a trial that is nearly flat in some direction dominates the sum.
VARIANCE_FLOOR = 0.05


def _logdet(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return log-determinants, shaped to scale matrices, and their derivatives."""
    return np.linalg.slogdet(matrices).logabsdet[:, None, None], np.linalg.inv(matrices)


def _kl(a: np.ndarray, b: np.ndarray, order: float) -> Terms:
    a_inv, b_inv = np.linalg.inv(a), np.linalg.inv(b)
    value = (a_inv * b + b_inv * a).sum(axis=(1, 2)) / 2 - a.shape[1]
    return value, (b_inv - a_inv @ b @ a_inv) / 2, (a_inv - b_inv @ a @ b_inv) / 2


def _gamma(a: np.ndarray, b: np.ndarray, order: float) -> Terms:
    (log_a, a_inv), (log_b, b_inv) = _logdet(a), _logdet(b)
    (log_p, p_inv), (log_q, q_inv) = _logdet(order * a + b), _logdet(a + order * b)
    value = log_p + log_q - log_a - log_b - 2 * a.shape[1] * np.log1p(order)
    by_a, by_b = order * p_inv + q_inv - a_inv, p_inv + order * q_inv - b_inv
    return value.ravel() / (4 * order), by_a / (4 * order), by_b / (4 * order)


def _bhattacharyya(a: np.ndarray, b: np.ndarray, order: float) -> Terms:
    return _gamma(a, b, 1.0)


def _beta(a: np.ndarray, b: np.ndarray, order: float) -> Terms:
    size = a.shape[1]
    (log_a, a_inv), (log_b, b_inv) = _logdet(a), _logdet(b)
    (log_p, p_inv), (log_q, q_inv) = _logdet(order * a + b), _logdet(a + order * b)
    log_tilt = size / 2 * np.log1p(order)
    log_rho = -order * size / 2 * np.log(2 * np.pi) - log_tilt - np.log(order)
    own_a = np.exp(log_rho - order / 2 * log_a)
    own_b = np.exp(log_rho - order / 2 * log_b)
    cross_p = np.exp(log_rho + log_tilt + (1 - order) / 2 * log_b - log_p / 2)
    cross_q = np.exp(log_rho + log_tilt + (1 - order) / 2 * log_a - log_q / 2)
    by_a = order * (cross_p * p_inv - own_a * a_inv) + cross_q * (
        q_inv - (1 - order) * a_inv
    )
    by_b = order * (cross_q * q_inv - own_b * b_inv) + cross_p * (
        p_inv - (1 - order) * b_inv
    )
    return (own_a + own_b - cross_p - cross_q).ravel(), by_a / 2, by_b / 2


DIVERGENCES: dict[str, Callable[[np.ndarray, np.ndarray, float], Terms]] = {
    "kl": _kl,
    "beta": _beta,
    "gamma": _gamma,
    "bhattacharyya": _bhattacharyya,
}


def divergence_terms(name: str, a: np.ndarray, b: np.ndarray, order: float) -> Terms:
    """Return a divergence and its derivatives. At order 0 that is their limit."""
    if order == 0 and name in ("beta", "gamma"):
        value, by_a, by_b = _kl(a, b, order)
        share = 1.0 if name == "beta" else 0.5  # gamma is defined as a mean of two
        return share * value, share * by_a, share * by_b
    return DIVERGENCES[name](a, b, order)


@dataclass
class Objective:
    """The weighted sum of divergences over pairs of trials.

    Its argument is any basis (D, d) of a subspace, in the coordinates that ``whiten``
    maps to. It is orthonormalised first, since the beta divergence depends on scale.
    """

    covariances: np.ndarray
    whiten: np.ndarray
    pairs: np.ndarray
    pair_weights: np.ndarray
    name: str
    order: float

    def terms(self, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each pair's contribution, and the gradient of their sum."""
        orthonormal, triangle = np.linalg.qr(basis)
        filters = self.whiten.T @ orthonormal
        halves = self.covariances @ filters
        filtered = filters.T @ halves + VARIANCE_FLOOR * np.eye(basis.shape[1])
        first, second = self.pairs.T
        values, by_first, by_second = divergence_terms(
            self.name, filtered[first], filtered[second], self.order
        )
        by_trial = np.zeros_like(filtered)
        np.add.at(by_trial, first, self.pair_weights[:, None, None] * by_first)
        np.add.at(by_trial, second, self.pair_weights[:, None, None] * by_second)
        gradient = 2 * self.whiten @ (halves @ by_trial).sum(axis=0)
        gradient -= orthonormal @ (orthonormal.T @ gradient)  # only the span matters
        return self.pair_weights * values, np.linalg.solve(triangle, gradient.T).T


def maximize(
    objective: Objective, start: np.ndarray, tol: float, max_iter: int
) -> tuple[np.ndarray, list[float], bool]:
    """Maximise the objective by L-BFGS, from the basis ``start`` (D, d).

    Return an orthonormal basis, the objective at the start and after each step, and
    whether the search converged.
    """
    history = [float(objective.terms(start)[0].sum())]
    if not history[0] > 0 or start.shape[0] == start.shape[1]:
        return np.linalg.qr(start).Q, history, True

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        # In logs and relative to the start, one tolerance suits every divergence.
        contributions, gradient = objective.terms(flat.reshape(start.shape))
        total = max(contributions.sum(), 1e-12 * history[0])
        return -np.log(total / history[0]), -gradient.ravel() / total

    def record(intermediate_result: OptimizeResult) -> None:
        history.append(history[0] * float(np.exp(-intermediate_result.fun)))

    result = minimize(
        loss,
        np.linalg.qr(start).Q.ravel(),
        jac=True,
        method="L-BFGS-B",
        callback=record,
        options={"maxiter": max_iter, "ftol": tol, "gtol": tol},
    )
    out_of_steps = result.status == 1
    return np.linalg.qr(result.x.reshape(start.shape)).Q, history, not out_of_steps
