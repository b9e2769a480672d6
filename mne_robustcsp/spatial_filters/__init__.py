"""The CSP variants."""

from ._divergence import DivergenceCSP, gaussian_divergence
from ._robust import RobustCSP
from ._stationary import StationaryCSP

__all__ = ["DivergenceCSP", "RobustCSP", "StationaryCSP", "gaussian_divergence"]
