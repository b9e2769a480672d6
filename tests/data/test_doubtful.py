"""Input that works, but deserves a warning or a closer look."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_robustcsp import RobustCSP, RobustCSPClassifier, WishartMDE, add_trial_weights
from mne_robustcsp.simulation import add_artifacts, simulate_motor_imagery

from .conftest import output


@pytest.mark.parametrize("factor", [1e6, 1e-3])
def test_another_unit(make, epochs, factor):
    model = make().fit(epochs)
    with pytest.warns(RuntimeWarning, match="same unit"):
        output(model, factor * epochs.get_data())


def test_another_channel_type(make, epochs):
    model = make().fit(epochs)
    epochs.set_channel_types({"Cz": "ecog"})
    with pytest.warns(RuntimeWarning, match="Cz has the type 'ecog', but it was 'eeg'"):
        output(model, epochs)


def test_names_in_another_case(epochs):
    model = RobustCSPClassifier().fit(epochs)
    shouted = epochs.copy().rename_channels(str.upper)
    shouted.reorder_channels(shouted.ch_names[::-1])
    assert_allclose(output(model, shouted), output(model, epochs))
    shouted.info["bads"] = ["CZ"]
    with pytest.raises(ValueError, match="Cz, now marked as bad"):
        model.predict(shouted)
    model.fit(epochs.copy().drop_channels("Pz"))
    with pytest.raises(ValueError, match="lack channel Cz"):
        model.predict(epochs.rename_channels({"Cz": "CZ", "Pz": "cz"}))


@pytest.mark.parametrize("dtype", [object, "Int64", "Float64", "category", "string"])
def test_labels_of_any_dtype(epochs, dtype):
    y = pd.Series(epochs.events[:, 2]).astype(dtype)
    model = RobustCSPClassifier(RobustCSP(2), adaptation="window").fit(epochs, y)
    assert model.score(epochs, y) == 1
    assert_array_equal(model.predict_online(epochs[:4], y[:4]), y[:4])


def test_an_event_code_for_each_epoch():
    source = add_artifacts(simulate_motor_imagery(15, random_state=0), random_state=0)
    events = source.events.copy()
    events[:, 2] = np.arange(30) + 1
    with pytest.warns(RuntimeWarning, match="weighed as one class"):
        epochs = add_trial_weights(
            mne.EpochsArray(source.get_data(), source.info, events)
        )
    assert_array_equal(epochs.metadata["is_outlier"], source.metadata["is_spoiled"])


@pytest.mark.parametrize("model", [RobustCSPClassifier(), RobustCSP(), WishartMDE()])
def test_a_majority_of_flat_trials(model):
    epochs = simulate_motor_imagery(20, n_channels=8, random_state=0)
    epochs.get_data(copy=False)[:25] = 0
    with pytest.warns(RuntimeWarning, match="25 of 40 trials are flat"):
        weights = model.fit(epochs).weights_
    assert weights[:25].max() < 1e-6
    assert weights[25:].min() > 0.3


def test_a_class_of_outliers():
    epochs = simulate_motor_imagery(20, n_channels=8, random_state=0)
    epochs.drop(np.flatnonzero(epochs.events[:, 2] == 1)[3:])
    epochs.get_data(copy=False)[epochs.events[:, 2] == 1, [0, 3, 6]] *= 30
    with pytest.warns(RuntimeWarning, match="All 3 trials of the class 'left_hand'"):
        RobustCSPClassifier().fit(epochs)


def test_score_needs_y_after_a_fit_on_other_labels(epochs):
    codes = epochs.events[:, 2]
    with pytest.raises(ValueError, match="y is needed"):
        RobustCSPClassifier().fit(epochs, 3 - codes).score(epochs)
    for X in (epochs, epochs.get_data()):
        assert RobustCSPClassifier().fit(X, codes).score(epochs) > 0.9


def test_picks_of_the_classifier_and_its_csp_both_count(epochs):
    csp = RobustCSP(2, picks=["C4", "Fz", "C3"])
    model = RobustCSPClassifier(csp, picks=["C3", "Cz", "C4"]).fit(epochs)
    assert model.to_mne().info.ch_names == ["C4", "C3"]
    with pytest.raises(ValueError, match="share no channel"):
        model.set_params(picks="Cz").fit(epochs)


def test_info_of_a_nested_estimator_has_no_effect(epochs):
    with pytest.warns(RuntimeWarning, match="info has no effect"):
        RobustCSP(covariance_estimator=WishartMDE(info=epochs.info)).fit(epochs)


def test_n_features_in_counts_all_channels(make, epochs):
    assert not hasattr(make(), "n_features_in_")
    assert make(picks=[0, 1, 2]).fit(epochs).n_features_in_ == 6
