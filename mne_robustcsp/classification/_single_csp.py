"""The classic front end: the log power behind one CSP's filters."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
from sklearn.base import clone

from .._data import dependence_of
from .._storage import stored
from ..covariance import Weighing
from ..outliers import LaterTrials
from ..spatial_filters import BaseCSP
from ._front_end import Components, Examples, FittedFrontEnd
from ._lda import AdaptiveLDA
from ._odds import per_class
from ._overfit import honest_temperature


@stored("SingleCSP", "csp")
@dataclass
class SingleCSP:
    """A fitted CSP as a front end."""

    csp: BaseCSP

    def features(self, trials: LaterTrials) -> np.ndarray:
        """Return the CSP's features."""
        return self.csp.transform(trials.stack.measurements)

    def aligned(self, weighing: Weighing) -> "SingleCSP":
        """Keep the filters. What changes is the mean of the features."""
        return self


def fit_single_csp(weighing: Weighing, template: BaseCSP) -> FittedFrontEnd:
    """Fit a copy of the user's CSP."""
    csp, codes, weights = (
        clone(template).fit(weighing),
        weighing.codes,
        weighing.weights,
    )
    # Bad trials must not make a class look rarer.
    class_means = np.bincount(codes, weights) / np.bincount(codes)
    weights = weights * weights.mean() / class_means[codes]
    return FittedFrontEnd(
        SingleCSP(csp),
        Examples(csp.transform(weighing), codes, weights),
        Components(csp.filters_, csp.patterns_, csp.evals_),
        spatial_filter=csp,
    )


def csp_temperature(
    weighing: Weighing, csp: BaseCSP, lda: AdaptiveLDA, features: np.ndarray
) -> float:
    """Return what the LDA's scores must be multiplied with to be honest log odds."""
    # To the stand-in, a fixed shrinkage is just as much of a penalty.
    penalty = getattr(csp, "tikhonov", 0.0) + (
        csp.reg if isinstance(csp.reg, Real) else 0
    )
    return honest_temperature(
        weighing.cleaned,
        weighing.codes,
        weighing.weights,
        per_class(lda.decision_function(features)),
        len(csp.filters_),
        float(penalty),
        dependence_of(weighing.stack.measurements),
    )
