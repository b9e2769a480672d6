"""Trial covariances in the space that the data span."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._math.linalg import RIDGE, log_determinants, weighted_mean
from .._math.robust import typical_half
from ._frame import Frame, find_frame
from ._measurements import Measurements
from ._trials import Trials
from ._units import warn_if_other_unit

_DEAD_VARIANCE = 1e-12  # of the channel's usual variance; only rounding is left
_SHORT_TRIAL_RIDGE = 1e-3  # below real eigenvalues, and far above rounding


@dataclass(eq=False)
class TrialCovariances:
    """Trials as covariance matrices. Each quantity is computed on first use."""

    measurements: Measurements
    frame: Frame
    #: For a subset, the stack that it is part of and its positions there.
    part_of: tuple["TrialCovariances", Any] | None = None

    @classmethod
    def build(
        cls, measurements: Measurements, centered: bool = False, rank: Any = None
    ) -> "TrialCovariances":
        """Find the frame of the trials, and place them in it."""
        settings = centered, measurements.trials.channels.rank_limits(rank)
        frame = measurements.remember(
            ("frame", settings), None, lambda: find_frame(measurements, *settings)
        )
        return cls(measurements, frame)

    @classmethod
    def place(cls, measurements: Measurements, frame: Frame) -> "TrialCovariances":
        """Place later trials in the frame of a fit."""
        return cls(measurements.limited_to(frame.band), frame)

    def __len__(self) -> int:
        return len(self.measurements)

    def __getitem__(self, index: Any) -> "TrialCovariances":
        return TrialCovariances(self.measurements[index], self.frame, (self, index))

    @property
    def trials(self) -> Trials:
        """The labels, the channels and the samples as they were passed."""
        return self.measurements.trials

    @property
    def rank(self) -> int:
        """The number of dimensions."""
        return self.frame.subspace.rank

    @property
    def ridge(self) -> float:
        """The shrinkage that gives every trial a determinant."""
        has_rank = self.measurements.n_independent > self.rank
        return RIDGE if has_rank else _SHORT_TRIAL_RIDGE

    @cached_property
    def matrices(self) -> np.ndarray:
        """The trial covariances, (trials, rank, rank)."""
        if self.part_of is not None:
            whole, index = self.part_of
            return whole.matrices[index]
        covariances = self.measurements.covariances(self.frame.centered)
        return self.frame.subspace.reduce(covariances)

    @property
    def channel_variances(self) -> np.ndarray:
        """The variances (trials, channels), with 0 for a signal that never changes."""
        return self.measurements.variances(self.frame.centered)

    @cached_property
    def dead_channels(self) -> np.ndarray:
        """Flags (trials, channels) of channels that are flat in just this trial."""
        return self.channel_variances < _DEAD_VARIANCE * self.frame.channel_variances

    @property
    def dead_channel_penalties(self) -> np.ndarray:
        """What a trial's log-determinant loses for a dead channel.

        Such a trial is singular, however the ridge or the subspace covers that up.
        """
        return self.dead_channels.any(axis=1) * self.rank * np.log(RIDGE)

    @property
    def penalized_logdets(self) -> np.ndarray:
        """The log-determinants of ``matrices``, plus ``dead_channel_penalties``."""

        def compute(missing: np.ndarray) -> np.ndarray:
            part = self if missing.all() else self[missing]
            logdets = log_determinants(part.matrices, self.frame.variances, self.ridge)
            return logdets + part.dead_channel_penalties

        return self.measurements.once_per_trial(("logdets", self.frame), compute)

    def warn_if_other_unit(self) -> None:
        """Warn if every trial is vastly larger or smaller than those of the fit."""
        warn_if_other_unit(self.channel_variances, self.frame.channel_variances)

    def typical_trials(self) -> np.ndarray:
        """Flag the most ordinary half of the trials, for a robust start."""
        return typical_half(self.channel_variances[:, self.frame.channel_variances > 0])

    def typical_mean(self) -> np.ndarray:
        """Return the mean covariance of that half."""
        return self.mean(self.typical_trials())

    def mean(self, weights: np.ndarray) -> np.ndarray:
        """Return the weighted mean of ``matrices``, without a copy for a subset."""
        if self.part_of is None or "matrices" in vars(self):
            return weighted_mean(self.matrices, weights)
        whole, index = self.part_of
        spread = np.zeros(len(whole))
        spread[index] = weights
        return whole.mean(spread)

    def signals(self) -> np.ndarray:
        """Return the samples in the subspace, a new (trials, samples, rank) array."""
        return self.measurements.map(lambda batch: self.project(batch).mT)

    def project(self, batch: np.ndarray) -> np.ndarray:
        """Map signals (trials, channels, samples) into the subspace."""
        return self.frame.subspace.project(batch)
