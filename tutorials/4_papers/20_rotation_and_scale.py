"""
.. _tut-rotation-and-scale:

Which bad trials does each estimator notice?
============================================

Figure 4 of Samek, Nakajima, Kawanabe and Müller (2017), *On robust parameter estimation
in brain-computer interfacing*, rotates and scales one trial among 20 good ones, and
maps the weight that it keeps.

The claim holds: all three estimators reject a trial that is far too large, but only
W-MDE rejects one that is too small. G-MDE and MCD give that trial slightly *more*
weight than the good ones. W-MDE needs a large enough beta, though. At 0.001, a trial
with a hundredth of the variance still keeps 71% of its weight. The default, which takes
beta from the data, rejects every odd trial on the map.
"""

# %%
# One odd trial
# -------------
# The good trials are those of :ref:`tut-convergence`, with 100 samples each. The paper
# names no beta for this figure, so those of its Figure 3 stand next to the default.
#
# MCD needs seconds for a fit once there are more than 500 samples, so here it sees only
# the start of each trial. Raise ``N_SAMPLES_FOR_MCD`` to 100 for the paper's size.
import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_robustcsp import MCD, GaussianMDE, WishartMDE, viz

mne.set_log_level("warning")
N_SAMPLES = 100
N_SAMPLES_FOR_MCD = 23
ANGLES = np.linspace(0, 90, 7)
SCALES = np.logspace(-2, 2, 9)

published = {"divergence": "beta", "init": "sample"}
estimators = {
    "MCD": MCD(),
    "G-MDE, beta = 0.1": GaussianMDE(0.1, **published),
    "W-MDE, beta = 0.001": WishartMDE(0.001, nu=N_SAMPLES, **published),
    "W-MDE, defaults": WishartMDE(),
}
rng = np.random.default_rng(0)
good = np.diag([2.0, 0.5]) @ rng.standard_normal((21, 2, N_SAMPLES))


def relative_weight(estimator, angle, scale):
    """Return the weight of the odd trial over the mean weight of the others."""
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    trials = good.copy()
    trials[-1] = np.sqrt(scale) * np.array([[cos, -sin], [sin, cos]]) @ good[-1]
    if isinstance(estimator, MCD):
        trials = trials[..., :N_SAMPLES_FOR_MCD]
    weights = estimator.fit(trials).weights_
    return weights[-1] / weights[:-1].mean()


maps = {
    name: np.array([[relative_weight(estimator, a, s) for a in ANGLES] for s in SCALES])
    for name, estimator in estimators.items()
}

# %%
# The maps
# --------
# Black means rejected. A perfect estimator would be black everywhere but at scale 1 and
# angle 0, where the trial is as good as the others.
figure, axes = plt.subplots(1, 4, figsize=(11, 3.4), sharey=True, layout="constrained")
for (name, weights), ax in zip(maps.items(), axes, strict=True):
    mesh = ax.pcolormesh(ANGLES, np.log10(SCALES), weights, cmap="gray", vmin=0, vmax=1)
    ax.set(title=name, xlabel="Rotation (°)", xticks=ANGLES[::2])
axes[0].set_yticks(np.log10(SCALES[::2]), [f"{scale:g}" for scale in SCALES[::2]])
axes[0].set_ylabel("Variance, relative to a good trial")
figure.colorbar(mesh, ax=axes, label="Relative weight", extend="max")

# %%
# Without rotation
# ----------------
# The samples of a quiet trial lie near the centre, where a Gaussian is most dense. No
# test of single samples can object to them.
figure, ax = plt.subplots(figsize=(6, 3.8), layout="constrained")
colors = [viz.PALETTE[index] for index in (3, 1, 0, 2)]
for (name, weights), color in zip(maps.items(), colors, strict=True):
    ax.semilogx(SCALES, weights[:, 0], "o-", color=color, label=name)
    print(
        f"{name:20} too small: {weights[0, 0]:.2f}   too large: {weights[-1, 0]:.2f}"
        f"   only rotated: {weights[len(SCALES) // 2, -1]:.2f}"
    )
ax.set(xlabel="Variance, relative to a good trial", ylabel="Relative weight")
ax.legend(fontsize="small")
