"""The fitted steps that lie between a user's later trials and the LDA."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._data import (
    Channels,
    Frame,
    TrialCovariances,
    Trials,
    check_same_events,
    measure_later,
    warn_if_other_events,
)
from .._storage import stored
from ..covariance import Weighing
from ..outliers import LaterTrials, Yardstick
from ._alignment import Tracker
from ._front_end import FrontEnd


@stored(
    "Extractor",
    "channels",
    "frame",
    "yardstick",
    "front_end",
    "labels",
    "conditions",
    "has_own_labels",
    "n_times",
    "spectrum",
    "temperature",
    "short_window_exponent",
    "tracker",
)
@dataclass
class Calibration:
    """Reads, measures and judges later trials as the fit did its own."""

    channels: Channels
    frame: Frame
    yardstick: Yardstick
    front_end: FrontEnd
    labels: list[Any]
    #: Condition names by label, where the labels were event codes.
    conditions: dict[Any, str]
    #: Whether the fit saw Epochs, but labels other than their event codes.
    has_own_labels: bool
    #: The length of the calibration's trials.
    n_times: int
    #: The calibration's power in each cosine, if it came filtered. A stream needs it.
    spectrum: np.ndarray | None = None
    #: What turns the LDA's scores into honest log odds, for trials of ``n_times``.
    temperature: float = 1.0
    short_window_exponent: float = 1.0
    tracker: Tracker = field(default_factory=Tracker)

    def take(self, X: Any, y: Any = None, use_events: bool = False) -> LaterTrials:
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
        return LaterTrials(
            TrialCovariances.place(measurements, self.frame), self.yardstick
        )

    def features(self, trials: LaterTrials) -> np.ndarray:
        """Return what the LDA sees, (n_trials, n_features)."""
        return self.front_end.features(trials) - self.tracker.offset

    def class_names(self) -> list[str]:
        """Return the condition names where the fit had them, else the labels."""
        return [str(self.conditions.get(label, label)) for label in self.labels]

    def length_of(self, trials: LaterTrials) -> float:
        """Return the duration of these trials over that of the calibration's."""
        own, fitted_rate = trials.stack.trials, self.channels.sfreq
        stretch = fitted_rate / own.sfreq if fitted_rate and own.sfreq else 1.0
        return stretch * own.n_times / self.n_times

    def temperature_for(self, trials: LaterTrials) -> float:
        """Return the temperature, which is lower for windows that show less."""
        shortness = min(self.length_of(trials), 1.0)
        return self.temperature * shortness**self.short_window_exponent

    def aligned(self, weighing: Weighing, centre: np.ndarray) -> "Calibration":
        """Take these trials as the ordinary ones, with features about ``centre``."""
        stack, front_end = weighing.stack, self.front_end.aligned(weighing)
        features = front_end.features(LaterTrials(stack, weighing.yardstick))
        mean = np.average(features, axis=0, weights=weighing.weights)
        return replace(
            self,
            frame=stack.frame,
            yardstick=weighing.yardstick,
            front_end=front_end,
            tracker=Tracker(mean - centre, float(weighing.weights.sum())),
        )

    def following(
        self,
        trials: LaterTrials,
        index: int,
        deviation: np.ndarray,
        centre: np.ndarray,
        share: float,
        rate: float,
    ) -> "Calibration":
        """Return the calibration after one trial, whose features are off by so much."""
        tracker = self.tracker.moved(deviation, share * trials.weights[index], rate)
        tracker = tracker.watching(trials, index, share, self.length_of(trials))
        if tracker.is_in_doubt and rate > 0:
            sfreq = trials.stack.trials.sfreq
            if change := tracker.lasting_change(self.channels, self.frame, sfreq):
                return self.aligned(change, centre)
            tracker = tracker.reassured()
        return replace(self, tracker=tracker)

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
