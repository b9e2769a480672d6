"""Give a stream the average reference and the projectors of the calibration."""

import mne
import numpy as np
from scipy.linalg import orth

from .._data import Channels, Frame
from .._warnings import warn

_ABSENT = 1e-3  # the cosine that single precision can leave of a removed direction


def removed_directions(channels: Channels, frame: Frame, info: mne.Info) -> np.ndarray:
    """Return orthonormal columns, (channels, n), that the calibration was rid of.

    An Info does not say which reference was set, so the data decide. Taking these
    out of a stream that already lacks them changes nothing.
    """
    used = frame.channel_variances > 0
    spanned = orth(frame.subspace.inverse / _lengths(frame.subspace.inverse))

    def is_absent(direction: np.ndarray) -> bool:
        return np.linalg.norm(direction @ spanned) < _ABSENT * np.linalg.norm(direction)

    average = 1.0 * (np.isin(channels.types, ("eeg", "data")) & used)
    directions, lacking = [average] * int(is_absent(average)), []
    if channels.info is not None:
        referenced = channels.info["custom_ref_applied"]
        if referenced and not (directions or info["custom_ref_applied"]):
            lacking.append("another reference")
        applied = [each["desc"] for each in info["projs"] if each["active"]]
        for projector in channels.info["projs"]:
            rows = _rows(projector, channels.names) * used
            if not (projector["active"] and rows.any()):
                continue
            if all(map(is_absent, rows)):
                directions += list(rows)
            elif projector["desc"] not in applied:
                lacking.append(f"the projector {projector['desc']!r}")
    if lacking:
        warn(
            f"The calibration had {' and '.join(lacking)}, which the decoder cannot "
            "give the stream. Process the stream in the same way before decoding it."
        )
    if not directions:
        return np.empty((len(channels), 0))
    columns = np.transpose(directions)
    return orth(columns / _lengths(columns), rcond=_ABSENT)


def _rows(projector: mne.Projection, names: list[str]) -> np.ndarray:
    """Return a projector's vectors on the named channels, (vectors, channels)."""
    data = projector["data"]
    columns = dict(zip(data["col_names"], data["data"].T, strict=True))
    return np.transpose([columns.get(name, np.zeros(data["nrow"])) for name in names])


def _lengths(columns: np.ndarray) -> np.ndarray:
    return np.linalg.norm(columns, axis=0) + np.finfo(float).tiny
