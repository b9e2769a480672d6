"""Score commands against the cues of a replayed recording."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy.special import rel_entr

from .._checks import check_commands
from .._warnings import warn

_LATE_S = 1.0  # a window still holds the task for about so long after its end


def score_commands(
    commands: pd.DataFrame, raw: "mne.io.BaseRaw", event_id: Mapping[str, Any]
) -> pd.Series:
    """Tell how well commands follow the cues of a recording.

    A trial lasts from its cue until 1 s after the cue's annotation ends, or until the
    next cue if sooner. Its first command counts. All other time is rest, even if BAD.

    Parameters
    ----------
    commands : pandas.DataFrame
        From :meth:`CommandTrigger.push`, for the whole recording.
    raw : mne.io.Raw
        The recording. The annotation of each cue must last as long as the task.
    event_id : dict
        The label that each cue asks for, by its description. Leave out rest.

    Returns
    -------
    scores : pandas.Series
        ``hit_rate``, ``wrong_rate``
            The shares of the trials whose first command is the cued one, or another.
        ``false_per_minute``
            The commands during rest, per minute of rest. NaN if there is no rest.
        ``latency``
            The median time from the cue to a hit, in seconds. NaN without a hit.
        ``bits_per_minute``
            Wolpaw's bits per choice among the labels of ``event_id``, at the accuracy
            of the trials with a command, times those trials per minute of recording.
            It is 0 at or below chance. False commands do not lower it.
    """
    times, labels = check_commands(commands)
    if not (isinstance(raw, mne.io.BaseRaw) and isinstance(event_id, Mapping)):
        raise TypeError("Pass an mne.io.Raw, and event_id as a dict of cues to labels.")
    names, length = raw.annotations.description.tolist(), raw.duration
    if not event_id or event_id.keys() - names:
        raise ValueError(
            f"event_id asks for the cues {list(event_id)}, but the recording's "
            f"annotations are {sorted(set(names))}."
        )
    if not ((times >= 0) & (times <= length + 1e-6)).all():
        raise ValueError(f"Some commands lie outside the recording, 0 to {length:g} s.")
    if len({isinstance(each, str) for each in (*labels, *event_id.values())}) > 1:
        raise ValueError(f"The commands are {set(labels)}, unlike those of {event_id}.")
    cues = raw.annotations[np.isin(names, list(event_id))]
    if not cues.duration.all():
        warn("Some cues last 0 s. Give them the task's length with set_durations.")
    starts = cues.onset - raw.first_time
    ends = np.minimum(starts + cues.duration + _LATE_S, [*starts[1:], length + 1e-6])
    firsts, stops = times.searchsorted(starts), times.searchsorted(ends)
    answered = np.flatnonzero(firsts < stops)
    hits = [t for t in answered if labels[firsts[t]] == event_id[cues.description[t]]]
    rest = length - (ends - starts).sum()
    if rest <= 0 and labels and set(event_id.values()) - set(labels):
        warn("The cues leave no rest. If one of them means rest, leave it out.")
    n_labels, right = len(set(event_id.values())), len(hits) / max(len(answered), 1)
    bits = rel_entr([right, 1 - right], [1 / n_labels, 1 - 1 / n_labels]).sum()
    bits = bits / np.log(2) if right > 1 / n_labels else 0.0
    n_false = len(times) - (stops - firsts).sum()
    return pd.Series(
        {
            "hit_rate": len(hits) / len(cues),
            "wrong_rate": (len(answered) - len(hits)) / len(cues),
            "false_per_minute": 60 * n_false / rest if rest > 0 else np.nan,
            "latency": pd.Series(times[firsts[hits]] - starts[hits]).median(),
            "bits_per_minute": 60 * bits * len(answered) / length,
        }
    )
