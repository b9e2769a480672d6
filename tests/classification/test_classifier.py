from copy import deepcopy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import butter, sosfiltfilt
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

from mne_robustcsp import RobustCSP, RobustCSPClassifier, StationaryCSP
from mne_robustcsp._data import baseband_in, cosines_in, from_baseband, to_baseband
from mne_robustcsp.simulation import add_artifacts, simulate_motor_imagery
from tests.helpers import gaussian_trials, unloaded, with_data

FRONT_ENDS = pytest.mark.parametrize(
    "csp", [None, RobustCSP(), StationaryCSP()], ids=repr
)


@pytest.fixture(scope="module")
def session():
    epochs = simulate_motor_imagery(180, n_channels=16, random_state=0)
    return epochs[:60], epochs[60:]


@FRONT_ENDS
def test_spoiled_training_trials_cost_little(session, csp):
    train, test = session
    spoiled = add_artifacts(train, random_state=0)
    clean, robust = (RobustCSPClassifier(csp).fit(X) for X in (train, spoiled))
    assert robust.weights_[spoiled.metadata["is_spoiled"]].max() < 0.01
    assert robust.score(test) > max(clean.score(test) - 0.05, 0.8)


def test_weights_reach_the_lda(session):
    train = add_artifacts(session[0], random_state=0)
    good = ~train.metadata["is_spoiled"].to_numpy()
    model = RobustCSPClassifier(RobustCSP()).fit(train)
    features, y = model.spatial_filter_.transform(train), train.events[:, 2]
    for mean, label in zip(model.lda_.means_, (1, 2), strict=True):
        assert_allclose(mean, features[good & (y == label)].mean(axis=0), atol=0.05)
        assert np.abs(mean - features[y == label].mean(axis=0)).max() > 0.2
    assert_allclose(model.lda_.priors_, np.bincount(y)[1:] / 60)


def test_classic_pipeline_equals_csp_and_lda(session):
    train, test = session
    csp = RobustCSP(covariance_estimator="sample")
    ours = RobustCSPClassifier(csp, shrinkage=None).fit(train)
    peer = make_pipeline(csp, LinearDiscriminantAnalysis("lsqr"))
    peer.fit(train, train.events[:, 2])
    features = ours.spatial_filter_.transform(test)
    assert_allclose(
        ours.lda_.predict_proba(features), peer.predict_proba(test), atol=1e-8
    )
    # Calibration only makes the same answers less certain.
    ratios = ours.decision_function(test) / peer.decision_function(test)
    assert_allclose(ratios, ratios[0])
    assert 0 < ratios[0] < 1


def test_default_classifies_spoiled_test_trials(session):
    train, test = session
    model = RobustCSPClassifier().fit(train)
    assert (
        model.score(add_artifacts(test, 1.0, random_state=0)) > model.score(test) - 0.08
    )


@pytest.mark.parametrize("n_times", [100, 400])  # by matrix and by fast transform
def test_cosines_and_their_samples_have_the_covariance(n_times):
    X, _ = gaussian_trials(2, 3, n_times)
    X -= X.mean(axis=-1, keepdims=True)
    cosines = cosines_in(X, np.array([0, 0.5]))
    assert_allclose(cosines @ cosines.mT, X @ X.mT / n_times, atol=1e-10)
    signals = to_baseband(cosines)
    assert_allclose(signals @ signals.mT / (n_times - 1), X @ X.mT / n_times)
    assert_allclose(from_baseband(signals), cosines, atol=1e-12)
    wave = np.cos(2 * np.pi * 0.2 * (np.arange(n_times) + 0.5))[None, None]
    powers = [
        np.square(cosines_in(wave, np.array(edges))).sum()
        for edges in ([0, 0.1], [0.1, 0.3], [0.3, 0.5])
    ]
    assert_allclose(powers, [0, 0.5, 0], atol=1e-10)


@pytest.mark.parametrize("n_times", [100, 101, 900])
@pytest.mark.parametrize("edges", [(0.05, 0.3), (0.055, 0.3), (0.05, 0.305)])
def test_the_baseband_in_one_step_is_that_of_the_cosines(n_times, edges):
    X, edges = gaussian_trials(2, 3, n_times)[0], np.array(edges)
    expected = to_baseband(cosines_in(X, edges))
    found = baseband_in(X, edges, expected.shape[-1], float)
    assert_allclose(found, expected, atol=1e-10)


def test_padding_a_long_baseband_hardly_changes_the_scores():
    epochs = simulate_motor_imagery(15, n_channels=8, duration=7.1, random_state=0)
    epochs = add_artifacts(epochs, random_state=0)
    model = RobustCSPClassifier(interval=None, band=(7, 35)).fit(epochs)
    padded = model.decision_function(epochs)
    model.decoder_.pads = False
    changes = np.abs(model.decision_function(epochs) - padded)
    assert 0 < np.median(changes) < 0.02 * padded.std()


def test_a_longer_baseband_holds_the_same_cosines():
    cosines = np.random.default_rng(0).standard_normal((2, 3, 307))
    signals = to_baseband(cosines, 320)
    assert_allclose(signals @ signals.mT / 320, cosines @ cosines.mT)
    assert_allclose(from_baseband(signals)[..., :307], cosines, atol=1e-12)


@pytest.mark.parametrize(
    ("band", "n_bands"), [((8, 30), 5), ((15, 28), 3), ((10, 12), 1)]
)
def test_bands_follow_the_data(epochs, band, n_bands):
    noise = gaussian_trials(40, 12, 850)[0]
    X = sosfiltfilt(butter(8, band, "bandpass", fs=100, output="sos"), noise)[
        ..., 300:-300
    ]
    in_hertz = RobustCSPClassifier().fit(with_data(epochs, X)).bands_
    assert len(in_hertz) == n_bands
    assert_allclose(in_hertz[0], band, atol=2)
    assert_allclose(
        100 * RobustCSPClassifier().fit(X, epochs.events[:, 2]).bands_[0], band, atol=2
    )


def test_unfiltered_data_are_narrowed_to_the_motor_rhythms(session):
    def drifting(epochs):
        steps = np.random.default_rng(0).normal(0, 3e-6, epochs.get_data().shape)
        return with_data(epochs, epochs.get_data() + steps.cumsum(axis=-1))

    model = RobustCSPClassifier().fit(drifting(session[0]))
    assert 7 <= model.bands_.min() < model.bands_.max() <= 35
    assert model.score(drifting(session[1])) > 0.8


@pytest.mark.parametrize("n_channels", [1, 3])
def test_default_with_very_few_channels(session, n_channels):
    model = RobustCSPClassifier(picks=["C3", "C4", "Cz"][:n_channels]).fit(session[0])
    assert model.score(session[1]) > 0.65


@FRONT_ENDS
def test_new_trials_are_scored_against_the_calibration(session, csp):
    model = RobustCSPClassifier(csp).fit(session[0])
    later = add_artifacts(session[1], 0.1, random_state=0)
    table = model.add_trial_weights(later).metadata
    assert_array_equal(table["is_outlier"], table["is_spoiled"])
    assert table["trial_weight"][table["is_spoiled"]].max() < 0.01
    assert table["trial_weight"][~table["is_spoiled"]].median() == 1
    named = table.query("artifact_channel != 'n/a'")
    assert list(named["worst_channel"]) == list(named["artifact_channel"])
    alone = model.score_trials(later[7])["outlier_score"][0]
    assert alone == pytest.approx(table["outlier_score"].iloc[7])


@FRONT_ENDS
@pytest.mark.parametrize("scheme", ["pmean", "pmean-pcov", "mean-pcov", "window"])
def test_incoming_artefacts_do_not_disturb_the_other_trials(session, csp, scheme):
    train, test = session
    spoiled = add_artifacts(test, 0.1, random_state=0)
    good, y = ~spoiled.metadata["is_spoiled"].to_numpy(), test.events[:, 2]
    model = RobustCSPClassifier(csp, adaptation=scheme).fit(train)
    clean, disturbed = (deepcopy(model).predict_online(X) == y for X in (test, spoiled))
    assert disturbed[good].mean() >= clean[good].mean() - 0.02


@FRONT_ENDS
def test_adaptation_follows_a_drifting_source(csp):
    epochs = simulate_motor_imagery(200, n_channels=16, drift=0.9, random_state=0)
    fixed, adaptive = (
        RobustCSPClassifier(csp, adaptation=scheme)
        .fit(epochs[:60])
        .predict_online(epochs[60:])
        == epochs.events[60:, 2]
        for scheme in (None, "pmean")
    )
    assert adaptive[-150:].mean() > max(fixed[-150:].mean() + 0.1, 0.8)


@FRONT_ENDS
def test_batch_equals_single_trials_and_survives_a_bad_one(session, csp):
    train, test = session[0], session[1][:10]
    batch = RobustCSPClassifier(csp, adaptation="mean-pcov").partial_fit(train)
    single, expected = deepcopy(batch), []
    for trial, label in zip(test.get_data(), test.events[:, 2], strict=True):
        expected.append(single.predict(trial[None])[0])
        single.partial_fit(trial[None], [label])
    broken = test.get_data()
    broken[9, 0, 0] = np.inf
    with pytest.raises(ValueError, match="Epoch 9 has infinity"):
        batch.predict_online(broken, test.events[:, 2])
    with pytest.raises(ValueError, match="unknown label 3"):
        batch.predict_online(test, [1] * 9 + [3])
    with pytest.raises(ValueError, match="needs labels"):
        batch.predict_online(test.get_data())
    assert_array_equal(batch.predict_online(test), expected)
    assert_allclose(batch.decision_function(train), single.decision_function(train))


def test_partial_fit_without_a_scheme_says_so(epochs):
    with pytest.raises(ValueError, match="nothing to adapt"):
        RobustCSPClassifier().partial_fit(epochs).partial_fit(epochs)


def test_score_takes_labels_from_before_rejection(epochs):
    model = RobustCSPClassifier().fit(epochs)
    assert model.score(unloaded(epochs, [1]), 3 - epochs.events[:, 2]) == 0


def test_default_does_not_lean_toward_the_larger_class():
    recalls = []
    for seed in range(3):
        epochs = simulate_motor_imagery(
            70, n_channels=48, effect=0.3, random_state=seed
        )
        left, right = epochs["left_hand"], epochs["right_hand"]
        model = RobustCSPClassifier().fit([left[:36], right[:4]])
        recalls.append([model.score(left[36:]), model.score(right[36:])])
    assert np.mean(recalls, axis=0).min() > 0.6


def test_default_decodes_four_spoiled_classes():
    classes = ("left_hand", "right_hand", "foot", "tongue")
    epochs = simulate_motor_imagery(50, classes=classes, effect=0.5, random_state=0)
    model = RobustCSPClassifier().fit(add_artifacts(epochs[:100], random_state=0))
    assert model.score(epochs[100:]) > 0.85
    assert model.patterns_.shape == (8, 32)
