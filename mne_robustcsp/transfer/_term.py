"""A prior's term in the default model: a linear score of whitened log powers.

The log power of each whitened channel in each band is what carries over from one head
to the next. It is computed alike from covariances, which a prior keeps, and from
cosines, which is faster for new trials.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data import Cosines
from .._math.linalg import (
    RIDGE,
    apply_to_eigenvalues,
    diagonals,
    inverse_amplitudes,
    mean_scatter,
)
from ..classification import centre_and_radius, normalize_features


@dataclass(frozen=True)
class LogPowers:
    """How the features of different recordings are made comparable."""

    #: Up to this factor, a channel's amplitude is due to the head and worth keeping.
    #: Beyond it, it is due to the amplifier.
    natural_gain: float = 3.0
    #: From so many channels on, they get the average reference. On fewer, their average
    #: is signal.
    averaged_channels: int = 16
    #: The fraction of a channel's variance that is added to every trial, without and
    #: with that reference. It blurs the spatial detail in which heads differ.
    floor: float = 0.1
    averaged_floor: float = 0.7

    def montage(self, variances: np.ndarray) -> np.ndarray:
        """Return what undoes a recording's unit, reference and extreme gains."""
        gains = inverse_amplitudes(variances)
        live = gains > 0
        if not live.any():
            return np.diag(gains)
        amplitudes = np.sqrt(variances / np.median(variances[live]))
        most = self.natural_gain
        montage = np.diag(gains * amplitudes.clip(1 / most, most))
        if live.sum() >= self.averaged_channels:
            montage[live] -= montage[live].mean(axis=0)
        return montage

    def whitening(self, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return filters that whiten a mean of unit power, and their floors."""
        is_averaged = len(mean) >= self.averaged_channels
        floor = self.averaged_floor if is_averaged else self.floor
        root = apply_to_eigenvalues(mean, lambda each: (each.clip(0) + floor) ** -0.5)
        return root, floor * np.vecdot(root, root)

    def of_covariances(self, band: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return (trials, channels), whitened by the trials' own weighted mean."""
        total = diagonals(band).mean(axis=1).clip(0) + RIDGE**2
        mean = np.tensordot(weights / weights.sum() / total, band, 1)
        filters, floors = self.whitening(mean)
        powers = np.vecdot(filters @ band, filters).clip(0)
        return np.log(powers / total[:, None] + floors)


@dataclass(eq=False)
class PriorTerm:
    """A prior's score of one person's trials, for every pair of classes."""

    #: Where the channels that the prior shares are among the person's.
    picks: np.ndarray
    #: Lower and upper edges in cycles per sample, (bands, 2).
    bands: np.ndarray
    #: (pairs, bands * channels), and what is subtracted, (pairs,).
    coefficients: np.ndarray
    midpoints: np.ndarray
    log_powers: LogPowers
    #: The rest is found by aligning to the person's trials.
    montage: Any = None
    whiteners: Any = None
    floors: Any = None
    centre: Any = None
    radius: float = 1.0

    def scores(self, cosines: Cosines) -> np.ndarray:
        """Return (trials, pairs)."""
        powers = _log_powers(self, _by_band(self, cosines))
        features = normalize_features(powers, self.centre, self.radius)
        return features @ self.coefficients.T - self.midpoints

    def align(self, cosines: Cosines, weights: np.ndarray) -> PriorTerm:
        """Return the term for the recording of these trials."""
        return self.align_with_features(cosines, weights)[0]

    def align_with_features(
        self, cosines: Cosines, weights: np.ndarray
    ) -> tuple[PriorTerm, np.ndarray]:
        """Return the same, and the features of these trials."""
        whole = cosines.within(self.bands[0])
        variances = weights @ np.vecdot(whole, whole)[:, self.picks] / weights.sum()
        new = replace(self, montage=self.log_powers.montage(variances))
        bands = _by_band(new, cosines)
        means = [mean_scatter(band, weights, 1 / _power(band)) for band in bands]
        whitenings = map(self.log_powers.whitening, means)
        new.whiteners, new.floors = map(np.array, zip(*whitenings, strict=True))
        powers = _log_powers(new, bands)
        new.centre, new.radius = centre_and_radius(powers, weights)
        return new, normalize_features(powers, new.centre, new.radius)

    def filters(
        self, slopes: np.ndarray, n_channels: int
    ) -> list[tuple[float, np.ndarray, np.ndarray]]:
        """Return the two leading filters of each band and pair, as ``TangentTerm``."""
        found, montage = [], _full_montage(self, n_channels)
        by_band = self.coefficients.reshape(len(slopes), len(self.bands), -1)
        for slope, pair in zip(slopes / self.radius, by_band, strict=True):
            for band, white, own in zip(self.bands, self.whiteners, pair, strict=True):
                found += [
                    (slope * abs(own[row]), band, white[row] @ montage)
                    for row in {own.argmin(), own.argmax()}
                ]
        return found

    def band_coefficients(self) -> np.ndarray:
        """Return the coefficients with one row for each band."""
        return self.coefficients.T.reshape(len(self.bands), -1)


def _full_montage(term: PriorTerm, n_channels: int) -> np.ndarray:
    montage = np.zeros((len(term.picks), n_channels))
    montage[:, term.picks] = term.montage
    return montage


def _by_band(term: PriorTerm, cosines: Cosines) -> list[np.ndarray]:
    """Return each band's cosines on the shared channels."""
    signals = _full_montage(term, cosines.coefficients.shape[1]) @ cosines.coefficients
    return list(map(Cosines(signals, cosines.frequencies).within, term.bands))


def _log_powers(term: PriorTerm, bands: list[np.ndarray]) -> np.ndarray:
    logs = []
    for band, white, floors in zip(bands, term.whiteners, term.floors, strict=True):
        sources = white @ band
        powers = np.vecdot(sources, sources)
        del sources  # or those of two bands would be held at once
        logs.append(np.log(powers / _power(band)[:, None] + floors))
    return np.hstack(logs)


def _power(band: np.ndarray) -> np.ndarray:
    return np.vecdot(band, band).mean(axis=1) + RIDGE**2
