"""
.. _tut-group-study:

The papers' group study
=======================

Three papers test their method in the same way: calibrate each subject, choose the
parameters by cross-validation on the calibration, and compare the error on a later
recording with that of plain CSP.

- Wojcikiewicz, Vidaurre and Kawanabe (2011), *Stationary common spatial patterns:
  towards robust classification of non-stationary EEG signals*.
- Samek and Kawanabe (2014), *Robust common spatial patterns by minimum divergence
  covariance estimator*.
- Samek, Nakajima, Kawanabe and Müller (2017), *On robust parameter estimation in
  brain-computer interfacing*.

They had 80 subjects, each with 150 trials for calibration and 300 for testing. This
tutorial repeats the design on PhysioNet's motor imagery data, which has 30 and 15. It
shows how to run such a study, and is too small to confirm or refute theirs.
"""

# %%
# The subjects
# ------------
# These are the first four of the 25 that the benchmarks use. For all 25, set
# ``SUBJECTS = range(1, 98, 4)``. MNE downloads the recordings on first use.
import warnings

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning

from mne_robustcsp import (
    GaussianMDE,
    RobustCSP,
    RobustCSPClassifier,
    StationaryCSP,
    WishartGaussianMDE,
    WishartMDE,
    viz,
)
from mne_robustcsp.model_selection import CSPSearchCV, compare, paired_tests

mne.set_log_level("warning")
SUBJECTS = range(1, 14, 4)


def read_runs(subject, runs):
    paths = mne.datasets.eegbci.load_data(subject, runs, update_path=False)
    raw = mne.concatenate_raws([mne.io.read_raw_edf(p, preload=True) for p in paths])
    butterworth = {"order": 5, "ftype": "butter", "output": "sos"}
    raw.filter(8, 30, method="iir", iir_params=butterworth)
    events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
    classes = {"left_fist": 1, "right_fist": 2}
    return mne.Epochs(raw, events, classes, 0.5, 3.5, baseline=None, preload=True)


def load(subject):
    """Return the calibration trials and the test trials."""
    return read_runs(subject, [4, 8]), read_runs(subject, [12])


# %%
# The methods
# -----------
# All have six filters and an LDA without shrinkage, and ``divergence="beta"`` selects
# the published estimators. Unlike in the papers, the trial weights reach the LDA too.
#
# To save time, the grids are thinner than the published ones, which
# :class:`~mne_robustcsp.model_selection.CSPSearchCV` uses if it is given none; there
# are three folds instead of five; stationary CSP keeps its chunks of five trials; and
# the slow :class:`~mne_robustcsp.MCD` is left out.
BETA = "spatial_filter__covariance_estimator__beta"
PENALTY = "spatial_filter__penalty"
trial_betas = 2.0 ** np.arange(-15, -7)
sample_betas = 2.0 ** np.arange(-15, -4, 2)
penalties = [0, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10]


def classic(covariance_estimator, csp=RobustCSP):
    spatial_filter = csp(6, covariance_estimator=covariance_estimator)
    return RobustCSPClassifier(spatial_filter, shrinkage=None)


methods = {
    "G-MDE": (classic(GaussianMDE(divergence="beta")), BETA, sample_betas),
    "W-MDE": (classic(WishartMDE(divergence="beta")), BETA, trial_betas),
    "WG-MDE": (classic(WishartGaussianMDE(divergence="beta")), BETA, trial_betas),
    "stationary CSP": (classic("sample", StationaryCSP), PENALTY, penalties),
}
estimators = {"CSP": classic("sample")}
for name, (model, parameter, values) in methods.items():
    estimators[name] = CSPSearchCV(model, {parameter: values}, cv=3)

# %%
# Run the study
# -------------
# :func:`~mne_robustcsp.model_selection.compare` loads one subject at a time, and a
# search sees only the calibration trials. For a long study, add ``n_jobs`` and a
# ``checkpoint`` file to resume from.


def run(estimators):
    # The grids go too far on purpose: at the largest betas one trial can take all the
    # weight, or the estimate has no solution. Failed fits are counted instead.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitFailedWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", "The weights of .* collapsed")
        warnings.filterwarnings("ignore", ".* subjects had failures")
        results = compare(estimators, SUBJECTS, load=load)
    print(f"{results['failure'].notna().sum()} of {len(results)} fits failed.")
    return results


results = run(estimators)
errors = 100 * results.pivot_table("error", "subject", "estimator", sort=False)
print("Test error (%)")
print(pd.concat([errors, errors.agg(["mean", "median"])]).round(1).to_string())

# %%
# Scatter plots and tests
# -----------------------
# Each point is a subject, and below the diagonal the method beats plain CSP. Subjects
# with the same errors hide each other.
figure, axes = plt.subplots(2, 2, figsize=(7, 7), layout="constrained")
viz.plot_comparison(results, baseline="CSP", axes=axes, show=False)

# %%
# The tests are one-sided, and not corrected for the four comparisons. The 2011 paper
# also tests good, middling and poor performers apart. Those rows favour any challenger
# among the poor ones, since bad luck with CSP is one way to end up there.
tests = paired_tests(results, baseline="CSP", bands=(0.15, 0.3))
tests = tests.query("n_subjects > 0").drop(columns=["baseline_mean", "mean"])
print(tests.round(3).to_string(index=False))

# %%
# The error against beta, and what was chosen
# -------------------------------------------
# The papers find a U: too small a parameter changes nothing, and too large a one throws
# good data away. The upper row scores every value on the test trials, to look for that
# shape, and leaves out failed fits. Nothing may be chosen from it. The lower row counts
# what cross-validation chose without those trials; a tie goes to the smaller value.
fixed = {
    f"{name} {value:g}": clone(model).set_params(**{parameter: value})
    for name, (model, parameter, values) in methods.items()
    for value in values
}
median_error = 100 * run(fixed).groupby("estimator")["error"].median()

figure, axes = plt.subplots(
    2, len(methods), figsize=(11, 5), sharex="col", sharey="row", layout="constrained"
)
for (top, bottom), name in zip(axes.T, methods, strict=True):
    _, parameter, values = methods[name]
    places = np.arange(len(values))
    curve = [median_error[f"{name} {value:g}"] for value in values]
    top.plot(places, curve, "o-", color=viz.PALETTE[0], label="fixed value")
    top.axhline(
        errors["CSP"].median(), color=viz.PALETTE[1], ls="--", label="plain CSP"
    )
    top.set_title(name)
    chosen = results.loc[results["estimator"] == name, f"param_{parameter}"]
    bottom.bar(places, [np.sum(chosen == v) for v in values], color=viz.PALETTE[0])
    if parameter == BETA:
        bottom.set_xticks(places, [f"{power:g}" for power in np.log2(values)])
        bottom.set_xlabel(r"$\log_2 \beta$")
    else:
        bottom.set_xticks(places, [f"{value:g}" for value in values], rotation=90)
        bottom.set_xlabel("Penalty")
axes[0, 0].set_ylabel("Median test error (%)")
axes[0, 0].legend()
axes[1, 0].set_ylabel("Times chosen (subjects)")
axes[1, 0].locator_params(axis="y", integer=True)

# %%
# What comes out
# --------------
# The papers' gains do not appear here. On all 25 subjects, which takes about four
# minutes, plain CSP has a mean error of 35.5%. G-MDE and stationary CSP have 37.9%,
# WG-MDE 38.9% and W-MDE 39.2%, and no test is significant.
#
# Nor is there a U for beta on the 25. The median error of W-MDE and WG-MDE equals that
# of plain CSP up to :math:`2^{-11}` and rises beyond it; that of G-MDE is flat. Only
# stationary CSP dips, by one test trial, at penalties of 0.05 and 0.25. With 30 trials
# to go by, cross-validation often picks a value on the harmful side. On recordings this
# short, a search can cost more than it gains.
if plt.get_backend().lower() != "agg":
    plt.show()
