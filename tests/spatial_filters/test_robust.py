import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne.decoding import CSP
from numpy.testing import assert_allclose
from scipy.linalg import eigh
from sklearn.model_selection import cross_val_score

from mne_robustcsp import (
    DivergenceCSP,
    RobustCSP,
    RobustCSPClassifier,
    StationaryCSP,
    WishartMDE,
)
from mne_robustcsp.simulation import add_artifacts, simulate_motor_imagery
from tests.helpers import cosines, gaussian_trials, relative_error

FOUR = ("left_hand", "right_hand", "foot", "tongue")


@pytest.mark.parametrize("order", ["alternate", "mutual_info"])
@pytest.mark.parametrize("referenced", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"reg": 0.2},
        {"reg": "ledoit_wolf"},
        {"reg": "oas"},
        {"reg": "shrinkage"},
        {"reg": "diagonal_fixed"},
        {"norm_trace": True},
        {"log": False},
        {"transform_into": "csp_space"},
    ],
    ids=str,
)
def test_plain_csp_matches_mne(epochs, order, referenced, options):
    epochs = epochs.set_eeg_reference() if referenced else epochs
    X, y = epochs.get_data(), epochs.events[:, 2]
    options = options | {"n_components": 4, "component_order": order}
    ours = RobustCSP(covariance_estimator="sample", **options).fit(X, y)
    peer = CSP(**options).fit(X, y)
    if referenced and options.get("reg") in ("ledoit_wolf", "oas"):
        # The intensities differ slightly where the data lack a dimension.
        assert_allclose(cosines(ours.filters_, peer.filters_[:4]), 1, atol=1e-3)
        return
    assert_allclose(cosines(ours.filters_, peer.filters_[:4]), 1, atol=1e-6)
    assert_allclose(cosines(ours.patterns_, peer.patterns_[:4]), 1, atol=1e-6)
    assert_allclose(ours.evals_, peer.evals_[:4], atol=1e-5)
    assert_allclose(np.abs(ours.transform(X)), np.abs(peer.transform(X)), atol=2e-3)


@pytest.mark.parametrize("rank", [8, {"eeg": 8}])
def test_rank_keeps_the_strongest_dimensions(epochs, rank):
    csp = RobustCSP(rank=rank).fit(epochs)
    weakest = np.linalg.svd(np.hstack(epochs.get_data()), full_matrices=False).U[:, -1]
    assert csp.rank_ == np.linalg.matrix_rank(csp.covariances_[0]) == 8
    assert cosines(csp.filters_, weakest).max() < 0.2


def test_rank_from_info_counts_projectors(epochs):
    epochs.set_eeg_reference(projection=True).apply_proj()
    data = epochs.get_data(copy=False)
    data += 1e-6 * np.random.default_rng(0).standard_normal(data.shape)  # full rank
    assert [RobustCSP(rank=r).fit(epochs).rank_ for r in ("info", "full")] == [11, 12]


def test_patterns_are_the_true_sources_despite_artefacts():
    epochs, sources = simulate_motor_imagery(return_sources=True, random_state=0)
    spoiled = add_artifacts(epochs, random_state=0)
    # The first filter is strongest in the first class, so it is the second's source.
    truth = sources.patterns[::-1]
    assert cosines(RobustCSP(2).fit(spoiled).patterns_, truth).min() > 0.95
    plain = RobustCSP(2, covariance_estimator="sample").fit(spoiled)
    assert cosines(plain.patterns_, truth).max() < 0.6


def test_tikhonov_solves_one_problem_per_class(epochs):
    csp = RobustCSP(4, tikhonov=0.05).fit(epochs)
    total = csp.covariances_.sum(axis=0)
    denominator = total + 0.05 * np.trace(total) / 12 * np.eye(12)
    for code, covariance in enumerate(csp.covariances_):
        expected = eigh(covariance, denominator)[1].T[::-1][:2]
        assert_allclose(cosines(csp.filters_[code::2], expected), 1, atol=1e-8)
    regression = (
        total @ csp.filters_.T @ np.linalg.inv(csp.filters_ @ total @ csp.filters_.T)
    )
    assert relative_error(csp.patterns_, regression.T) < 1e-8


@pytest.mark.parametrize("order", ["alternate", "mutual_info"])
def test_tiny_penalty_changes_nothing(epochs, order):
    first, second = (
        RobustCSP(5, tikhonov=t, component_order=order) for t in (0, 1e-10)
    )
    assert (
        relative_error(second.fit(epochs).filters_, first.fit(epochs).filters_) < 1e-5
    )


def test_inverse_transform(epochs):
    X = epochs.get_data()
    csp = RobustCSP(12, transform_into="csp_space").fit(epochs)
    assert relative_error(csp.inverse_transform(csp.transform(X)), X) < 1e-8
    y = epochs.events[:, 2]
    ours = RobustCSP(3, covariance_estimator="sample").fit(X, y)
    peer = CSP(3, component_order="alternate").fit(X, y)
    features = ours.transform(X)
    expected = np.abs(peer.inverse_transform(features))
    assert relative_error(np.abs(ours.inverse_transform(features)), expected) < 1e-3
    with pytest.raises(ValueError, match=r"shape \(n_trials, 3\)"):
        ours.inverse_transform(features[:, :2])


def test_four_classes_match_mnes_joint_diagonalisation():
    epochs = simulate_motor_imagery(
        25, classes=FOUR, n_channels=19, effect=0.6, random_state=0
    )
    ours = RobustCSP(4, covariance_estimator="sample").fit(epochs)
    peer = CSP(4).fit(epochs.get_data(), epochs.events[:, 2])
    assert cosines(ours.filters_, peer.filters_[:4]).min() > 0.995
    assert (np.diff(ours.evals_) < 0).all()
    with pytest.raises(ValueError, match="needs 2 classes, but there are 4"):
        RobustCSP(component_order="alternate").fit(epochs)


@pytest.mark.parametrize(
    "csp", [RobustCSP(tikhonov=0.01), StationaryCSP(), DivergenceCSP()], ids=repr
)
def test_every_csp_decodes_four_spoiled_classes(csp):
    epochs = simulate_motor_imagery(
        40, classes=FOUR, n_channels=19, effect=0.6, random_state=0
    )
    train = add_artifacts(epochs[:100], random_state=0)
    assert RobustCSPClassifier(csp).fit(train).score(epochs[100:]) > 0.85


def test_centring_reaches_the_features(epochs):
    X, y = epochs.get_data(), epochs.events[:, 2]
    shifted = X + np.random.default_rng(0).normal(0, 1e-2, (40, 12, 1))
    csp = RobustCSP(covariance_estimator=WishartMDE(center="trial"))
    expected = csp.fit(X, y).transform(X)
    assert_allclose(csp.fit_transform(shifted, y), expected, atol=1e-6)
    assert_allclose(csp.transform(shifted), expected, atol=1e-6)
    assert cross_val_score(RobustCSPClassifier(csp), shifted, y).mean() > 0.85


@given(st.integers(0, 1000), st.integers(-14, 6))
def test_order_and_unit_change_neither_features_nor_signs(seed, exponent):
    X, y = gaussian_trials(16, 4, 60, seed)[0], np.arange(16) % 2
    X[y == 1, 0] *= 2
    rng = np.random.default_rng(seed)
    trials, channels = rng.permutation(16), rng.permutation(4)
    other = 10.0**exponent * X[trials][:, channels]
    first, second = RobustCSP(2).fit(X, y), RobustCSP(2).fit(other, y[trials])
    assert_allclose(second.transform(other), first.transform(X)[trials], atol=1e-6)
    assert_allclose(
        second.patterns_ / 10.0**exponent, first.patterns_[:, channels], atol=1e-6
    )


@pytest.mark.parametrize("other", ["grad", "eeg"])
@pytest.mark.parametrize(
    "reg", [0.2, "shrinkage", "ledoit_wolf", "oas", "diagonal_fixed"]
)
def test_reg_matches_mne_on_two_channel_types(other, reg):
    X, y = gaussian_trials(20, 6, 100)[0], np.arange(20) % 2
    X[y == 0, 1] *= 2
    X[y == 1, 4] *= 1.5
    X *= np.repeat([3e-13, {"grad": 2e-11, "eeg": 1e-5}[other]], 3)[:, None]
    info = mne.create_info(6, 100.0, ["mag"] * 3 + [other] * 3)
    options = {"reg": reg, "info": info, "component_order": "mutual_info"}
    ours = RobustCSP(2, covariance_estimator="sample", **options).fit(X, y)
    with mne.use_log_level("error"):
        peer = CSP(2, **options).fit(X, y)
    assert_allclose(ours.transform(X), peer.transform(X), atol=2e-3)
