"""Read what users pass, and check later data. Other packages import only these."""

from ._band import (
    MOST_MATRIX_BINS,
    Band,
    Cosines,
    baseband_in,
    cosine_basis,
    cosines_in,
    frequencies_in,
    from_baseband,
    mains_lines,
    nested_bands,
    split_band,
    to_baseband,
)
from ._channels import (
    N_REFERENCE_TRIALS,
    ROUNDING_RESIDUE,
    Channels,
    applied_projectors,
    find_reference,
    is_referenced,
    pick_channels,
)
from ._classes import (
    check_same_events,
    match_classes,
    unite_classes,
    warn_if_other_events,
)
from ._dependence import Dependence, dependence_of
from ._flatten import flattening
from ._folds import folds_in_time
from ._gaps import interpolate_gaps, long_gaps, lost_samples, never_stalls
from ._input import (
    OTHER_UNIT,
    InputSpec,
    accepting_nan,
    after_rejection,
    first_trials,
    joined,
    overlaps,
    read_trials,
    relative_amplitudes,
    unit_message,
    warn_if_other_unit,
)
from ._marks import as_annotations
from ._places import Electrodes, find_names, montage_1005, regions_of
from ._spectrum import (
    MOTOR_HZ,
    STEEPNESS,
    Response,
    filter_response,
    in_band,
    is_motor_band,
    needs_filter,
    pass_band,
    response_gains,
    spectrum_edges,
    warn_if_other_band,
)
from ._subspace import Subspace
from ._trials import Trials, plain_labels
from ._windows import between_joins, read_to_judge, window_length, windows_of
