"""A prior: what other people, or other days, say about a new recording."""

from ._features import FeatureRules
from ._prior import GroupPrior
from ._recording import Recording, summarize
from ._rules import PriorRules

__all__ = ["FeatureRules", "GroupPrior", "PriorRules", "Recording", "summarize"]
