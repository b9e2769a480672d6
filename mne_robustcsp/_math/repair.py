"""Take a gross artefact out of a trial that must be classified all the same."""

import numpy as np

from .linalg import whitener

_GROSS_RATIO = 10.0  # of a direction's variance to what is usual there


def repaired(parts: np.ndarray, usual_parts: np.ndarray) -> np.ndarray:
    """Return a trial's band covariances (parts, D, D) without its artefact.

    Directions of gross variance are projected out, and filled with ``usual_parts``.
    A dead channel shows up as one too, since its neighbours no longer predict it.
    """
    whiten = whitener(usual_parts.sum(axis=0))
    values, vectors = np.linalg.eigh(whiten @ parts.sum(axis=0) @ whiten.T)
    gross = vectors[:, values > _GROSS_RATIO * max(np.median(values), 1)]
    keep = np.eye(len(whiten)) - np.linalg.solve(whiten, gross) @ gross.T @ whiten
    return keep @ (parts - usual_parts) @ keep.T + usual_parts
