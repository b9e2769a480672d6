"""
.. _tut-group-study:

A group study of 25 people
==========================

Compare the published methods with plain CSP over many subjects, with their
parameters chosen by cross-validation, and test the differences.

Three papers share this design: one on stationary CSP [Wojcikiewicz2011]_, and
two on robust covariances [Samek2014]_ [Samek2017]_. Each of their 80 subjects
has 150 trials for calibration and 300 later ones for testing, and the new
methods beat plain CSP.

PhysioNet's imagined left and right fist has 30 and 15 trials a subject. So this
page shows how to run such a study, and what to expect of a short calibration.
It is too small to refute theirs.
"""

# %%
# The subjects
# ------------
# These are subjects 1, 5, 9, ..., 97, as in the :doc:`/benchmarks`. MNE
# downloads their recordings on first use. Two runs calibrate, and the third
# tests.
import warnings

import matplotlib.pyplot as plt
import mne
import numpy as np
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning
from sklearn.pipeline import Pipeline

from mne_robustcsp import (
    DivergenceCSP,
    GaussianMDE,
    RobustCSP,
    StationaryCSP,
    WishartGaussianMDE,
    WishartMDE,
    viz,
)
from mne_robustcsp.model_selection import CSPSearchCV, compare, paired_tests
from mne_robustcsp.simulation import add_artifacts

mne.set_log_level("warning")
SUBJECTS = range(1, 98, 4)


def read_runs(subject, runs):
    paths = mne.datasets.eegbci.load_data(subject, runs, update_path=False)
    raws = [mne.io.read_raw_edf(path, preload=True) for path in paths]
    raw = mne.concatenate_raws(raws)
    raw.filter(8, 30, method="iir", iir_params={"order": 5, "ftype": "butter"})
    events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
    classes = {"left_fist": 1, "right_fist": 2}
    return mne.Epochs(raw, events, classes, 0.5, 3.5, None, preload=True)


recorded = {s: (read_runs(s, [4, 8]), read_runs(s, [12])) for s in SUBJECTS}

# %%
# The methods
# -----------
# All have six filters and a plain LDA, as published. G-MDE
# (:class:`~mne_robustcsp.GaussianMDE`) weighs samples, and W-MDE
# (:class:`~mne_robustcsp.WishartMDE`) weighs trials. A fixed ``beta`` with
# ``divergence="beta"`` is their published form.
#
# To save time, the grids are thinner than the published ones, there are three
# folds instead of five, and the slow :class:`~mne_robustcsp.MCD` is left out.
# WG-MDE, which weighs both samples and trials, comes in the last section.
BETA = "csp__covariance_estimator__beta"
PENALTY = "csp__penalty"
GMDE = GaussianMDE(divergence="beta")
WMDE = WishartMDE(divergence="beta")
penalties = [0, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10]


def classic(covariance_estimator, csp=RobustCSP, **options):
    filters = csp(6, covariance_estimator=covariance_estimator, **options)
    return Pipeline([("csp", filters), ("lda", LinearDiscriminantAnalysis())])


methods = {
    "G-MDE": (classic(GMDE), BETA, [2**-13, 2**-10, 2**-7]),
    "W-MDE": (classic(WMDE), BETA, 2.0 ** np.arange(-15, -7)),
    "stationary CSP": (classic("sample", StationaryCSP), PENALTY, penalties),
}
estimators = {"CSP": classic("sample")}
for name, (model, parameter, values) in methods.items():
    estimators[name] = CSPSearchCV(model, {parameter: values}, cv=3)


# %%
# Run the study
# -------------
# :func:`~mne_robustcsp.model_selection.compare` fits every method on every
# subject, and a search sees only the calibration trials. :ref:`group-study`
# tells how to load one subject at a time, use several cores, and resume.
def run(estimators, subjects):
    # At the largest betas one trial can take all the weight, or the estimate
    # has no solution. Failed fits are counted instead of shown one by one.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitFailedWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", "The weights of .* collapsed")
        warnings.filterwarnings("ignore", ".* subjects had failures")
        results = compare(estimators, subjects)
    if n_failed := results["failure"].notna().sum():
        print(f"{n_failed} of {len(results)} fits failed.")
    return results


results = run(estimators, recorded)
errors = 100 * results.pivot_table("error", "subject", "estimator", sort=False)
print("Test error (%)", errors.agg(["mean", "median"]).round(1), sep="\n")

# %%
# Each point is a subject, and below the diagonal the method beats plain CSP.
# Subjects with the same errors hide each other. The tests are two-sided, and
# corrected for the three comparisons. The table gives the fall in the error,
# with its 95% confidence interval.
options = {"baseline": "CSP", "alternative": "two-sided", "correction": "holm"}
figure, axes = plt.subplots(1, 3, figsize=(8, 3.4), layout="constrained")
viz.plot_comparison(results, **options, axes=axes, show=False)
tests = paired_tests(results, **options).set_index("estimator")
print(tests[["improvement", "ci_low", "ci_high", "p_wilcoxon_corrected"]].round(3))

# %%
# **The published gains do not appear on a calibration this short.** No method
# has a lower mean error than plain CSP, and W-MDE's is several points higher.
# The next section shows why.
#
# The error against the parameter
# -------------------------------
# The 2011 and 2014 papers find that the error follows a U: a small parameter
# changes nothing, a middling one helps, and a large one does harm. The upper
# row looks for that shape by scoring every value on the test trials, so nothing
# may be chosen from it. The lower row counts what cross-validation chose
# without those trials. A few fits of W-MDE have no solution, and are left out.
figure = plt.figure(figsize=(7, 5.5), layout="constrained")
axes = figure.subplots(2, 2, sharex="col", sharey="row")
names = ["W-MDE", "stationary CSP"]
for name, (top, bottom) in zip(names, axes.T, strict=True):
    model, parameter, values = methods[name]
    is_beta = parameter == BETA
    labels = [f"{np.log2(v) if is_beta else v:g}" for v in values]
    fixed = {
        label: clone(model).set_params(**{parameter: value})
        for label, value in zip(labels, values, strict=True)
    }
    scores = run(fixed, recorded).pivot_table("error", "subject", "estimator")
    changes = (100 * scores[labels]).sub(errors["CSP"], axis=0)
    top.errorbar(labels, changes.mean(), changes.sem(), fmt="o-")
    top.axhline(0, color="gray", linestyle="--")
    top.set_title(name)
    chosen = results.loc[results["estimator"] == name, f"param_{parameter}"]
    bottom.bar(labels, [sum(chosen == value) for value in values])
    bottom.set_xlabel(r"$\log_2 \beta$" if is_beta else "Penalty")
    bottom.tick_params(axis="x", labelrotation=45)
axes[0, 0].set_ylabel("Error minus CSP's (points),\nmean ± standard error")
axes[1, 0].set_ylabel("Times chosen (subjects)")
axes[1, 0].locator_params(axis="y", integer=True)

# %%
# Only the rising side of the U shows. Large values do harm, but no beta beats
# plain CSP, and the dip of stationary CSP is within its error bars. With only
# 30 trials to go by, cross-validation picks one of the three largest values for
# about half of the subjects. That is why our default takes beta from the data,
# without a search.
#
# Other CSPs, and spoiled trials
# ------------------------------
# Table 2 of the 2017 paper runs four kinds of CSP on sample covariances and on
# those of WG-MDE, and every kind gains from WG-MDE. The parameters of the CSPs
# below are the paper's. It searches for beta, which is fixed here near the
# middle of its grid.
#
# Tikhonov CSP penalises large filter coefficients, and divergence CSP is the
# subject of :ref:`tut-divergences`.
#
# The study runs once as recorded, and once with artefacts added to a fifth of
# the calibration trials. The test trials stay as they are.
variants = {
    "CSP": {},
    "Tikhonov": {"tikhonov": 0.02},
    "Stationary": {"csp": StationaryCSP, "penalty": 0.02},
    "Divergence": {"csp": DivergenceCSP, "divergence": "beta", "beta": 0.1},
}
covariances = {
    "sample covariance": "sample",
    "WG-MDE": WishartGaussianMDE(2**-12, divergence="beta"),
}
spoiled = {
    subject: (add_artifacts(train, 0.2, random_state=subject), test)
    for subject, (train, test) in recorded.items()
}

figure = plt.figure(figsize=(7, 3.8), layout="constrained")
axes = figure.subplots(1, 2, sharey=True)
states = {"as recorded": recorded, "spoiled": spoiled}
for (state, subjects), ax in zip(states.items(), axes, strict=True):
    for index, (label, covariance) in enumerate(covariances.items()):
        models = {k: classic(covariance, **v) for k, v in variants.items()}
        by_variant = run(models, subjects).groupby("estimator", sort=False)
        summary = 100 * by_variant["error"].agg(["mean", "sem"])
        places = np.arange(len(variants)) + 0.4 * index - 0.2
        style = {"color": viz.PALETTE[index], "label": label}
        means, spreads = summary["mean"], summary["sem"]
        bars = ax.bar(places, means, 0.4, yerr=spreads, **style)
        ax.bar_label(bars, fmt="%.0f", label_type="center", color="white")
    ax.axhline(50, color="gray", linestyle=":", label="chance")
    ax.set_xticks(range(len(variants)), list(variants), fontsize="small")
    ax.set_title(f"Calibration {state}")
axes[0].set_ylabel("Test error (%), mean ± standard error")
handles, labels = ax.get_legend_handles_labels()
figure.legend(handles, labels, loc="outside upper center", ncols=3)

# %%
# As recorded, no variant gains clearly from WG-MDE, and Tikhonov CSP loses a
# little. Spoiled trials push CSP on sample covariances to chance, and WG-MDE
# wins most of that loss back. Every variant is then better with it, though for
# divergence CSP, which is robust by itself, the gain is within the error bars.
