"""The HDF5 container of a saved model.

It uses h5py directly, because h5io's reader imports whatever class a file names.
"""

import errno
import hashlib
import io
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .._docs import fill_doc
from ._record import decode, encode, from_record, to_record
from ._upgrade import upgrade

_FORMAT = "mne-robustcsp model"
FORMAT_VERSION = 4
_PIECE = 2**22  # bytes hashed at once; h5py's chunks are at most 1 MiB
_BEST_PACKING = 1032  # the largest ratio that gzip's format allows
# Faults of the machine. Other codes, such as EINVAL, come from a damaged address.
_SYSTEM_FAULTS = (errno.EIO, errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.ESTALE)


def write_model(
    model: BaseEstimator, fname: str | os.PathLike[str], overwrite: bool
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
    tree = np.frombuffer(_readable_tree(model, arrays), "u1")
    # HDF5 crashes the process if a write fails, so it only ever writes to memory.
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        file.attrs["format"] = np.bytes_(_FORMAT)
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["sha256"] = np.bytes_(_checksum(tree, arrays))
        file.create_dataset("tree", data=tree, compression="gzip")
        group = file.create_group("arrays")
        for index, array in enumerate(arrays):
            group[str(index)] = array
    _replace(path, content.getbuffer())


def _readable_tree(model: BaseEstimator, arrays: list[np.ndarray]) -> bytes:
    """Encode a model, and refuse now what would otherwise fail only when read."""
    record = {key: encode(value, arrays) for key, value in to_record(model).items()}
    try:
        text = json.dumps(record)
        _build(json.loads(text), arrays, FORMAT_VERSION)
    except Exception as error:
        raise TypeError(
            f"Cannot save this model, because it could not be read back: {error}. "
            "Look for unusual values in its parameters and its info, or use pickle."
        ) from error
    return text.encode()


def _build(tree: Any, arrays: list[np.ndarray], version: int) -> Any:
    """Return the model that a file's JSON and arrays describe."""
    if version < FORMAT_VERSION:
        return from_record(upgrade(decode(tree, arrays), version))
    return from_record({key: decode(node, arrays) for key, node in tree.items()})


def _replace(path: Path, content: memoryview) -> None:
    """Write a new file, which then takes the place and permissions of ``path``."""
    # Not named after the target, whose name may already be as long as is allowed.
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        # The old file may be private, so its successor is while it is written.
        partial.touch(0o600 if path.exists() else 0o666, exist_ok=False)
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        _copy_permissions(path, partial)
        os.replace(partial, path)
    except OSError as error:  # name the user's file, not the temporary one
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        partial.unlink(missing_ok=True)


def _copy_permissions(old: Path, new: Path) -> None:
    """Copy group, owner and mode, as far as the user and the file system may."""
    if not old.exists():
        return
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(new, -1, old.stat().st_gid)
            os.chown(new, old.stat().st_uid, -1)
    with suppress(OSError):
        shutil.copymode(old, new)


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
    import h5py

    path = Path(fname).expanduser()
    path.open("rb").close()  # a missing or forbidden file gets the system's own error
    try:
        with h5py.File(path, "r") as file:
            if _text(file.attrs.get("format", "")) != _FORMAT:
                raise ValueError("it is an HDF5 file of another program")
            version = int(file.attrs["format_version"])
            if version <= FORMAT_VERSION:
                return _read_content(file, version)
    except MemoryError:
        raise
    except Exception as error:  # h5py has many ways to report damage
        _raise_unless_damage(error, path)
        raise ValueError(
            f"{path} is damaged, or is not a model saved by mne-robustcsp: {error}. "
            "Restore the file, or fit and save the model again."
        ) from error
    raise ValueError(
        f"{path} has format version {version}, but this mne-robustcsp reads up to "
        f"{FORMAT_VERSION}. Upgrade to a newer release."
    )


def _raise_unless_damage(error: Exception, path: Path) -> None:
    """Keep a sound file from being called damaged, and then thrown away."""
    if not isinstance(error, OSError):
        return
    # Windows gives no error number for a lock.
    if isinstance(error, BlockingIOError) or "unable to lock" in str(error):
        raise OSError(
            f"{path} cannot be locked for reading. Close the program that has it open "
            "for writing. On a drive without locks, set HDF5_USE_FILE_LOCKING=FALSE."
        ) from error
    if error.errno in _SYSTEM_FAULTS:
        raise OSError(error.errno, os.strerror(error.errno), str(path)) from error


def _read_content(file: Any, version: int) -> BaseEstimator:
    """Build the model, once the sizes and the checksum are right."""
    tree, group = file["tree"], file["arrays"]
    datasets = [group[str(index)] for index in range(len(group))]
    _check_sizes(tree, datasets, os.path.getsize(file.filename))
    # Packed data can still be far larger than the file, so they are checked in pieces.
    if _checksum(tree, datasets) != _text(file.attrs["sha256"]):
        raise ValueError("its checksum does not match")
    arrays = [np.asarray(dataset[()]) for dataset in datasets]
    model = _build(json.loads(tree[()].tobytes()), arrays, version)
    if not isinstance(model, BaseEstimator):
        raise ValueError("it holds no estimator")
    return model


def _check_sizes(tree: Any, datasets: list[Any], file_size: int) -> None:
    """Refuse shapes that the stored bytes cannot fill. HDF5 would pad them."""
    if tree.ndim != 1 or tree.dtype != "u1":
        raise ValueError("its tree is not a row of bytes")
    if any(each.dtype.kind not in "biuf" for each in datasets):
        raise ValueError("it has an array that is not of numbers")
    everything = [tree, *datasets]
    least = sum(
        each.nbytes / (_BEST_PACKING if each.compression else 1) for each in everything
    )
    if least > file_size or not all(map(_is_written, everything)):
        declared = sum(each.nbytes for each in everything)
        raise ValueError(
            f"it declares {declared:,} bytes of data, more than its {file_size:,} "
            "bytes hold"
        )


def _is_written(dataset: Any) -> bool:
    """Tell whether the file itself stores every part of a dataset."""
    if dataset.chunks is None:
        return not dataset.external and dataset.nbytes <= dataset.id.get_storage_size()
    n_chunks = np.prod(np.ceil(np.divide(dataset.shape, dataset.chunks)))
    return dataset.id.get_num_chunks() >= n_chunks


def _checksum(tree: Any, arrays: list[Any]) -> str:
    """Hash NumPy arrays, or the datasets that store them."""
    digest = hashlib.sha256()
    for piece in _pieces(tree):
        digest.update(piece)
    for array in arrays:
        digest.update(f"{array.dtype.str}{array.shape}".encode())
        for piece in _pieces(array):
            digest.update(piece)
    return digest.hexdigest()


def _pieces(array: Any) -> Iterator[bytes]:
    """Yield the bytes of an array in order, a few rows at a time."""
    if array.nbytes <= _PIECE:
        yield np.asarray(array[()], array.dtype).tobytes()
        return
    n_rows = max(len(array) * _PIECE // array.nbytes, 1)
    for start in range(0, len(array), n_rows):
        yield array[start : start + n_rows].tobytes()


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)
