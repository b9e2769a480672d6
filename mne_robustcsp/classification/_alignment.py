"""Follow a recording trial by trial, from earlier trials only.

Slow drift moves the mean of the features, and a running mean takes it out. A lasting
change makes every trial look like an outlier, so that nothing would adapt any more.
It shows as a long run of suspects that are ordinary among themselves.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from .._data import Frame, Measurements, TrialCovariances, measure
from .._storage import stored
from .._warnings import warn
from ..outliers import Judged, LaterTrials

_FEW_TRIALS = 6  # the mean of fewer depends more on their classes than on the day


@stored(
    "Tracker",
    "offset",
    "n_seen",
    "doubt",
    "suspects",
    "since_suspect",
    "start_trials",
    "suspect_weight",
    "lasting_trials",
    "agreeing_share",
    "most_suspects",
)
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
    #: The old mean counts as this many trials, so that a new day is learned fast.
    start_trials: float = 4.0
    suspect_weight: float = 0.5
    #: Suspects, less the ordinary trials among them, that make a change lasting.
    #: A bout of artefacts is over sooner.
    lasting_trials: float = 6.0
    #: Of the suspects' weight, once they are judged among themselves.
    agreeing_share: float = 0.8
    #: Kept at a time; that is 6 trials in windows a quarter as long.
    most_suspects: int = 24

    def restarted(self, offset: np.ndarray, n_seen: float) -> "Tracker":
        """Return the state just after an alignment."""
        fresh = replace(self, doubt=0.0, suspects=[], since_suspect=np.inf)
        return replace(fresh, offset=offset, n_seen=n_seen)

    def moved(self, deviation: np.ndarray, amount: float, rate: float) -> "Tracker":
        """Take in how far a trial's features lie from where their mean belongs."""
        seen = self.n_seen + amount
        step = max(amount / (seen + self.start_trials), 1 - (1 - rate) ** amount)
        offset = self.offset + step * (rate > 0) * deviation
        return replace(self, offset=offset, n_seen=seen)

    def watching(self, trial: LaterTrials, share: float, length: float) -> "Tracker":
        """Note whether a trial is a suspect. It lasts ``length`` calibration trials."""
        since = self.since_suspect + share
        if trial.weights[0] >= self.suspect_weight:
            doubt = max(self.doubt - share, 0.0)
            suspects = self.suspects if doubt else []
            return replace(self, doubt=doubt, suspects=suspects, since_suspect=since)
        if trial.covariances.dead_channels.any():  # a fault, however long
            return self
        suspects = self.suspects
        if since >= min(length, 1.0) - 1e-9:  # overlapping windows would tell no more
            samples = np.array(trial.decoded.trials.read()[0])
            alike = [each for each in suspects if each.shape == samples.shape]
            suspects, since = [*alike, samples][-self.most_suspects :], 0.0
        doubt = self.doubt + share
        return replace(self, doubt=doubt, suspects=suspects, since_suspect=since)

    @property
    def is_in_doubt(self) -> bool:
        """Whether the suspects have lasted long enough to be looked at."""
        return self.doubt >= self.lasting_trials - 1e-9 and len(self.suspects) > 2

    def lasting_change(self, latest: LaterTrials) -> Judged | None:
        """Return the suspects judged among themselves, if they agree."""
        like, frame = latest.covariances.trials, latest.covariances.frame
        trials = measure(np.array(self.suspects)).trials
        trials = replace(trials, channels=like.channels, sfreq=like.sfreq)
        suspects = Measurements(trials).limited_to(frame.band)
        judged = latest.judge.anew(TrialCovariances.build(suspects))
        return judged if judged.weights.mean() >= self.agreeing_share else None

    def reassured(self) -> "Tracker":
        """Put off the next look, after suspects that did not agree."""
        half = self.suspects[len(self.suspects) // 2 :]
        return replace(self, doubt=self.doubt / 2, suspects=half)


def warn_if_few(n_trials: int) -> None:
    """Warn of an alignment on too few trials."""
    if n_trials < _FEW_TRIALS:
        warn(
            f"An alignment on so few trials ({n_trials}) leans away from the "
            "classes that they happen to have. Pass at least 10, of all classes alike."
        )


def warn_of_dead_channels(trials: TrialCovariances, before: Frame) -> None:
    """Warn of channels that an alignment would leave out for being flat."""
    now = trials.frame.channel_variances
    dead = np.flatnonzero((before.channel_variances > 0) & (now == 0))
    if len(dead):
        names = ", ".join(trials.trials.channels.names[row] for row in dead)
        warn(
            f"These trials are flat in {names}, which the calibration used. The "
            "aligned classifier does without, and no longer flags that. Check the "
            "electrodes, or calibrate again."
        )
