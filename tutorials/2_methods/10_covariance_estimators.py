"""
.. _tut-covariance-estimators:

Robust covariances on their own
===============================

The five covariance estimators work without any CSP. Each takes Epochs, and gives one
covariance and a weight for every trial. Nothing is downloaded.
"""

# %%
# Five estimators
# ---------------
# :class:`~mne_robustcsp.WishartMDE` weighs whole trials, and is the default everywhere.
# :class:`~mne_robustcsp.GaussianMDE` and :class:`~mne_robustcsp.MCD` weigh single
# samples, and :class:`~mne_robustcsp.WishartGaussianMDE` does both. The error is
# measured against the covariance before the trials were spoiled.
import matplotlib.pyplot as plt
import mne
import numpy as np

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
figure, axes = plt.subplots(1, 5, figsize=(11, 2.8), sharey=True, layout="constrained")
estimators = SampleCovariance, WishartMDE, GaussianMDE, WishartGaussianMDE, MCD
for estimator_class, ax in zip(estimators, axes, strict=True):
    estimator = estimator_class().fit(epochs)
    ax.scatter(estimator.weights_, kinds, color=viz.PALETTE[0], alpha=0.5)
    ax.set_title(f"{estimator_class.__name__}\nerror {error(estimator):.0%}")
    ax.set(xlabel="Trial weight (0 to 1)", xlim=(-0.08, 1.08))
axes[0].set_ylabel("Artefact")

# %%
# A brief movement costs a trial all its weight under W-MDE, while the other three keep
# most of that trial. Only the two Wishart estimators notice a dead channel.
# :func:`~mne_robustcsp.summarize_weights` tells what the weighting does to each class.
print(summarize_weights(epochs).round(1).to_string())

# %%
# Data with a mean
# ----------------
# By default the mean is taken to be zero, as it is after a band-pass filter. For other
# data, ``center="common"`` estimates one robust mean, and ``"trial"`` removes each
# trial's own.
shifted = epochs.get_data() + 20e-6
for center in ("none", "common", "trial"):
    estimator = WishartMDE(center=center).fit(shifted)
    mean = 1e6 * estimator.location_.mean()
    print(f"{center:7} error {error(estimator):5.0%}, mean {mean:4.1f} µV")

# %%
# Whiten with MNE
# ---------------
# ``to_mne`` gives an :class:`mne.Covariance`. A good whitener leaves the clean signal
# with a variance of 1 in every direction. The sample covariance takes artefacts for
# signal, and squashes their directions.
figure, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
for estimator, color in zip(
    (WishartMDE(), SampleCovariance()), viz.PALETTE, strict=False
):
    covariance = estimator.fit(epochs).to_mne()
    whitener, _ = mne.cov.compute_whitener(covariance, epochs.info, verbose="error")
    variances = np.linalg.eigvalsh(whitener @ truth @ whitener.T)
    ax.plot(variances, "o-", color=color, label=type(estimator).__name__)
ax.set(xlabel="Direction", ylabel="Whitened variance (1 is ideal)", ylim=(0, None))
ax.legend()

# %%
# Mark the bad samples
# --------------------
# An estimator that weighs samples can turn the low weights into annotations. After
# ``set_annotations``, ``epochs.plot()`` shows them in MNE's browser.
annotations = GaussianMDE().fit(epochs).to_annotations(epochs)
epochs.set_annotations(annotations)

index = np.flatnonzero(kinds == "muscle")[0]
figure, ax = plt.subplots(figsize=(7, 3), layout="constrained")
ax.plot(epochs.times, epochs.get_data(units="uV")[index].T, color="gray", linewidth=0.5)
for onset, duration, _ in epochs.get_annotations_per_epoch()[index]:
    ax.axvspan(onset, onset + duration, color=viz.PALETTE[1], alpha=0.3)
ax.set(xlabel="Time (s)", ylabel="Amplitude (µV)", title="Marked: a muscle burst")

# %%
# Weigh whole recordings
# ----------------------
# With ``groups``, a subject, a session or a site gets one weight. One of these eight
# sessions was saved with ten times the gain.
long_study = simulate_motor_imagery(40, n_channels=16, random_state=0)
sessions = [long_study[start : start + 10] for start in range(0, 80, 10)]
sessions[5].apply_function(lambda signal: 10 * signal)
pooled = WishartMDE().fit(sessions, groups=list("ABCDEFGH"))
for name, weight in zip(pooled.groups_, pooled.group_weights_, strict=True):
    print(f"Session {name}: weight {weight:.2f}")
