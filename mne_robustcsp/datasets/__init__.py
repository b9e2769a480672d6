"""Fetch and read public data sets."""

from . import bci3_iva

__all__ = ["bci3_iva"]
