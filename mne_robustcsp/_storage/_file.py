"""The HDF5 container of a saved model.

It uses h5py directly, because h5io's reader imports whatever class a file names.
"""

import hashlib
import json
import os
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from .._base import Estimator
from ._tree import decode, encode

_FORMAT = "mne-robustcsp model"
FORMAT_VERSION = 1


def write_model(
    model: Estimator, fname: str | os.PathLike[str], overwrite: bool
) -> None:
    """Write a complete file under another name, then move it into place."""
    import h5py  # slow to import, and seldom needed

    path = Path(fname).expanduser().resolve()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Pass a file name.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it.")
    arrays: list[np.ndarray] = []
    tree = json.dumps(encode(model, arrays)).encode()
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        with h5py.File(partial, "x") as file:
            file.attrs["format"] = np.bytes_(_FORMAT)
            file.attrs["format_version"] = FORMAT_VERSION
            file.attrs["sha256"] = np.bytes_(_checksum(tree, arrays))
            file.create_dataset(
                "tree", data=np.frombuffer(tree, "u1"), compression="gzip"
            )
            group = file.create_group("arrays")
            for index, array in enumerate(arrays):
                group[str(index)] = array
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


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
    """
    import h5py

    path = Path(fname).expanduser()
    path.open("rb").close()  # a missing or locked file gets the system's own error
    try:
        with h5py.File(path, "r") as file:
            if _text(file.attrs.get("format", "")) != _FORMAT:
                raise ValueError("it is an HDF5 file of another program")
            version = int(file.attrs["format_version"])
            if version <= FORMAT_VERSION:
                return _read_content(file)
    except Exception as error:  # h5py has many ways to report damage
        raise ValueError(
            f"{path} is damaged, or is not a model saved by mne-robustcsp: {error}. "
            "Restore the file, or fit and save the model again."
        ) from error
    raise ValueError(
        f"{path} has format version {version}, but this mne-robustcsp reads up to "
        f"{FORMAT_VERSION}. Upgrade to a newer release."
    )


def _read_content(file: Any) -> Estimator:
    tree, group = file["tree"][()].tobytes(), file["arrays"]
    arrays = [np.asarray(group[str(index)][()]) for index in range(len(group))]
    if _checksum(tree, arrays) != _text(file.attrs["sha256"]):
        raise ValueError("its checksum does not match")
    model = decode(json.loads(tree), arrays)
    if not isinstance(model, Estimator):
        raise ValueError("it holds no estimator")
    return model


def _checksum(tree: bytes, arrays: list[np.ndarray]) -> str:
    digest = hashlib.sha256(tree)
    for array in arrays:
        digest.update(f"{array.dtype.str}{array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)
