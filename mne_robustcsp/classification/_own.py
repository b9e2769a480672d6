"""The scorer that is learned from a person's own trials."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._data import Spectra
from .._math.linalg import diagonals, eigh, inverse_amplitudes
from .._storage import stored
from ._components import Candidate
from ._contrast import ContrastFit
from ._odds import PairLabels
from ._tangent import Tangent, bounded, centre_and_radius


@stored(
    "TangentScorer",
    "tangent",
    "bands",
    "means",
    "centres",
    "radii",
    "coefficients",
    "offsets",
    "old_mean_trials",
)
@dataclass
class OwnScorer:
    """A linear function of how each band's covariance departs from its mean."""

    tangent: Tangent
    #: Lower and upper edges in cycles per sample, (bands, 2).
    bands: np.ndarray
    #: The mean covariance of each band, (bands, n, n).
    means: np.ndarray
    #: The mean departure, (bands, n * n), and the usual distance from it.
    centres: np.ndarray
    radii: np.ndarray
    #: (bands, n * n, pairs), and what is added, (pairs,).
    coefficients: np.ndarray
    offsets: np.ndarray
    #: In an alignment the old means count as so many trials, so that a few new ones do.
    old_mean_trials: float = 5.0

    def scores(self, spectra: Spectra) -> np.ndarray:
        """Return (n_trials, n_pairs), of about unit spread."""
        scores = self.offsets
        for band, edges in enumerate(self.bands):
            flat = self.tangent.departures(
                _covariances(spectra, edges),
                self.means[band],
                self.whiteners[band],
                spectra.kept,
            )
            flat = bounded(flat, self.centres[band], self.radii[band])
            scores = scores + flat @ self.coefficients[band]
        return scores * np.reshape(spectra.coefficients.any(axis=(1, 2)), (-1, 1))

    def aligned(self, spectra: Spectra, weights: np.ndarray) -> "OwnScorer":
        """Return the scorer around the means of these trials."""
        gains = _gains(spectra, weights) * (self.tangent.gains > 0)
        tangent, amplitudes = (
            replace(self.tangent, gains=gains),
            inverse_amplitudes(gains**2),
        )
        share = self.old_mean_trials / (self.old_mean_trials + weights.sum())
        means = []
        for edges, old in zip(self.bands, self.means, strict=True):
            mean = tangent.mean(_covariances(spectra, edges), weights)
            shape, level = tangent.shape_and_level(mean)
            shape += share * (self.tangent.shape_and_level(old)[0] - shape)
            means.append(shape * level * np.outer(amplitudes, amplitudes))
        return replace(self, tangent=tangent, means=np.array(means))

    def candidates(self, slopes: np.ndarray) -> list[Candidate]:
        """Return the two leading filters of each band, for each pair of classes."""
        found = []
        for band, white in enumerate(self.whiteners):
            mean = self.means[band]
            # A correlation is a covariance of these filters' outputs, to first order.
            white = white * inverse_amplitudes(np.vecdot(white @ mean, white))[:, None]
            forms = self.coefficients[band].T.reshape(-1, *mean.shape)
            forms = forms.copy()
            diagonals(forms)[:] *= self.tangent.variance_weight
            for slope, (values, axes) in zip(slopes, map(eigh, forms), strict=True):
                sizes = slope * np.abs(values) / self.radii[band]
                found += [
                    Candidate(sizes[end], self.bands[band], axes[:, end] @ white)
                    for end in {0, len(values) - 1}
                ]
        return found

    @cached_property
    def whiteners(self) -> list[np.ndarray]:
        """The filters that whiten each band's mean."""
        return [self.tangent.whitener(mean) for mean in self.means]


def fit_own(
    spectra: Spectra, bands: np.ndarray, weights: np.ndarray, pairs: list[PairLabels]
) -> tuple[OwnScorer, np.ndarray]:
    """Return the scorer, and each trial's held-out scores, (trials, pairs)."""
    tangent, fits = Tangent(_gains(spectra, weights)), list(map(ContrastFit, pairs))
    means, whiteners, centres, radii = [], [], [], []
    for edges in bands:
        covariances = _covariances(spectra, edges)
        means.append(tangent.mean(covariances, weights))
        whiteners.append(tangent.whitener(means[-1]))
        flat = tangent.departures(covariances, means[-1], whiteners[-1], spectra.kept)
        centre, radius = centre_and_radius(flat, weights)
        flat = bounded(flat, centre, radius)
        for fit in fits:
            fit.add_band(flat)
        centres.append(centre)
        radii.append(radius)
    coefficients, offsets, unseen = zip(*(fit.result() for fit in fits), strict=True)
    scorer = OwnScorer(
        tangent,
        bands,
        np.array(means),
        np.array(centres),
        np.array(radii),
        np.stack(coefficients, axis=-1),
        np.array(offsets),
    )
    scorer.whiteners = whiteners
    return scorer, np.transpose(unseen)


def _covariances(spectra: Spectra, edges: np.ndarray) -> np.ndarray:
    cosines = spectra.within(edges)
    return cosines @ cosines.mT


def _gains(spectra: Spectra, weights: np.ndarray) -> np.ndarray:
    powers = np.vecdot(spectra.coefficients, spectra.coefficients)
    return inverse_amplitudes(weights @ powers / weights.sum())
