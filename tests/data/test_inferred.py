"""What a fit infers from the samples, because users lose accuracy without it."""

import mne
import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt
from sklearn.metrics import roc_auc_score

from mne_robustcsp import RobustCSPClassifier, TrialRepair, add_trial_weights
from mne_robustcsp.simulation import add_artifacts, simulate_motor_imagery
from tests.helpers import with_data

SFREQ = 250.0


def filtered_outside_mne(band, stated=(0.0, SFREQ / 2)):
    """Return 100 trials with an effect in the band, whose Info does not name it."""
    rng, y = np.random.default_rng(0), np.arange(100) % 2
    sos = butter(4, band, "bandpass", fs=SFREQ, output="sos")
    X = sosfiltfilt(sos, rng.standard_normal((100, 6, 3000)))[..., 1000:2000]
    X[y == 1, 0] *= 1.6
    edges = dict(zip(("highpass", "lowpass"), stated, strict=True))
    info = mne.Info({**mne.create_info(6, SFREQ, "eeg"), **edges})
    return mne.EpochsArray(1e-5 * X, info, np.c_[2000 * np.arange(100), 0 * y, y + 1])


@pytest.mark.parametrize("stated", [(0.0, SFREQ / 2), (0.1, 100.0)], ids=str)
@pytest.mark.parametrize("band", [(0.5, 4), (45, 70)], ids=str)
def test_the_band_is_measured_if_info_has_only_the_amplifiers(band, stated):
    epochs = filtered_outside_mne(band, stated)
    model = RobustCSPClassifier().fit(epochs[:50])
    assert model.band_[0] < np.mean(band) < model.band_[1]
    assert model.score(epochs[50:]) > 0.85
    assert add_trial_weights(epochs).metadata["is_outlier"].mean() < 0.05


def test_a_bare_array_loses_its_drift():
    epochs = simulate_motor_imagery(50, n_channels=8, sfreq=SFREQ, random_state=0)
    X, y = epochs.get_data(), epochs.events[:, 2]
    phases = np.random.default_rng(0).uniform(0, 6, (100, 8, 1))
    clean, drifting = (
        roc_auc_score(
            y[50:], RobustCSPClassifier().fit(x[:50], y[:50]).decision_function(x[50:])
        )
        for x in (X, X + 5e-3 * np.sin(epochs.times + phases))
    )
    assert drifting > clean - 0.03 > 0.7


def test_faint_hum_does_not_hold_back_a_repair():
    """Fitting hum that is not there would set a part of the artefact aside with it."""
    epochs = simulate_motor_imagery(20, n_channels=12, sfreq=128.0, random_state=0)
    clean = epochs.get_data() + 0.01
    X = clean.copy()
    X[::8, 3] += (
        20
        * epochs.get_data().std()
        * np.random.default_rng(0).normal(size=X[::8, 3].shape)
    )
    left = TrialRepair().fit_transform(with_data(epochs, X)).get_data() - clean
    assert np.square(left).sum() < 0.05 * np.square(X - clean).sum()


def test_blinks_are_found_behind_a_wide_band_pass():
    epochs = simulate_motor_imagery(20, n_channels=19, random_state=0)
    info = mne.Info({**epochs.info, "highpass": 1.0, "lowpass": 40.0})
    sos = butter(4, (1, 40), "bandpass", fs=info["sfreq"], output="sos")
    X = sosfiltfilt(sos, np.random.default_rng(0).standard_normal((40, 19, 1250)))
    wide = mne.EpochsArray(1e-5 * X[..., 500:750], info, epochs.events)
    blinking = add_artifacts(wide, 0.1, kinds="blink", random_state=0)
    table = add_trial_weights(blinking).metadata
    assert table["is_outlier"].equals(table["is_spoiled"])


def test_the_transition_band_of_a_narrow_filter_is_decoded():
    """MNE's filter to 13-30 Hz keeps much of a rhythm at 12 Hz."""
    rng, y = np.random.default_rng(0), np.arange(60) % 2
    X = rng.standard_normal((60, 4, 1500))
    phases = 2 * np.pi * (12 * np.arange(1500) / SFREQ + rng.random((30, 1)))
    X[y == 1, 0] += np.sin(phases)
    events = np.c_[2000 * np.arange(60), 0 * y, y + 1]
    epochs = mne.EpochsArray(1e-5 * X, mne.create_info(4, SFREQ, "eeg"), events)
    epochs.filter(13, 30).crop(2, 4)
    assert RobustCSPClassifier().fit(epochs[:30]).score(epochs[30:]) > 0.9
