"""G-MDE: the minimum divergence mean and covariance of single samples."""

import numpy as np

from .._threads import batches
from . import mde
from .linalg import invert, with_ridge


def gaussian_mde(
    samples: np.ndarray,
    start: np.ndarray,
    variances: np.ndarray,
    settings: mde.Settings,
    *,
    location: np.ndarray | None = None,
) -> mde.Solution:
    """Weigh samples (n, D) by their likelihood until their covariance settles.

    ``variances`` (D,) sets the data's scale. The mean is zero, or is estimated
    starting from ``location``. Samples are visited in batches, so little memory
    is needed besides them.
    """
    count, size = samples.shape
    parts = batches(count, samples[0].nbytes)
    log_scale = np.log(variances).sum()
    sigma, beta, objectives = with_ridge(start, variances), 0.0, []
    log_likelihoods = np.empty(count)

    def centered(part: slice) -> np.ndarray:
        return samples[part] if location is None else samples[part] - location

    for step in range(settings.max_iter):
        precision, logdet = invert(sigma)
        for part in parts:
            block = centered(part)
            log_likelihoods[part] = -np.einsum("nd,nd->n", block @ precision, block) / 2
        beta = mde.choose_beta(settings, step, beta, log_likelihoods, np.sqrt(size / 2))
        weights, log_mean_weight = mde.tilt(log_likelihoods, beta)
        log_norm = -(size * np.log(2 * np.pi) + logdet - log_scale) / 2
        objectives.append(
            mde.objective(
                settings.divergence,
                beta,
                beta * log_norm + log_mean_weight,
                beta * log_norm - size / 2 * np.log1p(beta),
            )
            if beta > 0
            else -log_likelihoods.mean() - log_norm
        )
        factor = 1 / (1 + beta)
        if settings.divergence == "beta" and beta > 0:
            log_deficit = np.log(beta) - (size / 2 + 1) * np.log1p(beta)
            factor = mde.beta_normaliser(log_deficit - log_mean_weight, beta)
        shares = weights / weights.sum()
        moved = 0.0
        if location is not None:
            shift = shares @ samples - location
            location, moved = location + shift, shift @ precision @ shift
        scatter = np.zeros_like(sigma)
        for part in parts:
            block = centered(part) * np.sqrt(shares[part, None])
            scatter += block.T @ block
        previous, sigma = sigma, with_ridge(scatter / factor, variances)
        converged = mde.has_converged(sigma, previous, settings.tol)
        converged &= bool(moved < settings.tol**2)
        if converged:
            break
    location_weights = None if location is None else weights
    return mde.Solution(sigma, weights, beta, objectives, converged, location_weights)


def cleaned_covariances(
    signals: np.ndarray,
    weights: np.ndarray,
    mean: np.ndarray,
    variances: np.ndarray,
    centered: bool,
) -> np.ndarray:
    """Return trial covariances without the samples of low weight.

    ``signals`` is (m, N, D) and ``weights`` (m, N); ``variances`` (D,) sets the scale.
    Sample weights also lower the variance of a clean trial, so the result is rescaled
    to the estimate ``mean``. That estimate is mixed in with the weight of one sample,
    for a trial that has no sample left.
    """
    scatters = np.empty((len(signals), *mean.shape))
    totals = weights.sum(axis=1)
    for trial, (samples, own) in enumerate(zip(signals, weights, strict=True)):
        if centered and totals[trial] > 0:
            samples = samples - own @ samples / totals[trial]
        scatters[trial] = (samples.T * own) @ samples
    precision, _ = invert(with_ridge(mean, variances))
    if (size := np.vdot(precision, scatters.sum(axis=0))) > 0:
        # Rounding in a singular mean can turn the sign.
        scatters *= abs(np.vdot(precision, mean)) * totals.sum() / size
    typical = totals.sum() / weights.size
    scatters += typical * mean
    scatters /= (totals + typical)[:, None, None]
    return scatters
