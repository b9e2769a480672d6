"""Make a window of the stream look like a trial of the calibration."""

import mne
import numpy as np

from .._data import Response, apply_response, fit_response, mains_lines
from .._warnings import warn
from ..classification import RobustCSPClassifier
from ._reference import removed_directions

_USUAL_HZ = (8.0, 30.0)  # of most work on motor imagery, and of this manual


class WindowFilter:
    """The calibration's reference and band-pass. It filters without memory or delay."""

    def __init__(self, classifier: RobustCSPClassifier, info: mne.Info) -> None:
        calibration = classifier.calibration_
        self._removed = removed_directions(
            calibration.channels, calibration.frame, info
        )
        self._response = _response(classifier, info["sfreq"])
        self._lines = mains_lines(info["sfreq"])
        self._names = np.array(calibration.channels.names)
        self._is_used = calibration.frame.channel_variances > 0
        self._has_moved: np.ndarray | None = None

    def hidden_fault(self, window: np.ndarray) -> str:
        """Return "flat" for a dead channel, which a new reference would fill in."""
        if not self._removed.size:
            return ""
        moves = np.ptp(window, axis=1) > 0
        if self._has_moved is None:
            # One that is flat from the start may be the amplifier's own reference.
            self._has_moved = moves
            if still := ", ".join(self._names[self._is_used & ~moves]):
                warn(
                    f"The stream begins flat in {still}. Unless that is its reference, "
                    "check the electrode: after re-referencing it will not be flagged."
                )
        self._has_moved = self._has_moved | moves
        return "flat" if (self._is_used & self._has_moved & ~moves).any() else ""

    def __call__(self, window: np.ndarray) -> np.ndarray:
        """Return (channels, samples) as the classifier expects them."""
        if self._removed.size:
            window = window - self._removed @ (self._removed.T @ window)
        if self._response is None:
            return window
        return apply_response(window, self._response, self._lines)


def _response(classifier: RobustCSPClassifier, sfreq: float) -> Response | None:
    """Return the calibration's filter, or None if the classifier does all filtering."""
    calibration = classifier.calibration_
    if calibration.spectrum is not None:
        return fit_response(calibration.spectrum)
    if calibration.frame.band is not None:
        return None
    # Files of format version 1 hold no spectrum.
    info = calibration.channels.info
    if info is not None and info["highpass"] > 0 and info["lowpass"] < sfreq / 2:
        return Response(info["highpass"] / sfreq, info["lowpass"] / sfreq)
    if classifier.band_ is not None:
        return Response(*classifier.band_ / (calibration.channels.sfreq or 1))
    warn(
        "The classifier does not record how its calibration was filtered, so the "
        "stream is filtered to {:g}-{:g} Hz. Fit it again to have that "
        "measured.".format(*_USUAL_HZ)
    )
    return Response(_USUAL_HZ[0] / sfreq, _USUAL_HZ[1] / sfreq)
