"""Filter: from class covariances to spatial filters and patterns."""

from ._base import BaseCSP, csp_titles
from ._divergence import DivergenceCSP, gaussian_divergence
from ._robust import RobustCSP
from ._stationary import StationaryCSP
from ._topomaps import TopomapMixin, odd_classes
