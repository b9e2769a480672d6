"""From one window to one decision, for live streams and recordings alike."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import deepcopy
from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._checks import check_number, check_option
from .._data import (
    OTHER_UNIT,
    lost_samples,
    never_stalls,
    relative_amplitudes,
    unit_message,
)
from .._threads import single_blas_thread
from .._warnings import muted, warn
from ..classification import ADAPTATIONS, SUPERVISED, RobustCSPClassifier, decide
from ..outliers import OUTLIER_THRESHOLD, explain_trial
from ._filter import WindowFilter

_SHORTEST_WINDOW_S = 0.25  # two cycles of the mu rhythm
_DROPOUT_S = 0.1  # no live signal is constant this long on every channel
_FEWEST_SAMPLES = 8  # to tell the unit; in fewer, one jump could pass for the amplitude
_N_PROBES = 5  # pieces that tell the unit, so that an artefact in one does not decide
_LARGEST_VALUE = 1e30  # beyond any unit, and still within single precision
# Volts and microvolts differ by a factor in this range, even before any filtering.
_MICRO = (3e4, 3e7)
# EEG has this fraction of its power outside its two strongest sources. A huge artefact
# has less, and so has a filter that rings after a jump.
_MANY_SOURCES = 1e-4
_COLUMNS = ("time", "label", "probability", "is_outlier", "outlier_reason")

#: One decision: the number of the first sample after the window, the probabilities, why
#: the window is an outlier or else "", and whether a repair has made it sound.
Row = tuple[int, np.ndarray, str, bool]


class Decider:
    """Cuts a stream into windows, classifies and scores each, and adapts to it."""

    def __init__(
        self,
        classifier: RobustCSPClassifier,
        info: mne.Info,
        window: float | None,
        step: float,
    ) -> None:
        _check_classifier(classifier, info)
        self.classifier = deepcopy(classifier)
        spec: Any = self.classifier.input_
        channels, trial_length = spec.channels, spec.n_times
        # Windows are cut at the nominal rate, and timed at the stream's own.
        self._sfreq, self._clock = channels.rate_of(info, refuse=True), info["sfreq"]
        self._usual_variances, self._band = spec.subspace.channel_variances, spec.band
        if channels.sfreq is None:
            warn(
                "The model was fitted on an array, so its sampling rate is unknown. "
                f"Unless that was {self._sfreq:g} Hz, the answers are wrong. Fit with "
                "info= to have it checked."
            )
        self._filter = WindowFilter(spec, info, self._sfreq)
        self._knows_unit = False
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
        by_class = [f"probability_{each}" for each in classifier.classes_.tolist()]
        self._names = pd.Index([*_COLUMNS, *by_class, "is_repaired"])
        self._no_reason = pd.array([""], self._names.dtype)  # as pandas holds text
        self._no_rows = self._table([], 0)
        self._recent = np.empty((len(self._filter.rows), 0))
        self._n_samples = self.n_windows = 0

    def windows(self, chunk: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Yield each window that the next samples of all channels complete.

        It comes after the number of the first sample that no longer belongs to it.
        """
        chunk = chunk[self._filter.rows]
        while chunk.shape[1]:
            # Rounding each end, and not the step, keeps the decisions from drifting.
            end = self.length + round(self.n_windows * self._step)
            needed = end - self._n_samples
            part, chunk = chunk[:, :needed], chunk[:, needed:]
            joined = np.hstack([self._recent, part[:, -self.length :]], dtype=float)
            self._recent = joined[:, -self.length :]
            self._n_samples += part.shape[1]
            if self._n_samples == end:
                self.n_windows += 1
                yield end, self._recent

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
        picked = [piece[self._filter.rows].astype(float) for piece in pieces]
        usual = self._usual_variances
        # Less than a window shows only the largest factors, and needs no filter for it.
        if is_whole := length == self.length:
            picked = [self._in_band(piece) for piece in picked]
        size = _stream_unit([piece[: len(usual)] for piece in picked], usual, is_whole)
        # A dropout can be a thousand times too small, so that is only warned of.
        if size is not None and (size > 1 or size < 0.1 / OTHER_UNIT):
            raise ValueError(unit_message(size))
        self._knows_unit = is_whole and size == 1
        self._filter.check_reference(pieces[0])

    @single_blas_thread()
    def decide(self, end: int, window: np.ndarray, annotation: str = "") -> Row:
        """Decide on (channels, samples), and then adapt unless it is an outlier."""
        known_fault, gaps, peak = annotation, None, max(window.max(), -window.min())
        is_intact = peak < _LARGEST_VALUE and never_stalls(window)
        fault = "" if is_intact else self._unreadable(window)
        if self.classifier.input_.takes_nan and not is_intact and fault != "too_large":
            lost = lost_samples(window, has_offsets=True)
            few = self.classifier.outliers_.most_lost
            if fault == "missing" and np.isnan(window).mean(axis=1).max() < few:
                fault = ""
            is_readable = np.isfinite(window[~lost]).all() and lost.mean() < 0.5
            if is_readable and lost.any():
                window, gaps = self._filter.interpolate_gaps(window, lost)
                known_fault, fault = known_fault or fault, self._unreadable(window)
            elif not is_readable:
                fault = fault or self._unreadable(window) or "flat"
        if fault:
            return self._undecided(end, known_fault or fault)
        known_fault = known_fault or "flat" * self._filter.hides_flat_channel(window)
        model, usual = self.classifier, self._usual_variances
        filtered = self._filter(window)
        if not self._knows_unit:  # short chunks could not show it
            size = _stream_unit([self._in_band(window)], usual, True)
            self._knows_unit = size is not None
            if size is not None and size != 1:
                warn(unit_message(size))
        # Behind a causal filter, a dropout decays and is never exactly constant.
        if relative_amplitudes(filtered.var(1)[None], usual)[0] < 1 / OTHER_UNIT:
            return self._undecided(end, known_fault or "flat")
        share = 0.0 if known_fault else self._share_of_trial
        with muted():  # the row says what is wrong
            probabilities, scored, is_saved = decide(model, filtered, gaps, share)
            if not known_fault and scored.scores[0] > OUTLIER_THRESHOLD:
                known_fault = explain_trial(scored, 0)[0]
        is_repaired = is_saved and bool(known_fault) and not annotation
        return end, probabilities, known_fault, is_repaired

    def table(self, decisions: Sequence[Row], first: int = 0) -> pd.DataFrame:
        """Return decisions as rows, numbered from ``first``."""
        # Most chunks of a fast amplifier complete no window, and a copy is quicker.
        return self._table(decisions, first) if decisions else self._no_rows.copy()

    def _table(self, decisions: Sequence[Row], first: int) -> pd.DataFrame:
        classes = self.classifier.classes_
        probabilities = np.reshape([row[1] for row in decisions], (-1, len(classes)))
        is_outlier = np.array([row[2] != "" for row in decisions], bool)
        reasons = self._no_reason.repeat(len(decisions))  # quicker than to make it anew
        if is_outlier.any():
            reasons[:] = [row[2] for row in decisions]
        columns = [
            np.array([row[0] for row in decisions]) / self._clock,
            classes[probabilities.argmax(axis=1)],
            probabilities.max(axis=1),
            is_outlier,
            reasons,
            *probabilities.T,
            np.array([row[3] for row in decisions], bool),
        ]
        rows = range(first, first + len(decisions))
        table = pd.DataFrame(dict(enumerate(columns)), rows, copy=False)
        table.columns = self._names.view()  # quicker than to make them anew
        return table

    def _undecided(self, end: int, reason: str) -> Row:
        n_classes = len(self.classifier.classes_)
        return end, np.full(n_classes, 1 / n_classes), reason, False

    def _in_band(self, window: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            filtered = self._filter(window)
            return filtered if self._band is None else self._band.limit(filtered)

    def _unreadable(self, window: np.ndarray) -> str:
        """Return why a window cannot be classified, or "" if it can."""
        peak = np.abs(window).max()
        if not peak < _LARGEST_VALUE:
            return "too_large" if np.isfinite(peak) else "missing"
        moves = np.flatnonzero((window[:, 1:] != window[:, :-1]).any(axis=0))
        longest_pause = np.diff(moves, prepend=-1, append=self.length - 1).max()
        is_dropout = longest_pause >= min(_DROPOUT_S * self._sfreq, self.length)
        return "flat" if is_dropout else ""


def _stream_unit(
    pieces: Iterable[np.ndarray], usual: np.ndarray, is_filtered: bool
) -> float | None:
    """Return the factor of a stream's unit, 1 for the fit's, or None if unclear.

    Most pieces (channels, samples) must agree, and look like EEG.
    """
    sizes = []
    for piece in pieces:
        with np.errstate(all="ignore"):
            signals = piece if is_filtered else np.diff(piece)
            moving = (usual > 0) & (np.ptp(signals, axis=1) > 0)
            signals = signals[moving] / np.sqrt(usual[moving, None])
            products = signals @ signals.T / signals.shape[1]
        if not (moving.any() and np.isfinite(products).all() and products.any()):
            continue
        size = float(np.sqrt(np.median(products.diagonal())))
        ratio = max(size, 1 / size) if size else np.inf
        if not (ratio > OTHER_UNIT if is_filtered else _MICRO[0] < ratio < _MICRO[1]):
            sizes.append(1.0)
        elif size > 1 if len(products) < 3 else _is_eeg(products, size):
            sizes.append(size)
    return sorted(sizes)[len(sizes) // 2] if sizes else None


def _is_eeg(products: np.ndarray, size: float) -> bool:
    if size < 1 / _MICRO[1]:  # what rounding leaves of a dropout
        return False
    powers = np.linalg.eigvalsh(products)
    return bool(powers[:-2].sum() > _MANY_SOURCES * powers.sum())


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
