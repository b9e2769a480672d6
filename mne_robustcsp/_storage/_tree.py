"""Estimators as a tree of JSON values and a list of arrays, and back."""

import json
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Any

import mne
import numpy as np

from .._warnings import warn
from ._registry import CLASSES, NAMES, stored_attributes

State = dict[str, Any]
#: Makes an object of its name and its decoded state, as one format version has them.
Builder = Callable[[str, State], Any]

_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")


def encode(value: Any, arrays: list[np.ndarray]) -> Any:
    """Return a JSON value. Numeric arrays are appended to ``arrays`` instead."""

    def each(values: Any) -> list[Any]:
        return [encode(item, arrays) for item in values]

    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        return value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, np.ndarray) and value.dtype.kind in "UTO" and value.ndim == 1:
        return {"objects" if value.dtype.kind == "O" else "texts": each(value.tolist())}
    if isinstance(value, mne.Info):
        return {"info": _info_as_json(value)}
    if isinstance(value, list):
        return each(value)
    if isinstance(value, tuple):
        return {"tuple": each(value)}
    if isinstance(value, slice | range):
        return {type(value).__name__: each((value.start, value.stop, value.step))}
    if isinstance(value, dict):
        return {"dict": [each(pair) for pair in value.items()]}
    if isinstance(value, np.random.Generator):
        return {"generator": encode(value.bit_generator.state, arrays)}
    if isinstance(value, np.random.RandomState):
        return {"random_state": encode(value.get_state(), arrays)}
    if isinstance(value, np.ndarray):
        raise TypeError(
            f"Cannot save labels or parameters of the type {value.dtype}. Use numbers "
            "or text."
        )
    if type(value) not in NAMES:
        raise TypeError(
            f"Cannot save a model that holds a {type(value).__module__}."
            f"{type(value).__qualname__}: only this package's own classes can be read "
            "back. Replace that part, or use pickle."
        )
    state = {} if is_dataclass(value) else value.get_params(deep=False)
    for key, attribute in stored_attributes(type(value)).items():
        if attribute in vars(value):  # some exist only after certain fits
            state[key] = getattr(value, attribute)
    content = {key: encode(item, arrays) for key, item in state.items()}
    return {"object": [NAMES[type(value)], content]}


def _info_as_json(info: mne.Info) -> dict[str, Any]:
    """Leave out MNE's scratch space if it holds what could not be read back."""
    try:
        content = info.to_json_dict()
        if info.get("temp") is not None:
            mne.Info.from_json_dict(json.loads(json.dumps(content)))
    except (TypeError, ValueError):
        if info.get("temp") is None:
            raise
        warn("info['temp'] is not saved, because it could not be read back.")
        info = info.copy()
        del info["temp"]
        return info.to_json_dict()
    return content


def decode(node: Any, arrays: list[np.ndarray], builder: Builder) -> Any:
    """Rebuild what :func:`encode` took apart."""
    if isinstance(node, list):
        return [decode(item, arrays, builder) for item in node]
    if not isinstance(node, dict):
        return node
    ((kind, content),) = node.items()
    if kind == "array":
        return arrays[content]
    if kind == "info":
        return mne.Info.from_json_dict(content)
    if kind == "object":
        name, state = content
        return builder(name, {k: decode(v, arrays, builder) for k, v in state.items()})
    content = decode(content, arrays, builder)
    match kind:
        case "texts" | "objects":
            return np.array(content, dtype=str if kind == "texts" else object)
        case "tuple":
            return tuple(content)
        case "slice":
            return slice(*content)
        case "range":
            return range(*content)
        case "dict":
            return dict(content)
        case "generator" if content["bit_generator"] in _BIT_GENERATORS:
            bits = getattr(np.random, content["bit_generator"])()
            bits.state = content
            return np.random.Generator(bits)
        case "random_state":
            legacy = np.random.RandomState()
            legacy.set_state(content)
            return legacy
    raise ValueError(f"it holds a value of the unknown kind {kind!r}")


def build(name: str, state: State) -> Any:
    """Return the object that the current format describes by a name and a state."""
    if name == "RepairWeigher":  # format 3 has one exactly if it repairs
        return True
    if name == "Cleaner" and "weigher" in state:
        state["repairs"] = bool(state.pop("weigher"))
    if name not in CLASSES:
        raise ValueError(f"it names the class {name!r}, which is not of this package")
    cls = CLASSES[name]
    attributes = stored_attributes(cls)
    fitted = {attributes[key]: state[key] for key in state if key in attributes}
    if is_dataclass(cls):
        return cls(**fitted)
    # A parameter that was added after the file was written keeps its default.
    estimator = cls(**{key: state[key] for key in state if key not in attributes})
    vars(estimator).update(fitted)
    return estimator
