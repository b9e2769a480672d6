from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mne_robustcsp.model_selection import paired_tests

BASE = np.array([0.05, 0.10, 0.15, 0.20, 0.30, 0.35, 0.40, 0.45])
NEW = BASE - np.array([0.01, -0.02, 0.03, 0.04, -0.05, 0.06, 0.07, 0.08])


def table(**errors):
    rows = [
        (f"S{subject}", name, error, 1 - error)
        for name, values in errors.items()
        for subject, error in enumerate(values)
    ]
    return pd.DataFrame(rows, columns=["subject", "estimator", "error", "roc_auc"])


@pytest.mark.parametrize("metric", ["error", "roc_auc"])
def test_p_values_follow_from_the_definitions(metric):
    results = table(base=BASE, new=NEW).sample(frac=1, random_state=0)
    (row,) = paired_tests(results, "base", metric=metric).itertuples()
    gain = BASE - NEW
    # The gains have the ranks 1 to 8, and those of the losses add up to 7.
    sums = np.array(list(product([0, 1], repeat=8))) @ np.arange(1, 9)
    assert row.p_wilcoxon == pytest.approx(np.mean(sums <= 7))
    t = gain.mean() / gain.std(ddof=1) * np.sqrt(8)
    assert row.p_ttest == pytest.approx(stats.t.sf(t, 7))
    assert (row.band, row.n_subjects, row.n_better, row.n_worse) == ("all", 8, 6, 2)
    assert row.improvement == pytest.approx(gain.mean())
    assert abs(row.mean - row.baseline_mean) == pytest.approx(gain.mean())


@pytest.mark.parametrize("metric", ["error", "roc_auc"])
def test_bands_follow_the_baseline(metric):
    results = table(base=BASE, new=NEW)
    tests = paired_tests(results, "base", metric=metric, bands=(0.15, 0.3, 0.9))
    assert tests["band"].tolist() == ["all", "0-15%", "15-30%", "30-90%", "90-100%"]
    assert tests["n_subjects"].tolist() == [8, 3, 2, 3, 0]
    expected = stats.ttest_rel(NEW[5:], BASE[5:], alternative="less").pvalue
    assert tests["p_ttest"][3] == pytest.approx(expected)
    assert tests["p_wilcoxon"][3] == pytest.approx(1 / 8)
    assert tests.loc[4, ["mean", "p_wilcoxon", "p_ttest"]].isna().all()


def test_folds_are_averaged_and_not_counted():
    folds = [table(base=BASE, new=NEW + shift) for shift in (-0.03, 0.03)]
    expected = paired_tests(table(base=BASE, new=NEW), "base")
    pd.testing.assert_frame_equal(paired_tests(pd.concat(folds), "base"), expected)


def test_a_failure_removes_a_subject_from_its_own_comparison_only():
    results = table(base=BASE, new=NEW, flaky=[np.nan, *NEW[1:]])
    tests = paired_tests(results, "base").set_index("estimator")
    assert tests["n_subjects"].to_dict() == {"new": 8, "flaky": 7}
    assert tests.loc["flaky", "baseline_mean"] == pytest.approx(BASE[1:].mean())


def test_rounding_errors_are_not_differences():
    results = table(base=BASE, same=BASE + 0.1 - 0.1, shifted=BASE - 0.01)
    same, shifted = paired_tests(results, "base").itertuples()
    assert same.n_better == same.n_worse == 0
    assert np.isnan([same.p_wilcoxon, same.p_ttest, shifted.p_ttest]).all()
    assert shifted.p_wilcoxon == pytest.approx(2.0**-8)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"baseline": "csp"}, "'base', 'new'"),
        ({"metric": "auc"}, "'roc_auc'"),
        ({"alternative": "better"}, "'two-sided'"),
        ({"correction": "sidak"}, "'holm'"),
        ({"bands": (15, 30)}, "between 0 and 1"),
        ({"bands": (0.3, 0.15)}, "must increase"),
        ({"results": table(base=BASE)}, "two estimators"),
        ({"results": pd.DataFrame()}, "what compare returned"),
    ],
)
def test_bad_arguments_are_refused(keywords, message):
    defaults = {"results": table(base=BASE, new=NEW), "baseline": "base"}
    with pytest.raises(ValueError, match=message):
        paired_tests(**defaults | keywords)


def test_the_interval_is_that_of_the_paired_t_test():
    results = table(base=BASE, new=NEW, one=[0.0] + 7 * [np.nan])
    new, one = paired_tests(results, "base", alternative="less").itertuples()
    expected = stats.ttest_rel(BASE, NEW).confidence_interval()
    assert (new.ci_low, new.ci_high) == pytest.approx(tuple(expected))
    assert np.isnan([one.ci_low, one.ci_high]).all()


def test_accuracy_is_the_complement_of_the_error():
    results = table(base=BASE, new=NEW)
    error, accuracy = (
        paired_tests(results, "base", metric=metric, bands=[0.2])
        for metric in ("error", "accuracy")
    )
    means = ["baseline_mean", "mean"]
    pd.testing.assert_frame_equal(accuracy, error.assign(**1 - error[means]))


@pytest.mark.parametrize("metric", ["error", "accuracy"])
@pytest.mark.parametrize("alternative", ["greater", "less", "two-sided"])
def test_the_alternative_is_about_the_improvement(metric, alternative):
    options = {"alternative": alternative}
    row = paired_tests(table(base=BASE, new=NEW), "base", metric=metric, **options)
    expected = [
        test(BASE, NEW, **options).pvalue for test in (stats.wilcoxon, stats.ttest_rel)
    ]
    assert row.loc[0, ["p_wilcoxon", "p_ttest"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("correction", "expected"),
    [
        ("bonferroni", [12, 3, 6]),
        ("holm", [4, 3, 4]),
        ("fdr", [4, 3, 3]),
        ("fdr_bh", [4, 3, 3]),
    ],
)
def test_corrections_against_worked_values(correction, expected):
    """With 6, 8 and 7 subjects who all gain, p is 4, 1 and 2 in 256."""
    gains = {f"{n}": 0.004 * np.arange(n - 7, n + 1).clip(0) for n in (6, 8, 7)}
    errors = {name: BASE - gain for name, gain in gains.items()}
    results = table(base=BASE, same=BASE, **errors)
    tests = paired_tests(results, "base", correction=correction)
    found = 256 * tests["p_wilcoxon_corrected"]
    assert found.tolist() == pytest.approx([np.nan, *expected], nan_ok=True)
    uncorrected = paired_tests(results, "base")
    pd.testing.assert_frame_equal(tests[uncorrected.columns], uncorrected)
    assert (tests["p_ttest_corrected"] >= tests["p_ttest"])[1:].all()
    alone = paired_tests(table(base=BASE, same=BASE), "base", correction=correction)
    assert alone["p_ttest_corrected"].isna().all()
