"""Tell whether later trials are what a model was made for."""

from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._warnings import warn
from ._adapter import match_trials
from ._band import Band, probes
from ._channels import Channels
from ._measurements import Measurements, measure
from ._spectrum import LOWEST_HZ, cosine_power
from ._trials import Trials

_FEWEST_TRIALS = 4  # in fewer, an artefact could pass for another filter
_N_CHANNELS = 8  # of each probe trial
_COSINES_PER_BIN = 6  # wider than the leakage of the shorter trials
_STOPPED = 0.02  # of the other spectrum's power at the same frequency
_MOST_ADDED, _MOST_LOST = 0.5, 0.2  # shares of the power; artefacts only ever add


def measure_later(
    X: Any,
    channels: Channels,
    y: Any = None,
    *,
    use_events: bool = False,
    spectrum: np.ndarray | None = None,
    band: Band | None = None,
) -> Measurements:
    """Take later input on the channels and the reference of a fit; name what differs.

    ``band`` is what the fit limits trials to, and ``spectrum`` that of its own trials
    if they came filtered.
    """
    if isinstance(X, Measurements):
        return measure(X, y)
    trials = match_trials(X, channels, y, use_events=use_events)
    if band is None and spectrum is not None:
        _warn_if_other_filter(trials, spectrum)
    elif band and band.sfreq and trials.stated_band not in (None, channels.stated_band):
        warn_if_other_band(trials.stated_band, np.multiply(band.edges, band.sfreq))
    return Measurements(trials)


def warn_if_other_band(own: Any, learned: Any, whose: str = "model") -> None:
    """Warn if trials hold less than half of a model's band. Both are edges in Hz."""
    low, high = max(learned[0], learned[1] / 100), learned[1]
    if min(own[1], high) / max(own[0], low) < np.sqrt(high / low):
        warn(
            f"The trials hold {own[0]:.3g}-{own[1]:.3g} Hz, but the {whose} was "
            f"learned on {learned[0]:.3g}-{high:.3g} Hz, so it can tell little. Filter "
            "both alike, or pass the same band= to both."
        )


def _warn_if_other_filter(trials: Trials, spectrum: np.ndarray) -> None:
    before, now = trials.channels.stated_band, trials.stated_band
    is_stated = before is not None and now is not None and before != now
    # A lower edge than that may be the amplifier's, and hide a filter outside MNE.
    if before and before == now and before[0] >= LOWEST_HZ:
        return
    if len(trials) < _FEWEST_TRIALS and not is_stated:
        return
    rate = trials.channels.sfreq
    stretch = trials.sfreq / rate if rate and trials.sfreq else 1.0
    power = cosine_power(probes(trials, _N_CHANNELS))
    n_bins = int(min(len(spectrum), len(power) / stretch)) // _COSINES_PER_BIN
    if n_bins < 2 or not (power.any() and spectrum.any()):
        return
    fitted, later = _shares(spectrum, 1.0, n_bins), _shares(power, stretch, n_bins)
    added = later[maximum_filter1d(fitted, 3) < _STOPPED * later].sum()
    lost = fitted[maximum_filter1d(later, 3) < _STOPPED * fitted].sum()
    if added > (_MOST_LOST if is_stated else _MOST_ADDED) or lost > _MOST_LOST:
        stated = ""
        if before and now and is_stated:
            stated = " ({:g}-{:g} Hz against {:g}-{:g} Hz)".format(*now, *before)
        warn(
            f"These trials are not filtered as those of the fit were{stated}, so the "
            "answers may be wrong. Apply the same band-pass"
            f"{'' if rate else ', at the same sampling rate'}, or fit again."
        )


def _shares(power: np.ndarray, stretch: float, n_bins: int) -> np.ndarray:
    """Return the power in even bins up to the fit's highest frequency."""
    places = stretch * n_bins * np.arange(1, len(power) + 1) / (len(power) + 1)
    bins = np.minimum(places.astype(int), n_bins - 1)
    return np.bincount(bins, power, n_bins) / power.sum()
