"""
.. _tut-checking:

What a score rests on
=====================

Two people imagine closing their left or right fist, and both are decoded almost
perfectly. Only one of the scores comes from the hands' areas.
"""

# %%
# Two good scores
# ---------------
# In these PhysioNet recordings, the cue is a target at the left or right of the screen,
# which stays there during the trial. So the eyes and the visual cortex know the class
# too. Each epoch starts 2 s before the cue.
import matplotlib.pyplot as plt
import mne

from mne_robustcsp import RobustCSPClassifier, viz
from mne_robustcsp.model_selection import control_scores

mne.set_log_level("warning")
# MNE 1.13 gave the montage of the 10-05 system a new name.
is_renamed = "colin27_1005" in mne.channels.get_builtin_montages()
montage = "colin27_1005" if is_renamed else "standard_1005"


def read(subject):
    paths = mne.datasets.eegbci.load_data(subject, [4, 8, 12], update_path=False)
    raw = mne.concatenate_raws([mne.io.read_raw_edf(p, preload=True) for p in paths])
    mne.datasets.eegbci.standardize(raw)
    raw.set_montage(montage).filter(8, 30)
    events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
    classes = {"left_fist": 1, "right_fist": 2}
    return mne.Epochs(raw, events, classes, -2, 4, baseline=None, preload=True)


people = {f"Subject {subject}": read(subject) for subject in (29, 53)}

# %%
# Would other parts of the data do as well?
# -----------------------------------------
# :func:`~mne_robustcsp.model_selection.control_scores` cross-validates the same
# classifier on one region of the head at a time, and on the time before the cue.
_, axes = plt.subplots(2, figsize=(6.5, 6), layout="constrained")
for ax, (name, epochs) in zip(axes, people.items(), strict=True):
    table = control_scores(RobustCSPClassifier(), epochs)
    viz.plot_controls(table, axes=ax, show=False)
    ax.set(title=name, xlim=(0.2, 1))

# %%
# In subject 29 no region beats the central one, and the front tells little. In subject
# 53 the back beats the centre, and the front keeps up with it. But the back scores high
# in both, as it may if its electrodes pick up the hands' areas. The controls say where
# the classes *can* be told apart, which is a reason to look further.
#
# What does the classifier use?
# -----------------------------
# :meth:`~mne_robustcsp.RobustCSPClassifier.evidence` correlates the classifier's score
# for the right fist with the power of each channel, frequency and moment. Here is its
# mean over the task and the band.
evidence = {}
_, axes = plt.subplots(1, 2, figsize=(7, 3), layout="constrained")
for ax, (name, epochs) in zip(axes, people.items(), strict=True):
    task = epochs.copy().crop(tmin=0)
    evidence[name] = RobustCSPClassifier().fit(task).evidence(task)
    evidence[name].plot_topomap(
        vlim=(-0.25, 0.25), cbar_fmt="%.2f", units="correlation", axes=ax, show=False
    )
    ax.set_title(name)

# %%
# Imagining a hand damps the rhythms over the opposite hemisphere. Subject 29 shows just
# that: the score for the right fist goes with less power near C3, and more near C4.
# Subject 53 has nothing there. That score follows the back of the head and the
# forehead, which fits looking at the target.
#
# When, and at which frequency?
# -----------------------------
# The joint plot shows the strongest channel at each point, and maps the highest and the
# lowest value. With 45 trials, single points pass 0.5 by chance, so trust only patches
# that last.
for name, each in evidence.items():
    each.plot_joint(title=name, show=False)
if plt.get_backend().lower() != "agg":
    plt.show()

# %%
# :doc:`/checking` says how to read every control, and what to do about it.

# sphinx_gallery_thumbnail_number = 2
