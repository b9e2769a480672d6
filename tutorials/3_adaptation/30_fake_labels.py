"""
.. _tut-fake-labels:

Fake labels, and seven ways to leak
===================================

A validation that finds an effect in meaningless labels cannot be trusted with
real ones. This tutorial runs that test on real EEG.

It then goes through seven mistakes that a lecture by Blankertz [Blankertz2019]_
lists. The data are PhysioNet's motor imagery recordings, which MNE downloads on
first use.
"""

# %%
# The fake-label test
# -------------------
# :func:`~mne_robustcsp.model_selection.fake_label_test` cuts a recording into
# trials of 1 s and labels them in alternating blocks, whatever the subject was
# doing. Plain CSP and LDA then try to decode those labels.
import matplotlib.pyplot as plt
import mne
import numpy as np
from mne.datasets import eegbci
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from mne_robustcsp import RobustCSP, RobustCSPClassifier, viz
from mne_robustcsp.model_selection import (
    ChronologicalSplit,
    CSPSearchCV,
    LeaveOneBlockOut,
    fake_label_test,
)

mne.set_log_level("warning")


def load(subject):
    paths = eegbci.load_data(subject, [4, 8, 12], update_path=False)
    runs = [mne.io.read_raw_edf(path, preload=True) for path in paths]
    raw = mne.concatenate_raws(runs)
    butterworth = {"order": 5, "ftype": "butter", "output": "sos"}
    return raw.filter(8, 30, method="iir", iir_params=butterworth)


raws = {subject: load(subject) for subject in [1, 5, 9, 13]}
results = fake_label_test(raws, n_blocks=(1, 2, 3), n_splits=3)
accuracy = results.pivot_table("accuracy", "n_blocks", "validation")
print("Accuracy (%), by the number of blocks per class")
print((100 * accuracy).round(1).to_string(na_rep="-"))
viz.plot_fake_label_test(results, show=False)

# %%
# Shuffled folds score far above 50%, and highest with the longest blocks. EEG
# drifts, so a test trial resembles its neighbours, and shuffling has put those
# in the training set with the same label. Holding out whole blocks brings the
# score back toward chance, though few blocks make it a noisy one. With one
# block per class nothing can be held out: such an experiment cannot be
# validated at all.


# %%
# Seven leaks
# -----------
# Most examples use one subject's 45 cued trials with *random* labels, so the
# true accuracy is 50%. One such set of labels is a noisy yardstick, so the
# scores are means over five; they still stray from 50% by several points.
def cued_trials(raw):
    events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
    return mne.Epochs(raw, events, None, 0.5, 2.5, None, preload=True)


epochs = cued_trials(raws[1])
X = epochs.get_data()
rng = np.random.default_rng(0)
labelings = [rng.permutation(epochs.events[:, 2]) for _ in range(5)]
csp = RobustCSP(covariance_estimator="sample")
lda = LinearDiscriminantAnalysis()
scores = {}


def validate(model, X, y, cv=3, **options):
    return cross_val_score(model, X, y, cv=cv, **options).mean()


def report(mistake, leaky, sound):
    leaky, sound = scores[mistake] = 100 * np.mean(leaky), 100 * np.mean(sound)
    print(f"{mistake}: {leaky:.0f}%. Done properly: {sound:.0f}%.")


# %%
# 1. Preprocessing fitted on all trials
# ~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~
# ICA and scaling learn from the data, and CSP from the labels too. Put every
# such step in a pipeline, so that each fold fits it afresh.
# :class:`~mne_robustcsp.RobustCSPClassifier` is such a pipeline already.
report(
    "CSP fitted on all trials",
    leaky=[validate(lda, csp.fit_transform(X, y), y) for y in labelings],
    sound=[validate(make_pipeline(csp, lda), X, y) for y in labelings],
)

# %%
# 2. A score that does not suit the classes
# ~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~
# If one class is rare, always naming the other is accurate and useless. Use the
# balanced accuracy or the ROC AUC;
# :func:`~mne_robustcsp.model_selection.compare` reports both.
is_rare = np.arange(len(X)) % 5 == 0
report(
    "Accuracy with unequal classes",
    leaky=validate(DummyClassifier(), X, is_rare),
    sound=validate(DummyClassifier(), X, is_rare, scoring="balanced_accuracy"),
)

# %%
# 3. Outliers removed before the split
# ~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~
# That leaves a test set which is easier than real use. Random labels cannot
# show this one, since for them no trial is easier than another. Do not call
# :func:`~mne_robustcsp.drop_outliers` and then cross-validate. Pass all trials:
# the classifier weighs those that it trains on, and its ``score`` counts every
# test trial. If you withhold commands for trials that look like artefacts, say
# how many.
#
# 4. Features selected on all trials
# ~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~
# Among many features some will match any labels. Selection belongs in the
# pipeline, be it of channels, bands or, as here, the correlations of pairs of
# channels.
pairs = np.triu_indices(X.shape[1], 1)
links = np.array([np.corrcoef(trial)[pairs] for trial in X])
select = SelectKBest(k=10)
report(
    "Features selected on all trials",
    leaky=[validate(lda, select.fit_transform(links, y), y) for y in labelings],
    sound=[validate(make_pipeline(select, lda), links, y) for y in labelings],
)

# %%
# 5. Reporting the winner of a search
# ~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~
# The ``best_score_`` of :class:`~mne_robustcsp.model_selection.CSPSearchCV` is
# the largest of several noisy numbers, so it grows with the number of
# candidates. Cross-validate the search as a whole, or score it on trials that
# it has never seen.
grid = {"n_components": [1, 2, 4, 8], "tikhonov": [0, 0.01, 0.1, 1]}
search = CSPSearchCV(csp, grid, cv=3)
report(
    "Best score of a search",
    leaky=[search.fit(X, y).best_score_ for y in labelings],
    sound=[validate(search, X, y) for y in labelings],
)

# %%
# 6. Ignoring drift
# ~~~~~~~~~~~~~~~~~
# A decoder in use was trained before the trials that it meets, while
# cross-validation lets it train on later ones.
# :class:`~mne_robustcsp.model_selection.ChronologicalSplit` keeps the order.
# This needs the real labels. Below, the score in order is even the higher
# one: it rests on 15 test trials, which are too few to measure the cost of drift.
model = RobustCSPClassifier()
shuffled = StratifiedKFold(3, shuffle=True, random_state=0)
past_to_future = ChronologicalSplit(test_size=1 / 3, gap=1)
for subject, raw in raws.items():
    epochs = cued_trials(raw)
    mixed = validate(model, epochs, epochs.events[:, 2], shuffled)
    ordered = validate(model, epochs, epochs.events[:, 2], past_to_future)
    print(f"Subject {subject}: shuffled {mixed:.0%}, in order {ordered:.0%}")

# %%
# 7. Shuffling a block design
# ~~~~~~~~~~~~~~~~~~~~~~~~~~~
# This is the fake-label test above. If your conditions come in blocks, pass
# :class:`~mne_robustcsp.model_selection.LeaveOneBlockOut` as ``cv``. It finds
# the blocks from the labels, or takes them from ``groups``.
blocks = np.repeat([1, 2, 1, 2], 3)
for train, test in LeaveOneBlockOut().split(blocks, blocks):
    print(f"Train on trials {train}, test on {test}")
report("Shuffled blocks", accuracy.loc[2, "shuffled"], accuracy.loc[2, "block"])

# %%
# What each mistake is worth
# --------------------------
# There is nothing to decode behind any of these bars.
leaky, sound = np.transpose(list(scores.values()))
rows = np.arange(len(scores))
figure, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
ax.barh(rows - 0.2, leaky, 0.4, color=viz.PALETTE[0], label="With the mistake")
ax.barh(rows + 0.2, sound, 0.4, color=viz.PALETTE[1], label="Done properly")
ax.axvline(50, color="gray", linestyle="--", label="Chance")
ax.set_yticks(rows, list(scores))
ax.set(xlabel="Reported score (%)", xlim=(0, 100))
ax.invert_yaxis()
figure.legend(loc="outside upper center", ncols=3)
