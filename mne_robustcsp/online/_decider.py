"""From one window to one decision, for live streams and recordings alike."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._checks import check_number, check_option
from .._data import same_rate
from .._threads import single_blas_thread
from .._warnings import muted
from ..classification import ADAPTATIONS, SUPERVISED, RobustCSPClassifier, decide
from ..outliers import OUTLIER_THRESHOLD, LaterTrials
from ..verdicts import explain_trial
from ._filter import WindowFilter
from ._units import UnitCheck
from ._windows import Windows

_SHORTEST_WINDOW_S = 0.25  # two cycles of the mu rhythm
_DROPOUT_S = 0.1  # no live signal stands still this long on every channel
_LARGEST_VALUE = 1e30  # beyond any unit, and still within single precision


class Row(NamedTuple):
    """What is known of one window."""

    #: The number of the first sample after it.
    end: int
    probabilities: np.ndarray
    #: Why it is an outlier; empty if it is none.
    reason: str


class Decider:
    """Filters, judges and classifies windows in turn, and adapts to the ordinary."""

    def __init__(
        self,
        classifier: RobustCSPClassifier,
        info: mne.Info,
        window: float | None,
        step: float,
    ) -> None:
        _check_classifier(classifier, info)
        self.classifier = deepcopy(classifier)
        calibration, self._sfreq = self.classifier.calibration_, info["sfreq"]
        channels, trial_length = calibration.channels, calibration.n_times
        #: The rows of the stream that the classifier uses, in its order.
        self.picks = channels.locate(info)
        #: The samples in a window.
        self.length = trial_length
        if window is not None:
            shortest = min(_SHORTEST_WINDOW_S, trial_length / self._sfreq)
            self.length = round(
                check_number("window, in seconds,", window, shortest) * self._sfreq
            )
        self._step = (
            check_number("step, in seconds,", step, 1 / self._sfreq) * self._sfreq
        )
        # Time that no window covers tells nothing, so it does not count.
        self._share_of_trial = min(self._step, self.length) / trial_length
        # An array of all the fit's channels is read in the order of their recording.
        self._layout = np.argsort(channels.locate_in_array(len(channels)))
        self._filter = WindowFilter(self.classifier, info)
        self.units = UnitCheck(calibration.frame, self._filter, self._sfreq)
        self._no_rows = self._table([], 0)

    def new_windows(self) -> Windows:
        """Return an empty buffer that cuts the windows for this decider."""
        return Windows(len(self.picks), self.length, self._step)

    def decide(self, end: int, window: np.ndarray, known_fault: str = "") -> Row:
        """Decide on (channels, samples), and then adapt unless it is an outlier."""
        if fault := self._unreadable(window):
            n_classes = len(self.classifier.classes_)
            return Row(end, np.full(n_classes, 1 / n_classes), known_fault or fault)
        known_fault = known_fault or self._filter.hidden_fault(window)
        share = 0.0 if known_fault else self._share_of_trial
        # An artefact is no reason to warn of the unit; the row says what it is.
        with muted(), single_blas_thread():
            filtered = self._filter(window)[self._layout]
            probabilities, trial = decide(self.classifier, filtered, share)
            reason = known_fault or _reason(trial)
        self.units.note(trial.stack.channel_variances[0])
        return Row(end, probabilities, reason)

    def table(self, decisions: Sequence[Row], first: int = 0) -> pd.DataFrame:
        """Return decisions as rows, numbered from ``first``."""
        # Most chunks of a fast amplifier complete no window, and a copy is quicker.
        return self._table(decisions, first) if decisions else self._no_rows.copy()

    def _table(self, decisions: Sequence[Row], first: int) -> pd.DataFrame:
        classes = self.classifier.classes_
        probabilities = np.reshape(
            [each.probabilities for each in decisions], (-1, len(classes))
        )
        reasons = np.array([each.reason for each in decisions], str)
        columns = {
            "time": np.array([each.end for each in decisions]) / self._sfreq,
            "label": classes[probabilities.argmax(axis=1)],
            "probability": probabilities.max(axis=1),
            "is_outlier": reasons != "",
            "outlier_reason": reasons,
        }
        for label, column in zip(classes.tolist(), probabilities.T, strict=True):
            columns[f"probability_{label}"] = column
        return pd.DataFrame(
            columns, pd.RangeIndex(first, first + len(decisions)), copy=False
        )

    def _unreadable(self, window: np.ndarray) -> str:
        """Return the reason if a window is not worth the classifier's opinion."""
        peak = np.abs(window).max()
        if not peak < _LARGEST_VALUE:
            return "too_large" if np.isfinite(peak) else "missing"
        moves = np.flatnonzero((window[:, 1:] != window[:, :-1]).any(axis=0))
        stillest = np.diff(moves, prepend=-1, append=self.length - 1).max()
        return "flat" if stillest >= min(_DROPOUT_S * self._sfreq, self.length) else ""


def _reason(trial: LaterTrials) -> str:
    return explain_trial(trial, 0).reason if trial.scores[0] > OUTLIER_THRESHOLD else ""


def _check_classifier(classifier: Any, info: Any) -> None:
    if not isinstance(classifier, RobustCSPClassifier):
        raise TypeError(
            "classifier must be a fitted RobustCSPClassifier, got "
            f"{type(classifier).__name__}. Of a search, pass best_estimator_; of a "
            "prior, aligned_to(epochs); of a file, read_model(fname)."
        )
    check_is_fitted(classifier)
    check_option("adaptation", classifier.adaptation, ADAPTATIONS)
    if classifier.adaptation in SUPERVISED:
        raise ValueError(
            f"adaptation={classifier.adaptation!r} needs the label of every trial, and "
            "a stream has none. Call set_params(adaptation=...) with None, 'pmean', "
            "'pmean-pcov' or 'align'; no new fit is needed."
        )
    if not isinstance(info, mne.Info):
        raise TypeError(
            f"info must be the stream's mne.Info, got {type(info).__name__}. "
            "mne.create_info makes one."
        )
    fitted_rate = classifier.channels_.sfreq
    if fitted_rate and not same_rate(info["sfreq"], fitted_rate):
        raise ValueError(
            f"The stream is sampled at {info['sfreq']:g} Hz, but the classifier was "
            f"calibrated at {fitted_rate:g} Hz. Calibrate on Epochs of the stream's "
            "rate, or resample the recording."
        )
