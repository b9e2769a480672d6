"""What a prior keeps of each recording, and how their caps and bands are matched."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import mne
import numpy as np

from .._data import (
    MOTOR_HZ,
    Electrodes,
    accepting_nan,
    dependence_of,
    in_band,
    is_motor_band,
    nested_bands,
    pass_band,
    read_trials,
    split_band,
)
from .._warnings import warn
from ..classification import (
    FilterBank,
    centre_and_radius,
    find_interval,
    normalize_features,
    score_training_trials,
)
from ._term import LogPowers

_OTHER_BAND = 1.4  # a ratio of edges; that of a quarter of the motor band


@dataclass(eq=False)
class Recording:
    """The band covariances and weights of one person's or day's trials; no signals."""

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
    interval: tuple[float, float] | None = None

    def features(
        self, channels: tuple[str, ...], log_powers: LogPowers
    ) -> np.ndarray | None:
        """Return (trials, bands * channels), or None if too few channels are shared.

        Names are in lower case. A channel that this recording lacks is all 0.
        """
        # One look-up, since another thread may be asking for other channels.
        if (features := self._latest.get((channels, log_powers))) is None:
            features = self._features(channels, log_powers)
            self._latest.clear()
            self._latest[channels, log_powers] = features
        return features

    @cached_property
    def _latest(self) -> dict[Any, np.ndarray | None]:
        """The last features. Priors that each leave out one person ask for the same."""
        return {}

    def _features(
        self, channels: tuple[str, ...], log_powers: LogPowers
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
        montage = log_powers.montage(np.einsum("j,jpcc->c", weights, parts))
        parts = montage @ parts @ montage.T
        runs = nested_bands(parts.shape[1])
        powers = np.zeros((len(parts), len(runs), len(channels)))
        for band, run in enumerate(runs):
            powers[:, band, present] = log_powers.of_covariances(
                parts[:, run].sum(axis=1), weights
            )
        flat = powers.reshape(len(powers), -1)
        flat = normalize_features(flat, *centre_and_radius(flat, weights))
        return flat * np.sqrt(present.mean())


def summarize(
    epochs: mne.BaseEpochs, band: Any, picks: Any, y: Any = None
) -> Recording:
    """Repair and weigh the trials of one recording, and reduce them to covariances."""
    trials = in_band(accepting_nan(read_trials(epochs, y, picks=picks)), band)
    (classes, codes), rate = trials.classes(), trials.sfreq or 1
    low, high = np.multiply(pass_band(trials), rate)
    if isinstance(band, str) and is_motor_band(low, high):
        low, high = MOTOR_HZ  # so that all such recordings agree
    # The sub-bands must not depend on the length of this recording's trials.
    edges, interval = split_band(low, high), find_interval(trials)
    decoded, bank = trials.crop(interval), FilterBank(np.minimum(edges / rate, 0.5))
    scored = score_training_trials(trials, decoded)
    _, cosines, weights = bank.fit_repair(decoded, scored, codes)
    variances = weights @ np.vecdot(cosines.coefficients, cosines.coefficients)
    used = np.flatnonzero(variances > 0)
    if len(used) < 2:
        raise ValueError(
            f"A prior needs at least 2 channels that are not flat; found {len(used)}."
        )
    unit = np.sqrt(np.median(variances[used]) / weights.sum())
    upper = np.triu_indices(len(used))
    triangles = np.empty((len(trials), len(edges) - 1, len(upper[0])), np.float32)
    for part in range(len(edges) - 1):
        signals = cosines.within(edges[part : part + 2] / rate)[:, used] / unit
        triangles[:, part] = (signals @ signals.mT)[:, *upper].clip(-1e30, 1e30)
    channels = trials.channels
    return Recording(
        [channels.names[index] for index in used],
        channels.cap.positions[used].round(3),
        edges,
        classes.tolist(),
        trials.class_names(classes),
        codes,
        weights * dependence_of(trials).shares,
        triangles,
        interval,
    )


def common_edges(all_edges: list[np.ndarray]) -> np.ndarray:
    """Return the median edges. Bands correspond by their order, so they must agree."""
    first = all_edges[0]
    for index, edges in enumerate(all_edges):
        if len(edges) != len(first) or (
            np.abs(np.log(edges[1:] / first[1:])).max() > np.log(_OTHER_BAND)
        ):
            raise ValueError(
                f"Recording {index} holds {edges[0]:.3g}-{edges[-1]:.3g} Hz, but the "
                f"first holds {first[0]:.3g}-{first[-1]:.3g} Hz. Filter them alike, or "
                "choose one band for all with band=(low, high)."
            )
    return np.median(all_edges, axis=0)


def cap_of(recordings: list[Recording]) -> Electrodes:
    """Return all channels, each as first spelled and where first located."""
    names: dict[str, str] = {}
    positions: dict[str, np.ndarray] = {}
    for each in recordings:
        for name, position in zip(each.channels, each.positions, strict=True):
            name = names.setdefault(name.casefold(), name)
            if name not in positions or np.isnan(positions[name][0]):
                positions[name] = position
    return Electrodes(list(positions), np.array(list(positions.values())))


def with_common_names(recordings: list[Recording]) -> list[Recording]:
    """Rename channels, so that one name is one electrode in all the recordings."""
    renamed = recordings[:1]
    for index, each in enumerate(recordings[1:], 1):
        known = cap_of(renamed)
        rows = Electrodes(each.channels, each.positions).find_in(known)
        warn_if_few_shared(rows, known, f"Recording {index}")
        taken = {name.casefold() for name in known.names}
        names = [
            known.names[row]
            if row >= 0
            else name + f" ({index})" * (name.casefold() in taken)
            for name, row in zip(each.channels, rows, strict=True)
        ]
        renamed.append(
            each if names == each.channels else replace(each, channels=names)
        )
    return renamed


def warn_if_few_shared(rows: np.ndarray, known: Electrodes, who: str) -> None:
    """Warn if a cap, whose channels are at ``rows``, hardly meets the prior's."""
    if (n_shared := (rows >= 0).sum()) < min(len(rows), len(known.names)) / 4:
        warn(
            f"{who} shares only {n_shared} of its {len(rows)} channels with the prior "
            f"({', '.join(known.names[:5])}, ...). Call set_montage on all the Epochs, "
            "so that channels can be matched by position, or rename them."
        )
