"""Read the samples of chosen trials, wherever they are kept."""

from __future__ import annotations

import threading
from dataclasses import dataclass

import mne
import numpy as np

from .._threads import shared_settings_kept
from ._reference import Rereference

# MNE's file readers and its log level are not safe across threads.
_DISK = threading.Lock()


@dataclass
class _Piece:
    """An array, or Epochs that are not loaded, and the rows to take from it."""

    data: np.ndarray | mne.BaseEpochs
    picks: np.ndarray
    reference: Rereference | None

    def read(self, trials: np.ndarray) -> np.ndarray:
        block = read_block(self.data, trials)
        picked = block[:, _as_slice(self.picks)]
        if self.reference is None:
            return picked
        with np.errstate(invalid="ignore", over="ignore"):
            return self.reference.apply(picked, block[:, self.reference.rows])


def read_block(data: np.ndarray | mne.BaseEpochs, trials: np.ndarray) -> np.ndarray:
    """Return some trials with all their channels."""
    if isinstance(data, np.ndarray):
        return data[_as_slice(trials)]
    with _DISK, shared_settings_kept():
        return data.get_data(item=_as_slice(trials), verbose=False)


class Signals:
    """Trials from one or more recordings, numbered through."""

    def __init__(
        self,
        data: list[np.ndarray | mne.BaseEpochs],
        picks: list[np.ndarray],
        references: list[Rereference | None] | None = None,
    ) -> None:
        parts = zip(data, picks, references or [None] * len(data), strict=True)
        self._pieces = [_Piece(*part) for part in parts]
        self.lengths = [len(piece) for piece in data]
        self._owner = np.repeat(np.arange(len(data)), self.lengths)
        self._starts = np.cumsum([0, *self.lengths])

    def read(self, trials: np.ndarray) -> np.ndarray:
        """Return float64 samples. They may be the user's own, so they are read-only."""
        if len(self._pieces) == 1:
            block = self._pieces[0].read(trials)
        else:
            runs = np.split(trials, np.flatnonzero(np.diff(self._owner[trials])) + 1)
            owners = [self._owner[run[0]] for run in runs]
            block = np.concatenate(
                [
                    self._pieces[owner].read(run - self._starts[owner])
                    for owner, run in zip(owners, runs, strict=True)
                ]
            )
        samples = np.ascontiguousarray(block, dtype=np.float64).view()
        samples.flags.writeable = False
        return samples

    def read_channels(self, channels: np.ndarray) -> np.ndarray:
        """Return a few channels of all the trials, as float64."""
        blocks = []
        for piece in self._pieces:
            if isinstance(piece.data, np.ndarray):
                blocks.append(piece.data[:, piece.picks[channels]])
            else:
                rows = np.arange(len(piece.data))[:, None]
                blocks += [piece.read(row)[:, channels] for row in rows]
        return np.concatenate(blocks, dtype=np.float64)


def _as_slice(indices: np.ndarray) -> slice | np.ndarray:
    """Turn consecutive indices into a slice, which NumPy serves without a copy."""
    first, last = int(indices[0]), int(indices[-1])
    if last - first + 1 == len(indices) and (
        first == last or (indices[1:] > indices[:-1]).all()
    ):
        return slice(first, last + 1)
    return indices
