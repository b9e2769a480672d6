"""
.. _tut-divergences:

Divergences that resist outliers
================================

Brandl, Müller and Samek (2015), *Robust common spatial patterns based on Bhattacharyya
distance and gamma divergence*, choose filters by a sum of divergences between pairs of
trials. Their two simulations ask when outliers make such a sum prefer the wrong filter.

Both reproduce, but for one number. A single outlier misleads CSP and none of the robust
divergences. With more outliers, CSP breaks down at 10 in 100, gamma at 29,
Bhattacharyya at 35 and beta at 43. **The paper's 70 for gamma does not hold**: it is
the first of the three to give way. The formula in the paper's Table I is not zero for
equal covariances, so :func:`~mne_robustcsp.gaussian_divergence` follows the paper's
definition instead.
"""

# %%
# Two sources, two filters
# ------------------------
# Each class has 100 trials. The first source has variance 10 in one class and 1 in the
# other, and is the one to find. The second has variance 1, except in the outliers. Each
# filter picks one source, and the wrong one wins once the ratio of their objectives
# passes 1.
import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd

from mne_robustcsp import DivergenceCSP, RobustCSP, gaussian_divergence, viz
from mne_robustcsp.simulation import add_artifacts, simulate_motor_imagery

mne.set_log_level("warning")
ORDER = 0.2
METHODS = ("CSP", "kl", "beta", "gamma", "bhattacharyya")


def source_variances(n_outliers, size):
    """Return an array of shape (classes, trials, sources)."""
    variances = np.ones((2, 100, 2))
    variances[0, :, 0] = 10
    variances[1, :n_outliers, 1] = size
    return variances


def wrong_over_right(method, variances):
    if method == "CSP":  # the KL divergence between the class means
        method, variances = "kl", variances.mean(axis=1, keepdims=True)
    first, second = variances[..., None, None]
    right, wrong = gaussian_divergence(first, second, method, ORDER).sum(axis=0)
    return wrong / right


# %%
# One large outlier, or many (Figure 1)
# -------------------------------------
# Summing the KL divergence over trials is no help, so the robustness comes from the
# divergence and not from the pairing.
sizes, counts = np.logspace(0.5, 6, 45), np.arange(1, 101)
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for method, color in zip(METHODS, viz.PALETTE, strict=False):
    by_size = [wrong_over_right(method, source_variances(1, x)) for x in sizes]
    by_count = [wrong_over_right(method, source_variances(n, 100)) for n in counts]
    style = {"color": color, "label": method, "ls": "--" if method == "kl" else "-"}
    left.loglog(sizes, by_size, **style)
    right.plot(counts, by_count, **style)
    print(f"{method} breaks down at {counts[np.greater(by_count, 1)][0]} outliers")
for ax in (left, right):
    ax.axhline(1, color="gray", linestyle=":")
    ax.set_ylabel("Objective, wrong filter over right")
left.set(xlabel="Variance of the one outlier (AU)", ylim=(1e-3, 1e2))
right.set(xlabel="Outliers of variance 100, in 100 trials", ylim=(0, 3))
left.legend()

# %%
# The same, fitted to signals
# ---------------------------
# The table gives the angle in degrees between the fitted filter and the right one.
#
# On sample covariances, as published, the three robust divergences find the source and
# KL does not. With the default W-MDE, the outlier has no weight, and even KL succeeds.
rng = np.random.default_rng(0)
amplitudes = np.sqrt(source_variances(1, 10_000)).reshape(200, 2, 1)
trials, labels = amplitudes * rng.standard_normal((200, 2, 200)), np.repeat([1, 2], 100)


def angle(csp):
    (on_right, on_wrong), *_ = np.abs(csp.fit(trials, labels).filters_)
    return np.degrees(np.arctan2(on_wrong, on_right))


one_filter = {"n_components": 1, "component_order": "mutual_info"}
angles = {"sample": {}, "wmde": {}}
for estimator, column in angles.items():
    for divergence in METHODS[1:]:
        csp = DivergenceCSP(divergence=divergence, beta=ORDER, **one_filter)
        column[divergence] = angle(csp.set_params(covariance_estimator=estimator))
print(f"Plain CSP: {angle(RobustCSP(covariance_estimator='sample', **one_filter)):.0f}")
print(pd.DataFrame(angles).round(1))

# %%
# Who contributes to the sum (Figure 2)
# -------------------------------------
# The paper draws this for one subject of a BCI competition. Here it is simulated EEG
# with a tenth of the trials spoiled. Six pairs make up nearly all of the KL sum. Under
# the Bhattacharyya distance they still dominate, but the other pairs keep almost a
# quarter.
epochs = add_artifacts(simulate_motor_imagery(50, random_state=0), 0.1, random_state=0)
csp = DivergenceCSP(divergence="bhattacharyya", covariance_estimator="sample")
figure = viz.plot_divergences(csp.fit(epochs), epochs, show=False)
