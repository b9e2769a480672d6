"""
.. _tut-second-day:

A second day
============

The cap never sits the same way twice. Calibrate on one simulated day, and use the
classifier on the next without new labels.
"""

# %%
# Simulate two days
# -----------------
# On the second day each electrode has another gain, and picks up a bit of the others.
import copy

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd

from mne_robustcsp import GroupPrior, RobustCSPClassifier, viz
from mne_robustcsp.simulation import simulate_motor_imagery

mne.set_log_level("warning")
rng = np.random.default_rng(0)
epochs = simulate_motor_imagery(80, n_channels=16, effect=0.4, random_state=0)
monday, tuesday = epochs[:80], epochs[80:]
mixing = np.diag(rng.lognormal(0, 0.5, 16)) + rng.normal(0, 0.05, (16, 16))
tuesday.apply_function(lambda data: mixing @ data, channel_wise=False)
classifier = RobustCSPClassifier().fit(monday)


def describe(name, model, trials):
    flagged = model.score_trials(trials)["is_outlier"].mean()
    print(f"{name:24} {model.score(trials):4.0%} correct, {flagged:4.0%} outliers")


# %%
# Align on a few trials
# ---------------------
# As it is, Monday's classifier finds Tuesday's trials strange, and leans toward one
# class. :meth:`~mne_robustcsp.RobustCSPClassifier.aligned_to` moves it to the new day.
# It uses no labels, but it assumes that both classes are about equally frequent.
start, rest = tuesday[:20], tuesday[20:]
describe("as calibrated", classifier, rest)
describe("aligned on 20 trials", classifier.aligned_to(start), rest)

# %%
# With a few labels from Tuesday, Monday can be their :term:`prior`.
prior, few = GroupPrior().fit([monday]), tuesday[:8]
describe("8 labels alone", RobustCSPClassifier().fit(few), rest)
describe("8 labels and Monday", RobustCSPClassifier(prior=prior).fit(few), rest)

# %%
# Or align as the trials come
# ---------------------------
# With ``adaptation="align"`` the classifier predicts each trial, and only then learns
# from it.
model = copy.deepcopy(classifier).set_params(adaptation="align")
rows = []
for index in range(len(tuesday)):
    trial = tuesday[index]
    score = model.score_trials(trial)["outlier_score"].item()
    rows.append((score, model.predict_online(trial).item() == trial.events[0, 2]))
following = pd.DataFrame(rows, columns=["score", "correct"])
fixed = pd.DataFrame(
    {
        "score": classifier.score_trials(tuesday)["outlier_score"],
        "correct": classifier.predict(tuesday) == tuesday.events[:, 2],
    }
)

_, (top, bottom) = plt.subplots(2, sharex=True, figsize=(7, 5), layout="constrained")
logs = {"as calibrated": fixed, '"align"': following}
for (name, log), color in zip(logs.items(), viz.PALETTE, strict=False):
    top.plot(log["score"], ".", color=color, label=name)
    bottom.plot(100 * log["correct"].rolling(20).mean(), color=color)
top.axhline(8, color="gray", linestyle="--", label="limit for outliers")
top.set(ylabel="Outlier score")
top.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
bottom.set(xlabel="Trial of the second day", ylabel="Correct of the last 20 (%)")

# %%
# The first trials score near the limit or above it, and teach it little. After six of
# them that resemble each other, it takes the change as lasting. From then on the
# verdicts are normal again, and the accuracy is back. A mixed bout of artefacts does
# not do this, since those do not resemble each other.
