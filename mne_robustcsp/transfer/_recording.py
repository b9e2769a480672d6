"""What a prior keeps of one recording: band covariances, and no signals."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import mne
import numpy as np

from .._data import (
    MOTOR_HZ,
    Interval,
    Measurements,
    accepting_nan,
    cropped,
    dependence_of,
    in_band,
    is_motor_band,
    measure,
    nested_bands,
    split_band,
)
from .._storage import stored
from ..classification import bounded, centre_and_radius, clean_labelled, find_interval
from ._features import FeatureRules, log_powers_of_covariances

_LONG_TRIAL = 10**6  # samples; how a band is split must not depend on a trial's length


@stored(
    "Recording",
    "channels",
    "positions",
    "edges",
    "labels",
    "conditions",
    "codes",
    "weights",
    "triangles",
    "interval",
)
@dataclass(eq=False)
class Recording:
    """The weighed trials of one person or day."""

    channels: list[str]
    #: Of the EEG electrodes in metres, (channels, 3); NaN where unknown.
    positions: np.ndarray
    #: Of the narrowest bands, in Hz.
    edges: np.ndarray
    labels: list[Any]
    conditions: list[str]
    codes: np.ndarray
    weights: np.ndarray
    #: Each covariance's upper triangle, (trials, bands, entries), in single precision.
    triangles: np.ndarray
    #: The part of each epoch that they cover, in seconds.
    interval: Interval | None = None

    def features(
        self, channels: tuple[str, ...], rules: FeatureRules
    ) -> np.ndarray | None:
        """Return (trials, bands * channels), or None if too few channels are shared.

        Names are in lower case. A channel that this recording lacks is all 0.
        """
        # One look-up, since another thread may be asking for other channels.
        if (features := self._latest.get((channels, rules))) is None:
            features = self._features(channels, rules)
            self._latest.clear()
            self._latest[channels, rules] = features
        return features

    @cached_property
    def _latest(self) -> dict[Any, np.ndarray | None]:
        """Priors that each leave out one person share their other recordings."""
        return {}

    def _features(
        self, channels: tuple[str, ...], rules: FeatureRules
    ) -> np.ndarray | None:
        rows = {name.casefold(): row for row, name in enumerate(self.channels)}
        present = np.array([name in rows for name in channels])
        if present.sum() < 2:
            return None
        picks = [rows[name] for name in channels if name in rows]
        entries = np.empty((len(self.channels),) * 2, int)
        upper = np.triu_indices(len(entries))
        entries[upper] = entries.T[upper] = np.arange(len(upper[0]))
        parts = self.triangles[..., entries[np.ix_(picks, picks)]].astype(float)
        weights = self.weights / np.bincount(self.codes, self.weights)[self.codes]
        montage = rules.montage(np.einsum("j,jpcc->c", weights, parts))
        parts = montage @ parts @ montage.T
        runs = nested_bands(parts.shape[1])
        powers = np.zeros((len(parts), len(runs), len(channels)))
        for band, run in enumerate(runs):
            powers[:, band, present] = log_powers_of_covariances(
                parts[:, run].sum(axis=1), weights, rules
            )
        flat = powers.reshape(len(powers), -1)
        flat = bounded(flat, *centre_and_radius(flat, weights))
        return flat * np.sqrt(present.mean())


def summarize(
    epochs: mne.BaseEpochs, band: Any, picks: Any, y: Any = None
) -> Recording:
    """Repair and weigh the trials of one recording, and reduce them to covariances."""
    recorded = in_band(accepting_nan(measure(epochs, y, picks=picks)), band)
    trials, edges = recorded.trials, _edges_in_hertz(recorded, band)
    (classes, codes), rate = trials.classes(), trials.sfreq or 1
    interval = find_interval(recorded)
    _, (_, spectra, weights) = clean_labelled(
        recorded, cropped(recorded, interval), np.minimum(edges / rate, 0.5), True
    )
    variances = weights @ np.vecdot(spectra.coefficients, spectra.coefficients)
    used = np.flatnonzero(variances > 0)
    if len(used) < 2:
        raise ValueError(
            f"A prior needs at least 2 channels that are not flat; found {len(used)}."
        )
    unit = np.sqrt(np.median(variances[used]) / weights.sum())
    upper = np.triu_indices(len(used))
    triangles = np.empty((len(trials), len(edges) - 1, len(upper[0])), np.float32)
    for part in range(len(edges) - 1):
        cosines = spectra.within(edges[part : part + 2] / rate)[:, used] / unit
        triangles[:, part] = (cosines @ cosines.mT)[:, *upper].clip(-1e30, 1e30)
    channels = trials.channels
    return Recording(
        [channels.names[index] for index in used],
        channels.cap.positions[used].round(3),
        edges,
        classes.tolist(),
        trials.class_names(classes),
        codes,
        weights * dependence_of(recorded).shares,
        triangles,
        interval,
    )


def _edges_in_hertz(measurements: Measurements, band: Any) -> np.ndarray:
    low, high = np.multiply(measurements.pass_band, measurements.trials.sfreq or 1)
    if isinstance(band, str) and is_motor_band(low, high):
        low, high = MOTOR_HZ  # so that all such recordings agree
    return split_band(low, high, _LONG_TRIAL)
