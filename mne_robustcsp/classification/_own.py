"""The scorer that is learned from a person's own trials."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._data import Spectra
from .._storage import stored
from ._contrast import ContrastFit
from ._odds import PairLabels
from ._steady import inverse_amplitudes
from ._tangent import (
    Chart,
    band_mean,
    blended,
    bounded,
    centre_and_radius,
    chart_of,
    departures,
)

# In an alignment the old means count as this many trials, so that a few new ones do.
_OLD_MEAN_TRIALS = 5


@stored(
    "OwnScorer",
    "bands",
    "gains",
    "means",
    "centres",
    "radii",
    "coefficients",
    "offsets",
)
@dataclass
class OwnScorer:
    """A linear function of how each band's covariance departs from its mean."""

    #: Lower and upper edges in cycles per sample, (bands, 2).
    bands: np.ndarray
    gains: np.ndarray
    #: The mean covariance of each band, (bands, n, n).
    means: np.ndarray
    #: The mean departure, (bands, n * n), and the usual distance from it.
    centres: np.ndarray
    radii: np.ndarray
    #: (bands, n * n, pairs), and what is added, (pairs,).
    coefficients: np.ndarray
    offsets: np.ndarray

    def scores(self, spectra: Spectra) -> np.ndarray:
        """Return (n_trials, n_pairs), of about unit spread."""
        scores = self.offsets
        for band, edges in enumerate(self.bands):
            flat = departures(spectra.within(edges), self.charts[band])
            flat = bounded(flat, self.centres[band], self.radii[band])
            scores = scores + flat @ self.coefficients[band]
        return scores

    def aligned(self, spectra: Spectra, weights: np.ndarray) -> "OwnScorer":
        """Return the scorer around the means of these trials."""
        gains = _gains(spectra, weights) * (self.gains > 0)
        share = _OLD_MEAN_TRIALS / (_OLD_MEAN_TRIALS + weights.sum())
        means = [
            blended(
                np.array([old, band_mean(spectra.within(edges), gains, weights)]),
                np.array([self.gains, gains]),
                share,
            )
            for edges, old in zip(self.bands, self.means, strict=True)
        ]
        return replace(self, gains=gains, means=np.array(means))

    @cached_property
    def charts(self) -> list[Chart]:
        """The coordinates around each mean."""
        return [chart_of(mean, self.gains) for mean in self.means]


def fit_own(
    spectra: Spectra,
    bands: np.ndarray,
    weights: np.ndarray,
    pairs: list[tuple[np.ndarray, PairLabels]],
) -> tuple[OwnScorer, list[np.ndarray]]:
    """Return the scorer, and for each pair the held-out scores of its own trials."""
    gains = _gains(spectra, weights)
    fits = [(members, ContrastFit(*sides)) for members, sides in pairs]
    means, charts, centres, radii = [], [], [], []
    for edges in bands:
        cosines = spectra.within(edges)
        means.append(band_mean(cosines, gains, weights))
        charts.append(chart_of(means[-1], gains))
        flat = departures(cosines, charts[-1])
        centre, radius = centre_and_radius(flat, weights)
        flat = bounded(flat, centre, radius)
        for members, fit in fits:
            fit.add_band(flat if members.all() else flat[members])
        centres.append(centre)
        radii.append(radius)
    contrasts = [fit.result() for _, fit in fits]
    scorer = OwnScorer(
        bands,
        gains,
        np.array(means),
        np.array(centres),
        np.array(radii),
        np.stack([contrast.coefficients for contrast in contrasts], axis=-1),
        np.array([contrast.offset for contrast in contrasts]),
    )
    scorer.charts = charts
    return scorer, [contrast.unseen for contrast in contrasts]


def _gains(spectra: Spectra, weights: np.ndarray) -> np.ndarray:
    powers = np.vecdot(spectra.coefficients, spectra.coefficients)
    return inverse_amplitudes(weights @ powers / weights.sum())
