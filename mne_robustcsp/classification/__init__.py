"""From trials or features to labels."""

from ._classifier import RobustCSPClassifier
from ._lda import AdaptiveLDA

__all__ = ["AdaptiveLDA", "RobustCSPClassifier"]
