"""The constants that a prior's answers depend on. They are saved with it."""

from dataclasses import dataclass

import numpy as np

from .._data import Measurements, TrialCovariances
from .._storage import stored
from ..classification import Cleaned, SlopeRules, clean
from ..outliers import Judged, RepairRules, judge_together
from ._features import FeatureRules


@stored("PriorRules", "features", "slope", "penalty", "short_window_exponent")
@dataclass(frozen=True)
class PriorRules:
    """How a prior is refitted on the channels that it shares with a person."""

    features: FeatureRules = FeatureRules()
    slope: SlopeRules = SlopeRules()
    #: Of the ridge regression, in trials; their features have about unit length.
    penalty: float = 2.5
    #: A shorter window's log odds shrink with its length to this power.
    short_window_exponent: float = 0.5

    def ridge(self, n_trials: float) -> float:
        """Return what is added to the mean scatter of so many trials."""
        return self.penalty / (n_trials + 1)

    def counted_trials(self, counts: np.ndarray) -> np.ndarray:
        """Return what each recording counts for, lest a long one outvote the rest."""
        return np.minimum(counts, np.median(counts))


@stored("Preparation", "rules")
@dataclass(frozen=True)
class Preparation:
    """How a prior prepares the unlabelled trials of a new person."""

    rules: RepairRules = RepairRules()

    def judge(self, trials: TrialCovariances) -> Judged:
        """Judge them among themselves."""
        return judge_together(trials)

    def clean(self, judged: Judged, trials: Measurements, edges: np.ndarray) -> Cleaned:
        """Repair them."""
        return clean(judged, trials, edges, rules=self.rules)
