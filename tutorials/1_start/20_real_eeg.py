"""
.. _tut-real-eeg:

Real EEG
========

Decode imagined left and right fist, along the lines of MNE's own CSP example:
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

from mne_robustcsp import RobustCSP, RobustCSPClassifier, add_trial_weights, viz
from mne_robustcsp.simulation import add_artifacts

mne.set_log_level("warning")
paths = mne.datasets.eegbci.load_data(29, [4, 8, 12], update_path=False)
raw = mne.concatenate_raws([mne.io.read_raw_edf(path, preload=True) for path in paths])
mne.datasets.eegbci.standardize(raw)
raw.set_montage("colin27_1005").filter(8, 30)
events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
classes = {"left_fist": 1, "right_fist": 2}
whole = mne.Epochs(raw, events, classes, -1, 4, baseline=None, preload=True)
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
# The default classifier has a pair of patterns for each band. Here are the narrowest.
classifier = RobustCSPClassifier().fit(spoiled)
classifier.plot_patterns(components=range(6, 14), ncols=4, show=False)

# %%
# Accuracy over time
# ------------------
# A fitted model takes windows of any length.
data, sfreq = whole.get_data(), whole.info["sfreq"]
length = round(0.5 * sfreq)
starts = np.arange(0, len(whole.times) - length, round(0.1 * sfreq))
scores = []
for train, test in StratifiedKFold(5).split(labels, labels):
    model = RobustCSPClassifier(RobustCSP(4)).fit(epochs[train])
    windows = (data[test, :, start : start + length] for start in starts)
    scores.append([model.score(window, labels[test]) for window in windows])

_, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
ax.plot(whole.times[starts + length // 2], 100 * np.mean(scores, 0), viz.PALETTE[0])
ax.axvline(0, color="gray", linestyle=":", label="cue")
ax.axhline(50, color="gray", linestyle="--", label="chance")
ax.set(xlabel="Centre of the window (s)", ylabel="Accuracy (%)")
ax.legend()

# %%
# Inspect and report
# ------------------
# ``spoiled["is_outlier"].plot()`` would open the flagged trials in MNE's browser.
add_trial_weights(spoiled)
print(spoiled["is_outlier"].metadata.drop(columns="is_spoiled").round(2).to_string())
viz.plot_worst_trials(spoiled, show=False)

report = viz.add_to_report(mne.Report(title="Subject 29"), classifier, spoiled)
fname = report.save(Path(tempfile.mkdtemp(), "report.html"), open_browser=False)
print("The report is in", fname)
if plt.get_backend().lower() != "agg":
    plt.show()
# sphinx_gallery_thumbnail_number = 2
