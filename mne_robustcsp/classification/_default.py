"""Fit the default model: from a person's trials, from a prior, or from both."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import softmax

from .._data import Measurements, Spectra, TrialCovariances, dependence_of, split_band
from .._math.linalg import RIDGE
from .._warnings import warn
from ..covariance import warn_of_lost_trials
from ..outliers import Judged, judge_together
from ._bands import FilterBank, pairs_of
from ._cleaning import Cleaned, clean
from ._components import leading_components
from ._front_end import Fitted
from ._lda import OddsLDA
from ._odds import PairLabels, is_reversed, per_class, prior_share, slope_of
from ._own import fit_own

# Bounded features already shrink the score of a noisy window, by about a square root.
_SHORT_WINDOW_EXPONENT = 0.5


def clean_labelled(
    recorded: Measurements, decoded: Measurements, edges: np.ndarray, repairs: bool
) -> tuple[Judged, Cleaned]:
    """Judge labelled trials as they were recorded, and clean their decoded part."""
    classes, codes = recorded.trials.classes()
    decoded.check_size(n_stacks=2)
    if decoded is recorded:
        recorded.band_cosines()  # one pass then serves the verdicts too
    judged = judge_together(TrialCovariances.build(recorded), codes)
    warn_of_lost_trials(judged, classes, codes)
    return judged, clean(judged, decoded, edges, repairs, codes)


def labels_by_pair(recorded: Measurements, weights: np.ndarray) -> list[PairLabels]:
    """Return the trials of every two classes."""
    (classes, codes), dependence = recorded.trials.classes(), dependence_of(recorded)
    pairs = []
    for pair in pairs_of(len(classes)):
        members = np.isin(codes, pair)
        own = dependence[members]
        is_second, counts = codes[members] == pair[1], weights[members] * own.shares
        pairs.append(PairLabels(is_second, counts, own, members))
    return pairs


def fit_default(
    recorded: Measurements,
    decoded: Measurements,
    group: Any,
    repairs: bool,
    lda: OddsLDA,
) -> Fitted:
    """Learn from labelled trials, which also decide how far a prior counts."""
    classes, codes = recorded.trials.classes()
    edges = split_band(*recorded.pass_band, decoded.trials.n_times)
    judged, cleaned = clean_labelled(recorded, decoded, edges, repairs)
    reader, spectra, weights = cleaned
    pairs = labels_by_pair(recorded, weights)
    bands = np.array([edges[[0, -1]], *pairwise(edges)])
    own, unseen = fit_own(
        spectra, bands[: 1 if len(edges) == 2 else None], weights, pairs
    )
    prior: Any = None
    of_prior = np.zeros_like(unseen)
    if group is not None:
        prior, of_prior = _personal_prior(
            group, judged.covariances, spectra, weights, pairs
        )
    rows = map(_calibrate, unseen.T, of_prior.T, pairs)
    slopes, intercepts, shares = map(np.array, zip(*rows, strict=True))
    used = slice(1 + shares.any())
    bank = FilterBank(
        reader, [own, prior][used], slopes.T[used], intercepts, len(classes)
    )
    lda.fit(bank.class_scores([unseen, of_prior][used]), classes[codes], weights)
    members = (codes == np.arange(len(classes))[:, None]) * weights
    fitted = _finish(judged, decoded, cleaned, bank, lda, members)
    return fitted._replace(
        band_weights=_band_weights(own.coefficients), prior_weight=float(shares.mean())
    )


def fit_prior_alone(
    judged: Judged, decoded: Measurements, group: Any, lda: OddsLDA
) -> Fitted:
    """Align a prior on unlabelled trials. Its own guesses stand in for the labels."""
    covariances, classes = judged.covariances, np.array(group.labels)
    edges = np.minimum(group.edges / group.rate_of(covariances), 0.5)
    cleaned = reader, spectra, weights = group.preparation.clean(judged, decoded, edges)
    prior = group.aligned(covariances, spectra, weights, np.arange(len(classes)))
    slopes = group.fit_for(covariances).slopes
    bank = FilterBank(reader, [prior.scorer], slopes[None], 0 * slopes, len(classes))
    scores = bank.class_scores([prior.scores()])
    guesses = softmax(per_class(scores), axis=1).T + RIDGE
    repeated = np.tile(scores, (len(classes), 1)), classes.repeat(len(scores))
    lda.fit(*repeated, (guesses * weights).ravel())
    fitted = _finish(judged, decoded, cleaned, bank, lda, guesses * weights)
    by_band = prior.scorer.coefficients.T.reshape(len(prior.scorer.bands), -1)
    return fitted._replace(
        band_weights=_band_weights(by_band),
        prior_weight=1.0,
        short_window_exponent=group.rules.short_window_exponent,
    )


def _finish(
    judged: Judged,
    decoded: Measurements,
    cleaned: Cleaned,
    bank: FilterBank,
    lda: OddsLDA,
    members: np.ndarray,
) -> Fitted:
    scorers: list[Any] = bank.scorers
    candidates = [
        candidate
        for scorer, slopes in zip(scorers, bank.slopes, strict=True)
        for candidate in scorer.candidates(slopes)
    ]
    frame = judged.covariances.frame
    return Fitted(
        judged,
        decoded,
        cleaned.weights,
        bank,
        lda,
        leading_components(candidates, cleaned.spectra, members, frame),
        short_window_exponent=_SHORT_WINDOW_EXPONENT,
        bands=scorers[0].bands,
    )


def _band_weights(coefficients: np.ndarray) -> np.ndarray:
    """Return each band's share of the coefficients' length; the features are alike."""
    lengths = np.linalg.norm(coefficients.reshape(len(coefficients), -1), axis=1)
    lengths = lengths.astype(float) + np.finfo(float).tiny
    return lengths / lengths.sum()


def _personal_prior(
    group: Any,
    covariances: TrialCovariances,
    spectra: Spectra,
    weights: np.ndarray,
    pairs: list[PairLabels],
) -> tuple[Any, np.ndarray]:
    """Return the prior's scorer and held-out scores; 0 for a pair that it reverses."""
    trials = covariances.trials
    prior = group.aligned(covariances, spectra, weights, group.match(trials))
    scorer, unseen = prior.personalized(pairs)
    unchanged, names = prior.scores(), trials.class_names(trials.classes()[0])
    for index, (first, second) in enumerate(pairs_of(len(names))):
        if is_reversed(unchanged[pairs[index].members, index], pairs[index]):
            unseen[:, index] = 0
            warn(
                "The prior is reliably reversed on these trials: it takes "
                f"{names[first]!r} for {names[second]!r} and the other way round, so "
                "it is not used for them. Check whether the labels, or the left and "
                "right channels, are swapped."
            )
    return scorer, unseen


def _calibrate(
    own: np.ndarray, of_prior: np.ndarray, pair: PairLabels
) -> tuple[np.ndarray, float, float]:
    """Return one pair's two slopes, its intercept, and the prior's share."""
    own, of_prior = own[pair.members], of_prior[pair.members]
    centre = np.average(of_prior, weights=pair.weights)
    spread = pair.spread(of_prior - centre)
    prior = (of_prior - centre) / spread
    share = prior_share(own, prior, pair) if prior.any() else 0.0
    joint = (1 - share) * own + share * prior
    threshold = pair.threshold(joint)
    unit = pair.spread(joint - threshold)
    slope = slope_of(
        pair.signs() * (joint - threshold) / unit, pair.n_trials() * pair.shares()
    )
    slopes = slope / unit * np.array([1 - share, share / spread])
    return slopes, -slope / unit * threshold - slopes[1] * centre, share
