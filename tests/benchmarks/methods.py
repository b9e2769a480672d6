"""Our classifiers and their peers. The peers take arrays."""

import numpy as np
from mne.decoding import CSP
from pyriemann.artifact_detection import Potato
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP as RiemannCSP
from pyriemann.tangentspace import TangentSpace
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from mne_robustcsp import DivergenceCSP, RobustCSP, RobustCSPClassifier, StationaryCSP

DEFAULT = "RobustCSPClassifier()"
TANGENT = "pyRiemann tangent space"
MNE = "MNE CSP, LDA"


def _shrinkage_lda():
    return LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")


class _PotatoCSP(ClassifierMixin, BaseEstimator):
    """CSP on the training trials that pyRiemann's Potato keeps."""

    def fit(self, covariances, y):
        kept = Potato().fit(covariances).predict(covariances) == 1
        self.model_ = make_pipeline(RiemannCSP(6), _shrinkage_lda())
        self.classes_ = self.model_.fit(covariances[kept], np.asarray(y)[kept]).classes_
        return self

    def decision_function(self, covariances):
        return self.model_.decision_function(covariances)


def peers():
    oas = Covariances("oas")
    return {
        MNE: make_pipeline(CSP(6), LinearDiscriminantAnalysis()),
        "MNE CSP, Ledoit-Wolf": make_pipeline(CSP(6, "ledoit_wolf"), _shrinkage_lda()),
        "pyRiemann Potato, CSP": make_pipeline(oas, _PotatoCSP()),
        "pyRiemann Riemannian CSP": make_pipeline(
            oas, RiemannCSP(6, metric="riemann"), _shrinkage_lda()
        ),
        TANGENT: make_pipeline(oas, TangentSpace(), LogisticRegression()),
    }


def ours():
    filters = {
        f"RobustCSP, {name}": RobustCSP(covariance_estimator=name)
        for name in ("wmde", "gmde", "wgmde", "mcd", "sample")
    }
    filters["RobustCSP, Tikhonov 0.02"] = RobustCSP(tikhonov=0.02)
    filters["StationaryCSP"] = StationaryCSP()
    for name in ("gamma", "beta", "bhattacharyya", "kl"):
        filters[f"DivergenceCSP, {name}"] = DivergenceCSP(divergence=name)
    classic = {name: RobustCSPClassifier(csp) for name, csp in filters.items()}
    return {DEFAULT: RobustCSPClassifier()} | classic
