"""Trial covariances in the space that the data span."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._input import Trials
from .._math.linalg import RIDGE, diagonals, log_determinants, weighted_mean
from .._math.robust import typical_half, typical_variances
from .._math.subspace import Subspace, find_subspace

_DEAD_VARIANCE = 1e-12  # of the channel's usual variance
_SHORT_TRIAL_RIDGE = 1e-3
# A ratio of variances that no artefact reaches; µV and V are 1e12 apart.
_OTHER_UNIT = 1e10


@dataclass(eq=False)
class Space:
    """The subspace and the scale of a fit, which later trials are measured in too."""

    subspace: Subspace
    #: Whether each trial loses its own mean.
    centered: bool
    #: Typical variance of each dimension of the subspace.
    variances: np.ndarray
    #: Typical variance of each channel; 0 for one that is left out as flat.
    channel_variances: np.ndarray


@dataclass(eq=False)
class Stack:
    """Trials as covariance matrices. Each quantity is computed on first use."""

    trials: Trials
    space: Space

    @classmethod
    def build(cls, trials: Trials, centered: bool = False, rank: Any = None) -> "Stack":
        """Find the space of the trials, and place them in it."""
        limits = trials.channels.rank_limits(rank)
        space = trials.remember(
            ("space", centered, limits), lambda: _find_space(trials, centered, limits)
        )
        return cls(trials, space)

    def __len__(self) -> int:
        return len(self.trials)

    def __getitem__(self, index: Any) -> "Stack":
        subset = replace(self, trials=self.trials[index])
        if "matrices" in vars(self):
            subset.matrices = self.matrices[index]
        return subset

    @property
    def rank(self) -> int:
        """The number of dimensions."""
        return self.space.subspace.rank

    @property
    def ridge(self) -> float:
        """The shrinkage that gives every trial a determinant."""
        return RIDGE if self.trials.n_times > self.rank else _SHORT_TRIAL_RIDGE

    @cached_property
    def matrices(self) -> np.ndarray:
        """The trial covariances, (trials, rank, rank)."""
        return self.space.subspace.reduce(self.trials.covariances(self.space.centered))

    @cached_property
    def dead_channels(self) -> np.ndarray:
        """Flags (trials, channels) of channels that are flat in just this trial."""
        variances = self.trials.variances(self.space.centered)
        return variances < _DEAD_VARIANCE * self.space.channel_variances

    @property
    def logdets(self) -> np.ndarray:
        """The log-determinants of the trial covariances."""
        return self.trials.once_per_trial(
            ("logdets", self.space), lambda missing: self._part(missing)._logdets()
        )

    def logdets_of(self, matrices: np.ndarray) -> np.ndarray:
        """Return the log-determinants of other estimates of these trials."""
        # A dead channel makes a trial singular, however the ridge covers that up.
        penalties = self.dead_channels.any(axis=1) * self.rank * np.log(RIDGE)
        return self.plain_logdets(matrices) + penalties

    def plain_logdets(self, matrices: np.ndarray) -> np.ndarray:
        """Return finite log-determinants of any covariances in this space."""
        return log_determinants(matrices, self.space.variances, self.ridge)

    def warn_if_other_unit(self) -> None:
        """Warn if every trial is vastly larger or smaller than those of the fit."""
        usual = self.space.channel_variances
        ratios = self.trials.variances(self.space.centered).sum(axis=1) / usual.sum()
        if ratios.min() > _OTHER_UNIT or 0 < ratios.max() < 1 / _OTHER_UNIT:
            warnings.warn(
                f"The signals are about {np.median(ratios) ** 0.5:.0e} times as large "
                "as at the fit. Check that they are in the same unit.",
                RuntimeWarning,
                stacklevel=2,
            )

    def typical_trials(self) -> np.ndarray:
        """Flag the most ordinary half of the trials, for a robust start."""
        live = self.space.channel_variances > 0
        return typical_half(self.trials.variances(self.space.centered)[:, live])

    def typical_mean(self) -> np.ndarray:
        """Return the mean covariance of that half."""
        return weighted_mean(self.matrices, self.typical_trials())

    def signals(self) -> np.ndarray:
        """Return the samples in the subspace, a new (trials, samples, rank) array."""
        return self.trials.map(lambda batch: self.project(batch).mT)

    def project(self, batch: np.ndarray) -> np.ndarray:
        """Map signals (trials, channels, samples) into the subspace."""
        return self.space.subspace.project(batch)

    def _part(self, mask: np.ndarray) -> "Stack":
        return self if mask.all() else self[mask]

    def _logdets(self) -> np.ndarray:
        return self.logdets_of(self.matrices)


def _find_space(trials: Trials, centered: bool, limits: Any) -> Space:
    covariances, variances = trials.covariances(centered), trials.variances(centered)

    def means(indices: np.ndarray) -> np.ndarray:
        if centered:
            return np.zeros_like(variances[indices])
        return trials[indices].means()

    subspace, pooled = find_subspace(
        covariances, variances, means, trials.channels.types, trials.n_times, limits
    )
    used = subspace.basis.any(axis=0)
    scale = diagonals(subspace.reduce(pooled[None])[0]).copy()
    return Space(subspace, centered, scale, typical_variances(variances) * used)
