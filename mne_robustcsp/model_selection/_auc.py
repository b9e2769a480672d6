"""A cross-validated ROC AUC, and how often chance would reach it."""

import numpy as np
import pandas as pd
from scipy import stats

from ._splitters import Fold

# The variance of the mean AUC by chance, over that of independent folds. Two trials
# that are alike and happen to share a label count twice, as each is tested on the
# other. That gives 2, and real EEG with shuffled labels gives up to 2.3.
_INFLATION = 2.5


def auc_test(
    scores: list[np.ndarray], folds: list[Fold], codes: np.ndarray, groups: np.ndarray
) -> tuple[float, float]:
    """Return the mean ROC AUC of the folds, and its one-sided p-value.

    ``scores`` holds (test trials, classes) for each fold. Trials are ranked within
    their fold, since the scores of different fits are not on one scale. For the
    p-value, the trials of one group and class count as one.
    """
    areas, units = [], []
    for own, (_, test) in zip(scores, folds, strict=True):
        areas.append(_area(own, codes[test])[0])
        merged = pd.DataFrame(own).groupby([groups[test], codes[test]]).mean()
        units.append(_area(merged.to_numpy(), merged.index.get_level_values(1)))
    tested = np.concatenate([test for _, test in folds])
    inflation = _INFLATION * len(tested) / len(np.unique(tested))  # repeats add nothing
    total, variance = np.sum(units, axis=0)
    if variance < 1e-12:  # all scores tie
        return float(np.mean(areas)), 1.0
    z = (total - 0.5 * len(folds)) / np.sqrt(inflation * variance)
    return float(np.mean(areas)), float(stats.norm.sf(z))


def _area(scores: np.ndarray, codes: np.ndarray) -> tuple[float, float]:
    """Return the mean AUC of each class against the rest, and its variance by chance.

    The variance is that over all orders of the labels, which is exact for a sum of one
    term for each trial and its label.
    """
    n_trials = len(codes)
    present, columns, counts = np.unique(codes, return_inverse=True, return_counts=True)
    ranks = stats.rankdata(scores[:, present], axis=0) - (n_trials + 1) / 2
    terms = (ranks / (len(present) * counts * (n_trials - counts)))[:, columns]
    variance = n_trials * terms.var(axis=1).sum() / (n_trials - 1)
    return 0.5 + np.trace(terms), variance
