"""Several estimators over many subjects."""

import copy
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import pandas as pd
from sklearn.base import clone

from .._base import Verbose, log_line, logs_info
from .._checks import check_option
from .._docs import fill_doc
from .._parallel import run_jobs
from .._warnings import warn
from ..transfer import GroupPrior
from ._checkpoint import Rows, append_record, open_checkpoint, result_key
from ._other_subjects import (
    OtherSubjects,
    PriorAlone,
    SubjectSummary,
    kinds_of_prior,
    summarize_subject,
)
from ._scoring import check_classifier, score_fold
from ._subject import Subject, SubjectSplitter

_COUNTS = ["fold", "n_train", "n_test"]
_SCORES = ["error", "balanced_accuracy", "roc_auc", "fit_time", "predict_time"]
_COLUMNS = ["subject", "estimator", *_COUNTS, *_SCORES, "failure", "params"]
#: One estimator's result on one subject: its key in the checkpoint, or "" if it is not
#: to be stored; its rows, or None if the checkpoint has them; and any warning of a
#: leak, which would be lost if another process gave it.
_Outcome = tuple[str, Rows | None, str]


@fill_doc
def compare(
    estimators: Mapping[str, Any],
    subjects: Mapping[Any, Any] | Iterable[Any],
    *,
    load: Callable[[Any], Any] | None = None,
    cv: Any = None,
    split: str | None = None,
    y: str | None = None,
    groups: str | None = None,
    checkpoint: str | os.PathLike | None = None,
    on_error: str = "record",
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Score several classifiers on many subjects, all on the same folds.

    Every classifier sees the good data channels: as Epochs if it begins with an
    estimator of this package, and as an array otherwise. The input is not changed.
    An adaptive classifier is scored as it would run; see :ref:`scoring-adaptive`.
    An unfitted :class:`~mne_robustcsp.GroupPrior` is fitted, for each subject, on all
    the other subjects; see :ref:`leave-one-person-out`.

    Parameters
    ----------
    estimators : dict of str to classifier
        The scikit-learn classifiers, by name. Each fold fits a clone. A
        :class:`~mne_robustcsp.GroupPrior` counts as one that uses no labels.
    subjects : dict | list
        With ``load``, the names of the subjects. Without, their data, in a dict by
        name or in a list (named 0, 1, ...). The data of a subject are
        :class:`mne.Epochs`, loaded or not, or a ``(train, test)`` pair of Epochs.
        Of a pair, the channels that are good in both are used.
    load : callable | None
        ``load(name)`` returns the data of one subject; if ``subjects`` is a dict,
        ``load`` gets its values, such as file names. It is called inside the job,
        so that each job holds one subject in memory at a time.
    cv : splitter | int | None
        A scikit-learn splitter, or a number of folds, which keep any ``groups`` whole;
        see :ref:`default-folds`. None means :class:`LeaveOneBlockOut` if there are
        groups, and 5 folds otherwise. Folds that part overlapping trials warn.
    split : str | None
        In place of ``cv``, a metadata column that marks each epoch ``"train"`` or
        ``"test"``.
    y : str | None
        The metadata column with the labels. None means the event codes.
    groups : str | None
        The metadata column with each epoch's block or run. It reaches ``cv``, and
        any search among the estimators whose own splitter uses groups. With metadata
        routing, it reaches whatever requests it.
    checkpoint : path-like | None
        A file of JSON lines, extended as each subject finishes. A later call
        loads the subjects again and reuses a result if the data, the folds and the
        estimator are known to be unchanged. It computes the others again: failures,
        and estimators that hold a function or class from no installed package.
    on_error : "record" | "raise"
        Whether to note an error in the table, warn and go on, or to stop.
    %(jobs)s

    Returns
    -------
    results : pandas.DataFrame
        One row per subject, estimator and fold, with the columns:

        ``subject``, ``estimator``, ``fold``
            What was scored. Folds count from 0.
        ``n_train``, ``n_test``
            Numbers of trials.
        ``error``, ``balanced_accuracy``, ``roc_auc``
            Scores on the test trials, from 0 to 1. With more than two classes the
            area is the mean over each class against the rest. It is NaN if the
            fold tests one class, or the classifier gives nothing but labels.
        ``fit_time``, ``predict_time``
            Seconds. The second includes any adapting.
        ``failure``
            The error message, missing if there was none. An estimator that fails
            in any fold has a single row for that subject, without scores.
        ``params``, ``param_<name>``
            What a search chose, as a dict and as one column per parameter. Values
            other than numbers, strings and None appear as their ``repr``.

    See Also
    --------
    paired_tests : Test the differences between the estimators.
    mne_robustcsp.viz.plot_comparison : Plot them.

    Examples
    --------
    >>> from mne_robustcsp import RobustCSP, RobustCSPClassifier
    >>> from mne_robustcsp.model_selection import compare
    >>> from mne_robustcsp.simulation import simulate_motor_imagery
    >>> subjects = [simulate_motor_imagery(15, random_state=seed) for seed in range(2)]
    >>> models = {
    ...     "default": RobustCSPClassifier(),
    ...     "classic": RobustCSPClassifier(RobustCSP()),
    ... }
    >>> results = compare(models, subjects, cv=3, verbose=False)
    >>> results.groupby("estimator").size().tolist()  # 2 subjects, 3 folds
    [6, 6]
    """
    check_option("on_error", on_error, ("record", "raise"))
    estimators = _check_estimators(estimators)
    names, sources = _check_subjects(subjects, load)
    splitter = SubjectSplitter(cv, split, y, groups)
    kinds = kinds_of_prior(estimators)
    if kinds and len(names) < 2:
        raise ValueError(
            "An unfitted GroupPrior is fitted on the other subjects, but there is only "
            "one subject. Pass more, or a fitted prior."
        )
    path = None if checkpoint is None else Path(checkpoint).expanduser()
    stored = {} if path is None else open_checkpoint(path)
    stored_keys = None if path is None else frozenset(stored)
    study = _Study(estimators, load, splitter, stored_keys, on_error)
    not_stored: set[str] = set()
    leaks: dict[int, str] = {}
    rows: list[Rows] = [[] for _ in names]

    def collect(index: int, outcomes: dict[str, _Outcome]) -> None:
        subject = names[index]
        for name, (key, folds, leak) in outcomes.items():
            if leak:
                leaks[index] = f"Subject {subject!r}: {leak}"
            if folds is None:
                folds = stored[key]
            elif path and key:
                append_record(path, key, subject, name, folds)
            elif path and "failure" not in folds[0]:
                not_stored.add(name)
            rows[index] += [{"subject": subject, "estimator": name} | f for f in folds]

    others = _find_others(study, kinds, names, sources, n_jobs, verbose)
    jobs = [(study, *job) for job in zip(sources, others, strict=True)]
    run_jobs(
        _evaluate, jobs, collect=collect, unit="subject", n_jobs=n_jobs, verbose=verbose
    )
    if not_stored and logs_info(verbose):
        log_line(
            f"The checkpoint leaves out {sorted(not_stored)}, for which a change could "
            "go unnoticed."
        )
    results = _tabulate([row for own in rows for row in own])
    if leaks:
        more = f" The folds of {len(leaks)} subjects leak." * (len(leaks) > 1)
        warn(leaks[min(leaks)] + more)
    _warn_of_failures(results)
    return results


@dataclass(frozen=True)
class _Study:
    """What a job needs besides its subject."""

    estimators: dict[str, Any]
    load: Callable[[Any], Any] | None
    splitter: SubjectSplitter
    stored_keys: frozenset[str] | None  # None without a checkpoint
    on_error: str

    def read(self, source: Any) -> Subject:
        """Load one subject, and divide the trials."""
        data = source if self.load is None else self.load(source)
        # A splitter that holds a generator must start afresh, whatever n_jobs is.
        return copy.deepcopy(self.splitter).apply(data)

    def failure(self, error: Exception) -> str:
        """Return the note of an error, or raise it."""
        if self.on_error == "raise":
            raise error
        return f"{type(error).__name__}: {error}"


def _find_others(
    study: _Study,
    kinds: dict[str, GroupPrior],
    names: list[Any],
    sources: list[Any],
    n_jobs: int | None,
    verbose: Verbose,
) -> list[dict[str, list[SubjectSummary]]]:
    """Return for each subject the summaries of all the others, by kind of prior."""
    if not kinds:
        return [{} for _ in names]
    jobs = [(study, kinds, *job) for job in zip(names, sources, strict=True)]
    found = run_jobs(_summarize, jobs, unit="summary", n_jobs=n_jobs, verbose=verbose)
    failures = {
        name: outcome
        for name, own in zip(names, found, strict=True)
        for outcome in own.values()
        if isinstance(outcome, str)
    }
    if failures:
        warn(
            f"The priors leave out the subjects {list(failures)}. The first failed "
            f"with {next(iter(failures.values()))}"
        )

    def without(index: int, kind: str) -> list[SubjectSummary]:
        rest = [own[kind] for own in found[:index] + found[index + 1 :]]
        return [outcome for outcome in rest if isinstance(outcome, SubjectSummary)]

    return [{kind: without(i, kind) for kind in kinds} for i in range(len(names))]


def _summarize(
    study: _Study, kinds: dict[str, GroupPrior], name: Any, source: Any
) -> dict[str, SubjectSummary | str]:
    """Load one subject. Return what each kind of prior keeps, or why it cannot."""
    try:
        subject = study.read(source)
    except Exception as error:
        return dict.fromkeys(kinds, study.failure(error))
    outcomes: dict[str, SubjectSummary | str] = {}
    for kind, prior in kinds.items():
        try:
            outcomes[kind] = summarize_subject(name, subject, prior)
        except Exception as error:
            outcomes[kind] = study.failure(error)
    return outcomes


def _evaluate(
    study: _Study, source: Any, summaries: dict[str, list[SubjectSummary]]
) -> dict[str, _Outcome]:
    """Load one subject and score every estimator that the checkpoint lacks."""

    def fail(error: Exception) -> _Outcome:
        return "", [{"failure": study.failure(error)}], ""

    try:
        subject = study.read(source)
    except Exception as error:
        return dict.fromkeys(study.estimators, fail(error))
    others = OtherSubjects(summaries)
    outcomes: dict[str, _Outcome] = {}
    for name, estimator in study.estimators.items():
        key = ""
        if study.stored_keys is not None:  # here, since a worker has its own globals
            key = result_key(estimator, subject, others.digests_for(estimator))
        if key and key in (study.stored_keys or ()):
            outcomes[name] = key, None, subject.leak
            continue
        try:
            model = others.fill(estimator)
            folds = [
                {"fold": fold}
                | score_fold(model, subject.train.take(train), subject.test.take(test))
                for fold, (train, test) in enumerate(subject.folds)
            ]
            outcomes[name] = key, folds, subject.leak
        except Exception as error:
            outcomes[name] = fail(error)
    return outcomes


def _check_estimators(estimators: Any) -> dict[str, Any]:
    named = isinstance(estimators, Mapping) and len(estimators) > 0
    if not named or not all(isinstance(name, str) for name in estimators):
        raise TypeError(
            "estimators must be a dict of classifiers by name, such as "
            f"{{'robust': RobustCSPClassifier()}}, got {estimators!r}."
        )
    estimators = {
        name: PriorAlone(estimator) if isinstance(estimator, GroupPrior) else estimator
        for name, estimator in estimators.items()
    }
    for name, estimator in estimators.items():
        check_classifier(f"estimators[{name!r}]", estimator)
    return {name: clone(estimator) for name, estimator in estimators.items()}


def _check_subjects(subjects: Any, load: Any) -> tuple[list[Any], list[Any]]:
    """Return the name of each subject, and its data or what ``load`` is to get."""
    if not isinstance(subjects, Iterable) or isinstance(subjects, str | mne.BaseEpochs):
        raise TypeError(
            f"subjects must be a list or a dict, got {type(subjects).__name__}. Put a "
            "single subject in a list."
        )
    if load is not None and not callable(load):
        raise TypeError(f"load must be a function of a subject's name, got {load!r}.")
    if isinstance(subjects, Mapping):
        names, sources = list(subjects), list(subjects.values())
    else:
        sources = list(subjects)
        names = list(range(len(sources))) if load is None else sources
    if not names:
        raise ValueError("subjects is empty. Pass at least one subject.")
    if load is None and isinstance(sources[0], str | int | os.PathLike):
        raise TypeError(
            f"subjects holds {sources[0]!r}, which is not Epochs. Pass load, a "
            "function that returns the Epochs for such a name."
        )
    if len(set(names)) < len(names):
        raise ValueError(f"subjects must name each subject once, got {names}.")
    return names, sources


def _tabulate(rows: Rows) -> pd.DataFrame:
    params = [row.get("params", {}) for row in rows]
    types = dict.fromkeys(_COUNTS, "Int64") | dict.fromkeys(_SCORES, "float64")
    results = pd.DataFrame(rows, columns=_COLUMNS).astype(types | {"failure": "string"})
    results["params"] = params
    return results.join(pd.DataFrame(params).add_prefix("param_"))


def _warn_of_failures(results: pd.DataFrame) -> None:
    failed = results[results["failure"].notna()]
    if len(failed):
        first = failed.iloc[0]
        warn(
            f"{failed['subject'].nunique()} of {results['subject'].nunique()} subjects "
            "had failures. See the column 'failure', or pass on_error='raise' for a "
            f"traceback. The first is {first['estimator']!r} on subject "
            f"{first['subject']}: {first['failure']}"
        )
