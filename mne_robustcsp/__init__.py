"""Common Spatial Patterns for MNE-Python that survive bad trials."""

__version__ = "0.1.0"
