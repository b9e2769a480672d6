"""Score trials among themselves: find the norm of each segment, and of a class."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from .._math.linalg import (
    diagonals,
    invert,
    traces,
    weighted_mean,
    with_ridge,
)
from .._math.robust import MAD_TO_STD, median
from ._norms import FLAT_SCORE, OUTLIER_THRESHOLD, Measures, Norm, Reference, ScoreRules
from ._ordinary import Limits, describe
from ._profiles import SHARE, own_levels, usual_levels

RULES = ScoreRules()
_ORDINARY_SCORE = 5.0  # the largest of a few hundred z-scores stays below it
_LASTING_FAULT_SCORE = 20.0  # a flagged trial then weighs below a thousandth
# A few trials can agree or differ by chance. So each spread is moved halfway, on a log
# axis, to what EEG usually has.
_USUAL_DEVIANCE_SPREAD = 0.2  # relative to the median deviance
_USUAL_LEVEL_SPREAD = 0.28  # of a log variance
# A direction or a channel must about triple its variance to be flagged.
_LEAST_DEVIANCE_SPREAD, _LEAST_LEVEL_SPREAD = 0.1, 0.15
_WHOLE_CLASS = 0.75  # more of a class than scattered artefacts reach

#: Returns the measures of covariances that no recorded trial has.
Measurer = Callable[[np.ndarray], Measures]


def score_together(
    trials: Measures,
    codes: np.ndarray,
    segments: np.ndarray,
    faulty: np.ndarray,
    n_samples: int,
    measure: Measurer,
) -> tuple[np.ndarray, Reference]:
    """Return the score of each trial among the others, and the reference.

    ``segments`` and ``faulty`` are those of ``find_segments``. A trial has
    ``n_samples`` independent samples.
    """
    scores, norms = np.empty(len(codes)), []
    for first, stop in pairwise(np.searchsorted(segments, range(segments[-1] + 2))):
        part = slice(first, stop)
        own, sound = trials.of(part), ~faulty[part]
        found, norm = _score_segment(
            own, sound if sound.any() else ~sound, n_samples, measure
        )
        norms += [norm, *_classes_apart(own, codes[part], sound, found, norm)]
        scores[part] = found
    levels = usual_levels(trials.profiles)
    # A lasting fault weighs nothing even if it is slight, and less as it grows.
    spoiled = faulty & (scores > OUTLIER_THRESHOLD)
    scores[spoiled] = _LASTING_FAULT_SCORE + np.log(scores[spoiled]) / RULES.steepness
    scores[RULES.faults.are_flat(trials.profiles, levels).any(axis=1)] = FLAT_SCORE
    return scores, Reference(norms, levels)


def _score_segment(
    trials: Measures, sound: np.ndarray, n_samples: int, measure: Measurer
) -> tuple[np.ndarray, Norm]:
    """Score all classes together. Medians serve only among mostly ordinary trials."""
    members = np.flatnonzero(sound)
    ordinary, examples = describe(trials.covariances, members, n_samples, Limits())
    if examples is None:
        return _score_group(trials, sound)
    # Most have an artefact, so the norm is that of some with theirs cut out.
    both = Measures(*map(np.concatenate, zip(trials, measure(examples), strict=True)))
    scores, norm = _score_group(both, np.arange(len(both.logdets)) >= len(sound))
    scores = scores[: len(sound)]
    # What cutting leaves behind widens that norm, so a gross direction counts too.
    gross = ordinary.suspects(trials.covariances, n_samples)
    return np.where(gross, np.maximum(scores, OUTLIER_THRESHOLD + 1), scores), norm


def _classes_apart(
    trials: Measures,
    codes: np.ndarray,
    sound: np.ndarray,
    scores: np.ndarray,
    norm: Norm,
) -> list[Norm]:
    """Return the norms of classes that are unusual as a whole, and mend ``scores``."""
    counts, norms = np.bincount(codes, sound), []
    unusual = np.bincount(codes, sound & (scores > _ORDINARY_SCORE))
    for code in np.flatnonzero((unusual > 1) & (unusual >= _WHOLE_CLASS * counts)):
        members = sound & (codes == code)
        own_scores, own_norm = _score_group(trials.of(members), sound[members], norm)
        if median(own_scores) <= _ORDINARY_SCORE:  # artefacts differ from each other
            scores[members] = np.minimum(scores[members], own_scores)
            norms.append(own_norm)
    return norms


def _score_group(
    trials: Measures, sound: np.ndarray, scale: Norm | None = None
) -> tuple[np.ndarray, Norm]:
    """Score trials against the sound ones, in their own spreads or those of a norm."""
    profiles = trials.profiles[sound]
    own = own_levels(profiles)
    levels, shares = median(own), median(profiles[:, SHARE])
    spreads = _spread(own - levels, _USUAL_LEVEL_SPREAD).clip(_LEAST_LEVEL_SPREAD)
    spreads = scale.level_spreads if scale else spreads
    by_channel = RULES.channel_scores(trials.profiles, levels, spreads, shares)
    trusted = ordinary = _ordinary(by_channel, sound)
    for _ in range(2):
        parts = trusted / trusted.sum()
        deviances, precision, logdet, inflation = _deviances(
            trials.covariances, trials.logdets, parts
        )
        if scale:
            centre, spread = scale.centre, scale.spread
        else:
            centre = float(median(deviances[sound]))
            chi_square = 2 / np.sqrt(len(precision) * (len(precision) + 1))
            usual = max(_USUAL_DEVIANCE_SPREAD, chi_square) * centre
            usual = max(usual, _LEAST_DEVIANCE_SPREAD)
            spread = max(float(_spread(deviances[sound] - centre, usual)), usual)
        scores = np.maximum(by_channel, (deviances - centre) / spread)
        # Like outliers hide each other in a mean, but not in the better half's.
        trusted = ordinary & (deviances <= median(deviances[ordinary]))
    norm = Norm(precision, logdet, inflation, centre, spread, levels, spreads, shares)
    return scores, norm


def _ordinary(scores: np.ndarray, sound: np.ndarray) -> np.ndarray:
    """Flag the ordinary trials, and at least the better half of the sound ones."""
    return sound & (scores <= max(_ORDINARY_SCORE, median(scores[sound])))


def _deviances(
    covariances: np.ndarray, logdets: np.ndarray, parts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Return the deviances from a weighted mean, and that mean as a norm has it."""
    mean = weighted_mean(covariances, parts)
    scale = diagonals(mean) + np.sqrt(np.finfo(float).tiny)  # even if all are flat
    precision, logdet = invert(with_ridge(mean, scale))
    fits = traces(precision, covariances)
    # To second order, as if each trial had been left out of the mean.
    inflation = 1 + float(parts @ parts)
    deviances = fits - logdets + logdet - len(mean)
    deviances /= np.maximum(inflation - 2 * parts, 0.5)
    return deviances, precision, logdet, inflation


def _spread(deviations: np.ndarray, usual: float) -> np.ndarray:
    """Return a robust standard deviation, moved halfway to the usual one."""
    found = MAD_TO_STD * median(np.abs(deviations))
    if found.ndim:  # that of a single channel is steadied by the typical one's
        found = np.sqrt((found**2 + median(found) ** 2) / 2)
    return np.sqrt(found) * np.sqrt(usual)
