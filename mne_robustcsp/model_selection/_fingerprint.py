"""Digests that change whenever an estimator, its code or its data do.

``repr`` would not do, since it abbreviates, nor a pickle, which knows functions and
classes by name alone. Here only installed code is known by name and version. The rest
is followed through its bytecode to everything that it refers to.
"""

import copy
import copyreg
import dis
import functools
import hashlib
import os
import re
import sys
import types
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rv_continuous, rv_discrete

from ._versions import library_version

_SCALARS = (bool, int, float, complex, bytes, type(None), type(...))
# Names through which code gets at what no object holds: files, the environment, or
# other code by a computed name.
_OUTSIDE = re.compile(
    r"open|input|load|load(txt|mat|_\w+)|read|read_\w+|from_?file|genfromtxt|memmap"
    r"|File|connect|urlopen|environ|getenv|argv|get_config"
    r"|eval|exec|\w*globals_*|modules|__import__|import_module"
)
# What Python notes in a class or module for itself, some of it on first use.
_BOOKKEEPING = frozenset(
    {"__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "_abc_impl"}
    | {"__builtins__", "__cached__", "__loader__", "__spec__", "__warningregistry__"}
    | {"__annotations__", "__doc__"}
)
_HEAP_TYPE = 1 << 9  # the flag of a class that was made at run time


class _OpaqueError(Exception):
    """A change in this value could go unnoticed."""


def fingerprint(value: Any) -> str | None:
    """Return a digest that is the same in every process, or None if none is safe."""
    try:
        description = _Describer().describe(value)
        return hashlib.sha256(repr(description).encode()).hexdigest()
    except Exception:  # an object that refuses to be pickled can raise anything
        return None


class _Describer:
    """Reduce a value to nested lists of strings."""

    def __init__(self) -> None:
        self._parents: dict[int, Any] = {}  # by id
        self._definitions: dict[Any, int] = {}

    def describe(self, value: Any) -> Any:
        if type(value) in _SCALARS:
            return repr(value)
        if type(value) is str:
            return [value, _file_state(value)]
        if (name := _library_name(value)) is not None:
            return name
        if isinstance(value, type | types.FunctionType | types.ModuleType):
            if value in self._definitions:
                return f"definition {self._definitions[value]}"
            self._definitions[value] = len(self._definitions)
            return [self.describe(part) for part in _definition(value)]
        if id(value) in self._parents:
            return f"parent {list(self._parents).index(id(value))}"
        self._parents[id(value)] = value
        if isinstance(value, rv_continuous | rv_discrete) and self._inside_search():
            # A search brings its own generator. This one is NumPy's ever-changing one.
            value = copy.copy(value)
            value.random_state = 0
        parts = [self.describe(part) for part in (type(value), *_contents(value))]
        self._parents.popitem()
        return parts

    def _inside_search(self) -> bool:
        return any(hasattr(p, "param_distributions") for p in self._parents.values())


def _library_name(value: Any) -> str | None:
    """Return the name and version of an installed module, class or function."""
    if isinstance(value, types.ModuleType):
        version = library_version(value.__name__)
        imported = sys.modules.get(value.__name__) is value
        return f"{value.__name__} {version}" if version and imported else None
    if not callable(value):
        return None
    name = getattr(value, "__qualname__", None) or getattr(value, "__name__", None)
    if not isinstance(name, str):
        return None
    # SciPy's ufuncs, and on older versions NumPy's, do not name their module.
    homes = ["numpy", "scipy.special"] if isinstance(value, np.ufunc) else []
    for home in homes or [getattr(value, "__module__", None) or ""]:
        found: Any = sys.modules.get(home)
        for part in name.split("."):
            found = getattr(found, part, None)
        compiled = isinstance(value, type) and not value.__flags__ & _HEAP_TYPE
        if (found is value or compiled) and (version := library_version(home)):
            _refuse_outside(name)
            return f"{home}.{name} {version}"
    return None


def _definition(value: Any) -> list[Any]:
    """Return what makes up a function, class or module that has no version."""
    if isinstance(value, types.FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        defaults = [value.__defaults__, value.__kwdefaults__]
        return [value.__code__, defaults, cells, vars(value), _surroundings(value)]
    members = {k: v for k, v in vars(value).items() if k not in _BOOKKEEPING}
    if isinstance(value, types.ModuleType):
        return [members]
    if not value.__flags__ & _HEAP_TYPE:
        raise _OpaqueError  # compiled, and of no known version
    return [value.__qualname__, type(value), value.__bases__, members]


def _surroundings(function: types.FunctionType) -> Any:
    """Return the globals that a function reads and the versions of what it imports."""
    scope = function.__globals__
    if version := library_version(scope.get("__name__")):
        return version  # an installed decorator or factory made it
    found: dict[str, Any] = {}
    for step in _instructions(function.__code__):
        if step.opcode not in dis.hasname:
            continue
        _refuse_outside(step.argval)
        if step.opname == "IMPORT_NAME":
            if not (version := library_version(step.argval)):
                raise _OpaqueError
            found[f"import {step.argval}"] = version
        elif (
            step.opname.endswith(("GLOBAL", "GLOBALS", "NAME")) and step.argval in scope
        ):
            found[step.argval] = scope[step.argval]
    return found


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    """Yield those of the code, and of the functions and comprehensions within it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _refuse_outside(name: str) -> None:
    if _OUTSIDE.fullmatch(name):
        raise _OpaqueError


def _contents(value: Any) -> list[Any]:
    """Return what determines the behaviour of a container or object."""
    kind = type(value)
    if kind in (list, tuple):
        return list(value)
    if kind in (dict, types.MappingProxyType):
        return [part for item in value.items() for part in item]
    if kind in (set, frozenset):
        return sorted(value, key=repr)
    if kind in (np.ndarray, np.memmap):
        return [value.dtype, value.shape, _samples(value)]
    if kind is pd.DataFrame:  # its pickle depends on how it was put together
        columns = [(name, c.dtype, c.tolist()) for name, c in value.items()]
        return [columns, value.index.tolist(), value.attrs]
    if isinstance(value, os.PathLike):
        if os.path.isdir(value):
            raise _OpaqueError
        return [os.fspath(value)]
    return _code_parts(value) or _state(value)


def _samples(array: np.ndarray) -> Any:
    if array.dtype.hasobject:
        return array.tolist()
    return hashlib.sha256(array.ravel().view(np.uint8).data).digest()


def _code_parts(value: Any) -> list[Any]:
    """Return the parts of the objects around functions, which have no pickle."""
    if isinstance(value, types.CodeType):
        counts = value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount
        names = value.co_names, value.co_varnames, value.co_freevars
        body = value.co_code, value.co_consts, value.co_exceptiontable
        return [counts, names, body, value.co_flags]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget, value.fset, value.fdel]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if hasattr(type(value), "cache_info"):
        return [value.__wrapped__]
    return []


def _state(value: Any) -> list[Any]:
    """Return what a pickle would hold, which includes what a fit has found."""
    reduce = copyreg.dispatch_table.get(type(value))
    reduced: Any = reduce(value) if reduce else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        raise _OpaqueError  # known by a name alone
    parts = [list(part) if isinstance(part, Iterator) else part for part in reduced]
    if not library_version(type(value).__module__):
        # The user's own __getstate__ may leave something out.
        return [*parts, object.__getstate__(value)]
    if len(parts) > 2 and type(parts[2]) is dict:
        parts[2] = {k: v for k, v in parts[2].items() if not _is_cache(value, k)}
    return parts


def _is_cache(value: Any, name: Any) -> bool:
    member = getattr(type(value), str(name), None)
    return isinstance(member, functools.cached_property)


def _file_state(text: str) -> tuple[int, int] | None:
    """Return the size and time of change of the file that a string may name."""
    if not os.path.isfile(text):
        return None
    status = os.stat(text)
    return status.st_size, status.st_mtime_ns
