"""CSP that avoids directions whose power drifts."""

from typing import Any

import mne
import numpy as np

from .._base import Verbose
from .._checks import check_integer, check_number
from .._docs import fill_doc
from .._math.csp import nonstationarity, tikhonov_penalty
from ..covariance import WeightedTrials
from ._base import BaseCSP, class_traces


@fill_doc
class StationaryCSP(BaseCSP):
    """Common Spatial Patterns that avoid directions whose power changes over time.

    Each class is cut into chunks of consecutive trials, and a filter is penalised by
    how much its variance differs between them. Epochs remember their order when they
    are shuffled; the trials of an array must be in time order. See :ref:`published`.

    Parameters
    ----------
    n_components : int
        Number of filters, at most the rank of the data.
    %(covariance_estimator)s
    penalty : float
        Weight of stationarity against discrimination. 0 gives :class:`RobustCSP`.
    chunk_size : int
        Trials per chunk. A chunk counts by the sum of its trials' weights, so a short
        last chunk counts for less.
    %(tikhonov)s
    %(csp_options)s
    %(picks)s
    %(info)s
    %(verbose)s

    Attributes
    ----------
    %(csp_attributes)s

    References
    ----------
    Wojcikiewicz, Vidaurre and Kawanabe (2011). Stationary common spatial patterns:
    towards robust classification of non-stationary EEG signals.

    Examples
    --------
    >>> from mne_robustcsp import RobustCSPClassifier, StationaryCSP
    %(spoiled_epochs)s
    >>> model = RobustCSPClassifier(StationaryCSP(4, penalty=0.5)).fit(epochs[:30])
    >>> model.predict(epochs[30:]).shape
    (10,)
    """

    def __init__(
        self,
        n_components: int = 6,
        *,
        covariance_estimator: Any = "wmde",
        penalty: float = 0.25,
        chunk_size: int = 5,
        tikhonov: float = 0.0,
        reg: float | str | None = None,
        log: bool | None = None,
        norm_trace: bool = False,
        rank: Any = None,
        transform_into: str = "average_power",
        component_order: str = "auto",
        picks: Any = None,
        info: mne.Info | None = None,
        verbose: Verbose = None,
    ) -> None:
        shared = reg, log, norm_trace, rank, transform_into, component_order, picks
        super().__init__(n_components, covariance_estimator, *shared, info, verbose)
        self.penalty = penalty
        self.chunk_size = chunk_size
        self.tikhonov = tikhonov

    def _find_filters(
        self, weighted: WeightedTrials, covariances: np.ndarray
    ) -> np.ndarray:
        size = check_integer("chunk_size", self.chunk_size)
        penalty = tikhonov_penalty(covariances, check_number("tikhonov", self.tikhonov))
        if check_number("penalty", self.penalty) > 0:
            # A search tries many penalties on the same class means.
            drifts = weighted.trials.cached(
                ("drift", size),
                weighted.estimators,
                lambda: _class_drifts(weighted, size),
            )
            if self.norm_trace:
                drifts = drifts / class_traces(weighted, weighted.class_means)
            penalty = penalty + self.penalty * drifts.sum(axis=0)
        return self._solve(covariances, penalty)


def _class_drifts(weighted: WeightedTrials, chunk_size: int) -> np.ndarray:
    classes = zip(weighted.members_in_time(), weighted.class_means, strict=True)
    return np.array(
        [
            nonstationarity(
                weighted.cleaned[own], weighted.weights[own], mean, chunk_size
            )
            for own, mean in classes
        ]
    )
