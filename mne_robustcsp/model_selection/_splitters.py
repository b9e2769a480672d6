"""Splitters that keep neighbouring trials on the same side."""

import math
from collections.abc import Iterator
from numbers import Integral
from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.model_selection import BaseCrossValidator

from .._checks import check_integer, check_number, check_option
from .._data import Dependence, read_trials

Fold = tuple[np.ndarray, np.ndarray]


class LeaveOneBlockOut(BaseCrossValidator):
    """Cross-validation that holds out whole blocks of trials.

    EEG drifts, so neighbouring trials resemble each other. If they also share a
    label, a shuffled split rewards a classifier for recognising the moment rather
    than the class. This splitter never divides a block, and tests each trial once.

    The blocks are the ``groups`` given to :meth:`split`. Without groups, each run
    of equal labels is a block.

    Parameters
    ----------
    per_class : bool
        If true, fold k holds out the k-th block of every class, which keeps the
        training set balanced. There are as many folds as the class with the fewest
        blocks has; other classes give several neighbouring blocks to a fold. If
        false, or if any block mixes classes, a fold holds out a single block.

    Examples
    --------
    >>> y = [0, 0, 1, 1, 0, 0, 1, 1]
    >>> [test.tolist() for _, test in LeaveOneBlockOut().split(y, y)]
    [[0, 1, 2, 3], [4, 5, 6, 7]]
    """

    # How a splitter tells scikit-learn's metadata routing that it uses groups.
    __metadata_request__split = {"groups": True}  # noqa: RUF012

    def __init__(self, per_class: bool = True) -> None:
        self.per_class = per_class

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[Fold]:
        """Generate the training and test trials of each fold.

        Parameters
        ----------
        X : mne.Epochs | array-like, shape (n_trials, ...)
            The trials. An array must be in the order of recording.
        y : array-like, shape (n_trials,) | None
            The labels. With Epochs, None means the event codes.
        groups : array-like, shape (n_trials,) | None
            The block of each trial.

        Yields
        ------
        train, test : ndarray of int
            Indices of the trials.
        """
        folds = self._assign(X, y, groups)
        for fold in range(folds.max() + 1):
            yield np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Count the folds.

        Parameters
        ----------
        X, y, groups : array-like | None
            As for :meth:`split`.

        Returns
        -------
        n_splits : int
            The number of folds.
        """
        return int(self._assign(X, y, groups).max()) + 1

    def _assign(self, X: Any, y: Any, groups: Any) -> np.ndarray:
        """Return the fold in which each trial is tested."""
        check_option("per_class", self.per_class, (True, False))
        if y is None and hasattr(X, "events"):
            y = X.events[:, 2]
        if y is None and groups is None:
            raise ValueError(
                "LeaveOneBlockOut got neither labels nor groups, so it cannot find "
                "the blocks. Pass y, groups or both."
            )
        n_trials = len(X if X is not None else y if y is not None else groups)
        order = _time_order(X, n_trials)
        labels, classes = _encode("y", ["all"] * n_trials if y is None else y, order)
        if groups is None:
            blocks = np.cumsum(np.diff(labels, prepend=labels[:1]) != 0)
        else:
            blocks, _ = _encode("groups", groups, order)

        by_class = [np.unique(blocks[labels == k]) for k in range(len(classes))]
        counts = [len(own) for own in by_class]
        if min(counts) < 2:
            raise ValueError(
                f"Class {classes.tolist()[np.argmin(counts)]!r} lies in a single "
                "block, and holding that out leaves none of it to train on. "
                "LeaveOneBlockOut needs two blocks of each class or more: add "
                "trials from further blocks."
            )
        n_blocks = blocks.max() + 1
        if not self.per_class or sum(counts) > n_blocks:
            return blocks[np.argsort(order)]
        fold_of_block = np.empty(n_blocks, int)
        for own in by_class:
            fold_of_block[own] = np.arange(len(own)) * min(counts) // len(own)
        return fold_of_block[blocks][np.argsort(order)]


class ChronologicalSplit(BaseCrossValidator):
    """One split that trains on the earlier trials and tests on the later ones.

    This is how a decoder is used, so the score includes what drift costs. For
    several such splits, see :class:`sklearn.model_selection.TimeSeriesSplit`.

    Parameters
    ----------
    test_size : float | int
        The share of the trials to test on (rounded up), or their number.
    gap : int
        Trials to leave out just before the test set. They come off the training
        set.

    Examples
    --------
    >>> next(ChronologicalSplit(test_size=2, gap=1).split(range(6)))
    (array([0, 1, 2]), array([4, 5]))
    """

    def __init__(self, test_size: float = 0.5, *, gap: int = 0) -> None:
        self.test_size = test_size
        self.gap = gap

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[Fold]:
        """Generate the training and test trials.

        Parameters
        ----------
        X : mne.Epochs | array-like, shape (n_trials, ...)
            The trials. An array must be in the order of recording.
        y, groups : array-like | None
            Not used.

        Yields
        ------
        train, test : ndarray of int
            Indices of the trials.
        """
        n_trials = len(X)
        if isinstance(self.test_size, Integral):
            n_test = check_integer("test_size", self.test_size)
        else:
            share = check_number("test_size", self.test_size, maximum=1.0)
            n_test = math.ceil(round(share * n_trials, 9))  # 0.28 * 25 exceeds 7
        n_train = n_trials - n_test - check_integer("gap", self.gap, 0)
        if min(n_train, n_test) < 1:
            raise ValueError(
                f"Of {n_trials} trials, test_size={self.test_size} and gap={self.gap} "
                f"leave {max(n_train, 0)} for training and {n_test} for testing. "
                "Choose values that leave trials for both."
            )
        order = _time_order(X, n_trials)
        yield order[:n_train], order[-n_test:]

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Count the folds.

        Parameters
        ----------
        X, y, groups : array-like | None
            Not used.

        Returns
        -------
        n_splits : int
            Always 1.
        """
        return 1


def _time_order(X: Any, n_trials: int) -> np.ndarray:
    """Return the indices that put trials into the order of recording, if X knows it."""
    if isinstance(X, Dependence):
        return np.argsort(X.moments)
    if isinstance(X, mne.BaseEpochs):
        return read_trials(X, picks="all").time_order()
    return np.arange(n_trials)


def _encode(name: str, values: Any, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return codes, in time order, that count the values as they appear; and those."""
    values, n_trials = np.asarray(values), len(order)
    if values.shape != (n_trials,) or n_trials == 0:
        raise ValueError(
            f"{name} has shape {values.shape}, and there are {n_trials} trials. Pass "
            "at least one trial, and one value for each."
        )
    codes, distinct = pd.factorize(values[order])
    if codes.min() < 0:
        raise ValueError(
            f"{name} has no value for trial {order[codes.argmin()]}, by position. Fill "
            "it in or drop the trial."
        )
    return codes, distinct
