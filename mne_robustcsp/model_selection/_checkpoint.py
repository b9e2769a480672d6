"""The file from which an interrupted comparison resumes: JSON, one record a line.

A record's key is a digest of all that its result depends on. ``repr`` would not do,
because it abbreviates. Nor would a pickle, which knows functions and classes by name
alone. Here installed code is known by its name and version. The user's own code has no
version, so an estimator that holds any has no key, and is always computed again.
"""

import copy
import copyreg
import functools
import hashlib
import importlib.util
import json
import os
import site
import sys
import sysconfig
import types
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import sklearn
from scipy.stats import rv_continuous, rv_discrete

from ._scoring import input_for
from ._subject import Subject

Rows = list[dict[str, Any]]

_HEADER = b'{"format": "mne_robustcsp.compare", "version": 1}\n'
_PACKAGE = Path(__file__).parents[1]
_CORE = (_PACKAGE.name, "mne", "numpy", "scipy", "sklearn")
_SCALARS = (bool, int, float, complex, bytes, type(None), type(...))
_HEAP_TYPE = 1 << 9  # the flag of a class that is not compiled into its library


def result_key(estimator: Any, subject: Subject, others: list[str | None]) -> str:
    """Return a digest of all that a result depends on, or "" if there is none.

    ``others`` are digests of the other subjects that the estimator learns from.
    """
    # An estimator may read anything that it is given, and nothing else.
    data = [
        [input_for(estimator, each), each.labels, each.groups, each.time_order()]
        for each in subject.recordings
    ]
    digests = [fingerprint([data, subject.folds]), *others]
    parts = [digests, estimator, core_versions(), sklearn.get_config()]
    return (fingerprint(parts) or "") if all(digests) else ""


def open_checkpoint(path: Path) -> dict[str, Rows]:
    """Make the file ready for appending, and return its complete records by key."""
    content = path.read_bytes() if path.exists() else b""
    if _HEADER.startswith(content):  # new, or cut short within the header
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(_HEADER)
        return {}
    header, *lines = content.splitlines()
    if header != _HEADER.strip():
        raise ValueError(
            f"{path} exists and was not written by compare. Choose another "
            "checkpoint file."
        )
    if not content.endswith(b"\n"):
        with path.open("ab") as file:
            file.write(b"\n")
    records = {}
    for line in lines:
        try:
            record = json.loads(line)
            records[record["key"]] = record["rows"]
        except (ValueError, KeyError, TypeError):
            continue  # cut short; its work is done again
    return records


def append_record(path: Path, key: str, subject: Any, name: str, rows: Rows) -> None:
    """Add the folds of one estimator on one subject. The names are for readers."""
    record = {"subject": str(subject), "estimator": name, "key": key, "rows": rows}
    with path.open("ab") as file:
        file.write(json.dumps(record).encode() + b"\n")


def fingerprint(value: Any) -> str | None:
    """Return a digest that is the same in every process, or None if none is safe."""
    try:
        return hashlib.sha256(repr(_describe(value, [])).encode()).hexdigest()
    except Exception:  # an object that refuses to be pickled can raise anything
        return None


def core_versions() -> list[str | None]:
    """Return the versions that any score depends on, whatever the estimator."""
    return [sys.version, *map(_version_of, _CORE)]


def _describe(value: Any, parents: list[Any]) -> Any:
    """Reduce a value to nested lists of strings. ``parents`` are what contains it."""
    if type(value) in _SCALARS:
        return repr(value)
    if type(value) is str:
        status = os.stat(value) if os.path.isfile(value) else None
        return [value, status and (status.st_size, status.st_mtime_ns)]
    if (name := _installed_name(value)) is not None:
        return name
    if isinstance(value, type | types.FunctionType | types.ModuleType):
        raise TypeError(f"{value} is from no installed package.")
    if id(value) in (ids := [id(parent) for parent in parents]):
        return f"parent {ids.index(id(value))}"
    parents = [*parents, value]
    is_searched = any(hasattr(parent, "param_distributions") for parent in parents)
    if is_searched and isinstance(value, rv_continuous | rv_discrete):
        # A search draws with its own generator, so the distribution's does not count.
        value = copy.copy(value)
        value.random_state = 0
    return [_describe(part, parents) for part in (type(value), *_contents(value))]


def _contents(value: Any) -> list[Any]:
    """Return what determines the behaviour of a container or an object."""
    kind = type(value)
    if kind in (list, tuple):
        return list(value)
    if kind is dict:
        return [part for item in value.items() for part in item]
    if kind in (set, frozenset):
        return sorted(value, key=repr)
    if kind in (np.ndarray, np.memmap):
        if value.dtype.hasobject:
            return [value.dtype, value.shape, value.tolist()]
        samples = hashlib.sha256(value.ravel().view(np.uint8).data).digest()
        return [value.dtype, value.shape, samples]
    if kind is pd.DataFrame:  # its pickle depends on how it was put together
        columns = [(name, c.dtype, c.tolist()) for name, c in value.items()]
        return [columns, value.index.tolist(), value.attrs]
    if isinstance(value, os.PathLike):
        if os.path.isdir(value):
            raise TypeError(f"A change within the folder {value} would go unnoticed.")
        return [os.fspath(value)]
    return _pickled_state(value)


def _pickled_state(value: Any) -> list[Any]:
    """Return what a pickle would hold, including fitted state, less cached values."""
    kind = type(value)
    reduce = copyreg.dispatch_table.get(kind)
    reduced: Any = reduce(value) if reduce else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        raise TypeError(f"{reduced} is known by its name alone.")
    parts = [list(part) if isinstance(part, Iterator) else part for part in reduced]
    if len(parts) > 2 and type(parts[2]) is dict:
        parts[2] = {
            name: each
            for name, each in parts[2].items()
            if not isinstance(getattr(kind, str(name), None), functools.cached_property)
        }
    return parts


def _installed_name(value: Any) -> str | None:
    """Return the name and version of an installed class or function."""
    if not callable(value):
        return None
    name = getattr(value, "__qualname__", None) or getattr(value, "__name__", None)
    if not isinstance(name, str):
        return None
    # SciPy's ufuncs, and in older versions NumPy's, do not name their module.
    modules = ["numpy", "scipy.special"] if isinstance(value, np.ufunc) else []
    for module in modules or [getattr(value, "__module__", None) or ""]:
        found: Any = sys.modules.get(module)
        for part in name.split("."):
            found = getattr(found, part, None)
        is_compiled = isinstance(value, type) and not value.__flags__ & _HEAP_TYPE
        if (found is value or is_compiled) and (version := _version_of(module)):
            return f"{module}.{name} {version}"
    return None


def _version_of(module: str) -> str | None:
    """Return a mark of an installed module's version, or None for any other module."""
    package = module.partition(".")[0]
    if package == _PACKAGE.name:
        return _own_source()
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):  # made at run time, as __main__ is
        return None
    if spec is None or spec.origin is None or package == "__main__":
        return None
    return _version_at(package, spec.origin)


@functools.cache
def _version_at(package: str, origin: str) -> str | None:
    folders = Path(origin).resolve().parents
    sites = [*site.getsitepackages(), site.getusersitepackages()]
    if not any(Path(folder).resolve() in folders for folder in sites):
        in_python = Path(sysconfig.get_path("stdlib")).resolve() in folders
        in_python |= Path(sys.base_exec_prefix, "DLLs").resolve() in folders  # Windows
        return "python" if in_python or origin in ("built-in", "frozen") else None
    try:
        found = [metadata.distribution(package.replace("sklearn", "scikit-learn"))]
    except metadata.PackageNotFoundError:
        names = metadata.packages_distributions().get(package, [])  # slow
        found = [metadata.distribution(name) for name in sorted(names)]
    # The list of files counts too: pip can install other code as the same version.
    records = "".join(f"{each.version} {each.read_text('RECORD')}" for each in found)
    return hashlib.sha256(records.encode()).hexdigest() if found else None


@functools.cache
def _own_source() -> str:
    """Digest this package's source, which can change under one version number."""
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()
