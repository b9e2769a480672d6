"""
.. _tut-share-of-outliers:

How many outliers are too many?
===============================

Figure 5 of Samek, Nakajima, Kawanabe and Müller (2017), *On robust parameter estimation
in brain-computer interfacing*, raises the share of outliers to 90%. They are single
samples or whole trials, with a hundredth or a hundred times the variance.

Most of the figure reproduces. These are median errors with ``N_REPETITIONS = 50``,
where clean data give 0.07:

- **Large samples.** G-MDE holds up to 70% (0.60, against 110 for the sample
  covariance). W-MDE is no help, because every trial is hit.
- **Small samples.** Nothing improves on the sample covariance by more than 4%. The
  paper's slight lead of G-MDE over W-MDE does not appear.
- **Small trials.** Only W-MDE resists them, up to 70% (0.17 against 1.24). **Unlike in
  the paper, it does not survive 90%**: a random start only lowers the error from 1.65
  to 1.21.
- **Large trials.** From the sample covariance, W-MDE breaks down between 10 and 30%.
  From a random start at the clean scale it survives 90% (0.22 against 140).

W-MDE's defaults know nothing of the truth, and follow the majority. They hold at 30% of
bad trials of either kind (0.09), and give way near 50%.

MCD was measured in one repetition, with supports of 0.5 and 0.95. It agrees with the
paper: worse than the sample covariance on small outliers, as good as G-MDE on 30% of
large ones, and well behind it on 70%.
"""

# %%
# The data
# --------
# There are 50 trials of 10 channels and 100 samples. The outliers of each trial have a
# random covariance of their own. Raise ``N_REPETITIONS`` to 50 for the paper's size.
# MCD takes seconds per fit and is left out, unless ``MCD_SUPPORTS`` lists some values.
import warnings
from itertools import product

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from scipy.stats import special_ortho_group

from mne_robustcsp import MCD, GaussianMDE, SampleCovariance, WishartMDE, viz

mne.set_log_level("warning")
N_REPETITIONS = 3
MCD_SUPPORTS = ()  # such as (0.5, 0.75, 0.95)
SHARES = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9)
N_TRIALS, N_CHANNELS, N_SAMPLES = SHAPE = 50, 10, 100


def random_mixings(rng, count):
    """Return square roots of covariances with eigenvalues between 0 and 1."""
    rotations = special_ortho_group.rvs(N_CHANNELS, count, random_state=rng)
    return rotations * np.sqrt(rng.uniform(size=(count, 1, N_CHANNELS)))


def simulate(rng, unit, scale, share):
    """Return the trials, their true covariance, and an unrelated one of its scale."""
    clean, unrelated = random_mixings(rng, 2)
    odd = np.sqrt(scale) * random_mixings(rng, N_TRIALS)
    noise = rng.standard_normal(SHAPE)
    is_outlier = rng.random((N_TRIALS, 1, N_SAMPLES if unit == "sample" else 1)) < share
    trials = np.where(is_outlier, odd @ noise, clean @ noise)
    return trials, clean @ clean.T, unrelated @ unrelated.T


# %%
# The estimators
# --------------
# As in the paper, each method is credited with the best of several betas, judged
# against the true covariance. Nobody can do that with real data, so W-MDE's defaults
# are shown too, which get no such help.
#
# The paper's random start has the scale of the clean data, which is also knowledge of
# the truth. It is passed as a matrix here, because ``init="random"`` takes its scale
# from the data, outliers included.
def candidates(random_start):
    methods = {
        "Sample covariance": [SampleCovariance()],
        "MCD": [MCD(support) for support in MCD_SUPPORTS],
        "W-MDE, defaults": [WishartMDE()],
    }
    for suffix, init in [("", "sample"), (", random start", random_start)]:
        options = {"divergence": "beta", "init": init, "tol": 1e-4}
        methods["G-MDE" + suffix] = [
            GaussianMDE(beta, **options) for beta in (0.001, 0.03, 0.1, 0.3)
        ]
        methods["W-MDE" + suffix] = [
            WishartMDE(beta, nu=N_SAMPLES, **options)
            for beta in (0.0001, 0.001, 0.01, 0.03)
        ]
    return methods


def error(estimator, trials, truth):
    # The grid overshoots: some fits collapse, and some have no solution at all.
    with warnings.catch_warnings(action="ignore"):
        try:
            return np.linalg.norm(estimator.fit(trials).covariance_ - truth)
        except ValueError:
            return np.nan


rows = []
scenarios = list(product((0.01, 100), ("sample", "trial")))
for (scale, unit), share, seed in product(scenarios, SHARES, range(N_REPETITIONS)):
    trials, truth, start = simulate(np.random.default_rng(seed), unit, scale, share)
    for method, estimators in candidates(start).items():
        for estimator in estimators:
            rows.append(
                (scale, unit, method, share, seed, error(estimator, trials, truth))
            )
keys = ["scale", "unit", "method", "share"]
table = pd.DataFrame(rows, columns=[*keys, "seed", "error"])
best = table.groupby([*keys, "seed"])["error"].min()
medians = best.groupby(keys).median().unstack("share")
print(medians.round(2).to_string())

# %%
# Error against the share of outliers
# -----------------------------------
STYLES = {
    "Sample covariance": (viz.PALETTE[5], ".-"),
    "MCD": (viz.PALETTE[3], "v-"),
    "G-MDE": (viz.PALETTE[1], "s-"),
    "G-MDE, random start": (viz.PALETTE[1], "x--"),
    "W-MDE": (viz.PALETTE[0], "o-"),
    "W-MDE, random start": (viz.PALETTE[0], "+--"),
    "W-MDE, defaults": (viz.PALETTE[2], "^:"),
}
figure, axes = plt.subplots(
    2, 2, figsize=(9, 7), sharex=True, sharey="row", layout="constrained"
)
for (scale, unit), ax in zip(scenarios, axes.flat, strict=True):
    for method, errors in medians.loc[scale, unit].iterrows():
        color, style = STYLES[method]
        ax.semilogy(100 * errors.index, errors, style, color=color, label=method)
    ax.set_title(f"Outlying {unit}s, {scale:g} times the variance")
    ax.set(xlabel="Outliers (%)", ylabel="Median Frobenius error (AU)")
    ax.label_outer()
figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
