"""A fitted model and its trials as a section of an MNE report."""

import html
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.utils.validation import check_is_fitted

from .._input import Trials, match_trials
from ..classification import RobustCSPClassifier
from ..covariance._metadata import check_epochs, judge_trials
from ..spatial_filters import RobustCSP
from ..spatial_filters._base import BaseCSP
from ._topomaps import unlocated
from ._trials import draw_weights, draw_worst

_N_WORST = 4


def add_to_report(
    report: mne.Report,
    estimator: Any,
    epochs: mne.BaseEpochs,
    *,
    title: str = "Robust CSP",
    tags: tuple[str, ...] = ("robust-csp",),
    replace: bool = False,
) -> mne.Report:
    """Add trial weights, the worst trials, patterns and flagged trials to a report.

    Parameters
    ----------
    report : mne.Report
        The report. It is changed in place.
    estimator : RobustCSP | StationaryCSP | DivergenceCSP | RobustCSPClassifier | CSPSearchCV
        The fitted model.
    epochs : mne.Epochs
        The trials that it was fitted on, with their classes as events. They are not
        changed. Without a montage, a note takes the place of the patterns.
    title : str
        Name of the section.
    tags : tuple of str
        Tags of its entries.
    replace : bool
        Whether to replace an earlier section of this name.

    Returns
    -------
    report : mne.Report
        The same object.
    """  # noqa: E501
    if not isinstance(report, mne.Report):
        raise TypeError(f"report must be an mne.Report, got {type(report).__name__}.")
    check_epochs(epochs)
    check_is_fitted(estimator)
    model = getattr(estimator, "best_estimator_", estimator)
    if not isinstance(model, BaseCSP | RobustCSPClassifier):
        raise TypeError(
            f"Pass a fitted CSP, classifier or search, got {type(model).__name__}."
        )
    trials = match_trials(epochs, model._channels, use_events=True)
    if len(trials) != len(model.weights_):
        raise ValueError(
            f"The fit saw {len(model.weights_)} trials, but these are {len(trials)}. "
            "Pass the Epochs that were fitted."
        )
    csp: Any = getattr(model, "spatial_filter_", model)
    table = judge_trials(trials, "wmde" if csp is None else csp.covariance_estimator)
    table["trial_weight"] = model.weights_
    figures = {
        "Trial weights": draw_weights(trials, table),
        "Worst trials": draw_worst(trials, table, epochs.times, _N_WORST),
    }
    summary = estimator._repr_html_()
    if unlocated(model._channels.picked_info(epochs.info)):
        summary += "<p>The patterns are not drawn, because there is no montage.</p>"
    else:
        figures |= _patterns(model, trials, epochs.info)
    place = {"section": html.escape(title), "tags": tags, "replace": replace}
    report.add_html(summary, "Model", **place)
    for name, figure in figures.items():
        report.add_figure(figure, name, **place)
        plt.close(figure)
    report.add_html(_flagged_table(trials, table), "Flagged trials", **place)
    return report


def _patterns(model: Any, trials: Trials, info: mne.Info) -> dict[str, Figure]:
    count = min(len(model.patterns_), model.rank_, 6)
    plain = RobustCSP(count, covariance_estimator="sample", verbose=False).fit(trials)
    return {
        "Patterns of this model": model.plot_patterns(info, show=False),
        "Patterns of plain CSP": plain.plot_patterns(info, show=False),
    }


def _flagged_table(trials: Trials, table: pd.DataFrame) -> str:
    classes, codes = trials.classes(minimum=1)
    rows = pd.DataFrame(
        {
            "Epoch": range(len(table)),
            "Condition": np.array(trials.class_names(classes))[codes],
            "Weight": table["trial_weight"].map("{:.3f}".format),
            "Outlier score": table["outlier_score"].round(1),
            "Worst channel": table["worst_channel"],
        }
    )[table["is_outlier"]]
    if rows.empty:
        return f"<p>None of the {len(table)} trials is an outlier.</p>"
    return rows.sort_values("Outlier score", ascending=False).to_html(
        index=False, escape=True, border=0, justify="left", classes="table table-sm"
    )
