"""The classic decoder: the log power behind the filters of one CSP."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from sklearn.base import clone

from .._data import Dependence, Trials, dependence_of, folds_in_time
from .._math.csp import csp_filters, tikhonov_penalty
from .._math.lda import fit_discriminant
from .._math.linalg import RIDGE, diagonals, filtered_power
from .._warnings import muted
from ..covariance import WeightedTrials, weigh
from ..outliers import (
    OUTLIER_THRESHOLD,
    OutlierModel,
    RepairModel,
    TrialScores,
    fit_to_samples,
    repair_samples,
)
from ..spatial_filters import BaseCSP
from ._lda import AdaptiveLDA, per_class
from ._odds import SlopePrior


@dataclass(eq=False)
class SingleCSP:
    """A fitted CSP, behind a repair if there is one."""

    csp: BaseCSP
    repair: RepairModel | None = None
    temperature: float = 1.0
    #: The variance of a log power grows as a window shrinks, and log odds fall with it.
    short_window_exponent: float = 1.0

    @classmethod
    def fit(
        cls,
        template: BaseCSP,
        weighted: WeightedTrials,
        decoded: Trials,
        repairs: bool,
        lda: AdaptiveLDA,
    ) -> tuple[SingleCSP, np.ndarray, np.ndarray]:
        """Fit a copy of the user's CSP and the LDA.

        ``weighted`` are the whole trials as recorded, and ``decoded`` a part of them.
        Also return the trials' held-out class scores, and the weights that were used.
        """
        trials, codes, repair = weighted.trials, weighted.codes, None
        counts = np.bincount(codes)
        if repairs:
            repair = fit_to_samples(decoded, codes)
            decoded = repair_samples(repair, decoded)[0]
        if repairs or decoded.n_times < trials.n_times:
            with muted():  # the whole trials have given the same warnings
                weighted = weigh_for(template, decoded)
        csp = clone(template).fit(weighted)
        features = csp.transform(weighted)
        # In a class of only outliers, the least bad trial would get all the weight.
        n_normal = np.bincount(codes, weighted.scores <= OUTLIER_THRESHOLD)
        weights = np.where(n_normal[codes] > 0, weighted.weights, 1.0)
        # Bad trials must not make their class look rarer.
        factors = weights.mean() * counts / np.bincount(codes, weights)
        lda.fit(features, weighted.classes[codes], weights * factors[codes])
        # Probabilities are calibrated with plain CSP, which has no ``reg``, so add
        # ``reg`` to its Tikhonov penalty.
        reg = float(csp.reg) if isinstance(csp.reg, Real) else 0.0
        temperature, held_out = _calibrate(
            weighted.cleaned,
            codes,
            weights,
            per_class(lda.decision_function(features)),
            len(csp.filters_),
            float(getattr(csp, "tikhonov", 0.0) + reg),
            dependence_of(trials),
        )
        return cls(csp, repair, temperature), held_out, weighted.weights

    def features(self, trials: Trials) -> tuple[np.ndarray, dict[int, float]]:
        """Return the CSP's features, and the weight of each trial that repair saved."""
        if self.repair is None:
            return self.csp.transform(trials), {}
        trials, weights = repair_samples(self.repair, trials)
        return self.csp.transform(trials), weights

    def align(
        self, trials: Trials, scored: TrialScores
    ) -> tuple[SingleCSP, Trials, np.ndarray]:
        """Keep the filters, and fit any repair anew."""
        if self.repair is None:
            return self, trials, scored.weights
        repair = fit_to_samples(trials)
        trials = repair_samples(repair, trials)[0]
        return replace(self, repair=repair), trials, OutlierModel.fit(trials).weights


def weigh_for(csp: BaseCSP, trials: Trials) -> WeightedTrials:
    """Weigh labelled trials with the covariance estimator and the rank of a CSP."""
    return weigh(trials, csp.covariance_estimator, rank=csp.rank, to_classify=True)


def _calibrate(
    covariances: np.ndarray,
    codes: np.ndarray,
    weights: np.ndarray,
    scores: np.ndarray,
    n_filters: int,
    penalty: float,
    dependence: Dependence,
) -> tuple[float, np.ndarray]:
    """Return the factor that turns a model's class scores into calibrated log odds.

    CSP and LDA overfit, so their scores of the training trials are too confident. This
    measures by how much, in folds. Plain CSP stands in for its slower variants.

    ``scores`` (trials, classes) are the model's for its own trials, and ``penalty`` is
    its Tikhonov strength. The held-out class scores are returned too.
    """
    n_classes = scores.shape[1]
    weights = weights + RIDGE**10  # a fold may hold a class's only trial with weight
    folds = folds_in_time(codes, dependence, weights)
    weights = weights * dependence.shares
    members = (codes == np.arange(n_classes)[:, None]) * weights
    shares = members / members.sum(axis=1, keepdims=True)
    balanced = shares.mean(axis=0)
    held = folds == np.arange(folds.max() + 1)[:, None]
    seen = ~np.array([dependence.touching(fold) for fold in held])
    # A fold that holds all the trials of a class tests nothing.
    lacking = ~(seen @ members.T).all(axis=1)
    held[lacking], seen[lacking] = False, True
    filters = _fold_filters(covariances, shares * seen[:, None], n_filters, penalty)
    power = filtered_power(filters.reshape(-1, filters.shape[-1]), covariances)
    features = np.log(power + RIDGE * (balanced @ power) + RIDGE**20)
    held_out, centred = np.zeros((2, *scores.shape))
    parts = np.split(features, len(seen), axis=1)
    for own, out, part in zip(seen, held, parts, strict=True):
        lda = fit_discriminant(part[own], codes[own], weights[own], None, 2)
        found = lda.evidence(part)
        found /= _mean_margin(found, codes, balanced * own)
        # Uncentred, a model leans away from the class of which most was held out.
        held_out[out] = found[out]
        centred[out] = found[out] - np.average(found, 0, weights)
    margins = _margins(held_out, codes)
    std = np.sqrt(balanced @ np.square(margins).mean(axis=1)) + RIDGE
    std = std if held.any() else 1.0
    count = n_classes**2 / (1 / members.sum(axis=1)).sum()
    counts = np.repeat(count * balanced / (n_classes - 1), n_classes - 1)
    slope = SlopePrior().posterior_mean(margins.ravel() / std, counts)
    return min(slope / (std * _mean_margin(scores, codes, balanced)), 1.0), centred


def _fold_filters(
    covariances: np.ndarray, shares: np.ndarray, count: int, penalty: float
) -> np.ndarray:
    """Return (folds, count, D), given the trials' shares (folds, classes, trials)."""
    folds = np.tensordot(shares / shares.sum(axis=-1, keepdims=True), covariances, 1)
    diagonals(folds)[:] += np.finfo(float).tiny ** 0.25  # for a fold of flat trials
    pairs = [(m, tikhonov_penalty(m, penalty) if penalty else None) for m in folds]
    return np.array([csp_filters(means, count, added) for means, added in pairs])


def _margins(scores: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Return how far each trial's own class leads each of the others."""
    is_own = codes[:, None] == np.arange(scores.shape[1])
    return scores[is_own][:, None] - scores[~is_own].reshape(len(scores), -1)


def _mean_margin(scores: np.ndarray, codes: np.ndarray, weights: np.ndarray) -> float:
    """Return the mean margin of a model's training trials, the unit of its scores."""
    margins = _margins(scores, codes).mean(axis=1)
    return max(float(np.average(margins, weights=weights)), RIDGE)
