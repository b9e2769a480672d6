"""Recognise trials that share samples, and so tell less than their number."""

import numpy as np

from ._trials import Trials


def dependent_groups(trials: Trials) -> np.ndarray:
    """Return a group from 0 for each trial; trials that share samples share one."""
    starts = np.array([trials.read([row])[0, 0] for row in range(len(trials))])
    return np.unique(starts, axis=0, return_inverse=True)[1]
