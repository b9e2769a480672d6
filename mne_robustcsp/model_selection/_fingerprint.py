"""Digests that change whenever an estimator or its data do.

``repr`` would not do, since it abbreviates, nor a pickle, which refuses lambdas.
A class is known by its name and its package's version, not by its code.
"""

import functools
import hashlib
import sys
import types
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._subject import Subject

_SCALARS = (str, bytes, int, float, np.generic, type(None))
_SETTINGS = (*_SCALARS, tuple, list, dict, np.ndarray)


def fingerprint(value: Any) -> str:
    """Return a digest of the value that is the same in every process."""
    return hashlib.sha256(repr(_describe(value, ())).encode()).hexdigest()


def fingerprint_subject(subject: Subject) -> str:
    """Return a digest of the signals, labels, groups and folds."""
    sets = [subject.train]
    if subject.test is not subject.train:
        sets.append(subject.test)
    parts: list[Any] = [subject.folds]
    for epochs, labels, groups in sets:
        parts += [epochs.get_data(copy=False), epochs.times, labels, groups]
        parts += [epochs.ch_names, epochs.get_channel_types()]
        parts += [epochs.info[key] for key in ("highpass", "lowpass", "projs")]
    return fingerprint(parts)


def _describe(value: Any, parents: tuple[int, ...]) -> Any:
    """Reduce a value to nested lists of strings."""
    if isinstance(value, _SCALARS):
        return repr(value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        content = hashlib.sha256(np.ascontiguousarray(value).data).hexdigest()
        return [str(value.dtype), str(value.shape), content]
    if isinstance(value, type):
        # A new release may give other results for the same parameters.
        package = sys.modules.get(value.__module__.partition(".")[0])
        version = getattr(package, "__version__", "")
        return f"{value.__module__}.{value.__qualname__} {version}"
    if id(value) in parents:
        return "cycle"
    parents = (*parents, id(value))
    return [_describe(part, parents) for part in (type(value), *_parts(value))]


def _parts(value: Any) -> list[Any]:
    """Return what determines the behaviour of a container, function or object."""
    if isinstance(value, Mapping):
        return sorted(value.items(), key=lambda item: repr(item[0]))
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, list | tuple | np.ndarray):
        return list(value)
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.FunctionType):
        code, scope = value.__code__, value.__globals__
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        used = [scope[name] for name in code.co_names if name in scope]
        settings = [item for item in used if isinstance(item, _SETTINGS)]
        return [code, value.__defaults__, value.__kwdefaults__, cells, settings]
    if isinstance(value, types.CodeType):
        return [value.co_name, value.co_code, value.co_consts, value.co_names]
    if isinstance(value, np.random.RandomState):
        return [value.get_state()]
    if isinstance(value, np.random.Generator):
        return [value.bit_generator.state]
    if all(hasattr(value, name) for name in ("dist", "args", "kwds")):
        # A SciPy distribution also holds NumPy's global, ever-changing generator.
        return [type(value.dist), value.args, value.kwds]
    if hasattr(value, "__dict__") and not isinstance(value, types.ModuleType):
        return [vars(value), getattr(value, "__name__", None)]
    return [repr(value)]
