"""The fitted steps that lie between a user's later trials and the LDA."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._data import (
    Channels,
    Frame,
    Interval,
    Measurements,
    TrialCovariances,
    Trials,
    accepting_nan,
    check_same_events,
    cropped,
    measure_later,
    overlaps,
    span_of,
    warn_if_other_events,
)
from .._storage import stored
from .._warnings import warn
from ..outliers import Judge, Judged, LaterTrials
from ._alignment import Tracker
from ._front_end import FrontEnd


@stored(
    "Calibration",
    "channels",
    "frame",
    "judge",
    "front_end",
    "labels",
    "conditions",
    "has_own_labels",
    "n_times",
    "spectrum",
    "temperature",
    "short_window_exponent",
    "interval",
    "epoch",
    "takes_nan",
    "tracker",
    "filter_edges",
)
@dataclass
class Calibration:
    """Reads, measures and judges later trials as the fit did its own."""

    channels: Channels
    frame: Frame
    judge: Judge
    front_end: FrontEnd
    labels: list[Any]
    #: Condition names by label, where the labels were event codes.
    conditions: dict[Any, str]
    #: Whether the fit saw Epochs, but labels other than their event codes.
    has_own_labels: bool
    #: The length of the decoded part of the calibration's trials.
    n_times: int
    #: The calibration's power in each cosine, if it came filtered. A stream needs it.
    spectrum: np.ndarray | None = None
    #: What turns the LDA's scores into honest log odds, for trials of ``n_times``.
    temperature: float = 1.0
    short_window_exponent: float = 1.0
    interval: Interval | None = None
    #: The start in seconds and the length of the calibration's whole trials.
    epoch: tuple[float, int] = (0.0, 0)
    takes_nan: bool = False
    tracker: Tracker = field(default_factory=Tracker)
    #: The band of the calibration, if it came filtered. A stream is filtered to it.
    filter_edges: tuple[float, float] | None = None

    def take(
        self, X: Any, y: Any = None, use_events: bool = False, is_window: bool = False
    ) -> LaterTrials:
        """Take what a user passed. ``use_events`` lets Epochs bring their labels."""
        measurements = measure_later(
            X,
            self.channels,
            y,
            use_events=use_events,
            spectrum=self.spectrum,
            band=self.frame.band,
        )
        if use_events and y is None and measurements.trials.labels is not None:
            self._check_events(measurements.trials)
        if measurements.trials.conditions:
            warn_if_other_events(self.conditions, measurements.trials.conditions)
        if self.takes_nan:
            measurements = accepting_nan(measurements)
        covariances = TrialCovariances.place(measurements, self.frame)
        whole = covariances.measurements
        decoded = whole if is_window else self._decoded(whole)
        return LaterTrials(covariances, self.judge, decoded)

    def features(self, trials: LaterTrials) -> tuple[np.ndarray, dict[int, float]]:
        """Return what the LDA sees, and the weight of each trial that was repaired."""
        features, repaired = self.front_end.features(trials)
        return features - self.tracker.offset, repaired

    def class_names(self) -> list[str]:
        """Return the condition names where the fit had them, else the labels."""
        return [str(self.conditions.get(label, label)) for label in self.labels]

    def length_of(self, trials: LaterTrials) -> float:
        """Return the decoded duration of these trials over the calibration's."""
        own = trials.decoded.trials
        return own.stretch * own.n_times / self.n_times

    def temperature_for(self, trials: LaterTrials) -> float:
        """Return the temperature, which is lower for windows that show less."""
        shortness = min(self.length_of(trials), 1.0)
        return self.temperature * shortness**self.short_window_exponent

    def aligned(
        self, judged: Judged, decoded: Measurements, centre: np.ndarray
    ) -> "Calibration":
        """Take these trials as the ordinary ones, with features about ``centre``."""
        front_end, weights = self.front_end.aligned(judged, decoded)
        trials = LaterTrials(judged.covariances, judged.judge, decoded)
        mean = np.average(front_end.features(trials)[0], axis=0, weights=weights)
        return replace(
            self,
            frame=judged.covariances.frame,
            judge=judged.judge,
            front_end=front_end,
            tracker=self.tracker.restarted(mean - centre, float(weights.sum())),
        )

    def _decoded(self, whole: Measurements) -> Measurements:
        trials, (start, length) = whole.trials, self.epoch
        if self.interval is None:
            return whole
        if trials.events is None:  # an array of the same length is cut alike
            if trials.n_times != length:
                return whole
            whole = replace(whole, trials=replace(trials, tmin=start))
        if overlaps(self.interval, whole.trials):
            return cropped(whole, self.interval)
        if length != self.n_times:
            warn(
                "These trials run from {:g} to {:g} s, but the model decodes {:g} to "
                "{:g} s, so it takes them whole. Cut them around the same event as at "
                "the fit.".format(*span_of(trials), *self.interval)
            )
        return whole

    def _check_events(self, trials: Trials) -> None:
        check_same_events(self.conditions, trials.conditions)
        events = trials.classes(minimum=1)[0].tolist()
        if not set(events) <= set(self.labels):
            raise ValueError(
                f"The event codes {events} hold an unknown label: the model was fitted "
                f"on {self.labels}. Pass y with those labels, or select the epochs of "
                "those classes."
            )
        if self.has_own_labels and not trials.has_own_labels:
            raise ValueError(
                "The model was fitted on labels other than the event codes, so y is "
                "needed. Pass y, as in the fit."
            )
