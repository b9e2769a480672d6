"""From one window to one decision, for live streams and recordings alike."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._checks import check_number, check_option
from .._data import (
    OTHER_UNIT,
    lost_samples,
    other_unit,
    sizes_of,
    unit_message,
)
from .._threads import single_blas_thread
from .._warnings import muted, warn
from ..classification import ADAPTATIONS, SUPERVISED, RobustCSPClassifier, decide
from ..outliers import OUTLIER_THRESHOLD, LaterTrials, ScoreRules
from ..verdicts import explain_trial
from ._filter import WindowFilter
from ._windows import Windows

_SHORTEST_WINDOW_S = 0.25  # two cycles of the mu rhythm
_DROPOUT_S = 0.1  # no live signal stands still this long on every channel
_FEWEST_SAMPLES = 8  # with fewer, one jump between two offsets could pass for a size
_N_PROBES = 5  # a few, so that an artefact in one does not decide
_FEW_LOST = ScoreRules().most_lost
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
        calibration = self.classifier.calibration_
        channels, trial_length = calibration.channels, calibration.n_times
        # Windows are cut at the nominal rate, and timed at the stream's own.
        self._sfreq, self._clock = channels.rate_of(info, refuse=True), info["sfreq"]
        self._frame = calibration.frame
        if channels.sfreq is None:
            warn(
                "The model was fitted on an array, so its sampling rate is unknown. "
                f"Unless that was {self._sfreq:g} Hz, the answers are wrong. Fit with "
                "info= to have it checked."
            )
        self._filter = WindowFilter(self.classifier, info, self._sfreq)
        self._knows_unit = self._knows_reference = False
        #: The rows of the stream that a window needs.
        self.picks = self._filter.rows
        #: The samples in a window.
        self.length = trial_length
        if window is not None:
            shortest = min(_SHORTEST_WINDOW_S, trial_length / self._sfreq)
            self.length = round(
                check_number("window, in seconds,", window, shortest) * self._sfreq
            )
        shortest = 1 / max(self._sfreq, self._clock)
        self._step = max(
            check_number("step, in seconds,", step, shortest) * self._sfreq, 1
        )
        # Time that no window covers tells nothing, so it does not count.
        self._share_of_trial = min(self._step, self.length) / trial_length
        # An array of all the fit's channels is read in the order of their recording.
        self._layout = np.argsort(channels.locate_in_array(len(channels)))
        self._no_rows = self._table([], 0)

    def new_windows(self) -> Windows:
        """Return an empty buffer that cuts the windows for this decider."""
        return Windows(len(self.picks), self.length, self._step)

    def check_start(
        self, read: Callable[[int, int], np.ndarray], n_samples: int
    ) -> None:
        """Refuse another unit. ``read`` gives all channels between two samples.

        Once the unit has been right, whatever the signal does is an artefact.
        """
        if self._knows_unit or n_samples < _FEWEST_SAMPLES:
            return
        length = min(self.length, n_samples)
        starts = np.unique(np.linspace(0, n_samples - length, _N_PROBES, dtype=int))
        pieces = [read(start, start + length) for start in starts]
        picked = [piece[self.picks].astype(float) for piece in pieces]
        usual = self._frame.channel_variances
        # Less than a window shows only the largest factors, and needs no filter for it.
        if is_whole := length == self.length:
            picked = [self._in_band(piece) for piece in picked]
        size = other_unit([piece[: len(usual)] for piece in picked], usual, is_whole)
        # A dropout can be a thousand times too small, so that is only warned of.
        if size is not None and (size > 1 or size < 0.1 / OTHER_UNIT):
            raise ValueError(unit_message(size))
        self._knows_unit = is_whole and size == 1
        if not self._knows_reference:
            self._knows_reference = True
            self._filter.look_at_reference(pieces[0])

    def decide(self, end: int, window: np.ndarray, known_fault: str = "") -> Row:
        """Decide on (channels, samples), and then adapt unless it is an outlier."""
        fault, gaps = self._unreadable(window), None
        if self.classifier.calibration_.takes_nan and fault != "too_large":
            lost = lost_samples(window, has_offsets=True)
            if fault == "missing" and np.isnan(window).mean(axis=1).max() < _FEW_LOST:
                fault = ""
            is_readable = np.isfinite(window[~lost]).all() and lost.mean() < 0.5
            if is_readable and lost.any():
                window, gaps = self._filter.bridge(window, lost)
                known_fault, fault = known_fault or fault, self._unreadable(window)
            elif not is_readable:
                fault = fault or self._unreadable(window) or "flat"
        if fault:
            return self._undecided(end, known_fault or fault)
        known_fault = known_fault or self._filter.hidden_fault(window)
        usual = self._frame.channel_variances
        with single_blas_thread():
            filtered = self._filter(window)
            if not self._knows_unit:  # short chunks could not show it
                size = other_unit([self._in_band(window)], usual, True)
                self._knows_unit = size is not None
                if size is not None and size != 1:
                    warn(unit_message(size))
            # Behind a causal filter, a dropout fades away and never stands still.
            if sizes_of(filtered.var(axis=1)[None], usual)[0] < 1 / OTHER_UNIT:
                return self._undecided(end, known_fault or "flat")
            if gaps is not None:  # for the repair to know
                filtered = np.where(gaps, np.nan, filtered)
            share = 0.0 if known_fault else self._share_of_trial
            with muted():  # the row says what is wrong
                probabilities, trial = decide(
                    self.classifier, filtered[self._layout], share
                )
                reason = known_fault or _reason(trial)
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
            "time": np.array([each.end for each in decisions]) / self._clock,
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

    def _undecided(self, end: int, reason: str) -> Row:
        n_classes = len(self.classifier.classes_)
        return Row(end, np.full(n_classes, 1 / n_classes), reason)

    def _in_band(self, window: np.ndarray) -> np.ndarray:
        band = self._frame.band
        with np.errstate(all="ignore"):
            return (
                self._filter(window)
                if band is None
                else band.limit(self._filter(window))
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
