"""The published parameter grids, and which candidates are the least robustified."""

from numbers import Real
from typing import Any

import numpy as np

from ..covariance import MCD, GaussianMDE, SampleCovariance, WishartMDE, make_estimator
from ..spatial_filters import BaseCSP, DivergenceCSP, StationaryCSP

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
