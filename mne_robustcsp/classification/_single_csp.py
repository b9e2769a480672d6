"""The classic model: the log power behind one CSP's filters, and an LDA."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from sklearn.base import clone

from .._data import Measurements, dependence_of
from .._storage import stored
from .._warnings import muted
from ..covariance import Weighing, weigh
from ..outliers import (
    OUTLIER_THRESHOLD,
    Judged,
    LaterTrials,
    SampleRepairer,
    judge_together,
)
from ..spatial_filters import BaseCSP
from ._components import Components
from ._front_end import Fitted
from ._lda import AdaptiveLDA
from ._odds import per_class
from ._overfit import honest_temperature


@stored("SingleCSP", "csp", "repairer")
@dataclass
class SingleCSP:
    """A fitted CSP as a front end."""

    csp: BaseCSP
    repairer: SampleRepairer | None = None

    def features(self, trials: LaterTrials) -> tuple[np.ndarray, dict[int, float]]:
        """Return the CSP's features. A trial adapts as far as it was sound."""
        decoded = trials.decoded
        if self.repairer is not None:
            decoded = self.repairer.repaired(decoded)
        return self.csp.transform(decoded), {}

    def aligned(
        self, judged: Judged, decoded: Measurements
    ) -> tuple["SingleCSP", np.ndarray]:
        """Keep the filters. What changes is the mean of the features."""
        if self.repairer is None:
            return self, judged.weights
        repairer = SampleRepairer.fit(decoded)
        repaired = replace(judged.covariances, measurements=repairer.repaired(decoded))
        return replace(self, repairer=repairer), judge_together(repaired).weights


def fit_single_csp(
    recorded: Measurements,
    decoded: Measurements,
    template: BaseCSP,
    repairs: bool,
    lda: AdaptiveLDA,
) -> Fitted:
    """Fit a copy of the user's CSP, and the LDA."""

    def weighed(trials: Measurements) -> Weighing:
        estimator = template.covariance_estimator
        return weigh(trials, estimator, rank=template.rank, to_classify=True)

    judged = weighing = weighed(recorded)
    codes, repairer = weighing.codes, None
    counts = np.bincount(codes)
    if repairs:
        repairer = SampleRepairer.fit(decoded, counts.min() / len(codes))
    if repairs or decoded is not recorded:
        with muted():  # it has all been said
            weighing = weighed(repairer.repaired(decoded) if repairer else decoded)
    csp, weights = clone(template).fit(weighing), weighing.weights
    features = csp.transform(weighing)
    n_ordinary = np.bincount(codes, weighing.scores <= OUTLIER_THRESHOLD)
    # Of a class without ordinary trials, the least bad one alone would tell nothing.
    weights = np.where(n_ordinary[codes] > 0, weights, 1.0)
    # Bad trials must not make a class look rarer.
    balanced = weights * weights.mean() * (counts / np.bincount(codes, weights))[codes]
    lda.fit(features, weighing.classes[codes], balanced)
    # To the stand-in, a fixed shrinkage is just as much of a penalty.
    shrinkage = float(csp.reg) if isinstance(csp.reg, Real) else 0.0
    temperature = honest_temperature(
        weighing.cleaned,
        codes,
        weights,
        per_class(lda.decision_function(features)),
        len(csp.filters_),
        float(getattr(csp, "tikhonov", 0.0) + shrinkage),
        dependence_of(recorded),
    )
    components = Components(csp.filters_, csp.patterns_, csp.evals_)
    front_end = SingleCSP(csp, repairer)
    return Fitted(
        judged,
        decoded,
        weighing.weights,
        front_end,
        lda,
        components,
        temperature,
        1.0,
        csp,
    )
