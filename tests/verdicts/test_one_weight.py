"""Everything that shows or uses a trial weight agrees with everything else."""

import re

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mne_robustcsp import (
    DivergenceCSP,
    RobustCSP,
    RobustCSPClassifier,
    StationaryCSP,
    WishartMDE,
    add_trial_weights,
    viz,
)
from mne_robustcsp.simulation import simulate_motor_imagery
from tests.helpers import cosines, gaussian_trials, relative_error

CSPS = (RobustCSP, StationaryCSP, DivergenceCSP)


@pytest.mark.parametrize("estimator", ["wmde", "gmde", "sample", WishartMDE(0.002)])
def test_metadata_models_reprs_plot_and_report_agree(spoiled, estimator):
    table = add_trial_weights(spoiled.copy(), estimator).metadata
    models = [csp(2, covariance_estimator=estimator) for csp in CSPS]
    models.append(RobustCSPClassifier(RobustCSP(2, covariance_estimator=estimator)))
    if estimator == "wmde":
        models.append(RobustCSPClassifier())
    for model in models:
        assert_allclose(model.fit(spoiled).weights_, table["trial_weight"])
        assert_allclose(model.outlier_scores_, table["outlier_score"])
        assert f"outliers: {table['is_outlier'].sum()}" in repr(model)
    drawn = viz.plot_trial_weights(add_trial_weights(spoiled.copy(), estimator))
    rings = drawn.axes[0].collections[-1].get_offsets()
    assert_allclose(rings[:, 1], table["trial_weight"][table["is_outlier"]])
    report = viz.add_to_report(mne.Report(), models[-1], spoiled)
    listed = re.findall(r"<tr>\s*<td>(\d+)</td>", "".join(report.html))
    assert sorted(map(int, listed)) == np.flatnonzero(table["is_outlier"]).tolist()


@given(st.integers(0, 1000))
def test_a_low_weight_and_a_flag_go_together(seed):
    X, _ = gaussian_trials(30, 4, 60, seed)
    X[::3, 0] *= np.geomspace(1, 6, 10)[:, None]
    csp = RobustCSP(2).fit(X, np.arange(30) % 2)
    flagged = csp.outlier_scores_ > 8
    assert flagged.any()
    assert csp.weights_[flagged].max() < 0.5
    assert csp.weights_[~flagged].min() >= 0.1


def test_reweighting_follows_only_an_automatic_beta():
    X, _ = gaussian_trials(30, 4, 100)
    X[5] *= 10
    covariances, ordinary = X @ X.mT / 100, np.arange(30) != 5
    for fit in (WishartMDE().fit(X), WishartMDE(0.02, reweight=True).fit(X)):
        assert_array_equal(fit.weights_[ordinary], 1)
        assert relative_error(fit.covariance_, covariances[ordinary].mean(0)) < 1e-6
        raw = WishartMDE(fit.beta, reweight=False).fit(X)
        assert_array_equal(fit.raw_weights_, raw.weights_)
    published = WishartMDE(0.02).fit(X)
    assert_array_equal(published.weights_, published.raw_weights_)
    assert published.weights_[ordinary].min() < 0.95
    with pytest.raises(ValueError, match="cannot weigh groups"):
        WishartMDE(reweight=True).fit(X, groups=np.arange(30) // 5)


def test_reweighting_keeps_an_offset_out_of_a_common_mean_estimate():
    X, truth = gaussian_trials(30, 4, 100)
    X[5] += 50
    assert relative_error(WishartMDE(center="common").fit(X).covariance_, truth) < 0.1


@pytest.fixture(scope="module")
def spiked():
    """Clean trials, the same with spikes in a sixth of them, labels, and a test set."""
    epochs = simulate_motor_imagery(
        44, n_channels=4, duration=1.5, effect=0.5, random_state=2
    )
    X, y = epochs.get_data(), epochs.events[:, 2]
    bad = X[:48].copy()
    bad[::6, :, 70:73] += np.random.default_rng(0).normal(0, 2e-3, (8, 4, 3))
    return X[:48], bad, y[:48], (X[48:], y[48:])


@pytest.mark.parametrize("csp", CSPS)
@pytest.mark.parametrize("name", ["gmde", "wgmde", "mcd"])
def test_samples_that_were_set_aside_stay_out(spiked, csp, name):
    clean, bad, y, test = spiked
    model = RobustCSPClassifier(csp(2, covariance_estimator=name, log=False))
    expected = model.fit(clean, y).patterns_, model.spatial_filter_.std_
    accuracy = model.score(*test)
    assert model.fit(bad, y).score(*test) > accuracy - 0.06
    assert cosines(model.patterns_, expected[0]).min() > 0.95
    assert_allclose(model.spatial_filter_.std_, expected[1], rtol=0.3)


def test_mcd_features_ignore_an_offset():
    X, _ = gaussian_trials(12, 3, 40)
    csp, y = RobustCSP(2, covariance_estimator="mcd"), np.arange(12) % 2
    assert_allclose(csp.fit_transform(X + 500, y), csp.fit_transform(X, y), atol=1e-6)


def test_many_alike_outliers_that_no_channel_shows_are_found():
    X = np.random.default_rng(0).standard_normal((40, 2, 400))
    is_odd = np.arange(40) % 5 < 2
    X[:, 1] = np.where(is_odd, -1, 1)[:, None] * X[:, 0] + 0.3 * X[:, 1]
    assert_array_equal(WishartMDE().fit(X).outlier_scores_ > 8, is_odd)
