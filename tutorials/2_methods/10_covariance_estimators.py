"""
.. _tut-covariance-estimators:

Robust covariances on their own
===============================

The five covariance estimators work without any CSP. Each takes Epochs, and
gives one covariance and a weight for every trial. Nothing is downloaded.
"""

# %%
# Five estimators
# ---------------
# :class:`~mne_robustcsp.WishartMDE` weighs whole trials, and is the default
# everywhere. :class:`~mne_robustcsp.GaussianMDE` and
# :class:`~mne_robustcsp.MCD` weigh single samples, and
# :class:`~mne_robustcsp.WishartGaussianMDE` does both. MDE stands for minimum
# divergence estimator, and MCD for minimum covariance determinant. The fifth,
# :class:`~mne_robustcsp.SampleCovariance`, is the plain mean.
#
# All have their default settings here. A fifth of the trials are spoiled, and
# the error is the relative distance from the covariance before that. Each dot
# is a trial.
import matplotlib.pyplot as plt
import mne
import numpy as np
from mne.cov import compute_whitener

from mne_robustcsp import (
    MCD,
    GaussianMDE,
    SampleCovariance,
    WishartGaussianMDE,
    WishartMDE,
    summarize_weights,
    viz,
)
from mne_robustcsp.simulation import add_artifacts, simulate_motor_imagery

mne.set_log_level("warning")
clean = simulate_motor_imagery(20, n_channels=16, random_state=0)
epochs = add_artifacts(clean, fraction=0.2, random_state=0)
truth = SampleCovariance().fit(clean).covariance_


def error(estimator):
    return np.linalg.norm(estimator.covariance_ - truth) / np.linalg.norm(truth)


kinds = epochs.metadata["artifact"]
print(f"SampleCovariance: error {error(SampleCovariance().fit(epochs)):.0%}")

figure = plt.figure(figsize=(7, 4.6), layout="constrained")
axes = figure.subplots(2, 2, sharex=True, sharey=True)
robust = WishartMDE(), WishartGaussianMDE(), GaussianMDE(), MCD()
for estimator, ax in zip(robust, axes.flat, strict=True):
    estimator.fit(epochs)
    ax.scatter(estimator.weights_, kinds, color=viz.PALETTE[0], alpha=0.5)
    title = f"{type(estimator).__name__}: error {error(estimator):.0%}"
    ax.set_title(title, fontsize="medium")
    ax.set(xlabel="Trial weight (0 to 1)", ylabel="Artefact", xlim=(-0.1, 1.1))
    ax.label_outer()

# %%
# All four undo nearly all of the damage, in different ways. ``WishartMDE``
# gives most normal trials a weight of 1, and a trial with even a brief
# movement none. The other three keep most of such a trial. Only the two Wishart
# estimators notice a dead channel.
#
# :func:`~mne_robustcsp.summarize_weights` tells what the default weights do to
# each class: how many trials still count, and how the condition number (the
# largest eigenvalue divided by the smallest) falls.
print(summarize_weights(epochs).round(1).T)

# %%
# Data with a mean
# ----------------
# By default the mean is taken to be zero, as it is after a band-pass filter.
# For other data, ``center="common"`` estimates one robust mean, and ``"trial"``
# removes each trial's own. Here 20 µV are added to every channel.
shifted = epochs.get_data() + 20e-6
for center in ("none", "common", "trial"):
    estimator = WishartMDE(center=center).fit(shifted)
    mean = 1e6 * estimator.location_.mean()
    print(f"{center:7} error {error(estimator):5.0%}, mean {mean:4.1f} µV")

# %%
# Whiten with MNE
# ---------------
# ``to_mne`` gives an :class:`mne.Covariance`. A good whitener leaves the clean
# signal with a variance of 1 in every direction. The sample covariance takes
# artefacts for signal, and squashes their directions.
figure, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
for index, estimator in enumerate([WishartMDE(), SampleCovariance()]):
    covariance = estimator.fit(epochs).to_mne()
    whitener, _ = compute_whitener(covariance, epochs.info, verbose="error")
    variances = np.linalg.eigvalsh(whitener @ truth @ whitener.T)
    name = type(estimator).__name__
    ax.plot(variances, "o-", color=viz.PALETTE[index], label=name)
ax.set(xlabel="Direction", ylabel="Whitened variance (1 is ideal)")
ax.legend()

# %%
# Mark the bad samples
# --------------------
# An estimator that weighs samples can turn the low weights into annotations.
# After ``set_annotations``, ``epochs.plot()`` shows them in MNE's browser.
annotations = GaussianMDE().fit(epochs).to_annotations(epochs)
epochs.set_annotations(annotations)

index = np.flatnonzero(kinds == "muscle")[0]
figure, ax = plt.subplots(figsize=(7, 3), layout="constrained")
signals = epochs.get_data(units="uV")[index]
ax.plot(epochs.times, signals.T, color="gray", linewidth=0.5)
for onset, duration, _ in epochs.get_annotations_per_epoch()[index]:
    ax.axvspan(onset, onset + duration, color=viz.PALETTE[1], alpha=0.3)
ax.set(xlabel="Time (s)", ylabel="Amplitude (µV)")
ax.set_title("Marked: a muscle burst")

# %%
# Weigh whole recordings
# ----------------------
# With ``groups``, a subject, a session or a site gets one weight. One of these
# eight sessions (F) was saved with ten times the gain, and gets no weight.
long_study = simulate_motor_imagery(40, n_channels=16, random_state=0)
sessions = [long_study[start : start + 10] for start in range(0, 80, 10)]
sessions[5].apply_function(lambda signal: 10 * signal)
pooled = WishartMDE().fit(sessions, groups=list("ABCDEFGH"))
for name, weight in zip(pooled.groups_, pooled.group_weights_, strict=True):
    print(f"Session {name}: weight {weight:.2f}")
