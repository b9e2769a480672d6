"""
.. _tut-convergence:

Step by step to a robust covariance
===================================

Figure 3 of Samek, Nakajima, Kawanabe and Müller (2017), *On robust parameter estimation
in brain-computer interfacing*, follows two estimators as they get rid of one bad trial.
G-MDE weighs samples and W-MDE weighs trials. The paper finds that W-MDE takes fewer
steps (9 against 25) and ends closer to the truth, at every beta it tried.

With the published betas and a large bad trial, both claims hold: 9 steps against 24,
and an error of 0.09 against 0.23. **The claim about steps is not general.** If the bad
trial is only rotated, W-MDE still ends closer but takes 18 steps against 14. And with a
beta too small to reject anything, either estimator stops early and far from the truth.
"""

# %%
# Ten good trials and a bad one
# -----------------------------
# Each trial has 250 samples of two channels. The paper does not give its covariances.
# Here the good trials form a narrow ellipse, and the bad one lies across it with
# ``scale`` times the variance. The estimators are set up as published.
import warnings

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from mne_robustcsp import GaussianMDE, SampleCovariance, WishartMDE, viz

mne.set_log_level("warning")
N_REPETITIONS = 100
N_SAMPLES = 250
TRUTH = np.diag([4.0, 0.25])
PUBLISHED_BETAS = {"G-MDE": 0.1, "W-MDE": 0.001}
COLORS = {"G-MDE": viz.PALETTE[1], "W-MDE": viz.PALETTE[0]}


def simulate(seed, scale):
    rng = np.random.default_rng(seed)
    trials = np.sqrt(TRUTH) @ rng.standard_normal((11, 2, N_SAMPLES))
    trials[-1] = np.sqrt(scale) * trials[-1, ::-1]
    return trials


def fit(name, trials, beta, max_iter=500):
    options = {"divergence": "beta", "init": "sample", "max_iter": max_iter}
    if name == "G-MDE":
        return GaussianMDE(beta, **options).fit(trials)
    return WishartMDE(beta, nu=N_SAMPLES, **options).fit(trials)


def error(estimator):
    return np.linalg.norm(estimator.covariance_ - TRUTH)


# %%
# The estimate and the weights
# ----------------------------
# A fit that is cut short by ``max_iter`` shows the state after that many steps. Crosses
# are the samples of the bad trial. G-MDE keeps those that fall among the good ones,
# while W-MDE drops them all.
trials = simulate(seed=0, scale=4)


def after(name, n_steps):
    if n_steps == 0:
        return SampleCovariance().fit(trials)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return fit(name, trials, PUBLISHED_BETAS[name], max_iter=n_steps)


def ellipse(covariance):
    angles = np.linspace(0, 2 * np.pi, 100)
    return 2 * np.linalg.cholesky(covariance) @ [np.cos(angles), np.sin(angles)]


figure, axes = plt.subplots(
    2, 4, figsize=(10, 5.6), sharex=True, sharey=True, layout="constrained"
)
for name, row in zip(PUBLISHED_BETAS, axes, strict=True):
    for n_steps, ax in zip((0, 1, 3, 20), row, strict=True):
        estimator = after(name, n_steps)
        trial_weights = np.outer(estimator.weights_, np.ones(N_SAMPLES))
        weights = getattr(estimator, "time_weights_", trial_weights)
        for part, marker in [(slice(10), "."), (10, "x")]:
            x, y = trials[part, 0], trials[part, 1]
            dots = ax.scatter(
                x, y, 9, weights[part], marker=marker, vmin=0, vmax=1, linewidths=0.7
            )
        ax.plot(*ellipse(TRUTH), "--", color=viz.PALETTE[3], label="truth")
        ax.plot(*ellipse(estimator.covariance_), color="black", label="estimate")
        ax.set(title=f"{name}, step {n_steps}", xlim=(-8, 8), ylim=(-10, 10))
figure.supxlabel("Channel 1 (AU)", fontsize="medium")
figure.supylabel("Channel 2 (AU)", fontsize="medium")
figure.colorbar(dots, ax=axes, label="Weight (0 to 1)")
axes[0, 0].legend(loc="lower left", fontsize="small")

# %%
# The error of the same run. The dotted line is what one would get by knowing which
# trial is bad.
figure, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
for name, color in COLORS.items():
    errors = [error(after(name, n_steps)) for n_steps in range(11)]
    ax.semilogy(errors, "o-", color=color, label=name)
good_only = error(SampleCovariance().fit(trials[:-1]))
ax.axhline(good_only, color="gray", linestyle=":", label="mean of the good trials")
ax.set(xlabel="Step", ylabel="Frobenius error (AU)")
ax.legend()

# %%
# Many runs, other betas, and a milder outlier
# --------------------------------------------
# The table and the rings are for the published betas. The bad trial is the one above,
# or one that is only rotated. W-MDE's grid ends early: at beta = 0.1 its published form
# can fail to have a solution here.
BETAS = {"G-MDE": (0.001, 0.01, 0.1, 0.5), "W-MDE": (0.0001, 0.001, 0.003, 0.01)}
rows = []
for scale in (4, 1):
    for seed in range(N_REPETITIONS):
        trials = simulate(seed, scale)
        for name, betas in BETAS.items():
            for beta in betas:
                estimator = fit(name, trials, beta)
                rows.append((scale, name, beta, estimator.n_iter_, error(estimator)))
table = pd.DataFrame(rows, columns=["scale", "estimator", "beta", "steps", "error"])
means = table.groupby(["scale", "estimator", "beta"], as_index=False).mean()
published = means[means["beta"] == means["estimator"].map(PUBLISHED_BETAS)]
print(published.round(3).to_string(index=False))

figure, axes = plt.subplots(
    2, 2, figsize=(8, 5.5), sharex=True, sharey="row", layout="constrained"
)
for scale, column in zip((4, 1), axes.T, strict=True):
    for measure, ax in zip(("steps", "error"), column, strict=True):
        for name, curve in means[means["scale"] == scale].groupby("estimator"):
            ax.plot(curve["beta"], curve[measure], "o-", color=COLORS[name], label=name)
        ringed = published[published["scale"] == scale]
        ax.plot(ringed["beta"], ringed[measure], "ko", markersize=12, fillstyle="none")
    column[1].set(xlabel="beta", xscale="log", yscale="log")
axes[0, 0].set(title="Bad trial rotated and larger", ylabel="Mean number of steps")
axes[0, 1].set(title="Bad trial only rotated")
axes[1, 0].set(ylabel="Mean Frobenius error (AU)")
axes[0, 0].legend()
