"""What clean signal is, and from that: outlier scores, their reasons, and repair."""

from ._clean import UNIQUE_FRACTION, VARIANCE, channel_profiles, log_unique_variance
from ._reasons import explain_trial, worst_channels
from ._repair import Damage, RepairModel
from ._scores import (
    LEAST_WEIGHT,
    OUTLIER_THRESHOLD,
    NormalTrials,
    OutlierModel,
    TrialScores,
    profiles_of,
    warn_of_lost_trials,
)
from ._segments import find_segments
from ._trial_repair import TrialRepair, fit_to_samples, repair_samples

__all__ = [
    "LEAST_WEIGHT",
    "OUTLIER_THRESHOLD",
    "UNIQUE_FRACTION",
    "VARIANCE",
    "Damage",
    "NormalTrials",
    "OutlierModel",
    "RepairModel",
    "TrialRepair",
    "TrialScores",
    "channel_profiles",
    "explain_trial",
    "find_segments",
    "fit_to_samples",
    "log_unique_variance",
    "profiles_of",
    "repair_samples",
    "warn_of_lost_trials",
    "worst_channels",
]
