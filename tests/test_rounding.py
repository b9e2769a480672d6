"""Rounding must not make a variance negative, on any processor."""

import numpy as np

from mne_robustcsp._math.linalg import filtered_power


def test_power_along_a_null_direction_is_not_negative():
    rng = np.random.default_rng(0)
    sources = rng.standard_normal((200, 2, 30))
    mixing = rng.standard_normal((5, 2))
    covariances = mixing @ sources @ sources.mT @ mixing.T
    null_filters = np.linalg.svd(mixing).U[:, 2:].T
    power = filtered_power(null_filters, covariances)
    assert power.min() >= 0
    assert power.max() < 1e-10


def test_a_matrix_just_below_singular_gives_zero_power():
    covariance = np.array([[1, 1 + 1e-12], [1 + 1e-12, 1]])
    assert filtered_power(np.array([[1.0, -1.0]]), covariance[None]) == 0
