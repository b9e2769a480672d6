"""
.. _tut-trial-weights-on-eeg:

Trial weights on real EEG
=========================

Samek, Nakajima, Kawanabe and Müller (2017), *On robust parameter estimation in
brain-computer interfacing*, make several claims about trial weights, in Figures 8 and 9
and section 5.2.3. This tutorial tries them on other data: PhysioNet's imagined left and
right fist, with 45 trials a subject where the paper has 150 for training alone. Both
estimators keep their defaults.

The first claim is plain in one subject. The others need more than the three that run
here, so these figures are for ``N_SUBJECTS = 25``:

- **Only W-MDE rejects a trial with a dead channel.** This holds.
- **W-MDE's best trials train a better classifier.** This does not hold. Averaged over 2
  to 12 trials a class, the error is 42.3% with W-MDE's choice, 42.7% with G-MDE's and
  42.4% with a random one, against 36.9% with all the trials.
- **Its best trials show the motor rhythm more clearly.** Not at C3, where the classes
  differ in the expected direction for 13 subjects with W-MDE and 12 with G-MDE.
- **Robust covariances have smaller condition numbers.** This holds for 23 subjects as
  recorded, and for 24 when trials are spoiled.
- **That drop goes with a drop in error** (r = 0.29 in the paper). This does not hold: r
  is -0.06 as recorded and 0.07 when spoiled. W-MDE raises the error by 1.0 point as
  recorded, and lowers it by 5.8 when spoiled.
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
from scipy import stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

from mne_robustcsp import RobustCSP, representative_trials, summarize_weights, viz
from mne_robustcsp.simulation import add_artifacts

mne.set_log_level("error")
N_SUBJECTS = 3
SUBJECTS = range(1, 98, 4)[:N_SUBJECTS]
RUNS = [4, 8, 12]
WEIGHTINGS = {"W-MDE": "wmde", "G-MDE": "gmde"}


def read_epochs(subject):
    runs = []
    paths = eegbci.load_data(subject, RUNS, update_path=False)
    for run, path in zip(RUNS, paths, strict=True):
        raw = mne.io.read_raw_edf(path, preload=True)
        eegbci.standardize(raw)
        raw.filter(8, 30, method="iir", iir_params={"order": 5, "ftype": "butter"})
        events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
        metadata = pd.DataFrame({"run": [run] * len(events)})
        event_id = {"left": 1, "right": 2}
        runs.append(
            mne.Epochs(raw, events, event_id, 0.5, 3.5, None, metadata=metadata)
        )
    return mne.concatenate_epochs(runs)


recordings = {subject: read_epochs(subject) for subject in SUBJECTS}

# %%
# A dead channel (Figure 8, left)
# -------------------------------
# The paper found two trials in which CPz is zero. Here two are made so. They end up at
# the bottom of the plot, rejected by W-MDE. G-MDE leaves them about 0.4 and 0.8.
DEAD_TRIALS = [10, 30]
damaged = recordings[1].copy()
damaged.get_data(copy=False)[DEAD_TRIALS, damaged.ch_names.index("CPz")] = 0

weights = {
    name: RobustCSP(covariance_estimator=estimator).fit(damaged).weights_
    for name, estimator in WEIGHTINGS.items()
}
print(pd.DataFrame(weights).loc[DEAD_TRIALS].round(2))
figure = viz.plot_weight_comparison(damaged, show=False)
dead = weights["G-MDE"][DEAD_TRIALS], weights["W-MDE"][DEAD_TRIALS]
figure.axes[0].plot(*dead, "ko", markersize=13, fillstyle="none", label="CPz is dead")
figure.axes[0].legend()
figure = viz.plot_worst_trials(damaged, n_trials=2, show=False)

# %%
# Training on the best trials (Figure 8, right)
# ---------------------------------------------
# Two runs train and the third tests, in all three ways. The training trials are ranked,
# and plain CSP with one filter per class is fitted on the best ``k`` of each class.
COUNTS = (2, 4, 6, 9, 12)
N_RANDOM_RANKINGS = 3  # the paper has 50


def folds(epochs):
    return [(epochs[f"run != {run}"], epochs[f"run == {run}"]) for run in RUNS]


def percent_error(train, test, n_components, estimator="sample"):
    csp = RobustCSP(n_components, covariance_estimator=estimator)
    model = make_pipeline(csp, LinearDiscriminantAnalysis())
    model.fit(train, train.events[:, 2])
    return 100 * (1 - model.score(test, test.events[:, 2]))


def rankings(train, rng):
    """Yield names, each with the trials of both classes from best to worst."""
    for name, estimator in WEIGHTINGS.items():
        best = representative_trials(train, None, estimator, k=max(COUNTS))
        yield name, list(best.values())
    members = [np.flatnonzero(train.events[:, 2] == code) for code in (1, 2)]
    for _ in range(N_RANDOM_RANKINGS):
        yield "Random", [rng.permutation(indices) for indices in members]


rows, errors_with_all = [], []
for subject, epochs in recordings.items():
    rng = np.random.default_rng(subject)
    for train, test in folds(epochs):
        errors_with_all.append(percent_error(train, test, 2))
        for name, (left, right) in rankings(train, rng):
            for k in COUNTS:
                chosen = train[np.r_[left[:k], right[:k]]]
                rows.append((subject, name, k, percent_error(chosen, test, 2)))
selections = pd.DataFrame(rows, columns=["subject", "ranking", "k", "error"])
curves = selections.pivot_table("error", "k", "ranking")
print(curves.round(1), f"All trials: {np.mean(errors_with_all):.1f}", sep="\n")

figure, ax = plt.subplots(figsize=(6, 3.8), layout="constrained")
for name, color in zip(("W-MDE", "G-MDE", "Random"), viz.PALETTE, strict=False):
    ax.plot(curves[name], "o-", color=color, label=name)
ax.axhline(np.mean(errors_with_all), color="black", linestyle="--", label="All trials")
ax.set(xlabel="Training trials per class", ylabel="Test error (%)")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))

# %%
# The best trials' signals (Figure 9)
# -----------------------------------
# Imagining the right fist damps the rhythm at C3, so a telling selection would be
# quieter there for "right" than for "left". This is the first subject.
epochs = recordings[1]
signals = epochs.get_data("C3", units="uV")[:, 0]
figure, axes = plt.subplots(
    2, 2, figsize=(10, 5.5), sharex=True, sharey=True, layout="constrained"
)
for (name, estimator), row in zip(WEIGHTINGS.items(), axes, strict=True):
    best = representative_trials(epochs, None, estimator, k=4)
    for condition, color, ax in zip(best, viz.PALETTE, row, strict=False):
        chosen = signals[best[condition]]
        ax.plot(epochs.times, chosen.T - 150 * np.arange(4), color=color, lw=0.7)
        ax.set_title(f"{name}, {condition}: standard deviation {chosen.std():.1f} µV")
        ax.set(xlabel="Time after the cue (s)", ylabel="C3 (µV, offset by rank)")
        ax.label_outer()

for name, estimator in WEIGHTINGS.items():
    n_quieter = 0
    for epochs in recordings.values():
        best = representative_trials(epochs, None, estimator, k=4)
        signals = epochs.get_data("C3")
        n_quieter += signals[best["right"]].std() < signals[best["left"]].std()
    print(f"{name}: right is quieter for {n_quieter} of {N_SUBJECTS} subjects")

# %%
# Condition number and error (section 5.2.3)
# ------------------------------------------
# Each point is a subject, and compares W-MDE with the sample covariance under six
# filters and a plain LDA. The training trials are used as recorded, and with a fifth of
# them spoiled. The test trials stay as they are.
rows = []
for subject, epochs in recordings.items():
    rng = np.random.default_rng(subject)
    for recorded, test in folds(epochs):
        spoiled = add_artifacts(recorded, 0.2, random_state=rng)
        for state, train in [("as recorded", recorded), ("spoiled", spoiled)]:
            summary = summarize_weights(train)
            ratios = summary["condition_before"] / summary["condition_after"]
            gain = percent_error(train, test, 6) - percent_error(train, test, 6, "wmde")
            rows.append((state, subject, np.log10(ratios).mean(), gain))
drops = pd.DataFrame(rows, columns=["state", "subject", "condition", "error"])
drops = drops.groupby(["state", "subject"]).mean()

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for (state, points), color in zip(drops.groupby("state"), viz.PALETTE, strict=False):
    ax.scatter(10 ** points["condition"], points["error"], color=color, label=state)
    correlation = stats.pearsonr(points["condition"], points["error"])
    print(
        f"{state}: the condition number falls for {(points['condition'] > 0).sum()} of "
        f"{len(points)} subjects, and the error by {points['error'].mean():.1f} points "
        f"(r = {correlation.statistic:.2f}, p = {correlation.pvalue:.2f})"
    )
ax.axhline(0, color="gray", linewidth=0.8)
ax.axvline(1, color="gray", linewidth=0.8)
ax.set(xlabel="Condition number, plain over robust", ylabel="Drop in error (points)")
ax.legend()
