"""How far a trial lies from ordinary ones, and what it then weighs.

A trial's score is the largest of three: for the deviance of its covariance, for the
channel whose own variance has changed most, and for the closest bridge.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._math.linalg import traces
from .._math.robust import median
from .._storage import stored
from ._profiles import SHARE, Faults, own_levels

# On real EEG the scores of ordinary trials have a long tail; artefacts lie far beyond.
OUTLIER_THRESHOLD = 8.0
FLAT_SCORE = 1000.0  # gets the least weight
_LEAST_WEIGHT = 1e-30  # leaves a class its mean even if all its trials are outliers


class Measures(NamedTuple):
    """What trials are judged by."""

    #: In the data's full-rank subspace, (trials, D, D).
    covariances: np.ndarray
    logdets: np.ndarray
    #: Of the channels that the subspace uses, (trials, 2, channels).
    profiles: np.ndarray

    def of(self, index: slice | np.ndarray) -> "Measures":
        """Return those of some trials."""
        return Measures(*(each[index] for each in self))


@stored(
    "Norm",
    "precision",
    "logdet",
    "inflation",
    "centre",
    "spread",
    "levels",
    "level_spreads",
    "shares",
)
@dataclass
class Norm:
    """The ordinary trials of a segment, or of a class that stands apart in it."""

    #: The inverse and the log-determinant of their mean covariance.
    precision: np.ndarray
    logdet: float
    #: How much that mean's own sampling error inflates a deviance from it.
    inflation: float
    #: The median and the spread of their deviances.
    centre: float
    spread: float
    #: By channel: their median log own variance, its spread, and the log own share.
    levels: np.ndarray
    level_spreads: np.ndarray
    shares: np.ndarray


@stored("Reference", "norms", "usual_levels")
@dataclass
class Reference:
    """What later trials are judged against."""

    norms: list[Norm]
    #: Each channel's usual log variance, against which it can be flat.
    usual_levels: np.ndarray

    def nearest_norms(self, profiles: np.ndarray) -> list[Norm]:
        """Return the norm that each trial's channels resemble most."""
        levels = own_levels(profiles)
        distances = [median(np.abs(levels - norm.levels).T) for norm in self.norms]
        return [self.norms[index] for index in np.argmin(distances, axis=0)]


@stored(
    "ScoreRules",
    "faults",
    "full_weight",
    "steepness",
    "quiet_discount",
    "later_spread",
    "later_level_spread",
    "most_lost",
)
@dataclass(frozen=True)
class ScoreRules:
    """The constants that turn measures into scores, and scores into weights."""

    faults: Faults = Faults()
    #: The score up to which a trial counts fully. Its worst channel has about that.
    full_weight: float = 2.0
    #: Log weight lost per unit of score. A trial at the threshold weighs 0.17.
    steepness: float = 0.3
    #: Of a channel's drop. Rhythms pause, and a log variance has a long lower tail.
    quiet_discount: float = 0.5
    #: A calibration does not show how far the EEG drifts, so later trials get at least
    #: these spreads: of the deviance, over its median, and of a log variance.
    later_spread: float = 1.0
    later_level_spread: float = 0.4
    #: The share of a channel's samples that may be NaN in an ordinary trial.
    most_lost: float = 0.05

    def weights(self, scores: np.ndarray | float) -> np.ndarray:
        """Turn scores into weights: 1 for an ordinary trial, near 0 for an artefact."""
        weights = np.exp(-self.steepness * np.maximum(scores - self.full_weight, 0))
        return np.maximum(weights, _LEAST_WEIGHT)

    def channel_scores(
        self,
        profiles: np.ndarray,
        levels: np.ndarray,
        spreads: np.ndarray,
        shares: np.ndarray,
    ) -> np.ndarray:
        """Return each trial's score for its worst channel and its closest bridge."""
        louder = (own_levels(profiles) - levels) / spreads
        # A drop counts in full only as far as all channels share it.
        changes = np.maximum(
            np.abs(louder.max(axis=1)), -self.quiet_discount * louder.min(axis=1)
        )
        closer = np.expm1((shares - profiles[:, SHARE]).max(axis=1))
        return np.maximum(changes, closer * OUTLIER_THRESHOLD * self.faults.bridged)

    def later_scores(
        self, trials: Measures, reference: Reference, length_ratio: float = 1.0
    ) -> np.ndarray:
        """Return the scores of new trials, one by one, each against the nearest norm.

        ``length_ratio`` is their length over that of the reference's trials. Shorter
        trials stray further by chance alone.
        """
        ratio = min(length_ratio, 1.0)
        scores = [self._against(trials, norm, ratio) for norm in reference.norms]
        flat = self.faults.are_flat(trials.profiles, reference.usual_levels)
        return np.where(flat.any(axis=1), FLAT_SCORE, np.min(scores, axis=0))

    def _against(self, trials: Measures, norm: Norm, ratio: float) -> np.ndarray:
        excess = traces(norm.precision, trials.covariances) - len(norm.precision)
        deviances = (excess - trials.logdets + norm.logdet) * ratio / norm.inflation
        if ratio < 1:
            # A short window can be singular merely for its length, but keeps its trace.
            deviances = np.minimum(deviances, norm.centre + np.abs(excess))
        spread = max(norm.spread, self.later_spread * norm.centre)
        spreads = np.maximum(norm.level_spreads / ratio**0.5, self.later_level_spread)
        channel = self.channel_scores(
            trials.profiles, norm.levels, spreads, norm.shares
        )
        return np.maximum(channel, (deviances - norm.centre) / spread)
