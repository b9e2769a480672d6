"""Fit the default front end: from a person's trials, from a prior, or from both."""

from typing import Any

import numpy as np
from scipy.special import softmax

from .._data import Dependence, Spectra, dependence_of, nested_edges, split_band
from .._math.linalg import RIDGE
from .._warnings import warn
from ..covariance import Weighing
from ._bands import BandFrontEnd, Scorer, Steadier, pairs_of
from ._components import leading_components
from ._front_end import Examples, FittedFrontEnd
from ._odds import (
    PairLabels,
    ideal_trials,
    is_reversed,
    per_class,
    prior_share,
    slope_of,
)
from ._own import fit_own

# The class scores add up to zero, so their covariance is singular without shrinkage.
_SCORE_SHRINKAGE = 0.9
# What a prior that counts fully adds to the belief that a person can be decoded.
_PRIOR_CONVICTION = 1.5
# Bounded features already shrink the score of a noisy window, by about a square root.
_SHORT_WINDOW_EXPONENT = 0.5


def fit_default(weighing: Weighing, group: Any) -> FittedFrontEnd:
    """Learn from labelled trials, which also decide how far a prior counts."""
    codes, weights, stack = weighing.codes, weighing.weights, weighing.stack
    n_classes = len(weighing.classes)
    edges = split_band(*stack.measurements.pass_band, stack.trials.n_times)
    stack.measurements.check_size(n_stacks=2)
    steadier, spectra = Steadier.fit(weighing, edges)
    dependence = dependence_of(stack.measurements)
    pairs = [_trials_of(p, codes, weights, dependence) for p in pairs_of(n_classes)]
    own, unseen = fit_own(spectra, nested_edges(edges), weights, pairs)
    scorers: list[Scorer] = [own]
    borrowed = np.zeros((len(codes), len(pairs)))
    if group is not None:
        prior, borrowed = _borrow(group, weighing, spectra, pairs)
        scorers.append(prior)
    rows = [
        _calibrate(unseen[index], borrowed[members, index], sides)
        for index, (members, sides) in enumerate(pairs)
    ]
    slopes, intercepts, strengths, shares = map(np.array, zip(*rows, strict=True))
    if not shares.any():
        scorers = [own]
    front_end = BandFrontEnd(
        steadier, scorers, slopes.T[: len(scorers)], intercepts, n_classes
    )
    members = (codes == np.arange(n_classes)[:, None]) * weights
    fitted = _finish(front_end, weighing, spectra, edges, members, strengths.mean())
    return fitted._replace(
        band_weights=_band_weights(own.coefficients), prior_weight=float(shares.mean())
    )


def fit_prior_alone(weighing: Weighing, group: Any) -> FittedFrontEnd:
    """Align a prior on unlabelled trials. Its own guesses decide what is shown."""
    n_classes = len(group.labels)
    edges = np.minimum(group.edges / group.rate_of(weighing), 0.5)
    steadier, spectra = Steadier.fit(weighing, edges)
    prior = group.lend(weighing, spectra, np.arange(n_classes)).scorer
    slopes = group.cap_for(weighing).slopes
    front_end = BandFrontEnd(
        steadier, [prior], slopes[None], np.zeros(len(slopes)), n_classes
    )
    guesses = softmax(per_class(front_end.class_scores(spectra)), axis=1)
    members = (guesses.T + RIDGE) * weighing.weights
    fitted = _finish(front_end, weighing, spectra, edges, members, slopes.mean())
    by_band = prior.coefficients.T.reshape(len(prior.bands), -1)
    return fitted._replace(band_weights=_band_weights(by_band), prior_weight=1.0)


def _trials_of(
    pair: tuple[int, int],
    codes: np.ndarray,
    weights: np.ndarray,
    dependence: Dependence,
) -> tuple[np.ndarray, PairLabels]:
    """Return a mask of the trials of two classes, and their sides."""
    members = np.isin(codes, pair)
    own = dependence[members]
    weights = weights[members] * own.shares
    return members, PairLabels(codes[members] == pair[1], weights, own)


def _band_weights(coefficients: np.ndarray) -> np.ndarray:
    """Return each band's share of the coefficients' length; the features are alike."""
    lengths = np.linalg.norm(coefficients.reshape(len(coefficients), -1), axis=1)
    return lengths / lengths.sum() if lengths.any() else lengths + 1 / len(lengths)


def _borrow(
    group: Any,
    weighing: Weighing,
    spectra: Spectra,
    pairs: list[tuple[np.ndarray, PairLabels]],
) -> tuple[Scorer, np.ndarray]:
    """Return the prior's scorer and held-out scores; 0 for a pair that it reverses."""
    loan = group.lend(weighing, spectra, group.match(weighing))
    scorer, unseen = loan.personalized(pairs)
    unchanged, names = loan.scores(), weighing.class_names()
    for index, (first, second) in enumerate(pairs_of(len(names))):
        members, sides = pairs[index]
        if is_reversed(unchanged[members, index], sides):
            _warn_of_reversal(names[first], names[second])
            unseen[:, index] = 0
    return scorer, unseen


def _calibrate(
    own: np.ndarray, borrowed: np.ndarray, sides: PairLabels
) -> tuple[np.ndarray, float, float, float]:
    """Return one pair's two slopes, its intercept, joint slope and prior's share."""
    centre = np.average(borrowed, weights=sides.weights)
    spread = sides.spread(borrowed - centre)
    prior = (borrowed - centre) / spread
    share = prior_share(own, prior, sides) if prior.any() else 0.0
    joint = (1 - share) * own + share * prior
    threshold = sides.threshold(joint)
    unit = sides.spread(joint - threshold)
    slope = slope_of(
        sides.signs() * (joint - threshold) / unit,
        sides.n_trials() * sides.shares(),
        1 + _PRIOR_CONVICTION * share,
    )
    slopes = slope / unit * np.array([1 - share, share / spread])
    return slopes, -slope / unit * threshold - slopes[1] * centre, slope, share


def _finish(
    front_end: BandFrontEnd,
    weighing: Weighing,
    spectra: Spectra,
    edges: np.ndarray,
    members: np.ndarray,
    slope: float,
) -> FittedFrontEnd:
    """Add what users look at, and an LDA's start that leaves the scores as they are."""
    features, codes = ideal_trials(len(members), slope, members.shape[1])
    return FittedFrontEnd(
        front_end,
        Examples(features, codes, np.ones(len(codes))),
        leading_components(spectra, edges, members, weighing.stack.frame),
        nested_edges(edges),
        auto_shrinkage="auto" if len(members) == 2 else _SCORE_SHRINKAGE,
        short_window_exponent=_SHORT_WINDOW_EXPONENT,
    )


def _warn_of_reversal(first: str, second: str) -> None:
    warn(
        f"The prior is reliably reversed on these trials: it takes {first!r} for "
        f"{second!r} and the other way round, so it is not used for them. Check "
        "whether the labels, or the left and right channels, are swapped."
    )
