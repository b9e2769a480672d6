"""Leave one person out: each subject's priors are fitted on all the others."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import joblib
from sklearn.base import clone

from .._threads import computing
from ..transfer import GroupPrior, Recording, summarize
from ._adaptive import is_search
from ._fingerprint import fingerprint
from ._subject import Subject


class SubjectSummary(NamedTuple):
    """What the priors of one kind keep of a subject."""

    subject: Any
    #: Two of a pair, which may be different days; else one.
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
        """Return marks of the others' data that reach this estimator."""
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
