"""Tell what a task or a lasting change does to the signal from damage.

Damage differs from trial to trial. A source that comes back with the same pattern and
about the same size, and lasts, belongs to the recording, however strong it is.
"""

from typing import NamedTuple

import numpy as np

from .._math.linalg import filtered_power, inverse_amplitudes
from ._ordinary import Ordinary
from ._profiles import SHARE, trial_profiles

_FEWEST_TRIALS, _LEAST_SHARE = 4, 0.08  # that make a source a recurring one
_LIKENESS = 0.25  # each of two trials has this much of the other's source, in variance
_MOST = 0.8  # of a pattern, of a channel's variance, or of a class


class Source(NamedTuple):
    """What was faded out of a trial."""

    #: Orthonormal columns, after whitening. The last is the loudest.
    axes: np.ndarray
    #: The share of the trial's time in which that one is loud.
    duration: float
    #: Whether it is known to be the noise of one or more electrodes.
    is_electrode: bool


def with_recurring(
    sources: dict[int, Source],
    covariances: np.ndarray,
    ordinary: Ordinary,
    rarest_class: float,
) -> Ordinary | None:
    """Return ordinary signal with the sources that recur in it, if there are any."""
    trials = np.array([t for t, each in sources.items() if each.duration > 0.5], int)
    if len(trials) < _FEWEST_TRIALS:
        return None
    loudest = np.array([sources[trial].axes[:, -1] for trial in trials])
    patterns, filters = loudest @ ordinary.colour.T, loudest @ ordinary.whiten
    powers = filtered_power(filters.astype(covariances.dtype), covariances[trials])
    spanned = [np.square(loudest @ sources[t].axes).sum(axis=1) for t in trials]
    has_source = (powers > _LIKENESS * powers.diagonal()) & (np.array(spanned) > _MOST)
    counts = (has_source & has_source.T).sum(axis=1)
    # A head spreads a source over neighbouring channels. On one alone it is more
    # likely a loose electrode, unless it is as frequent as a class.
    shares = np.square(patterns * inverse_amplitudes(ordinary.mean.diagonal()))
    has_neighbour = trial_profiles(ordinary.mean[None])[0, SHARE] < np.log(_MOST)
    is_electrode = shares.max(axis=1) > _MOST * shares.sum(axis=1)
    is_electrode |= np.array([sources[trial].is_electrode for trial in trials])
    is_electrode &= has_neighbour[shares.argmax(axis=1)]
    # A loose reference electrode adds the same to every channel.
    is_electrode |= patterns.std(axis=1) < (1 - _MOST) * np.abs(patterns.mean(axis=1))
    needed = np.where(is_electrode, _MOST * rarest_class, _LEAST_SHARE)
    recurs = counts >= np.maximum(needed * len(covariances), _FEWEST_TRIALS)
    if not recurs.any():
        return None
    # The source of each group of like trials is added at its full size, however rare.
    added = np.zeros_like(ordinary.mean)
    for trial, count in zip(trials[recurs].tolist(), counts[recurs], strict=True):
        axes = sources[trial].axes
        source = ordinary.colour @ axes @ (axes.T @ ordinary.whiten)
        added += source @ covariances[trial] @ source.T / count
    return Ordinary(ordinary.mean + added, ordinary.limits)
