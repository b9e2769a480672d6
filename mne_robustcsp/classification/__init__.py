"""Classify: from a weighing, through a front end and the LDA, to labels."""

from .._moved import moved
from ._adaptation import ADAPTATIONS, Decision, decide
from ._bands import Steadier, pairs_of
from ._classifier import RobustCSPClassifier, from_prior_alone, measure_for
from ._lda import SUPERVISED, AdaptiveLDA
from ._odds import PairLabels, fisher_z, per_class, slope_of
from ._prior import BasePrior
from ._steady import inverse_amplitudes, mean_scatter
from ._tangent import bounded, centre_and_radius

__all__ = [
    "ADAPTATIONS",
    "SUPERVISED",
    "AdaptiveLDA",
    "BasePrior",
    "Decision",
    "PairLabels",
    "RobustCSPClassifier",
    "Steadier",
    "bounded",
    "centre_and_radius",
    "decide",
    "fisher_z",
    "from_prior_alone",
    "inverse_amplitudes",
    "mean_scatter",
    "measure_for",
    "pairs_of",
    "per_class",
    "slope_of",
]

__getattr__ = moved(__name__, "transfer", ["GroupPrior"])
