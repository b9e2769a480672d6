"""Read and match: trials from what users pass, their band and their covariances."""

from ._adapter import after_rejection, as_trials, match_trials
from ._band import Band
from ._band_limit import mains_lines
from ._channels import Channels, CommonPicks, pick_channels, same_rate
from ._classes import (
    check_same_events,
    match_classes,
    unite_classes,
    warn_if_other_events,
)
from ._cosines import (
    cosines_in,
    frequencies_in,
    from_time,
    in_time,
    nested_bands,
    nested_edges,
    split_band,
)
from ._covariances import TrialCovariances
from ._dependence import Dependence, dependence_of
from ._frame import Frame
from ._gaps import bridged, long_gaps, lost_samples
from ._interval import Interval, check_interval, cropped, overlaps, span_of
from ._later import measure_later, warn_if_other_band
from ._marks import as_annotations
from ._measurements import Measurements, accepting_nan, in_band, measure
from ._places import Electrodes, find_names
from ._reference import match_reference, removed_directions
from ._response import Response, apply_response, fit_response
from ._spectra import Spectra, read_bridged, read_spectra
from ._spectrum import MOTOR_HZ, is_motor_band
from ._trials import Trials, plain_labels
from ._units import OTHER_UNIT, other_unit, sizes_of, unit_message, warn_if_other_unit

__all__ = [
    "MOTOR_HZ",
    "OTHER_UNIT",
    "Band",
    "Channels",
    "CommonPicks",
    "Dependence",
    "Electrodes",
    "Frame",
    "Interval",
    "Measurements",
    "Response",
    "Spectra",
    "TrialCovariances",
    "Trials",
    "accepting_nan",
    "after_rejection",
    "apply_response",
    "as_annotations",
    "as_trials",
    "bridged",
    "check_interval",
    "check_same_events",
    "cosines_in",
    "cropped",
    "dependence_of",
    "find_names",
    "fit_response",
    "frequencies_in",
    "from_time",
    "in_band",
    "in_time",
    "is_motor_band",
    "long_gaps",
    "lost_samples",
    "mains_lines",
    "match_classes",
    "match_reference",
    "match_trials",
    "measure",
    "measure_later",
    "nested_bands",
    "nested_edges",
    "other_unit",
    "overlaps",
    "pick_channels",
    "plain_labels",
    "read_bridged",
    "read_spectra",
    "removed_directions",
    "same_rate",
    "sizes_of",
    "span_of",
    "split_band",
    "unit_message",
    "unite_classes",
    "warn_if_other_band",
    "warn_if_other_events",
    "warn_if_other_unit",
]
