"""Simulated people, for the tests of priors and alignment."""

from functools import cache

import mne
import numpy as np
from sklearn.metrics import roc_auc_score

from mne_robustcsp import GroupPrior
from mne_robustcsp.simulation import simulate_motor_imagery
from tests.helpers import with_data

HANDS = ("left_hand", "right_hand")


@cache
def _simulate(seed, n_trials, **options):
    options = {"n_channels": 8, "duration": 2.0, "effect": 0.45} | options
    return simulate_motor_imagery(n_trials, random_state=seed, **options)


def person(seed, n_trials=15, **options):
    """Return ``n_trials`` of each class. Every seed has a head of its own."""
    return _simulate(seed, n_trials, **options).copy()


def group(count=5, **options):
    return [person(seed, **options) for seed in range(count)]


@cache
def prior_of_five():
    """Return a fitted prior, which must not be changed."""
    return GroupPrior().fit(group())


def newcomer(n_train=20, **options):
    """Return the first trials of a person who is in no group, and 80 later ones."""
    epochs = person(100, 80, **options)
    return epochs[:n_train], epochs[80:]


def labels(epochs):
    return epochs.events[:, 2]


def auc(model, epochs):
    return roc_auc_score(labels(epochs), model.decision_function(epochs))


def relabelled(epochs, codes, event_id=None):
    events = np.c_[epochs.events[:, :2], codes]
    event_id = event_id or epochs.event_id
    return mne.EpochsArray(epochs.get_data(), epochs.info, events, event_id=event_id)


def swapped(epochs):
    return relabelled(epochs, 3 - labels(epochs))


def shuffled(epochs, seed=0):
    return relabelled(epochs, np.random.default_rng(seed).permutation(labels(epochs)))


def another_day(epochs):
    """Return the trials as a cap with other gains and some crosstalk would see them."""
    size = len(epochs.ch_names)
    crosstalk = np.eye(size) + 0.1 * np.random.default_rng(0).normal(size=(size, size))
    gains = np.array([{"C3": 3, "C4": 0.5}.get(name, 1) for name in epochs.ch_names])
    return with_data(epochs, 2 * gains[:, None] * crosstalk @ epochs.get_data())
