"""What the repair benchmark does to trials: add artefacts, and lose samples.

A *spoiler* takes Epochs, the indices of trials and a generator, and returns a copy.
"""

import numpy as np

from mne_robustcsp.simulation import add_artifacts

from . import eegbci

PIECE = 481  # samples of PhysioNet, as in a trial of 3 s
N_WORST, LEAST_EXCESS, LEAST_VARIANCE = 3, 2.0, 8.0
LOST_SECONDS = 0.25
LOSSES = ("zeros", "held", "NaN")


def typical_size(data):
    """Return the median standard deviation of a channel in a trial."""
    return np.median(data.std(axis=-1))


def draw(candidates, share, rng):
    """Return that share of the candidates, at random."""
    return rng.choice(candidates, round(share * len(candidates)), replace=False)


def simulated(epochs, rows, rng):
    """Give the trials the four default kinds of artefact, in turn."""
    clean, spoiled = epochs.get_data()[rows], epochs.copy()
    changed = add_artifacts(epochs[rows], 1.0, random_state=rng)
    added = changed.get_data() - clean
    for index in np.flatnonzero(changed.metadata["artifact"] == "muscle"):
        # A muscle covers at most a third of a small cap.
        channels = rng.permutation(np.flatnonzero(added[index].any(axis=1)))
        added[index, channels[max(clean.shape[1] // 3, 1) :]] = 0
    spoiled.get_data(copy=False)[rows] += added
    return spoiled


def transplanter(artifacts):
    """Return the spoiler that adds one of these artefacts, at the person's size."""

    def transplanted(epochs, rows, rng):
        spoiled = epochs.copy()
        data = spoiled.get_data(copy=False)
        chosen = rng.choice(len(artifacts), len(rows), len(rows) > len(artifacts))
        data[rows] += typical_size(data) * np.array(artifacts)[chosen]
        return spoiled

    return transplanted


def artifacts_of(subject):
    """Return the artefacts in the worst pieces of a PhysioNet subject's runs."""
    pieces = []
    for run in eegbci.RUNS:
        data = eegbci.read_raw(subject, run).get_data()
        pieces += np.split(data, range(PIECE, data.shape[1], PIECE), axis=1)[:-1]
    return extract_artifacts(np.array(pieces))


def extract_artifacts(pieces):
    """Return what is far too loud in the worst pieces, in units of the typical size."""
    pieces = pieces / typical_size(pieces)
    sizes = pieces.std(axis=-1)
    excess = (sizes / np.median(sizes, axis=0)).max(axis=1)
    order = np.argsort(excess)
    calm = pieces[order[: len(order) // 2]]
    covariance = (calm @ calm.mT).mean(axis=0) / pieces.shape[-1]
    root = np.linalg.cholesky(covariance + 1e-3 * np.eye(len(covariance)))
    artifacts = []
    for index in order[-N_WORST:]:
        white = np.linalg.solve(root, pieces[index])
        variances, directions = np.linalg.eigh(white @ white.T / white.shape[1])
        loud = directions[:, variances > LEAST_VARIANCE]
        if excess[index] > LEAST_EXCESS and loud.size:
            artifacts.append(root @ loud @ loud.T @ white)
    return artifacts


def with_lost_samples(epochs, loss, rng):
    """Lose a quarter of a second of all channels, somewhere in every trial."""
    epochs, length = epochs.copy(), round(LOST_SECONDS * epochs.info["sfreq"])
    for trial in epochs.get_data(copy=False):
        start = rng.integers(1, trial.shape[1] - length)
        fill = {"zeros": 0, "held": trial[:, [start - 1]], "NaN": np.nan}[loss]
        trial[:, start : start + length] = fill
    return epochs
