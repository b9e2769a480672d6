"""The space that the signals span, free of units and of the null space."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._math.linalg import diagonals, weighted_mean
from .._math.robust import median, typical_half, typical_variances
from .._threads import batches, for_each

# Rounding to float32 leaves eigenvalues near 1e-15 of the largest; real signals
# stay above 1e-8.
_RANK_TOLERANCE = 1e-10
# A variance this far below the other channels' is only rounding error. The limit is low
# enough for a magnetometer among EEG channels, both in SI units.
_SILENCE = 1e-22
_SAMPLES_PER_CHANNEL = 20  # needed before half of the trials can reveal the rank


@dataclass(eq=False)
class Subspace:
    """Coordinates in which the covariance has full rank.

    ``basis`` (rank, channels) maps signals there and ``inverse`` maps them back.
    Where channels serve as they are, ``is_identity`` saves both products.
    """

    basis: np.ndarray
    inverse: np.ndarray
    is_identity: bool
    #: Whether each trial's own mean is subtracted before its covariance is taken.
    centered: bool
    #: The usual variance of each dimension, and of each channel; 0 for a flat channel.
    variances: np.ndarray
    channel_variances: np.ndarray

    @property
    def rank(self) -> int:
        """The number of dimensions."""
        return len(self.basis)

    def project(self, signals: np.ndarray) -> np.ndarray:
        """Map signals (..., channels, samples) into the subspace."""
        return signals if self.is_identity else self.basis @ signals

    def span_of(self, channels: np.ndarray) -> np.ndarray:
        """Return orthonormal columns (rank, n) for what some channels contribute."""
        shares, vectors = np.linalg.eigh(
            self.basis[:, channels] @ self.inverse[channels]
        )
        return vectors[:, shares > 0.5]  # they are 0 or 1, unless types are mixed

    def reduce(self, covariances: np.ndarray) -> np.ndarray:
        """Map covariances (trials, channels, channels) into the subspace."""
        if self.is_identity:
            return covariances
        reduced = np.empty((len(covariances), self.rank, self.rank))

        def fill(part: slice) -> None:
            reduced[part] = self.basis @ covariances[part] @ self.basis.T

        for_each(fill, batches(len(covariances), covariances[0].nbytes))
        return reduced

    def expand(self, covariances: np.ndarray) -> np.ndarray:
        """Map one covariance, or many, back to the channels."""
        if self.is_identity:
            return covariances
        expanded = self.inverse @ covariances @ self.inverse.T
        return (expanded + expanded.mT) / 2


def find_subspace(
    covariances: np.ndarray,
    variances: np.ndarray,
    means: Callable[[np.ndarray], np.ndarray],
    types: np.ndarray,
    n_times: int,
    limits: tuple[tuple[tuple[int, ...], int], ...],
    centered: bool,
) -> Subspace:
    """Return the space spanned by the typical trials.

    An artefact added after re-referencing points out of that space, and must not
    count as a dimension. Nor does a constant offset, which MNE's ICA leaves in place
    of the components it removes. ``variances`` (trials, channels) is 0 for a constant
    signal, ``means`` gives the means still in the covariances of some trials, and
    ``limits`` caps the rank of sets of channels.
    """
    n_channels = covariances.shape[1]
    typical = typical_variances(variances)
    scales, live = _type_scales(typical, types)
    if not live.any():
        raise ValueError("Every channel is flat in every trial: there is no signal.")
    powers = (variances[:, live] / typical[live]).mean(axis=1)
    counted = typical_half(variances[:, live]) & (powers > 0)
    if counted.sum() * n_times < _SAMPLES_PER_CHANNEL * n_channels:
        counted = powers > 0
    live &= variances[counted].any(axis=0)
    weights = counted / np.where(counted, powers, 1.0)
    mean, members = weighted_mean(covariances, weights), np.flatnonzero(counted)
    # A constant offset is in every trial, so the first one is enough to rule it out.
    if limits or not (live.all() and _is_clearly_regular(mean, means(members[:1])[0])):
        offset = weighted_mean(means(members), weights[members])
        pooled = (mean - np.outer(offset, offset)) * np.outer(
            live / scales, live / scales
        )
        for channels, rank in limits:
            pooled = _keep_strongest(pooled, np.array(channels), rank)
        span = _span(pooled, live)
    else:
        span = None
    if span is not None and not span.size:
        raise ValueError("The typical trials are flat: there is no signal.")
    one_unit = bool((scales == scales[0]).all())
    scales = np.ones(n_channels) if one_unit else scales
    if span is None:
        basis, inverse = np.diag(1 / scales), np.diag(scales)
    else:
        basis, inverse = span.T / scales, span * scales[:, None]
    is_identity = span is None and one_unit
    usual = diagonals(mean if is_identity else basis @ mean @ basis.T).copy()
    return Subspace(
        basis, inverse, is_identity, centered, usual, typical * basis.any(axis=0)
    )


def _type_scales(
    variances: np.ndarray, types: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the typical amplitude of each channel's type, and which are not flat."""
    usual = np.ones(len(variances))
    for kind in set(types.tolist()):
        members = types == kind
        if (active := members & (variances > 0)).any():
            usual[members] = median(variances[active])
    return np.sqrt(usual), variances > _SILENCE * usual


def _keep_strongest(pooled: np.ndarray, channels: np.ndarray, rank: int) -> np.ndarray:
    block = np.ix_(channels, channels)
    strongest = np.linalg.eigh(pooled[block]).eigenvectors[:, -rank:]
    projector = np.eye(len(pooled))
    projector[block] = strongest @ strongest.T
    return projector @ pooled @ projector


def _span(pooled: np.ndarray, live: np.ndarray) -> np.ndarray | None:
    """Return orthonormal columns that span the matrix, or None at full rank."""
    live = live & (pooled.diagonal() > _SILENCE)
    amplitudes = np.sqrt(pooled.diagonal()[live])
    correlation = pooled[live][:, live] / np.outer(amplitudes, amplitudes)
    values, vectors = np.linalg.eigh(correlation)
    strong = values > _RANK_TOLERANCE * values.max(initial=0)
    if live.all() and strong.all():
        return None
    span = np.zeros((len(pooled), strong.sum()))
    span[live] = np.linalg.qr(amplitudes[:, None] * vectors[:, strong]).Q
    return span


def _is_clearly_regular(covariance: np.ndarray, offset: np.ndarray) -> bool:
    """Test for full rank by a Cholesky factor, ten times cheaper than ``eigh``."""
    # The number of channels bounds the largest eigenvalue of a correlation matrix.
    margin = np.diag(_RANK_TOLERANCE * len(offset) * covariance.diagonal())
    try:
        np.linalg.cholesky(covariance - np.outer(offset, offset) - margin)
    except np.linalg.LinAlgError:
        return False
    return True
