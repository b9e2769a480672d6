"""Write simulated EEG in the layout of BCI Competition III IVa."""

import io
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.io import savemat

from mne_robustcsp.datasets.bci3_iva._read import CHANNELS, standard_name
from mne_robustcsp.simulation import simulate_motor_imagery
from mne_robustcsp.simulation._head import electrode_positions

_REST, _CUE = 0.5, 3.5  # seconds


class Subject(NamedTuple):
    """The MATLAB variables of the two files."""

    signals: dict
    labels: dict


def simulate_subject(n_train=16, n_test=8, *, sfreq=100, effect=0.5, random_state=0):
    """Simulate a recording. The classes alternate in pairs of random order."""
    n_cues = n_train + n_test
    epochs = simulate_motor_imagery(
        -(-n_cues // 2),
        classes=("right_hand", "foot"),
        n_channels=len(electrode_positions()),
        sfreq=sfreq,
        duration=_REST + _CUE + _REST,
        effect=effect,
        random_state=random_state,
    )
    # Pairs keep both classes in the training trials, however few these are.
    pairs = np.column_stack([np.flatnonzero(epochs.events[:, 2] == c) for c in (1, 2)])
    order = np.random.default_rng(random_state).permuted(pairs, axis=1).ravel()[:n_cues]
    trials = epochs.get_data([standard_name(name) for name in CHANNELS])[order]
    counts = np.rint(np.hstack(trials).T / 1e-7).astype(np.int16)
    cues = np.arange(n_cues) * len(epochs.times) + round(_REST * sfreq)
    return make_subject(counts, cues, epochs.events[order, 2], n_train, sfreq)


def make_subject(counts, cues, labels, n_train, sfreq):
    """Lay out counts (samples, 118), cues counted from 0, and labels of 1 or 2."""
    is_test = np.arange(len(cues)) >= n_train
    positions = electrode_positions()
    x, y, _ = np.array([positions[standard_name(name)] for name in CHANNELS]).T
    signals = {
        "cnt": counts,
        "mrk": {
            "pos": cues + 1.0,
            "y": np.where(is_test, np.nan, labels),
            "className": np.array(["right", "foot"], dtype=object),
        },
        "nfo": {
            "name": "simulated",
            "fs": float(sfreq),
            "clab": np.array(CHANNELS, dtype=object),
            "xpos": 10 * x[:, None],
            "ypos": 10 * y[:, None],
        },
    }
    test_idx = np.flatnonzero(is_test) + 1.0
    return Subject(signals, {"true_y": labels.astype(float), "test_idx": test_idx})


def mat_bytes(variables, **options):
    file = io.BytesIO()
    savemat(file, variables, **options)
    return file.getvalue()


def zip_bytes(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def archive_bytes(name, subject):
    """Return the archive that the competition serves."""
    member = f"{subject.signals['nfo']['fs']:.0f}Hz/data_set_IVa_{name}.mat"
    return zip_bytes({member: mat_bytes(subject.signals)})


def write_subject(folder, name, subject, **options):
    """Place both files, unzipped, in a folder. The options are those of savemat."""
    paths = [
        Path(folder, f"data_set_IVa_{name}.mat"),
        Path(folder, f"true_labels_{name}.mat"),
    ]
    Path(folder).mkdir(parents=True, exist_ok=True)
    for path, variables in zip(paths, subject, strict=True):
        savemat(path, variables, **options)
    return paths
