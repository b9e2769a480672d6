"""What turns weighed trials into the features that the LDA sees."""

from typing import NamedTuple, Protocol

import numpy as np

from ..covariance import Weighing
from ..outliers import LaterTrials
from ..spatial_filters import BaseCSP


class FrontEnd(Protocol):
    """The fitted part of a classifier that lies between the weighing and the LDA."""

    def features(self, trials: LaterTrials) -> np.ndarray:
        """Return (n_trials, n_features)."""

    def aligned(self, weighing: Weighing) -> "FrontEnd":
        """Return the front end for the recording of these unlabelled trials."""


class Components(NamedTuple):
    """The filters that a front end shows to users, in channel space."""

    filters: np.ndarray
    patterns: np.ndarray
    evals: np.ndarray


class Examples(NamedTuple):
    """What the LDA is fitted on."""

    features: np.ndarray
    #: Each example's position among the classes.
    codes: np.ndarray
    weights: np.ndarray


class FittedFrontEnd(NamedTuple):
    """What fitting any front end to a weighing gives."""

    front_end: FrontEnd
    examples: Examples
    components: Components
    #: In cycles per sample, (n_bands, 2), if the front end splits the band.
    bands: np.ndarray | None = None
    #: How much each band counts; they add up to 1.
    band_weights: np.ndarray | None = None
    spatial_filter: BaseCSP | None = None
    #: What ``shrinkage="auto"`` means for these features.
    auto_shrinkage: float | str = "auto"
    #: The share of a prior in the features.
    prior_weight: float = 0.0
    #: Log odds fall by this power of a window's length over a trial's. Noise gives 1.
    short_window_exponent: float = 1.0
