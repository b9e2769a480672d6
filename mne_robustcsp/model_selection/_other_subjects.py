"""Priors in a comparison: fitted on the other subjects, or scored on their own."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Self

import joblib
import numpy as np
from scipy.special import softmax
from sklearn.base import ClassifierMixin, clone
from sklearn.utils.validation import check_is_fitted

from .._base import EpochsEstimator
from .._data import match_classes, read_trials
from .._threads import computing
from ..classification import per_class
from ..transfer import GroupPrior, Recording, summarize
from ._adaptive import is_search
from ._checkpoint import fingerprint
from ._subject import Subject


class SubjectSummary(NamedTuple):
    """What the priors of one kind keep of a subject."""

    subject: Any
    #: Two for a (train, test) pair, which may be different days; otherwise one.
    recordings: list[Recording]
    digest: str | None


def kinds_of_prior(estimators: Mapping[str, Any]) -> dict[str, GroupPrior]:
    """Return one unfitted prior for each choice of band and channels."""
    kinds: dict[str, GroupPrior] = {}
    for name, estimator in estimators.items():
        priors = _unfitted_priors(estimator)
        if priors and (tuned := _tuned_prior_options(estimator)):
            raise ValueError(
                f"estimators[{name!r}] searches {tuned[0]!r}, but its prior is fitted "
                "before the search. List whole priors in the grid instead, as in "
                "{'prior': [GroupPrior(), GroupPrior(band=(8, 13))]}."
            )
        kinds |= {_kind(prior): prior for prior in priors}
    return kinds


def summarize_subject(name: Any, subject: Subject, prior: GroupPrior) -> SubjectSummary:
    """Reduce all trials of a subject to what a prior needs, which is no samples."""
    with computing():
        recordings = [
            summarize(trials.epochs, prior.band, prior.picks, trials.labels)
            for trials in subject.recordings
        ]
    return SubjectSummary(name, recordings, fingerprint(recordings))


class OtherSubjects:
    """All subjects but one. Each kind of prior is fitted once, and only if needed."""

    def __init__(self, summaries: dict[str, list[SubjectSummary]]) -> None:
        self._summaries = summaries
        self._fitted: dict[str, GroupPrior] = {}

    def digests_for(self, estimator: Any) -> list[str | None]:
        """Return digests of the other subjects that this estimator learns from."""
        return [
            summary.digest
            for prior in _unfitted_priors(estimator)
            for summary in self._summaries[_kind(prior)]
        ]

    def fill(self, estimator: Any) -> Any:
        """Return the estimator with a fitted prior in place of each unfitted one."""
        fitted = {id(prior): self._fit(prior) for prior in _unfitted_priors(estimator)}
        # What deepcopy finds in its memo it takes for the copy, at any depth.
        return copy.deepcopy(estimator, fitted) if fitted else estimator

    def _fit(self, prior: GroupPrior) -> GroupPrior:
        if (kind := _kind(prior)) not in self._fitted:
            self._fitted[kind] = _fit_on(self._summaries[kind], prior)
        return self._fitted[kind]


def _fit_on(summaries: list[SubjectSummary], prior: GroupPrior) -> GroupPrior:
    if not summaries:
        raise ValueError(
            "None of the other subjects could be used for the prior. Pass "
            "on_error='raise' to see why."
        )
    try:
        return clone(prior).fit([r for each in summaries for r in each.recordings])
    except ValueError as error:
        owners = [each.subject for each in summaries for _ in each.recordings]
        raise ValueError(
            f"{error} (Counted from 0, the recordings are of the subjects {owners}.)"
        ) from None


def _kind(prior: GroupPrior) -> str:
    return joblib.hash((prior.band, prior.picks))


def _unfitted_priors(estimator: Any) -> list[GroupPrior]:
    return [
        part
        for part in _parts(estimator)
        if isinstance(part, GroupPrior) and not part.__sklearn_is_fitted__()
    ]


def _tuned_prior_options(estimator: Any) -> list[str]:
    return [
        key
        for search in filter(is_search, _parts(estimator))
        for name in ("param_grid", "param_distributions")
        for grid in _parts(getattr(search, name, None))
        if isinstance(grid, Mapping)
        for key in grid
        if "prior" in str(key).split("__")[:-1]
    ]


def _parts(value: Any) -> Iterator[Any]:
    """Yield a value and all within it: parameters, a pipeline's steps, a grid."""
    yield value
    if hasattr(value, "get_params") and not isinstance(value, type):
        value = value.get_params(deep=False)
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from _parts(item)


class PriorAlone(ClassifierMixin, EpochsEstimator):
    """Aligns a prior to the training trials, and answers in the subject's labels."""

    def __init__(self, prior: GroupPrior) -> None:
        self.prior = prior

    def fit(self, X: Any, y: Any) -> Self:
        """Align. Of ``y`` it reads only which classes exist."""
        check_is_fitted(self.prior)
        trials, group = read_trials(X, y), self.prior.group_
        # The subject's event codes need not be the prior's.
        classes = trials.classes(minimum=1)[0]
        places = match_classes(
            classes.tolist(),
            trials.class_names(classes),
            group.labels,
            group.conditions,
        )
        self.classes_, self.columns_ = classes[places >= 0], places[places >= 0]
        # The classes are matched, so the model must not warn of other event codes.
        self.model_ = self.prior.aligned_to(read_trials(X))
        self.model_.input_.conditions = {}
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Return the most probable of the classes that the subject has."""
        return self.classes_[self._scores(X).argmax(axis=1)]

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the probabilities of those classes."""
        return softmax(self._scores(X), axis=1)

    def _scores(self, X: Any) -> np.ndarray:
        return per_class(self.model_.decision_function(X))[:, self.columns_]

    def _findings(self) -> dict[str, str]:
        return {"classes": str(len(self.classes_))}
