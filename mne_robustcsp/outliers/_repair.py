"""Rebuild the damaged part of each trial from the rest of it.

Signals are (trials, channels, samples). Flat, bridged and lost channels are predicted
from the others. Then directions of gross variance are faded out while they are loud.
"""

from collections.abc import Container
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .._math.linalg import eigh, inverse_amplitudes
from .._math.robust import median
from .._storage import stored
from ._ordinary import Limits, Ordinary, calm_mean, describe
from ._profiles import SHARE, VARIANCE, Faults, own_levels, trial_profiles, usual_levels
from ._recurring import Source, with_recurring

_SAMPLES_PER_CHANNEL = 3  # that a piece of a trial needs to show a covariance


@stored("RepairRules", "limits", "faults", "loud", "fading", "smoothing", "electrode")
@dataclass(frozen=True)
class RepairRules:
    """The constants of a repair."""

    limits: Limits = Limits()
    faults: Faults = Faults()
    #: An artefact fades above this multiple of the trial's level, by this power of it.
    loud: float = 3.0
    fading: float = 1.5
    #: The standard deviation of a moment, in independent samples: 65 ms for 8-30 Hz.
    smoothing: float = 3.0
    #: An artefact that spans this share of an electrode's direction is on it.
    electrode: float = 0.99


class Damage(NamedTuple):
    """What was taken out of one trial."""

    #: The share of the directions at each sample.
    lost: np.ndarray
    #: Maps undamaged signals to about what is left of them, (channels, channels).
    kept: np.ndarray
    #: The loudest source, if there was one.
    source: Source | None

    @property
    def share(self) -> float:
        """How much of the trial was rebuilt, 0 to 1."""
        return float(self.lost.mean())


@stored("Repairer", "ordinary", "levels", "rules")
@dataclass(eq=False)
class Repairer:
    """Repairs each trial on its own. ``density`` is independent samples per sample."""

    ordinary: Ordinary
    #: Each channel's log variance in the quieter trials, against which it can be flat.
    levels: np.ndarray
    rules: RepairRules

    def repair(
        self, signals: np.ndarray, gaps: dict[int, np.ndarray], density: float = 1.0
    ) -> dict[int, Damage]:
        """Repair in place. ``gaps`` has the lost (channels, samples) of some trials."""
        covariances = covariances_of(signals)
        suspects = self.ordinary.suspects(covariances, density * signals.shape[-1])
        profiles = trial_profiles(covariances)
        return _apply(
            self.repaired(signals, profiles, suspects, gaps, density), signals
        )

    def repaired(
        self,
        signals: np.ndarray,
        profiles: np.ndarray,
        suspects: np.ndarray,
        gaps: dict[int, np.ndarray],
        density: float,
    ) -> dict[int, tuple[np.ndarray, Damage]]:
        """Return the trials that need repair, repaired, by their index."""
        flat, bridged = self.faulty_channels(profiles)
        needy = np.flatnonzero(suspects | (flat | bridged).any(axis=1)).tolist()
        found = {}
        for trial in sorted({*needy, *gaps}):
            # Single precision could not subtract so large an artefact.
            is_vast = (profiles[trial, VARIANCE] - self.levels).max() > np.log(1e6)
            signal = signals[trial].astype(float if is_vast else signals.dtype)
            size = len(signal)
            damage = Damage(np.zeros(signal.shape[1]), np.eye(size), None)
            if flat[trial].any() or bridged[trial].any() or trial in gaps:
                missing = flat[trial, :, None] | gaps.get(trial, False)
                bridges = _bridges(
                    covariances_of(signal), bridged[trial] & ~flat[trial]
                )
                damage = self._predict(signal, missing, bridges)
            damage = self._fade(signal, damage, density)
            if damage.lost.any():
                found[trial] = signal, damage
        return found

    def faulty_channels(self, profiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Flag (trials, channels) the flat signals, and the bridged ones."""
        usual, faults = self._profile, self.rules.faults
        live = self.ordinary.mean.diagonal() > 0
        # A trial that shrank on all channels alike still has its signal, if it has any.
        changes = (profiles[:, VARIANCE] - self.levels)[:, live]
        shrunk = changes.max(axis=1, keepdims=True, initial=4 * np.log(faults.flat))
        shrunk = np.minimum(shrunk, 0)
        flat = faults.are_flat(profiles, self.levels + shrunk)
        bridged = faults.are_bridged(profiles, own_levels(usual) + shrunk, usual[SHARE])
        return flat & live, bridged & live

    @cached_property
    def _profile(self) -> np.ndarray:
        return trial_profiles(self.ordinary.mean[None])[0]

    def _predict(
        self, signal: np.ndarray, missing: np.ndarray, bridges: np.ndarray
    ) -> Damage:
        """Give what is missing the value that makes each sample most ordinary."""
        whiten, identity = self.ordinary.whiten, np.eye(len(signal))
        live = self.ordinary.mean.diagonal() > 0
        missing = np.broadcast_to(missing, signal.shape) & live[:, None]
        states = np.packbits(missing, axis=0).T.copy()
        states = states.view(f"V{states.shape[1]}").ravel()
        kept = np.zeros_like(identity)
        for state in np.unique(states):
            moments = np.flatnonzero(states == state)
            channels = missing[:, moments[0]]
            rest = 0 * identity
            # With every channel lost, the interpolation is all that there is.
            if not channels[live].all():
                errors = np.c_[identity[:, channels], bridges]
                rest = identity - errors @ np.linalg.pinv(whiten @ errors) @ whiten
                signal[:, moments] = rest @ signal[:, moments]
            kept += rest * (len(moments) / len(states))
        lost = (missing.sum(axis=0) + bridges.shape[1]) / max(live.sum(), 1)
        return Damage(np.minimum(lost, 1), kept, None)

    def _fade(self, signal: np.ndarray, damage: Damage, density: float) -> Damage:
        ordinary, rules, n_times = self.ordinary, self.rules, signal.shape[1]
        whiten = ordinary.whiten.astype(signal.dtype)
        white, n_samples = whiten @ signal, density * n_times
        if damage.lost.any() and not ordinary.suspects(
            covariances_of(signal[None]), n_samples
        ):
            return damage
        axes = eigh(covariances_of(white))[1]
        sources, width = axes.T @ white, rules.smoothing / density
        powers = np.vecdot(sources, sources) / n_times
        # Most of the time, most directions are ordinary, even in a burst on them all.
        length = int(np.clip(4 * width, 1, n_times))
        pieces = sources[:, : n_times // length * length].reshape(len(axes), -1, length)
        level = ordinary.level(median(np.vecdot(pieces, pieces).T) / length, n_samples)
        gross = ordinary.artefact(powers, level, n_samples)
        if not gross.any():
            return damage
        axes, is_electrode = self._snapped(axes[:, gross], white)
        sources = axes.T @ white
        excess = gaussian_filter1d(sources**2, width) / (rules.loud * level)
        gains = np.maximum(excess, 1) ** -rules.fading
        patterns = ordinary.colour @ axes
        signal -= patterns @ (sources * (1 - gains))
        shares = np.square(gains).mean(axis=1)
        filters = (1 - np.sqrt(shares))[:, None] * axes.T @ ordinary.whiten
        lost = damage.lost + (1 - gains**2).sum(axis=0) / ordinary.rank
        source = Source(axes, 1 - shares[-1], is_electrode)
        kept = damage.kept - patterns @ (filters @ damage.kept)
        return Damage(np.minimum(lost, 1), kept, source)

    def _snapped(self, axes: np.ndarray, white: np.ndarray) -> tuple[np.ndarray, bool]:
        """Make directions that are nearly electrodes exactly so; the loudest last.

        As found, they also take along what the other channels share with the artefact.
        Also tell whether the loudest is on electrodes.
        """
        electrodes = self.ordinary.whiten.T.astype(axes.dtype)
        electrodes *= inverse_amplitudes(np.vecdot(electrodes, electrodes))[:, None]
        inside = np.square(electrodes @ axes).sum(axis=1) > self.rules.electrode
        if not 0 < inside.sum() <= axes.shape[1]:
            return axes, False
        exact = np.linalg.qr(electrodes[inside].T).Q
        rest = np.linalg.svd(axes - exact @ (exact.T @ axes), full_matrices=False).U
        span = np.c_[exact, rest[:, : axes.shape[1] - exact.shape[1]]]
        axes = span @ eigh(covariances_of(span.T @ white))[1]
        return axes, bool(np.square(axes[:, -1] @ exact).sum() > 0.5)


def fit_repair(
    signals: np.ndarray,
    gaps: dict[int, np.ndarray],
    rules: RepairRules,
    density: float = 1.0,
    rarest_class: float = 0.5,
    no_task: Container[int] = (),
) -> tuple[Repairer, dict[int, Damage]]:
    """Learn what is ordinary, and repair the same trials in place.

    ``rarest_class`` is the share of the trials that the smallest class has. What stands
    out in the trials ``no_task`` is damage, even if it recurs.
    """
    covariances, n_samples = covariances_of(signals), density * signals.shape[-1]
    profiles = trial_profiles(covariances)
    levels = usual_levels(profiles, 0.25)
    ordinary = _describe_pieces(signals, covariances, n_samples, rules.limits)
    suspects = ordinary.suspects(covariances, n_samples)
    intact = ~suspects & ~rules.faults.are_flat(profiles, levels).any(axis=1)
    if intact.sum() >= len(signals) / 3:
        ordinary = Ordinary(calm_mean(covariances, ordinary, intact), rules.limits)
    for is_last in (False, True):
        repairer = Repairer(ordinary, levels, rules)
        suspects[suspects] = ordinary.suspects(covariances[suspects], n_samples)
        found = repairer.repaired(signals, profiles, suspects, gaps, density)
        sources = {
            t: each.source
            for t, (_, each) in found.items()
            if each.source and t not in no_task
        }
        wider = with_recurring(sources, covariances, ordinary, rarest_class)
        if is_last or wider is None:
            break
        ordinary = wider
    return repairer, _apply(found, signals)


def _describe_pieces(
    signals: np.ndarray, covariances: np.ndarray, n_samples: float, limits: Limits
) -> Ordinary:
    """On few channels artefacts look alike, but most pieces of a trial have none."""
    n_trials, size, n_times = signals.shape
    if (count := min(int(n_samples) // (_SAMPLES_PER_CHANNEL * size), 6)) > 1:
        pieces = signals[..., : n_times // count * count]
        pieces = pieces.reshape(n_trials, size, count, -1).swapaxes(1, 2)
        covariances = covariances_of(pieces).reshape(-1, size, size)
        n_samples /= count
    active = np.flatnonzero(covariances.any(axis=(1, 2)))
    active = active if len(active) else np.arange(len(covariances))
    return describe(covariances, active, n_samples, limits).ordinary


def _apply(
    found: dict[int, tuple[np.ndarray, Damage]], signals: np.ndarray
) -> dict[int, Damage]:
    for trial, (signal, _) in found.items():
        signals[trial] = signal
    return {trial: damage for trial, (_, damage) in found.items()}


def covariances_of(signals: np.ndarray) -> np.ndarray:
    """Return the covariances about zero of (..., channels, samples)."""
    products = signals @ signals.mT
    products *= 1 / signals.shape[-1]
    return products


def _bridges(covariance: np.ndarray, bridged: np.ndarray) -> np.ndarray:
    """Return a column for each bridged pair: the difference that the bridge removed."""
    gains = inverse_amplitudes(covariance.diagonal())
    likeness = np.abs(covariance * np.outer(gains, gains)) - np.eye(len(gains))
    pairs = {
        tuple(sorted((channel, likeness[channel].argmax())))
        for channel in np.flatnonzero(bridged)
    }
    first, second = np.eye(len(gains))[np.array(sorted(pairs), int).reshape(-1, 2).T]
    return (first - second).T
