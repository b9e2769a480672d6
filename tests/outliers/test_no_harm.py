"""A repair makes nothing worse, and verdicts that may be the wrong way round say so."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mne_robustcsp import (
    RobustCSP,
    RobustCSPClassifier,
    TrialRepair,
    add_trial_weights,
)
from mne_robustcsp._data import lost_samples
from mne_robustcsp.simulation import simulate_motor_imagery
from tests.helpers import gaussian_trials, with_data
from tests.wideband import around, energy, recording

LABELS = {
    "brief": np.arange(80) % 2,
    "rare": 1 * (np.arange(140) % 20 == 7),
    "many": np.arange(15 * 8) % 15,
}


def with_class_sources(kind):
    y, rng = LABELS[kind], np.random.default_rng(0)
    X = gaussian_trials(len(y), 20, 150)[0]
    during = slice(60, 70) if kind == "brief" else slice(None)
    patterns = (
        rng.normal(size=(y.max() + 1, 20, 1))
        * (np.arange(y.max() + 1) > 0)[:, None, None]
    )
    X[..., during] += 12 * patterns[y] * rng.normal(size=X[:, :1, during].shape)
    return X, y


@pytest.mark.parametrize("kind", LABELS)
def test_a_source_of_a_class_stays_and_an_artefact_beside_it_goes(kind):
    clean, y = with_class_sources(kind)
    X = clean.copy()
    X[7, 3] += 100 * np.random.default_rng(1).normal(size=150)
    repaired = TrialRepair().fit_transform(X, y)
    assert_array_equal(np.delete(repaired, 7, 0), np.delete(X, 7, 0))
    assert energy(repaired - clean) < 0.01 * energy(X - clean)
    unlabelled = TrialRepair().fit_transform(clean, np.linspace(0, 1, len(y)))
    assert energy(unlabelled) < 0.5 * energy(clean)
    for csp in None, RobustCSP(8):
        model = RobustCSPClassifier(csp, repair=True).fit(X, y)
        assert np.mean(model.predict(clean[y > 0]) == y[y > 0]) > 0.8


@pytest.mark.parametrize("kind", LABELS)
def test_a_source_of_a_class_outlasts_an_alignment(kind):
    X, y = with_class_sources(kind)
    model = RobustCSPClassifier().fit(X, y).aligned_to(2 * X)
    assert np.mean(model.predict(2 * X[y > 0]) == y[y > 0]) > 0.8


@pytest.fixture(scope="module")
def session():
    return simulate_motor_imagery(30, n_channels=32, effect=0.6, random_state=2)


@pytest.mark.filterwarnings("ignore:.*are NaN")
@pytest.mark.parametrize("loose", [["C3"], ["Cz", "CP2"]])
@pytest.mark.parametrize("fault", ["dead", "gap", "bridged"])
def test_a_missing_channel_is_rebuilt_from_the_sound_ones(session, fault, loose):
    repair, test = TrialRepair().fit(session[:40]), session[40:]
    X, rng = test.get_data(), np.random.default_rng(0)
    row, rows = test.ch_names.index("C4"), [test.ch_names.index(n) for n in loose]
    if fault == "gap":
        X[:, row, 50:150] = np.nan
    else:
        X[:, row] = X[:, test.ch_names.index("CP6")] if fault == "bridged" else 0
    loud, silent = X.copy(), X.copy()
    loud[:, rows] += 100 * test.get_data().std() * rng.normal(size=X[:, rows].shape)
    silent[:, rows] = 0
    found, best = (
        energy(repair.transform(x) - test.get_data()) for x in (loud, silent)
    )
    assert found < (3 if fault == "gap" else 1.3) * best


def test_memory_is_linear_in_the_spoiled_trials():
    rng = np.random.default_rng(0)
    X = gaussian_trials(600, 6, 32)[0]
    X[range(600), rng.integers(6, size=600)] += 40 * rng.normal(size=(600, 32))
    peaks = []
    for count in 150, 600:
        tracemalloc.start()
        TrialRepair().fit(X[:count])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 5 * peaks[0]


def test_rounded_samples_are_not_lost_but_held_ones_are():
    trial = simulate_motor_imagery(1, n_channels=4, sfreq=4096.0, random_state=0)
    trial = trial.get_data()[0]
    trial = np.round(40 * trial / trial.std())
    inner = slice(100, -100)
    assert not lost_samples(trial, False)[:, inner].any()
    start = 3000 + np.abs(trial[2, 3000:4000] - trial[2, 3100:4100]).argmax()
    trial[2, start : start + 100] = trial[2, start]
    assert lost_samples(trial, False)[:, inner].sum(axis=1)[2] in range(99, 110)


def test_a_quiet_minority_is_not_flagged_silently(session):
    X, rng = session.get_data(), np.random.default_rng(0)
    X[20:] += 6 * X.std() * rng.normal(size=X[20:].shape)
    epochs = with_data(session, X[rng.permutation(60)])
    for judge in add_trial_weights, RobustCSPClassifier().fit:
        with pytest.warns(RuntimeWarning, match="of 60 trials .* may be clean"):
            judge(epochs)


def test_a_run_with_its_own_ica_is_not_flagged_silently(session):
    X, rng = session.get_data(), np.random.default_rng(0)
    for run in X[:40], X[40:]:
        pattern = rng.normal(size=(32, 1))
        unmixing = np.linalg.solve(np.cov(np.hstack(run)), pattern).T
        run -= pattern @ (unmixing / (unmixing @ pattern)) @ run
    with pytest.warns(RuntimeWarning, match="20 of 60 .* ICA"):
        add_trial_weights(with_data(session, X))


def test_later_trials_of_lower_rank_are_not_flagged_silently():
    session = simulate_motor_imagery(30, n_channels=19, random_state=1)
    X = session.get_data()
    for run, sites in zip(np.split(X, 3), ["Fp1", "Fp1 T7", "Fp1 T8"], strict=True):
        patterns = np.array([around(session.info, s, 0.05) for s in sites.split()]).T
        unmixing = np.linalg.solve(np.cov(np.hstack(run)), patterns).T
        run -= patterns @ np.linalg.solve(unmixing @ patterns, unmixing) @ run
    epochs = with_data(session, X)
    model = RobustCSPClassifier().fit(epochs[:40])
    with pytest.warns(RuntimeWarning, match="20 of 20 .* ICA"):
        model.score_trials(epochs[40:])


def test_a_strong_rhythm_that_comes_and_goes_stays_in_a_wideband_recording():
    raw = recording()
    rhythm = 8e-5 * np.sin(2 * np.pi * 10 * raw.times) * (raw.times % 60 < 12)
    raw[:] = raw.get_data() + np.outer(around(raw.info, "O1", 0.06), rhythm)
    assert TrialRepair().fit(raw).get_repair_log(raw).empty
