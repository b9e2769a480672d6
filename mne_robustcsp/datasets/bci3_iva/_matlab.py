"""Parse the MATLAB files, and check that they hold what they should.

Every fault is a ValueError whose text the caller completes with the file's origin.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

EVENT_ID = {"right_hand": 1, "foot": 2}
UNLABELLED = 0


@dataclass(frozen=True)
class Recording:
    """The content of a signal file."""

    counts: np.ndarray  # (n_channels, n_times), in steps of 0.1 µV
    sfreq: float
    ch_names: list[str]
    cues: np.ndarray  # sample of each cue, counted from 0
    labels: np.ndarray  # 1 or 2 for a training trial, UNLABELLED for a test trial


def read_recording(fname: Path, sfreq: float) -> Recording:
    """Read a signal file that should be sampled at ``sfreq``."""
    content = _load(fname, ["cnt", "mrk", "nfo"])
    if (found := _sfreq(content)) != sfreq:
        raise ValueError(f"it is sampled at {found:g} Hz, not at {sfreq:g} Hz")
    ch_names = _strings(content, "nfo.clab")
    if len({name.lower() for name in ch_names if name}) < len(ch_names):
        raise ValueError("nfo.clab has an empty or a repeated channel name")
    counts = _counts(content, ch_names)
    cues = _cues(content, counts.shape[1])
    return Recording(counts, found, ch_names, cues, _training_labels(content, cues))


def read_labels(fname: Path, recording: Recording) -> np.ndarray:
    """Read the labels of all trials, and check that they fit the recording."""
    content = _load(fname, ["true_y", "test_idx"])
    labels = _vector(content, "true_y")
    if len(labels) != len(recording.cues):
        raise ValueError(f"it has {len(labels)} labels for {len(recording.cues)} cues")
    _check_codes("true_y", labels)
    is_test = recording.labels == UNLABELLED
    if count := np.count_nonzero((labels != recording.labels) & ~is_test):
        raise ValueError(
            f"it contradicts {count} training labels of the signal file, so it may "
            "be another subject's"
        )
    if "test_idx" in content:
        listed = np.sort(_vector(content, "test_idx")) - 1
        if not np.array_equal(listed, np.flatnonzero(is_test)):
            raise ValueError(
                "test_idx does not list the unlabelled trials of the signal file, so "
                "it may be another subject's"
            )
    return labels.astype(int)


def read_sfreq(fname: Path) -> float:
    """Read the sampling rate alone, which is quick."""
    return _sfreq(_load(fname, ["nfo"]))


def _load(fname: Path, names: list[str]) -> dict[str, Any]:
    with fname.open("rb") as file:
        try:
            return loadmat(file, variable_names=names, simplify_cells=True)
        except MemoryError:
            raise
        except Exception as error:  # SciPy fails in many ways on damaged bytes.
            raise ValueError(f"it is not a whole MATLAB 5 file ({error})") from error


def _field(content: dict[str, Any], name: str) -> np.ndarray:
    value: Any = content
    for part in name.split("."):
        if not isinstance(value, dict) or part not in value:
            raise ValueError(f"it has no variable {name}")
        value = value[part]
    return np.atleast_1d(value)


def _numbers(content: dict[str, Any], name: str, ndim: int) -> np.ndarray:
    value = _field(content, name)
    if value.dtype.kind not in "iuf" or value.ndim != ndim:
        raise ValueError(
            f"{name} should be a {'vector' if ndim == 1 else 'matrix'} of numbers, "
            f"but has type {value.dtype} and shape {value.shape}"
        )
    return value


def _vector(content: dict[str, Any], name: str) -> np.ndarray:
    # MATLAB stores whole numbers in the smallest type, where arithmetic wraps.
    return _numbers(content, name, 1).astype(float)


def _strings(content: dict[str, Any], name: str) -> list[str]:
    """Return the entries of a cell array or the rows of a character matrix."""
    values = _field(content, name).ravel()
    if not all(isinstance(value, str) for value in values):
        raise ValueError(f"{name} should hold names only")
    return [value.strip(" \t\0") for value in values]


def _sfreq(content: dict[str, Any]) -> float:
    values = _vector(content, "nfo.fs")
    if len(values) != 1:
        raise ValueError(f"nfo.fs should be one number, but has {len(values)}")
    return float(values[0])


def _counts(content: dict[str, Any], ch_names: list[str]) -> np.ndarray:
    counts = _numbers(content, "cnt", 2)
    if len(ch_names) not in counts.shape:
        raise ValueError(
            f"cnt has shape {counts.shape}, but nfo.clab names {len(ch_names)} channels"
        )
    if counts.shape[1] == len(ch_names):
        counts = counts.T
    if counts.dtype.kind == "f":
        for name, channel in zip(ch_names, counts, strict=True):
            if not np.isfinite(channel).all():
                raise ValueError(f"cnt has NaN or infinity in channel {name}")
            if (channel != np.rint(channel)).any():
                raise ValueError(
                    f"cnt has fractions in channel {name}, so it was rescaled or "
                    "filtered and its unit is unknown"
                )
    return counts


def _cues(content: dict[str, Any], n_times: int) -> np.ndarray:
    cues = _vector(content, "mrk.pos")
    if not len(cues):
        raise ValueError("mrk.pos has no cues")
    valid = (cues >= 1) & (cues <= n_times) & (cues == np.rint(cues))
    if not valid.all():
        raise ValueError(
            f"mrk.pos has a cue at {cues[~valid][0]:.10g}, which is not one of the "
            f"samples 1 to {n_times}"
        )
    if (np.diff(cues) <= 0).any():
        raise ValueError("the cues in mrk.pos are not in order of time")
    return cues.astype(int) - 1


def _training_labels(content: dict[str, Any], cues: np.ndarray) -> np.ndarray:
    labels = _vector(content, "mrk.y")
    if len(labels) != len(cues):
        raise ValueError(f"mrk.y has {len(labels)} labels for {len(cues)} cues")
    is_test = np.isnan(labels)
    if is_test.all():
        raise ValueError("mrk.y has no training labels")
    _check_codes("mrk.y", labels[~is_test])
    if "className" in content["mrk"]:
        names = _strings(content, "mrk.className")
        first, second = [*(name.lower() for name in names), "", ""][:2]
        if not (first.startswith("right") and ("foot" in second or "feet" in second)):
            raise ValueError(f"its classes are {names}, not ['right', 'foot']")
    return np.where(is_test, UNLABELLED, labels).astype(int)


def _check_codes(name: str, labels: np.ndarray) -> None:
    if len(other := np.setdiff1d(labels, list(EVENT_ID.values()))):
        raise ValueError(f"{name} has the label {other[0]:g}, which is not 1 or 2")
