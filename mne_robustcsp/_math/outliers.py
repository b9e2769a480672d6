"""How far a trial lies from the others, and which channel is to blame."""

from dataclasses import dataclass

import numpy as np

from .linalg import diagonals, invert, ridges, weighted_mean, with_ridge
from .robust import effective_count, median_and_spread

# On real EEG the scores of ordinary trials have a long tail; artefacts lie far beyond.
OUTLIER_THRESHOLD = 8.0
_FULL_WEIGHT_SCORE = 3.0
_STEEPNESS = 0.3
_LEAST_WEIGHT = 1e-30  # leaves a class its mean even if all its trials are outliers
_LEAST_RELATIVE_SPREAD = 0.1  # a few trials can agree closely by chance
# A calibration does not show how far the EEG drifts later, often to twice its own
# deviance. Drift must still adapt a classifier, and artefacts lie well beyond it.
_LEAST_LATER_SPREAD = 0.5


@dataclass
class Calibration:
    """The means that trials are compared with, and how far ordinary new ones lie."""

    #: Inverses of the mean of all trials, then of the mean of each class.
    precisions: np.ndarray
    logdets: np.ndarray
    #: How much each mean's own sampling error inflates a deviance from it.
    inflations: np.ndarray
    centre: float
    spread: float

    def scores(
        self, covariances: np.ndarray, logdets: np.ndarray, length_ratio: float = 1.0
    ) -> np.ndarray:
        """Return robust z-scores of new trials, each against the nearest mean.

        ``length_ratio`` is their length over the calibration trials'. Shorter trials
        stray further by chance alone.
        """
        flat = self.precisions.reshape(len(self.precisions), -1)
        traces = covariances.reshape(len(covariances), -1) @ flat.T
        deviances = traces - logdets[:, None] + self.logdets - covariances.shape[1]
        nearest = (deviances / self.inflations).min(axis=1) * min(length_ratio, 1.0)
        return (nearest - self.centre) / self.spread


def calibrate(
    weights: np.ndarray,
    covariances: np.ndarray,
    logdets: np.ndarray,
    codes: np.ndarray,
    variances: np.ndarray,
) -> tuple[Calibration, np.ndarray]:
    """Return the calibration and the score of each of its own trials.

    The deviance of C from Σ is tr(Σ⁻¹C) - ln|Σ⁻¹C| - D. A trial is compared with the
    weighted mean of the *other* trials, so that it cannot hide in its own mean: those
    of all classes or of its own, whichever is nearer.
    """
    size = covariances.shape[1]
    groups = [np.ones(len(codes), bool)]
    if codes.max() > 0:
        groups += [codes == code for code in range(codes.max() + 1)]
    deviances = np.full(len(codes), np.inf)
    references = []
    for members in groups:
        shares = members * weights / weights[members].sum()
        mean = weighted_mean(covariances, shares)
        precision, logdet = invert(with_ridge(mean, variances))
        references.append((precision, logdet, 1 + 1 / effective_count(shares)))
        for trial in np.flatnonzero(members & (shares < 1 - 1e-6)):
            share, rest = shares[trial], 1 - shares[trial]
            others = (mean - share * covariances[trial]) / rest
            precision, logdet = invert(with_ridge(others, variances))
            deviance = np.vdot(precision, covariances[trial]) - logdets[trial]
            inflation = 1 + max(shares @ shares - share**2, 0) / rest**2
            deviances[trial] = min(
                deviances[trial], (deviance + logdet - size) / inflation
            )
    deviances[np.isinf(deviances)] = 0.0  # a trial that is the mean by itself
    centre, spread = median_and_spread(deviances)
    chi_square = 2 / np.sqrt(size * (size + 1))  # its spread relative to its mean
    spread = max(spread, centre * max(chi_square, _LEAST_RELATIVE_SPREAD), 1e-6)
    precisions, mean_logdets, inflations = map(np.array, zip(*references, strict=True))
    later = max(spread, centre * _LEAST_LATER_SPREAD)
    calibration = Calibration(precisions, mean_logdets, inflations, centre, later)
    return calibration, (deviances - centre) / spread


def plausibility(scores: np.ndarray) -> np.ndarray:
    """Turn scores of new trials into weights: 1 if ordinary, near 0 for artefacts."""
    weights = np.exp(-_STEEPNESS * np.maximum(scores - _FULL_WEIGHT_SCORE, 0))
    return np.maximum(weights, _LEAST_WEIGHT)


def channel_deviances(
    covariances: np.ndarray,
    precision: np.ndarray,
    directions: np.ndarray,
    variances: np.ndarray,
    ridge: float,
) -> np.ndarray:
    """Return how much of each trial's deviance goes if a channel is left out.

    That is the deviance of the channel given all the others: of what the model cannot
    predict of it, and of what the trial itself cannot. ``directions`` (D, channels)
    holds each channel as seen in the subspace. The result is (trials, channels).
    """
    predictors = precision @ directions
    expected = np.einsum("dc,dc->c", directions, predictors)
    seen = expected > 0
    directions, predictors, expected = (
        directions[:, seen],
        predictors[:, seen],
        expected[seen],
    )
    result = np.full((len(covariances), len(seen)), -np.inf)
    for trial, addition in enumerate(ridges(covariances, variances, ridge)):
        covariance = covariances[trial].copy()
        diagonals(covariance)[:] += addition
        residual = np.einsum("dc,dc->c", predictors, covariance @ predictors)
        own = np.einsum("dc,dc->c", directions, invert(covariance)[0] @ directions)
        result[trial, seen] = residual / expected - 1 + np.log(own / expected)
    return result
