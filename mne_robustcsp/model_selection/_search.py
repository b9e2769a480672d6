"""Grid search that computes the trial covariances once."""

from collections.abc import Callable
from copy import copy
from functools import wraps
from os import PathLike
from time import perf_counter
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.metrics import check_scoring
from sklearn.model_selection import GridSearchCV
from sklearn.utils import ClassifierTags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._base import EpochsEstimator, Verbose
from .._data import dependence_of
from .._docs import fill_doc
from .._parallel import quiet_fits
from ..classification import read_for
from ._adaptive import adapts, warn_if_adaptation_is_hidden, with_adaptation
from ._folds import (
    align_params,
    check_events_are_labels,
    holds_epochs,
    search_folds,
    without_rejected,
)
from ._search_candidates import as_classifier, first_step, make_candidates
from ._search_results import (
    Results,
    best_by_function,
    best_by_metric,
    check_refit,
    fold_scorer,
    join_results,
    metrics_of,
    reporting,
    route,
    score_candidates,
    subtask,
)

try:
    from sklearn.callback import with_callbacks
except ImportError:  # callbacks came with scikit-learn 1.9

    def with_callbacks(method: Any) -> Any:
        """Leave the method as it is."""
        return method


def _if_classifier_has(method: str) -> Any:
    """Inherit a method that, before a fit too, exists if the classifier has it."""

    def check(search: "CSPSearchCV") -> bool:
        model = getattr(search, "best_estimator_", as_classifier(search.estimator))
        return bool(search.refit) and hasattr(model, method)

    inherited = getattr(GridSearchCV, method)

    @wraps(inherited)
    def call(search: "CSPSearchCV", X: Any) -> Any:
        check_is_fitted(search)
        return inherited(search, X)

    return available_if(check)(call)


@fill_doc
class CSPSearchCV(EpochsEstimator, GridSearchCV):
    """Choose a CSP's parameters by cross-validation, fast.

    This is :class:`sklearn.model_selection.GridSearchCV` with the trial covariances
    computed once. A candidate that cannot be fitted scores NaN, and a tie goes to the
    candidate nearest plain CSP. An adaptive classifier is scored as it would run; see
    :ref:`scoring-adaptive`.

    Parameters
    ----------
    estimator : RobustCSPClassifier | RobustCSP | StationaryCSP | DivergenceCSP | Pipeline
        What to tune. A bare CSP is put inside a :class:`~mne_robustcsp.RobustCSPClassifier`.
        A pipeline must start with one of the others.
    param_grid : dict | list of dict | None
        Values to try, by the parameter names of ``estimator``. None is the published
        grid of its CSP: beta or the support of the covariance estimator, penalty and
        chunk size, or the order of the divergence. A classifier without a
        ``spatial_filter`` then gets ``RobustCSP()``.
    cv : int | splitter | iterable
        As in scikit-learn, but a number gives so many stretches of the recording; see
        :ref:`default-folds`. Folds that part overlapping or repeated trials warn.
    scoring : str | callable | list | dict | None
        One metric or several, as in scikit-learn. None is accuracy. A function
        ``scorer(model, X, y)`` gets the fold as the kind of data that ``fit`` got.
    n_jobs : int | None
        Candidates to evaluate at once, through joblib.
    refit : bool | str | callable
        Whether to fit the best candidate on all the trials. With several metrics, the
        name of the one that decides. A function gets ``cv_results_`` and returns the
        index of its choice.
    return_train_score : bool
        Whether ``cv_results_`` also holds the scores on the training folds.
    verbose : bool | str | int | None
        MNE's log level. By default there is a progress bar; False silences it.

    Attributes
    ----------
    cv_results_ : dict of ndarray
        Scores and times of every candidate, as in scikit-learn.
    best_params_ : dict
        The chosen parameters.
    best_score_ : float
        Their mean score. It is optimistic: cross-validate the search itself for an
        honest one. It is absent if ``refit`` is a function.
    best_index_ : int
        Their position in ``cv_results_``.
    best_estimator_ : RobustCSPClassifier | Pipeline
        The refitted winner. The CSP is its ``spatial_filter_``.
    n_splits_ : int
        Number of folds.
    scorer_ : callable | dict
        The metric, or several by name.
    multimetric_ : bool
        Whether there are several.
    refit_time_ : float
        Seconds that the last fit took.

    Examples
    --------
    >>> from mne_robustcsp import RobustCSP
    >>> from mne_robustcsp.model_selection import CSPSearchCV
    %(spoiled_epochs)s
    >>> search = CSPSearchCV(RobustCSP(), {"n_components": [2, 4]}).fit(epochs)
    >>> list(search.best_params_)
    ['n_components']
    """  # noqa: E501

    #: Event names by code; None after a fit on Epochs with labels of the user's own.
    _conditions: dict[int, str] | None = {}  # noqa: RUF012

    def __init__(
        self,
        estimator: Any,
        param_grid: Any = None,
        cv: Any = 5,
        *,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: bool | str | Callable[[Results], int] = True,
        return_train_score: bool = False,
        verbose: Verbose = None,
    ) -> None:
        self.estimator = estimator
        self.param_grid = param_grid
        self.cv = cv
        self.scoring = scoring
        self.n_jobs = n_jobs
        self.refit = refit
        self.return_train_score = return_train_score
        self.verbose = verbose

    @fill_doc
    def fit(self, X: Any, y: Any = None, *, groups: Any = None, **params: Any) -> Self:
        """Score every candidate, and refit the best.

        Parameters
        ----------
        %(X)s
        %(y)s
        groups : array-like, shape (n_trials,) or (n_recordings,) | None
            The block, run or subject of each trial, for the splitter. With metadata
            routing, also for the steps and scorers that request it.
        **params : dict
            For the ``fit`` of a pipeline's steps, as in scikit-learn.

        %(fitted)s
        """
        with self._fitting(self.verbose):
            self._search(X, y, groups, params)
        return self

    @fill_doc
    def predict(self, X: Any) -> np.ndarray:
        """Return the predictions of the best estimator.

        %(trials)s

        %(labels)s
        """
        return self._best().predict(X)

    @property
    def n_features_in_(self) -> int:
        """The number of channels in the input, as ``best_estimator_`` counts them."""
        return self._best().n_features_in_

    predict_proba = _if_classifier_has("predict_proba")
    decision_function = _if_classifier_has("decision_function")
    transform = _if_classifier_has("transform")
    inverse_transform = _if_classifier_has("inverse_transform")

    @fill_doc
    def score(self, X: Any, y: Any = None, **params: Any) -> float:
        """Score the best estimator in the way that the candidates were scored.

        Parameters
        ----------
        %(X)s
        %(y)s
        **params : dict
            For the scorer, with metadata routing.

        Returns
        -------
        score : float
            The metric that decided the search.
        """
        best = self._best()
        if y is not None and not holds_epochs(X):
            labels, order = y, np.arange(len(y))
        else:
            trials = read_for(first_step(best), X, y)
            trials.classes(minimum=1)
            if y is None:
                check_events_are_labels(trials, self._conditions, self.classes_)
            labels, order = trials.labels, trials.time_order()
            X, params = without_rejected(X), align_params(trials, params)
        search = copy(self)
        search.best_estimator_ = with_adaptation(best, labels, order)
        return GridSearchCV.score(search, X, labels, **params)

    def get_metadata_routing(self) -> Any:
        """Return the routing of a grid search of the classifier."""
        search = copy(self)
        search.estimator, search.error_score = as_classifier(self.estimator), np.nan
        return GridSearchCV.get_metadata_routing(search)

    @fill_doc
    def save(self, fname: str | PathLike[str], overwrite: bool = False) -> None:
        """Save ``best_estimator_``, which is what reading the file gives back.

        %(file)s
        """
        EpochsEstimator.save(self._best(), fname, overwrite)

    def _best(self) -> Any:
        check_is_fitted(self)
        if not self.refit:
            raise AttributeError("There is no best_estimator_. Fit with refit=True.")
        return self.best_estimator_

    @with_callbacks
    def _search(self, X: Any, y: Any, groups: Any, params: dict[str, Any]) -> None:
        candidates, models = make_candidates(self.estimator, self.param_grid)
        for model in models:
            warn_if_adaptation_is_hidden(model)
        self._set_scorer()
        trials = read_for(first_step(models[0]), X, y)
        trials.classes()
        self._conditions = None if trials.has_own_labels else trials.conditions
        trials.covariances()  # once, before any other process gets a copy
        X = without_rejected(X)
        scorer = check_scoring(models[0], self.scoring)
        groups, params = trials.groups_per_trial(groups), align_params(trials, params)
        for_split, for_folds, for_refit = route(self, models[0], scorer, groups, params)
        folds, chronological = search_folds(
            self.cv, X, trials, dependence_of(trials), for_split
        )
        self.n_splits_ = len(folds)
        jobs = [
            {
                "estimator": model,
                "cv": chronological if adapts(model) else folds,
                "scoring": fold_scorer(self.scoring, model, X),
                "params": for_folds,
                "return_train_score": self.return_train_score,
            }
            for model in models
        ]

        task = None
        if hasattr(self, "_skl_callbacks"):  # set_callbacks was called
            task = self._init_callback_context(max_subtasks=1 + bool(self.refit))
        with reporting(task, self, X=X, y=trials.labels):
            outcomes = score_candidates(self, jobs, trials, task)
            self.cv_results_ = join_results(outcomes, candidates)
            self._choose()
            if self.refit:
                best = clone(models[self.best_index_])
                refit = subtask(task, "refit-with-best-params")
                with reporting(refit, self, best, X=X, y=trials.labels):
                    self._refit(best, trials, for_refit)

    def _set_scorer(self) -> None:
        model, scoring = as_classifier(self.estimator), self.scoring
        self.scorer_ = check_scoring(model, scoring)
        if isinstance(scoring, list | tuple | set | dict):
            named = scoring if isinstance(scoring, dict) else {s: s for s in scoring}
            check_refit(self.refit, list(named))
            self.scorer_ = {name: check_scoring(model, s) for name, s in named.items()}

    def _choose(self) -> None:
        results, metrics = self.cv_results_, metrics_of(self.cv_results_)
        # A function shows only by its results that it gives several metrics.
        self.multimetric_ = isinstance(self.scorer_, dict) or metrics != ["score"]
        if callable(self.refit):
            self.best_index_ = best_by_function(results, self.refit)
        elif self.multimetric_ and not self.refit:
            return
        else:
            metric = "score"
            if self.multimetric_:
                check_refit(self.refit, metrics)
                metric = str(self.refit)
            self.best_index_ = best_by_metric(results, metric)
            self.best_score_ = results[f"mean_test_{metric}"][self.best_index_]
        self.best_params_ = results["params"][self.best_index_]

    def _refit(self, best: Any, trials: Any, params: dict[str, Any]) -> None:
        start = perf_counter()
        with quiet_fits(self.verbose):
            self.best_estimator_ = best.fit(trials, trials.labels, **params)
        self.refit_time_ = perf_counter() - start

    def _findings(self) -> dict[str, str]:
        found = {"candidates": str(len(self.cv_results_["params"]))}
        if hasattr(self, "best_params_"):
            chosen = [
                f"{key.rpartition('__')[2]}={value:{'.3g' * isinstance(value, float)}}"
                for key, value in self.best_params_.items()
            ]
            found["best"] = " ".join(chosen) or "the only one"
        if hasattr(self, "best_score_"):
            found["score"] = f"{self.best_score_:.3f}"
        return found

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.estimator_type, tags.classifier_tags = "classifier", ClassifierTags()
        return tags
