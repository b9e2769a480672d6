"""CSP on robust class covariances."""

from typing import Any

import mne
import numpy as np

from .._base import Verbose
from .._checks import check_number
from .._docs import fill_doc
from .._math.csp import tikhonov_penalty
from ..covariance import WeightedTrials
from ._base import BaseCSP


@fill_doc
class RobustCSP(BaseCSP):
    """Common Spatial Patterns in which implausible trials count for little.

    Each class covariance is a weighted mean of its trials. With
    ``covariance_estimator="sample"`` this is ordinary CSP. See :ref:`published`.

    Parameters
    ----------
    n_components : int
        Number of filters, at most the rank of the data.
    %(covariance_estimator)s
    %(tikhonov)s
    %(csp_options)s
    %(picks)s
    %(info)s
    %(verbose)s

    Attributes
    ----------
    %(csp_attributes)s

    See Also
    --------
    RobustCSPClassifier : Also keeps bad trials away from the classifier.

    Examples
    --------
    >>> from mne_robustcsp import RobustCSP
    %(spoiled_epochs)s
    >>> csp = RobustCSP(n_components=4).fit(epochs)
    >>> csp.transform(epochs).shape
    (40, 4)
    >>> figure = csp.plot_patterns()
    """

    def __init__(
        self,
        n_components: int = 6,
        *,
        covariance_estimator: Any = "wmde",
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
        self.tikhonov = tikhonov

    def _find_filters(
        self, weighted: WeightedTrials, covariances: np.ndarray
    ) -> np.ndarray:
        strength = check_number("tikhonov", self.tikhonov)
        return self._solve(covariances, tikhonov_penalty(covariances, strength))
