"""Find the channels that are bad throughout, by comparing them with the others.

Outlier scores cannot: they compare each channel with itself in other trials.
"""

from typing import Any

import mne
import numpy as np
import pandas as pd

from .._data import Trials, flattening, read_to_judge
from .._docs import fill_doc
from .._math.robust import median
from .._threads import computing
from ._clean import BRIDGED, FLAT, channel_profiles
from ._scores import profiles_of

_REASONS = np.array(["flat", "noisy", "bridged"])
_NOISY = 6.0  # times the median channel's variance, in what no other channel explains
_MOST_WINDOWS = 600  # of a Raw


@fill_doc
def summarize_channels(
    inst: "mne.io.BaseRaw | mne.BaseEpochs", *, picks: Any = None
) -> pd.DataFrame:
    """Name the channels that are flat, noisy or bridged through most of a recording.

    Each channel is compared with the median one of its type, in every trial or in
    windows of 2 s. The data may be filtered or not, and nothing is marked. Call it
    before an average reference, which hides a dead channel. See :ref:`bad-channels`.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording. What a Raw has annotated as ``BAD`` is left out.
    %(picks)s

    Returns
    -------
    summary : pandas.DataFrame
        One row for each channel, indexed by its name. ``share`` is the fraction of the
        trials or windows in which it is bad, and ``is_bad`` whether that is over half.
        ``reason`` is then ``"flat"``, ``"noisy"`` or ``"bridged"``, and else empty.

    Examples
    --------
    >>> from mne_robustcsp import summarize_channels
    %(spoiled_epochs)s
    >>> epochs = epochs.apply_function(lambda signal: 0 * signal, "C4")
    >>> summarize_channels(epochs).query("is_bad")["reason"].to_dict()
    {'C4': 'flat'}
    """
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        raise TypeError(f"Pass mne.Epochs or mne.io.Raw, got {type(inst).__name__}.")
    with computing():
        trials = read_to_judge(inst, n_windows=_MOST_WINDOWS, picks=picks)
        trials = trials.limited_to(flattening(trials)[0] or trials.band)
        reasons, shares = _faults(trials)
    columns = {"is_bad": reasons != "", "reason": reasons, "share": shares}
    return pd.DataFrame(columns, pd.Index(trials.channels.names, name="channel"))


def bad_channels(trials: Trials) -> dict[str, str]:
    """Return the reason for each channel that is bad in most trials."""
    found = zip(trials.channels.names, _faults(trials)[0].tolist(), strict=True)
    return {name: reason for name, reason in found if reason}


def _faults(trials: Trials) -> tuple[np.ndarray, np.ndarray]:
    """Return each channel's reason, if any, and the share of trials it is bad in."""
    if trials.subspace is not None and trials.subspace.channel_variances.all():
        profiles = profiles_of(trials)
    else:
        profiles = channel_profiles(trials.covariances(), trials.variances())
    faults = np.zeros((3, *trials.shape[:2]), bool)
    for kind in set(trials.channels.types.tolist()):
        own = trials.channels.types == kind
        variances, fractions = profiles[..., own].swapaxes(0, 1)
        is_zero = variances < np.log(np.finfo(float).tiny) + 1
        live = ~is_zero.all(axis=0) | is_zero.all()
        rises = variances - median(variances[:, live].T)[:, None]
        usual = median(fractions[:, live].T)[:, None]
        faults[..., own] = (
            is_zero | (rises < np.log(FLAT)),
            rises + fractions > np.log(_NOISY),
            fractions + rises.clip(0) < usual + np.log(BRIDGED),
        )
    shares = faults.any(axis=0).mean(axis=0)
    return np.where(shares > 0.5, _REASONS[faults.sum(axis=1).argmax(0)], ""), shares
