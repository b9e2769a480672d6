"""The default front end of the classifier: votes averaged over sub-bands."""

from dataclasses import dataclass

import numpy as np

from .._input import Trials
from .._math import bands, csp
from .._math.linalg import diagonals, weighted_mean, with_ridge
from .._math.repair import repaired
from .._math.votes import Vote, fit_vote
from ..covariance._stack import Space, Stack

_N_PROBE_TRIALS = 8
_SUSPECT_SCORE = 2.0  # a repair leaves a trial without gross directions unchanged


@dataclass
class Ensemble:
    """One vote per band and class. Two classes share a single vote."""

    #: Edges of the narrowest bands, in cycles per sample.
    edges: np.ndarray
    #: By band, then by class.
    votes: list[list[Vote]]
    #: The weighted mean covariance in each of the narrowest bands.
    usual_parts: np.ndarray

    def band_edges(self) -> np.ndarray:
        """Return the lower and upper edge of every band, (bands, 2)."""
        runs = bands.nested_bands(len(self.edges) - 1)
        return self.edges[[(run.start, run.stop) for run in runs], ...]

    def features(self, stack: Stack, outlier_scores: np.ndarray) -> np.ndarray:
        """Return the mean vote for each class, (trials, 1 or classes)."""
        trials, fitted_rate = stack.trials, stack.trials.channels.sfreq
        stretch = fitted_rate / trials.sfreq if fitted_rate and trials.sfreq else 1.0
        parts = _band_covariances(trials, stack.space, self.edges * stretch)
        for trial in np.flatnonzero(outlier_scores > _SUSPECT_SCORE):
            parts[trial] = repaired(parts[trial], self.usual_parts)
        total = np.zeros((len(trials), len(self.votes[0])))
        for run, votes in zip(
            bands.nested_bands(parts.shape[1]), self.votes, strict=True
        ):
            covariances = parts[:, run].sum(axis=1)
            for column, vote in enumerate(votes):
                total[:, column] += vote.score(vote.features(covariances))
        return total / len(self.votes)


@dataclass
class Components:
    """The leading pair of CSP filters of each band and class, in channel space."""

    filters: np.ndarray
    patterns: np.ndarray
    evals: np.ndarray


def fit_ensemble(
    stack: Stack, codes: np.ndarray, weights: np.ndarray, outlier_scores: np.ndarray
) -> tuple[Ensemble, np.ndarray, Components]:
    """Return the ensemble, its features of the training trials, and what to plot."""
    trials, subspace = stack.trials, stack.space.subspace
    probes = np.sort(np.argsort(outlier_scores)[:_N_PROBE_TRIALS])
    pass_band = bands.pass_band(stack.project(trials.read(probes)), trials.sfreq)
    edges = bands.split_band(*pass_band, trials.n_times)
    parts = _band_covariances(trials, stack.space, edges)
    contrasts = [codes == code for code in range(codes.max() + 1)]
    contrasts = contrasts[1:] if len(contrasts) == 2 else contrasts
    votes, scores, shown = [], [], []
    for run in bands.nested_bands(parts.shape[1]):
        covariances = parts[:, run].sum(axis=1)
        fits = [fit_vote(covariances, contrast, weights) for contrast in contrasts]
        votes.append([vote for vote, _ in fits])
        scores.append([score for _, score in fits])
        for (vote, _), contrast in zip(fits, contrasts, strict=True):
            shown.append(
                _leading_pair(vote, covariances, contrast, weights, stack.space)
            )
    usual = weighted_mean(parts, weights)
    diagonals(usual)[:] += 1e-10 * stack.space.variances
    filters, patterns, evals = map(np.concatenate, zip(*shown, strict=True))
    patterns = patterns @ subspace.inverse.T
    signs = csp.peak_signs(patterns)
    components = Components(signs * filters @ subspace.basis, signs * patterns, evals)
    return Ensemble(edges, votes, usual), np.mean(scores, axis=0).T, components


def _leading_pair(
    vote: Vote,
    covariances: np.ndarray,
    contrast: np.ndarray,
    weights: np.ndarray,
    space: Space,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    means = [
        weighted_mean(covariances, weights * side) for side in (~contrast, contrast)
    ]
    total = with_ridge(means[0] + means[1], space.variances)
    filters = csp.normalized(vote.filters[:2], total)
    return (
        filters,
        csp.patterns_of(filters, total),
        csp.merits(filters, np.array(means)),
    )


def _band_covariances(trials: Trials, space: Space, edges: np.ndarray) -> np.ndarray:
    trials.check_size(n_stacks=len(edges))
    return trials.map(
        lambda batch: bands.band_covariances(space.subspace.project(batch), edges)
    )
