"""A fitted model and its trials as a section of an MNE report."""

from __future__ import annotations

import dataclasses
import html
from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.base import clone
from sklearn.metrics import recall_score
from sklearn.utils.validation import check_is_fitted

from .._data import Trials, after_rejection, read_trials
from .._docs import fill_doc
from .._drawing import plain, unlocated
from .._math.csp import N_COMPONENTS
from .._parallel import quiet_fits
from .._warnings import muted
from ..classification import RobustCSPClassifier
from ..covariance import weigh
from ..model_selection import compare, control_scores, mean_roc_auc
from ..outliers import summarize_channels
from ..spatial_filters import BaseCSP, RobustCSP
from ..verdicts import check_epochs, verdicts
from ._trials import draw_weights
from ._validation import plot_controls
from ._verdicts import draw_verdicts, draw_worst

_N_WORST = 4  # as many as fit on a screen
_TABLE: dict[str, Any] = {"border": 0, "justify": "left", "classes": "table table-sm"}
_STALE = ("robust-csp-stale",)  # a tag that no entry of the user's has
_CAPTIONS = {
    "Controls": (
        "The same folds with one region of the head, the time before the event, or the "
        "order of the trials alone. Signals spread over the scalp, so a filled orange "
        "bar is a reason to look, not a proof."
    ),
    "Evidence": (
        "Rank correlation of the model's score with the power in these trials, in the "
        "channel where it is strongest. Red means more power with a higher score. "
        "Imagined hand movements show near C3 and C4, and last as long as the task."
    ),
    "Trial weights": (
        "How plausible each trial is. Rings mark the outliers, and a dashed line marks "
        "a lasting change of the recording."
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
_SCORES = ["Accuracy", "Balanced accuracy", "ROC AUC"]


@fill_doc
def add_to_report(
    report: mne.Report,
    estimator: Any,
    epochs: mne.BaseEpochs,
    *,
    y: Any = None,
    cv: Any = 5,
    title: str = "Robust CSP",
    tags: tuple[str, ...] = ("robust-csp",),
    replace: bool = False,
) -> mne.Report:
    """Add a model's score, controls, evidence, verdicts and patterns to a report.

    Cross-validation describes the model only if a fresh copy, fitted on these trials,
    is that model. Any other, such as one that was aligned, adapted or fitted on another
    day, is scored as it is. A line of text stands for whatever has to be left out.

    Parameters
    ----------
    report : mne.Report
        The report. It is changed in place.
    estimator : RobustCSP | StationaryCSP | DivergenceCSP | RobustCSPClassifier | CSPSearchCV
        The fitted model.
    epochs : mne.Epochs
        The trials that it was fitted on, or later ones. They are not changed.
    y : array-like, shape (n_trials,) | None
        Their labels. None means the event codes.
    cv : int | splitter | None
        The folds of the score and the controls, as in
        :func:`~mne_robustcsp.model_selection.compare`. Each fits a fresh copy of the
        model, with an LDA after a bare CSP. None leaves both out.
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
    given = Reported(estimator, model, epochs, y)
    notes, entries = [given.origin()], {}
    with muted(), quiet_fits(False):  # reading the trials has given its warnings
        for name, make in _makers(given, cv).items():
            entries[name], reason = _attempt(make)
            notes += [f"Left out, {name[0].lower()}{name[1:]}: {reason}"] * bool(reason)
    lines = "".join(f"<p>{html.escape(note)}</p>" for note in notes)
    place: dict[str, Any] = {"section": title, "tags": tags, "replace": replace}
    report.add_html(estimator._repr_html_() + lines, "Model", **place)
    for name, entry in entries.items():
        if isinstance(entry, str):
            report.add_html(entry, name, **place)
        elif entry is not None:
            figures = np.ravel(entry).tolist()  # the evidence has one per channel type
            captions = [_CAPTIONS[name]] * len(figures)
            report.add_figure(figures, name, caption=captions, **place)
            for figure in figures:
                plt.close(figure)
        elif replace:  # Report.remove alone cannot tell one section from another
            report.add_html("", name, **place | {"tags": _STALE})
            report.remove(title=name, tags=_STALE)
    return report


def _makers(given: Reported, cv: Any) -> dict[str, Callable[[], Any]]:
    """Return what makes each entry: HTML, figures, or None if it is not called for."""
    trials, table, epochs = given.trials, given.verdicts, given.epochs
    return {
        "Score on these trials": lambda: _own_score(given),
        "Cross-validated score": lambda: None if cv is None else _score(given, cv),
        "Controls": lambda: None if cv is None else _controls(given, cv),
        "Evidence": lambda: _evidence(given),
        "Bad channels": lambda: _bad_channel_table(trials, epochs),
        "Trial weights": lambda: draw_weights(trials, table),
        "Verdicts by channel": lambda: draw_verdicts(trials, table),
        "Worst trials": lambda: draw_worst(trials, table, _N_WORST, "outlier_score"),
        "Patterns of this model": lambda: given.model.plot_patterns(
            _located(given.model.channels_.picked_info(epochs.info)), show=False
        ),
        "Patterns of plain CSP": lambda: _plain_patterns(given),
        "Flagged trials": lambda: _flagged_table(trials, table),
    }


def _attempt(make: Callable[[], Any]) -> tuple[Any, str]:
    """Return an entry, or None and the reason. MNE cannot map every kind of sensor."""
    before = set(plt.get_fignums())
    try:
        return make(), ""
    except (ValueError, RuntimeError, LookupError) as error:
        for number in set(plt.get_fignums()) - before:
            plt.close(number)
        return None, " ".join(str(error).split()) or type(error).__name__


def _own_score(given: Reported) -> str | None:
    if given.is_own_fit or isinstance(given.model, BaseCSP):
        return None
    scores = pd.DataFrame({"This model": given.own_scores()}).map("{:.0%}".format)
    return scores.to_html(**_TABLE) + (
        "<p>The model as it is, without adapting, on all the trials. If it has learned "
        "from any of them and their labels, these scores are too high.</p>"
    )


def _score(given: Reported, cv: Any) -> str:
    estimator = given.to_refit()
    try:
        folds = given.fold_scores(estimator, cv)
    except ValueError as error:
        return f"<p>There is no score: {html.escape(str(error))}</p>"
    table = folds.agg(["mean", "min", "max"]).T.map("{:.0%}".format)
    table.columns = pd.Index(["Mean", "Worst fold", "Best fold"])
    return table.to_html(**_TABLE) + (
        f"<p>In each of {len(folds)} folds, a fresh copy of the model was fitted "
        "without the trials that it was tested on. No test trial was left out for "
        "being an outlier.</p>"
    )


def _controls(given: Reported, cv: Any) -> Figure:
    table = control_scores(given.to_refit(), given.epochs, given.y, cv=cv)
    return plot_controls(table, show=False)


def _evidence(given: Reported) -> Any:
    if isinstance(given.model, BaseCSP):
        raise ValueError("A CSP has no score. Put it in a RobustCSPClassifier.")
    evidence = given.model.evidence(given.epochs)
    _located(evidence.info)
    name = given.model.input_.class_names()[-1]
    return evidence.plot_joint(title=plain(f"Score for {name}"), show=False)


def _plain_patterns(given: Reported) -> Figure:
    model = given.model
    info = _located(model.channels_.picked_info(given.epochs.info))
    count = min(len(model.patterns_), model.rank_, N_COMPONENTS)
    csp = RobustCSP(count, covariance_estimator="sample").fit(given.trials)
    return csp.plot_patterns(info, show=False)


def _located(info: mne.Info) -> mne.Info:
    """Return the info, unless its channels cannot be put on a map."""
    kinds = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    mapped = info.get_channel_types(only_data_chs=True)
    if lost := [name for name in unlocated(info) if kinds[name] in mapped]:
        raise ValueError(f"{len(lost)} channels have no position. Set a montage.")
    places = [
        (kind, *channel["loc"][:3])
        for kind, channel in zip(kinds.values(), info["chs"], strict=True)
        if kind in mapped and kind != "grad"  # MNE merges their pairs
    ]
    if len(set(places)) < len(places):
        raise ValueError("Some channels share a position, as bipolar ones can.")
    return info


def _bad_channel_table(trials: Trials, epochs: mne.BaseEpochs) -> str | None:
    bad = summarize_channels(epochs, picks=trials.channels.names).query("is_bad")
    table = {"Reason": bad["reason"], "Bad trials": bad["share"].map("{:.0%}".format)}
    advice = "<p>Add these to <code>info['bads']</code>, and fit again.</p>"
    return pd.DataFrame(table).to_html(**_TABLE) + advice if len(bad) else None


def _flagged_table(trials: Trials, table: pd.DataFrame) -> str:
    classes, codes = trials.classes(minimum=1)
    rows = pd.DataFrame(
        {
            "Epoch": trials.selection,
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


class Reported:
    """A model and some trials, which may or may not be those of its fit.

    ``estimator`` is the model itself, or the search that chose it.
    """

    def __init__(
        self, estimator: Any, model: Any, epochs: mne.BaseEpochs, y: Any
    ) -> None:
        self.estimator, self.model = estimator, model
        self.trials = model.input_.match(epochs, y, use_events=True)
        self.trials = self.trials.limited_to(model.input_.band)
        self.epochs = after_rejection(epochs)
        self.y = None if y is None else self.trials.labels
        with muted(), quiet_fits(False):
            self.is_own_fit = self._is_own_fit()
        self.verdicts = self._verdicts()

    def origin(self) -> str:
        """Say how the model stands to the trials."""
        count = len(self.trials)
        if self.is_own_fit:
            return f"The model was fitted on these {count} trials."
        how = "among themselves" if isinstance(self.model, BaseCSP) else "by the model"
        return (
            f"Fitting on these {count} trials does not give this model: it saw other "
            "trials or labels, was aligned or adapted, or starts at random. The table "
            f"above describes its own fit. Below, these trials are scored {how}."
        )

    def to_refit(self) -> Any:
        """Return a classifier whose cross-validation describes the model."""
        if not self.is_own_fit:
            raise ValueError("Copies fitted on these trials would be other models.")
        estimator = clone(self.estimator)
        if isinstance(estimator, BaseCSP):
            features = estimator.set_params(transform_into="average_power")
            estimator = RobustCSPClassifier(features)
        # Row numbers would shift once the channels that are not used are dropped.
        picks = [
            key
            for key, value in estimator.get_params().items()
            if key.endswith("picks") and "prior__" not in key and value is not None
        ]
        return estimator.set_params(**dict.fromkeys(picks, self.model.channels_.names))

    def fold_scores(self, estimator: Any, cv: Any) -> pd.DataFrame:
        """Return the scores of fresh copies, one row for each fold."""
        epochs = self.epochs.copy()
        if set(self.model.channels_.names) - set(read_trials(epochs).channels.names):
            raise ValueError("The model uses bad or auxiliary channels.")
        epochs.metadata = pd.DataFrame({"label": self.trials.labels})
        folds = compare({"it": estimator}, [epochs], cv=cv, y="label", on_error="raise")
        scores = 1 - folds["error"], folds["balanced_accuracy"], folds["roc_auc"]
        return pd.DataFrame(dict(zip(_SCORES, scores, strict=True)))

    def own_scores(self) -> pd.Series:
        """Return the scores of the classifier as it is; of one class, the accuracy."""
        model, labels = self.model, np.asarray(self.trials.labels)
        scores = [model.score(self.epochs, self.y)]  # refuses codes of other meaning
        if len(present := np.unique(labels)) > 1:
            predicted = model.predict(self.epochs)
            balanced = recall_score(labels, predicted, labels=present, average="macro")
            scores += [balanced, mean_roc_auc(model, self.epochs, labels)]
        return pd.Series(scores, _SCORES[: len(scores)])

    def _is_own_fit(self) -> bool:
        """Tell whether a fresh copy, fitted on these trials, answers as the model."""
        model, epochs = self.model, self.epochs
        if len(model.weights_) != len(self.trials):
            return False
        try:
            fresh = clone(model).fit(epochs, self.y)
        except ValueError:  # such as trials of one class
            return False
        answers = [
            each.filters_
            if isinstance(each, BaseCSP)
            else each.decision_function(epochs)
            for each in (model, fresh)
        ]
        return _agree(*answers) and _agree(model.weights_, fresh.weights_)

    def _verdicts(self) -> pd.DataFrame:
        model, trials = self.model, self.trials
        if not (self.is_own_fit or isinstance(model, BaseCSP)):
            return model.score_trials(self.epochs)
        csp = getattr(model, "spatial_filter_", model)
        weighted = weigh(trials, rank=None if csp is None else csp.rank)
        if self.is_own_fit:
            weighted = dataclasses.replace(
                weighted,
                weights=model.weights_,
                scores=getattr(model, "outlier_scores_", weighted.scores),
                segments=getattr(model, "segments_", weighted.segments),
            )
        return verdicts(weighted)


def _agree(first: np.ndarray, second: np.ndarray) -> bool:
    """Compare loosely enough for trials that have been through a FIF file."""
    return first.shape == second.shape and bool(
        np.abs(first - second).max() <= 1e-3 * np.abs(first).max()
    )
