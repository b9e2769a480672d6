"""The simulations of Brandl, Müller and Samek (2015)."""

import numpy as np
import pytest

from mne_robustcsp import DivergenceCSP, RobustCSP, gaussian_divergence, viz
from mne_robustcsp.simulation import add_artifacts

ORDER = 0.2
ROBUST = ["beta", "gamma", "bhattacharyya"]
ONE_FILTER = {"n_components": 1, "component_order": "mutual_info"}


def source_variances(n_outliers, size):
    """Return (classes, trials, sources). Only the first source tells the classes."""
    variances = np.ones((2, 100, 2))
    variances[0, :, 0] = 10
    variances[1, :n_outliers, 1] = size
    return variances


def wrong_filter_wins(method, variances):
    if method == "csp":
        method, variances = "kl", variances.mean(axis=1, keepdims=True)
    if method == "whitened beta":
        method, variances = "beta", variances / variances.mean(axis=1).sum(axis=0)
    first, second = variances[..., None, None]
    right, wrong = gaussian_divergence(first, second, method, ORDER).sum(axis=0)
    return wrong > right


@pytest.mark.parametrize("size", [1e3, 1e6])
@pytest.mark.parametrize("method", ["csp", "kl", *ROBUST])
def test_one_outlier_misleads_only_the_kl_objectives(method, size):
    misled = wrong_filter_wins(method, source_variances(1, size))
    assert misled == (method not in ROBUST)


@pytest.mark.parametrize(
    ("method", "breakdown"),
    [
        ("csp", 10),
        ("kl", 9),
        ("beta", 43),
        ("whitened beta", 38),
        ("bhattacharyya", 35),
        ("gamma", 29),  # the paper reports 70
    ],
)
def test_breakdown_counts(method, breakdown):
    counts = range(1, 101)
    lost = [n for n in counts if wrong_filter_wins(method, source_variances(n, 100))]
    assert lost[0] == breakdown


def degrees_from_true_filter(csp):
    """Fit on signals with one gross outlier."""
    amplitudes = np.sqrt(source_variances(1, 10_000)).reshape(200, 2, 1)
    trials = amplitudes * np.random.default_rng(0).standard_normal((200, 2, 200))
    on_right, on_wrong = np.abs(csp.fit(trials, np.repeat([1, 2], 100)).filters_[0])
    return np.degrees(np.arctan2(on_wrong, on_right))


def test_plain_csp_and_trialwise_kl_fit_the_outlier():
    options = {"covariance_estimator": "sample", **ONE_FILTER}
    assert degrees_from_true_filter(RobustCSP(**options)) > 85
    assert degrees_from_true_filter(DivergenceCSP(divergence="kl", **options)) > 85


@pytest.mark.parametrize("divergence", ROBUST)
@pytest.mark.parametrize("estimator", ["sample", "wmde"])
def test_robust_divergences_fit_the_source(divergence, estimator):
    csp = DivergenceCSP(divergence=divergence, beta=ORDER, **ONE_FILTER)
    assert degrees_from_true_filter(csp.set_params(covariance_estimator=estimator)) < 1


def test_figure_2_bhattacharyya_spreads_its_sum_more_evenly_than_kl(epochs):
    epochs = add_artifacts(epochs, 0.1, random_state=0)
    csp = DivergenceCSP(divergence="bhattacharyya", covariance_estimator="sample")
    (ax,) = viz.plot_divergences(csp.fit(epochs), epochs, show=False).axes
    shares = {line.get_label(): line.get_ydata() for line in ax.lines}
    ordinary_pairs = slice(1, -4)
    kl, bhattacharyya = (shares[name][ordinary_pairs] for name in ("kl", ROBUST[2]))
    assert (bhattacharyya > 2 * kl).all()
