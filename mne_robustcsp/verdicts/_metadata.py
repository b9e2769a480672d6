"""Trial weights and verdicts as columns of ``epochs.metadata``.

A trial's verdict says whether it is an outlier, and if so why, when and where.
"""

from __future__ import annotations

from typing import Any

import mne
import numpy as np
import pandas as pd

from .._base import Verbose, channel_list, log_line, logs_info
from .._data import after_rejection, filter_response, read_to_judge
from .._docs import fill_doc
from .._threads import computing, shared_settings_kept
from .._warnings import warn
from ..covariance import WeightedTrials, weigh
from ..outliers import (
    OUTLIER_THRESHOLD,
    TrialScores,
    bad_channels,
    explain_trial,
    find_segments,
    profiles_of,
    warn_of_quiet_outliers,
    worst_channels,
)

#: The columns of the first release. Epochs that were saved with it have no others.
BASIC_COLUMNS = ("trial_weight", "outlier_score", "is_outlier", "worst_channel")
CAUSE_COLUMNS = ("outlier_reason", "outlier_onset", "outlier_duration")
_SPARE_SEGMENT = "outlier_segment"  # for metadata with a "segment" of the user's own


@fill_doc
def add_trial_weights(
    epochs: mne.BaseEpochs,
    covariance_estimator: Any = "wmde",
    *,
    y: Any = None,
    band: Any = "auto",
    picks: Any = None,
    verbose: Verbose = None,
) -> mne.BaseEpochs:
    """Weigh the trials, and write which are bad, why and when into the metadata.

    The Epochs may be filtered or not. No trial is dropped for its weight. Other columns
    stay; these are replaced:

    ==================== ===========================================================
    column               meaning
    ==================== ===========================================================
    ``trial_weight``     0 to 1. By default it is 1 for a normal trial.
    ``outlier_score``    How far the trial lies from the others of its segment, in
                         robust standard deviations. Larger is worse.
    ``is_outlier``       Whether that score is above 8.
    ``worst_channel``    The channel that has changed most.
    ``outlier_reason``   ``"flat"``, ``"noisy_channel"``, ``"bridged"``, ``"burst"``,
                         ``"too_large"``, ``"too_small"`` or ``"other"``. It is empty
                         for a normal trial.
    ``outlier_onset``    Seconds, on the axis of ``epochs.times``. NaN for a normal
                         trial.
    ``outlier_duration`` Seconds. All but a burst last the whole epoch.
    ``segment``          From 0, growing at each lasting change of the recording.
    ``wmde_weight``      W-MDE's own weight, as published: 1 for the most plausible
                         trial of each class. NaN unless W-MDE or WG-MDE was chosen.
    ==================== ===========================================================

    Parameters
    ----------
    epochs : mne.Epochs
        The trials. Their metadata is changed in place. If they are not loaded, their
        own pending ``reject=`` is applied, so that the rows line up.
    %(covariance_estimator)s
    %(y)s
    %(band)s
    %(picks)s
    %(verbose)s

    %(same_epochs)s

    See Also
    --------
    drop_outliers : Drop the flagged epochs, with their reasons in the drop log.
    outlier_annotations : See them in MNE's browser.
    mne_robustcsp.viz.plot_verdicts : See them by trial and channel.

    Examples
    --------
    >>> from mne_robustcsp import add_trial_weights
    %(spoiled_epochs)s
    >>> outliers = add_trial_weights(epochs).metadata.query("is_outlier")
    >>> sorted(outliers["outlier_reason"])
    ['burst', 'burst', 'flat', 'noisy_channel']
    """
    check_epochs(epochs)
    logs = logs_info(verbose)
    with computing():
        trials = read_to_judge(epochs, y, band, picks=picks)
        weighted = weigh(trials, covariance_estimator)
        warn_of_quiet_outliers(weighted)
        table = verdicts(weighted)
    write_metadata(epochs, table)
    if logs:
        log_line(_summary(weighted, table))
    return epochs


def verdicts(scored: TrialScores) -> pd.DataFrame:
    """Return the columns of the metadata, with the reason and time of each outlier."""
    trials, is_outlier = scored.trials, scored.scores > OUTLIER_THRESHOLD
    worst = np.array(trials.channels.names)[worst_channels(scored)].tolist()
    reasons, (starts, stops) = [""] * len(trials), np.full((2, len(trials)), np.nan)
    for trial in np.flatnonzero(is_outlier).tolist():
        reasons[trial], starts[trial], stops[trial] = explain_trial(scored, trial)
    if (segments := scored.segments) is None:  # later trials are split among themselves
        order = trials.time_order()
        found, _ = find_segments(profiles_of(scored.judged)[order], 0 * order)
        segments = found[np.argsort(order)]
    sfreq = trials.sfreq or 1.0
    values = (
        *(scored.weights, scored.scores, is_outlier, worst),
        *(reasons, trials.start_times + starts / sfreq, (stops - starts) / sfreq),
    )
    columns = dict(zip(BASIC_COLUMNS + CAUSE_COLUMNS, values, strict=True))
    published = np.full(len(trials), np.nan)
    if isinstance(scored, WeightedTrials):
        for code, estimator in enumerate(scored.estimators):
            published[scored.codes == code] = getattr(estimator, "raw_weights_", np.nan)
    return pd.DataFrame(columns | {"segment": segments, "wmde_weight": published})


def _summary(weighted: WeightedTrials, table: pd.DataFrame) -> str:
    line, trials = f"Weighed {len(table)} trials", weighted.trials
    band = weighted.judged.band
    if edges := band.edges if band else filter_response(trials):
        line += " in {:.3g}-{:.3g} Hz".format(*np.multiply(edges, trials.sfreq or 1))
    line += f": {table['is_outlier'].sum()} outliers"
    counts = table["outlier_reason"][table["is_outlier"]].value_counts()
    if len(counts):
        line += f" ({', '.join(f'{n} {reason}' for reason, n in counts.items())})"
    order = trials.time_order()
    if starts := order[1:][np.diff(weighted.segments[order]) > 0].tolist():
        line += (
            ". The recording has a lasting change at epoch "
            f"{', '.join(map(trials.number_of, starts))}; each segment was scored on "
            "its own"
        )
    if found := bad_channels(weighted.judged):
        line += f". Bad channels: {channel_list(found)}"
    return line


def write_metadata(epochs: mne.BaseEpochs, table: pd.DataFrame) -> None:
    """Put the columns of the table into the metadata, and keep all the others."""
    check_epochs(epochs)
    with shared_settings_kept(), mne.use_log_level("error"):
        if not epochs.preload:
            epochs.drop_bad()
        old = epochs.metadata
        if old is not None:
            old, table = _make_room(old, table)
            table = old.assign(**{name: table[name].to_numpy() for name in table})
        epochs.metadata = table


def _make_room(
    old: pd.DataFrame, new: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Rename columns, so that none of the user's own is overwritten."""
    are_ours = set(CAUSE_COLUMNS) <= set(old)
    if not are_ours and "segment" in old:
        warn(f"The column 'segment' is your own, so ours is {_SPARE_SEGMENT!r}.")
    if _SPARE_SEGMENT in old or (not are_ours and "segment" in old):
        new = new.rename(columns={"segment": _SPARE_SEGMENT})
    own = {c: f"own_{c}" for c in (*CAUSE_COLUMNS, "wmde_weight") if c in old}
    if own and not are_ours:
        warn(f"To make room for the verdicts, your columns were renamed: {own}.")
        old = old.rename(columns=own)
    return old, new


def stored_verdicts(epochs: mne.BaseEpochs) -> pd.DataFrame | None:
    """Return the verdicts in the metadata, if any, filling in what old files lack."""
    table = epochs.metadata
    if table is None or not set(BASIC_COLUMNS) <= set(table):
        return None
    table = table.reset_index(drop=True)
    if len(missing := epochs.selection[table["is_outlier"].isna()]):
        raise ValueError(
            f"Epoch {missing[0]} has no verdict in the metadata. Call "
            "add_trial_weights again."
        )
    flagged = table["is_outlier"].astype(bool)
    if not set(CAUSE_COLUMNS) <= set(table):
        table = table.assign(**dict.fromkeys(CAUSE_COLUMNS, np.nan), segment=0)
    reasons = table["outlier_reason"].astype(object).fillna("").replace("", "other")
    onsets = table["outlier_onset"].astype(float).fillna(epochs.times[0])
    durations = table["outlier_duration"].astype(float)
    durations = durations.fillna(len(epochs.times) / epochs.info["sfreq"])
    return table[list(BASIC_COLUMNS)].assign(
        is_outlier=flagged,
        outlier_reason=reasons.where(flagged, ""),
        outlier_onset=onsets.where(flagged),
        outlier_duration=durations.where(flagged),
        segment=table.get(_SPARE_SEGMENT, table.get("segment", 0)),
        wmde_weight=table.get("wmde_weight", np.nan),
    )


def verdicts_of(epochs: mne.BaseEpochs, needed: str = "is_outlier") -> pd.DataFrame:
    """Return the stored verdicts. The defaults stand in for them, or for ``needed``."""
    check_epochs(epochs)
    table = stored_verdicts(epochs := after_rejection(epochs))
    if table is not None and table[needed].notna().all():
        return table
    with computing():
        found = verdicts(weigh(read_to_judge(epochs)))
    return found if table is None else table.assign(**{needed: found[needed]})


def check_epochs(epochs: Any) -> None:
    """Refuse anything that has no metadata."""
    if not isinstance(epochs, mne.BaseEpochs):
        raise TypeError(
            f"Only mne.Epochs have metadata, got {type(epochs).__name__}. Join a list "
            "with mne.concatenate_epochs; for an array, read an estimator's weights_."
        )
