"""Score an estimator on parts of the data that should not tell the classes apart."""

from __future__ import annotations

from contextlib import nullcontext
from numbers import Integral
from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import clone

from .._base import logger
from .._data import (
    Dependence,
    Trials,
    after_rejection,
    dependence_of,
    pick_channels,
    read_trials,
    regions_of,
)
from .._parallel import run_jobs
from .._warnings import muted, warn
from ..transfer import GroupPrior
from ._adaptive import with_adaptation
from ._folds import describe_leak, make_folds
from ._other_subjects import PriorAlone
from ._scoring import check_classifier, class_scores, fit_clone, input_for
from ._splitters import Fold
from ._subject import LabelledEpochs

_REGIONS = ("central", "front", "back", "sides")
_SHORTEST_BEFORE = 0.15  # seconds; less holds hardly a cycle of the motor rhythms
# The variance of the mean AUC by chance, over that of independent folds. Two trials
# that are alike and happen to share a label count twice, as each is tested on the
# other. That gives 2, and real EEG with shuffled labels gives up to 2.3.
_INFLATION = 2.5


def control_scores(
    estimator: Any,
    epochs: mne.BaseEpochs,
    y: Any = None,
    *,
    cv: Any = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Cross-validate an estimator on parts of the head, and before the event.

    Signals spread over the scalp, so a control above chance is a reason to look, not
    a proof. See :ref:`checking`. A progress bar shows at MNE's log level ``"info"``.

    Parameters
    ----------
    estimator : classifier
        Any scikit-learn classifier of trials, fitted or not. Each fold fits a clone,
        on Epochs if it begins with an estimator of this package and else on an array.
        If it has ``picks``, the controls choose among those channels.
    epochs : mne.Epochs
        The trials. They are not changed.
    y : array-like, shape (n_trials,) | None
        The labels. None means the event codes.
    cv : int | splitter | iterable of (train, test) | None
        The folds, which all controls share. A number gives so many stretches of the
        recording; see :ref:`default-folds`. None means 5.
    n_jobs : int | None
        Controls to work on at once. None follows :func:`joblib.parallel_config`.

    Returns
    -------
    table : pandas.DataFrame
        One row for each control that the data allow, with the columns:

        ``control``
            ``"all"``, the estimator as it is. ``"central"``, ``"front"``, ``"back"``
            and ``"sides"``, the channels of that region alone, known by position or
            else by standard name. ``"before"``, the time before 0 alone. ``"order"``,
            a guess from the labels of the training trials nearest in time.
        ``roc_auc``
            The mean over the folds, 0 to 1, where chance is 0.5. With more than two
            classes it is the mean over each class against the rest.
        ``p_value``
            One-sided, for a score this high by chance. It is an approximation, and is
            not corrected for the number of controls.
        ``channels``
            The list of the channels' names.

    See Also
    --------
    mne_robustcsp.viz.plot_controls : Plot the table.
    mne_robustcsp.RobustCSPClassifier.evidence : Map what a fitted classifier uses.

    Examples
    --------
    >>> from mne_robustcsp import RobustCSPClassifier
    >>> from mne_robustcsp.model_selection import control_scores
    >>> from mne_robustcsp.simulation import simulate_motor_imagery
    >>> epochs = simulate_motor_imagery(20, effect=0.5, random_state=0)
    >>> table = control_scores(RobustCSPClassifier(), epochs).set_index("control")
    >>> table.loc[["central", "order"], "p_value"].lt(0.05).tolist()
    [True, False]
    """
    if not isinstance(epochs, mne.BaseEpochs):
        raise TypeError(
            f"The controls need the channels and times of mne.Epochs, got "
            f"{type(epochs).__name__}. Wrap an array in mne.EpochsArray, and join "
            "several Epochs with mne.concatenate_epochs."
        )
    if isinstance(estimator, GroupPrior):
        estimator = PriorAlone(estimator)
    check_classifier("estimator", estimator)
    names = _channels_used(estimator, epochs)
    trials = read_trials(epochs, y, picks=names)
    dependence, codes = dependence_of(trials), trials.classes()[1]
    folds = _folds(cv, trials, dependence)
    with mne.use_log_level("error"):
        epochs = after_rejection(epochs).copy().load_data().pick(names)
    channels = {"all": names}
    regions = regions_of(epochs.info)
    if not any(regions):
        warn(
            "The channels have neither positions nor standard names, so there is no "
            "control by region of the head. Call epochs.set_montage(...) first."
        )
    for region in _REGIONS:
        if region in regions:
            channels[region] = np.array(names)[regions == region].tolist()
    if epochs.times[0] <= -_SHORTEST_BEFORE and epochs.times[-1] > 0:
        channels["before"] = list(names)
    labelled = LabelledEpochs(epochs, np.asarray(trials.labels))
    jobs = [(estimator, labelled, folds, *control) for control in channels.items()]
    found = run_jobs(_control, jobs, unit="control", n_jobs=n_jobs, verbose=None)
    moments = np.argsort(trials.time_order())
    found.append([_guess_from_order(moments, codes, *fold) for fold in folds])
    channels["order"] = []
    rows = []
    for (control, used), scores in zip(channels.items(), found, strict=True):
        if isinstance(scores, str):
            logger.info(f"The control {control!r} is left out: {scores}")
        else:
            rows.append(
                (control, *auc_test(scores, folds, codes, dependence.fold_groups), used)
            )
    return pd.DataFrame(rows, columns=["control", "roc_auc", "p_value", "channels"])


def _options(estimator: Any, name: str) -> dict[str, Any]:
    """Return the parameters of this name that are set, at any depth but a prior's."""
    return {
        key: value
        for key, value in estimator.get_params(deep=True).items()
        if (path := key.split("__"))[-1] == name
        and "prior" not in path
        and value is not None
    }


def _channels_used(estimator: Any, epochs: mne.BaseEpochs) -> list[str]:
    """Return the channels that all of the estimator's ``picks`` agree on."""
    first, *others = (
        pick_channels([epochs.info], picks).names
        for picks in list(_options(estimator, "picks").values()) or [None]
    )
    return [name for name in first if all(name in other for other in others)]


def _folds(cv: Any, trials: Trials, dependence: Dependence) -> list[Fold]:
    """Return the folds that test two classes or more."""
    labels = trials.classes()[1]
    folds = make_folds(cv, np.arange(len(labels)), labels, dependence)
    if leak := describe_leak(folds, dependence):
        warn(leak)
    if not (folds := [fold for fold in folds if np.ptp(labels[fold[1]])]):
        raise ValueError(
            "No fold tests more than one class, so there is no ROC AUC. Pass a cv with "
            "larger test sets, such as cv=5."
        )
    return folds


def _control(
    estimator: Any,
    trials: LabelledEpochs,
    folds: list[Fold],
    control: str,
    names: list[str],
) -> list[np.ndarray] | str:
    """Return the scores of each fold's test trials, or why there are none."""
    epochs = trials.epochs.copy().pick(names)
    changes = dict.fromkeys(_options(estimator, "info"), epochs.info)
    changes |= dict.fromkeys(_options(estimator, "picks"), np.arange(len(names)))
    if control == "before":
        epochs.crop(tmax=epochs.times[epochs.times < 0][-1], verbose="error")
        changes |= dict.fromkeys(_options(estimator, "interval"))
    elif control != "all":
        changes |= {
            key: None
            for key, rank in _options(estimator, "rank").items()
            if not isinstance(rank, str)
        } | {
            key: min(count, len(names))
            for key, count in _options(estimator, "n_components").items()
            if isinstance(count, Integral)
        }
    model = clone(estimator).set_params(**changes)
    trials = trials._replace(epochs=epochs)
    try:
        # Warnings about the data are given once, for the control with all channels.
        with nullcontext() if control == "all" else muted():
            return [_test_scores(model, trials, *fold) for fold in folds]
    except ValueError as error:
        if control == "all":
            raise
        return str(error)


def _test_scores(
    estimator: Any, trials: LabelledEpochs, train: np.ndarray, test: np.ndarray
) -> np.ndarray:
    """Fit a clone, and return its scores as (test trials, classes)."""
    tested, classes = trials.take(test), np.unique(trials.labels)
    model, _ = fit_clone(estimator, trials.take(train))
    model = with_adaptation(model, tested.labels, tested.time_order())
    X = input_for(estimator, tested)
    if (known := class_scores(model, X)) is None:
        return (model.predict(X)[:, None] == classes).astype(float)
    scores = np.zeros((len(test), len(classes)))
    scores[:, np.searchsorted(classes, model.classes_)] = known
    return scores


def _guess_from_order(
    moments: np.ndarray, codes: np.ndarray, train: np.ndarray, test: np.ndarray
) -> np.ndarray:
    """Let the training trials vote, the nearest in time by far the most."""
    votes = 1 / np.maximum(np.abs(moments[test, None] - moments[train]), 1.0) ** 2
    return votes @ np.eye(codes.max() + 1)[codes[train]] / votes.sum(1, keepdims=True)


def auc_test(
    scores: list[np.ndarray], folds: list[Fold], codes: np.ndarray, groups: np.ndarray
) -> tuple[float, float]:
    """Return the mean ROC AUC of the folds, and its one-sided p-value.

    ``scores`` holds (test trials, classes) for each fold. Trials are ranked within
    their fold, since the scores of different fits are not on one scale. For the
    p-value, the trials of one group and class count as one.
    """
    areas, units = [], []
    for own, (_, test) in zip(scores, folds, strict=True):
        areas.append(_area(own, codes[test])[0])
        merged = pd.DataFrame(own).groupby([groups[test], codes[test]]).mean()
        units.append(_area(merged.to_numpy(), merged.index.get_level_values(1)))
    tested = np.concatenate([test for _, test in folds])
    inflation = _INFLATION * len(tested) / len(np.unique(tested))  # repeats add nothing
    total, variance = np.sum(units, axis=0)
    if variance < 1e-12:  # all scores tie
        return float(np.mean(areas)), 1.0
    z = (total - 0.5 * len(folds)) / np.sqrt(inflation * variance)
    return float(np.mean(areas)), float(stats.norm.sf(z))


def _area(scores: np.ndarray, codes: np.ndarray) -> tuple[float, float]:
    """Return the mean AUC of each class against the rest, and its variance by chance.

    The variance is that over all orders of the labels, which is exact for a sum of one
    term for each trial and its label.
    """
    n_trials = len(codes)
    present, columns, counts = np.unique(codes, return_inverse=True, return_counts=True)
    ranks = stats.rankdata(scores[:, present], axis=0) - (n_trials + 1) / 2
    terms = (ranks / (len(present) * counts * (n_trials - counts)))[:, columns]
    variance = n_trials * terms.var(axis=1).sum() / (n_trials - 1)
    return 0.5 + np.trace(terms), variance
