"""The coordinates and the scale in which a fit measures trials, later ones too."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._math.linalg import diagonals
from .._math.robust import typical_variances
from .._storage import stored
from ._band import Band
from ._measurements import Measurements
from ._subspace import Subspace, find_subspace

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
