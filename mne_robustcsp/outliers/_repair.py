"""Rebuild the damaged part of each trial from the rest of it.

Signals are (trials, channels, samples). Flat, bridged and lost channels are predicted
from the others. Then an artefact's directions are faded out while their power is high.
"""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .._data import Band
from .._math.linalg import covariances_of, eigh, filtered_power, inverse_amplitudes
from .._math.robust import median
from ._clean import (
    BRIDGED,
    FLAT,
    UNIQUE_FRACTION,
    VARIANCE,
    CleanCovariance,
    channel_profiles,
    fit_clean_covariance,
    is_bridged,
    is_flat,
    log_unique_variance,
    usual_log_variance,
)

_SAMPLES_PER_CHANNEL = 3  # that a piece of a trial needs to show a covariance
# A source recurs if it is in at least so many trials, and this fraction of them.
_FEWEST_TRIALS, _LEAST_FRACTION = 4, 0.08
_SAME_SIZE = 0.25  # each of two trials has this much of the other's source, in variance
_MOST = 0.8  # what counts as most of a pattern, of a channel's variance, or of a class


@dataclass
class Damage:
    """What a repair took out of one trial."""

    #: The fraction of the directions that was removed, at each sample.
    lost: np.ndarray
    #: Maps clean signal to about what is left of it, (channels, channels).
    kept: np.ndarray
    #: The faded directions, if any: orthonormal columns after whitening, largest last.
    axes: Any = None
    #: The fraction of the trial in which the largest was faded, and whether it is known
    #: to be the noise of one or more electrodes.
    duration: float = 0.0
    is_electrode: bool = False

    @property
    def share(self) -> float:
        """How much of the trial was rebuilt, 0 to 1."""
        return float(self.lost.mean())


@dataclass(eq=False)
class RepairModel:
    """What clean signal is in each band. It repairs every trial on its own."""

    #: The clean covariance, (bands, channels, channels). There is one band.
    mean: np.ndarray
    #: Each channel's log variance at its lower quartile, (bands, channels).
    log_variances: np.ndarray
    #: Independent samples per sample: twice the bandwidth in cycles per sample.
    density: float = 1.0
    #: Says which drift and hum are set aside during the repair of unfiltered trials.
    band: Band | None = None
    floor: float = CleanCovariance.floor
    artifact_ratio: float = CleanCovariance.artifact_ratio
    further_ratio: float = CleanCovariance.further_ratio
    flat: float = FLAT
    bridged: float = BRIDGED
    #: An artefact is faded where its power exceeds ``fade_ratio`` times the trial's
    #: background. The gain is that excess to the power of minus ``fading``.
    fade_ratio: float = 3.0
    fading: float = 1.5
    #: Power is smoothed by a Gaussian of so many independent samples: 65 ms at 8-30 Hz.
    smoothing: float = 3.0
    #: An artefact is on an electrode if it spans this fraction of that one's direction.
    electrode: float = 0.99

    @classmethod
    def fit(
        cls,
        signals: np.ndarray,
        gaps: dict[int, np.ndarray],
        density: float = 1.0,
        smallest_class: float = 0.5,
        outliers: Container[int] = (),
    ) -> tuple[RepairModel, dict[int, Damage]]:
        """Learn what clean signal is, and repair the same trials in place.

        ``smallest_class`` is its fraction of the trials. A strong source in one of the
        trials ``outliers`` is an artefact even if it recurs.
        """
        covariances, n_samples = covariances_of(signals), density * signals.shape[-1]
        profiles = channel_profiles(covariances)
        quiet = usual_log_variance(profiles, 0.25)
        clean = _fit_to_pieces(signals, covariances, n_samples)
        candidates = clean.candidates(covariances, n_samples)
        intact = ~candidates & ~is_flat(profiles, quiet).any(axis=1)
        if intact.sum() >= len(signals) / 3:
            clean = clean.refitted(covariances, intact)
        model = cls(clean.mean[None], quiet[None], density)
        for is_last in (False, True):
            clean = model.clean
            candidates[candidates] = clean.candidates(
                covariances[candidates], n_samples
            )
            found = model.repaired(signals, profiles, candidates, gaps, density)
            sources = {t: each for t, (_, each) in found.items() if t not in outliers}
            recurring = _recurring_sources(sources, covariances, clean, smallest_class)
            if is_last or not recurring.any():
                break
            model = replace(model, mean=model.mean + recurring)
        return model, _apply(found, signals)

    @cached_property
    def clean(self) -> CleanCovariance:
        """The clean covariance, with its whitening and its limits."""
        (mean,) = self.mean
        return CleanCovariance(
            mean, self.floor, self.artifact_ratio, self.further_ratio
        )

    def repair(
        self, signals: np.ndarray, gaps: dict[int, np.ndarray], density: float = 1.0
    ) -> dict[int, Damage]:
        """Repair in place. ``gaps`` has the lost (channels, samples) of some trials."""
        covariances = covariances_of(signals)
        candidates = self.clean.candidates(covariances, density * signals.shape[-1])
        profiles = channel_profiles(covariances)
        found = self.repaired(signals, profiles, candidates, gaps, density)
        return _apply(found, signals)

    def repaired(
        self,
        signals: np.ndarray,
        profiles: np.ndarray,
        candidates: np.ndarray,
        gaps: dict[int, np.ndarray],
        density: float,
    ) -> dict[int, tuple[np.ndarray, Damage]]:
        """Return repaired copies of the trials that need repair, by their index."""
        flat, bridged = self._faulty_channels(profiles)
        faulty, found = (flat | bridged).any(axis=1), {}
        for trial in sorted({*np.flatnonzero(candidates | faulty).tolist(), *gaps}):
            # Single precision cannot subtract an artefact a thousand times the EEG.
            rise = (profiles[trial, VARIANCE] - self.log_variances).max()
            signal = signals[trial].astype(
                float if rise > np.log(1e6) else signals.dtype
            )
            damage = Damage(np.zeros(signal.shape[1]), np.eye(len(signal)))
            if faulty[trial] or trial in gaps:
                missing = flat[trial, :, None] | gaps.get(trial, False)
                copies = bridged[trial] & ~flat[trial]
                bridges = _bridges(covariances_of(signal), copies)
                damage = self._predict_missing(signal, missing, bridges)
            damage = self._fade_artifact(signal, damage, density)
            if damage.lost.any():
                found[trial] = signal, damage
        return found

    def _faulty_channels(self, profiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Flag (trials, channels) the flat signals, and the bridged ones."""
        usual, live = self._profile, self.clean.variances > 0
        (quiet,) = self.log_variances
        # A trial that is smaller on all channels alike is not flat, down to a limit.
        changes = (profiles[:, VARIANCE] - quiet)[:, live]
        drop = changes.max(axis=1, keepdims=True, initial=4 * np.log(self.flat))
        drop = np.minimum(drop, 0)
        unique = log_unique_variance(usual) + drop
        return (
            live & is_flat(profiles, quiet + drop, self.flat),
            live & is_bridged(profiles, unique, usual[UNIQUE_FRACTION], self.bridged),
        )

    @cached_property
    def _profile(self) -> np.ndarray:
        return channel_profiles(self.mean)[0]

    def _predict_missing(
        self, signal: np.ndarray, missing: np.ndarray, bridges: np.ndarray
    ) -> Damage:
        """Replace what is missing by its regression on the other channels, in place."""
        whiten, identity = self.clean.whiten, np.eye(len(signal))
        live = self.clean.variances > 0
        missing = np.broadcast_to(missing, signal.shape) & live[:, None]
        # Samples that lack the same channels share one regression.
        states = np.packbits(missing, axis=0).T.copy()
        states = states.view(f"V{states.shape[1]}").ravel()
        kept = np.zeros_like(identity)
        for state in np.unique(states):
            times = np.flatnonzero(states == state)
            channels = missing[:, times[0]]
            if channels[live].all():  # the interpolation over time has to do
                continue
            errors = np.c_[identity[:, channels], bridges]
            rest = identity - errors @ np.linalg.pinv(whiten @ errors) @ whiten
            signal[:, times] = rest @ signal[:, times]
            kept += rest * (len(times) / len(states))
        lost = (missing.sum(axis=0) + bridges.shape[1]) / max(live.sum(), 1)
        return Damage(np.minimum(lost, 1), kept)

    def _fade_artifact(
        self, signal: np.ndarray, damage: Damage, density: float
    ) -> Damage:
        """Attenuate an artefact's directions while their power is high, in place."""
        clean, n_times = self.clean, signal.shape[1]
        white, n_samples = clean.whiten.astype(signal.dtype) @ signal, density * n_times
        if damage.lost.any() and not clean.candidates(
            covariances_of(signal[None]), n_samples
        ):
            return damage
        axes = eigh(covariances_of(white))[1]
        sources, width = axes.T @ white, self.smoothing / density
        powers = np.vecdot(sources, sources) / n_times
        # The median over time gives the background even under a burst on all channels.
        length = int(np.clip(4 * width, 1, n_times))
        pieces = sources[:, : n_times // length * length].reshape(len(axes), -1, length)
        medians = median(np.vecdot(pieces, pieces).T) / length
        background = clean.background(medians, n_samples)
        is_artifact = clean.is_artifact(powers, background, n_samples)
        if not is_artifact.any():
            return damage
        axes, is_electrode = self._snap_to_channels(axes[:, is_artifact], white)
        sources = axes.T @ white
        excess = gaussian_filter1d(sources**2, width) / (self.fade_ratio * background)
        gains = np.maximum(excess, 1) ** -self.fading
        patterns = clean.unwhiten @ axes
        signal -= patterns @ (sources * (1 - gains))
        left = np.square(gains).mean(axis=1)
        filters = (1 - np.sqrt(left))[:, None] * axes.T @ clean.whiten
        lost = damage.lost + (1 - gains**2).sum(axis=0) / clean.rank
        kept = damage.kept - patterns @ (filters @ damage.kept)
        return Damage(np.minimum(lost, 1), kept, axes, 1 - left[-1], is_electrode)

    def _snap_to_channels(
        self, axes: np.ndarray, white: np.ndarray
    ) -> tuple[np.ndarray, bool]:
        """Make directions that are nearly single channels exactly so; the largest last.

        As estimated, they would also remove EEG that correlates with the artefact by
        chance. The second result tells whether the largest is on single channels.
        """
        channels = self.clean.whiten.T.astype(axes.dtype)
        channels *= inverse_amplitudes(np.vecdot(channels, channels))[:, None]
        inside = np.square(channels @ axes).sum(axis=1) > self.electrode
        if not 0 < inside.sum() <= axes.shape[1]:
            return axes, False
        exact = np.linalg.qr(channels[inside].T).Q
        rest = np.linalg.svd(axes - exact @ (exact.T @ axes), full_matrices=False).U
        span = np.c_[exact, rest[:, : axes.shape[1] - exact.shape[1]]]
        axes = span @ eigh(covariances_of(span.T @ white))[1]
        return axes, bool(np.square(axes[:, -1] @ exact).sum() > 0.5)


def _fit_to_pieces(
    signals: np.ndarray, covariances: np.ndarray, n_samples: float
) -> CleanCovariance:
    """Estimate the clean covariance, from pieces of trials if there are few channels.

    On few channels all artefacts look alike, but most pieces of a trial have none.
    """
    n_trials, size, n_times = signals.shape
    if (count := min(int(n_samples) // (_SAMPLES_PER_CHANNEL * size), 6)) > 1:
        pieces = signals[..., : n_times // count * count]
        pieces = pieces.reshape(n_trials, size, count, -1).swapaxes(1, 2)
        covariances = covariances_of(pieces).reshape(-1, size, size)
        n_samples /= count
    active = np.flatnonzero(covariances.any(axis=(1, 2)))
    active = active if len(active) else np.arange(len(covariances))
    return fit_clean_covariance(covariances, active, n_samples)[0]


def _recurring_sources(
    damage: dict[int, Damage],
    covariances: np.ndarray,
    clean: CleanCovariance,
    smallest_class: float,
) -> np.ndarray:
    """Return the covariance of the faded sources that belong to the recording.

    Artefacts differ from trial to trial. A lasting source that comes back with the same
    pattern and about the same size is due to the task, or to a change in the recording.
    """
    added = np.zeros_like(clean.mean)
    trials = [trial for trial, each in damage.items() if each.duration > 0.5]
    if len(trials) < _FEWEST_TRIALS:
        return added
    largest = np.array([damage[trial].axes[:, -1] for trial in trials])
    patterns, filters = largest @ clean.unwhiten.T, largest @ clean.whiten
    powers = filtered_power(filters.astype(covariances.dtype), covariances[trials])
    spanned = [np.square(largest @ damage[t].axes).sum(axis=1) for t in trials]
    has_source = (powers > _SAME_SIZE * powers.diagonal()) & (np.array(spanned) > _MOST)
    counts = (has_source & has_source.T).sum(axis=1)

    # Volume conduction spreads a brain source over neighbouring channels. A source on
    # one channel is more likely a loose electrode, unless it is as frequent as a class.
    energies = np.square(patterns * inverse_amplitudes(clean.variances))
    fractions = channel_profiles(clean.mean[None])[0, UNIQUE_FRACTION]
    is_electrode = energies.max(axis=1) > _MOST * energies.sum(axis=1)
    is_electrode |= np.array([damage[trial].is_electrode for trial in trials])
    is_electrode &= fractions[energies.argmax(axis=1)] < np.log(_MOST)  # has neighbours
    # A loose reference electrode adds the same to every channel.
    is_electrode |= patterns.std(axis=1) < (1 - _MOST) * np.abs(patterns.mean(axis=1))
    needed = np.where(is_electrode, _MOST * smallest_class, _LEAST_FRACTION)
    recurs = counts >= np.maximum(needed * len(covariances), _FEWEST_TRIALS)
    # Dividing by the count adds each source once, at its full size, however rare it is.
    for trial, count in zip(np.array(trials)[recurs], counts[recurs], strict=True):
        axes = damage[trial].axes
        source = clean.unwhiten @ axes @ (axes.T @ clean.whiten)
        added += source @ covariances[trial] @ source.T / count
    return added


def _apply(
    found: dict[int, tuple[np.ndarray, Damage]], signals: np.ndarray
) -> dict[int, Damage]:
    for trial, (signal, _) in found.items():
        signals[trial] = signal
    return {trial: damage for trial, (_, damage) in found.items()}


def _bridges(covariance: np.ndarray, bridged: np.ndarray) -> np.ndarray:
    """Return a column for each bridged pair: the difference that the bridge removed."""
    gains = inverse_amplitudes(covariance.diagonal())
    correlations = np.abs(covariance * np.outer(gains, gains)) - np.eye(len(gains))
    pairs = {
        tuple(sorted((channel, correlations[channel].argmax())))
        for channel in np.flatnonzero(bridged)
    }
    first, second = np.eye(len(gains))[np.array(sorted(pairs), int).reshape(-1, 2).T]
    return (first - second).T
