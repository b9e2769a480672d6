"""The default model's own term: ridge regression on tangent features, band by band.

A trial's features say how its covariance in a band differs from the mean. Regressing
the class on them gives a symmetric matrix. Its eigenvectors are spatial filters much
like CSP's, and its eigenvalues say how well each separates the classes. Cubing the
matrix lets the best filters and bands dominate, without choosing how many to keep.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import isqrt
from typing import Any

import numpy as np

from .._data import Cosines, Dependence
from .._math.linalg import RIDGE, cached_blocks, diagonals, eigh, inverse_amplitudes
from ._odds import N_FOLDS, PairLabels

_PENALTY = 3.0  # times a trial's mean squared distance from the mean
_BLOCK = 300  # trials in one regression; averaging blocks keeps the time linear
_FREE_INTERCEPT = 1e3  # a constant feature this large is hardly penalised
_LEAST_STD = 1e-5  # what single precision can tell from 0


@dataclass(eq=False)
class TangentTerm:
    """A linear function of each band's tangent features, for every pair of classes."""

    #: Lower and upper edges in cycles per sample, (bands, 2).
    bands: np.ndarray
    #: What gives the channels equal variance, over the whole pass band.
    gains: np.ndarray
    #: The mean covariance of each band, (bands, n, n).
    means: Any = None
    #: The mean of the features, (bands, n * n), and the usual distance from it.
    centres: Any = None
    radii: Any = None
    #: (bands, n * n, pairs), and what is added, (pairs,).
    coefficients: Any = None
    offsets: Any = None
    #: This fraction of a channel's variance is added to a mean before whitening. Its
    #: weak directions are poorly known, and would otherwise be magnified.
    floor: float = 0.06
    #: A covariance is divided by its total power to this exponent. A little of that
    #: power follows the task, but most follows alertness and the electrodes.
    power_exponent: float = 0.8
    #: Correlations outnumber variances by the number of channels. So log variances are
    #: multiplied by the cube root of this times the number of channels.
    emphasis: float = 1 / 6
    #: In an alignment the old means count as so many trials, so that few new ones do.
    old_mean_trials: float = 5.0
    #: The least whitened variance, which keeps the log of a flat channel's finite.
    least_variance: float = floor**2
    #: If not 0, this fraction of a channel's variance is added to every trial instead.
    trial_floor: float = 0.0

    @classmethod
    def fit(
        cls,
        cosines: Cosines,
        bands: np.ndarray,
        weights: np.ndarray,
        pairs: list[PairLabels],
    ) -> tuple[TangentTerm, np.ndarray]:
        """Return the term, and each trial's held-out scores, (trials, pairs)."""
        term, fits = cls(bands, _gains(cosines, weights)), list(map(CubedRidge, pairs))
        found = []
        for edges in bands:
            covariances = _covariances(cosines, edges)
            mean = term.mean(covariances, weights)
            whitener = term.whitener(mean)
            features = term.tangent_features(covariances, mean, whitener, cosines.kept)
            centre, radius = centre_and_radius(features, weights)
            normalize_features(features, centre, radius)
            for fit in fits:
                fit.add_band(features)
            found.append((mean, whitener, centre, radius))
        term.means, term.whiteners, term.centres, term.radii = map(
            np.array, zip(*found, strict=True)
        )
        coefficients, offsets, held_out = zip(*(f.result() for f in fits), strict=True)
        term.coefficients, term.offsets = np.stack(coefficients, -1), np.array(offsets)
        return term, np.transpose(held_out)

    def scores(self, cosines: Cosines) -> np.ndarray:
        """Return (trials, pairs), with a standard deviation of about 1."""
        scores = self.offsets
        for band, edges in enumerate(self.bands):
            features = self.tangent_features(
                _covariances(cosines, edges),
                self.means[band],
                self.whiteners[band],
                cosines.kept,
            )
            normalize_features(features, self.centres[band], self.radii[band])
            scores = scores + features @ self.coefficients[band]
        # A trial without any variance says nothing, unless a floor gives it some.
        has_variance: Any = cosines.coefficients.any(axis=(1, 2)) | (
            self.trial_floor > 0
        )
        return scores * has_variance[:, None]

    def align(self, cosines: Cosines, weights: np.ndarray) -> TangentTerm:
        """Return the term with the means of these trials in place of its own."""
        new = replace(self, gains=_gains(cosines, weights) * (self.gains > 0))
        amplitudes, means = inverse_amplitudes(new.gains**2), []
        old_share = self.old_mean_trials / (self.old_mean_trials + weights.sum())
        for edges, old in zip(self.bands, self.means, strict=True):
            mean = new.mean(_covariances(cosines, edges), weights)
            shape, size = _shape_and_size(mean, new.gains)
            shape += old_share * (_shape_and_size(old, self.gains)[0] - shape)
            means.append(shape * size * np.outer(amplitudes, amplitudes))
        return replace(new, means=np.array(means))

    def filters(
        self, slopes: np.ndarray, n_channels: int
    ) -> list[tuple[float, np.ndarray, np.ndarray]]:
        """Return the two leading filters of each band and pair of classes.

        Each comes after the log odds that a relative change of its power is worth, and
        its band. ``slopes`` are the log odds per unit of score.
        """
        found = []
        for band, (mean, white) in enumerate(
            zip(self.means, self.whiteners, strict=True)
        ):
            # To first order, a correlation is a covariance of these filters' outputs.
            white = white * inverse_amplitudes(np.vecdot(white @ mean, white))[:, None]
            forms = self.coefficients[band].T.reshape(-1, n_channels, n_channels).copy()
            diagonals(forms)[:] *= self._variance_weight
            for slope, (values, axes) in zip(slopes, map(eigh, forms), strict=True):
                sizes = slope * np.abs(values) / self.radii[band]
                found += [
                    (sizes[end], self.bands[band], axes[:, end] @ white)
                    for end in {0, len(values) - 1}
                ]
        return found

    def band_coefficients(self) -> np.ndarray:
        """Return the coefficients with one row for each band."""
        return self.coefficients.reshape(len(self.bands), -1)

    def mean(self, covariances: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the weighted mean of covariances, each scaled by its power."""
        power = self._power(covariances)
        parts = weights / weights.sum() * (power + RIDGE**2) ** -self.power_exponent
        parts = (parts * (power > 0)).astype(covariances.dtype)
        mean = parts @ covariances.reshape(len(parts), -1)
        return mean.reshape(covariances.shape[1:])

    def whitener(self, mean: np.ndarray) -> np.ndarray:
        """Return the filters under which a mean is about the identity.

        The symmetric root keeps each close to its channel, so that the filters of two
        recordings correspond.
        """
        shape, size = _shape_and_size(mean, self.gains)
        values, vectors = eigh(shape.astype(mean.dtype))
        root = vectors / np.sqrt(values.clip(0) + self.floor) @ vectors.T
        return root * self.gains / np.sqrt(size)

    @cached_property
    def whiteners(self) -> Any:
        """The whitener of each band's mean."""
        return [self.whitener(mean) for mean in self.means]

    def tangent_features(
        self,
        covariances: np.ndarray,
        mean: np.ndarray,
        whitener: np.ndarray,
        kept: Mapping[int, np.ndarray],
    ) -> np.ndarray:
        """Overwrite covariances by whitened log variances and correlations, flattened.

        To first order that is the matrix logarithm, and so the tangent vector at the
        mean. It needs no eigendecomposition for each trial. What a repair has not
        ``kept`` of a trial is filled in from the mean, so that it favours no class.
        """
        dtype, size = covariances.dtype, len(mean)
        mean, whitener = mean.astype(dtype), whitener.astype(dtype)
        power, repaired = self._power(covariances), list(kept)
        least = 1e-6 * self._power(mean) + RIDGE  # for a trial that kept nothing
        for part in cached_blocks(len(repaired), size**2):
            rows = repaired[part]
            maps = np.array([kept[trial] for trial in rows], dtype)
            left = maps @ mean @ maps.mT
            ratios = power[rows] / (self._power(left) + least)
            covariances[rows] += ratios.astype(dtype)[:, None, None] * (mean - left)
            power[rows] = ratios * self._power(mean)
        factors = (power + RIDGE**2) ** -self.power_exponent
        transposed = whitener.T.copy()
        if self.trial_floor:
            shape = _shape_and_size(mean, self.gains)[0]
            floor = self.trial_floor * np.linalg.inv(shape + self.floor * np.eye(size))
        for part in cached_blocks(len(covariances), size**2):
            block = covariances[part]
            np.matmul(whitener, block @ transposed, out=block)
            if self.trial_floor:
                block += floor / factors[part, None, None]
            variances = diagonals(block) * factors[part, None]
            variances = np.maximum(variances, self.least_variance)
            scales = np.sqrt(factors[part, None] / variances).astype(dtype)
            block *= scales[:, :, None]
            block *= scales[:, None, :]
            diagonals(block)[:] = self._variance_weight * np.log(variances)
        return covariances.reshape(len(covariances), -1)

    @property
    def _variance_weight(self) -> float:
        return max(len(self.gains) * self.emphasis, 1) ** (1 / 3)

    def _power(self, covariances: np.ndarray) -> np.ndarray:
        return diagonals(covariances) @ self.gains**2


class CubedRidge:
    """The regression for one pair of classes, on all trials and without each fold.

    It takes one band after the other, so that only one need be in memory.
    """

    def __init__(self, pair: PairLabels) -> None:
        self._pair = pair
        dependence = pair.dependence or Dependence.none(len(pair.weights))
        firsts, groups = np.unique(dependence.fold_groups, return_inverse=True)
        weights = (pair.weights / dependence.shares)[firsts]
        self._folds = interleaved_folds(pair.is_second[firsts] * 1, weights)[groups]
        # Model 0 sees every trial, and model k + 1 none that overlaps fold k.
        folds = range(-1, self._folds.max() + 1)
        self._left_out = np.array(
            [dependence.touching(self._folds == k) for k in folds]
        )
        n_blocks = -(-len(groups) // _BLOCK)
        blocks = np.argsort(np.lexsort((self._folds, pair.is_second))) % n_blocks
        self._blocks = [np.flatnonzero(blocks == block) for block in range(n_blocks)]
        self._coefficients: list[np.ndarray] = []
        self._scores: Any = 0.0
        self._squared_norms = np.zeros(len(folds))

    def add_band(self, features: np.ndarray) -> None:
        """Fit a band, given all trials' features, each of about unit length."""
        rows = np.arange(len(features))[self._pair.members]
        duals = np.zeros((len(self._left_out), len(features)))
        for block in self._blocks:
            own = features if len(block) == len(features) else features[rows[block]]
            duals[:, rows[block]] = self._duals(own, block)
        size = isqrt(features.shape[1])
        ridge = (duals.astype(features.dtype) @ features).reshape(-1, size, size)
        cubed = _cubed(ridge).reshape(len(ridge), -1)
        self._squared_norms += np.vecdot(cubed, cubed)
        self._scores = self._scores + (cubed @ features.T).astype(float)
        self._coefficients.append(cubed[0].copy())

    def result(self) -> tuple[np.ndarray, float, np.ndarray]:
        """Return the coefficients (bands, n * n), the offset, and the held-out scores.

        A score is 0 at the mean of the trials, and held-out scores have unit variance.
        """
        members, weights = self._pair.members, self._pair.weights
        norms = np.sqrt(self._squared_norms) + RIDGE**3
        scores = self._scores / norms[:, None]
        means = np.average(scores[:, members], axis=1, weights=weights)
        models = np.zeros(scores.shape[1], int)
        models[members] = self._folds + 1
        held_out = (scores - means[:, None])[models, np.arange(len(models))]
        std = np.sqrt(np.average(held_out[members] ** 2, weights=weights))
        if not std > _LEAST_STD:  # too few trials to leave any out
            std = 1.0
        coefficients = np.array(self._coefficients) / float(norms[0] * std)
        return coefficients, -means[0] / std, held_out / std

    def _duals(self, features: np.ndarray, block: np.ndarray) -> np.ndarray:
        """Return each model's ridge solution as a weighted sum of the trials."""
        roots = np.sqrt(self._pair.weights[block] * ~self._left_out[:, block])
        gram = (features @ features.T).astype(float) + _FREE_INTERCEPT
        systems = roots[:, :, None] * gram * roots[:, None, :]
        diagonals(systems)[:] += _PENALTY
        targets = roots * self._pair.is_second[block]
        return roots * np.linalg.solve(systems, targets[..., None])[..., 0]


def interleaved_folds(
    codes: np.ndarray, weights: np.ndarray, n_folds: int = N_FOLDS
) -> np.ndarray:
    """Deal each class's trials out to the folds in turn, those of low weight last."""
    order = np.lexsort((weights < 0.5, codes))
    folds = np.empty(len(codes), int)
    for code in np.unique(codes):
        own = order[codes[order] == code]
        folds[own] = np.arange(len(own)) % n_folds
    return folds


def centre_and_radius(
    features: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the mean of (trials, features), and their usual distance from it."""
    shares = (weights / weights.sum()).astype(features.dtype)
    centre = shares @ features
    squared = shares @ np.vecdot(features, features) - centre @ centre
    return centre, float(np.sqrt(max(squared, 0) + RIDGE))


def normalize_features(
    features: np.ndarray, centre: np.ndarray, radius: float
) -> np.ndarray:
    """Centre and scale (trials, features) in place, to a length below sqrt(2).

    A typical trial gets length 1. One that is unusual in many ways cannot get a large
    score merely for that.
    """
    features -= centre
    squared = float(radius) ** 2 + np.vecdot(features, features)
    features *= np.sqrt(2 / squared)[:, None]
    return features


def _cubed(ridge: np.ndarray) -> np.ndarray:
    # Each squared eigenvalue gains the mean of them all. Otherwise a few channels would
    # be left with a single filter.
    squared = ridge @ ridge
    diagonals(squared)[:] += diagonals(squared).mean(axis=1, keepdims=True)
    return squared @ ridge


def _covariances(cosines: Cosines, edges: np.ndarray) -> np.ndarray:
    coefficients = cosines.within(edges)
    return coefficients @ coefficients.mT


def _gains(cosines: Cosines, weights: np.ndarray) -> np.ndarray:
    powers = np.vecdot(cosines.coefficients, cosines.coefficients)
    # A channel may be silent in all but the trials that count for nothing.
    least = RIDGE**2 * powers.mean(axis=0, dtype=float)
    return inverse_amplitudes(np.maximum(weights @ powers / weights.sum(), least))


def _shape_and_size(mean: np.ndarray, gains: np.ndarray) -> tuple[np.ndarray, float]:
    """Split a mean covariance into a matrix whose diagonal averages 1, and a factor."""
    scaled = mean * np.outer(gains, gains)
    size = np.trace(scaled) / max(np.count_nonzero(gains), 1) + RIDGE**2
    return scaled / size, size
