"""Turn a file of format 1, 2 or 3 into the current record.

Those formats held a tree of objects, which arrives here as nested dicts with the key
``class``. The conversion goes by those names and by the keys that are present. The
version alone would not do: an old model that was saved again is a file of format 3 with
parts of format 1 or 2. The numbers are the constants that the older formats left out.
"""

import inspect
from itertools import combinations
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from .._data import (
    STEEPNESS,
    Band,
    Channels,
    InputSpec,
    Response,
    Subspace,
    response_gains,
    spectrum_edges,
)
from .._math.lda import Discriminant
from ..classification import FilterBank, SingleCSP, SlopePrior, TangentTerm, Tracker
from ..outliers import (
    UNIQUE_FRACTION,
    VARIANCE,
    NormalTrials,
    OutlierModel,
    RepairModel,
    channel_profiles,
    log_unique_variance,
)
from ..transfer import Group, LogPowers, PooledRidge, PriorTerm, Recording
from ._old_models import (
    Format1Ensemble,
    Format2FilterBank,
    Format2Ridge,
    RereferencingInput,
)
from ._record import ESTIMATORS, Record, look_up, to_record

Node = dict[str, Any]

_NESTED = ("spatial_filter", "spatial_filter_", "covariance_estimator", "prior", "lda_")
_RENAMED = {
    "_channels": "channels",
    "_model": "discriminant",
    "extractor": "calibration",
    "_n_samples": "n_samples_",
    "n_samples": "n_samples_",
    "_centered": "centered_",
    "centered": "centered_",
    "_floor": "power_floor_",
    "power_floor": "power_floor_",
}
# How the filter of a stream was fitted to the calibration's spectrum: the lowest power
# that counts, relative to the peak; the noise of a log power; and the bounds of the
# edges and of their steepness.
_DEPTH, _NOISE = 3e-3, 0.3
_BOUNDS = [(1e-5, 2.0), (1e-5, 2.0), (3.0, 80.0), (3.0, 80.0)]


def upgrade(tree: Node, version: int) -> Record:
    """Return the record of the model that an older file describes."""
    return to_record(_estimator(tree, version))


def _estimator(node: Node, version: int) -> Any:
    name = "AdaptiveLDA" if node["class"] == "OddsLDA" else node["class"]
    state = {_RENAMED.get(key, key): value for key, value in node.items()}
    for key in _NESTED:
        if isinstance(state.get(key), dict):
            state[key] = _estimator(state[key], version)
    if estimators := state.get("covariance_estimators_"):
        state["covariance_estimators_"] = [_estimator(e, version) for e in estimators]
    if version == 1 and name.startswith("Wishart") and "weights_" in state:
        state |= {"raw_weights_": state["weights_"].copy(), "reweight": False}

    if "discriminant" in state:
        state["discriminant_"] = Discriminant(**_fields(state["discriminant"]))
    if "group" in state:
        state["group_"] = _group(state["group"])
    if name == "RobustCSPClassifier" and "lda_" in state:
        state = _classifier(_format_1_classifier(state) if version == 1 else state)
    elif "channels" in state:
        spec = state["input_"] = _input(state["channels"])
        if (spectrum := state.get("spectrum")) is not None:
            spec.response = (*spectrum_edges(spectrum), STEEPNESS, STEEPNESS)
        if "repairer" in state:
            state["repair_"] = _sample_repair(state["repairer"])
            spec.band, spec.takes_nan = state["repair_"].band, True

    cls = look_up(name, ESTIMATORS)
    params = inspect.signature(cls).parameters
    model = cls(**{key: value for key, value in state.items() if key in params})
    vars(model).update({k: v for k, v in state.items() if k.endswith("_")})
    return model


def _fields(node: Node, *names: str, **renamed: str) -> Node:
    """Return some fields, as ``name`` or ``new_name="old_name"``; by default all."""
    if not (names or renamed):
        return {key: value for key, value in node.items() if key != "class"}
    pairs = {name: name for name in names} | renamed
    return {new: node[old] for new, old in pairs.items() if old in node}


def _format_1_classifier(state: Node) -> Node:
    """Gather what lay between the trials and the LDA, as format 2 does."""
    bands = state["bands_"]
    calibration = {
        "channels": state["channels"],
        "frame": state["_space"],
        "judge": state["_calibration"] | {"n_times": state["_n_times"]},
        "front_end": state.get("_ensemble") or {"class": "SingleCSP"},
        "labels": state["classes_"].tolist(),
        "conditions": state["_conditions"],
        "n_times": state["_n_times"],
        "temperature": 1.0,
        "short_window_exponent": 0.0,
    }
    return state | {
        "calibration": calibration,
        "band_": None if bands is None else bands[0],
        "band_weights_": None if bands is None else np.full(len(bands), 1 / len(bands)),
        "prior_weight_": 0.0,
    }


def _classifier(state: Node) -> Node:
    old, frame = state["calibration"], state["calibration"]["frame"]
    kept = "labels conditions has_own_labels n_times interval epoch takes_nan"
    spec = _input(old["channels"], **_fields(old, *kept.split()))
    if "origins_" not in state:  # the filters come band by band, two for each pair
        codes = np.ravel(list(combinations(range(len(spec.labels)), 2))).tolist()
        bands = state["bands_"]
        origins = None if bands is None else [(b, c) for b in bands for c in codes]
        state |= {"repaired_weights_": state["weights_"].copy()}
        state |= {"interval_": None, "origins_": origins}
    sizes = _fields(frame, "centered", "variances", "channel_variances")
    spec.subspace = subspace = Subspace(**_fields(frame["subspace"]), **sizes)
    spec.band, rate = _band(frame.get("band")), spec.channels.sfreq or 1
    if state["band_"] is not None:
        spec.pass_band = tuple((state["band_"] / rate).tolist())
    spec.response = _response(old.get("spectrum"), spec)

    judge = old.get("judge") or old["yardstick"]
    outliers, front = _outliers(judge, subspace), old["front_end"]
    decoder: Any
    if front["class"] == "SingleCSP":
        repair = front.get("repairer") and _sample_repair(front["repairer"])
        decoder = SingleCSP(state["spatial_filter_"], repair)
    elif front["class"] == "Ensemble":
        pairs = [
            _fields(pair) | {"votes": list(map(_fields, pair["votes"]))}
            for pair in front["duels"]
        ]
        basis = (front.get("subspace") or frame["subspace"])["basis"]
        edges, usual = front["edges"], front["usual_parts"]
        by_deviance = "precisions" in judge
        decoder = Format1Ensemble(edges, pairs, usual, basis, outliers, by_deviance)
    else:
        decoder = _filter_bank(front)
    decoder.temperature = old["temperature"]
    decoder.short_window_exponent = old["short_window_exponent"]
    parts = {"input_": spec, "outliers_": outliers, "decoder_": decoder}
    return state | parts | {"tracker_": _tracker(old.get("tracker", {}))}


def _input(node: Node, **more: Any) -> InputSpec:
    channels = Channels(**_fields(node))
    return (RereferencingInput if channels.reference else InputSpec)(channels, **more)


def _band(node: Node | None) -> Band | None:
    constants: Node = {"drift": 1 / 14, "tolerance": 0.005}
    return None if node is None else Band(**constants | _fields(node))


def _response(spectrum: np.ndarray | None, spec: InputSpec) -> Response | None:
    """Return the filter that the model gave a stream."""
    if spectrum is not None:
        return fit_response(spectrum)
    if spec.band is not None:
        return None
    # Format 1 holds no spectrum.
    (low, high), rate = spec.channels.stated_band or (0, 0), spec.channels.sfreq or 1
    edges = (low / rate, high / rate) if low > 0 and high < rate / 2 else spec.pass_band
    return None if edges is None else (*edges, STEEPNESS, STEEPNESS)


def fit_response(power: np.ndarray) -> Response:
    """Explain the power in each cosine but the constant as a filtered power law."""
    if not power.any():
        return 0.0, 0.5, STEEPNESS, STEEPNESS
    frequencies = np.arange(1, len(power) + 1) / (2 * len(power) + 2)
    flattened, logs = power * frequencies, np.log(frequencies)  # EEG falls as 1 / f
    floor = _DEPTH * flattened.max() / frequencies
    observed = np.log(power + floor)
    passed = np.flatnonzero(flattened > flattened.max() / 10)

    def misfit(guess: np.ndarray) -> np.ndarray:
        height, slope, *shape = guess
        gains = response_gains(tuple(np.exp(shape)), frequencies)
        model = np.exp(height + slope * (logs - logs[passed].mean())) * gains**2
        # A narrow band cannot tell the slope from the flanks, so it is drawn to -1.
        return np.append(np.log(model + floor) - observed, slope + 1)

    shape = np.log([*frequencies[passed[[0, -1]]], 16.0, 16.0])
    lower, upper = np.log(_BOUNDS).T
    found = least_squares(
        misfit,
        np.array([np.median(observed[passed]), -1.0, *shape]),
        bounds=([-np.inf, -4, *lower], [np.inf, 1, *upper]),
        loss="soft_l1",
        f_scale=_NOISE,
    )
    return tuple(np.exp(found.x[2:]).tolist())


def _outliers(node: Node, subspace: Subspace) -> OutlierModel:
    """Return the outlier model. Formats 1 and 2 get the current constants."""
    groups, scale = [], {"deviance": "centre", "deviance_std": "spread"}
    if "precisions" in node:  # format 1 has only means, so the profiles are theirs
        used = subspace.channel_variances > 0
        means = subspace.expand(np.linalg.inv(node["precisions"]))
        profiles = channel_profiles(means[:, used][:, :, used])
        for index, profile in enumerate(profiles):
            normal = NormalTrials(
                precision=node["precisions"][index],
                logdet=node["logdets"][index],
                inflation=node["inflations"][index],
                **_fields(node, **scale),
                unique=log_unique_variance(profile),
                unique_std=np.zeros(used.sum()),
                unique_fraction=profile[UNIQUE_FRACTION],
            )
            groups.append(normal)
        return OutlierModel(groups, profiles[0, VARIANCE], node["n_times"])
    scale |= {
        "unique": "levels",
        "unique_std": "level_spreads",
        "unique_fraction": "shares",
    }
    for norm in node["reference"]["norms"]:
        groups.append(
            NormalTrials(**_fields(norm, "precision", "logdet", "inflation", **scale))
        )
    rules = node.get("rules", {"faults": {}})
    return OutlierModel(
        groups,
        node["reference"]["usual_levels"],
        node["n_times"],
        **_fields(rules["faults"]),
        **_fields(rules, "full_weight", "steepness", "most_lost"),
        **_fields(
            rules, drop_discount="quiet_discount", later_deviance_std="later_spread"
        ),
        **_fields(rules, later_channel_std="later_level_spread"),
    )


def _repair(node: Node, **more: Any) -> RepairModel:
    rules, limits = node["rules"], node["ordinary"]["limits"]
    return RepairModel(
        node["ordinary"]["mean"][None],
        node["levels"][None],
        **_fields(limits, "floor", artifact_ratio="gross", further_ratio="involved"),
        **_fields(rules["faults"]),
        **_fields(rules, "fading", "smoothing", "electrode", fade_ratio="loud"),
        **more,
    )


def _sample_repair(node: Node) -> RepairModel:
    return _repair(node["repairer"], density=node["density"], band=_band(node["band"]))


def _filter_bank(node: Node) -> FilterBank:
    reader = node.get("reader") or node["steadier"]
    shared = _fields(node, "slopes", "intercepts", "n_classes")
    shared |= {"terms": list(map(_term, node["scorers"])), "pads": False}
    if reader["class"] == "Steadier":
        return Format2FilterBank(reader["edges"], mean=reader["mean"], **shared)
    repairs, repair = reader["weigher"] is not None, _repair(reader["repairer"])
    return FilterBank(reader["edges"], repairs, repair, reader["gains"], **shared)


def _term(node: Node) -> Any:
    state = _fields(node)
    if node["class"] == "GroupScorer":
        log_powers = _log_powers(state.pop("rules", None))
        return PriorTerm(log_powers=log_powers, whiteners=state.pop("filters"), **state)
    if node["class"] == "OwnScorer":  # of format 2
        state |= {"floor": 0.06, "power_exponent": 0.8, "emphasis": 1 / 12}
        return TangentTerm(**state, least_variance=0.0, trial_floor=0.02)
    tangent = state.pop("tangent")
    state |= _fields(tangent, "gains", "floor", "emphasis", power_exponent="tempering")
    return TangentTerm(**state, least_variance=state["floor"] ** 2)


def _log_powers(node: Node | None) -> LogPowers:
    return LogPowers(**_fields(node)) if node else LogPowers(3.0, 16, 0.1, 0.7)


def _tracker(node: Node) -> Tracker:
    return Tracker(
        **_fields(node, "offset", "n_seen", "start_trials", "lasting_trials"),
        **_fields(node, n_recent_outliers="doubt", outliers="suspects"),
        **_fields(node, n_since_outlier="since_suspect", low_weight="suspect_weight"),
        **_fields(
            node, agreeing_weight="agreeing_share", most_outliers="most_suspects"
        ),
    )


def _group(node: Node) -> Group:
    rules = node.get("rules", {})
    slope = SlopePrior(0.02, 12.0, 48, 0.8, 0.7)
    if "slope" in rules:
        slope = SlopePrior(**_fields(rules["slope"]))
    is_format_3 = rules.get("class") == "PriorRules"
    ridge = PooledRidge if is_format_3 else Format2Ridge
    bank = FilterBank if is_format_3 else Format2FilterBank
    decoder = bank(np.empty(0), pads=False)
    decoder.short_window_exponent = rules.get("short_window_exponent", 0.5)
    return Group(
        [Recording(**_fields(each)) for each in node["recordings"]],
        **_fields(
            node, "edges", "labels", "conditions", "places", "weights", "mirrored"
        ),
        log_powers=_log_powers(rules.get("features")),
        regression=ridge(rules.get("penalty", 3.0), slope),
        decoder=decoder,
    )
