"""A fitted model and its trials as a section of an MNE report."""

import dataclasses
import html
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._data import Measurements, Trials, measure_later
from .._docs import fill_doc
from .._drawing import unlocated
from .._warnings import muted
from ..classification import RobustCSPClassifier
from ..covariance import weigh
from ..model_selection import compare
from ..spatial_filters import BaseCSP, RobustCSP
from ..verdicts import check_epochs, verdicts
from ._fitted import check_fitted_trials
from ._trials import draw_weights
from ._verdicts import draw_verdicts
from ._worst import draw_worst

_N_WORST = 4  # as many as fit on a screen
_N_PLAIN = 6  # the usual number of CSP filters
_TABLE: dict[str, Any] = {"border": 0, "justify": "left", "classes": "table table-sm"}
_CAPTIONS = {
    "Trial weights": (
        "How much each trial counts in the fit. Rings mark the outliers, and a dashed "
        "line marks a lasting change of the recording."
    ),
    "Verdicts by channel": (
        "Each trial's amplitude in each channel, over the channel's usual one. Every "
        "outlier has a marker on its worst channel, whose shape gives the reason."
    ),
    "Worst trials": (
        "The trials of highest outlier score, each beside a typical trial. The worst "
        "channel is in colour, and the time of the cause is shaded."
    ),
    "Patterns of this model": (
        "Where on the scalp the model's components come from. Imagined hand movements "
        "show near C3 and C4. A spot on one electrode or over the eyes is an artefact."
    ),
    "Patterns of plain CSP": "To compare: CSP on the same trials, without weights.",
}


@fill_doc
def add_to_report(
    report: mne.Report,
    estimator: Any,
    epochs: mne.BaseEpochs,
    *,
    cv: Any = 5,
    title: str = "Robust CSP",
    tags: tuple[str, ...] = ("robust-csp",),
    replace: bool = False,
) -> mne.Report:
    """Add a model's cross-validated score, its verdicts and its patterns to a report.

    Parameters
    ----------
    report : mne.Report
        The report. It is changed in place.
    estimator : RobustCSP | StationaryCSP | DivergenceCSP | RobustCSPClassifier | CSPSearchCV
        The fitted model.
    epochs : mne.Epochs
        The trials that it was fitted on, with their classes as events. They are not
        changed. Without a montage, a note takes the place of the patterns.
    cv : int | splitter | None
        The folds of the score, as in :func:`~mne_robustcsp.model_selection.compare`.
        Each fits a fresh copy of the model, with an LDA after a bare CSP. None leaves
        the score out.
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

    Examples
    --------
    >>> import mne
    >>> from mne_robustcsp import RobustCSP, viz
    %(spoiled_epochs)s
    >>> report = viz.add_to_report(mne.Report(), RobustCSP().fit(epochs), epochs)
    >>> fname = report.save("report.html", open_browser=False, overwrite=True)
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
    measurements = measure_later(epochs, model.channels_, use_events=True)
    if isinstance(model, RobustCSPClassifier):
        measurements = measurements.limited_to(model.calibration_.frame.band)
    check_fitted_trials(model, len(measurements))
    trials, table = measurements.trials, _own_verdicts(model, measurements)
    figures = {
        "Trial weights": draw_weights(trials, table),
        "Verdicts by channel": draw_verdicts(measurements, table),
        "Worst trials": draw_worst(measurements, table, _N_WORST),
    }
    summary = estimator._repr_html_()
    if unlocated(model.channels_.picked_info(epochs.info)):
        summary += "<p>The patterns are not drawn, because there is no montage.</p>"
    else:
        figures |= _patterns(model, measurements, epochs.info)
    place = {"section": title, "tags": tags, "replace": replace}
    report.add_html(summary, "Model", **place)
    if cv is not None:
        report.add_html(_score(estimator, epochs, cv), "Cross-validated score", **place)
    for name, figure in figures.items():
        report.add_figure(figure, name, caption=_CAPTIONS[name], **place)
        plt.close(figure)
    report.add_html(_flagged_table(trials, table), "Flagged trials", **place)
    return report


def _score(estimator: Any, epochs: mne.BaseEpochs, cv: Any) -> str:
    if isinstance(estimator, BaseCSP):
        features = clone(estimator).set_params(transform_into="average_power")
        estimator = RobustCSPClassifier(features)
    try:
        with muted():  # the model's own fit has said what there is to say of the data
            folds = compare(
                {"model": estimator}, [epochs], cv=cv, on_error="raise", verbose=False
            )
    except ValueError as error:
        return f"<p>There is no score: {html.escape(str(error))}</p>"
    scores = {
        "Accuracy": 1 - folds["error"],
        "Balanced accuracy": folds["balanced_accuracy"],
        "ROC AUC": folds["roc_auc"],
    }
    table = pd.DataFrame(scores).agg(["mean", "min", "max"]).T.map("{:.0%}".format)
    table.columns = pd.Index(["Mean", "Worst fold", "Best fold"])
    return table.to_html(**_TABLE) + (
        f"<p>In each of {len(folds)} folds, a fresh copy of the model was fitted "
        "without the trials that it was tested on. No test trial was left out for "
        "being an outlier.</p>"
    )


def _own_verdicts(model: Any, measurements: Measurements) -> pd.DataFrame:
    """Explain the model's own weights and scores, whatever labels it had."""
    csp = getattr(model, "spatial_filter_", model)
    weighing = weigh(measurements, rank=None if csp is None else csp.rank)
    scores = getattr(model, "outlier_scores_", weighing.scores)
    segments = getattr(model, "segments_", weighing.segments)
    own = {"weights": model.weights_, "scores": scores, "segments": segments}
    return verdicts(dataclasses.replace(weighing, **own))


def _patterns(model: Any, trials: Measurements, info: mne.Info) -> dict[str, Figure]:
    count = min(len(model.patterns_), model.rank_, _N_PLAIN)
    with muted():
        plain = RobustCSP(count, covariance_estimator="sample", verbose=False).fit(
            trials
        )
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
            "Reason": table["outlier_reason"],
            "Onset (s)": table["outlier_onset"].round(2),
            "Duration (s)": table["outlier_duration"].round(2),
        }
    )[table["is_outlier"]]
    if rows.empty:
        return f"<p>None of the {len(table)} trials is an outlier.</p>"
    return rows.sort_values("Outlier score", ascending=False).to_html(
        index=False, **_TABLE
    )
