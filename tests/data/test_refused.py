"""Input that must be refused, with the cause and the remedy."""

import tracemalloc

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from mne_robustcsp import (
    DivergenceCSP,
    GaussianMDE,
    RobustCSP,
    RobustCSPClassifier,
    WishartGaussianMDE,
    WishartMDE,
    add_trial_weights,
)
from tests.helpers import as_raw, unloaded, with_data

from .conftest import output


@pytest.mark.parametrize(
    ("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity"), (1e200, "the value")]
)
def test_non_finite_sample(make, epochs, value, word):
    data = epochs.get_data()
    data[11, epochs.ch_names.index("C3"), 7] = value
    bad, model = with_data(epochs, data), make().fit(epochs)
    if word == "NaN" and getattr(model, "spatial_filter", 0) is None:
        with pytest.warns(RuntimeWarning, match="1 samples.*epoch 11 and channel C3"):
            assert np.isfinite(output(model.fit(epochs), bad)).all()
        return
    weights = model.weights_
    message = f"Epoch 11 has {word}.* in channel C3. Drop the epoch"
    with pytest.raises(ValueError, match=message):
        output(model, bad)
    with pytest.raises(ValueError, match=message):
        model.fit(bad)
    assert_array_equal(model.weights_, weights)  # the old fit is not lost
    bad.info["bads"] = ["C3"]
    assert model.fit(bad).rank_ == 5


def test_channel_missing_or_newly_bad(make, epochs):
    model = make().fit(epochs)
    with pytest.raises(ValueError, match="lack channel C4"):
        output(model, epochs.copy().drop_channels("C4"))
    with pytest.raises(ValueError, match="5 channels, but the model was fitted on 6"):
        output(model, epochs.get_data()[:, :5])
    epochs.info["bads"] = ["Cz"]
    with pytest.raises(ValueError, match="channel Cz, now marked as bad"):
        output(model, epochs)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([1] * 16, r"1 class, .*\{1: 16\}"),
        ([1] * 15 + [2], r"\{1: 15, 2: 1\}"),
        ([1, 2] * 7, "14 values, but there are 16 trials"),
        ([1, 2] * 7 + [1, np.nan], "no label for trial 15"),
        (np.linspace(0, 1, 16), "continuous"),
    ],
)
def test_bad_labels(make, epochs, y, message):
    with pytest.raises(ValueError, match=message):
        make().fit(epochs, y)


def test_no_epochs_left(make, epochs):
    with pytest.raises(ValueError, match="0 of 16 remain"):
        make().fit(unloaded(epochs, rejected=range(16)))
    with pytest.raises(ValueError, match="No epochs are left"):
        make().fit(epochs.drop(range(16), verbose="error"))


def test_more_components_than_the_rank(epochs):
    with pytest.raises(ValueError, match="rank 5"):
        RobustCSP(6).fit(epochs.set_eeg_reference())


def test_wrong_kind_of_input(make, epochs):
    data, y = epochs.get_data(), epochs.events[:, 2]
    for X in (
        as_raw(epochs)[0],
        epochs.average(),
        data[0],
        data + 0j,
        "x",
        [epochs, data],
    ):
        with pytest.raises((TypeError, ValueError), match=r"Pass mne\.Epochs"):
            make().fit(X, y)
    with pytest.raises(ValueError, match="y is needed"):
        make().fit(data)
    with pytest.raises(ValueError, match="flat in every trial"):
        make().fit(0 * data, y)
    with pytest.raises(NotFittedError):
        output(make(), epochs)


def test_lists_that_do_not_fit_together(epochs):
    with pytest.raises(ValueError, match="Item 1 of the list has 31 samples"):
        RobustCSP().fit([epochs, epochs.copy().crop(0, 0.3)])
    swapped = epochs.copy()
    swapped.event_id = {"left_hand": 2, "right_hand": 1}
    with pytest.raises(ValueError, match="'left_hand' has the event code 1"):
        RobustCSP().fit([epochs, swapped])


@pytest.mark.parametrize(
    ("model", "valid"),
    [
        (RobustCSP(covariance_estimator="wdme"), "'wmde'"),
        (RobustCSP(component_order="alternating"), "'alternate'"),
        (RobustCSP(transform_into="power"), "'average_power'"),
        (RobustCSP(reg="ledoit"), "'ledoit_wolf'"),
        (RobustCSP(rank="ful"), "'full'"),
        (RobustCSP(rank={"egg": 3}), "'eeg'"),
        (RobustCSP(2.0), "an integer"),
        (RobustCSP(tikhonov=-1), "at least 0"),
        (DivergenceCSP(divergence="bhatta"), "'bhattacharyya'"),
        (WishartMDE(beta="automatic"), "'auto'"),
        (WishartMDE(nu=7), "exceed the rank plus 1, here 7"),
        (WishartMDE(divergence="kl"), "'gamma', 'beta'"),
        (WishartMDE(init=-np.eye(6)), "positive definite"),
        (GaussianMDE(center="all"), "'common'"),
        (RobustCSPClassifier(adaptation="p-mean"), "'pmean'"),
        (RobustCSPClassifier(mne.decoding.CSP()), "RobustCSP"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_misspelt_option(epochs, model, valid):
    with pytest.raises((TypeError, ValueError), match=valid):
        model.fit(epochs)


def test_nested_parameter_of_a_name():
    with pytest.raises(ValueError, match=r"Pass an instance.*WishartMDE\(\)"):
        RobustCSP().set_params(covariance_estimator__beta=0.1)


@pytest.mark.parametrize(
    ("shape", "message"), [((4, 1025, 8), "1024 channels"), ((600, 1000, 8), "4.8 GB")]
)
def test_too_large_before_anything_is_allocated(make, shape, message):
    X = np.broadcast_to(1.0, shape)
    tracemalloc.start()
    with pytest.raises(ValueError, match=f"{message}.*axes may be swapped"):
        make().fit(X, np.arange(len(X)) % 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


def test_memory_limit_can_be_changed(epochs, monkeypatch):
    monkeypatch.setenv("MNE_ROBUSTCSP_MAX_MEMORY_GB", "1e-6")
    with pytest.raises(ValueError, match="limit of 1e-06 GB"):
        add_trial_weights(epochs)
    assert epochs.metadata is None


@pytest.mark.parametrize(
    "model", [WishartMDE, GaussianMDE, WishartGaussianMDE, DivergenceCSP]
)
def test_no_convergence_warns_at_any_log_level(spoiled, model):
    options = {"n_components": 2} if model is DivergenceCSP else {}
    with mne.use_log_level("error"), pytest.warns(ConvergenceWarning, match="max_iter"):
        model(max_iter=1, tol=1e-12, **options).fit(spoiled)


def test_other_sampling_rate_warns_at_any_log_level(make, epochs):
    model = make().fit(epochs)
    with (
        mne.use_log_level("error"),
        pytest.warns(RuntimeWarning, match="200 Hz.*100 Hz"),
    ):
        output(model, epochs.resample(200))


def test_complex_epochs_and_spectra(epochs):
    for X in (epochs.compute_psd(), epochs.apply_hilbert()):
        with pytest.raises(TypeError, match=r"Pass mne\.Epochs"):
            RobustCSP().fit(X, epochs.events[:, 2])


def test_event_codes_that_changed_their_meaning(epochs):
    codes, swapped, renamed = epochs.events[:, 2], epochs.copy(), epochs.copy()
    swapped.event_id = {"left_hand": 2, "right_hand": 1}
    renamed.event_id = {"foot": 1, "tongue": 2}
    with pytest.raises(ValueError, match="'left_hand' has the event code 1"):
        RobustCSPClassifier().fit(epochs, codes).score(swapped)
    with pytest.raises(ValueError, match=r"fitted on \[0, 1\]. Pass y"):
        RobustCSPClassifier().fit(epochs, codes - 1).score(epochs)
    with pytest.raises(ValueError, match="code 1 is 'left_hand' in one item"):
        RobustCSP().fit([epochs, renamed])


def test_other_unit_warns(epochs):
    with pytest.warns(RuntimeWarning, match="same unit"):
        RobustCSPClassifier().fit(epochs).predict(epochs.get_data(units="uV"))
