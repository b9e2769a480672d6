"""What ordinary signal is, and from that: repairs, scores, reasons and segments."""

from ._judge import (
    Judge,
    Judged,
    LaterTrials,
    NormJudge,
    judge_together,
    measures_of,
    profiles_of,
)
from ._norms import OUTLIER_THRESHOLD, Measures, Norm, Reference, ScoreRules
from ._ordinary import Limits, Ordinary
from ._profiles import SHARE, VARIANCE, Faults, own_levels, trial_profiles, usual_levels
from ._reasons import Explanation, explain
from ._repair import Damage, Repairer, RepairRules, fit_repair
from ._samples import SampleRepairer
from ._trial_repair import TrialRepair

__all__ = [
    "OUTLIER_THRESHOLD",
    "SHARE",
    "VARIANCE",
    "Damage",
    "Explanation",
    "Faults",
    "Judge",
    "Judged",
    "LaterTrials",
    "Limits",
    "Measures",
    "Norm",
    "NormJudge",
    "Ordinary",
    "Reference",
    "RepairRules",
    "Repairer",
    "SampleRepairer",
    "ScoreRules",
    "TrialRepair",
    "explain",
    "fit_repair",
    "judge_together",
    "measures_of",
    "own_levels",
    "profiles_of",
    "trial_profiles",
    "usual_levels",
]
