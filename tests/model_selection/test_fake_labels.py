import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.model_selection import PredefinedSplit, cross_val_score

from mne_robustcsp import RobustCSP, RobustCSPClassifier
from mne_robustcsp.model_selection import fake_label_test
from tests.model_selection._helpers import band_power


@pytest.fixture
def raw():
    """40 s of noise in four channels."""
    data = 1e-5 * np.random.default_rng(0).standard_normal((4, 4000))
    return mne.io.RawArray(data, mne.create_info(4, 100.0, "eeg"))


def test_block_validation_matches_labels_and_folds_written_out(epochs):
    results = fake_label_test(epochs, n_blocks=(1, 2), n_splits=3)
    sizes = results.groupby(["n_blocks", "validation"]).size().to_dict()
    assert sizes == {(1, "shuffled"): 3, (2, "shuffled"): 3, (2, "block"): 2}
    expected = cross_val_score(
        RobustCSPClassifier(RobustCSP(6, covariance_estimator="sample")),
        epochs,
        np.repeat([0, 1, 0, 1], 10),
        cv=PredefinedSplit(np.repeat([0, 1], 20)),
    )
    assert_allclose(results.query("validation == 'block'")["accuracy"], expected)


def test_only_drift_lifts_shuffled_validation_above_chance(raw):
    drifting = raw.copy().apply_function(lambda x: x * np.linspace(1, 5, 4000), [0])
    results = fake_label_test({"steady": raw, "drifting": drifting}, n_blocks=1)
    accuracy = results.groupby("recording")["accuracy"].mean()
    assert accuracy["drifting"] > 0.85
    assert abs(accuracy["steady"] - 0.5) < 0.2


def test_raw_is_cut_into_trials_without_bad_spans_or_channels(raw):
    raw.info["bads"] = ["0"]
    raw.set_annotations(mne.Annotations(4.2, 0.5, "BAD_muscle"))
    before = raw.get_data()
    trials = np.delete(before[1:].reshape(3, 20, 200).swapaxes(0, 1), 2, axis=0)
    epochs = mne.EpochsArray(trials, mne.create_info(3, 100.0, "eeg"))
    assert_frame_equal(
        fake_label_test(raw, band_power(), n_blocks=3, duration=2.0),
        fake_label_test(epochs, band_power(), n_blocks=3),
    )
    assert_array_equal(raw.get_data(), before)


def test_the_default_adapts_to_the_rank(raw):
    raw.set_eeg_reference("average")
    three = RobustCSPClassifier(RobustCSP(3, covariance_estimator="sample"))
    assert_frame_equal(
        fake_label_test(raw, n_blocks=2), fake_label_test(raw, three, n_blocks=2)
    )


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"n_blocks": 30}, ValueError, "has 40 trials, but 30 blocks.*need 60"),
        ({"n_blocks": (0, 1)}, ValueError, "at least 1"),
        ({"duration": 50}, ValueError, "between 0.02 and 40 s"),
        ({"estimator": RobustCSP()}, TypeError, "RobustCSPClassifier"),
        ({"inst": np.zeros((4, 100))}, TypeError, "Raw or Epochs"),
    ],
)
def test_bad_arguments_are_refused(raw, keywords, error, message):
    with pytest.raises(error, match=message):
        fake_label_test(**{"inst": raw} | keywords)


def test_real_eeg_fools_shuffled_but_not_block_validation(real_eeg):
    recordings = [
        mne.concatenate_raws([real_eeg.read_raw(subject, run) for run in real_eeg.RUNS])
        for subject in real_eeg.SUBJECTS[:6]
    ]
    results = fake_label_test(recordings, n_blocks=(1, 2), n_splits=2)
    accuracy = results.groupby(["validation", "n_blocks"])["accuracy"].mean()
    assert accuracy["shuffled", 1] > 0.75
    assert accuracy["shuffled", 2] > 0.6
    assert accuracy["block", 2] < 0.56
