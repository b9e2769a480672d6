"""Judged trials as a table that says why and when each outlier is one."""

import numpy as np
import pandas as pd

from ..outliers import (
    OUTLIER_THRESHOLD,
    Explanation,
    Judged,
    LaterTrials,
    ScoreRules,
    explain,
    profiles_of,
)

#: The columns of the first release. Epochs that were saved with it have no others.
BASIC_COLUMNS = ("trial_weight", "outlier_score", "is_outlier", "worst_channel")
CAUSE_COLUMNS = ("outlier_reason", "outlier_onset", "outlier_duration")


def verdicts(judged: Judged | LaterTrials) -> pd.DataFrame:
    """Return the columns of the metadata. Only here are reasons and channels sought."""
    stack, trials = judged.covariances, judged.covariances.trials
    is_outlier = judged.scores > OUTLIER_THRESHOLD
    blamed = np.array(trials.channels.names)[judged.judge.blame(stack)]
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


def explain_trial(judged: Judged | LaterTrials, trial: int) -> Explanation:
    """Say why and when one trial is an outlier."""
    stack = judged.covariances
    if judged.covariances.trials.nan_shares()[trial].max() > ScoreRules().most_lost:
        samples = stack.trials.read([trial], with_nan=True)[0]
        lost = np.flatnonzero(np.isnan(samples).any(axis=0))
        return Explanation("flat", int(lost[0]), int(lost[-1]) + 1)
    signals = stack.project(stack.measurements.read([trial]))
    reference = judged.judge.reference_in(stack.frame)
    return explain(signals, profiles_of(stack[[trial]]), reference, stack.trials.sfreq)[
        0
    ]
