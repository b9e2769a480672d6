"""A prior, as far as the classifier knows it. The real one is in ``transfer``."""

from typing import Any

from sklearn.exceptions import NotFittedError

from .._base import Estimator
from .._storage import stored


@stored(None, group="group_")
class BasePrior(Estimator):
    """A prior, as far as a classifier needs to know it."""

    group_: Any


def group_of(prior: Any) -> Any:
    """Return what a classifier's ``prior`` argument holds."""
    if prior is None:
        return None
    if not isinstance(prior, BasePrior):
        raise TypeError(
            f"prior must be a fitted GroupPrior or None, got {type(prior).__name__}. "
            "Pass GroupPrior().fit(recordings)."
        )
    if not hasattr(prior, "group_"):
        raise NotFittedError(
            "The prior is not fitted. Pass GroupPrior().fit(recordings). Only compare "
            "takes an unfitted one, which it fits on the other subjects."
        )
    return prior.group_
