"""Follow a recording trial by trial, from earlier trials only.

Slow drift moves the mean of the features, and a running mean takes it out. A lasting
change makes every trial look like an outlier, so that nothing would adapt any more.
It shows as a long run of suspects that are ordinary among themselves.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from .._data import Channels, Frame, Measurements, measure
from .._storage import stored
from .._warnings import muted, warn
from ..covariance import Weighing, weigh
from ..outliers import LaterTrials

_START_TRIALS = 4.0  # the old mean counts as this many, so a new day is learned fast
_SUSPECT_WEIGHT = 0.5
# Suspects, less the ordinary trials among them, that make a change lasting.
# A bout of artefacts is over sooner.
_LASTING_TRIALS = 6.0
_AGREEING_SHARE = 0.8  # of the suspects' weight, once they are judged among themselves
_FEW_TRIALS = 6  # the mean of fewer depends more on their classes than on the day
_MOST_SUSPECTS = 24  # kept at a time; that is 6 trials in windows a quarter as long


@stored("Tracker", "offset", "n_seen", "doubt", "suspects", "since_suspect")
@dataclass
class Tracker:
    """The state of an alignment. Counts are in trials, and may be fractions."""

    #: What is subtracted from the features.
    offset: np.ndarray | float = 0.0
    n_seen: float = 0.0
    doubt: float = 0.0
    #: The samples of recent suspects, each (channels, samples).
    suspects: list[np.ndarray] = field(default_factory=list)
    since_suspect: float = np.inf

    def moved(self, deviation: np.ndarray, amount: float, rate: float) -> "Tracker":
        """Take in how far a trial's features lie from where their mean belongs."""
        seen = self.n_seen + amount
        step = max(amount / (seen + _START_TRIALS), 1 - (1 - rate) ** amount)
        offset = self.offset + step * (rate > 0) * deviation
        return replace(self, offset=offset, n_seen=seen)

    def watching(
        self, trials: LaterTrials, index: int, share: float, length: float
    ) -> "Tracker":
        """Note whether a trial is a suspect. It lasts ``length`` calibration trials."""
        since = self.since_suspect + share
        if trials.weights[index] >= _SUSPECT_WEIGHT:
            doubt = max(self.doubt - share, 0.0)
            suspects = self.suspects if doubt else []
            return replace(self, doubt=doubt, suspects=suspects, since_suspect=since)
        if trials.stack.dead_channels[index].any():  # a fault, however long it lasts
            return self
        suspects = self.suspects
        if since >= min(length, 1.0) - 1e-9:  # overlapping windows would tell no more
            samples = np.array(trials.stack.trials.read([index])[0])
            alike = [each for each in suspects if each.shape == samples.shape]
            suspects, since = [*alike, samples][-_MOST_SUSPECTS:], 0.0
        doubt = self.doubt + share
        return replace(self, doubt=doubt, suspects=suspects, since_suspect=since)

    @property
    def is_in_doubt(self) -> bool:
        """Whether the suspects have lasted long enough to be looked at."""
        return self.doubt >= _LASTING_TRIALS - 1e-9 and len(self.suspects) > 2

    def lasting_change(
        self, channels: Channels, frame: Frame, sfreq: float | None
    ) -> Weighing | None:
        """Return the suspects weighed among themselves, if they agree."""
        measured = measure(np.array(self.suspects))
        trials = replace(measured.trials, channels=channels, sfreq=sfreq)
        with muted():
            weighing = _weigh_unlabelled(Measurements(trials).limited_to(frame.band))
        return weighing if weighing.weights.mean() >= _AGREEING_SHARE else None

    def reassured(self) -> "Tracker":
        """Put off the next look, after suspects that did not agree."""
        half = self.suspects[len(self.suspects) // 2 :]
        return replace(self, doubt=self.doubt / 2, suspects=half)


def weigh_for_alignment(measurements: Measurements) -> Weighing:
    """Weigh the trials that a user passed to ``aligned_to``."""
    weighing = _weigh_unlabelled(measurements)
    if len(measurements) < _FEW_TRIALS:
        warn(
            f"An alignment on so few trials ({len(measurements)}) leans away from the "
            "classes that they happen to have. Pass at least 10, of all classes alike."
        )
    return weighing


def warn_of_dead_channels(weighing: Weighing, before: Frame) -> None:
    """Warn of channels that an alignment would leave out for being flat."""
    now = weighing.stack.frame.channel_variances
    dead = np.flatnonzero((before.channel_variances > 0) & (now == 0))
    if len(dead):
        names = ", ".join(weighing.stack.trials.channels.names[row] for row in dead)
        warn(
            f"These trials are flat in {names}, which the calibration used. The "
            "aligned classifier does without, and no longer flags that. Check the "
            "electrodes, or calibrate again."
        )


def _weigh_unlabelled(measurements: Measurements) -> Weighing:
    """Weigh trials as one class, whatever their labels or events."""
    return weigh(measure(measurements, np.zeros(len(measurements), int)))
