"""Recordings whose labels mean nothing, but for a source that is put into them."""

import mne
import numpy as np

from mne_robustcsp.simulation import simulate_motor_imagery


def simulated(seed=0, n_channels=32):
    """Return 48 simulated trials from -1 to 3 s, in which the classes do not differ."""
    epochs = simulate_motor_imagery(
        24, n_channels=n_channels, duration=4, effect=0, random_state=seed
    )
    return epochs.shift_time(-1)


def shuffled(epochs, seed=0):
    """Return a copy with the event codes in a random order."""
    epochs = epochs.copy()
    epochs.events[:, 2] = np.random.default_rng(seed).permutation(epochs.events[:, 2])
    return epochs


def plant(epochs, site, frequency, start, stop, *, code=2, size=1.0, seed=0):
    """Return a copy with a rhythm below one electrode, in the trials of one class.

    Its amplitude there is ``size`` times the electrode's standard deviation. It falls
    off with the distance, to 60% at 2.5 cm.
    """
    rng, times, data = np.random.default_rng(seed), epochs.times, epochs.get_data()
    places = np.array([channel["loc"][:3] for channel in epochs.info["chs"]])
    row = epochs.ch_names.index(site)
    pattern = np.exp(-0.5 * np.sum((places - places[row]) ** 2, axis=1) / 0.025**2)
    phases = rng.uniform(0, 2 * np.pi, (len(data), 1, 1))
    rhythm = np.sin(2 * np.pi * frequency * times + phases)
    rhythm *= (times >= start) & (times <= stop)
    amplitudes = size * np.median(data[:, row].std(-1)) * (epochs.events[:, 2] == code)
    data += amplitudes[:, None, None] * pattern[:, None] * rhythm
    return mne.EpochsArray(data, epochs.info, epochs.events, times[0], epochs.event_id)


def peak(evidence):
    """Return the channel, frequency and time of the highest value."""
    where = np.unravel_index(evidence.data.argmax(), evidence.data.shape)
    axes = evidence.ch_names, evidence.freqs, evidence.times
    return tuple(axis[index] for axis, index in zip(axes, where, strict=True))
