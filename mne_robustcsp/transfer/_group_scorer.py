"""A prior's scores of one person's trials."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._data import Spectra
from .._storage import stored
from ..classification import Candidate, PairLabels, bounded, centre_and_radius
from ._features import FeatureRules, Whitening, band_mean, log_powers
from ._regression import personal_step


@stored(
    "GroupScorer",
    "picks",
    "bands",
    "coefficients",
    "midpoints",
    "rules",
    "montage",
    "filters",
    "floors",
    "centre",
    "radius",
)
@dataclass
class GroupScorer:
    """A prior's score of the whitened channels' log powers."""

    #: Where the shared channels are among the person's.
    picks: np.ndarray
    #: Lower and upper edges in cycles per sample, (bands, 2).
    bands: np.ndarray
    coefficients: np.ndarray
    midpoints: np.ndarray
    rules: FeatureRules
    #: The rest describes the person's recording.
    montage: Any = None
    filters: Any = None
    floors: Any = None
    centre: Any = None
    radius: float = 1.0

    def scores(self, spectra: Spectra) -> np.ndarray:
        """Return (n_trials, n_pairs)."""
        whitenings = map(Whitening, self.filters, self.floors)
        powers = map(log_powers, self.each_band(spectra), whitenings)
        features = bounded(np.hstack(list(powers)), self.centre, self.radius)
        return features @ self.coefficients.T - self.midpoints

    def aligned(self, spectra: Spectra, weights: np.ndarray) -> "GroupScorer":
        """Return the scorer for the recording of these trials."""
        return self.aligned_with_features(spectra, weights)[0]

    def aligned_with_features(
        self, spectra: Spectra, weights: np.ndarray
    ) -> tuple["GroupScorer", np.ndarray]:
        """Return the same, and the features of these trials."""
        whole = spectra.within(self.bands[0])
        variances = weights @ np.vecdot(whole, whole)[:, self.picks] / weights.sum()
        new = replace(self, montage=self.rules.montage(variances))
        cosines = new.each_band(spectra)
        whitenings = [
            self.rules.whitening(band_mean(band, weights)) for band in cosines
        ]
        new.filters, new.floors = map(np.array, zip(*whitenings, strict=True))
        powers = np.hstack(list(map(log_powers, cosines, whitenings)))
        new.centre, new.radius = centre_and_radius(powers, weights)
        return new, bounded(powers, new.centre, new.radius)

    def candidates(self, slopes: np.ndarray) -> list[Candidate]:
        """Return the two leading filters of each band, for each pair of classes."""
        found = []
        by_band = self.coefficients.reshape(len(slopes), len(self.bands), -1)
        for slope, pair in zip(slopes / self.radius, by_band, strict=True):
            for band, filters, own in zip(self.bands, self.filters, pair, strict=True):
                for row in {own.argmin(), own.argmax()}:
                    weights = filters[row] @ self.montage
                    found.append(
                        Candidate(slope * abs(own[row]), band, weights, self.picks)
                    )
        return found

    def each_band(self, spectra: Spectra) -> list[np.ndarray]:
        """Return each band's cosines on the shared channels."""
        montage = np.zeros((len(self.picks), spectra.coefficients.shape[1]))
        montage[:, self.picks] = self.montage
        spectra = Spectra(montage @ spectra.coefficients, spectra.frequencies)
        return [spectra.within(edges) for edges in self.bands]


class AlignedPrior(NamedTuple):
    """A prior's scorer, with what it takes to fit it to a person's labels."""

    scorer: GroupScorer
    #: Of the person's trials, (trials, bands * channels).
    features: np.ndarray
    #: As in a ``ChannelFit``, for the person's pairs; 0 for one that the prior lacks.
    spreads: np.ndarray
    variations: np.ndarray

    def scores(self) -> np.ndarray:
        """Return the prior's own scores of the trials, (trials, pairs)."""
        return self.features @ self.scorer.coefficients.T - self.scorer.midpoints

    def personalized(self, pairs: list[PairLabels]) -> tuple[GroupScorer, np.ndarray]:
        """Return the scorer moved toward the person, and its held-out scores."""
        coefficients, scores = self.scorer.coefficients.copy(), self.scores()
        for pair in np.flatnonzero(self.spreads):
            labels, spread = pairs[pair], self.spreads[pair]
            members = labels.members
            step, unseen = personal_step(
                self.features[members],
                spread * scores[members, pair],
                self.variations[pair],
                labels,
            )
            coefficients[pair] += step / spread
            scores[members, pair] = unseen / spread
        return replace(self.scorer, coefficients=coefficients), scores
