"""The coordinates and the scale in which a fit measures trials, later ones too."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._math.linalg import diagonals
from .._math.robust import median, typical_variances
from .._storage import stored
from .._warnings import warn
from ._band import Band
from ._measurements import Measurements
from ._subspace import Subspace, find_subspace

# Of variances. Millivolts and volts are 1e6 apart, and an artefact that reaches this
# on most channels of every trial deserves a warning too.
_OTHER_UNIT = 1e5

stored("Subspace", "basis", "inverse", "is_identity")(Subspace)


@stored("Frame", "subspace", "centered", "variances", "channel_variances", "band")
@dataclass(eq=False)
class Frame:
    """How a fit turns samples into covariances of full rank."""

    subspace: Subspace
    #: Whether each trial loses its own mean.
    centered: bool
    #: Typical variance of each dimension of the subspace.
    variances: np.ndarray
    #: Typical variance of each channel; 0 for one that is left out as flat.
    channel_variances: np.ndarray
    band: Band | None = None


def find_frame(measurements: Measurements, centered: bool, limits: Any) -> Frame:
    """Return the frame that suits the typical trials."""
    covariances = measurements.covariances(centered)
    variances = measurements.variances(centered)

    def means(indices: np.ndarray) -> np.ndarray:
        if centered:
            return np.zeros_like(variances[indices])
        return measurements[indices].means()

    types, n_samples = measurements.trials.channels.types, measurements.n_independent
    subspace, pooled = find_subspace(
        covariances, variances, means, types, n_samples, limits
    )
    used = subspace.basis.any(axis=0)
    scale = diagonals(subspace.reduce(pooled[None])[0]).copy()
    usual = typical_variances(variances) * used
    return Frame(subspace, centered, scale, usual, measurements.band)


def warn_if_other_unit(variances: np.ndarray, usual: np.ndarray) -> None:
    """Warn if all trials (m, n) are vastly larger or smaller than at the fit (n,)."""
    live = usual > 0
    if not live.any():
        return
    ratios = median((variances[:, live] / usual[live]).T)
    if ratios.min() > _OTHER_UNIT or 0 < ratios.max() < 1 / _OTHER_UNIT:
        warn(
            f"The signals are about {np.median(ratios) ** 0.5:.0e} times as large as "
            "at the fit. Check that they are in the same unit, and filtered alike."
        )
