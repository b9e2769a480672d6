"""An unfiltered stream gets the answers that the calibration's processing would."""

from pathlib import Path

import mne
import numpy as np
import pytest
from scipy import signal

from mne_robustcsp import (
    GroupPrior,
    RobustCSP,
    RobustCSPClassifier,
    read_model,
)
from mne_robustcsp._data import response_gains
from mne_robustcsp._io._upgrade import fit_response
from mne_robustcsp.online import decode_raw
from mne_robustcsp.online._filter import apply_response

from .streams import SFREQ, cut, log_odds, record

BUTTERWORTH = {"order": 5, "ftype": "butter", "output": "sos"}
SOS = signal.butter(4, (8, 30), "bandpass", fs=SFREQ, output="sos")
PROCESSING = {
    "fir": lambda raw: raw.filter(8, 30),
    "iir": lambda raw: raw.filter(8, 30, method="iir", iir_params=BUTTERWORTH),
    "narrow": lambda raw: raw.filter(8, 14),
    "not in the info": lambda raw: raw.apply_function(
        lambda x: signal.sosfiltfilt(SOS, x)
    ),
    "average": lambda raw: raw.filter(8, 30).set_eeg_reference(),
    "projector": lambda raw: raw.filter(8, 30).set_eeg_reference(projection=True),
}
V1 = Path(__file__).parents[1] / "storage" / "fixtures" / "v1"


def assert_agrees(model, raw, epochs, tolerance=0.35):
    table = decode_raw(model, raw, step=2.0)
    probabilities = model.predict_proba(epochs)
    offline = np.log(probabilities[:, 1] / probabilities[:, 0])
    assert np.sqrt(np.mean((log_odds(table) - offline) ** 2)) < (
        tolerance * offline.std()
    )
    assert table["is_outlier"].mean() < 0.1


@pytest.mark.parametrize("csp", [None, RobustCSP(4)], ids=["default", "classic"])
@pytest.mark.parametrize("name", PROCESSING)
def test_filtered_calibration(calibration, raw, name, csp):
    model = RobustCSPClassifier(csp).fit(cut(PROCESSING[name](calibration)))
    assert_agrees(model, raw, cut(PROCESSING[name](raw.copy())))


@pytest.mark.parametrize("csp", [None, RobustCSP(4)], ids=["default", "classic"])
def test_unfiltered_calibration_gives_the_offline_answers(calibration, raw, csp):
    model = RobustCSPClassifier(csp).fit(cut(calibration))
    table = decode_raw(model, raw, step=2.0)
    expected = model.predict_proba(cut(raw))
    np.testing.assert_allclose(table[["probability_1", "probability_2"]], expected)
    np.testing.assert_allclose(table["probability"], expected.max(axis=1))
    np.testing.assert_array_equal(table["label"], model.predict(cut(raw)))
    assert np.mean(table["label"] == cut(raw).events[:, 2]) > 0.8


def test_calibration_on_a_bare_array_with_three_named_classes():
    classes = ("left_hand", "right_hand", "foot")
    first, second = record(15, n_runs=2, n_channels=16, classes=classes, effect=0.8)
    train, names = cut(first.filter(8, 30)), np.array(["", "b", "c", "a"])
    model = RobustCSPClassifier().fit(train.get_data(), names[train.events[:, 2]])
    with pytest.warns(RuntimeWarning, match="rate is unknown"):
        table = decode_raw(model, second, step=2.0)
    assert np.mean(table["label"] == names[cut(second).events[:, 2]]) > 0.8
    np.testing.assert_allclose(
        table[[f"probability_{c}" for c in "abc"]].sum(axis=1), 1
    )


def test_channels_are_matched_by_name(calibration, raw):
    picks = calibration.ch_names[1:] + calibration.ch_names[:1]
    model = RobustCSPClassifier(picks=picks).fit(cut(calibration))
    info = mne.create_info(["STI"], SFREQ, "stim")
    other = raw.copy().reorder_channels(raw.ch_names[::-1])
    other.add_channels([mne.io.RawArray(np.full((1, raw.n_times), np.nan), info)])
    np.testing.assert_allclose(
        decode_raw(model, other, step=2.0)["probability_2"],
        model.predict_proba(cut(raw))[:, 1],
    )


def test_a_reference_that_cannot_be_repeated_is_named(calibration, raw):
    reference = calibration.ch_names[:2]
    calibration.set_eeg_reference(reference).drop_channels(reference)
    model = RobustCSPClassifier().fit(cut(calibration))
    with pytest.warns(RuntimeWarning, match="another reference"):
        decode_raw(model, raw, step=10.0)
    assert_agrees(model, raw.set_eeg_reference(reference), cut(raw), 1e-6)


def test_priors_and_aligned_classifiers(calibration, raw):
    others = [cut(record(15, seed)[0].filter(8, 30)) for seed in (1, 2, 3)]
    prior, train = GroupPrior().fit(others), cut(calibration.copy().filter(8, 30))
    for model in (
        prior.aligned_to(train),
        RobustCSPClassifier(prior=prior).fit(train),
        RobustCSPClassifier().fit(train).aligned_to(train[:20]),
    ):
        assert_agrees(model, raw, cut(raw.copy().filter(8, 30)))


def test_a_saved_classifier_decodes_alike(classifier, raw, tmp_path):
    classifier.save(tmp_path / "model.h5")
    expected = decode_raw(classifier, raw, step=2.0)
    assert decode_raw(read_model(tmp_path / "model.h5"), raw, step=2.0).equals(expected)


@pytest.mark.parametrize("name", ["classifier", "classic"])
@pytest.mark.parametrize("adaptation", [None, "pmean"])
def test_files_of_version_1(name, adaptation):
    model = read_model(V1 / f"{name}.h5").set_params(adaptation=adaptation)
    X = np.load(V1 / "expected.npz")["X"]
    raw = mne.io.RawArray(np.hstack(X) + 0.05, model.channels_.info)
    table = decode_raw(model, raw, step=0.5)
    np.testing.assert_array_equal(table["label"], model.predict_online(X))
    assert not table["is_outlier"].any()


@pytest.mark.parametrize("edges", [(8, 30), (4, 12), (13, 45)])
def test_the_response_fitted_for_an_older_file_is_the_filters(edges):
    sos = signal.butter(4, edges, "bandpass", fs=SFREQ, output="sos")
    frequencies = np.arange(1, 480) / 960
    gains = np.abs(signal.sosfreqz(sos, frequencies, fs=1)[1]) ** 2
    rhythm = 1 + 3 * np.exp(-((frequencies * SFREQ - 20) ** 2))
    found = fit_response(gains**2 * rhythm * frequencies**-1.3)
    assert np.abs(response_gains(found, frequencies) - gains).max() < 0.12


def test_a_response_scales_each_wave_without_delay():
    times, response = np.arange(480), (0.05, 0.2, 16, 16)
    passed, halved = np.sin(2 * np.pi * np.outer([0.1, 0.2], times))
    filtered = apply_response(passed + halved + 100 + times, response, ())
    np.testing.assert_allclose(
        filtered[40:-40], (passed + halved / 2)[40:-40], atol=0.02
    )


def test_an_average_reference_does_not_hide_a_dead_channel(calibration, raw):
    model = RobustCSPClassifier().fit(cut(PROCESSING["average"](calibration)))
    raw.apply_function(lambda x: x * (raw.times < 20), picks=[2])
    table = decode_raw(model, raw, step=2.0)
    assert (table["outlier_reason"] == "flat").equals(table["time"] > 20)
    with pytest.warns(RuntimeWarning, match=f"begins flat in {raw.ch_names[2]}"):
        decode_raw(model, raw.crop(20), step=2.0)
