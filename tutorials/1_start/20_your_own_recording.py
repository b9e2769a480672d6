"""
.. _tut-own-recording:

Your own recording
==================

Go from an EDF file to a decoder, check what its score rests on, and save it. Nothing is
simulated here: this is subject 49 of PhysioNet's motor imagery data, who imagined
closing the left or the right fist.
"""

# %%
# Read the file and cut trials
# ----------------------------
# Replace this part with your own. The rest needs only Epochs whose events are the
# classes. They may be filtered or not, and may have a baseline. A montage is needed
# for the maps, and for the controls too unless the channels have standard names.
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import mne

from mne_robustcsp import RobustCSPClassifier, add_trial_weights, read_model, viz
from mne_robustcsp.model_selection import control_scores

mne.set_log_level("warning")
paths = mne.datasets.eegbci.load_data(49, [4, 8, 12], update_path=False)
raw = mne.concatenate_raws([mne.io.read_raw_edf(p, preload=True) for p in paths])
mne.datasets.eegbci.standardize(raw)  # "C3.." becomes "C3"
# MNE 1.13 gave the montage of the 10-05 system a new name.
is_renamed = "colin27_1005" in mne.channels.get_builtin_montages()
montage = "colin27_1005" if is_renamed else "standard_1005"
raw.set_montage(montage)
events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
classes = {"left_fist": 1, "right_fist": 2}
epochs = mne.Epochs(raw, events, classes, -1, 4, baseline=None, preload=True)

# %%
# Fit
# ---
# The classifier prints the band and the part of each epoch that it chose. ``band=`` and
# ``interval=`` choose others.
classifier = RobustCSPClassifier().fit(epochs)
print(classifier)

# %%
# Score it, with controls
# -----------------------
# The row ``all`` is the cross-validated :term:`ROC AUC`, where guessing gives 0.5. With
# 45 trials it is uncertain by about 0.1. The other rows give the classifier only one
# region of the head, the time before the cue, or the order of the trials.
table = control_scores(classifier, epochs)
viz.plot_controls(table, show=False)

# %%
# The centre of the head does best, and the sides and the time before the cue are within
# chance, as they should be for motor imagery. The back and the front score too: signals
# spread over the scalp, and the eyes may follow the cue. :doc:`/checking` says how to
# read each control.
#
# Next, look at the patterns that the classifier relies on most. Imagining one hand
# damps the rhythm over the opposite side, so trust maps that peak near C3 or C4. The
# first does. But several others peak at a temple, on the side of the cue: this decoder
# also listens to the eyes or to muscles. ``picks=`` would keep it to the centre.
classifier.plot_patterns(show=False)

# %%
# Look at the bad trials
# ----------------------
# Do not drop them: the classifier repairs and weighs its trials itself, and dropping
# hard test trials flatters a score. But they tell you what to improve in the next
# recording. The verdicts go into the metadata. Here are the three least usual trials;
# one with a score above 8 is an outlier, and gets a reason.
add_trial_weights(epochs)
columns = ["outlier_score", "trial_weight", "worst_channel", "outlier_reason"]
print(epochs.metadata.nlargest(3, "outlier_score")[columns].round(2).to_string())
viz.plot_worst_trials(epochs, n_trials=1, show=False)

# %%
# Save it, with a report
# ----------------------
# The report is one HTML page with all of the above.
folder = Path(tempfile.mkdtemp())
classifier.save(folder / "decoder.h5")
print(read_model(folder / "decoder.h5").predict_proba(epochs[:3]).round(2))

report = viz.add_to_report(mne.Report(title="Subject 49"), classifier, epochs)
report.save(folder / "report.html", open_browser=False)
if plt.get_backend().lower() != "agg":
    plt.show()

# %%
# To use the decoder on another day, see :doc:`/transfer`; on a stream, :doc:`/online`.
