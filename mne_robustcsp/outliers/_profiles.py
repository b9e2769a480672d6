"""Two numbers per trial and channel, which show most faults and lasting changes.

A profile is (2, channels): the log of each channel's variance, and the log of its
*own share*, the part of that variance which the most similar other channel does not
explain. Noise on an electrode raises the share, and a bridge removes it.
"""

from dataclasses import dataclass

import numpy as np

from .._math.linalg import cached_blocks, diagonals
from .._storage import stored

VARIANCE, SHARE = 0, 1
_RESIDUE = float(np.log(1e-18))  # of the largest variance; left by arithmetic on zeros
_LEAST_SHARE = 1e-9  # below it, rounding decides


@stored("Faults", "flat", "bridged")
@dataclass(frozen=True)
class Faults:
    """When an electrode has lost its signal, as shares of what is usual for it."""

    #: Of its variance. That is what an amplifier records with no EEG on it.
    flat: float = 1e-3
    #: Of its own share. Two channels then differ by a tenth of what they did.
    bridged: float = 1e-2

    def are_flat(self, profiles: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Flag (..., channels) the signals far below their usual log variance."""
        return profiles[..., VARIANCE, :] < levels + np.log(self.flat)

    def are_bridged(
        self, profiles: np.ndarray, levels: np.ndarray, shares: np.ndarray
    ) -> np.ndarray:
        """Flag (..., channels) the copies, given the usual own levels and shares."""
        # A loud artefact makes channels alike too, but takes no variance from them.
        drops = profiles[..., SHARE, :] - shares, own_levels(profiles) - levels
        return np.maximum(*drops) < np.log(self.bridged)


def trial_profiles(
    covariances: np.ndarray, variances: np.ndarray | None = None
) -> np.ndarray:
    """Return (trials, 2, channels), from covariances between the channels themselves.

    ``variances`` (trials, channels), if given, is 0 for a constant signal.
    """
    variances = diagonals(covariances) if variances is None else variances
    tiny = np.finfo(covariances.dtype).tiny
    inverses = 1 / np.where(variances > tiny, diagonals(covariances), np.inf)
    explained = np.empty_like(variances)
    for part in cached_blocks(len(covariances), covariances[0].size):
        block = covariances[part] * inverses[part, :, None]
        block *= covariances[part]
        diagonals(block)[:] = 0
        block.max(axis=1, out=explained[part])
    shares = np.maximum(1 - explained * inverses, _LEAST_SHARE)
    return np.log(np.stack([np.maximum(variances, tiny), shares], axis=1))


def usual_levels(profiles: np.ndarray, quantile: float = 0.5) -> np.ndarray:
    """Return a quantile of each channel's log variance, in the trials that have any."""
    ordered = np.sort(profiles[:, VARIANCE], axis=0)
    n_silent = (ordered < ordered[-1] + _RESIDUE).sum(axis=0)
    ranks = n_silent + (quantile * (len(ordered) - 1 - n_silent)).astype(int)
    return ordered[ranks, np.arange(ordered.shape[1])]


def own_levels(profiles: np.ndarray) -> np.ndarray:
    """Return the log of the variance that each channel has for itself."""
    return profiles.sum(axis=-2)
