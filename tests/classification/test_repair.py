"""The classifier repairs in the fit, at prediction, in alignment and in adaptation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import roc_auc_score

from mne_robustcsp import (
    GroupPrior,
    RobustCSP,
    RobustCSPClassifier,
    add_trial_weights,
    read_model,
)
from mne_robustcsp.outliers._clean import CleanCovariance
from mne_robustcsp.simulation import add_artifacts, simulate_motor_imagery
from tests.helpers import with_data
from tests.people import group, person


@pytest.fixture(scope="module")
def session():
    epochs = simulate_motor_imagery(80, n_channels=16, random_state=0)
    return epochs[:60], epochs[60:]


def spoiled(epochs, share=1.0):
    return add_artifacts(epochs, share, random_state=0)


def auc(model, epochs):
    return roc_auc_score(epochs.events[:, 2], model.decision_function(epochs))


@pytest.mark.parametrize("csp", [None, RobustCSP(4)], ids=["default", "classic"])
def test_every_trial_may_be_bad(session, csp):
    train, test = session
    expected = auc(RobustCSPClassifier(csp).fit(train), test)
    model = RobustCSPClassifier(csp, repair=True).fit(spoiled(train))
    without = RobustCSPClassifier(csp, repair=False).fit(spoiled(train))
    assert auc(model, test) > expected - 0.06
    assert auc(model, spoiled(test)) > max(
        expected - 0.1, auc(without, spoiled(test)) + 0.05
    )


def test_weights_are_as_recorded_and_repaired_weights_as_counted(session):
    epochs = spoiled(session[0], 0.5)
    X, bad = epochs.get_data(), np.flatnonzero(epochs.metadata["is_spoiled"])
    X[bad[0]] = 30 * X.std() * np.random.default_rng(0).standard_normal(X.shape[1:])
    epochs = with_data(epochs, X)
    model = RobustCSPClassifier().fit(epochs)
    assert_allclose(model.weights_, add_trial_weights(epochs).metadata["trial_weight"])
    assert model.weights_[bad].max() < 0.01
    assert np.median(model.repaired_weights_[bad]) > 0.8
    assert model.repaired_weights_[bad[0]] < 0.01
    for plain in RobustCSPClassifier(repair=False), RobustCSPClassifier(RobustCSP()):
        assert_array_equal(plain.fit(epochs).repaired_weights_, plain.weights_)


def test_a_trial_counts_by_what_its_repair_left_of_it(session):
    X = session[0].get_data()
    X[3, 5] = 0
    X[7] *= 30
    model = RobustCSPClassifier().fit(with_data(session[0], X))
    expected = np.ones(len(X))
    expected[[3, 7]] = 1 - 1 / X.shape[1], model.weights_[7]
    assert model.weights_[[3, 7]].max() < 0.01
    assert_allclose(model.repaired_weights_, expected)


def test_an_outlier_counts_fully_if_the_decoded_band_is_clean(session):
    X, times = session[0].get_data(), session[0].times
    rng = np.random.default_rng(0)
    X += X.std() * rng.standard_normal(X.shape)
    X[7, :2] += (
        30 * X.std() * np.exp(-(((times - times.mean()) / 0.15) ** 2))
    )  # a blink
    model = RobustCSPClassifier().fit(with_data(session[0], X))
    assert model.weights_[7] < 0.1
    assert model.repaired_weights_[7] == 1


@pytest.mark.parametrize(
    ("gain", "expected"), [(1, 1), (4.3, 3.25), (0.175, 3.25), (0, 10 + 1 / 11)]
)
def test_too_much_power_and_too_little_are_both_a_mismatch(gain, expected):
    mixing = np.random.default_rng(0).standard_normal((4, 4)) + 3 * np.eye(4)
    clean = CleanCovariance(mixing @ mixing.T, floor=0.0)
    signal = 2 * np.sqrt(gain) * mixing  # four samples, with that multiple of the mean
    assert_allclose(clean.mismatch(signal), expected)


def test_the_faint_noise_of_an_unplugged_cap_counts_little(session):
    X = session[0].get_data()
    X[7] = 0.1 * X.std() * np.random.default_rng(0).standard_normal(X.shape[1:])
    assert (
        RobustCSPClassifier().fit(with_data(session[0], X)).repaired_weights_[7] < 0.5
    )


def test_a_trial_of_which_nothing_is_left_gets_no_opinion(session):
    model, X = RobustCSPClassifier().fit(session[0]), session[1].get_data()
    assert_allclose(model.predict_proba(0 * X[:1]), 0.5, atol=0.05)


def test_alignment_on_bad_trials(session):
    model = RobustCSPClassifier().fit(session[0])
    gains = np.random.default_rng(0).uniform(0.4, 2.5, (16, 1))
    day = with_data(session[1], session[1].get_data() * gains)
    expected = model.aligned_to(day).decision_function(day)
    found = model.aligned_to(spoiled(day)).decision_function(day)
    assert np.corrcoef(found, expected)[0, 1] > 0.95
    assert abs(found.mean() - expected.mean()) < 0.3 * expected.std()


def test_repaired_trials_adapt(session):
    model = RobustCSPClassifier(adaptation="pmean").fit(session[0])
    one_class = spoiled(session[1]["left_hand"])
    assert model.score_trials(one_class)["trial_weight"].median() < 0.01
    before = model.decision_function(one_class).mean()
    assert (
        abs(model.partial_fit(one_class).decision_function(one_class).mean())
        < abs(before) / 2
    )


def test_a_prior_of_bad_recordings_and_saving_without_it(tmp_path):
    new, others = person(101, 40), list(group())
    expected = auc(GroupPrior().fit(others).aligned_to(new), new)
    prior = GroupPrior().fit(map(spoiled, others))
    assert auc(prior.aligned_to(spoiled(new)), new) > expected - 0.05
    model = RobustCSPClassifier(prior=prior).fit(new[:20])
    model.save(whole := tmp_path / "whole.h5")
    model.save(lean := tmp_path / "lean.h5", include_prior=False)
    assert model.prior is prior
    assert read_model(lean).prior is None
    assert lean.stat().st_size < whole.stat().st_size / 2
    assert_array_equal(
        *(each.aligned_to(new).predict_proba(new) for each in (model, read_model(lean)))
    )


def test_the_filters_are_those_that_the_score_follows():
    rng, y = np.random.default_rng(0), np.arange(80) % 2
    sources, mixing = rng.standard_normal((80, 8, 300)), rng.standard_normal((8, 8))
    sources[y == 1, 0] *= 1.6
    X = 1e-6 * (mixing + 2 * np.eye(8)) @ sources
    model = RobustCSPClassifier().fit(X, y)
    assert (
        abs(np.corrcoef(model.patterns_[0], mixing[:, 0] + 2 * np.eye(8)[0])[0, 1])
        > 0.95
    )
    power = np.log((model.filters_[0] @ X).var(axis=1))
    assert np.corrcoef(power, model.decision_function(X))[0, 1] > 0.9
    assert model.evals_[0] == pytest.approx(1 / (1 + 1.6**2), abs=0.08)
    assert model.filters_[0] @ model.patterns_[0] == pytest.approx(1, rel=1e-3)


def test_a_misspelt_repair_is_refused(session):
    with pytest.raises(ValueError, match="repair"):
        RobustCSPClassifier(repair="yes").fit(session[0])


def test_an_artefact_that_recurs_in_both_classes_is_repaired(session):
    X, rng = session[0].get_data(), np.random.default_rng(0)
    y, model = session[0].events[:, 2], RobustCSPClassifier()
    expected = model.fit(X, y).decision_function(X)
    X[::7] += (
        30 * X.std() * rng.normal(size=(16, 1)) * rng.normal(size=X[::7, :1].shape)
    )
    found = model.fit(X, y).decision_function(session[0].get_data())
    assert 0.5 < model.repaired_weights_[::7].mean() < 1
    assert np.corrcoef(found, expected)[0, 1] > 0.98


@pytest.mark.parametrize("n_classes", [2, 4])
def test_a_vast_effect_of_the_task_is_kept(session, n_classes):
    X, rng = session[0].get_data(), np.random.default_rng(0)
    y = np.arange(60) % n_classes
    X[y == 0] += (
        30 * X.std() * rng.normal(size=(16, 1)) * rng.normal(size=X[y == 0, :1].shape)
    )
    model = RobustCSPClassifier().fit(X[:40], y[:40])
    assert_array_equal(model.predict(X[40:]) == 0, y[40:] == 0)


def test_one_csp_adapts_to_trials_that_its_repair_saved(session):
    (train, test), rng = session, np.random.default_rng(0)
    drifted = test.get_data()
    drifted[:, train.ch_names.index("C3")] *= 1.3
    loose, rows = drifted.copy(), rng.integers(3, size=len(test))
    loose[range(len(test)), rows] += 20 * rng.permutation(train.get_data()[:, -1])[:1]
    model = RobustCSPClassifier(RobustCSP(), repair=True, adaptation="pmean")
    before = model.fit(train).decision_function(drifted)
    moves = [
        np.mean(model.fit(train).partial_fit(X).decision_function(drifted) - before)
        for X in (drifted, loose)
    ]
    assert moves[1] == pytest.approx(moves[0], rel=0.5)
