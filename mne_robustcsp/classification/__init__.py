"""Classify: from trials, through a front end and the LDA, to labels."""

from .._moved import moved
from ._adaptation import ADAPTATIONS, Decision, decide
from ._bands import pairs_of
from ._classifier import RobustCSPClassifier, from_prior_alone
from ._cleaning import Cleaned, clean
from ._components import Candidate
from ._default import clean_labelled
from ._fitting import measure_for
from ._interval import find_interval
from ._lda import SUPERVISED, AdaptiveLDA
from ._odds import PairLabels, SlopeRules, fisher_z, per_class, slope_of
from ._prior import BasePrior
from ._tangent import bounded, centre_and_radius

__all__ = [
    "ADAPTATIONS",
    "SUPERVISED",
    "AdaptiveLDA",
    "BasePrior",
    "Candidate",
    "Cleaned",
    "Decision",
    "PairLabels",
    "RobustCSPClassifier",
    "SlopeRules",
    "bounded",
    "centre_and_radius",
    "clean",
    "clean_labelled",
    "decide",
    "find_interval",
    "fisher_z",
    "from_prior_alone",
    "measure_for",
    "pairs_of",
    "per_class",
    "slope_of",
]

__getattr__ = moved(__name__, "transfer", ["GroupPrior"])
