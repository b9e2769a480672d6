"""Estimators as a tree of JSON values and a list of arrays, and back.

The class and attribute names in the tree are part of the file format: renaming one
needs a new format version and a migration.
"""

from dataclasses import fields, is_dataclass
from typing import Any

import mne
import numpy as np

from .._input import Channels
from .._math.lda import Discriminant
from .._math.outliers import Calibration
from .._math.subspace import Subspace
from .._math.votes import Vote
from ..classification import AdaptiveLDA, RobustCSPClassifier
from ..classification._ensemble import Duel, Ensemble
from ..covariance import (
    MCD,
    GaussianMDE,
    SampleCovariance,
    WishartGaussianMDE,
    WishartMDE,
)
from ..covariance._stack import Space
from ..spatial_filters import DivergenceCSP, RobustCSP, StationaryCSP

# Reading builds these classes and no others.
_CLASSES: dict[str, type] = {
    each.__name__: each
    for each in (
        SampleCovariance,
        MCD,
        GaussianMDE,
        WishartMDE,
        WishartGaussianMDE,
        RobustCSP,
        StationaryCSP,
        DivergenceCSP,
        AdaptiveLDA,
        RobustCSPClassifier,
        Calibration,
        Channels,
        Discriminant,
        Duel,
        Ensemble,
        Space,
        Subspace,
        Vote,
    )
}
_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")
# scikit-learn's routing requests belong to a pipeline, not to the model.
_TRANSIENT = ("_metadata_request",)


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
    if isinstance(value, np.ndarray) and value.dtype.kind in "UO" and value.ndim == 1:
        return {"texts" if value.dtype.kind == "U" else "objects": each(value.tolist())}
    if isinstance(value, mne.Info):
        return {"info": value.to_json_dict()}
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
    if _CLASSES.get(type(value).__name__) is not type(value):
        raise TypeError(
            f"Cannot save a model that holds a {type(value).__module__}."
            f"{type(value).__qualname__}: only this package's own classes can be read "
            "back. Replace that part, or use pickle."
        )
    names = (
        [field.name for field in fields(value)] if is_dataclass(value) else vars(value)
    )
    state = {n: encode(getattr(value, n), arrays) for n in names if n not in _TRANSIENT}
    return {"object": [type(value).__name__, state]}


def decode(node: Any, arrays: list[np.ndarray]) -> Any:
    """Rebuild what :func:`encode` took apart."""
    if isinstance(node, list):
        return [decode(item, arrays) for item in node]
    if not isinstance(node, dict):
        return node
    ((kind, content),) = node.items()
    if kind == "array":
        return arrays[content]
    if kind == "info":
        return mne.Info.from_json_dict(content)
    if kind == "object":
        return _build(content[0], content[1], arrays)
    content = decode(content, arrays)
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


def _build(name: str, state: dict[str, Any], arrays: list[np.ndarray]) -> Any:
    if name not in _CLASSES:
        raise ValueError(f"it names the class {name!r}, which is not of this package")
    state = {key: decode(value, arrays) for key, value in state.items()}
    if is_dataclass(_CLASSES[name]):
        return _CLASSES[name](**state)
    estimator = _CLASSES[name]()  # so a parameter added later has its default
    vars(estimator).update(state)
    return estimator
