"""What the minimum divergence estimators share."""

import math
from dataclasses import dataclass

import numpy as np

from .robust import median_and_spread

_STEEPNESS = 0.3  # log weight lost per robust standard deviation of log-likelihood
_LARGEST_LEAD = 3.0  # in robust standard deviations; stops one trial taking all weight
_ADAPTIVE_STEPS = 10  # then beta can only fall, or a median could keep it cycling
_LARGEST_EXPONENT = 700.0


@dataclass(frozen=True)
class Settings:
    """How to iterate. ``beta=None`` chooses beta from the data."""

    beta: float | None
    divergence: str = "gamma"
    tol: float = 1e-8
    max_iter: int = 500


@dataclass
class Solution:
    """Where an iteration ended. The largest weight is 1."""

    covariance: np.ndarray
    weights: np.ndarray
    beta: float
    #: The divergence, up to a constant, at the start of each step.
    objectives: list[float]
    converged: bool
    #: The weights behind the mean, if one was estimated.
    location_weights: np.ndarray | None = None


def choose_beta(
    settings: Settings,
    step: int,
    previous: float,
    log_likelihoods: np.ndarray,
    least_spread: float,
) -> float:
    """Return the beta of a step: fixed, or matched to the log-likelihoods' spread.

    ``least_spread`` is the standard deviation to expect of them without any outlier.
    """
    if settings.beta is not None:
        return settings.beta
    centre, spread = median_and_spread(log_likelihoods)
    lead = (log_likelihoods.max() - centre) / _LARGEST_LEAD
    beta = _STEEPNESS / max(spread, lead, least_spread)
    return beta if step < _ADAPTIVE_STEPS else min(beta, previous)


def tilt(log_likelihoods: np.ndarray, beta: float) -> tuple[np.ndarray, float]:
    """Return exp(βl) scaled to a largest value of 1, and the log of its true mean."""
    best = log_likelihoods.max()
    weights = np.exp(beta * (log_likelihoods - best))
    return weights, beta * float(best) + math.log(weights.sum() / len(weights))


def objective(
    divergence: str, beta: float, log_mean_power: float, log_power_integral: float
) -> float:
    """Return the divergence of a model q from the data, up to a constant, for β > 0.

    The arguments are the logs of the data's mean of q^β and of the integral of q^(1+β).
    """
    data, model = log_mean_power, log_power_integral
    if divergence == "beta":
        data, model = (math.expm1(min(x, _LARGEST_EXPONENT)) for x in (data, model))
    return -data / beta + model / (1 + beta)


def beta_normaliser(log_deficit: float, beta: float) -> float:
    """Return the beta form's factor 1 - exp(log_deficit), which must be positive."""
    if log_deficit >= 0:
        raise ValueError(
            f"divergence='beta' has no solution at beta={beta:.3g}: the data lie too "
            "far from the model. Use a smaller beta, or divergence='gamma', which "
            "cannot fail this way."
        )
    return float(-np.expm1(log_deficit))


def has_converged(new: np.ndarray, old: np.ndarray, tol: float) -> bool:
    """Tell whether the relative Frobenius change is below ``tol``."""
    change = new - old
    return bool(np.vdot(change, change) < tol**2 * np.vdot(old, old))
