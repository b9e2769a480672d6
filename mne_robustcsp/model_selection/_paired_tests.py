"""Paired tests between estimators, with the subject as the unit."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import stats

from .._checks import check_columns, check_number, check_option
from .._docs import fill_doc

# Scores are ratios of counts. Rounding errors must not break their ties.
DECIMALS = 12
_METRICS = ("error", "accuracy", "balanced_accuracy", "roc_auc")
_CORRECTIONS = (None, "holm", "bonferroni", "fdr", "fdr_bh")


@fill_doc
def paired_tests(
    results: pd.DataFrame,
    baseline: str,
    *,
    metric: str = "error",
    bands: Sequence[float] = (),
    alternative: str = "greater",
    correction: str | None = None,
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
    %(metric)s
    bands : sequence of float
        Errors between 0 and 1 at which to divide the subjects into bands, each
        tested by itself too. The papers use ``(0.15, 0.3)``. A subject belongs to
        the band of the baseline's error (or of 1 minus the baseline's score, for
        the other metrics), and on an edge to the lower one. An unlucky baseline puts a
        subject in a poor band, so base conclusions on ``"all"``: :ref:`group-study`.
    %(test_options)s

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
            Uncorrected p-values of the signed-rank test and of the paired t-test. The
            first is NaN if no subject differs, the second if all differ equally.
        ``ci_low``, ``ci_high``
            The 95% t-interval of the improvement, always two-sided and uncorrected.
        ``p_wilcoxon_corrected``, ``p_ttest_corrected``
            Only with a ``correction``. All rows with a p-value count as one family.
    """
    scores = subject_scores(results, baseline, metric)
    check_option("alternative", alternative, ("greater", "less", "two-sided"))
    check_option("correction", correction, _CORRECTIONS)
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
        pairs = pd.DataFrame({"base": base, "own": own, "gain": gain.round(DECIMALS)})
        position = np.searchsorted(edges, loss.round(DECIMALS))
        parts = {band: pairs[position == k] for k, band in enumerate(names) if edges}
        for band, part in ({"all": pairs} | parts).items():
            rows.append({"estimator": name, "band": band} | _test(part, alternative))
    tests = pd.DataFrame(rows)
    for column in ("p_wilcoxon", "p_ttest") if correction else ():
        tests[f"{column}_corrected"] = _corrected(tests[column].dropna(), correction)
    return tests


def subject_scores(results: pd.DataFrame, baseline: str, metric: str) -> pd.DataFrame:
    """Return the mean over folds, with subjects as rows and estimators as columns."""
    check_option("metric", metric, _METRICS)
    source = "error" if metric == "accuracy" else metric
    check_columns(results, ["subject", "estimator", source], "compare")
    names = results["estimator"].unique().tolist()
    check_option("baseline", baseline, names)
    if len(names) < 2:
        raise ValueError(
            f"The results hold only {baseline!r}. Compare two estimators or more."
        )
    means = results.groupby(["subject", "estimator"], sort=False)[source].mean()
    scores = means.unstack().reindex(columns=names).astype(float)
    return scores if source == metric else 1 - scores


def _corrected(p: pd.Series, correction: str | None) -> pd.Series:
    """Return p-values that are adjusted for their number, with the same index."""
    if correction == "bonferroni":
        return (p * len(p)).clip(upper=1)
    if correction == "holm":
        return (p.sort_values() * np.arange(len(p), 0, -1)).cummax().clip(upper=1)
    return pd.Series(stats.false_discovery_control(p), p.index)


def _test(scores: pd.DataFrame, alternative: str) -> dict[str, float]:
    """Test one band, given the subjects' scores "base" and "own", and their "gain"."""
    gain, p_wilcoxon, p_ttest = scores["gain"], np.nan, np.nan
    if gain.any():
        p_wilcoxon = stats.wilcoxon(gain[gain != 0], alternative=alternative).pvalue
    if gain.nunique() > 1:
        p_ttest = stats.ttest_1samp(gain, 0, alternative=alternative).pvalue
    half_width = stats.t.ppf(0.975, len(gain) - 1) * gain.sem()
    return {
        "n_subjects": len(gain),
        "baseline_mean": scores["base"].mean(),
        "mean": scores["own"].mean(),
        "improvement": gain.mean(),
        "n_better": int(np.sum(gain > 0)),
        "n_worse": int(np.sum(gain < 0)),
        "p_wilcoxon": float(p_wilcoxon),
        "p_ttest": float(p_ttest),
        "ci_low": gain.mean() - half_width,
        "ci_high": gain.mean() + half_width,
    }
