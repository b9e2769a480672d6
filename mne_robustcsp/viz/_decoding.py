"""Plots that explain a fitted search, classifier or divergence CSP."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sklearn.utils.validation import check_is_fitted

from .._checks import check_option
from .._docs import fill_doc
from .._drawing import NEUTRAL, RING, color, finish, look, make_axes, marker, plain
from .._math.divergence import VARIANCE_FLOOR
from ..classification import RobustCSPClassifier
from ..spatial_filters import DivergenceCSP, gaussian_divergence


@fill_doc
def plot_search(
    search: Any,
    param: str | None = None,
    *,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Plot the cross-validated error against a parameter of a fitted search.

    Each setting of the other parameters gets a line; bars are standard errors over
    the folds.

    Parameters
    ----------
    search : CSPSearchCV
        The fitted search.
    param : str | None
        The parameter, such as ``"beta"`` or ``"penalty"``. By default the one with the
        most values.
    %(axes)s

    %(figure)s
    """
    check_is_fitted(search)
    results = search.cv_results_
    grid = pd.DataFrame(results["params"], dtype=object)
    if grid.empty:
        raise ValueError("The search varied no parameter. Give it a param_grid.")
    short = {name.rpartition("__")[2]: name for name in grid} | {n: n for n in grid}
    param = param or grid.map(str).nunique().idxmax()
    check_option("param", param, short)
    values, others = grid[short[param]], grid.drop(columns=short[param])
    numeric = all(isinstance(value, Real) for value in values)
    x = values.to_numpy(float) if numeric else values.map(str).to_numpy()
    lines = np.array(
        [
            ", ".join(
                f"{key.rpartition('__')[2]}={value}" for key, value in row.items()
            )
            for _, row in others.iterrows()
        ]
    )
    metric = _plotted_metric(search)
    is_error = metric == "accuracy" or search.scoring in (None, "accuracy")
    y = results[f"mean_test_{metric}"]
    y = 100 * (1 - y) if is_error else y
    bars = (100 if is_error else 1) * results[f"std_test_{metric}"]
    bars = bars / np.sqrt(max(search.n_splits_ - 1, 1))
    figure, (ax,) = make_axes(axes)
    for index, line in enumerate(dict.fromkeys(lines.tolist())):
        rows = np.flatnonzero(lines == line)
        rows = rows[np.argsort(x[rows])] if numeric else rows
        style = look(index, line)
        ax.errorbar(x[rows], y[rows], bars[rows], markersize=4, elinewidth=0.5, **style)
    if (best := getattr(search, "best_index_", None)) is not None:
        ax.scatter(x[best], y[best], label="chosen", zorder=3, **RING)
    if numeric and (positive := x[x > 0]).size and positive.max() > 20 * positive.min():
        if (x > 0).all():
            ax.set_xscale("log")
        else:
            ax.set_xscale("symlog", linthresh=positive.min(), linscale=0.5)
            ax.set_xlim(-0.3 * positive.min(), 1.5 * positive.max())
    ylabel = "Cross-validated error (%)" if is_error else f"Cross-validated {metric}"
    ax.set(xlabel=param.rpartition("__")[2], ylabel=ylabel)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")
    return finish(figure, show)


def _plotted_metric(search: Any) -> str:
    """Return the metric that decided a search, or else its first."""
    keys = [key for key in search.cv_results_ if key.startswith("mean_test_")]
    metrics = [key.removeprefix("mean_test_") for key in keys]
    return search.refit if search.refit in metrics else metrics[0]


@fill_doc
def plot_features(
    classifier: RobustCSPClassifier,
    train: Any,
    test: Any = None,
    *,
    y_train: Any = None,
    y_test: Any = None,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Plot training and test features with the decision boundary.

    Two features are drawn as they are. More are projected on the plane that holds the
    discriminant directions, so that the boundary is exact for up to three classes. The
    default classifier's single score is drawn against the trial number.

    Parameters
    ----------
    classifier : RobustCSPClassifier
        The fitted classifier.
    train : mne.Epochs | list of mne.Epochs | ndarray
        The training trials, drawn hollow.
    test : mne.Epochs | list of mne.Epochs | ndarray | None
        The test trials, drawn filled.
    y_train : array-like | None
        Labels of the training trials. With Epochs, None means the event codes.
    y_test : array-like | None
        Labels of the test trials.
    %(axes)s

    %(figure)s
    """
    if not isinstance(classifier, RobustCSPClassifier):
        raise TypeError(f"Pass a RobustCSPClassifier, got {type(classifier).__name__}.")
    given = {"training": (train, y_train), "test": (test, y_test)}
    check_is_fitted(classifier)
    spec, offset = classifier.input_, classifier.tracker_.offset
    sets = {
        name: spec.read(X, y, use_events=True)
        for name, (X, y) in given.items()
        if X is not None
    }
    features = {
        name: classifier.decoder_.features(spec.crop(trials))[0] - offset
        for name, trials in sets.items()
    }
    origin, plane, labels = _feature_plane(classifier, features["training"])
    figure, (ax,) = make_axes(axes, figsize=(5.5, 4.5))
    n_drawn = 0
    for name, trials in sets.items():
        points = (features[name] - origin) @ plane.T
        if len(origin) == 1:
            points[:, 1] = n_drawn + np.arange(len(points))
        n_drawn += len(points)
        classes, codes = trials.classes(minimum=1)
        for code, condition in enumerate(trials.class_names(classes)):
            index = int(np.searchsorted(classifier.classes_, classes[code]))
            ax.scatter(
                points[codes == code, 0],
                points[codes == code, 1],
                s=26,
                marker=marker(index),
                edgecolors=color(index),
                facecolors=color(index) if name == "test" else "none",
                label=f"{plain(condition)}, {name}",
            )
    _draw_boundaries(ax, classifier, origin, plane)
    ax.set(xlabel=labels[0], ylabel=labels[1])
    below: Any = dict(loc="upper center", bbox_to_anchor=(0.5, -0.16), frameon=False)
    ax.legend(fontsize="small", ncols=len(sets), **below)
    return finish(figure, show)


def _feature_plane(
    classifier: RobustCSPClassifier, features: np.ndarray
) -> tuple[np.ndarray, np.ndarray, tuple[str, str]]:
    """Return an origin, two directions in feature space, and their labels."""
    if features.shape[1] == 1:
        name = "Score (log odds)" if classifier.spatial_filter_ is None else "CSP0 (AU)"
        return np.zeros(1), np.eye(2, 1), (name, "Trial (by position)")
    if features.shape[1] == 2:
        return np.zeros(2), np.eye(2), ("CSP0 (log power)", "CSP1 (log power)")
    weights, origin = classifier.lda_.coef_, np.median(features, axis=0)
    if len(weights) > 1:
        plane = np.linalg.svd(weights - weights.mean(axis=0)).Vh[:2]
        return origin, plane, ("First discriminant (AU)", "Second discriminant (AU)")
    along = weights[0] / np.linalg.norm(weights[0])
    rest = (features - origin) - np.outer((features - origin) @ along, along)
    plane = np.array([along, np.linalg.svd(rest, full_matrices=False).Vh[0]])
    return origin, plane, ("Discriminant (log power)", "Largest other axis (log power)")


def _draw_boundaries(
    ax: Axes, classifier: RobustCSPClassifier, origin: np.ndarray, plane: np.ndarray
) -> None:
    x, y = np.meshgrid(
        np.linspace(*ax.get_xlim(), 200), np.linspace(*ax.get_ylim(), 200)
    )
    points = origin + np.c_[x.ravel(), y.ravel()] @ plane
    scores = classifier.lda_.decision_function(points)
    if scores.ndim == 1:
        scores = np.c_[np.zeros_like(scores), scores]
    for code in range(scores.shape[1] - 1):
        lead = scores[:, code] - np.delete(scores, code, axis=1).max(axis=1)
        if lead.min() < 0 < lead.max():
            ax.contour(x, y, lead.reshape(x.shape), [0], colors="black", linewidths=1)


@fill_doc
def plot_divergences(
    csp: DivergenceCSP,
    X: Any,
    divergences: Sequence[str] = ("kl", "bhattacharyya"),
    *,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Plot the sorted, cumulated divergences between the paired trials.

    The further a curve sags below the diagonal, the more a few pairs rule that sum.
    Trial weights are left out, so that only the divergences are compared.

    Parameters
    ----------
    csp : DivergenceCSP
        The fitted filters. Their ``beta`` is the order of beta and gamma.
    X : mne.Epochs | list of mne.Epochs | ndarray
        The trials that were fitted.
    divergences : sequence of str
        Any of ``"kl"``, ``"beta"``, ``"gamma"`` and ``"bhattacharyya"``.
    %(axes)s

    %(figure)s
    """
    if not isinstance(csp, DivergenceCSP):
        raise TypeError(f"Pass a DivergenceCSP, got {type(csp).__name__}.")
    check_is_fitted(csp)
    trials = csp.input_.match(X)
    if len(trials) != len(csp.weights_):
        raise ValueError(
            f"The fit saw {len(csp.weights_)} trials, but these are {len(trials)}. "
            "Pass the trials that were fitted."
        )
    covariances = trials.covariances(csp.covariance_estimators_[0].centers)
    filtered = csp.filters_ @ covariances @ csp.filters_.T
    floor = 2 * VARIANCE_FLOOR * np.median(filtered.diagonal(0, 1, 2))
    filtered += floor * np.eye(len(csp.filters_))
    first, second = filtered[csp.pairs_.T]
    figure, (ax,) = make_axes(axes, figsize=(5.0, 4.0))
    ax.plot([0, len(csp.pairs_)], [0, 100], ":", color=NEUTRAL, label="equal shares")
    for index, name in enumerate(
        [divergences] if isinstance(divergences, str) else divergences
    ):
        values = np.sort(gaussian_divergence(first, second, name, csp.beta))
        shares = 100 * np.r_[0, values.cumsum()] / values.sum()
        ax.plot(
            shares, color=color(index), marker=marker(index), markersize=3, label=name
        )
    ax.set(
        xlabel="Pairs of trials, smallest divergence first",
        ylabel="Share of the sum (%)",
    )
    ax.legend()
    return finish(figure, show)
