"""The linear score that tells two classes apart, and what it gives unseen trials.

In each band, ridge regression of the class on the trials' departures gives a symmetric
matrix. Its eigenvectors are spatial filters much like CSP's, and its eigenvalues say
how well each separates. Cubing the matrix lets the best filters and bands dominate,
without choosing how many to keep. Each squared eigenvalue first gains the mean of them
all, so that a few channels are not left with a single filter.
"""

from math import isqrt
from typing import Any, NamedTuple

import numpy as np

from .._data import Dependence
from .._math.linalg import RIDGE, diagonals
from ._odds import PairLabels

_PENALTY = 3.0  # times a trial's mean squared distance from the mean
_N_FOLDS = 5
_BLOCK = 300  # trials in one regression; averaging blocks keeps the time linear
_FREE_INTERCEPT = 1e3  # a constant feature this large goes unpenalised
_LEAST_SPREAD = 1e-5  # what single precision can tell from 0


def interleaved_folds(
    codes: np.ndarray, weights: np.ndarray, n_folds: int
) -> np.ndarray:
    """Deal the trials of each class out in turn, the ordinary ones first."""
    order = np.lexsort((weights < 0.5, codes))
    folds = np.empty(len(codes), int)
    for code in np.unique(codes):
        own = order[codes[order] == code]
        folds[own] = np.arange(len(own)) % n_folds
    return folds


class Contrast(NamedTuple):
    """A score for the second class, which is 0 at the mean of the trials."""

    #: What each band's departure is multiplied with, entry by entry, (bands, n * n).
    coefficients: np.ndarray
    offset: float
    #: The score of every trial under a model that was fitted without it.
    unseen: np.ndarray


class ContrastFit:
    """Takes one band after the other, so that only one need be in memory."""

    def __init__(self, pair: PairLabels) -> None:
        is_second, weights = self._is_second, self._weights = pair[:2]
        self._members = pair.members
        dependence = pair.dependence or Dependence.none(len(weights))
        leaders, groups = np.unique(dependence.leaders, return_inverse=True)
        self._folds = interleaved_folds(
            is_second[leaders] * 1, (weights / dependence.shares)[leaders], _N_FOLDS
        )[groups]
        # Model 0 sees every trial, and model k + 1 none that touches fold k.
        folds = range(-1, self._folds.max() + 1)
        self._unseen = np.array([dependence.touching(self._folds == k) for k in folds])
        n_blocks = -(-len(weights) // _BLOCK)
        blocks = np.argsort(np.lexsort((self._folds, is_second))) % n_blocks
        self._blocks = [np.flatnonzero(blocks == block) for block in range(n_blocks)]
        self._coefficients: list[np.ndarray] = []
        self._scores: Any = 0.0
        self._squared_norms = np.zeros(len(self._unseen))

    def add_band(self, flat: np.ndarray) -> None:
        """Fit a band, given all trials' departures of about unit length."""
        rows = np.arange(len(flat))[self._members]
        duals = np.zeros((len(self._unseen), len(flat)))
        for block in self._blocks:
            features = flat if len(block) == len(flat) else flat[rows[block]]
            duals[:, rows[block]] = self._duals(features, block)
        size = isqrt(flat.shape[1])
        ridge = (duals.astype(flat.dtype) @ flat).reshape(-1, size, size)
        cubed = _cubed(ridge).reshape(len(ridge), -1)
        self._squared_norms += np.vecdot(cubed, cubed)
        self._scores = self._scores + (cubed @ flat.T).astype(float)
        self._coefficients.append(cubed[0].copy())

    def result(self) -> Contrast:
        """Join the bands, on a scale on which unseen trials have unit spread."""
        norms = np.sqrt(self._squared_norms) + RIDGE**3
        scores, models = (
            self._scores / norms[:, None],
            np.zeros(self._scores.shape[1], int),
        )
        means = np.average(scores[:, self._members], axis=1, weights=self._weights)
        models[self._members] = self._folds + 1
        unseen = (scores - means[:, None])[models, np.arange(len(models))]
        spread = np.sqrt(np.average(unseen[self._members] ** 2, weights=self._weights))
        if not spread > _LEAST_SPREAD:  # too few trials to leave any out
            spread = 1.0
        coefficients = np.array(self._coefficients) / float(norms[0] * spread)
        return Contrast(coefficients, -means[0] / spread, unseen / spread)

    def _duals(self, features: np.ndarray, block: np.ndarray) -> np.ndarray:
        """Return each model's ridge solution as a weighted sum of the trials."""
        roots = np.sqrt(self._weights[block] * ~self._unseen[:, block])
        gram = (features @ features.T).astype(float) + _FREE_INTERCEPT
        systems = roots[:, :, None] * gram * roots[:, None, :]
        diagonals(systems)[:] += _PENALTY
        targets = roots * self._is_second[block]
        return roots * np.linalg.solve(systems, targets[..., None])[..., 0]


def _cubed(ridge: np.ndarray) -> np.ndarray:
    squared = ridge @ ridge
    diagonals(squared)[:] += diagonals(squared).mean(axis=1, keepdims=True)
    return squared @ ridge
