"""Make a window of the stream look like a trial of the calibration."""

from dataclasses import replace

import mne
import numpy as np

from .._data import (
    MOTOR_HZ,
    Band,
    Response,
    apply_response,
    bridged,
    fit_response,
    long_gaps,
    mains_lines,
    match_reference,
    removed_directions,
)
from .._warnings import warn
from ..classification import RobustCSPClassifier


class WindowFilter:
    """The calibration's reference and band-pass. It filters without memory or delay."""

    def __init__(
        self, classifier: RobustCSPClassifier, info: mne.Info, sfreq: float
    ) -> None:
        channels, frame = (
            classifier.calibration_.channels,
            classifier.calibration_.frame,
        )
        self._is_used = frame.channel_variances > 0
        self._names = np.array(channels.names)
        self._removed, has_average = removed_directions(
            channels, frame.subspace, self._is_used
        )
        if has_average and not channels.reference:  # older files do not name it
            eeg = self._is_used & (channels.types == "eeg")
            channels = replace(channels, reference=self._names[eeg].tolist())
        self._channels, self._info = channels, info
        #: The rows of the stream that a window needs: the picks, then the reference.
        self.rows = channels.locate(info)
        self._reference = match_reference(channels, info)
        if self._reference is not None:
            self.rows = np.r_[self.rows, self._reference.rows]
        self._response, self._lines = _response(classifier, sfreq), mains_lines(sfreq)
        low, high = (min(hz / sfreq, 0.5) for hz in MOTOR_HZ)
        self._rhythms = frame.band or Band((low, high), self._lines, sfreq)
        self._has_moved: np.ndarray | None = None

    def look_at_reference(self, samples: np.ndarray) -> None:
        """Warn if (all channels, samples) show a reference that the Info did not."""
        if self._reference is None:
            match_reference(self._channels, self._info, samples[None], is_again=True)

    def hidden_fault(self, window: np.ndarray) -> str:
        """Return "flat" for a dead channel, which a new reference would fill in."""
        if not self._removed.size and self._reference is None:
            return ""
        moves = np.ptp(window[: len(self._names)], axis=1) > 0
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

    def bridge(self, window: np.ndarray, lost: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return a window without gaps, and the long ones among the picks."""
        trends = self._rhythms.trends(window.shape[1])
        gaps = long_gaps(lost[: len(self._names)], 2 * self._rhythms.edges[1])
        return bridged(window, lost, trends), gaps

    def __call__(self, window: np.ndarray) -> np.ndarray:
        """Turn (rows, samples) into the picks as the classifier expects them."""
        if self._reference is not None:
            window = self._reference.apply(*np.split(window, [len(self._names)]))
        if self._removed.size:
            window = window - self._removed @ (self._removed.T @ window)
        if self._response is None:
            return window
        return apply_response(window, self._response, self._lines)


def _response(classifier: RobustCSPClassifier, sfreq: float) -> Response | None:
    """Return the calibration's filter, or None if the classifier does all filtering."""
    calibration = classifier.calibration_
    if calibration.filter_edges is not None:
        return Response(*calibration.filter_edges)
    if calibration.spectrum is not None:
        return fit_response(calibration.spectrum)
    if calibration.frame.band is not None:
        return None
    # Files of format version 1 hold no spectrum.
    low, high = calibration.channels.stated_band or (0, 0)
    if low > 0 and high < sfreq / 2:
        return Response(low / sfreq, high / sfreq)
    if classifier.band_ is not None:
        return Response(*classifier.band_ / (calibration.channels.sfreq or 1))
    warn(
        "The classifier does not record how its calibration was filtered, so the "
        "stream is filtered to {:g}-{:g} Hz. Fit it again to have that "
        "measured.".format(*MOTOR_HZ)
    )
    return Response(MOTOR_HZ[0] / sfreq, MOTOR_HZ[1] / sfreq)
