import subprocess
import sys

import mne
import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt
from scipy.spatial.distance import pdist
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

from mne_robustcsp._data import montage_1005
from mne_robustcsp.datasets.bci3_iva import MOTOR_CHANNELS, read_epochs, read_raw

from .iva_files import make_subject, simulate_subject, write_subject
from .iva_server import label_address

NAMES = {1: "right_hand", 2: "foot"}


@pytest.fixture
def folder(subject, tmp_path):
    write_subject(tmp_path, "aa", subject)
    return tmp_path


def positions(info):
    return {channel["ch_name"]: channel["loc"][:3] for channel in info["chs"]}


def test_raw(subject, folder):
    raw = read_raw("aa", folder)
    assert raw.get_channel_types() == ["eeg"] * 118
    assert (raw.info["highpass"], raw.info["lowpass"]) == (0.05, 50)
    np.testing.assert_array_equal(raw.get_data(), subject.signals["cnt"].T * 1e-7)
    np.testing.assert_allclose(raw.annotations.onset, 0.5 + 4.5 * np.arange(8))
    np.testing.assert_allclose(raw.annotations.duration, 3.5)
    expected = [NAMES[label] for label in subject.labels["true_y"]]
    assert list(raw.annotations.description) == expected


def test_positions(folder):
    info = read_raw("aa", folder).info
    found = positions(info)
    assert pdist(list(found.values())).min() > 0.005  # false for NaN too
    places = {"C3": "C3", "FAF5": "AFF5h", "CFC8": "FTT8h", "OPO1": "POO1"}
    standard = mne.create_info(list(places.values()), 100, "eeg")
    expected = positions(standard.set_montage(montage_1005()))
    for name, place in places.items():
        np.testing.assert_allclose(found[name], expected[place])
    for name, corners in {
        "FFC3": "F3 F1 FC3 FC1",
        "FFC8": "F6 F8 FC6 FT8",
        "CFC1": "FC1 FCz C1 Cz",
        "CFC7": "FT7 FC5 T7 C5",
        "CCP4": "C2 C4 CP2 CP4",
        "CCP7": "T7 C5 TP7 CP5",
        "PCP5": "CP5 CP3 P5 P3",
        "PCP8": "CP6 TP8 P6 P8",
    }.items():
        centre = np.mean([found[corner] for corner in corners.split()], axis=0)
        assert np.linalg.norm(found[name] - centre) < 0.006, name
    image, _ = mne.viz.plot_topomap(np.arange(118.0), info, show=False)
    assert np.isfinite(image.get_array()).any()


def test_epochs_have_the_papers_filter_and_window(subject, folder):
    epochs = read_epochs("aa", folder)
    assert epochs.event_id == {"right_hand": 1, "foot": 2}
    assert (epochs.tmin, epochs.tmax, epochs.baseline) == (0.75, 3.5, None)
    sos = butter(5, [8, 30], "bandpass", fs=100, output="sos")
    filtered = sosfiltfilt(sos, subject.signals["cnt"].T * 1e-7)
    expected = [filtered[:, cue + 75 : cue + 351] for cue in 50 + 450 * np.arange(8)]
    np.testing.assert_allclose(epochs.get_data(), expected, atol=1e-8)


@pytest.mark.parametrize(
    ("options", "band"),
    [
        ({}, (8, 30)),
        ({"picks": ["C3", "Cz"]}, (8, 30)),
        ({"l_freq": 1, "h_freq": None}, (1, 50)),
        ({"l_freq": None, "h_freq": None}, (0.05, 50)),
    ],
)
def test_pass_band_in_info(folder, options, band):
    info = read_epochs("aa", folder, **options).info
    assert (info["highpass"], info["lowpass"]) == band


def test_epochs_survive_a_fif_file(folder):
    epochs = read_epochs("aa", folder, picks=MOTOR_CHANNELS)
    epochs.save(folder / "aa-epo.fif")
    saved = mne.read_epochs(folder / "aa-epo.fif")
    assert saved.ch_names == list(MOTOR_CHANNELS)
    assert len(saved.ch_names) == 68
    assert len(saved["split == 'test'"]) == 3


def test_split_and_runs_of_280_cues(tmp_path):
    cues, labels = 10 * np.arange(280), np.tile([1, 2], 140)
    counts = np.zeros((3200, 118), np.int16)
    write_subject(tmp_path, "aa", make_subject(counts, cues, labels, 168, 100))
    metadata = read_epochs("aa", tmp_path, picks="Cz").metadata
    assert list(metadata["split"]) == ["train"] * 168 + ["test"] * 112
    assert list(metadata["run"]) == [1] * 70 + [2] * 70 + [3] * 70 + [4] * 70


@pytest.mark.parametrize("accept", [False, True])
def test_without_the_label_file(site, folder, accept):
    (folder / "true_labels_aa.mat").unlink()
    with pytest.warns(RuntimeWarning, match=f"training trials.*{label_address('aa')}"):
        epochs = read_epochs("aa", folder, accept=accept)
    assert list(epochs.metadata["split"]) == ["train"] * 5
    assert list(epochs.metadata["run"]) == [1, 1, 2, 2, 3]
    assert len(site.requests) == accept
    with pytest.warns(RuntimeWarning, match="Only the training trials"):
        raw = read_raw("aa", folder)
    assert list(raw.annotations.description[5:]) == ["unknown"] * 3


def test_window_beyond_the_recording(folder):
    with pytest.warns(RuntimeWarning, match="1 of 8 trials"):
        epochs = read_epochs("aa", folder, tmin=-1)
    assert list(epochs.metadata["split"]) == ["train"] * 4 + ["test"] * 3


@pytest.mark.parametrize(
    ("options", "message"),
    [({"tmax": 0.5}, "tmax must be"), ({"l_freq": 40}, "must be below h_freq")],
)
def test_bad_window_or_band(folder, options, message):
    with pytest.raises(ValueError, match=message):
        read_epochs("aa", folder, **options)


def test_from_download_to_decoding(site, tmp_path):
    site.publish("al", simulate_subject(n_train=24, n_test=20))
    epochs = read_epochs(
        "al", tmp_path, picks=MOTOR_CHANNELS, accept=True, base_url=site.url
    )
    train, test = epochs["split == 'train'"], epochs["split == 'test'"]
    model = make_pipeline(mne.decoding.CSP(2), LinearDiscriminantAnalysis())
    model.fit(train.get_data(), train.events[:, 2])
    assert model.score(test.get_data(), test.events[:, 2]) >= 0.9


def test_import_is_light():
    code = (
        "import sys, mne_robustcsp.datasets;"
        "assert not {'matplotlib.pyplot', 'h5py'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
