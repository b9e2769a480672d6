"""Saved models: HDF5 files without pickle."""

from ._file import read_model, write_model

__all__ = ["read_model", "write_model"]
