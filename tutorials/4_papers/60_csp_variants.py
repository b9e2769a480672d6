"""
.. _tut-csp-variants:

Do other CSPs gain from robust covariances?
===========================================

Table 2 of Samek, Nakajima, Kawanabe and Müller (2017), *On robust parameter estimation
in brain-computer interfacing*, runs four kinds of CSP on sample covariances and on
robust ones. Over its 80 subjects, every variant beats plain CSP, and every one gains a
further 0.5 to 1.5 points from robust covariances. This tutorial repeats the table on
PhysioNet's imagined left and right fist, as recorded and with spoiled training trials.

Three subjects run here, too few to rank anything. With ``N_SUBJECTS = 25`` the mean
errors in percent are:

=========== ==================== ==== ======== ========== ====
training    covariance           CSP  Tikhonov Stationary Beta
=========== ==================== ==== ======== ========== ====
as recorded sample               37.2 36.4     37.6       36.9
as recorded robust               38.2 38.9     39.0       37.6
as recorded robust, weighted LDA 39.0 38.7     38.9       38.2
spoiled     sample               46.0 46.5     45.2       45.7
spoiled     robust               40.2 38.7     41.2       39.0
spoiled     robust, weighted LDA 41.4 39.9     41.0       38.0
=========== ==================== ==== ======== ========== ====

**As recorded, neither claim reproduces.** Robust covariances cost up to 2.5 points, and
no variant beats CSP by as much as one. There are only about 15 training trials a class
here, where the paper has 75.

**On spoiled trials, every variant gains** 4 to 8 points from robust covariances.
Weighting the LDA too makes no clear difference.

The robust rows use W-MDE, where the paper has WG-MDE. The :doc:`/benchmarks` have both.
"""

# %%
# Read the trials
# ---------------
# The subjects are the first three of 1, 5, 9, ..., 97. Raise ``N_SUBJECTS`` to 25 for
# all of them.
import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from mne.datasets import eegbci
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from mne_robustcsp import (
    DivergenceCSP,
    RobustCSP,
    RobustCSPClassifier,
    StationaryCSP,
    viz,
)
from mne_robustcsp.simulation import add_artifacts

mne.set_log_level("error")
N_SUBJECTS = 3
SUBJECTS = range(1, 98, 4)[:N_SUBJECTS]
RUNS = [4, 8, 12]


def read_epochs(subject):
    runs = []
    paths = eegbci.load_data(subject, RUNS, update_path=False)
    for run, path in zip(RUNS, paths, strict=True):
        raw = mne.io.read_raw_edf(path, preload=True)
        raw.filter(8, 30, method="iir", iir_params={"order": 5, "ftype": "butter"})
        events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
        metadata = pd.DataFrame({"run": [run] * len(events)})
        event_id = {"left": 1, "right": 2}
        runs.append(
            mne.Epochs(raw, events, event_id, 0.5, 3.5, None, metadata=metadata)
        )
    return mne.concatenate_epochs(runs)


# %%
# The methods
# -----------
# The variants have six filters and the paper's fixed parameters. Its robust estimator
# is WG-MDE with a cross-validated beta. Here it is W-MDE with its defaults, which is
# much faster; set ``ROBUST_ESTIMATOR`` to ``"wgmde"`` for the other.
#
# The paper's LDA sees every training trial, however bad. A third row therefore hands
# the trial weights on to the LDA, as :class:`~mne_robustcsp.RobustCSPClassifier` does.
ROBUST_ESTIMATOR = "wmde"
VARIANTS = {
    "CSP": RobustCSP(),
    "Tikhonov": RobustCSP(tikhonov=0.02),
    "Stationary": StationaryCSP(penalty=0.02),
    "Beta": DivergenceCSP(divergence="beta", beta=0.1),
}
ROWS = ["sample", "robust", "robust, weighted LDA"]


def accuracy_with_plain_lda(csp, train, test):
    lda = LinearDiscriminantAnalysis().fit(csp.transform(train), train.events[:, 2])
    return lda.score(csp.transform(test), test.events[:, 2])


def accuracies(variant, train, test):
    """Return one accuracy for each of ``ROWS``."""
    plain = clone(variant).set_params(covariance_estimator="sample").fit(train)
    robust = clone(variant).set_params(covariance_estimator=ROBUST_ESTIMATOR)
    classifier = RobustCSPClassifier(robust, shrinkage=None).fit(train)
    return (
        accuracy_with_plain_lda(plain, train, test),
        accuracy_with_plain_lda(classifier.spatial_filter_, train, test),
        classifier.score(test),
    )


# %%
# The table
# ---------
# Two runs train and the third tests, in all three ways. Spoiling hits a fifth of the
# training trials and none of the test trials. The figures are errors in percent.
results = []
for subject in SUBJECTS:
    epochs, rng = read_epochs(subject), np.random.default_rng(subject)
    for run in RUNS:
        recorded, test = epochs[f"run != {run}"], epochs[f"run == {run}"]
        spoiled = add_artifacts(recorded, 0.2, random_state=rng)
        for state, train in [("as recorded", recorded), ("spoiled", spoiled)]:
            for name, variant in VARIANTS.items():
                scores = accuracies(variant, train, test)
                for row, score in zip(ROWS, scores, strict=True):
                    results.append((state, row, subject, name, 100 * (1 - score)))
keys = ["state", "covariance", "subject"]
results = pd.DataFrame(results, columns=[*keys, "variant", "error"])
errors = results.pivot_table("error", keys, "variant", sort=False)
print(errors.groupby(keys[:2], sort=False).mean().round(1).to_string())

# %%
# Bars are means, and dots are subjects. The dotted line is chance.
figure, axes = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
places = np.arange(len(VARIANTS))
for state, ax in zip(("as recorded", "spoiled"), axes, strict=True):
    for index, row in enumerate(ROWS):
        subjects = errors.xs((state, row), level=keys[:2])
        x = places + 0.27 * (index - 1)
        ax.bar(x, subjects.mean(), 0.25, color=viz.PALETTE[index], label=row)
        ax.plot(x, subjects.T, "k.", markersize=4)
    ax.axhline(50, color="gray", linestyle=":")
    ax.set_xticks(places, errors.columns)
    ax.set_title(f"Training trials {state}")
axes[0].set_ylabel("Test error (%)")
figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
