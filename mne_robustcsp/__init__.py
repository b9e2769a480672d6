"""Common Spatial Patterns for MNE-Python that survive bad trials."""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from ._io import read_model
from .classification import AdaptiveLDA, RobustCSPClassifier
from .covariance import (
    MCD,
    GaussianMDE,
    SampleCovariance,
    WishartGaussianMDE,
    WishartMDE,
)
from .outliers import TrialRepair, summarize_channels
from .spatial_filters import (
    DivergenceCSP,
    RobustCSP,
    StationaryCSP,
    gaussian_divergence,
)
from .transfer import GroupPrior
from .verdicts import (
    add_trial_weights,
    drop_outliers,
    outlier_annotations,
    representative_trials,
    summarize_weights,
)

if TYPE_CHECKING:
    from . import datasets, model_selection, online, simulation, viz

__version__ = "1.1.0"

__all__ = [
    "MCD",
    "AdaptiveLDA",
    "DivergenceCSP",
    "GaussianMDE",
    "GroupPrior",
    "RobustCSP",
    "RobustCSPClassifier",
    "SampleCovariance",
    "StationaryCSP",
    "TrialRepair",
    "WishartGaussianMDE",
    "WishartMDE",
    "add_trial_weights",
    "datasets",
    "drop_outliers",
    "gaussian_divergence",
    "model_selection",
    "online",
    "outlier_annotations",
    "read_model",
    "representative_trials",
    "simulation",
    "summarize_channels",
    "summarize_weights",
    "viz",
]


def __getattr__(name: str) -> ModuleType:
    """Import a submodule on first use, so that pyplot loads only for plots."""
    if name in ("datasets", "model_selection", "online", "simulation", "viz"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
