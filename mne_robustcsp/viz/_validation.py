"""Plots of the controls, the fake-label test, and comparisons between estimators."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from .._checks import check_columns, check_option
from .._docs import fill_doc
from .._drawing import NEUTRAL, color, finish, make_axes, plain
from ..model_selection import paired_tests, subject_scores

_VALIDATIONS = {"shuffled": "Shuffled folds", "block": "Leave one block out"}
_TESTS = {"wilcoxon": "Wilcoxon test", "ttest": "paired t-test"}
_SIDES = {"greater": "one-sided", "less": "one-sided (worse)", "two-sided": "two-sided"}
_BESIDE: dict[str, Any] = {"textcoords": "offset points", "fontsize": "x-small"}
_PANELS_PER_ROW = 3
_EXPECTED = ("all", "central")  # to decode motor imagery
_LEVEL = 0.05


@fill_doc
def plot_fake_label_test(
    results: pd.DataFrame, *, axes: Axes | None = None, show: bool = True
) -> Figure:
    """Draw box plots of the accuracy with fake labels, for both validations.

    A box summarises the recordings, each averaged over its folds. If there is only
    one recording, it summarises the folds.

    Parameters
    ----------
    results : pandas.DataFrame
        What :func:`~mne_robustcsp.model_selection.fake_label_test` returned.
    %(axes)s

    %(figure)s
    """
    keys = ["recording", "n_blocks", "validation"]
    check_columns(results, [*keys, "accuracy"], "fake_label_test")
    n_recordings = results["recording"].nunique()
    title = "Fake labels, folds of one recording"
    if n_recordings > 1:
        results = results.groupby(keys, sort=False)["accuracy"].mean().reset_index()
        title = f"Fake labels, {n_recordings} recordings"
    counts = np.unique(results["n_blocks"])
    figure, (ax,) = make_axes(axes)
    for index, (validation, label) in enumerate(_VALIDATIONS.items()):
        own = results[results["validation"] == validation]
        if own.empty:
            continue
        boxes = {n: 100 * rows["accuracy"] for n, rows in own.groupby("n_blocks")}
        ax.boxplot(
            list(boxes.values()),
            positions=np.searchsorted(counts, list(boxes)) + 0.36 * (index - 0.5),
            widths=0.3,
            patch_artist=True,
            manage_ticks=False,
            label=label,
            boxprops={"facecolor": to_rgba(color(index), 0.7)},
            medianprops={"color": "black"},
            flierprops={"markeredgecolor": color(index), "markersize": 4},
        )
    ax.axhline(50, color=NEUTRAL, linestyle="--", zorder=0, label="Chance")
    ax.set_xticks(range(len(counts)), [str(count) for count in counts])
    ax.set(xlabel="Blocks per class", ylabel="Accuracy (%)", title=title)
    ax.set(xlim=(-0.6, len(counts) - 0.4), ylim=(-2, 102))
    ax.legend(loc="lower left", frameon=False)
    return finish(figure, show)


@fill_doc
def plot_comparison(
    results: pd.DataFrame,
    baseline: str,
    estimators: str | Sequence[str] | None = None,
    *,
    metric: str = "error",
    test: str = "wilcoxon",
    alternative: str = "greater",
    correction: str | None = None,
    label_subjects: bool = False,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot each estimator's score against a baseline's, one point per subject.

    The estimator is better on the shaded side of the diagonal. The title of a panel
    counts the subjects on each side, and names a test of
    :func:`~mne_robustcsp.model_selection.paired_tests` with its p-value. A correction
    counts all estimators in the results, drawn or not.

    Parameters
    ----------
    results : pandas.DataFrame
        What :func:`~mne_robustcsp.model_selection.compare` returned.
    baseline : str
        The name of the estimator on the horizontal axis.
    estimators : str | list of str | None
        The estimators to draw, one panel each. None means all but the baseline.
    %(metric)s
    test : "wilcoxon" | "ttest"
        The signed-rank test, or the paired t-test.
    %(test_options)s
    label_subjects : bool
        Whether to write each subject's name beside its point.
    axes : matplotlib.axes.Axes | list of matplotlib.axes.Axes | None
        Where to draw, one for each estimator. None makes a new figure.
    show : bool
        Whether to show the figure.

    %(figure)s
    """
    scores = 100 * subject_scores(results, baseline, metric)
    others = scores.columns.drop(baseline).tolist()
    names = [estimators] if isinstance(estimators, str) else list(estimators or others)
    for name in names:
        check_option("estimators", name, others)
    if scores[baseline].isna().all():
        raise ValueError(
            f"{baseline!r} has no {metric} for any subject. See the column 'failure' "
            "of the results, or choose another metric."
        )
    check_option("test", test, _TESTS)
    options: Any = dict(metric=metric, alternative=alternative, correction=correction)
    tests = paired_tests(results, baseline, **options).set_index("estimator")
    p_values = tests[f"p_{test}" + "_corrected" * bool(correction)]
    method = f"{_SIDES[alternative]} {_TESTS[test]}"
    if correction:
        method += f",\n{'FDR' if 'fdr' in correction else correction.title()}-corrected"
    # All panels get the same limits, so that they can be compared by eye.
    drawn = scores[[baseline, *names]].to_numpy()
    limits = low, high = np.nanmin(drawn) - 3, np.nanmax(drawn) + 3
    label = "ROC AUC" if metric == "roc_auc" else metric.replace("_", " ")
    figure, axes = make_axes(_grid(len(names)) if axes is None else axes, len(names))
    for ax, name in zip(axes, names, strict=True):
        better = low if metric == "error" else high
        ax.fill_between(limits, limits, better, color=color(0), alpha=0.08, linewidth=0)
        ax.plot(limits, limits, color=NEUTRAL, linestyle="--", linewidth=1)
        x, y = (points := scores[[baseline, name]].dropna()).to_numpy().T
        ax.scatter(x, y, color=color(0), alpha=0.8, edgecolor="white", zorder=3)
        if label_subjects:
            for point, same in points.round(6).groupby([baseline, name]):
                ax.annotate("\n".join(map(plain, same.index)), point, (3, 3), **_BESIDE)
        ax.set(xlim=limits, ylim=limits, aspect="equal")
        ax.set_xlabel(f"{plain(baseline)}: {label} (%)")
        ax.set_ylabel(f"{plain(name)}: {label} (%)")
        title = "{n_better} better, {n_worse} worse".format(**tests.loc[name])
        if not np.isnan(p := p_values[name]):
            title += f", p = {p:.2g}\n{method}"
        ax.set_title(title, fontsize="medium")
    return finish(figure, show)


def _grid(count: int) -> list[Axes]:
    """Return the axes of a new figure, in as many rows as they need."""
    n_rows = math.ceil(count / _PANELS_PER_ROW)
    n_columns = math.ceil(count / n_rows)
    figure = plt.figure(figsize=(3.5 * n_columns, 4.0 * n_rows), layout="constrained")
    return [figure.add_subplot(n_rows, n_columns, k + 1) for k in range(count)]


@fill_doc
def plot_controls(
    table: pd.DataFrame, *, axes: Axes | None = None, show: bool = True
) -> Figure:
    """Plot each control's ROC AUC as a bar that starts at chance.

    A bar is filled if its p-value is below 0.05. Those that motor imagery should raise
    are blue, and the others orange. See :ref:`checking`.

    Parameters
    ----------
    table : pandas.DataFrame
        What :func:`~mne_robustcsp.model_selection.control_scores` returned.
    %(axes)s

    %(figure)s
    """
    check_columns(table, ["control", "roc_auc", "p_value"], "control_scores")
    figure, (ax,) = make_axes(axes, figsize=(6.0, 1.2 + 0.36 * len(table)))
    rows, areas = np.arange(len(table)), table["roc_auc"].to_numpy()
    edges = [color(int(name not in _EXPECTED)) for name in table["control"]]
    faces = np.where(table["p_value"] < _LEVEL, edges, "white").tolist()
    ax.barh(rows, areas - 0.5, 0.6, left=0.5, color=faces, edgecolor=edges, lw=1.5)
    ax.axvline(0.5, color=NEUTRAL, linestyle="--", label="chance")
    ax.set_yticks(rows, [plain(name) for name in table["control"]])
    ax.set(xlim=(min(0.4, *(areas - 0.03)), 1), ylim=(len(table) - 0.4, -0.6))
    ax.set_xlabel("ROC AUC (chance is 0.5)")
    notes = [
        f"{area:.2f}, " + ("p < 0.001" if p < 0.001 else f"p = {p:.3f}")
        for area, p in zip(areas, table["p_value"], strict=True)
    ]
    margin = ax.secondary_yaxis("right")
    margin.set_ticks(rows, notes)
    margin.tick_params(length=0, labelsize="small")
    return finish(figure, show)
