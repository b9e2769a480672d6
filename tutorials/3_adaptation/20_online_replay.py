"""
.. _tut-online-replay:

Replay a recording trial by trial
=================================

Calibrate on one run of real EEG, then feed two later runs to the classifier one trial
at a time, as a brain-computer interface would. The data are imagined movements of the
left and right fist, from PhysioNet (Schalk et al., 2004, *BCI2000: a general-purpose
brain-computer interface (BCI) system*). MNE downloads them on first use.
"""

# %%
# Load and calibrate
# ------------------
# The filter runs forward only, because a live system cannot see later samples.
import copy
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd

from mne_robustcsp import RobustCSPClassifier, read_model, viz
from mne_robustcsp.simulation import add_artifacts

mne.set_log_level("warning")


def load(subject, runs):
    paths = mne.datasets.eegbci.load_data(subject, runs, update_path=False)
    raw = mne.concatenate_raws([mne.io.read_raw_edf(p, preload=True) for p in paths])
    mne.datasets.eegbci.standardize(raw)
    butterworth = {"order": 5, "ftype": "butter", "output": "sos"}
    raw.filter(8, 30, method="iir", iir_params=butterworth, phase="forward")
    events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
    classes = {"left_fist": 1, "right_fist": 2}
    return mne.Epochs(raw, events, classes, 0.5, 3.5, baseline=None, preload=True)


calibration, later = load(1, [4]), load(1, [8, 12])
cues = later.events[:, 2]
calibrated = RobustCSPClassifier(adaptation="pmean").fit(calibration)
print(f"{len(calibration)} trials to calibrate on, {len(later)} to replay")

# %%
# Replay, with a break
# --------------------
# :meth:`~mne_robustcsp.RobustCSPClassifier.predict` never changes a model, so it serves
# as the fixed decoder. :meth:`~mne_robustcsp.RobustCSPClassifier.predict_online`
# predicts and then adapts; under ``"pmean"`` it uses no labels. Halfway through, the
# model goes to a file and comes back, with all that it has learnt.
model = copy.deepcopy(calibrated)
commands = []
for index in range(len(later)):
    if index == len(later) // 2:
        with tempfile.TemporaryDirectory() as folder:
            model.save(Path(folder, "decoder.h5"))
            model = read_model(Path(folder, "decoder.h5"))
    commands.extend(model.predict_online(later[index]))

in_one_call = copy.deepcopy(calibrated).predict_online(later)
print("Same as one call without a break:", np.array_equal(commands, in_one_call))

hits = pd.DataFrame(
    {"fixed": calibrated.predict(later) == cues, "adaptive": commands == cues},
    index=np.arange(1, len(later) + 1),
)
print(hits.sum().to_string(), f"correct of {len(later)}")

colors = {"fixed": viz.PALETTE[0], "adaptive": viz.PALETTE[1]}
figure, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
for name, style in [("fixed", "o-"), ("adaptive", "s--")]:
    recent = 100 * hits[name].rolling(8).mean()
    ax.plot(recent, style, color=colors[name], markersize=4, label=name)
ax.axvline(len(later) // 2 + 0.5, color="gray", linestyle=":", label="saved and read")
ax.axhline(50, color="gray", linestyle="--", label="chance")
ax.set(xlabel="Trial", ylabel="Accuracy over the last 8 trials (%)", ylim=(0, 105))
ax.legend(loc="lower right", ncols=2)

# %%
# One trial is worth more than three points of accuracy here, so a single replay cannot
# rank the two decoders. The last section has more subjects.
#
# Withhold a command
# ------------------
# :meth:`~mne_robustcsp.RobustCSPClassifier.score_trials` compares a new trial with the
# calibration, without its label. Doing nothing is often safer than acting on an
# artefact. To have some to catch, spoil a fifth of the replay.
spoiled = add_artifacts(later, fraction=0.2, random_state=0)
model = copy.deepcopy(calibrated)
rows = []
for index in range(len(spoiled)):
    verdict = model.score_trials(spoiled[index]).iloc[0]
    # The higher its score, the less a trial moves the classifier.
    (command,) = model.predict_online(spoiled[index])
    outcome = "right" if command == cues[index] else "wrong"
    rows.append({**verdict, "command": "withheld" if verdict.is_outlier else outcome})
log = pd.DataFrame(rows, index=hits.index)
log["spoiled"] = spoiled.metadata["is_spoiled"].to_numpy()
print(pd.crosstab(log["spoiled"], log["command"]))

figure, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
for name, color in zip(["right", "wrong", "withheld"], viz.PALETTE, strict=False):
    scores = log.loc[log["command"] == name, "outlier_score"]
    ax.plot(scores, "o", color=color, label=name)
scores = log.loc[log["spoiled"], "outlier_score"]
ax.plot(scores, "ko", fillstyle="none", markersize=12, label="spoiled")
ax.set_yscale("symlog", linthresh=10)
ax.margins(y=0.1)
ax.set(xlabel="Trial", ylabel="Outlier score (robust z)")
figure.legend(loc="outside upper center", ncols=4)

# %%
# Report the number of withheld commands beside any accuracy on the rest: a decoder can
# look as good as you like by declining the hard trials.
#
# The order of the cues flatters adaptation
# -----------------------------------------
# ``"pmean"`` moves the boundary toward the latest trials, which tips the next
# prediction toward the *other* class. If cues tend to alternate, that is a free hint,
# and one that a user who chooses freely will not give. So replay the same trials
# shuffled too.
SUBJECTS = range(1, 30, 4)
rng = np.random.default_rng(0)


def replay(calibrated, trials, cues):
    return np.mean(copy.deepcopy(calibrated).predict_online(trials) == cues)


shares = {}
for subject in SUBJECTS:
    calibrated = RobustCSPClassifier(adaptation="pmean").fit(load(subject, [4]))
    later = load(subject, [8, 12])
    trials, cues = later.get_data(), later.events[:, 2]
    orders = [rng.permutation(len(cues)) for _ in range(3)]
    shares[subject] = {
        "fixed": calibrated.score(later),
        "adaptive": replay(calibrated, trials, cues),
        "shuffled": np.mean([replay(calibrated, trials[o], cues[o]) for o in orders]),
        "cue changes": np.mean(np.diff(cues) != 0),
        "outliers": calibrated.score_trials(later)["is_outlier"].mean(),
    }
table = 100 * pd.DataFrame(shares).T
print("Percent of trials, by subject")
print(pd.concat([table, table.agg(["mean"])]).round(1).to_string())

gains = table[["adaptive", "shuffled"]].sub(table["fixed"], axis=0)
places = ["as recorded", "shuffled"]
figure, ax = plt.subplots(figsize=(6, 4.5), layout="constrained")
ax.axhline(0, color=colors["fixed"], label="fixed")
lines = ax.plot(places, gains.T, color="gray", linewidth=0.5, marker=".")
lines[0].set_label("adaptive, one subject")
style = {"color": colors["adaptive"], "linewidth": 2.5, "capsize": 5}
ax.errorbar(places, gains.mean(), gains.sem(), label="mean ± standard error", **style)
ax.set(xlabel="Order of the trials", ylabel="Gain in accuracy (percentage points)")
ax.margins(x=0.3)
figure.legend(loc="outside upper center", ncols=3)

# %%
# The cue changes on about three trials in four, where a coin would change on two. With
# ``SUBJECTS = range(1, 98, 4)``, adaptation gains 0.8 points in the recorded order and
# 0.7 shuffled. Both gains are small, and these data are too few to tell them apart.
# Report adaptive results separately from fixed ones, and in both orders.
#
# The last column of the table is a warning. Nothing was spoiled there, yet for 2 of the
# 25 subjects nearly all later trials are outliers: the score cannot tell a large and
# lasting change from an artefact. Such trials would be withheld, and barely adapt the
# classifier. If outliers keep coming, check the electrodes and calibrate again.
if plt.get_backend().lower() != "agg":
    plt.show()
