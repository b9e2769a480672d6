"""Judged trials as a table that says why and when each outlier is one."""

import numpy as np
import pandas as pd

from ..covariance import Weighing
from ..outliers import OUTLIER_THRESHOLD, Explanation, LaterTrials, explain

#: The columns of the first release. Epochs that were saved with it have no others.
BASIC_COLUMNS = ("trial_weight", "outlier_score", "is_outlier", "worst_channel")
CAUSE_COLUMNS = ("outlier_reason", "outlier_onset", "outlier_duration")


def verdicts(judged: Weighing | LaterTrials) -> pd.DataFrame:
    """Return the columns of the metadata. Only here are reasons and channels sought."""
    stack, trials = judged.stack, judged.stack.trials
    is_outlier = judged.scores > OUTLIER_THRESHOLD
    blamed = np.array(trials.channels.names)[judged.yardstick.blame(stack)]
    reasons = [""] * len(stack)
    starts, stops = np.full((2, len(stack)), np.nan)
    for trial in np.flatnonzero(is_outlier).tolist():
        found = explain_trial(judged, trial)
        reasons[trial], starts[trial], stops[trial] = (
            found.reason,
            found.start,
            found.stop,
        )
    sfreq = trials.sfreq or 1.0
    values = (
        *(judged.weights, judged.scores, is_outlier, blamed.tolist()),
        *(reasons, trials.tmin + starts / sfreq, (stops - starts) / sfreq),
    )
    columns = dict(zip(BASIC_COLUMNS + CAUSE_COLUMNS, values, strict=True))
    return pd.DataFrame(columns | {"segment": judged.segments})


def explain_trial(judged: Weighing | LaterTrials, trial: int) -> Explanation:
    """Say why and when one trial is an outlier."""
    stack = judged.stack
    signals = stack.project(stack.measurements.read([trial]))
    reference = judged.yardstick.reference_in(stack.frame)
    return explain(signals, stack.profiles[[trial]], reference, stack.trials.sfreq)[0]
