"""What ordinary signal is, and from that: repairs, scores, reasons and segments."""

from ._judge import LaterTrials, Yardstick, judge_together
from ._reasons import Explanation, explain
from ._scores import OUTLIER_THRESHOLD, Norm, Reference, trial_weights

__all__ = [
    "OUTLIER_THRESHOLD",
    "Explanation",
    "LaterTrials",
    "Norm",
    "Reference",
    "Yardstick",
    "explain",
    "judge_together",
    "trial_weights",
]
