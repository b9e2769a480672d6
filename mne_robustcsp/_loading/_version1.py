"""Format version 1, which held each object's attributes under their names in code."""

from typing import Any

import numpy as np

from .._storage import State
from ._deviance import DevianceYardstick
from ._ensemble import Ensemble
from ._version2 import build_version2

_CLASSES = {"Space": "Frame"}
_ATTRIBUTES = {
    "_channels": "channels",
    "_n_samples": "n_samples",
    "_centered": "centered",
    "_floor": "power_floor",
    "_model": "discriminant",
}
_WISHART = ("WishartMDE", "WishartGaussianMDE")


def build_version1(name: str, state: State) -> Any:
    """Return today's object for one that version 1 describes."""
    if name == "Calibration":
        return state  # the classifier that holds it has the rest
    state = {_ATTRIBUTES.get(key, key): value for key, value in state.items()}
    if name in _WISHART and "weights_" in state:
        state["raw_weights_"] = state["weights_"].copy()
    if name == "WishartMDE" and "weights_" in state:
        state["reweight"] = False  # that is how it was fitted
    if name == "RobustCSPClassifier" and "lda_" in state:
        state = _classifier(state)
    return build_version2(_CLASSES.get(name, name), state)


def _classifier(state: State) -> State:
    """Gather the loose parts that lay between the trials and the LDA."""
    csp = state["spatial_filter_"]
    yardstick = DevianceYardstick(**state["_calibration"], n_times=state["_n_times"])
    if csp is None:
        ensemble: Ensemble = state["_ensemble"]
        ensemble.subspace = state["_space"].subspace
    calibration = {
        "channels": state["channels"],
        "frame": state["_space"],
        "yardstick": yardstick,
        "front_end": ensemble
        if csp is None
        else build_version2("SingleCSP", {"csp": csp}),
        "labels": state["classes_"].tolist(),
        "conditions": state["_conditions"],
        "has_own_labels": False,  # it was not recorded
        "n_times": state["_n_times"],
        "short_window_exponent": 0.0,  # it answered alike for any length
    }
    public = {key: value for key, value in state.items() if not key.startswith("_")}
    band = None if state["bands_"] is None else state["bands_"][0]
    public["prior_weight_"], public["band_weights_"] = 0.0, None
    if band is not None:  # every band had the same vote
        count = len(state["bands_"])
        public["band_weights_"] = np.full(count, 1 / count)
    return public | {
        "band_": band,
        "extractor": build_version2("Extractor", calibration),
    }
