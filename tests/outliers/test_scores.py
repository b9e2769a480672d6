import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mne_robustcsp._math.linalg import RIDGE, diagonals, log_determinants
from mne_robustcsp.outliers import (
    OUTLIER_THRESHOLD,
    UNIQUE_FRACTION,
    OutlierModel,
    channel_profiles,
)
from mne_robustcsp.outliers._reasons import explain, most_changed

trial_weights = OutlierModel([], None, 0).weights


def score_later(features, model, length=1):
    return model.score_features(features, length * model.n_times)


def recording(n_trials=60, n_channels=12, n_times=200, seed=0):
    """Return trials whose channels share sources, with a little noise of their own."""
    rng = np.random.default_rng(seed)
    n_sources = n_channels // 3 + 1
    sources = rng.standard_normal((n_trials, n_sources, n_times))
    X = rng.standard_normal((n_channels, n_sources)) @ sources / np.sqrt(n_sources)
    return X + 0.3 * rng.standard_normal(X.shape)


def noise(*shape):
    return np.random.default_rng(99).standard_normal(shape)


def features(X):
    return features_of(
        X @ X.mT / X.shape[2], RIDGE if X.shape[2] > X.shape[1] else 1e-3
    )


def features_of(covariances, ridge=RIDGE):
    logdets = log_determinants(covariances, diagonals(covariances).mean(axis=0), ridge)
    return covariances, logdets, channel_profiles(covariances)


def verdicts(X, codes=None):
    codes = np.arange(len(X)) % 2 if codes is None else np.asarray(codes)
    n_times = X.shape[2]
    model, scores, segments = OutlierModel.fit_features(
        features(X), codes, n_times, n_times, features_of
    )
    return scores, model, segments


def flagged(scores):
    return list(np.flatnonzero(scores > OUTLIER_THRESHOLD))


def loose(X, trials):
    X[trials, 2] += 8 * noise(*X[trials, 2].shape)


def dead(X, trials):
    X[trials, 2] = 0


def nearly_dead(X, trials):
    X[trials, 2] = 0.01 * noise(*X[trials, 2].shape)


def bridged(X, trials):
    X[trials, 2] = X[trials, 5] + 0.02 * (X[trials, 2] - X[trials, 5])


def burst(X, trials):
    wave = noise(*X[trials].shape[:-2], 1, 30)
    X[trials, :, 100:130] += 20 * noise(*X[trials].shape[:-1], 1) * wave


def larger(X, trials):
    X[trials] *= 5


def smaller(X, trials):
    X[trials] /= 5


def test_own_share_is_what_the_best_regression_leaves():
    X = recording(1, 4)
    left = [
        min(np.linalg.lstsq(X[0, [other]].T, x)[1][0] for other in {0, 1, 2, 3} - {row})
        / (x @ x)
        for row, x in enumerate(X[0])
    ]
    assert_allclose(np.exp(features(X)[2][0, UNIQUE_FRACTION]), left)


def test_weights_agree_with_flags_and_outrun_the_artefact():
    assert_array_equal(trial_weights(np.array([-5.0, 0, 2])), 1)
    assert 0.1 < trial_weights(np.array(OUTLIER_THRESHOLD)) < 0.5
    left = []
    for gain in (3, 30, 3000):
        X = recording()
        X[7] *= gain
        left.append(trial_weights(verdicts(X)[0])[7] * gain**2)
    assert max(left) < 1e-3


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (loose, "noisy_channel"),
        (dead, "flat"),
        (nearly_dead, "flat"),
        (bridged, "bridged"),
        (burst, "burst"),
        (larger, "too_large"),
        (smaller, "too_small"),
    ],
)
def test_artefact_is_flagged_and_explained(spoil, reason):
    X = recording()
    spoil(X, [7])
    scores, model, _ = verdicts(X)
    assert flagged(scores) == [7]
    assert flagged(score_later(features(X), model)) == [7]
    profiles = features(X)[2][[7]]
    found, *samples = explain(X[7], profiles[0], model, 100.0)
    assert found == reason
    expected = (100, 130) if reason == "burst" else (0, 200)
    assert_allclose(samples, expected, atol=8)
    if reason in ("noisy_channel", "flat", "bridged"):
        assert most_changed(profiles, model)[0] in (
            (2, 5) if reason == "bridged" else (2,)
        )


def test_swapped_channels_do_not_hide_in_the_mean():
    X = recording(20)
    X[7, [2, 5]] *= -1  # changes no variance and no own share
    assert flagged(verdicts(X)[0]) == [7]


def test_outliers_that_are_alike_do_not_hide_each_other():
    X = recording(20)
    X[:7, 2] *= -1
    assert flagged(verdicts(X, np.zeros(20, int))[0]) == list(range(7))


@pytest.mark.parametrize("count", [42, 60])
def test_verdicts_hold_when_most_trials_are_bad(count):
    X, rng = recording(), np.random.default_rng(0)
    spoiled = sorted(rng.choice(60, count, replace=False))
    for trial in spoiled:
        X[trial] += 3 * rng.standard_normal((12, 1)) * rng.standard_normal(200)
    scores, model, segments = verdicts(X)
    assert flagged(scores) == spoiled
    assert not segments.any()
    assert flagged(score_later(features(X), model)) == spoiled
    assert not flagged(score_later(features(recording()), model))


@given(st.integers(0, 2**16))
def test_units_gains_and_order_change_nothing(seed):
    rng, X = np.random.default_rng(seed), recording()
    X[30:] *= 3
    loose(X, [7])
    dead(X, [40])
    changed = (X * 10 ** rng.uniform(-14, 6, (12, 1)))[:, rng.permutation(12)]
    assert_allclose(verdicts(changed)[0], verdicts(X)[0], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("n_channels", "n_times"), [(1, 200), (2, 200), (3, 200), (40, 20), (306, 50)]
)
def test_any_number_of_channels(n_channels, n_times):
    X = recording(30, n_channels, n_times)
    X[7] *= 10
    X[8] /= 10
    scores, _, segments = verdicts(X)
    assert flagged(scores) == [7, 8]
    assert trial_weights(scores)[[7, 8]].max() < 0.05
    assert not segments.any()


@pytest.mark.parametrize("n_trials", [1, 2, 3, 4, 6])
def test_a_few_clean_trials_are_not_flagged(n_trials):
    scores = verdicts(recording(n_trials))[0]
    assert np.isfinite(scores).all()
    assert not flagged(scores)


@pytest.mark.parametrize("size", [2, 3, 4, 10])
def test_small_class_may_differ_but_cannot_hide_an_outlier(size):
    X, codes = recording(), np.zeros(60, int)
    members = np.arange(size) * 5
    codes[members] = 1
    X[members] *= 3
    scores, model, _ = verdicts(X, codes)
    assert trial_weights(scores).min() > 0.5
    assert not flagged(score_later(features(X), model))
    X = recording()
    X[5, 3] *= 10
    assert flagged(verdicts(X, codes)[0]) == [5]


@pytest.mark.parametrize("size", [2, 3])
def test_class_of_only_outliers(size):
    X, codes = recording(), np.arange(60) < size
    for trial in range(size):
        X[trial, trial] *= 40
    assert flagged(verdicts(X, codes.astype(int))[0]) == list(range(size))


def test_majority_of_flat_trials_weighs_nothing():
    X = recording()
    X[:36] = 0
    weights = trial_weights(verdicts(X)[0])
    assert weights[:36].max() < 1e-20
    assert weights[36:].min() > 0.5


@pytest.mark.parametrize("spoil", [loose, dead, bridged, burst, larger])
def test_forty_percent_of_scattered_artefacts_make_no_segment(spoil):
    X = recording()
    spoiled = sorted(np.random.default_rng(0).choice(60, 24, replace=False))
    spoil(X, spoiled)
    scores, _, segments = verdicts(X)
    assert flagged(scores) == spoiled
    assert not segments.any()


@pytest.mark.parametrize("n_times", [100, 60, 20])
def test_short_windows_are_not_flagged_for_their_length(n_times):
    X = recording(120, 32)
    model, later = verdicts(X[:60])[1], X[60:, :, :n_times].copy()
    loose(later, [7])
    assert flagged(score_later(features(later), model, n_times / 200)) == [7]


def test_lasting_changes_start_segments_and_hide_nothing():
    X = np.concatenate([recording(23), 4 * recording(17), recording(31, seed=1)])
    loose(X, [3, 30, 60])
    scores, model, segments = verdicts(X)
    assert_array_equal(segments, np.repeat([0, 1, 2], [23, 17, 31]))
    assert flagged(scores) == flagged(score_later(features(X), model)) == [3, 30, 60]


def test_short_run_is_found_in_a_long_recording():
    X = recording(1000, 4, 100)
    X[502:517] *= 3
    assert list(np.flatnonzero(np.diff(verdicts(X)[2])) + 1) == [502, 517]


def test_block_design_makes_no_segment():
    X, codes = recording(), np.arange(60) // 33
    X[codes == 1] *= 3
    scores, _, segments = verdicts(X, codes)
    assert not segments.any()
    assert not flagged(scores)


@pytest.mark.parametrize("spoil", [loose, dead, nearly_dead, bridged, burst])
@pytest.mark.parametrize("stretch", [range(15), range(22, 32), range(30, 45)])
def test_lasting_fault_is_no_segment_and_weighs_nothing(spoil, stretch):
    X = recording(45)
    spoil(X, list(stretch))
    scores, _, segments = verdicts(X)
    assert flagged(scores) == list(stretch)
    assert trial_weights(scores)[stretch].max() < 1e-3
    assert not segments.any()


@pytest.mark.parametrize(("gain", "is_fault"), [(4, False), (10, True), (0.1, True)])
def test_run_that_is_far_off_scale_is_a_fault(gain, is_fault):
    X = recording()
    X[45:] *= gain
    scores, _, segments = verdicts(X)
    assert flagged(scores) == (list(range(45, 60)) if is_fault else [])
    assert segments.any() != is_fault


def test_stretch_of_different_artefacts_makes_no_segment():
    X, rng = recording(n_channels=3), np.random.default_rng(0)
    for trial in range(20, 38):
        X[trial, trial % 3] += 8 * rng.standard_normal(200)
    scores, _, segments = verdicts(X)
    assert flagged(scores) == list(range(20, 38))
    assert not segments.any()
