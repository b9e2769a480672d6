"""Rounding must not make a variance negative, on any processor."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_robustcsp._math.csp import csp_filters
from mne_robustcsp._math.linalg import filtered_power
from mne_robustcsp.transfer import LogPowers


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


@pytest.mark.parametrize("variance", [-1e-14, 0.0])
def test_csp_ignores_a_direction_whose_variance_rounded_away(variance):
    covariances = np.array([np.diag([variance, 3, 1]), np.diag([0.0, 1, 3])])
    filters = csp_filters(covariances, 1)
    assert np.abs(filters[0]).argmax() == 1


def test_a_prior_whitens_a_mean_that_rounding_made_indefinite():
    powers = LogPowers(floor=0.25)
    filters, _ = powers.whitening(np.diag([-0.5, 0.75]))
    assert_allclose(filters, np.diag([2, 1]))
