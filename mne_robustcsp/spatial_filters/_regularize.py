"""MNE's ``reg`` argument, for weighted class covariances."""

from typing import Any

import numpy as np

from .._checks import check_number, check_option
from .._math.robust import effective_count
from .._math.shrinkage import ledoit_wolf_intensity, oas_intensity, shrink
from ..covariance._by_class import ClassFits

_NAMES = (None, "empirical", "ledoit_wolf", "oas", "shrinkage", "diagonal_fixed")
_MNE_DEFAULT = 0.1  # of "shrinkage" and "diagonal_fixed"


def check_reg(reg: Any) -> None:
    """Refuse what is neither a known name nor an intensity."""
    if reg is None or isinstance(reg, str):
        check_option("reg", reg, _NAMES)
    else:
        check_number("reg", reg, maximum=1.0)


def regularized(fits: ClassFits, reg: Any) -> np.ndarray:
    """Return the class covariances, shrunk within the subspace."""
    if reg in (None, "empirical"):
        return fits.covariances
    if reg == "diagonal_fixed":
        return np.array([c + _MNE_DEFAULT * shrink(c, 1.0) for c in fits.covariances])
    return np.array(
        [
            shrink(covariance, _intensity(fits, code, reg))
            for code, covariance in enumerate(fits.covariances)
        ]
    )


def _intensity(fits: ClassFits, code: int, reg: Any) -> float:
    if not isinstance(reg, str):
        return float(reg)
    if reg == "shrinkage":
        return _MNE_DEFAULT
    members, covariance = fits.codes == code, fits.covariances[code]
    stack = fits.stack
    weights = fits.weights[members, None] * getattr(
        fits.estimators[code], "time_weights_", np.ones(stack.trials.n_times)
    )
    if reg == "oas":
        return oas_intensity(covariance, effective_count(weights))

    def squared_norms(batch: np.ndarray) -> np.ndarray:
        if stack.space.centered:
            batch = batch - batch.mean(axis=-1, keepdims=True)
        return np.square(stack.project(batch)).sum(axis=1)

    fourth = np.average(stack.trials[members].map(squared_norms) ** 2, weights=weights)
    return ledoit_wolf_intensity(covariance, fourth, effective_count(weights))
