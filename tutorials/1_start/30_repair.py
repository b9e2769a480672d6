"""
.. _tut-repair:

Repair real EEG
===============

Repair the artefacts of a PhysioNet recording. Then add damage whose truth is known, and
see how much of the signal, and of the score, comes back.
"""

# %%
# The recording's own artefacts
# -----------------------------
# :class:`~mne_robustcsp.TrialRepair` needs no labels, no montage and no clean stretch.
# Most trials need nothing, and come back bit for bit.
import matplotlib.pyplot as plt
import mne
import pandas as pd
from mne.decoding import CSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from mne_robustcsp import RobustCSPClassifier, TrialRepair, viz
from mne_robustcsp.simulation import add_artifacts

mne.set_log_level("warning")


def read(subject, low, high):
    paths = mne.datasets.eegbci.load_data(subject, [4, 8, 12], update_path=False)
    raw = mne.concatenate_raws([mne.io.read_raw_edf(p, preload=True) for p in paths])
    mne.datasets.eegbci.standardize(raw)
    events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
    raw.filter(low, high)
    return mne.Epochs(raw, events, None, 0.5, 3.5, baseline=None, preload=True)


epochs = read(65, 1, 40)
repaired = TrialRepair().fit_transform(epochs)
count = (repaired.metadata["repaired_share"] > 0).sum()
print(f"{count} of {len(epochs)} trials were changed.")
viz.plot_repair(epochs, repaired, show=False)

# %%
# The largest changes are blinks, which are rare in this person. Blinks that come in
# many trials count as normal, and stay.
#
# Is the rebuilt signal right?
# ----------------------------
# Let C3 die in one trial, and compare its repair with what it really recorded. Close
# electrodes see nearly the same sources, so most of the signal comes back.
damaged, channel = epochs.copy(), epochs.ch_names.index("C3")
damaged.get_data(copy=False)[0, channel] = 0
rebuilt = TrialRepair().fit_transform(damaged)

_, ax = plt.subplots(figsize=(8, 2.8), layout="constrained")
truth, guess = (each.get_data("C3", units="uV")[0, 0] for each in (epochs, rebuilt))
ax.plot(epochs.times, truth, color="0.75", linewidth=3, label="recorded")
ax.plot(epochs.times, guess, color=viz.PALETTE[0], linewidth=1, label="rebuilt")
ax.set(xlabel="Time (s)", ylabel="C3 (µV)")
ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)

# %%
# Decode with more and more bad trials
# ------------------------------------
# Simulated artefacts go into training and test trials alike. ``TrialRepair`` is a step
# of the pipeline, so each fold fits it afresh. The default classifier repairs by
# itself. These three people decode well; the :doc:`/benchmarks` have all 25.
csp = [CSP(6), LinearDiscriminantAnalysis()]
models = {
    "RobustCSPClassifier": RobustCSPClassifier(),
    "TrialRepair, MNE's CSP, LDA": make_pipeline(TrialRepair(), *csp),
    "MNE's CSP, LDA": make_pipeline(*csp),
}
rows = []
for subject in (1, 29, 49):
    epochs = read(subject, 8, 30)
    for percent in (0, 20, 100):
        X = add_artifacts(epochs, percent / 100, random_state=subject).get_data()
        for name, model in models.items():
            auc = cross_val_score(
                model, X, epochs.events[:, 2], cv=3, scoring="roc_auc"
            )
            rows.append((percent, name, 100 * auc.mean()))
table = pd.DataFrame(rows, columns=["percent", "model", "auc"])
scores = table.pivot_table("auc", "percent", "model", sort=False)

_, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
scores.plot(ax=ax, style=["o-", "s-", "^-"], color=viz.PALETTE, xticks=scores.index)
ax.axhline(50, color="gray", linestyle="--")
ax.set(xlabel="Spoiled trials (%)", ylabel="ROC AUC (%), mean of three people")
ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
if plt.get_backend().lower() != "agg":
    plt.show()

# %%
# :ref:`repair` says what is left alone, and what a repair does to rank and to evoked
# responses.
