"""Read and match: trials from what users pass, their band and their covariances."""

from ._adapter import after_rejection, as_trials, check_same_events, match_trials
from ._band_limit import mains_lines
from ._channels import Channels, CommonPicks, pick_channels, same_rate
from ._cosines import (
    Spectra,
    band_covariances,
    cosines_in,
    frequencies_in,
    nested_bands,
    nested_edges,
    split_band,
)
from ._covariances import TrialCovariances
from ._dependence import Dependence, dependence_of
from ._frame import Frame, warn_if_other_unit
from ._measurements import Measurements, in_band, measure, measure_later
from ._response import Response, apply_response, fit_response
from ._timing import as_annotations
from ._trials import Trials, plain_labels

__all__ = [
    "Channels",
    "CommonPicks",
    "Dependence",
    "Frame",
    "Measurements",
    "Response",
    "Spectra",
    "TrialCovariances",
    "Trials",
    "after_rejection",
    "apply_response",
    "as_annotations",
    "as_trials",
    "band_covariances",
    "check_same_events",
    "cosines_in",
    "dependence_of",
    "fit_response",
    "frequencies_in",
    "in_band",
    "mains_lines",
    "match_trials",
    "measure",
    "measure_later",
    "nested_bands",
    "nested_edges",
    "pick_channels",
    "plain_labels",
    "same_rate",
    "split_band",
    "warn_if_other_unit",
]
