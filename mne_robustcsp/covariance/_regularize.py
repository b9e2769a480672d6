"""MNE's ``reg`` argument, for weighted class covariances."""

from typing import Any

import numpy as np

from .._checks import check_number, check_option
from .._math import shrinkage
from .._math.robust import effective_count
from ._base import WeightedTrials

_NAMES = (None, "empirical", "ledoit_wolf", "oas", "shrinkage", "diagonal_fixed")
_MNE_DEFAULT = 0.1  # of "shrinkage" and "diagonal_fixed"
# For a fixed intensity, MNE scales the types by these and shrinks them all together.
_MNE_SCALINGS = {"mag": 1e12, "grad": 1e11, "eeg": 1e5, "seeg": 10.0}
_MNE_SCALINGS |= dict.fromkeys(("dbs", "ecog", "hbo", "hbr"), 1e4)


def check_reg(reg: Any) -> None:
    """Refuse what is neither a known name nor an intensity."""
    if reg is None or isinstance(reg, str):
        check_option("reg", reg, _NAMES)
    else:
        check_number("reg", reg, maximum=1.0)


def regularized_means(weighted: WeightedTrials, reg: Any) -> np.ndarray:
    """Return the class means, shrunk within the subspace as MNE shrinks them."""
    if reg in (None, "empirical"):
        return weighted.class_means
    subspace, types = weighted.trials.subspace, weighted.trials.channels.types
    if reg == "shrinkage" or not isinstance(reg, str):
        intensity = _MNE_DEFAULT if reg == "shrinkage" else float(reg)
        scalings = np.array([_MNE_SCALINGS.get(kind, 1.0) for kind in types.tolist()])
        axes = scalings[:, None] * subspace.inverse
        return np.array(
            [shrinkage.shrink_along(c, intensity, axes) for c in weighted.class_means]
        )
    spans = {
        kind: subspace.span_of(types == kind) for kind in dict.fromkeys(types.tolist())
    }
    spans = {kind: span for kind, span in spans.items() if span.size}
    return np.array(
        [_by_type(weighted, code, reg, spans) for code in range(len(weighted.classes))]
    )


def _by_type(
    weighted: WeightedTrials, code: int, reg: str, spans: dict[str, np.ndarray]
) -> np.ndarray:
    """Shrink each channel type, of orthonormal columns ``spans``, on its own."""
    mean = weighted.class_means[code]
    targets = [np.trace(s.T @ mean @ s) / s.shape[1] * s @ s.T for s in spans.values()]
    if reg == "diagonal_fixed":
        return mean + _MNE_DEFAULT * sum(targets)
    amounts = [_intensity(weighted, code, reg, span) for span in spans.values()]
    result = np.tensordot(amounts, targets, 1)
    for is_eeg in (True, False):  # MNE takes EEG to be independent of the other types
        keep = np.zeros_like(mean)
        for (kind, span), amount in zip(spans.items(), amounts, strict=True):
            keep += ((kind == "eeg") == is_eeg) * np.sqrt(1 - amount) * span @ span.T
        result = result + keep @ mean @ keep
    return result


def _intensity(
    weighted: WeightedTrials, code: int, reg: str, span: np.ndarray
) -> float:
    trials, members = weighted.trials, weighted.codes == code
    covariance = span.T @ weighted.class_means[code] @ span
    time_weights = getattr(
        weighted.estimators[code], "time_weights_", np.ones(trials.n_times)
    )
    weights = weighted.weights[members, None] * time_weights
    if reg == "oas":
        return shrinkage.oas_intensity(covariance, effective_count(weights))

    def squared_norms(batch: np.ndarray) -> np.ndarray:
        if trials.subspace.centered:
            batch = batch - batch.mean(axis=-1, keepdims=True)
        return np.square(span.T @ trials.subspace.project(batch)).sum(axis=1)

    norms = trials[members].map(squared_norms)
    fourth = np.average(norms**2, weights=weights)
    return shrinkage.ledoit_wolf_intensity(covariance, fourth, effective_count(weights))
