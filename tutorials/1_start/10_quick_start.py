"""
.. _tut-quick-start:

Quick start
===========

Decode a simulated recording in which four trials in five are bad, and see what was
done to them. Nothing is downloaded.
"""

# %%
# A recording that is mostly bad
# ------------------------------
# Each spoiled trial has a loose or a dead electrode, a muscle burst or a movement. That
# goes for the test trials too.
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import mne
from mne.decoding import CSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

from mne_robustcsp import RobustCSPClassifier, TrialRepair, add_trial_weights, viz
from mne_robustcsp.simulation import add_artifacts, simulate_motor_imagery

mne.set_log_level("warning")
epochs = simulate_motor_imagery(n_trials=80, random_state=0)
epochs = add_artifacts(epochs, fraction=0.8, random_state=0)
train, test = epochs[:80], epochs[80:]

# %%
# Decode it
# ---------
# The classifier takes the Epochs as they are, and the events as their labels. It has
# nothing to tune.
classifier = RobustCSPClassifier().fit(train)
plain = make_pipeline(CSP(n_components=6), LinearDiscriminantAnalysis())
plain.fit(train.get_data(), train.events[:, 2])

print(f"MNE's CSP and LDA:   {plain.score(test.get_data(), test.events[:, 2]):.0%}")
print(f"RobustCSPClassifier: {classifier.score(test):.0%}")

# %%
# See a repair
# ------------
# The classifier rebuilds the damaged part of each trial from the rest of it.
# :class:`~mne_robustcsp.TrialRepair` does that on its own, and gives you the result.
repaired = TrialRepair().fit_transform(train)
figures = {"repair": viz.plot_repair(train, repaired, n_trials=1, show=False)}

# %%
# See what the classifier uses
# ----------------------------
# The most telling patterns lie over the hand areas, where the simulated sources are.
figures["patterns"] = classifier.plot_patterns(show=False)

# %%
# Find the bad trials
# -------------------
# The verdicts go into the metadata, and nothing is dropped. The first column is the
# simulation's truth.
add_trial_weights(train)
columns = ["artifact", "outlier_reason", "worst_channel", "outlier_onset"]
print(train.metadata[columns].head(8).round(2).to_string())
spoiled, flagged = train.metadata[["is_spoiled", "is_outlier"]].sum()
print(f"Of {len(train)} trials, {spoiled} were spoiled and {flagged} are flagged.")
figures["verdicts"] = viz.plot_verdicts(train, show=False)

# %%
# When you run this as a script, it shows the figures, or saves them where there is no
# screen. Next, try :ref:`your own recording <tut-own-recording>`.
if plt.get_backend().lower() != "agg":
    plt.show()
elif "sphinx_gallery" not in sys.modules:
    folder = Path(tempfile.mkdtemp(prefix="robustcsp-"))
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png")
    print(f"Saved {len(figures)} figures in {folder}")
