"""
.. _tut-no-calibration:

Decode without a calibration
============================

Learn a :term:`prior` from other people, use it on someone new without any labels, and
see what that person's own labels add. This reads 25 subjects of PhysioNet's motor
imagery data, about 190 MB.
"""

# %%
# Read one Epochs for each person
# -------------------------------
import mne

from mne_robustcsp import GroupPrior, RobustCSPClassifier

mne.set_log_level("warning")
# MNE 1.13 gave the montage of the 10-05 system a new name.
is_renamed = "colin27_1005" in mne.channels.get_builtin_montages()
montage = "colin27_1005" if is_renamed else "standard_1005"


def read(subject):
    paths = mne.datasets.eegbci.load_data(subject, [4, 8, 12], update_path=False)
    raw = mne.concatenate_raws([mne.io.read_raw_edf(p, preload=True) for p in paths])
    mne.datasets.eegbci.standardize(raw)
    raw.set_montage(montage).filter(8, 30, method="iir")
    events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
    classes = {"left_fist": 1, "right_fist": 2}
    return mne.Epochs(raw, events, classes, 0.5, 3.5, baseline=None, preload=True)


people = {subject: read(subject) for subject in range(1, 98, 4)}

# %%
# Learn the prior, and look at it
# -------------------------------
# Subject 1 plays the new person, and stays out of the prior.
prior = GroupPrior().fit([people[subject] for subject in people if subject != 1])
prior.plot(show=False)

# %%
# The maps show where the power differs between the classes. Imagining the right fist
# lowers it over the left motor cortex (blue) and leaves more over the right (red).
# But above 22 Hz the strongest evidence is at the front. The cue stays on one side of
# the screen, so part of what this prior knows probably comes from the eyes.
#
# Use it with no labels
# ---------------------
# :meth:`~mne_robustcsp.GroupPrior.aligned_to` needs some of the person's trials, with
# both hands about equally often, but it does not look at their events. Here it gets
# the first two runs, and the third is the test.
calibration, test = people[1][:30], people[1][30:]
decoder = prior.aligned_to(calibration)
print(f"Accuracy without labels: {decoder.score(test):.0%}")

decoder = RobustCSPClassifier(prior=prior).fit(calibration)
print(f"With 30 labels: {decoder.score(test):.0%}")
print(f"The prior's share in that model: {decoder.prior_weight_:.0%}")

# %%
# Fifteen test trials of one person say little. The :doc:`/benchmarks` repeat this for
# all 25, beside other libraries, and on other labs, where this prior gains much less.
# :ref:`transfer` says when to trust one.
