import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import butter, sosfiltfilt

from mne_robustcsp._data import (
    Band,
    frequencies_in,
    mains_lines,
    pass_band,
    read_trials,
)
from mne_robustcsp._data._spectrum import hum_lines, is_unfiltered


def decoding_band(signals, sfreq, is_eeg=True):
    info = sfreq and mne.create_info(
        signals.shape[1], sfreq, "eeg" if is_eeg else "ecog"
    )
    return pass_band(read_trials(signals, info=info))


SFREQ = 500.0
TIMES = np.arange(1000) / SFREQ


def white():
    return 1e-5 * np.random.default_rng(0).standard_normal((4, 6, 3000))


def filtered(band):
    sos = butter(5, band, "bandpass", fs=SFREQ, output="sos")
    X = sosfiltfilt(sos, white())[..., 1000:2000]
    return 1e-5 * X / X.std()


def hum(hz, times=TIMES):
    phases = np.random.default_rng(1).uniform(0, 6, (4, 6, 1))
    return 1e-3 * np.sin(2 * np.pi * hz * times + phases)


def drift(times=TIMES):
    return 0.1 + 10 * hum(0.03, times) + hum(0.2, times)


@pytest.mark.parametrize("sfreq", [SFREQ, None])
@pytest.mark.parametrize("band", [(8, 30), (4, 8), (10, 12), (70, 150), (20, 200)])
def test_users_band_is_found_whatever_is_added(band, sfreq):
    X = filtered(band)
    gains = 10.0 ** np.arange(6)[:, None]
    for extra in (0, hum(50.1), hum(60), drift()):
        assert is_unfiltered(X + extra, sfreq) == bool(np.any(extra))
        found = np.array(decoding_band(X + extra, sfreq))
        assert_allclose(found * SFREQ, band, rtol=0.2)
        assert_allclose(decoding_band(gains * (X + extra), sfreq), found)


def test_broadband_eeg_is_decoded_in_the_motor_band():
    X = white()[..., :1000]
    assert not is_unfiltered(X, SFREQ)
    for signals in (X, X + drift() + hum(50)):
        assert_allclose(np.array(decoding_band(signals, SFREQ)) * SFREQ, (7, 35))
        assert decoding_band(signals, SFREQ, is_eeg=False)[1] * SFREQ > 200


def test_hum_is_found_without_a_sampling_rate():
    (line,) = hum_lines(filtered((8, 30)) + drift() + hum(49.9), None)
    assert line * SFREQ == pytest.approx(49.9, abs=0.02)
    assert hum_lines(filtered((10, 12)), None) == ()


@pytest.mark.parametrize("sfreq", [100, 125, 160, 1000])
@pytest.mark.parametrize("seconds", [0.5, 3, 10])
def test_band_keeps_the_rhythms_and_nothing_leaks_in(sfreq, seconds):
    times = np.arange(int(sfreq * seconds)) / sfreq
    band, lines = (7 / sfreq, 35 / sfreq), mains_lines(sfreq)
    for nuisance in (drift(times), hum(49.9, times), hum(60.1, times)):
        assert Band(band, lines, None).limit(nuisance).std() < 0.3e-6
    rhythm = hum(20, times)
    assert (Band(band, lines, None).limit(rhythm) - rhythm).std() < 0.3 * rhythm.std()
    assert not Band(band, lines, None).limit(np.full((1, 1, len(times)), 0.1)).any()


def test_rank_is_the_number_of_cosines():
    X, band = white().reshape(1, -1, 100)[:, :80], (0.07, 0.35)
    assert np.linalg.matrix_rank(Band(band, (), None).limit(X)[0]) == 56
    assert len(frequencies_in(band, 100)) == 56


@pytest.mark.parametrize("sfreq", [SFREQ, 20.0, None])
@pytest.mark.parametrize("n_times", [2, 3, 8, 15, 20])
@pytest.mark.parametrize("scale", [0, 1])
def test_degenerate_trials_give_finite_results(n_times, scale, sfreq):
    for X in (scale * white()[..., :n_times], scale * white()[..., :n_times] + 0.1):
        before = X.copy()
        band = decoding_band(X, sfreq)
        assert 0 <= band[0] < band[1] <= 0.5
        assert np.isfinite(Band(band, hum_lines(X, sfreq), None).limit(X)).all()
        assert (before == X).all()
