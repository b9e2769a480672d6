"""Simulated EEG whose power falls with frequency, and eye movements to add to it."""

import mne
import numpy as np

from mne_robustcsp.simulation import simulate_motor_imagery
from tests.benchmarks.wideband_data import around

RATE = 128.0
_CAP = simulate_motor_imagery(2, n_channels=19, duration=0.1).get_montage()


def recording(seconds=120, band=(1, 40), exponent=1.5, seed=0, first_samp=0, eyes=None):
    """Return a Raw of 15 µV. If ``band`` is None it has offsets, drift and hum.

    ``eyes`` is a kind of eye movement that comes at 7 s, and then every 20 s.
    """
    info = mne.create_info(_CAP.ch_names, RATE, "eeg").set_montage(_CAP)
    rng, n_times = np.random.default_rng(seed), round(seconds * RATE)
    amplitudes = np.fft.rfftfreq(n_times, 1 / RATE).clip(0.2) ** (-exponent / 2)
    white = rng.standard_normal((info["nchan"], n_times))
    sources = np.fft.irfft(np.fft.rfft(white) * amplitudes, n_times)
    data = np.array([around(info, name, 0.04) for name in info.ch_names]) @ sources
    data = 15e-6 * data / data.std() + 5e-7 * rng.standard_normal(data.shape)
    for time in range(7, seconds, 20) if eyes else ():
        data += eye_movement(info, np.arange(n_times) / RATE - time, eyes)
    if band is None:
        times, sizes = np.arange(n_times) / RATE, rng.normal(size=(3, len(data), 1))
        data += 1e-2 * sizes[0] + 2e-5 * sizes[1] * times
        data += 2e-4 * sizes[2] * np.sin(2 * np.pi * 50 * times)
    raw = mne.io.RawArray(data, info, first_samp)
    return raw.filter(*band, method="iir") if band else raw


def cut(raw, seconds=2.0):
    return mne.make_fixed_length_epochs(raw, seconds, preload=True)


def eye_movement(info, times, kind):
    """Return a blink of 300 µV, or a glance of 200 µV for 0.5 s, centred on time 0."""
    if kind == "blink":
        pattern = around(info, "Fp1", 0.05) + around(info, "Fp2", 0.05)
        wave = np.exp(-np.square(times / 0.1))
        return 3e-4 * np.outer(pattern / pattern.max(), wave)
    pattern = around(info, "F7", 0.05) - around(info, "F8", 0.05)
    return 2e-4 * np.outer(pattern, np.clip(15 - 60 * np.abs(times), 0, 1))


def energy(data):
    return np.square(data).sum()
