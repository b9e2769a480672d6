"""What the stored decoders were fitted on and asked about. Never change these signals.

They owe nothing to the package, and ``RandomState`` draws alike in every NumPy.
"""

import mne
import numpy as np
from scipy.signal import butter, sosfiltfilt

CHANNELS = ["FC3", "FC4", "C3", "C4", "Cz", "Pz"]
SFREQ, N_TIMES = 128.0, 256
CLASSES = ["left", "right", "feet"]


def recording(person, day=0, *, n_trials=24, n_classes=2, filtered=True):
    """Return trials in which each class weakens a source. A day changes the gains."""
    head = np.random.RandomState(person)
    mixing = np.eye(6) + 0.2 + 0.15 * head.standard_normal((6, 6))
    rng = np.random.RandomState([person, day])
    if day:
        mixing *= np.array([[2.5], [0.5], [1.5], [0.7], [1], [3]])
    codes = rng.permutation(np.arange(n_trials) % n_classes)
    sources = rng.standard_normal((n_trials, 6, N_TIMES))
    sources *= np.exp(0.15 * rng.standard_normal((n_trials, 6, 1)))
    sources[np.arange(n_trials), np.array([3, 2, 4])[codes]] *= 0.75
    data = mixing @ sources
    if filtered:
        data = _band_pass(data)
    else:
        data += 0.3 * rng.standard_normal(data.shape).cumsum(axis=-1)
        data += rng.uniform(-100, 100, (6, 1))
        data += 5 * np.sin(2 * np.pi * 50 / SFREQ * np.arange(N_TIMES))
    events = np.c_[2 * N_TIMES * np.arange(n_trials), 0 * codes, codes + 1]
    event_id = {name: code for code, name in enumerate(CLASSES[:n_classes], 1)}
    info = mne.create_info(CHANNELS, SFREQ, "eeg")
    return mne.EpochsArray(1e-5 * data, info, events, event_id=event_id)


def spoiled(epochs, every=1):
    """Return a copy with a loose, dead or bridged channel, a burst or a movement."""
    rng, data = np.random.RandomState(0), epochs.get_data()
    for turn, trial in enumerate(data[::every]):
        noise = 1e-4 * _band_pass(rng.standard_normal(trial.shape))
        channel, kind = rng.randint(6), turn % 5
        if kind == 0:
            trial[channel] += noise[0]
        elif kind == 1:
            trial[channel] = 0
        elif kind == 2:
            trial[channel] = trial[channel - 1]
        elif kind == 3:
            trial[:3, 60:120] += noise[:3, 60:120]
        else:
            envelope = np.exp(-(((np.arange(N_TIMES) - 150) / 12) ** 2))
            trial += 3 * np.outer(rng.standard_normal(6), envelope * noise[0])
    return mne.EpochsArray(data, epochs.info, epochs.events, event_id=epochs.event_id)


def _band_pass(data):
    return sosfiltfilt(butter(4, (8, 30), "bandpass", fs=SFREQ, output="sos"), data)
