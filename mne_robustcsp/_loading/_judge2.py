"""How formats 1 and 2 judge the trials of an alignment among themselves.

The constants are fixed for good, since they are part of their models' answers.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._data import TrialCovariances
from .._math.linalg import diagonals, invert, traces, weighted_mean, with_ridge
from .._math.robust import MAD_TO_STD, median, median_and_spread
from .._storage import stored
from ..covariance import WishartMDE
from ..outliers import (
    OUTLIER_THRESHOLD,
    SHARE,
    VARIANCE,
    Judged,
    Measures,
    Norm,
    NormJudge,
    Reference,
    ScoreRules,
    measures_of,
    own_levels,
    usual_levels,
)
from ._segments2 import FAULTS, find_segments

RULES = ScoreRules(FAULTS, 2.0, 0.3, 0.5, 1.0, 0.4, 0.05)
_ORDINARY_SCORE, _LASTING_FAULT_SCORE, _FLAT_SCORE = 5.0, 20.0, 1000.0
_USUAL_DEVIANCE_SPREAD, _LEAST_SPREAD = 0.2, 0.1
_USUAL_LEVEL_SPREAD, _LEAST_LEVEL_SPREAD = 0.28, 0.15
_REJECTED, _ENOUGH, _WHOLE_CLASS = 0.05, 0.8, 0.75


@stored("NormYardstick")
@dataclass
class NormYardstick(NormJudge):
    """Judges later trials as today, and those of an alignment as it did then."""

    rules: ScoreRules = RULES

    def anew(self, trials: TrialCovariances) -> Judged:
        """Judge the trials of another recording among themselves, unlabelled."""
        return judge_anew(trials)


def judge_anew(trials: TrialCovariances) -> Judged:
    """Find the segments, and score each trial in its own."""
    order, codes = trials.trials.time_order(), np.zeros(len(trials), int)
    starts = WishartMDE().estimate(trials, None).weights[order]
    measures, places = measures_of(trials).of(order), np.argsort(order)
    segments, faulty = find_segments(measures.profiles, codes)
    scores, reference = _score(measures, codes, segments, faulty, starts)
    judge, scores = NormYardstick(reference, trials.trials.n_times), scores[places]
    return Judged(trials, scores, RULES.weights(scores), segments[places], judge)


def _score(
    trials: Measures,
    codes: np.ndarray,
    segments: np.ndarray,
    faulty: np.ndarray,
    starts: np.ndarray,
) -> tuple[np.ndarray, Reference]:
    """Return the score of each trial among the others, and the reference.

    ``segments`` and ``faulty`` are those of ``find_segments``. ``starts`` are
    W-MDE's weights, which help to choose the trials of the first mean.
    """
    scores, norms = np.empty(len(codes)), []
    for first, stop in pairwise(np.searchsorted(segments, range(segments[-1] + 2))):
        part = slice(first, stop)
        scores[part], found = _judge_segment(
            trials.of(part), codes[part], ~faulty[part], starts[part]
        )
        norms += found
    levels = usual_levels(trials.profiles)
    if faulty.any():
        # A lasting fault weighs nothing even if it is slight, and less as it grows.
        spoiled = faulty & (scores > OUTLIER_THRESHOLD)
        scores[spoiled] = (
            _LASTING_FAULT_SCORE + np.log(scores[spoiled]) / RULES.steepness
        )
        scores[FAULTS.are_flat(trials.profiles, levels).any(axis=1)] = _FLAT_SCORE
    return scores, Reference(norms, levels)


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
            trials.of(members), sound[members], starts[members], norm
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
    by_channel = RULES.channel_scores(trials.profiles, levels, spreads, shares)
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
    variances = np.square(MAD_TO_STD * median(np.abs(deviations)))
    spreads = np.sqrt((variances + median(variances)) / 2)
    return np.maximum(np.sqrt(spreads * _USUAL_LEVEL_SPREAD), _LEAST_LEVEL_SPREAD)


def _deviance_scale(deviances: np.ndarray, size: int) -> tuple[float, float]:
    centre, spread = median_and_spread(deviances)
    chi_square = 2 / np.sqrt(size * (size + 1))  # its spread relative to its mean
    usual = max(centre * max(chi_square, _USUAL_DEVIANCE_SPREAD), _LEAST_SPREAD)
    return centre, max(usual, float(np.sqrt(usual) * np.sqrt(spread)))
