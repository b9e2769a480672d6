"""Common Spatial Patterns from class covariances. Filters are rows."""

import numpy as np
from scipy.linalg import eigh, lapack

from .linalg import (
    RIDGE,
    apply_to_eigenvalues,
    diagonals,
    filtered_power,
    weighted_mean,
    whitener,
    with_ridge,
)

#: The usual number of filters: three for each of two classes.
N_COMPONENTS = 6
_JOINT_STEPS = 200
_JOINT_TOL = 1e-6
_LEAST_CURVATURE = 1e-4


def csp_filters(
    covariances: np.ndarray,
    count: int,
    penalty: np.ndarray | None = None,
    alternate: bool = True,
) -> np.ndarray:
    """Return the ``count`` best filters for class covariances (classes, D, D).

    Two classes take turns if ``alternate``; otherwise the filters come by how much
    they tell the classes apart. ``penalty`` (D, D) is added to the denominator.
    """
    total = covariances.sum(axis=0)
    if penalty is not None:
        total = total + penalty
    sizes = total.diagonal()
    total = with_ridge(total, np.where(sizes > 0, sizes, sizes.max()))
    if len(covariances) > 2:
        padding = (total - covariances.sum(axis=0)) / len(covariances)
        filters = joint_diagonalizer(covariances + padding)
        information = mutual_information(filters, covariances + padding)
        return filters[np.argsort(-information, kind="stable")[:count]]
    shares, vectors = eigh(covariances[0], total, check_finite=False)
    first = shares[::-1], vectors.T[::-1]
    second = 1 - shares, vectors.T
    if penalty is not None:  # the two shares no longer add up to 1
        shares, vectors = eigh(covariances[1], total, check_finite=False)
        second = shares[::-1], vectors.T[::-1]
    if alternate:
        turns = np.stack([first[1][:count], second[1][:count]], axis=1)
        return turns.reshape(2 * count, -1)[:count]
    order = np.argsort(-np.r_[first[0], second[0]], kind="stable")
    return np.r_[first[1], second[1]][order[:count]]


def leading_filters(means: np.ndarray) -> np.ndarray:
    """Return the best filters of each fold, given its class means (folds, 2, D, D).

    The sum of the means says nothing about labels, so all share that of the first.
    """
    whiten = lapack.dtrtri(np.linalg.cholesky(means[0].sum(axis=0)), lower=True)[0]
    differences = whiten @ (means[:, 1] - means[:, 0]) @ whiten.T
    first, found = max(len(whiten) - N_COMPONENTS, 0) + 1, []
    for squared in differences @ differences:
        rough = 1e-7 * squared.max()  # inverse iteration still gives precise vectors
        found.append(lapack.dsyevr(squared, range="I", il=first, abstol=rough)[1].T)
    return np.flip(found, axis=1) @ whiten


def tikhonov_penalty(covariances: np.ndarray, strength: float) -> np.ndarray:
    """Return the identity, scaled so that ``strength`` is free of units."""
    return (
        strength
        * diagonals(covariances).sum(axis=0).mean()
        * np.eye(covariances.shape[1])
    )


def nonstationarity(
    covariances: np.ndarray, weights: np.ndarray, mean: np.ndarray, chunk_size: int
) -> np.ndarray:
    """Return the mean of abs(chunk covariance - mean) over chunks of trials.

    The trials (m, D, D) are in time order. A chunk counts by the sum of its trials'
    weights, so a short last chunk, or one of artefacts, counts for less.
    """
    total = np.zeros_like(mean)
    for start in range(0, len(covariances), chunk_size):
        chunk = slice(start, start + chunk_size)
        if (weight := weights[chunk].sum()) > np.finfo(float).tiny:
            difference = weighted_mean(covariances[chunk], weights[chunk]) - mean
            total += weight * apply_to_eigenvalues(difference, np.abs)
    return total / weights.sum()


def joint_diagonalizer(matrices: np.ndarray) -> np.ndarray:
    """Return filters that make all the matrices as diagonal as they can be.

    This minimises Pham's criterion, as MNE does, but by the quasi-Newton steps of
    Ablin, Cardoso and Gramfort (2019), which update all pairs of filters at once.
    """
    whiten = whitener(matrices.mean(axis=0))
    white = whiten @ matrices @ whiten.T
    identity = np.eye(len(whiten))
    # Exact if the matrices share their eigenvectors, and so a close start otherwise.
    filters = np.linalg.eigh((white @ white).sum(axis=0)).eigenvectors.T @ whiten

    def criterion(candidate: np.ndarray) -> tuple[float, np.ndarray]:
        filtered = candidate @ matrices @ candidate.T
        variances = diagonals(filtered)  # of a singular class, some round to below 0
        variances[:] = np.maximum(variances, RIDGE**2 * np.abs(variances).max(axis=0))
        logs = np.log(variances).sum(axis=1).mean() / 2
        return logs - np.linalg.slogdet(candidate).logabsdet, filtered

    loss, filtered = criterion(filters)
    for _ in range(_JOINT_STEPS):
        variances = diagonals(filtered)
        gradient = (filtered / variances[:, :, None]).mean(axis=0) - identity
        curvature = (variances[:, None, :] / variances[:, :, None]).mean(axis=0)
        determinant = np.maximum(curvature * curvature.T - 1, _LEAST_CURVATURE)
        step = (gradient * curvature.T - gradient.T) / determinant
        for length in 0.5 ** np.arange(10):
            candidate = filters - length * step @ filters
            # The criterion ignores their lengths, which could grow until they overflow.
            candidate /= np.abs(candidate).max(axis=1, keepdims=True)
            new_loss, new_filtered = criterion(candidate)
            if new_loss < loss:
                break
        if loss - new_loss < _JOINT_TOL:
            break
        filters, loss, filtered = candidate, new_loss, new_filtered
    return filters


def mutual_information(filters: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    """Return what one filtered sample says about equally likely classes, in nats.

    The mixture over classes is taken as Gaussian, which makes this an upper bound.
    """
    power = filtered_power(filters, covariances)
    shares = np.maximum(power / power.mean(axis=0), RIDGE)
    return -np.log(shares).mean(axis=0) / 2


def normalized(filters: np.ndarray, pooled: np.ndarray) -> np.ndarray:
    """Scale filters so that their output has variance 1 under ``pooled``."""
    return filters / np.sqrt(filtered_power(filters, pooled[None])).T


def patterns_of(filters: np.ndarray, pooled: np.ndarray) -> np.ndarray:
    """Return the patterns Σ Wᵀ (W Σ Wᵀ)⁻¹ as rows, for normalised filters W."""
    projected = filters @ pooled
    # The ridge is for penalised filters, of which two can coincide.
    gram = projected @ filters.T + RIDGE * np.eye(len(filters))
    return np.linalg.solve(gram, projected)


def peak_signs(patterns: np.ndarray) -> np.ndarray:
    """Return a column of signs that makes each row's largest value positive."""
    sizes = np.abs(patterns)
    # The first of the near-largest, so that rounding cannot decide a tie.
    peaks = (sizes >= (1 - 1e-6) * sizes.max(axis=1, keepdims=True)).argmax(axis=1)
    return np.where(patterns[np.arange(len(patterns)), peaks] < 0, -1.0, 1.0)[:, None]


def separability(filters: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    """Return the first of two classes' share of the variance, or the information."""
    if len(covariances) > 2:
        return mutual_information(filters, covariances)
    power = filtered_power(filters, covariances)
    return power[0] / power.sum(axis=0)
