"""The filters that the default shows: the leading CSP pair of each band."""

from itertools import pairwise

import numpy as np

from .._data import Frame, Spectra, nested_bands
from .._math import csp
from .._math.linalg import RIDGE, with_ridge
from ..spatial_filters import Grid
from ._bands import pairs_of
from ._front_end import Components
from ._steady import inverse_amplitudes, mean_scatter

_TIKHONOV = 0.01  # enough to keep sensor noise out of the pictures


def leading_components(
    spectra: Spectra, edges: np.ndarray, members: np.ndarray, frame: Frame
) -> Components:
    """Return a pair for each nested band, and within it for each two classes.

    ``members`` (classes, trials) holds each trial's weight in each class.
    """
    subspace = frame.subspace
    parts = np.array(
        [
            [
                mean_scatter(spectra.within(np.array(part))[own > 0], own[own > 0])
                for own in members
            ]
            for part in pairwise(edges)
        ]
    )
    # The penalty is on the filters' length over channels of equal variance.
    gains = inverse_amplitudes(frame.channel_variances)
    amplitudes = np.sqrt(frame.channel_variances)
    noise = subspace.basis * amplitudes**2 @ subspace.basis.T
    rows = []
    for run in nested_bands(len(parts)):
        band = parts[run].sum(axis=0)
        level = np.einsum("kcc,c->", band, gains**2) / len(band) / len(gains) + RIDGE
        class_means = subspace.reduce(band) + RIDGE * level * noise
        for pair in pairs_of(len(members)):
            means = class_means[list(pair)]
            total = with_ridge(means.sum(axis=0), frame.variances)
            filters = csp.extreme_pair(means, _TIKHONOV * level * noise)
            filters = csp.normalized(filters, total)
            rows.append(
                (filters, csp.patterns_of(filters, total), csp.merits(filters, means))
            )
    filters, patterns, evals = map(np.concatenate, zip(*rows, strict=True))
    patterns = patterns @ subspace.inverse.T
    signs = csp.peak_signs(patterns)
    return Components(signs * filters @ subspace.basis, signs * patterns, evals)


def grid_of(
    bands: np.ndarray, weights: np.ndarray, classes: list[str], sfreq: float | None
) -> Grid:
    """Name those components: by band, and by the class that has more power in each."""
    style = "{:.0f}-{:.0f} Hz" if sfreq else "{:.2f}-{:.2f}"
    rows = [
        f"more in\n{classes[first]}"
        + f"\nthan in\n{classes[other]}" * (len(classes) > 2)
        for pair in pairs_of(len(classes))
        for first, other in (pair, pair[::-1])
    ]
    return Grid([style.format(*band) for band in bands], rows, weights)
