"""
.. _tut-continuous:

Decode a continuous recording
=============================

A brain-computer interface decides several times a second, and no one cuts trials for
it. Calibrate on two runs of imagined left and right fist from PhysioNet, save the
classifier, read it back, and replay the third run as it came from the amplifier.
"""

# %%
# Calibrate and save
# ------------------
# Calibrate as you would offline, with a filter or without. Subject 29 decodes unusually
# well.
import tempfile
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from mne_robustcsp import RobustCSPClassifier, online, read_model, viz

mne.set_log_level("warning")
CUES = {"T1": 1, "T2": 2}  # left and right fist; T0 is rest


def read(runs):
    paths = mne.datasets.eegbci.load_data(29, runs, update_path=False)
    return mne.concatenate_raws([mne.io.read_raw_edf(p, preload=True) for p in paths])


calibration = read([4, 8]).filter(8, 30)
events, _ = mne.events_from_annotations(calibration, CUES)
epochs = mne.Epochs(calibration, events, CUES, 0.5, 3.5, baseline=None, preload=True)

with tempfile.TemporaryDirectory() as folder:
    RobustCSPClassifier().fit(epochs).save(Path(folder, "decoder.h5"))
    classifier = read_model(Path(folder, "decoder.h5"))

# %%
# Replay the third run
# --------------------
# Do not filter it. :func:`~mne_robustcsp.online.decode_raw` filters each window as the
# calibration was filtered, and looks at no later sample. To have an artefact to catch,
# let one electrode come loose for three seconds.
raw = read([12])
loose = (raw.times > 60) & (raw.times < 63)
noise = 5e-4 * np.random.default_rng(0).standard_normal(raw.n_times)
raw.apply_function(lambda signal: signal + loose * noise, picks=[8])

decisions = online.decode_raw(classifier, raw, window=2.0, step=0.25)
print(decisions.query("59.5 <= time <= 60.5").iloc[:, :5].round(2).to_string())
viz.plot_decisions(decisions, raw, event_id=CUES)

# %%
# Each decision stands at the end of its window, so the curves follow the cues with a
# lag. The long outlier from 60 s on is the loose electrode; those windows are repaired
# and decoded all the same. The others come with the recording, which has bursts at the
# back of the head, and ends with half a second of zeros.
#
# Choose the window
# -----------------
# A short window answers sooner and is less often correct. Its probabilities are more
# modest too. Here are the normal windows that lie wholly within an annotation.
rows = {}
for window in (0.5, 1.0, 3.0):
    table = online.decode_raw(classifier, raw, window=window, step=0.25)
    for each in raw.annotations:
        first, last = each["onset"] + window, each["onset"] + each["duration"]
        table.loc[table["time"].between(first, last), "cue"] = each["description"]
    table = table[~table["is_outlier"]]
    imagery, rest = table[table["cue"].isin(CUES)], table[table["cue"] == "T0"]
    rows[f"{window} s"] = {
        "correct": np.mean(imagery["label"] == imagery["cue"].map(CUES)),
        "probability in imagery": imagery["probability"].mean(),
        "probability at rest": rest["probability"].mean(),
    }
print(pd.DataFrame(rows).T.round(2).to_string())

# %%
# The last column is a warning. A classifier that was taught left and right answers left
# or right, also at rest. To tell rest from a command, calibrate on rest as a third
# class.
#
# Chunk by chunk
# --------------
# :class:`~mne_robustcsp.online.OnlineDecoder` takes samples as they arrive, in chunks
# of any size, and gives the same table. :ref:`tut-live-stream` connects it to LSL.
decoder = online.OnlineDecoder(classifier, raw.info, window=2.0, step=0.25)
chunks = np.array_split(raw.get_data(), 300, axis=1)
live = pd.concat([decoder.push(chunk) for chunk in chunks])
print("The same decisions:", live.equals(decisions))
