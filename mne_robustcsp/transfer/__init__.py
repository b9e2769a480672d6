"""A prior: what other people, or other days, say about a new recording."""

from ._prior import GroupPrior
from ._recording import Recording, summarize

__all__ = ["GroupPrior", "Recording", "summarize"]
