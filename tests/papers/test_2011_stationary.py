"""The electrode artefact of Wojcikiewicz, Vidaurre and Kawanabe (2011)."""

import mne
import numpy as np
import pytest

from mne_robustcsp import RobustCSP, RobustCSPClassifier, StationaryCSP
from mne_robustcsp.model_selection import CSPSearchCV
from mne_robustcsp.simulation import simulate_motor_imagery

PLAIN = {"n_components": 2, "covariance_estimator": "sample"}


@pytest.fixture(scope="module")
def session():
    """The training and test trials of the tutorial, in which Pz works loose."""
    rng = np.random.default_rng(0)
    epochs = simulate_motor_imagery(80, random_state=rng)
    white = rng.standard_normal((len(epochs), len(epochs.times)))
    noise = mne.filter.filter_data(white, epochs.info["sfreq"], 8, 30, method="iir")
    volts = np.geomspace(1e-6, 50e-6, len(epochs)) * rng.lognormal(0, 1, len(epochs))
    epochs.get_data(copy=False)[:, epochs.ch_names.index("Pz")] += (
        volts[:, None] * noise
    )
    return epochs[:100], epochs[100:]


def pattern_peaks(model, epochs):
    return {epochs.ch_names[index] for index in model.patterns_.argmax(axis=1)}


def test_the_electrode_takes_over_plain_csp_but_not_stationary_csp(session):
    train, _ = session
    assert "Pz" in pattern_peaks(RobustCSP(**PLAIN).fit(train), train)
    assert pattern_peaks(StationaryCSP(**PLAIN).fit(train), train) == {"C3", "C4"}


def test_stationary_features_shift_less(session):
    train, test = session

    def largest_shift(csp):
        before, after = csp.fit_transform(train), csp.transform(test)
        return np.max(
            abs(after.mean(axis=0) - before.mean(axis=0)) / before.std(axis=0)
        )

    assert largest_shift(RobustCSP(**PLAIN)) > 1.5
    assert largest_shift(StationaryCSP(**PLAIN)) < 0.5


def test_the_error_is_lowest_at_a_middling_penalty(session):
    train, test = session
    search = CSPSearchCV(StationaryCSP(**PLAIN), {"penalty": [0, 0.5, 10]}).fit(train)
    assert search.best_params_ == {"penalty": 0.5}
    plain = RobustCSPClassifier(RobustCSP(**PLAIN)).fit(train)
    assert search.best_estimator_.score(test) > plain.score(test)
