"""Overlapping windows and repeated trials: found, counted once, and kept together."""

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import butter, detrend, sosfiltfilt
from sklearn.model_selection import GroupKFold, StratifiedKFold

from mne_robustcsp import GroupPrior, RobustCSP, RobustCSPClassifier
from mne_robustcsp._data import Dependence, dependence_of, read_trials
from mne_robustcsp.classification import PairLabels
from mne_robustcsp.model_selection import CSPSearchCV, compare
from mne_robustcsp.simulation import simulate_motor_imagery
from mne_robustcsp.transfer._regression import personal_step

BAND = butter(4, (8, 30), "bandpass", fs=160, output="sos")
SHUFFLED = StratifiedKFold(3, shuffle=True, random_state=0)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def windows(trials, length, step):
    """Return the windows of all trials, and the trial that each came from."""
    cut = sliding_window_view(trials, length, axis=-1)[:, :, ::step].swapaxes(1, 2)
    return np.concatenate(cut), np.repeat(np.arange(len(cut)), cut.shape[1])


def found(X):
    return dependence_of(read_trials(X))


def as_epochs(X, y):
    events = np.c_[np.arange(len(X)), 0 * y, y]
    return mne.EpochsArray(1e-5 * X, mne.create_info(X.shape[1], 160, "eeg"), events)


CHANGES = {
    "none": lambda X: X,
    "baseline": lambda X: X - X[..., :20].mean(axis=-1, keepdims=True),
    "detrended": detrend,
    "standardised": lambda X: X / X.std(axis=-1, keepdims=True),
    "scaled and flipped": lambda X: X * noise(len(X), 1, 1),
    "single precision": lambda X: (X * noise(len(X), 1, 1)).astype(np.float32),
    "a flat channel": lambda X: X * (np.arange(6) != 1)[:, None],
}


@pytest.mark.parametrize("change", CHANGES)
def test_windows_are_traced_to_their_trials(change):
    X, trials = windows(sosfiltfilt(BAND, noise(20, 6, 640)), 320, 80)
    order = np.random.default_rng(0).permutation(len(X))
    dependence, trials = found(CHANGES[change](X[order])), trials[order]
    fold_groups = dependence.fold_groups
    assert_array_equal(fold_groups[:, None] == fold_groups, trials[:, None] == trials)
    assert_allclose(dependence.shares, 2 / 5)  # five windows cover two lengths


def test_long_windows_that_were_filtered_one_by_one():
    X, trials = windows(noise(20, 6, 800), 640, 40)
    assert_array_equal(found(sosfiltfilt(BAND, X)).fold_groups, 5 * trials)


def test_windows_under_hum():
    hum = 100 * np.sin(2 * np.arange(640) + noise(20, 1, 1))
    X, trials = windows(noise(20, 6, 640) + hum, 320, 80)
    assert_array_equal(found(X).fold_groups, 5 * trials)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(100, 600), st.floats(0.02, 0.5), st.integers(0, 99))
def test_a_sliding_window_is_put_back_in_its_place(length, share, seed):
    step = round(share * length)
    X, _ = windows(noise(1, 4, length + 39 * step, seed=seed), length, step)
    order = np.random.default_rng(seed).permutation(40)
    starts = found(X[order]).starts * length
    assert_allclose(starts - starts.min(), order * step, atol=1e-6)


def independent_trials():
    X, times = noise(60, 6, 500), np.arange(500) / 250
    some = (np.arange(60) % 15 == 0)[:, None, None]
    yield X
    yield X[..., :10]
    yield X.round()
    yield X.cumsum(axis=-1).cumsum(axis=-1)
    yield sosfiltfilt(butter(4, (0.004, 0.02), "bandpass", output="sos"), X)
    yield X + 1e4 * np.sin(2 * np.pi * 50 * times)
    yield X + 1e3 * np.sin(2 * np.pi * 49.97 * times + noise(60, 1, 1)) * some
    yield X + 1e3 * noise(6, 500) * (abs(times - 1) < 0.3) * some  # one artefact
    yield np.where(np.arange(6)[:, None] == 1, noise(500), X)  # one stimulus channel
    yield X * ~some
    phases = 2 * np.pi * (0.48 + 2e-4 * noise(60, 1, 1)) * np.arange(500) + X[:, :1, :1]
    yield X + 300 * np.sin(phases) + 30 * np.sin(2 * phases)  # beats near Nyquist
    yield np.where(some & (times > 0.5), np.nan, X)


@pytest.mark.parametrize("X", list(independent_trials()))
def test_likeness_is_not_dependence(X):
    dependence = found(X)
    assert not dependence.exists
    assert_array_equal(dependence.fold_groups, np.arange(60))
    assert_array_equal(dependence.shares, 1)


@pytest.mark.parametrize("preload", [True, False])
def test_events_tell_what_resampling_hides(preload):
    info = mne.create_info(3, 500, "eeg")
    raw = mne.io.RawArray(noise(3, 20000), info, first_samp=77).filter(None, 30)

    def cut(step):
        events = np.c_[100 + step * np.arange(20), np.zeros(20, int), np.ones(20, int)]
        epochs = mne.Epochs(raw, events, None, 0, 0.998, None, preload=preload)
        return epochs.resample(128) if preload else epochs.decimate(5)

    assert found(cut(251)).shares.sum() == pytest.approx(1 + 19 * 0.502)
    assert not found(cut(499)).exists


MODELS = {
    "default": RobustCSPClassifier(),
    "classic": RobustCSPClassifier(RobustCSP()),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("kind", ["windows", "copies", "sliding"])
def test_noise_gives_cautious_probabilities(name, kind):
    X, y = sosfiltfilt(BAND, noise(30, 12, 300)), np.arange(30) % 2
    if kind == "copies":
        X, trials = np.tile(X[..., :200], (4, 1, 1)), np.tile(np.arange(30), 4)
    elif kind == "windows":
        X, trials = windows(X, 200, 20)
    else:
        X, _ = windows(np.hstack(X)[None], 200, 25)
        trials = (25 * np.arange(len(X)) + 100) // 300
    model = MODELS[name].fit(X, y[trials])
    later = sosfiltfilt(BAND, noise(100, 12, 200, seed=1))
    assert model.predict_proba(later).max(axis=1).mean() < 0.62


@pytest.mark.parametrize("with_prior", [False, True])
def test_repeating_the_trials_changes_little(with_prior):
    people = [
        simulate_motor_imagery(20, n_channels=8, random_state=s) for s in range(3)
    ]
    model = RobustCSPClassifier(
        prior=GroupPrior().fit(people[1:]) if with_prior else None
    )
    train, test = people[0][:24], people[0][24:]
    once = model.fit(train).predict_proba(test)
    thrice = model.fit(train[np.tile(np.arange(24), 3)]).predict_proba(test)
    assert_allclose(thrice, once, atol=0.03)


@pytest.mark.parametrize("name", MODELS)
def test_one_trial_of_each_class_repeated(name):
    X = np.tile(noise(2, 8, 200), (10, 1, 1))
    model = MODELS[name].fit(X, np.arange(20) % 2)
    assert model.predict_proba(noise(50, 8, 200, seed=1)).max(axis=1).mean() < 0.75


def test_a_personal_step_holds_out_all_copies():
    features, scores, variations = noise(20, 5), noise(20, seed=1), noise(3, 5, seed=2)
    is_second, twice = np.arange(20) % 2 == 1, np.tile(np.arange(20), 2)
    once = personal_step(
        features, scores, variations, PairLabels(is_second, np.ones(20))
    )
    sides = PairLabels(is_second[twice], np.full(40, 0.5), Dependence.none(20)[twice])
    step, unseen = personal_step(features[twice], scores[twice], variations, sides)
    assert_allclose(step, once[0])
    assert_allclose(unseen, once[1][twice])


@pytest.fixture
def shuffled_windows():
    X, trials = windows(sosfiltfilt(BAND, noise(30, 8, 260)), 200, 20)
    order = np.random.default_rng(0).permutation(len(X))
    return as_epochs(X[order], 1 + trials[order] % 2), trials[order]


def test_compare_keeps_windows_together_or_warns(shuffled_windows):
    epochs, _ = shuffled_windows
    models = {"default": RobustCSPClassifier()}
    results = compare(models, [epochs])
    assert results["n_test"].sum() == len(epochs)
    assert results["roc_auc"].mean() < 0.7
    with pytest.warns(RuntimeWarning, match="Subject 0.*overlap.*StratifiedGroupKFold"):
        assert compare(models, [epochs], cv=SHUFFLED)["roc_auc"].mean() > 0.85
    with pytest.warns(RuntimeWarning, match="leak"):
        compare(models, [(epochs[:80], epochs[80:])])


def test_a_search_keeps_windows_together_or_warns(shuffled_windows):
    epochs, trials = shuffled_windows
    search = CSPSearchCV(RobustCSP(), {"n_components": [4]})
    assert search.fit(epochs).best_score_ < 0.65
    search.set_params(cv=GroupKFold(3)).fit(epochs, groups=trials)
    with pytest.warns(RuntimeWarning, match="leak"):
        search.set_params(cv=SHUFFLED).fit(epochs)


def test_default_folds_of_a_sliding_window_share_nothing():
    X, _ = windows(noise(1, 4, 9000), 200, 50)
    epochs = as_epochs(X, 1 + np.arange(len(X)) // 12 % 2)
    results = compare({"default": RobustCSPClassifier()}, [epochs])
    assert len(results) == 5
    assert (results["n_train"] + results["n_test"] < len(X)).all()
    assert (results["n_train"] > len(X) / 2).all()
