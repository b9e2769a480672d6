"""
.. _tut-kinds-of-drift:

Kinds of drift, and what mends them
===================================

See which changes of the features a classifier can follow without labels, and
which it cannot.

Features move between calibration and use: the user tires or learns, and
electrodes dry out. A lecture by Blankertz [Blankertz2019]_ sorts these changes
by what it takes to follow them: nothing, unlabelled trials, or labelled ones.
Here each kind meets each scheme of :class:`~mne_robustcsp.AdaptiveLDA`, on two
simulated features.
"""

# %%
# Six kinds of drift
# ------------------
# During calibration the classes are round clouds, left and right of the origin.
# Each drift gives them new means, and in the second of each pair a new
# covariance too.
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
# A fixed classifier is compared with four schemes, at their default rates:
#
# - ``"pmean"`` follows the pooled mean, which is that of all trials, whatever
#   their class. It needs no labels.
# - ``"pmean-pcov"`` follows the pooled covariance too, also without labels.
# - ``"mean-pcov"`` uses the labels to follow the mean of each class.
# - ``"window"`` uses them to fit the latest trials afresh.
#
# :meth:`~mne_robustcsp.AdaptiveLDA.predict_online` predicts a trial before it
# adapts to it, so its accuracy is what a user would have had.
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
        models = {name: AdaptiveLDA(s) for name, s in schemes.items()}
        for name, model in models.items():
            model.fit(*calibration)
            hits[name].append(model.predict_online(features, labels) == labels)
    by_trial = {name: np.mean(runs, axis=0) for name, runs in hits.items()}
    accuracy[drift] = 100 * pd.DataFrame(by_trial)
    examples[drift] = features, labels, models

print("Accuracy (%) over the last 100 trials")
settled = {drift: table.tail(100).mean() for drift, table in accuracy.items()}
print(pd.DataFrame(settled).T.round(1).to_string())

# %%
# Where the boundaries end up
# ---------------------------
# The dotted rings mark the classes during calibration, and the points are the
# trials after the drift.
colors = dict(zip(schemes, np.take(viz.PALETTE, [5, 2, 3, 4, 1]), strict=True))
layout = {"sharex": True, "sharey": True, "layout": "constrained"}

figure, axes = plt.subplots(2, 3, figsize=(8, 6.2), **layout)
for ax, (drift, example) in zip(axes.T.flat, examples.items(), strict=True):
    features, labels, models = example
    for label, fill in enumerate(["none", "gray"]):
        style = {"fc": fill, "ec": "gray", "label": f"class {label + 1}"}
        ax.scatter(*features[labels == label].T, 12, lw=0.5, **style)
        ax.add_patch(plt.Circle(means[label], 1.4, fill=False, linestyle=":"))
    for name, model in models.items():
        weights, bias = model.coef_[0], model.intercept_[0]
        nearest = -bias * weights / (weights @ weights)
        further = nearest + weights[::-1] * [1, -1]
        ax.axline(nearest, further, color=colors[name], linewidth=2, label=name)
    ax.set(title=drift, xlim=(-6, 9), ylim=(-6, 8), aspect="equal")
    ax.set(xlabel="Feature 1 (AU)", ylabel="Feature 2 (AU)")
    ax.label_outer()
handles, names = ax.get_legend_handles_labels()
figure.legend(handles, names, loc="outside lower center", ncols=4)

# %%
# How fast each scheme recovers
# -----------------------------
# The curves are means over the repeats, smoothed over 21 trials. A scheme that
# can follow a drift has mostly done so after about 50 trials.
figure, axes = plt.subplots(2, 3, figsize=(8, 5.4), **layout)
for ax, (drift, curves) in zip(axes.T.flat, accuracy.items(), strict=True):
    smooth = curves.rolling(21, center=True, min_periods=1).mean()
    for name in schemes:
        ax.plot(smooth[name], color=colors[name], label=name)
    ax.axhline(50, color="gray", linestyle="--", zorder=0, label="chance")
    ax.set(title=drift, xlabel="Trials since the drift", ylabel="Accuracy (%)")
    ax.label_outer()
handles, names = ax.get_legend_handles_labels()
figure.legend(handles, names, loc="outside lower center", ncols=6)

# %%
# Which scheme to choose
# ----------------------
# **Left column: none.** The old boundary is still right, and all schemes end
# within about a point of it. Wider clouds overlap more, which no boundary can
# undo.
#
# **Middle column: a scheme without labels.** Both classes moved together, so
# the mean of all trials tells where the boundary belongs, and ``"pmean"`` is
# enough. If the clouds tilt, the boundary must turn as well, and that takes
# ``"pmean-pcov"``.
#
# **Right column: a scheme with labels.** The direction from one class to the
# other has changed, and only labels reveal it: use ``"mean-pcov"`` or
# ``"window"``. Adapting without them can do harm: in the last panel
# ``"pmean-pcov"`` ends far below chance.
#
# The schemes without labels assume that the classes keep coming about as often
# as they did in calibration.
