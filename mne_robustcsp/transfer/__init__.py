"""A prior: what other people, or other days, say about a new recording."""

from .._data import match_classes
from ._prior import GroupPrior
from ._recording import Recording, summarize

__all__ = ["GroupPrior", "Recording", "match_classes", "summarize"]
