"""
.. _tut-real-eeg:

In place of MNE's CSP
=====================

Run the analysis of MNE's own CSP example on imagined left and right fist:
cross-validation, patterns, and accuracy over a sliding window. Then spoil the
recording, and put what the fit found into a report.
"""

# %%
# Read and cut
# ------------
# Subject 29 decodes unusually well. The :doc:`/benchmarks` have the average subject.
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
from sklearn.model_selection import StratifiedKFold, cross_val_score

from mne_robustcsp import RobustCSP, RobustCSPClassifier, viz
from mne_robustcsp.simulation import add_artifacts

mne.set_log_level("warning")
paths = mne.datasets.eegbci.load_data(29, [4, 8, 12], update_path=False)
raw = mne.concatenate_raws([mne.io.read_raw_edf(path, preload=True) for path in paths])
mne.datasets.eegbci.standardize(raw)
raw.set_montage("colin27_1005").filter(8, 30)
events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
classes = {"left_fist": 1, "right_fist": 2}
whole = mne.Epochs(raw, events, classes, -3, 4, baseline=None, preload=True)
epochs = whole.copy().crop(0.5, 3.5)
labels = epochs.events[:, 2]

# %%
# Cross-validate
# --------------
# The trials are weighed inside each fit, so no test trial is rejected or even seen.
spoiled = add_artifacts(epochs, fraction=0.2, random_state=0)
models = {
    "plain CSP": RobustCSPClassifier(RobustCSP(covariance_estimator="sample")),
    "robust CSP": RobustCSPClassifier(RobustCSP()),
    "default": RobustCSPClassifier(),
}
for name, model in models.items():
    before, after = (
        cross_val_score(model, X, labels).mean() for X in (epochs, spoiled)
    )
    print(f"{name:10}  {before:4.0%} as recorded, {after:4.0%} spoiled")

# %%
# Patterns
# --------
# The robust patterns keep both hand areas when trials are spoiled. Their first map is a
# single electrode even as recorded: what is too mild to make outliers can still win a
# filter, so always look.
cases = {
    "Robust CSP, as recorded": (epochs, "wmde"),
    "Robust CSP, spoiled": (spoiled, "wmde"),
    "Plain CSP, spoiled": (spoiled, "sample"),
}
for title, (data, estimator) in cases.items():
    csp = RobustCSP(4, covariance_estimator=estimator).fit(data)
    csp.plot_patterns(show=False).suptitle(title)

# %%
# Accuracy over time
# ------------------
# A fitted model takes windows of any length. Each trial is decoded by a model that was
# fitted without it.
data, sfreq = whole.get_data(), whole.info["sfreq"]
length = round(0.5 * sfreq)
starts = np.arange(0, len(whole.times) - length, round(0.1 * sfreq))
correct = np.empty((len(labels), len(starts)))
for train, test in StratifiedKFold(5).split(labels, labels):
    model = RobustCSPClassifier(RobustCSP(4)).fit(epochs[train])
    for column, start in enumerate(starts):
        window = data[test, :, start : start + length]
        correct[test, column] = model.predict(window) == labels[test]

has_previous = np.arange(len(labels)) % 15 > 0  # a run has 15 trials
repeats = labels == np.roll(labels, 1)
subsets = {
    "the cue changes hands": has_previous & ~repeats,
    "the cue repeats": has_previous & repeats,
}
_, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
for (name, rows), color in zip(subsets.items(), viz.PALETTE, strict=False):
    curve, label = 100 * correct[rows].mean(axis=0), f"{name} ({rows.sum()} trials)"
    ax.plot(whole.times[starts + length // 2], curve, color, label=label)
ax.axvline(0, color="gray", linestyle=":", label="cue")
ax.axhline(50, color="gray", linestyle="--", label="chance")
ax.set(xlabel="Centre of the window (s)", ylabel="Accuracy (%)")
ax.legend(loc="lower right")

# %%
# Accuracy rises about half a second after the cue. But where the cue changes hands, it
# is above chance even *before* the cue. In the last two seconds of the pause, the model
# tends to name the hand that was not used last. That fits the rebound of the rhythms
# after imagery, which looks like the opposite of their damping. Three cues in four
# change hands, so this guess is mostly correct, and it fails where the cue repeats. In
# your own experiments, draw the cues independently.
#
# A report
# --------
# :func:`~mne_robustcsp.viz.add_to_report` adds a cross-validated score, its controls,
# the evidence, the verdicts and the patterns to an MNE report.
classifier = RobustCSPClassifier().fit(spoiled)
report = viz.add_to_report(mne.Report(title="Subject 29"), classifier, spoiled)
report.save(Path(tempfile.mkdtemp(), "report.html"), open_browser=False)
if plt.get_backend().lower() != "agg":
    plt.show()
# sphinx_gallery_thumbnail_number = 2
