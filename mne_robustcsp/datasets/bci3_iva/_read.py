"""Turn a subject's files into Raw and Epochs."""

# Evaluating mne.io.BaseRaw would import pyplot under MNE 1.11.
from __future__ import annotations

import logging
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..._checks import check_number
from ..._docs import fill_doc
from ..._warnings import warn
from ._channels import CHANNELS, make_info
from ._fetch import fetch
from ._files import Folder, locate
from ._matlab import EVENT_ID, UNLABELLED, read_labels, read_recording

_VOLTS_PER_COUNT = 1e-7
_CUE_SECONDS = 3.5
_N_CUES = 280
_N_RUNS = 4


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
