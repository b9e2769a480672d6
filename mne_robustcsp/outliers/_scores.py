"""How far each trial lies from the others of its segment, and what it then weighs.

A trial's score is the largest of three: for the deviance of its covariance, for the
channel whose own variance has changed most, and for the closest bridge.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._math.linalg import diagonals, invert, traces, weighted_mean, with_ridge
from .._math.profiles import SHARE, VARIANCE, flat_channels, own_levels, usual_levels
from .._math.robust import median, median_and_spread

# On real EEG the scores of ordinary trials have a long tail; artefacts lie far beyond.
OUTLIER_THRESHOLD = 8.0
_ORDINARY_SCORE = 5.0  # the largest of a few hundred z-scores stays below it
_FULL_WEIGHT_SCORE = 2.0  # about what the worst channel of an ordinary trial has
_STEEPNESS = 0.3  # a trial at the threshold weighs 0.17
_LEAST_WEIGHT = 1e-30  # leaves a class its mean even if all its trials are outliers
_LASTING_FAULT_SCORE = 20.0  # a flagged trial then weighs below a thousandth
_FLAT_SCORE = 1000.0  # gets the least weight
_MAD_TO_STD = 1.4826
# A few trials can agree or differ by chance, and artefacts inflate a spread. So each
# is moved halfway, on a log axis, to what EEG usually has.
_USUAL_DEVIANCE_SPREAD = 0.2  # relative to the median deviance
_USUAL_LEVEL_SPREAD = 0.28  # of a log variance
# A direction, or a channel, must about triple its variance to be flagged.
_LEAST_SPREAD = 0.1
_LEAST_LEVEL_SPREAD = 0.15
_REJECTED = 0.05  # a start weight this far below the usual one marks an outlier
_ENOUGH = 0.8  # a mean that lacks a few of the ordinary trials is not taken again
_WHOLE_CLASS = 0.75  # more of a class than scattered artefacts reach
_QUIET_DISCOUNT = 0.5  # rhythms pause, and a log variance has a long lower tail
_BRIDGE = 100.0  # at the threshold, two channels differ by a tenth of what they did
# A calibration does not show how far the EEG drifts later, so later trials get more
# room. Drift must still adapt a classifier, and artefacts lie well beyond it.
_LATER_DEVIANCE_SPREAD = 1.0
_LATER_LEVEL_SPREAD = 0.4


@dataclass
class Measures:
    """What trials are judged by."""

    #: In the data's full-rank subspace, (trials, D, D).
    covariances: np.ndarray
    logdets: np.ndarray
    #: Of the channels that the subspace uses, (trials, 2, channels).
    profiles: np.ndarray

    def __getitem__(self, index: slice | np.ndarray) -> "Measures":
        return Measures(
            self.covariances[index], self.logdets[index], self.profiles[index]
        )


@dataclass
class Norm:
    """The ordinary trials of a segment, or of a class that stands apart in it."""

    #: The inverse and the log-determinant of their mean covariance.
    precision: np.ndarray
    logdet: float
    #: How much that mean's own sampling error inflates a deviance from it.
    inflation: float
    #: The median and the spread of their deviances.
    centre: float
    spread: float
    #: By channel: their median log own variance, its spread, and the log own share.
    levels: np.ndarray
    level_spreads: np.ndarray
    shares: np.ndarray


@dataclass
class Reference:
    """What later trials are judged against."""

    norms: list[Norm]
    #: Each channel's usual log variance, against which it can be flat.
    usual_levels: np.ndarray


def judge(
    trials: Measures,
    codes: np.ndarray,
    segments: np.ndarray,
    faulty: np.ndarray,
    start_weights: np.ndarray | None = None,
) -> tuple[np.ndarray, Reference]:
    """Return the score of each trial among the others, and the reference.

    ``segments`` and ``faulty`` are those of ``find_segments``. ``start_weights``, such
    as W-MDE's own, help to choose the trials of the first mean.
    """
    starts = np.ones(len(codes)) if start_weights is None else start_weights
    scores, norms = np.empty(len(codes)), []
    for first, stop in pairwise(np.searchsorted(segments, range(segments[-1] + 2))):
        part = slice(first, stop)
        scores[part], found = _judge_segment(
            trials[part], codes[part], ~faulty[part], starts[part]
        )
        norms += found
    levels = usual_levels(trials.profiles)
    if faulty.any():
        # A lasting fault weighs nothing even if it is slight, and less as it grows.
        spoiled = faulty & (scores > OUTLIER_THRESHOLD)
        scores[spoiled] = _LASTING_FAULT_SCORE + np.log(scores[spoiled]) / _STEEPNESS
        scores[flat_channels(trials.profiles, levels).any(axis=1)] = _FLAT_SCORE
    return scores, Reference(norms, levels)


def score_later(
    trials: Measures, reference: Reference, length_ratio: float = 1.0
) -> np.ndarray:
    """Return the scores of new trials, one by one, each against the nearest norm.

    ``length_ratio`` is their length over that of the reference's trials. Shorter
    trials stray further by chance alone.
    """
    scores = [
        _later_scores(trials, norm, min(length_ratio, 1.0)) for norm in reference.norms
    ]
    flat = flat_channels(trials.profiles, reference.usual_levels).any(axis=1)
    return np.where(flat, _FLAT_SCORE, np.min(scores, axis=0))


def trial_weights(scores: np.ndarray) -> np.ndarray:
    """Turn scores into weights: 1 for an ordinary trial, near 0 for an artefact."""
    weights = np.exp(-_STEEPNESS * np.maximum(scores - _FULL_WEIGHT_SCORE, 0))
    return np.maximum(weights, _LEAST_WEIGHT)


def nearest_norms(profiles: np.ndarray, reference: Reference) -> list[Norm]:
    """Return the norm that each trial's channels resemble most."""
    levels = own_levels(profiles)
    distances = [median(np.abs(levels - norm.levels).T) for norm in reference.norms]
    return [reference.norms[index] for index in np.argmin(distances, axis=0)]


def _channel_scores(
    profiles: np.ndarray, levels: np.ndarray, spreads: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    louder = (own_levels(profiles) - levels) / spreads
    # A drop counts in full only as far as all channels share it.
    changes = np.maximum(
        np.abs(louder.max(axis=1)), -_QUIET_DISCOUNT * louder.min(axis=1)
    )
    closer = np.expm1((shares - profiles[:, SHARE]).max(axis=1))
    return np.maximum(changes, closer * (OUTLIER_THRESHOLD / _BRIDGE))


def _judge_segment(
    trials: Measures, codes: np.ndarray, sound: np.ndarray, starts: np.ndarray
) -> tuple[np.ndarray, list[Norm]]:
    """Judge all classes together, then any class that is unusual as a whole alone."""
    scores, norm = _judge_group(trials, sound if sound.any() else ~sound, starts)
    norms = [norm]
    counts = np.bincount(codes, sound)
    unusual = np.bincount(codes, sound & (scores > _ORDINARY_SCORE))
    for code in np.flatnonzero((unusual > 1) & (unusual >= _WHOLE_CLASS * counts)):
        members = sound & (codes == code)
        own_scores, own_norm = _judge_group(
            trials[members], sound[members], starts[members], norm
        )
        if median(own_scores) <= _ORDINARY_SCORE:  # artefacts differ from each other
            scores[members] = np.minimum(scores[members], own_scores)
            norms.append(own_norm)
    return scores, norms


def _judge_group(
    trials: Measures,
    sound: np.ndarray,
    starts: np.ndarray,
    yardstick: Norm | None = None,
) -> tuple[np.ndarray, Norm]:
    """Score trials against the sound ones, in their spreads or the yardstick's."""
    profiles = trials.profiles[sound]
    own = own_levels(profiles)
    levels, shares = median(own), median(profiles[:, SHARE])
    spreads = yardstick.level_spreads if yardstick else _level_spreads(own - levels)
    by_channel = _channel_scores(trials.profiles, levels, spreads, shares)
    size = trials.covariances.shape[1]
    # Artefacts with one pattern would hide each other in the mean, so loud trials
    # stay out of it until a first round has cleared them.
    usual = median(profiles[:, VARIANCE])
    loudness = ((trials.profiles[:, VARIANCE] - usual) / spreads).max(axis=1)
    trusted = _trusted(np.maximum(by_channel, loudness), sound)
    # A few quiet outliers cannot hide in the mean, but many that are alike can. The
    # start weights show those. They are relative, since a whole run may have low ones.
    kept = trusted & (starts >= _REJECTED * median(starts[trusted]))
    if kept.sum() < _ENOUGH * trusted.sum():
        trusted = kept
    for _ in range(2):
        parts = trusted / trusted.sum()
        mean = weighted_mean(trials.covariances, parts)
        scale = diagonals(mean) + np.sqrt(np.finfo(float).tiny)  # even if all are flat
        precision, logdet = invert(with_ridge(mean, scale))
        deviances = traces(precision, trials.covariances) - trials.logdets
        # To second order, as if each trial had been left out of the mean.
        inflation = 1 + float(parts @ parts)
        deviances = (deviances + logdet - size) / np.maximum(inflation - 2 * parts, 0.5)
        if yardstick:
            centre, spread = yardstick.centre, yardstick.spread
        else:
            centre, spread = _deviance_scale(deviances[sound], size)
        scores = np.maximum(by_channel, (deviances - centre) / spread)
        before, trusted = trusted, _trusted(scores, sound)
        if (before <= trusted).all() and before.sum() >= _ENOUGH * trusted.sum():
            break
    norm = Norm(precision, logdet, inflation, centre, spread, levels, spreads, shares)
    return scores, norm


def _trusted(scores: np.ndarray, sound: np.ndarray) -> np.ndarray:
    """Flag the ordinary trials, and at least the better half of the sound ones."""
    return sound & (scores <= max(_ORDINARY_SCORE, median(scores[sound])))


def _level_spreads(deviations: np.ndarray) -> np.ndarray:
    """Return each channel's spread, steadied by that of the typical channel."""
    variances = np.square(_MAD_TO_STD * median(np.abs(deviations)))
    spreads = np.sqrt((variances + median(variances)) / 2)
    return np.maximum(np.sqrt(spreads * _USUAL_LEVEL_SPREAD), _LEAST_LEVEL_SPREAD)


def _deviance_scale(deviances: np.ndarray, size: int) -> tuple[float, float]:
    centre, spread = median_and_spread(deviances)
    chi_square = 2 / np.sqrt(size * (size + 1))  # its spread relative to its mean
    usual = max(centre * max(chi_square, _USUAL_DEVIANCE_SPREAD), _LEAST_SPREAD)
    return centre, max(usual, float(np.sqrt(usual) * np.sqrt(spread)))


def _later_scores(trials: Measures, norm: Norm, length_ratio: float) -> np.ndarray:
    excess = traces(norm.precision, trials.covariances) - len(norm.precision)
    deviances = (excess - trials.logdets + norm.logdet) * length_ratio / norm.inflation
    if length_ratio < 1:
        # A short window can be singular merely for its length, but keeps its trace.
        deviances = np.minimum(deviances, norm.centre + np.abs(excess))
    spread = max(norm.spread, _LATER_DEVIANCE_SPREAD * norm.centre)
    spreads = np.maximum(norm.level_spreads / length_ratio**0.5, _LATER_LEVEL_SPREAD)
    by_channel = _channel_scores(trials.profiles, norm.levels, spreads, norm.shares)
    return np.maximum(by_channel, (deviances - norm.centre) / spread)
