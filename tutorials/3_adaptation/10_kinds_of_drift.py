"""
.. _tut-kinds-of-drift:

Kinds of drift, and what mends them
===================================

Features move between calibration and use: the user tires or learns, and electrodes dry
out. Blankertz (2019), *Brain-computer interfacing, lecture 12*, sorts these changes by
what it takes to follow them: nothing, unlabelled trials, or labelled ones. Here each
kind meets each scheme of :class:`~mne_robustcsp.AdaptiveLDA`, on two simulated
features.
"""

# %%
# Six kinds of drift
# ------------------
# During calibration the classes are round clouds, left and right of the origin. Each
# drift gives them new means, and in the second of each pair a new covariance too.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from mne_robustcsp import AdaptiveLDA, viz

means = np.array([[-1.5, 0.0], [1.5, 0.0]])
turned_means = np.array([[0.0, -1.5], [0.0, 1.5]])
round_cloud = np.eye(2)
tilted_cloud = np.array([[3.0, 2.7], [2.7, 3.0]])
along, across = np.array([0.0, 3.0]), np.array([3.5, 1.0])

drifts = {
    "Shift along the boundary": (means + along, round_cloud),
    "... and wider clouds": (means + along, 2 * round_cloud),
    "Shift across the boundary": (means + across, round_cloud),
    "... and tilted clouds": (means + across, tilted_cloud),
    "Classes change direction": (turned_means, round_cloud),
    "... and the clouds tilt": (turned_means, tilted_cloud),
}
rng = np.random.default_rng(0)


def draw(class_means, covariance, n_trials):
    """Return features and labels. Each label is a coin toss."""
    labels = rng.integers(2, size=n_trials)
    noise = rng.multivariate_normal([0, 0], covariance, size=n_trials)
    return class_means[labels] + noise, labels


# %%
# Calibrate, then decode online
# -----------------------------
# :meth:`~mne_robustcsp.AdaptiveLDA.predict_online` predicts a trial before it adapts to
# it, so its accuracy is what a user would have had. The two ``"pmean"`` schemes ignore
# the labels. All rates are the defaults.
N_REPEATS, N_CALIBRATION, N_ONLINE = 10, 200, 200
schemes = {
    "fixed": None,
    "pmean": "pmean",
    "pmean-pcov": "pmean-pcov",
    "mean-pcov": "mean-pcov",
    "window": "window",
}
accuracy, examples = {}, {}
for drift, (new_means, new_covariance) in drifts.items():
    hits = {name: [] for name in schemes}
    for _ in range(N_REPEATS):
        calibration = draw(means, round_cloud, N_CALIBRATION)
        features, labels = draw(new_means, new_covariance, N_ONLINE)
        models = {name: AdaptiveLDA(s).fit(*calibration) for name, s in schemes.items()}
        for name, model in models.items():
            hits[name].append(model.predict_online(features, labels) == labels)
    accuracy[drift] = 100 * pd.DataFrame({n: np.mean(h, 0) for n, h in hits.items()})
    examples[drift] = features, labels, models

print("Accuracy (%) over the last 100 trials")
settled = pd.DataFrame({drift: a.tail(100).mean() for drift, a in accuracy.items()})
print(settled.T.round(1).to_string())

# %%
# Where the boundaries end up
# ---------------------------
# The dotted rings mark the classes during calibration, and the points are the trials
# after the drift.
colors = dict(zip(schemes, np.take(viz.PALETTE, [5, 2, 3, 4, 1]), strict=True))
layout = {"sharex": True, "sharey": True, "layout": "constrained"}

figure, axes = plt.subplots(2, 3, figsize=(10, 7.4), **layout)
for ax, (drift, example) in zip(axes.T.flat, examples.items(), strict=True):
    features, labels, models = example
    for label, fill in enumerate(["none", "gray"]):
        points = features[labels == label].T
        ax.scatter(*points, 12, fc=fill, ec="gray", lw=0.5, label=f"class {label + 1}")
        ax.add_patch(plt.Circle(means[label], 1.4, fill=False, linestyle=":"))
    for name, model in models.items():
        weights, bias = model.coef_[0], model.intercept_[0]
        nearest = -bias * weights / (weights @ weights)
        further = nearest + weights[::-1] * [1, -1]
        ax.axline(nearest, further, color=colors[name], linewidth=2, label=name)
    ax.set(title=drift, xlim=(-6, 9), ylim=(-6, 8), aspect="equal")
    ax.set(xlabel="Feature 1 (AU)", ylabel="Feature 2 (AU)")
    ax.label_outer()
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=7)

# %%
# How fast each scheme recovers
# -----------------------------
# The curves are means over the repeats, smoothed over 21 trials.
figure, axes = plt.subplots(2, 3, figsize=(10, 6), **layout)
for ax, (drift, curves) in zip(axes.T.flat, accuracy.items(), strict=True):
    smooth = curves.rolling(21, center=True, min_periods=1).mean()
    for name in schemes:
        ax.plot(smooth[name], color=colors[name], label=name)
    ax.axhline(50, color="gray", linestyle="--", zorder=0, label="chance")
    ax.set(title=drift, xlabel="Trials since the drift", ylabel="Accuracy (%)")
    ax.label_outer()
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=6)

# %%
# Which scheme to choose
# ----------------------
# **Left: none.** The old boundary is still the best one. Wider clouds overlap more,
# which no boundary can undo, and adapting only adds the noise of its estimates.
#
# **Middle: an unsupervised scheme.** Both classes moved together, so the mean of all
# trials tells where the boundary belongs, and ``"pmean"`` is enough. If the clouds
# tilt, the boundary must turn as well, and that takes ``"pmean-pcov"``.
#
# **Right: a supervised scheme.** The direction from one class to the other has changed,
# and only labels reveal it: use ``"mean-pcov"`` or ``"window"``. Adapting without them
# can do harm: in the last panel ``"pmean-pcov"`` ends far below chance.
#
# The unsupervised schemes assume that the classes keep coming about as often as they
# did in calibration. :ref:`tut-online-replay` tries ``"pmean"`` on real EEG.
if plt.get_backend().lower() != "agg":
    plt.show()
