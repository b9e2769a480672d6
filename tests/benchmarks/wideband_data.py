"""Pieces of wideband EEG, with an evoked response or with artefacts added."""

import mne
import numpy as np

from . import eegbci
from .damage import draw, typical_size

SUBJECTS = tuple(range(1, 98, 12))
#: The filter's edges in Hz, and the seconds of baseline.
BANDS = {"1-40 Hz": (1, 40, None), "0.1-30 Hz, baseline": (0.1, 30, 0.1)}
KINDS = ("loose electrode", "muscle", "jump", "swing")
SPOILED = 0.3
#: Volts, the electrode at the centre, metres, and the peak's time and width in seconds.
WAVES = ((8e-6, "Pz", 0.06, 0.4, 0.07), (-5e-6, "Oz", 0.04, 0.17, 0.02))


def read_pieces(subject, low, high, seconds=1.0):
    """Return every second piece of a subject's three runs, without a baseline."""
    pieces = []
    for run in eegbci.RUNS:
        raw = eegbci.read_raw(subject, run, filtered=False).filter(low, high)
        data, length = raw.get_data(), round(seconds * raw.info["sfreq"])
        starts = range(0, data.shape[1] - length + 1, 2 * length)
        pieces += [data[:, start : start + length] for start in starts]
    return as_epochs(np.array(pieces), raw.info)


def as_epochs(data, info, baseline=None):
    """Return Epochs that are a trial apart, less the mean of their first seconds."""
    if baseline:
        data = data - data[..., : round(baseline * info["sfreq"])].mean(-1)[..., None]
    events = np.ones((len(data), 3), int) * [0, 0, 1]
    events[:, 0] = 2 * data.shape[-1] * np.arange(len(data))
    return mne.EpochsArray(data, info, events)


def around(info, name, width):
    """Return a scalp pattern that is 1 at an electrode, and fades within metres."""
    points = np.array([channel["loc"][:3] for channel in info["chs"]])
    distances = np.linalg.norm(points - points[info.ch_names.index(name)], axis=1)
    return np.exp(-0.5 * (distances / width) ** 2)


def response(epochs):
    """Return the evoked response that is added, (channels, samples)."""
    return sum(
        size
        * around(epochs.info, name, width)[:, None]
        * np.exp(-0.5 * ((epochs.times - peak) / duration) ** 2)
        for size, name, width, peak, duration in WAVES
    )


def artifacts(epochs, size, low, high, rng):
    """Return the trials that are spoiled, the four kinds in turn, and what they get."""
    rows = draw(np.arange(len(epochs)), SPOILED, rng)
    _, n_channels, n_times = epochs.get_data(copy=False).shape
    sfreq, added = epochs.info["sfreq"], np.zeros((len(rows), n_channels, n_times))
    margin = round(20 * sfreq)  # for the filters to settle

    def filtered(signals, low, high):
        result = mne.filter.filter_data(signals, sfreq, low, high)
        return result[..., margin:-margin]

    def noise(count, low, high):
        white = rng.standard_normal((count, n_times + 2 * margin))
        signals = filtered(white, low, high)
        return signals / signals.std(axis=1, keepdims=True)

    for index, trial in enumerate(added):
        kind, channels = KINDS[index % len(KINDS)], rng.permutation(n_channels)
        if kind == "loose electrode":
            trial[channels[0]] = rng.uniform(5, 20) * noise(1, 1, high)[0]
        elif kind == "muscle":
            count = min(8, max(n_channels // 3, 1))
            burst = rng.standard_normal((count, 3)) @ noise(3, 20, high)
            start = rng.integers(n_times - n_times // 3)
            during = slice(start, start + n_times // 3)
            burst *= rng.uniform(2, 6) / burst.std()
            trial[channels[:count], during] = burst[:, during]
        elif kind == "jump":
            start = rng.uniform(0.2, 0.7) * n_times
            times = (np.arange(-margin, n_times + margin) - start) / sfreq
            jump = (times >= 0) * np.exp(-times.clip(0) / 0.16)
            trial[channels[0]] = rng.uniform(10, 40) * filtered(jump, low, high)
        else:
            pattern = rng.standard_normal((n_channels, 1))
            trial[:] = rng.uniform(2, 6) * pattern * noise(1, 1, 4)
    return rows, size * added


def versions(subject, low, high, baseline, seconds=1.0, seed=0):
    """Return the pieces as recorded, with a response, and spoiled; and which are."""
    pieces = read_pieces(subject, low, high, seconds)
    data, info = pieces.get_data(), pieces.info
    rng = np.random.default_rng([seed, subject])
    rows, added = artifacts(pieces, typical_size(data), low, high, rng)
    spoiled = data.copy()
    spoiled[rows] += added
    all_three = data, data + response(pieces), spoiled
    return [as_epochs(each, info, baseline) for each in all_three], rows


def measure(before, after, rows):
    """Return the three figures in percent, from the three versions' samples."""
    before, after = ([x - x.mean(axis=1)[:, None] for x in v] for v in (before, after))

    def energy(data):
        return np.square(data).sum(axis=(1, 2))

    wave = (before[1] - before[0]).mean(axis=0)
    kept = ((after[1] - after[0]).mean(axis=0) * wave).sum() / np.square(wave).sum()
    changed = energy(after[0] - before[0]) > 0.01 * energy(before[0])
    errors = np.minimum(energy(after[2] - before[0]), energy(after[2] - after[0]))
    left = errors[rows] / energy(before[2] - before[0])[rows]
    figures = {
        "response kept": kept,
        "trials changed": changed.mean(),
        "artefact left": left.mean(),
    }
    figures |= {kind: left[k :: len(KINDS)].mean() for k, kind in enumerate(KINDS)}
    return {name: 100 * value for name, value in figures.items()}
