"""Paired tests between estimators, with the subject as the unit."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import stats

from .._checks import check_columns, check_number, check_option

# Scores are ratios of counts. Rounding errors must not break their ties.
DECIMALS = 12
_METRICS = ("error", "balanced_accuracy", "roc_auc")


def paired_tests(
    results: pd.DataFrame,
    baseline: str,
    *,
    metric: str = "error",
    bands: Sequence[float] = (),
) -> pd.DataFrame:
    """Test whether each estimator is better than a baseline.

    The folds of a subject are averaged first, because they are not independent. A
    subject is left out of a comparison if either estimator has no score for it.

    Parameters
    ----------
    results : pandas.DataFrame
        What :func:`compare` returned.
    baseline : str
        The name of the estimator to beat.
    metric : "error" | "balanced_accuracy" | "roc_auc"
        The score to compare.
    bands : sequence of float
        Errors between 0 and 1 at which to divide the subjects into bands, each
        tested by itself too. The papers use ``(0.15, 0.3)``. A subject belongs to
        the band of the baseline's error (or of 1 minus the baseline's score, for
        the other metrics), and on an edge to the lower one.

    Returns
    -------
    tests : pandas.DataFrame
        One row per estimator and band, with the columns:

        ``estimator``, ``band``, ``n_subjects``
            What was tested. The band ``"all"`` comes first.
        ``baseline_mean``, ``mean``
            The metric of the baseline and of the estimator, from 0 to 1.
        ``improvement``
            The mean difference, positive if the estimator is better.
        ``n_better``, ``n_worse``
            The subjects for whom the estimator is better, and worse.
        ``p_wilcoxon``, ``p_ttest``
            One-sided p-values of the signed-rank test and of the paired t-test,
            not corrected for multiple comparisons. The first is NaN if no subject
            differs, the second if the differences do not vary.

    Notes
    -----
    Bands favour the challenger where the baseline is poor: a subject may be in that
    band because the baseline was unlucky. Base conclusions on the band ``"all"``.
    """
    scores = subject_scores(results, baseline, metric)
    if np.ndim(bands) != 1:
        raise TypeError(f"bands must be a sequence such as (0.15, 0.3), got {bands!r}.")
    edges = [check_number("Each edge in bands", edge, maximum=1.0) for edge in bands]
    if any(low >= high for low, high in pairwise(edges)):
        raise ValueError(f"bands must increase, got {edges}.")
    names = [f"{100 * low:g}-{100 * high:g}%" for low, high in pairwise([0, *edges, 1])]
    rows = []
    for name in scores.columns.drop(baseline):
        base, own = scores[[baseline, name]].dropna().to_numpy().T
        loss, gain = (base, base - own) if metric == "error" else (1 - base, own - base)
        gain = gain.round(DECIMALS)
        position = np.searchsorted(edges, loss.round(DECIMALS))
        members = {"all": np.ones(len(base), bool)}
        if edges:
            members |= {band: position == k for k, band in enumerate(names)}
        rows += [
            {"estimator": name, "band": band} | _test(base[i], own[i], gain[i])
            for band, i in members.items()
        ]
    return pd.DataFrame(rows)


def subject_scores(results: pd.DataFrame, baseline: str, metric: str) -> pd.DataFrame:
    """Return the mean over folds, with subjects as rows and estimators as columns."""
    check_option("metric", metric, _METRICS)
    check_columns(results, ["subject", "estimator", metric], "compare")
    names = results["estimator"].unique().tolist()
    check_option("baseline", baseline, names)
    if len(names) < 2:
        raise ValueError(
            f"The results hold only {baseline!r}. Compare two estimators or more."
        )
    means = results.groupby(["subject", "estimator"], sort=False)[metric].mean()
    return means.unstack().reindex(columns=names).astype(float)


def _test(base: np.ndarray, own: np.ndarray, gain: np.ndarray) -> dict[str, float]:
    p_wilcoxon = p_ttest = np.nan
    if gain.any():
        p_wilcoxon = stats.wilcoxon(gain[gain != 0], alternative="greater").pvalue
    if len(np.unique(gain)) > 1:
        p_ttest = stats.ttest_1samp(gain, 0, alternative="greater").pvalue
    return {
        "n_subjects": len(gain),
        "baseline_mean": base.mean() if len(gain) else np.nan,
        "mean": own.mean() if len(gain) else np.nan,
        "improvement": gain.mean() if len(gain) else np.nan,
        "n_better": int(np.sum(gain > 0)),
        "n_worse": int(np.sum(gain < 0)),
        "p_wilcoxon": float(p_wilcoxon),
        "p_ttest": float(p_ttest),
    }
