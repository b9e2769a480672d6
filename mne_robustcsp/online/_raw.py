"""Replay a recording as a stream."""

from __future__ import annotations

import mne
import numpy as np
import pandas as pd

from ..classification import RobustCSPClassifier
from ._decider import Decider

_BLOCK_BYTES = 2**23  # read at a time, so that a Raw on disk stays there
_JOINS = ("bad boundary", "edge boundary")  # what mne.concatenate_raws writes


def decode_raw(
    classifier: RobustCSPClassifier,
    raw: mne.io.BaseRaw,
    *,
    window: float | None = None,
    step: float = 0.125,
) -> pd.DataFrame:
    """Decode a continuous recording, as :class:`OnlineDecoder` would have done live.

    A window that touches an annotation beginning with ``BAD`` or ``EDGE`` is an outlier
    and does not adapt the classifier. Its reason is ``"boundary"`` at a join between
    concatenated recordings, and otherwise ``"annotated"``.

    Parameters
    ----------
    classifier : RobustCSPClassifier
        A fitted classifier. It is not changed.
    raw : mne.io.Raw
        The recording without a band-pass, loaded or not. It is not changed.
    window : float | None
        Seconds of signal behind each decision. None is the calibration's trial length.
    step : float
        Seconds from one decision to the next.

    Returns
    -------
    decisions : pandas.DataFrame
        The table of :meth:`OnlineDecoder.push`. Its ``time`` is on the axis of
        ``raw.times``; add ``raw.first_time`` for that of the annotations.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> from mne_robustcsp import RobustCSPClassifier, online
    >>> from mne_robustcsp.simulation import simulate_motor_imagery
    >>> epochs = simulate_motor_imagery(20, random_state=0)
    >>> classifier = RobustCSPClassifier(verbose=False).fit(epochs[4:])
    >>> raw = mne.io.RawArray(np.hstack(epochs.get_data()[:4]), epochs.info)
    >>> online.decode_raw(classifier, raw, step=2.5)["time"].tolist()
    [2.5, 5.0, 7.5, 10.0]
    """
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(
            f"raw must be mne.io.Raw, got {type(raw).__name__}. Pass Epochs to the "
            "classifier's predict, and arrays to OnlineDecoder.push."
        )
    decider = Decider(classifier, raw.info, window, step)
    length = decider.length
    if raw.n_times < length:
        raise ValueError(
            f"The recording has {raw.n_times} samples, but a window needs {length}. "
            "Pass a longer recording or a shorter window."
        )

    def read(start: int, stop: int) -> np.ndarray:
        samples = raw.get_data(None, start, min(stop, raw.n_times), verbose=False)
        if np.iscomplexobj(samples):
            raise TypeError("The recording holds complex numbers. Pass the real one.")
        return samples

    decider.check_start(read, raw.n_times)
    starts, stops, reasons = _bad_stretches(raw)
    windows, decisions = decider.new_windows(), []
    block = max(_BLOCK_BYTES // (8 * raw.info["nchan"]), 1)
    for start in range(0, raw.n_times, block):
        for end, samples in windows.completed_by(
            read(start, start + block)[decider.picks]
        ):
            touched = reasons[(starts < end) & (stops > end - length)]
            decisions.append(decider.decide(end, samples, max(touched, default="")))
    return decider.table(decisions)


def _bad_stretches(raw: mne.io.BaseRaw) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each one's first sample, the first after it, and its reason.

    A join lies between two samples, so both numbers are those of the later one.
    """
    annotations, sfreq = raw.annotations, raw.info["sfreq"]
    names = [str(name).lower() for name in annotations.description]
    is_bad = np.array([name.startswith(("bad", "edge")) for name in names], bool)
    is_join = np.array([name in _JOINS for name in names], bool)
    onsets = annotations.onset - raw.first_time
    starts = np.round(onsets * sfreq)
    stops = np.round((onsets + annotations.duration) * sfreq)
    stops = np.maximum(stops, starts + ~is_join)
    reasons = np.where(is_join, "boundary", "annotated")
    return starts[is_bad], stops[is_bad], reasons[is_bad]
