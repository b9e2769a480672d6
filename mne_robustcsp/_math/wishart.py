"""W-MDE: the minimum divergence mean of covariances under a Wishart model."""

from math import log, pi

import numpy as np
from scipy.fft import prev_fast_len, rfft
from scipy.special import gammaln

from . import mde
from .linalg import RIDGE, invert, log_determinants, traces, weighted_mean, with_ridge
from .robust import median

#: Times (rank + 1); with fewer degrees of freedom, bad trials are ranked worse.
LEAST_NU = 4.0
_NORMAL_WEIGHT = 0.55  # of the median weight: two robust standard deviations below it
_TWO_STEPS = mde.Settings(None, tol=0.0, max_iter=2)  # enough after a robust start


def wishart_mde(
    covariances: np.ndarray,
    logdets: np.ndarray,
    start: np.ndarray,
    variances: np.ndarray,
    nu: float,
    settings: mde.Settings,
    *,
    means: np.ndarray | None = None,
    common_mean: bool = False,
    ridge: float = 0.0,
) -> mde.Solution:
    """Weigh covariances (m, D, D) by their likelihood until their mean settles.

    ``variances`` (D,) sets the data's scale. With ``means`` (m, D), the covariances
    are about those, and a robust mean is estimated too. With ``common_mean`` they
    are moved to that mean at each step, and their determinants taken with ``ridge``.
    """
    size = len(start)
    log_scale, log_norm = np.log(variances).sum(), -_log_volume(nu, size, 2)
    model_spread = np.sqrt(size * (size + 1)) / 2  # half a chi-square's
    sigma, beta, objectives = with_ridge(start, variances), 0.0, []
    scatter, scatter_logdets, location_weights = covariances, logdets, None
    if means is not None:
        location = median(means)
    if common_mean:
        penalties = logdets - log_determinants(covariances, variances, ridge)

    for step in range(settings.max_iter):
        precision, logdet = invert(sigma)
        if means is not None:
            offsets = means - location
        if common_mean:
            scatter = covariances + offsets[:, :, None] * offsets[:, None, :]
            scatter_logdets = log_determinants(scatter, variances, ridge) + penalties
        fits, sizes = traces(precision, scatter), scatter_logdets - logdet
        log_likelihoods = (nu - size - 1) / 2 * (sizes + size * log(nu)) - nu / 2 * fits
        # A trial is this much more likely merely for being part of the mean. In a small
        # class that would feed on itself, if it counted as a real difference.
        own_share = nu * median(fits - sizes - size) / max(len(fits) - 2, 1)
        least_spread = max(model_spread, own_share)
        beta = mde.choose_beta(settings, step, beta, log_likelihoods, least_spread)
        weights, log_mean_weight = mde.tilt(log_likelihoods, beta)
        tilted_nu = (1 + beta) * nu - beta * (size + 1)
        log_integral = _log_volume(tilted_nu, size, 2 / (1 + beta))
        shift_to_density = log_norm - (size + 1) / 2 * (logdet - log_scale)
        objectives.append(
            mde.objective(
                settings.divergence,
                beta,
                log_mean_weight + beta * shift_to_density,
                log_norm + log_integral + beta * shift_to_density,
            )
            if beta > 0
            else -log_likelihoods.mean() - shift_to_density
        )
        deficit = beta * (size + 1) / ((1 + beta) * nu)
        factor = 1 - deficit
        if settings.divergence == "beta" and beta > 0:
            log_deficit = np.log(deficit) + log_norm + log_integral - log_mean_weight
            factor = mde.beta_normaliser(log_deficit, beta)
        previous = sigma
        sigma = with_ridge(weighted_mean(scatter, weights) / factor, variances)
        converged = mde.has_converged(sigma, previous, settings.tol)
        if means is not None:
            distances = nu * np.einsum("jd,jd->j", offsets @ precision, offsets)
            location_weights, _ = mde.tilt(-distances / 2, beta)
            shift = weighted_mean(offsets, location_weights)
            location = location + shift
            converged &= bool(shift @ precision @ shift < settings.tol**2)
        if converged:
            break
    return mde.Solution(sigma, weights, beta, objectives, converged, location_weights)


def reweighted_wishart_mde(
    covariances: np.ndarray, codes: np.ndarray, weights: np.ndarray, n_samples: int
) -> np.ndarray:
    """Multiply the weights of regular covariances by W-MDE's, class by class.

    All normal trials keep theirs, since unequal weights only make a mean noisier.
    """
    sizes, result = median(covariances.diagonal(0, 1, 2)), weights.copy()
    nu = max(n_samples, LEAST_NU * (len(sizes) + 1))
    logdets = log_determinants(covariances, sizes)
    for own in codes == np.unique(codes)[:, None]:
        matrices = covariances[own]
        start = weighted_mean(matrices, weights[own])
        psi = wishart_mde(matrices, logdets[own], start, sizes, nu, _TWO_STEPS).weights
        result[own] *= np.clip(psi / (_NORMAL_WEIGHT * median(psi) + RIDGE), RIDGE, 1)
        del matrices  # or two classes would be copied at once
    return result


def offset_weights(
    offsets: np.ndarray, sigma: np.ndarray, steepness: float
) -> np.ndarray:
    """Weigh trial means (m, D): 1 near the common mean, and less far from it."""
    distances = np.einsum("jd,jd->j", offsets @ invert(sigma)[0], offsets)
    excess = np.maximum(distances - 2 * median(distances), 0)
    return np.maximum(np.exp(-steepness / 2 * excess), RIDGE**3)


def _log_volume(nu: float, size: int, scale: float) -> float:
    """Return ln(Γ_D(nu/2) scale^(D nu/2)), the integral of a Wishart's kernel."""
    # multigammaln, without the checks that would cost a tenth of a small fit.
    log_gamma = gammaln((nu - np.arange(size)) / 2).sum()
    return log_gamma + size / 2 * ((size - 1) / 2 * log(pi) + nu * log(scale))


def effective_samples(signals: np.ndarray) -> float:
    """Return N / sum(ρ²), from two or more trials (trials, channels, samples).

    By Parseval's theorem the sum is that of the squared spectrum. Squaring a noisy
    spectrum would inflate it, so spectra of different trials are multiplied instead.
    """
    n_times = signals.shape[-1]
    length = prev_fast_len(n_times, real=True)
    transform = rfft(signals[..., :length])[..., 1:]
    spectra = transform.real**2 + transform.imag**2
    totals = spectra.sum(axis=-1)
    shares = (totals > 0) / np.where(totals > 0, totals, 1) / signals.shape[1]
    spectra = (shares[:, None] @ spectra)[:, 0]
    products = spectra @ spectra.T
    overlap = products.mean()
    if len(signals) > 1:
        overlap = (products.sum() - products.trace()) / (products.size - len(signals))
    return float(n_times / max(overlap * length / 2, 1))
