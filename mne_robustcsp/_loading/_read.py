"""The one way in for saved models."""

import os
from typing import Any

from .._docs import fill_doc
from .._storage import read_file
from ._version1 import build_version1
from ._version2 import build_version2


@fill_doc
def read_model(fname: str | os.PathLike[str]) -> Any:
    """Read what an estimator's ``save`` wrote.

    No pickle is involved, and only this package's own classes are built.

    Parameters
    ----------
    fname : path-like
        The HDF5 file.

    Returns
    -------
    model : instance
        The estimator, with its measurement info and its state of adaptation.

    Examples
    --------
    >>> from mne_robustcsp import RobustCSPClassifier, read_model
    %(spoiled_epochs)s
    >>> RobustCSPClassifier().fit(epochs).save("decoder.h5", overwrite=True)
    >>> read_model("decoder.h5").predict(epochs).shape
    (40,)
    """
    return read_file(fname, {1: build_version1, 2: build_version2})
