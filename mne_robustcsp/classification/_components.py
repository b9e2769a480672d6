"""The spatial filters on which the default model's score depends most."""

from typing import NamedTuple

import numpy as np

from .._data import Frame, Spectra
from .._math import csp
from .._math.linalg import RIDGE

_FEWEST_COMPONENTS = 6  # as many as a CSP has by default


class Candidate(NamedTuple):
    """A filter of a scorer."""

    #: The log odds that a relative change of its output's power is worth.
    strength: float
    #: In cycles per sample.
    band: np.ndarray
    filter: np.ndarray
    #: The channels that it weighs.
    picks: np.ndarray | slice = slice(None)


class Components(NamedTuple):
    """The filters that a front end shows to users, in channel space."""

    filters: np.ndarray
    patterns: np.ndarray
    evals: np.ndarray
    #: For each, its band in cycles per sample and the class with the most power in it.
    origins: list[tuple[np.ndarray, int]] | None = None


def leading_components(
    candidates: list[Candidate], spectra: Spectra, members: np.ndarray, frame: Frame
) -> Components:
    """Return the strongest filters, with what they give on the trials of the fit.

    ``members`` (classes, trials) holds each trial's weight in each class.
    """
    shares = members / members.sum(axis=1, keepdims=True)
    to_span = frame.subspace.inverse @ frame.subspace.basis
    ranked = sorted(candidates, key=lambda each: -each.strength)
    rows, origins = [], []
    for _, band, weights, picks in ranked[: max(_FEWEST_COMPONENTS, 2 * len(members))]:
        cosines, weights = spectra.within(band), weights @ to_span[picks]
        source = weights.astype(cosines.dtype) @ cosines
        powers = shares @ np.vecdot(source, source) + RIDGE**2
        pattern = shares.sum(axis=0) @ (cosines @ source[..., None])[..., 0]
        size = np.sqrt(powers.sum()) * spectra.unit
        merit = csp.merits(np.ones((1, 1)), powers[:, None, None] / powers.sum())[0]
        rows.append((weights / size, pattern * spectra.unit**2 / size, merit))
        origins.append((band, int(powers.argmax())))
    filters, patterns, evals = map(np.array, zip(*rows, strict=True))
    signs = csp.peak_signs(patterns)
    return Components(signs * filters, signs * patterns, evals, origins)
