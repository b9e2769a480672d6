"""Turn a subject's files into Raw and Epochs, with the positions of the electrodes."""

# Evaluating mne.io.BaseRaw would import pyplot under MNE 1.11.
from __future__ import annotations

import logging
import re
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..._checks import check_number
from ..._data import montage_1005
from ..._docs import fill_doc
from ..._warnings import warn
from ._fetch import fetch
from ._files import Folder, locate
from ._matlab import EVENT_ID, UNLABELLED, read_labels, read_recording

_VOLTS_PER_COUNT = 1e-7
_CUE_SECONDS = 3.5
_N_CUES = 280
_N_RUNS = 4
_CAP = """
    Fp1 AFp1 Fpz AFp2 Fp2 AF7 AF3 AF4 AF8
    FAF5 FAF1 FAF2 FAF6
    F7 F5 F3 F1 Fz F2 F4 F6 F8
    FFC7 FFC5 FFC3 FFC1 FFC2 FFC4 FFC6 FFC8
    FT9 FT7 FC5 FC3 FC1 FCz FC2 FC4 FC6 FT8 FT10
    CFC7 CFC5 CFC3 CFC1 CFC2 CFC4 CFC6 CFC8
    T7 C5 C3 C1 Cz C2 C4 C6 T8
    CCP7 CCP5 CCP3 CCP1 CCP2 CCP4 CCP6 CCP8
    TP9 TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8 TP10
    PCP7 PCP5 PCP3 PCP1 PCP2 PCP4 PCP6 PCP8
    P9 P7 P5 P3 P1 Pz P2 P4 P6 P8 P10
    PPO7 PPO5 PPO1 PPO2 PPO6 PPO8
    PO7 PO3 PO1 POz PO2 PO4 PO8
    OPO1 OPO2 O1 Oz O2 OI1 OI2 I1 I2
"""
CHANNELS = tuple(_CAP.split())

#: 68 channels around the motor cortex. The papers use as many but do not list
#: them, so theirs may differ.
MOTOR_CHANNELS = tuple(
    name
    for name in CHANNELS
    if re.fullmatch("(F|FFC|FC|CFC|C|CCP|CP|PCP|P|PPO|PO)[1-6z]", name)
)

# The cap's rows between the 10-10 rows lie at the half positions of the 10-05
# system, which calls them differently, and differently again over the temples.
_TO_10_05 = (
    (r"FAF(\d)", r"AFF\1h"),
    (r"FFC([1-6])", r"FFC\1h"),
    (r"FFC([78])", r"FFT\1h"),
    (r"CFC([1-6])", r"FCC\1h"),
    (r"CFC([78])", r"FTT\1h"),
    (r"CCP([1-6])", r"CCP\1h"),
    (r"CCP([78])", r"TTP\1h"),
    (r"PCP([1-6])", r"CPP\1h"),
    (r"PCP([78])", r"TPP\1h"),
    (r"OPO(\d)", r"POO\1"),
)
_AMPLIFIER_BAND = (0.05, 200.0)  # Hz
_MAINS = 50.0  # Hz


@mne.verbose
@fill_doc
def read_raw(
    subject: str | int,
    path: Folder = None,
    *,
    sfreq: float = 100,
    accept: bool = False,
    base_url: str | None = None,
    verbose: bool | str | int | None = None,
) -> mne.io.BaseRaw:
    """Read a subject's continuous recording.

    Parameters
    ----------
    %(iva_subject)s
    %(iva_download)s

    Returns
    -------
    raw : mne.io.Raw
        118 channels with positions, unfiltered, in volts. Each of the 280 cues is an
        annotation of 3.5 s, ``"right_hand"`` or ``"foot"``. If the label file cannot
        be had there is a warning, and the test cues are ``"unknown"``.
    """
    return _read(subject, path, sfreq, accept, base_url)[0]


@mne.verbose
@fill_doc
def read_epochs(
    subject: str | int,
    path: Folder = None,
    *,
    tmin: float = 0.75,
    tmax: float = 3.5,
    l_freq: float | None = 8.0,
    h_freq: float | None = 30.0,
    picks: Any = None,
    sfreq: float = 100,
    accept: bool = False,
    base_url: str | None = None,
    verbose: bool | str | int | None = None,
) -> mne.BaseEpochs:
    """Read a subject's trials, by default with the papers' filter and window.

    The continuous signal passes a 5th-order Butterworth filter forward and backward
    before it is cut. No baseline is subtracted.

    Parameters
    ----------
    %(iva_subject)s
    tmin, tmax : float
        The first and last time of a trial, in seconds after the cue.
    l_freq, h_freq : float | None
        The edges of the pass band in Hz. None leaves that side open.
    picks : str | array-like | slice | None
        The channels, as in :meth:`mne.io.Raw.pick`. None keeps all 118;
        :data:`MOTOR_CHANNELS` gives 68, as many as the papers use.
    %(iva_download)s

    Returns
    -------
    epochs : mne.Epochs
        The 280 trials in order of time, loaded, in volts, of the classes
        ``"right_hand"`` (1) and ``"foot"`` (2). The metadata has ``split``
        (``"train"`` or ``"test"``, as in the competition) and ``run`` (1 to 4). If
        the label file cannot be had there is a warning, and only the training
        trials are returned.
    """
    tmin = check_number("tmin", tmin, -np.inf)
    tmax = check_number("tmax", tmax, tmin)
    if l_freq is not None and h_freq is not None and l_freq >= h_freq:
        # MNE would take this for a band-stop filter.
        raise ValueError(f"l_freq={l_freq} must be below h_freq={h_freq}.")
    raw, events, metadata = _read(subject, path, sfreq, accept, base_url)
    if picks is not None:
        raw.pick(picks)
    if l_freq is not None or h_freq is not None:
        butterworth = {"order": 5, "ftype": "butter", "output": "sos"}
        raw.filter(l_freq, h_freq, method="iir", iir_params=butterworth)
    labelled = events[:, 2] != UNLABELLED
    epochs = mne.Epochs(
        raw,
        events[labelled],
        EVENT_ID,
        tmin,
        tmax,
        baseline=None,
        metadata=metadata[labelled],
        preload=True,
    )
    if lost := labelled.sum() - len(epochs):
        warn(
            f"The window of {tmin:g} to {tmax:g} s leaves the recording in {lost} of "
            f"{labelled.sum()} trials, which are dropped. Shorten it to keep them."
        )
    return epochs


def _read(
    subject: str | int, path: Folder, sfreq: float, accept: bool, base_url: str | None
) -> tuple[mne.io.BaseRaw, np.ndarray, pd.DataFrame]:
    """Return the recording, and the event and metadata of every cue."""
    signal_file, label_file = locate(subject, path, sfreq)
    get = partial(fetch, accept=accept, base_url=base_url)
    fname, recording = get(signal_file, partial(read_recording, sfreq=sfreq))
    try:
        _, labels = get(label_file, partial(read_labels, recording=recording))
    except OSError as error:
        labels = recording.labels
        warn(f"Only the training trials have labels. {error}")
    cues, n_channels = recording.cues, len(recording.ch_names)
    if (len(cues), n_channels) != (_N_CUES, len(CHANNELS)):
        logging.getLogger("mne").warning(
            f"{fname} has {len(cues)} cues and {n_channels} channels, where the "
            f"competition's file has {_N_CUES} and {len(CHANNELS)}."
        )

    # One allocation, with contiguous channels: at 1000 Hz this array is 2.8 GB.
    volts = np.multiply(recording.counts, _VOLTS_PER_COUNT, dtype=float, order="C")
    raw = mne.io.RawArray(volts, make_info(recording.ch_names, recording.sfreq))
    names = {UNLABELLED: "unknown"} | {code: name for name, code in EVENT_ID.items()}
    descriptions = [names[label] for label in labels]
    raw.set_annotations(mne.Annotations(cues / sfreq, _CUE_SECONDS, descriptions))

    split = np.where(recording.labels == UNLABELLED, "test", "train")
    # The files do not mark the runs, but these have equally many cues.
    run = 1 + np.arange(len(cues)) * _N_RUNS // len(cues)
    events = np.column_stack([cues, np.zeros_like(cues), labels])
    return raw, events, pd.DataFrame({"split": split, "run": run})


def standard_name(name: str) -> str:
    """Return the 10-05 name of the place where an electrode of the cap sits."""
    for pattern, replacement in _TO_10_05:
        if match := re.fullmatch(pattern, name):
            return match.expand(replacement)
    return name


def make_info(ch_names: list[str], sfreq: float) -> mne.Info:
    """Describe the channels of a recording, under the names that its file uses."""
    spelling = {name.lower(): name for name in CHANNELS}
    ch_names = [spelling.get(name.lower(), name) for name in ch_names]
    standard = montage_1005().get_positions()
    known = standard.pop("ch_pos")
    positions = {
        name: known[standard_name(name)]
        for name in ch_names
        if standard_name(name) in known
    }
    if unknown := [name for name in ch_names if name not in positions]:
        warn(
            f"No position is known for {', '.join(unknown)}. Drop these channels, or "
            "set a montage, before you draw topomaps."
        )
    info = mne.create_info(ch_names, sfreq, "eeg")
    montage = mne.channels.make_dig_montage(positions, **standard)
    info.set_montage(montage, on_missing="ignore")
    info["line_freq"] = _MAINS
    # Info's pass band cannot be assigned, but it can be given to a new Info.
    low, high = _AMPLIFIER_BAND
    return mne.Info({**info, "highpass": low, "lowpass": min(high, sfreq / 2)})
