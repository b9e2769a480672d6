import numpy as np
import pytest
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import LeaveOneGroupOut, TimeSeriesSplit, cross_val_score

from mne_robustcsp import RobustCSPClassifier
from mne_robustcsp.model_selection import ChronologicalSplit, LeaveOneBlockOut
from tests.model_selection._helpers import band_power


def held_out(cv, y, groups=None):
    return [test.tolist() for _, test in cv.split(np.zeros(len(y)), y, groups)]


@pytest.mark.parametrize(
    ("labels", "per_class", "expected"),
    [
        ("aabbaabb", True, [[0, 1, 2, 3], [4, 5, 6, 7]]),
        ("aabbaabb", False, [[0, 1], [2, 3], [4, 5], [6, 7]]),
        ("abccbbac", True, [[0, 1, 2, 3], [4, 5, 6, 7]]),
        ("ababa", True, [[0, 1, 2], [3, 4]]),
    ],
)
def test_blocks_are_runs_of_equal_labels(labels, per_class, expected):
    assert held_out(LeaveOneBlockOut(per_class), list(labels)) == expected


def test_groups_of_one_class_are_paired_in_order_of_time():
    groups = ["z", "z", "y", "x", "w", "w"]
    assert held_out(LeaveOneBlockOut(), [0, 0, 0, 1, 1, 1], groups) == [
        [0, 1, 3],
        [2, 4, 5],
    ]


@pytest.mark.parametrize("y", [[0, 1, 0, 1, 1, 1], None])
def test_other_groups_are_held_out_singly(y):
    X, groups = np.zeros(6), [1, 1, 2, 2, 3, 3]
    ours = LeaveOneBlockOut().split(X, y, groups)
    theirs = LeaveOneGroupOut().split(X, y, groups)
    for own, other in zip(ours, theirs, strict=True):
        assert_array_equal(own[0], other[0])
        assert_array_equal(own[1], other[1])


@given(st.lists(st.integers(1, 5), min_size=6, max_size=15), st.integers(2, 3))
def test_folds_test_each_trial_once_and_cut_no_block(lengths, n_classes):
    blocks = np.repeat(np.arange(len(lengths)), lengths)
    y = blocks % n_classes
    folds = list(LeaveOneBlockOut().split(y, y))
    assert len(folds) == LeaveOneBlockOut().get_n_splits(y, y)
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(len(y)))
    for train, test in folds:
        assert not set(blocks[train]) & set(blocks[test])
        assert len(set(y[train])) == len(set(y[test])) == n_classes


@pytest.mark.parametrize(
    ("y", "groups", "message"),
    [
        (list("abba"), None, "Class 'b' lies in a single block"),
        ([0, 1, 0, 1], [7, 7, 7, 7], "single block"),
        (None, None, "neither labels nor groups"),
        ([0, 1, 0, 1], [1, 2], r"groups has shape \(2,\), and there are 4"),
        ([0, 1, 0, 1], [1, 1, np.nan, 2], "no value for trial 2"),
    ],
)
def test_impossible_blocks_are_refused(y, groups, message):
    with pytest.raises(ValueError, match=message):
        list(LeaveOneBlockOut().split(np.zeros(4), y, groups))


def test_epochs_supply_their_own_labels(epochs):
    cv = LeaveOneBlockOut()
    expected = held_out(cv, epochs.events[:, 2])
    assert [test.tolist() for _, test in cv.split(epochs)] == expected


@pytest.mark.parametrize(("size", "count", "gap"), [(0.28, 7, 0), (np.int64(5), 5, 3)])
def test_chronological_split_is_the_last_time_series_split(size, count, gap):
    X = np.zeros(25)
    ((train, test),) = ChronologicalSplit(size, gap=gap).split(X)
    *_, expected = TimeSeriesSplit(2, test_size=count, gap=gap).split(X)
    assert_array_equal(train, expected[0])
    assert_array_equal(test, expected[1])


@pytest.mark.parametrize(
    ("size", "gap", "message"),
    [
        (0.5, 5, "leave 0 for training"),
        (0.0, 0, "0 for testing"),
        (1.5, 0, "between 0 and 1"),
        (0.5, -1, "at least 0"),
    ],
)
def test_impossible_chronological_splits_are_refused(size, gap, message):
    with pytest.raises(ValueError, match=message):
        list(ChronologicalSplit(size, gap=gap).split(np.zeros(10)))


@pytest.mark.parametrize("routing", [False, True])
def test_cross_val_score_passes_groups(epochs, routing):
    X, y, groups = epochs.get_data(), epochs.events[:, 2], np.arange(40) // 10
    expected = cross_val_score(band_power(), X, y, groups=groups, cv=LeaveOneGroupOut())
    keywords = {"params": {"groups": groups}} if routing else {"groups": groups}
    with sklearn.config_context(enable_metadata_routing=routing):
        scores = cross_val_score(band_power(), X, y, cv=LeaveOneBlockOut(), **keywords)
    assert_allclose(scores, expected)


def test_cross_val_score_splits_epochs(epochs):
    y = epochs.events[:, 2]
    cv = ChronologicalSplit(10, gap=2)
    scores = cross_val_score(RobustCSPClassifier(), epochs, y, cv=cv)
    model = RobustCSPClassifier().fit(epochs[:28])
    assert scores.tolist() == [np.mean(model.predict(epochs[30:]) == y[30:])]
