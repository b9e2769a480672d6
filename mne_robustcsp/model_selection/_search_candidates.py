"""The models that a search tries, and the published grids of their parameters."""

from numbers import Real
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import Pipeline

from ..classification import RobustCSPClassifier
from ..covariance import MCD, GaussianMDE, SampleCovariance, WishartMDE, make_estimator
from ..spatial_filters import BaseCSP, DivergenceCSP, RobustCSP, StationaryCSP

_INSIDE_CLASSIFIER = "spatial_filter__"
_ORDERS = [0, 0.0001, 0.001, 0.01, 0.05, 0.1, 0.15, 0.2, 0.25, 0.5, 0.75, 1, 1.5, 2, 5]
# The paper prints the second value as 0.1, but its Table 2 shows that it is 0.01.
_PENALTIES = [0, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 10]
_CHUNK_SIZES = [1, 3, 5, 8]
# Whether a larger value departs more (1) or less (-1) from plain CSP.
_DIRECTIONS = {
    "beta": 1,
    "sample_beta": 1,
    "support_fraction": -1,
    "penalty": 1,
    "tikhonov": 1,
    "reg": 1,
}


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


def published_grid(csp: BaseCSP) -> dict[str, list[Any]]:
    """Return the grid of the paper behind ``csp``, which may be changed to suit it."""
    if isinstance(csp, StationaryCSP):
        return {"chunk_size": _CHUNK_SIZES, "penalty": _PENALTIES}
    if isinstance(csp, DivergenceCSP):
        has_order = csp.divergence in ("beta", "gamma")
        return {"beta": _ORDERS if has_order else [0, 1]}
    inner = csp.covariance_estimator = make_estimator(csp.covariance_estimator)
    if isinstance(inner, MCD):
        fractions = np.linspace(0.5, 1, 11).round(2)
        return {"covariance_estimator__support_fraction": fractions.tolist()}
    if isinstance(inner, GaussianMDE):
        return {"covariance_estimator__beta": (2.0 ** np.arange(-15, 1)).tolist()}
    if isinstance(inner, WishartMDE):
        return {"covariance_estimator__beta": (2 ** np.linspace(-15, -8, 15)).tolist()}
    return {}  # plain CSP has nothing to choose


def distance_from_plain(params: dict[str, Any]) -> tuple[float, ...]:
    """Return a key that sorts candidates from plain CSP to the most robustified."""
    amounts = dict.fromkeys(["covariance_estimator", *_DIRECTIONS], 0.0)
    for key, value in params.items():
        name = key.rpartition("__")[2]
        if name == "covariance_estimator":
            amounts[name] += not (
                isinstance(value, SampleCovariance) or value == "sample"
            )
        elif name in _DIRECTIONS and isinstance(value, Real):
            amounts[name] += _DIRECTIONS[name] * float(value)
        elif name in _DIRECTIONS and value not in (None, "empirical"):
            amounts[name] = np.inf  # chosen from the data, such as "auto"
    return tuple(amounts.values())
