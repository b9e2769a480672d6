import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import eigh, sqrtm

from mne_robustcsp import RobustCSP, StationaryCSP
from tests.helpers import cosines, relative_error


@pytest.mark.parametrize("tikhonov", [0, 0.02])
def test_without_penalty_it_is_robust_csp(spoiled, tikhonov):
    expected = RobustCSP(tikhonov=tikhonov).fit(spoiled).filters_
    assert_array_equal(
        StationaryCSP(penalty=0, tikhonov=tikhonov).fit(spoiled).filters_, expected
    )


@pytest.mark.parametrize("size", [5, 8, 100])
def test_against_the_formula(epochs, size):
    X, y = 1e5 * epochs.get_data(), epochs.events[:, 2]
    means, penalty = [], 0
    for label in (1, 2):
        trials = X[y == label] @ X[y == label].mT / X.shape[2]
        means.append(trials.mean(axis=0))
        for start in range(0, 20, size):
            chunk = trials[start : start + size]
            difference = chunk.mean(axis=0) - means[-1]
            if size < 20:
                penalty += len(chunk) / 20 * sqrtm(difference @ difference).real
    csp = StationaryCSP(2, covariance_estimator="sample", penalty=0.5, chunk_size=size)
    expected = [eigh(mean, sum(means) + 0.5 * penalty)[1][:, -1] for mean in means]
    assert_allclose(cosines(csp.fit(X, y).filters_, np.array(expected)), 1, atol=1e-7)


def test_artefacts_do_not_enter_the_chunks(epochs):
    def filters(factor):
        bad = epochs.copy()
        bad.get_data(copy=False)[[3, 20], 4] *= factor
        return StationaryCSP(2, penalty=1).fit(bad).filters_

    assert cosines(filters(30), filters(3000)).min() > 1 - 1e-7


def test_shuffled_epochs_keep_their_time_order(epochs):
    expected = StationaryCSP().fit(epochs).filters_
    order = np.random.default_rng(0).permutation(40)
    for X in (epochs[order], [epochs[index] for index in order]):
        assert relative_error(StationaryCSP().fit(X).filters_, expected) < 1e-6
    array = StationaryCSP().fit(epochs.get_data()[order], epochs.events[order, 2])
    assert relative_error(array.filters_, expected) > 0.01
