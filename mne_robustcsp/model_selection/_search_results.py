"""Cross-validate the candidates of a search one by one, and rank them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import check_scoring, get_scorer
from sklearn.model_selection import cross_validate
from sklearn.utils.metadata_routing import get_routing_for_object, process_routing

from .._parallel import run_jobs
from .._warnings import muted, warn
from ..spatial_filters import BaseCSP
from ._adaptive import with_adaptation
from ._folds import take
from ._paired_tests import DECIMALS
from ._scoring import requested, routing_enabled
from ._search_candidates import distance_from_plain

Results = dict[str, Any]

_TEST_SCORE = "mean_test_"


@dataclass
class FoldScorer:
    """Apply a scorer to the ``Trials`` of one fold."""

    scorer: Callable[..., Any]
    #: All trials as the user passed them, if the scorer may look at them.
    original: Any = None

    def __call__(self, model: Any, X: Any, y: np.ndarray, **params: Any) -> Any:
        running = with_adaptation(model, y, X.time_order())
        fold = X if self.original is None else take(self.original, X.rows)
        return self.scorer(running, fold, y, **params)

    def get_metadata_routing(self) -> Any:
        """Request what the scorer requests."""
        return get_routing_for_object(self.scorer)


def fold_scorer(scoring: Any, model: Any, X: Any) -> FoldScorer:
    """Return the scorer of a search, given its ``scoring`` and its input."""
    original = X if _reads_trials(scoring) else None
    return FoldScorer(check_scoring(model, scoring), original)


def score_candidates(
    search: Any, jobs: list[dict[str, Any]], trials: Any, parent_task: Any
) -> list[Results | str]:
    """Return each candidate's results, or why there are none.

    ``jobs`` holds the arguments of ``cross_validate`` for each candidate.
    """
    options = {"max_subtasks": len(jobs), "sequential_subtasks": False}
    task = subtask(parent_task, "search", **options)
    owner = None if task is None else search  # its cv or refit may have no pickle
    with reporting(task, search):
        return run_jobs(
            _score_candidate,
            [
                (job, trials, owner, subtask(task, "candidate", task_id=index))
                for index, job in enumerate(jobs)
            ],
            unit="candidate",
            n_jobs=search.n_jobs,
            verbose=search.verbose,
        )


def _reads_trials(scoring: Any) -> bool:
    """Tell whether a scorer may do more with ``X`` than hand it to the model."""
    scorers = scoring.values() if isinstance(scoring, dict) else [scoring]
    made_by_sklearn = type(get_scorer("accuracy"))
    return any(callable(s) and type(s) is not made_by_sklearn for s in scorers)


def _score_candidate(
    job: dict[str, Any], trials: Any, search: Any, task: Any
) -> Results | str:
    """Return one candidate's entries of ``cv_results_``, or why there are none."""
    # A grid is meant to include extreme values, so only the refit may warn.
    with reporting(task, search), muted():
        try:
            folds = cross_validate(
                X=trials, y=trials.labels, error_score="raise", **job
            )
        except Exception as error:
            return f"{type(error).__name__}: {error}"
    results: Results = {}
    for name, values in folds.items():
        if name.startswith(("test_", "train_")):
            results |= {f"split{k}_{name}": value for k, value in enumerate(values)}
        results |= {f"mean_{name}": values.mean(), f"std_{name}": values.std()}
        if name.startswith("test_"):  # holds scikit-learn's place for the rank
            results[f"rank_{name}"] = 0
    if all(np.isnan(results[_TEST_SCORE + name]) for name in metrics_of(results)):
        return "its score is NaN. A test fold may lack a class that the metric needs."
    return results


def metrics_of(results: Results) -> list[str]:
    """Return the names of the metrics. A single one is called ``"score"``."""
    return [k.removeprefix(_TEST_SCORE) for k in results if k.startswith(_TEST_SCORE)]


def join_results(outcomes: list[Results | str], candidates: list[dict]) -> Results:
    """Return the ``cv_results_`` of all candidates, with NaN for those that failed."""
    _report_failures(outcomes, candidates)
    example = next(outcome for outcome in outcomes if not isinstance(outcome, str))
    results: Results = {
        key: np.array([np.nan if isinstance(o, str) else o[key] for o in outcomes])
        for key in example
    }
    for name in sorted({name for candidate in candidates for name in candidate}):
        column = results[f"param_{name}"] = np.ma.masked_all(len(candidates), object)
        for index, candidate in enumerate(candidates):
            if name in candidate:
                column[index] = candidate[name]
    for name in metrics_of(example):
        scores = results[_TEST_SCORE + name].round(DECIMALS)
        ranks = rankdata(-np.nan_to_num(scores, nan=-np.inf), method="min")
        results[f"rank_test_{name}"] = ranks.astype(np.int32)
    return results | {"params": candidates}


def check_refit(refit: Any, metrics: list[str]) -> None:
    """Refuse a ``refit`` that does not say which of several metrics decides."""
    if refit and not callable(refit) and refit not in metrics:
        raise ValueError(
            f"With several metrics, refit must name the one that decides ({metrics}), "
            f"or be a function or False, got {refit!r}."
        )


def best_by_metric(results: Results, metric: str) -> int:
    """Return the winner's index. A tie goes to the candidate nearest plain CSP."""
    if np.isnan(results[_TEST_SCORE + metric]).all():
        raise ValueError(
            f"Every candidate's {metric} is NaN. A test fold may lack a class that the "
            "metric needs. Choose another metric or other folds."
        )
    winners = np.flatnonzero(results[f"rank_test_{metric}"] == 1).tolist()
    return min(winners, key=lambda index: distance_from_plain(results["params"][index]))


def best_by_function(results: Results, choose: Callable[[Results], Any]) -> int:
    """Return the index that the user's function chooses."""
    index, count = choose(results), len(results["params"])
    if not isinstance(index, Integral):
        raise TypeError(f"refit must return the index of a candidate, got {index!r}.")
    if not 0 <= int(index) < count:
        raise IndexError(f"refit returned {index}, but there are {count} candidates.")
    return int(index)


def _report_failures(outcomes: list[Results | str], candidates: list[dict]) -> None:
    failed = [i for i, outcome in enumerate(outcomes) if isinstance(outcome, str)]
    if not failed:
        return
    report = (
        f"{len(failed)} of {len(outcomes)} candidates could not be fitted. The first "
        f"was {candidates[failed[0]]}: {outcomes[failed[0]]}"
    )
    if len(failed) == len(outcomes):
        raise ValueError(report)
    warn(report, FitFailedWarning)


def route(
    search: Any, model: Any, scorer: Any, groups: Any, params: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """Return the arguments for the splitter, for ``cross_validate`` and for a refit."""
    if not routing_enabled():
        return {"groups": groups}, params, params
    offered = params if groups is None else params | {"groups": groups}
    wanted = requested(model, "fit", offered) | requested(scorer, "score", offered)
    if isinstance(search.estimator, BaseCSP):
        lost = requested(search.estimator, "fit", offered).keys() - wanted.keys()
        if lost:
            raise ValueError(
                f"The CSP requests {sorted(lost)}, which the classifier around it does "
                "not take. Search a pipeline of the CSP and a classifier instead."
            )
    routed = process_routing(search, "fit", **(params | wanted))
    split = dict(routed.splitter.split)
    if "groups" not in wanted:  # only the splitter gets them, so no step must decline
        split.setdefault("groups", groups)
    return split, wanted, dict(routed.estimator.fit)


def subtask(parent: Any, name: str, **options: Any) -> Any:
    """Return the context that callbacks get for a part of a task; None without any."""
    return None if parent is None else parent.subcontext(task_name=name, **options)


@contextmanager
def reporting(
    task: Any, search: Any, fitted: Any = None, **data: Any
) -> Iterator[None]:
    """Call scikit-learn's callbacks around a task, and pass them on to ``fitted``."""
    if task is None:
        yield
        return
    with nullcontext() if fitted is None else task.propagate_callback_context(fitted):
        task.call_on_fit_task_begin(estimator=search, **data)
        try:
            yield
        finally:
            task.call_on_fit_task_end(estimator=search, **data)
