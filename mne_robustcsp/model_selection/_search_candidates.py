"""The models that a search tries."""

from typing import Any

from sklearn.base import clone
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import Pipeline

from ..classification import RobustCSPClassifier
from ..spatial_filters import BaseCSP, RobustCSP
from ._search_grids import published_grid

_INSIDE_CLASSIFIER = "spatial_filter__"


def as_classifier(estimator: Any) -> Any:
    """Put a bare CSP inside the classifier."""
    is_bare = isinstance(estimator, BaseCSP)
    return RobustCSPClassifier(estimator) if is_bare else estimator


def first_step(model: Any) -> Any:
    """Return the estimator of this package that reads the trials."""
    step = model[0] if isinstance(model, Pipeline) else model
    if not isinstance(step, BaseCSP | RobustCSPClassifier):
        raise TypeError(
            "estimator must be a CSP or the classifier of this package, or a pipeline "
            f"that starts with one, got {type(step).__name__}. Use GridSearchCV for it."
        )
    return step


def make_candidates(estimator: Any, grid: Any) -> tuple[list[dict], list[Any]]:
    """Return each candidate's parameters, by the user's names, and its classifier."""
    estimator = clone(estimator)
    step = first_step(estimator)
    if grid is None:
        prefix = f"{estimator.steps[0][0]}__" if isinstance(estimator, Pipeline) else ""
        if isinstance(step, RobustCSPClassifier):
            if step.prior is not None:
                raise ValueError(
                    "Without param_grid the search tunes a CSP, but a prior joins the "
                    "default model only. Pass a grid, such as {'prior': [None, prior]}."
                )
            step.spatial_filter = step.spatial_filter or RobustCSP()
            step, prefix = step.spatial_filter, prefix + _INSIDE_CLASSIFIER
        grid = {prefix + key: values for key, values in published_grid(step).items()}
    candidates = list(ParameterGrid(grid))
    if not candidates:
        raise ValueError("param_grid is an empty list. Pass candidates, or None.")
    models = [
        as_classifier(clone(estimator).set_params(**clone(candidate, safe=False)))
        for candidate in candidates
    ]
    _check_same_channels(models)
    return candidates, models


def _check_same_channels(models: list[Any]) -> None:
    def channel_options(model: Any) -> str:
        params = first_step(model).get_params()
        options = [(key.rpartition("__")[2], value) for key, value in params.items()]
        # The repr of an Info leaves out most of the names.
        return repr(
            [
                (name, value, getattr(value, "ch_names", None))
                for name, value in options
                if name in ("picks", "info") and value is not None
            ]
        )

    if len(set(map(channel_options, models))) > 1:
        raise ValueError(
            "CSPSearchCV shares one set of channels, so it cannot vary picks or "
            "info. Use scikit-learn's GridSearchCV for that."
        )
