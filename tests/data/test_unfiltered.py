"""Recordings as they come: offsets, drift, hum, gains, and other bands."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_robustcsp import RobustCSP, RobustCSPClassifier, add_trial_weights, read_model
from mne_robustcsp.model_selection import CSPSearchCV
from mne_robustcsp.simulation import add_artifacts, simulate_motor_imagery
from tests.helpers import with_data

SHAPE = (120, 8, 1)


def _hum(frequency):
    def add(X, times, rng):
        phases = 2 * np.pi * (frequency * times + rng.random((120, 1, 1)))
        return X + 1e-3 * rng.uniform(0.3, 1, (8, 1)) * np.sin(phases)

    return add


NUISANCES = {
    "offsets": lambda X, t, rng: X + 0.1 + 1e-3 * rng.normal(size=SHAPE).cumsum(0),
    "drift": lambda X, t, rng: X + 5e-4 * np.sin(t + rng.uniform(0, 6, SHAPE)),
    "50 Hz": _hum(50.05),
    "60 Hz": _hum(60),
    "loud channel": lambda X, t, rng: X * np.r_[np.ones(7), 300][:, None],
    "gains": lambda X, t, rng: X * rng.lognormal(0, 1, (8, 1)),
}


@pytest.fixture(scope="module")
def recording():
    epochs = simulate_motor_imagery(60, n_channels=8, sfreq=200, random_state=0)
    return add_artifacts(epochs, 0.1, random_state=0)


def disturbed(epochs, name):
    rng = np.random.default_rng(0)
    return with_data(epochs, NUISANCES[name](epochs.get_data(), epochs.times, rng))


@pytest.mark.parametrize("name", NUISANCES)
def test_a_nuisance_changes_neither_verdicts_nor_decisions(recording, name):
    epochs, truth = disturbed(recording, name), recording.metadata["is_spoiled"]
    assert_array_equal(add_trial_weights(epochs).metadata["is_outlier"], truth)
    clean, model = (RobustCSPClassifier().fit(X[:60]) for X in (recording, epochs))
    assert_array_equal(model.score_trials(epochs[60:])["is_outlier"], truth[60:])
    decisions = clean.decision_function(recording), model.decision_function(epochs)
    assert np.corrcoef(decisions)[0, 1] > 0.95
    assert_allclose(model.band_, (8, 30), atol=5)


@pytest.mark.parametrize("name", ["offsets", "drift", "50 Hz"])
def test_a_csp_on_its_own_takes_the_data_as_they_are_and_warns(recording, name):
    epochs = disturbed(recording, name)
    with pytest.warns(RuntimeWarning, match="Band-pass"):
        csp = RobustCSP(covariance_estimator="sample").fit(epochs)
    X = epochs["left_hand"].get_data()
    assert_allclose(csp.covariances_[0], (X @ X.mT).mean(axis=0) / X.shape[2])


def test_the_classic_pipeline_is_cleaned_and_remembers_that(recording, tmp_path):
    epochs = disturbed(recording, "offsets")
    model = RobustCSPClassifier(RobustCSP()).fit(epochs[:60])
    assert model.score(epochs[60:]) > 0.75
    assert_allclose(
        model.weights_, add_trial_weights(epochs[:60]).metadata["trial_weight"]
    )
    model.save(tmp_path / "model.h5")
    read = read_model(tmp_path / "model.h5")
    assert_array_equal(read.predict_proba(epochs), model.predict_proba(epochs))
    assert "band: as given" in repr(model.fit(recording))


def informative_in(band, kind="eeg"):
    """Return white noise in which one band of one channel tells the class."""
    rng, y = np.random.default_rng(0), np.arange(80) % 2
    X = rng.standard_normal((80, 5, 800))
    X[:, 2] += 2 * y[:, None] * mne.filter.filter_data(X[::-1, 0], 400, *band)
    events = np.c_[1000 * np.arange(80), 0 * y, y]
    return mne.EpochsArray(1e-5 * X, mne.create_info(5, 400.0, kind), events)


@pytest.mark.parametrize(
    ("band", "kind"), [((4, 8), "eeg"), ((70, 150), "eeg"), ((70, 150), "mag")]
)
def test_the_band_of_the_users_filter_is_followed(band, kind):
    epochs = informative_in(band, kind).filter(*band, method="iir")
    model = RobustCSPClassifier().fit(epochs[:40])
    assert_allclose(model.band_, band, rtol=0.3)
    assert model.score(epochs[40:]) > 0.9


@pytest.mark.parametrize("csp", [None, RobustCSP(2)])
def test_band_overrides(csp):
    epochs = informative_in((70, 90))
    model = RobustCSPClassifier(csp, band=(65, 95)).fit(epochs[:40])
    assert "band: 65-95 Hz" in repr(model)
    assert model.score(epochs[40:]) > 0.9
    search = CSPSearchCV(model, {"band": [(8, 30), (65, 95)]}, cv=2).fit(epochs)
    wrong, right = search.cv_results_["mean_test_score"]
    assert wrong < 0.7 < 0.9 < right


def test_band_decides_what_counts_as_an_artefact():
    epochs = informative_in((70, 90))
    wave = np.sin(2 * np.pi * 130 * epochs.times) * np.hanning(800)
    epochs.get_data(copy=False)[7, 1] += 1e-3 * wave
    for band, expected in [((8, 30), []), ((110, 140), [7])]:
        flags = add_trial_weights(epochs, band=band).metadata["is_outlier"]
        assert np.flatnonzero(flags).tolist() == expected


@pytest.mark.parametrize("band", ["mu", None, 8, (8,), (30, 8), (8, 60), (8, np.nan)])
def test_a_band_that_makes_no_sense(epochs, band):
    with pytest.raises(ValueError, match="band="):
        RobustCSPClassifier(band=band).fit(epochs)


def test_a_band_in_hertz_needs_a_sampling_rate(epochs):
    with pytest.raises(ValueError, match="Pass info="):
        RobustCSPClassifier(band=(8, 30)).fit(epochs.get_data(), epochs.events[:, 2])
