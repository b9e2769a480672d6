import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from scipy.signal import lfilter

from mne_robustcsp import RobustCSP, WishartGaussianMDE, WishartMDE
from mne_robustcsp.simulation import simulate_motor_imagery
from tests.helpers import (
    WORKED_COVARIANCES,
    gaussian_trials,
    relative_error,
    symmetric,
    trials_with,
)

WORKED = {
    "beta": (
        (2.441304, 0.360341, 1.054555),
        (0.991315, 1, 0.966975, 0.980605, 0.236725),
    ),
    "gamma": (
        (2.438168, 0.360468, 1.053710),
        (0.991367, 1, 0.967076, 0.980533, 0.235999),
    ),
}


@pytest.mark.parametrize("divergence", WORKED)
@pytest.mark.parametrize("unit", [1, 1e-13])
def test_worked_values(divergence, unit):
    X = unit * trials_with(WORKED_COVARIANCES)
    fit = WishartMDE(0.05, 20, divergence=divergence, init="sample").fit(X)
    covariance, weights = WORKED[divergence]
    assert_allclose(fit.covariance_ / unit**2, symmetric(*covariance), atol=1e-5)
    assert_allclose(fit.weights_, weights, atol=1e-5)
    assert (fit.beta_, fit.nu_) == (0.05, 20)


@pytest.mark.parametrize("divergence", WORKED)
def test_minimises_the_numerically_integrated_divergence(divergence):
    variances, beta, nu = np.array([0.8, 1.1, 1.0, 1.3, 4.0]), 0.3, 12

    def objective(sigma):
        density = stats.gamma(nu / 2, scale=2 * sigma).pdf  # a Wishart of one dimension
        data = np.mean(density(nu * variances) ** beta)
        model = integrate.quad(lambda s: density(s) ** (1 + beta), 0, 400)[0]
        if divergence == "gamma":
            data, model = np.log(data), np.log(model)
        return -data / beta + model / (1 + beta)

    best = optimize.minimize_scalar(objective, bounds=(0.5, 2), options={"xatol": 1e-7})
    X = trials_with(variances[:, None, None])
    fit = WishartMDE(beta, nu, divergence=divergence, init="sample").fit(X)
    assert_allclose(fit.covariance_, [[best.x]], rtol=1e-5)
    if divergence == "gamma":
        gain = objective(variances.mean()) - best.fun
        assert_allclose(np.ptp(fit.objective_history_), gain, rtol=1e-5)


def test_beta_form_without_a_solution_suggests_gamma():
    X = trials_with(np.geomspace(1, 1e8, 6)[:, None, None] * np.eye(2))
    with pytest.raises(ValueError, match="smaller beta, or divergence='gamma'"):
        WishartMDE(1, 200, divergence="beta", init="sample").fit(X)


def test_collapse_warns(epochs):
    with pytest.warns(RuntimeWarning, match="collapsed"):
        fit = WishartMDE(beta=1).fit(epochs)
    assert fit.effective_n_trials_ < 2


@pytest.mark.parametrize("factor", [0.01, 100])
@pytest.mark.parametrize("seed", range(5))
def test_a_third_of_the_trials_off_scale(factor, seed):
    X, truth = gaussian_trials(50, 10, 100, seed)
    ideal = relative_error((X[15:] @ X[15:].mT).mean(axis=0) / 100, truth)
    for scale in (factor, np.sqrt(factor)):
        bad = np.concatenate([scale * X[:15], X[15:]])
        assert relative_error(WishartMDE().fit(bad).covariance_, truth) < 2 * ideal


def test_clean_trials_keep_their_weight():
    X, truth = gaussian_trials(100, 10, 100)
    plain, fit = (X @ X.mT).mean(axis=0) / 100, WishartMDE().fit(X)
    assert fit.effective_n_trials_ > 85
    assert relative_error(fit.covariance_, plain) < relative_error(plain, truth) / 2


@pytest.mark.parametrize("count", [1, 2, 3])
def test_few_or_identical_trials(count):
    X, _ = gaussian_trials(count, 4, 50)
    assert WishartMDE().fit(X).weights_.min() > 0.2
    fit = WishartMDE().fit(np.repeat(X[:1], count, axis=0))
    assert_allclose(fit.weights_, 1)
    assert_allclose(fit.covariance_, X[0] @ X[0].T / 50, rtol=0.02)


@pytest.mark.parametrize("rho", [0, 0.8])
def test_auto_nu_is_the_effective_sample_size(rho):
    X = lfilter([1], [1, -rho], gaussian_trials(6, 8, 4000)[0])
    expected = 4000 * (1 - rho**2) / (1 + rho**2)
    assert WishartMDE().fit(X).nu_ == pytest.approx(expected, rel=0.1)
    assert WishartMDE().fit(X[..., :30]).nu_ == 4 * 9


@given(st.integers(0, 1000), st.sampled_from([0.01, "auto"]))
def test_mixing_and_reordering_only_move_the_result(seed, beta):
    X, _ = gaussian_trials(12, 3, 40, seed)
    X[0] *= 4
    rng = np.random.default_rng(seed)
    mixing, order = rng.standard_normal((3, 3)) + 4 * np.eye(3), rng.permutation(12)
    options = {"beta": beta, "nu": 40, "tol": 1e-10, "init": "sample"}
    first, second = (WishartMDE(**options).fit(x) for x in (X, mixing @ X[order]))
    assert_allclose(second.weights_, first.weights_[order], atol=1e-6)
    assert_allclose(
        second.covariance_, mixing @ first.covariance_ @ mixing.T, atol=1e-4
    )


@pytest.mark.parametrize("estimator", [WishartMDE, WishartGaussianMDE])
@pytest.mark.parametrize("center", ["none", "common"])
def test_groups_weigh_whole_recordings(estimator, center):
    pool = simulate_motor_imagery(15, n_channels=6, random_state=0)
    recordings = [pool[start : start + 6] for start in range(0, 30, 6)]
    recordings[3].get_data(copy=False)[:] *= 3
    fit = estimator(center=center).fit(recordings, groups=list("edcba"))
    assert list(fit.groups_[fit.group_weights_ < 0.01]) == ["b"]
    assert_allclose(fit.weights_, np.repeat(fit.group_weights_[::-1], 6))
    per_trial = estimator(center=center).fit(
        recordings, groups=np.repeat(list("edcba"), 6)
    )
    assert_allclose(per_trial.covariance_, fit.covariance_)


def test_groups_reach_the_csp(epochs):
    epochs.get_data(copy=False)[:8] *= 3
    weights = RobustCSP().fit(epochs, groups=np.arange(40) // 8).weights_
    assert weights[:8].max() < 0.01
    assert len(set(weights[8:16])) <= 2  # one weight per group and class


def test_combined_estimator_keeps_a_trial_with_a_spike():
    X, truth = gaussian_trials(20, 4, 300)
    X[3, 0, 100:103] += 200
    assert WishartMDE().fit(X).weights_[3] < 1e-3
    fit = WishartGaussianMDE().fit(X)
    assert fit.weights_[3] > 0.3
    assert fit.time_weights_[3, 100:103].max() < 1e-3
    assert relative_error(fit.covariance_, truth) < 0.06


def test_one_beta_or_one_each():
    X, _ = gaussian_trials(10, 3, 100)
    assert WishartGaussianMDE(0.01).fit(X).sample_beta_ == 0.01
    separate = WishartGaussianMDE(0.01, sample_beta=0, nu=50).fit(X)
    assert_allclose(separate.covariance_, WishartMDE(0.01, 50).fit(X).covariance_, 1e-6)
