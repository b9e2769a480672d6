"""Ways to clean trials for another decoder.

Each learns from the training Epochs, and returns the cleaned training samples, their
labels, and the cleaned samples of every test trial.
"""

from copy import deepcopy

import numpy as np

import mne_robustcsp

ASR_CUTOFF = 20
MICROVOLTS = 1e6  # per volt


def nothing(train, test):
    return train.get_data(), train.events[:, 2], test.get_data()


def trial_repair(train, test):
    repair = mne_robustcsp.TrialRepair()
    return nothing(repair.fit_transform(train), repair.transform(test))


def autoreject(train, test):
    """Drop training trials while two of each class are left, and never a test trial."""
    from autoreject import AutoReject

    fitted = AutoReject(random_state=0, verbose=False).fit(train)

    def clean(epochs, may_drop):
        log = fitted.get_reject_log(epochs)
        left = np.bincount(epochs.events[~log.bad_epochs, 2], minlength=3)[1:]
        log.bad_epochs &= may_drop and left.min() >= 2
        return fitted.transform(epochs, reject_log=log)

    return nothing(clean(train, True), clean(test, False))


def asr(train, test):
    """Calibrate on the training trials end to end, then clean each trial on its own."""
    from meegkit.asr import ASR

    fitted = ASR(sfreq=train.info["sfreq"], cutoff=ASR_CUTOFF)
    fitted.fit(MICROVOLTS * np.hstack(train.get_data()))

    def clean(epochs):
        trials = MICROVOLTS * epochs.get_data()
        return np.array([deepcopy(fitted).transform(x) for x in trials]) / MICROVOLTS

    return clean(train), train.events[:, 2], clean(test)


CLEANERS = {
    "nothing": nothing,
    "TrialRepair": trial_repair,
    "autoreject": autoreject,
    "meegkit ASR": asr,
}
