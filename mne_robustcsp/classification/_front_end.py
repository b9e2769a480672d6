"""What turns trials into the features that the LDA sees."""

from typing import NamedTuple, Protocol

import numpy as np

from .._data import Measurements
from ..outliers import Judged, LaterTrials
from ..spatial_filters import BaseCSP
from ._components import Components
from ._lda import AdaptiveLDA


class FrontEnd(Protocol):
    """The fitted part of a classifier that lies between the samples and the LDA."""

    def features(self, trials: LaterTrials) -> tuple[np.ndarray, dict[int, float]]:
        """Return (n_trials, n_features), and the weight of each repaired trial."""

    def aligned(
        self, judged: Judged, decoded: Measurements
    ) -> tuple["FrontEnd", np.ndarray]:
        """Return the front end for these unlabelled trials, and their weights."""


class Fitted(NamedTuple):
    """What fitting either model gives."""

    #: The whole trials as they were recorded, and the part of them that is decoded.
    judged: Judged
    decoded: Measurements
    #: How much each trial counted.
    weights: np.ndarray
    front_end: FrontEnd
    lda: AdaptiveLDA
    components: Components
    #: What turns the LDA's scores into honest log odds.
    temperature: float = 1.0
    #: Log odds fall by this power of a window's length over a trial's. Noise gives 1.
    short_window_exponent: float = 1.0
    spatial_filter: BaseCSP | None = None
    #: In cycles per sample, (n_bands, 2), if the front end splits the band.
    bands: np.ndarray | None = None
    #: How much each band counts; they add up to 1.
    band_weights: np.ndarray | None = None
    #: The share of a prior in the features.
    prior_weight: float = 0.0
