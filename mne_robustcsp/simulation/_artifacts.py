"""Spoil trials in known ways."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd

from .._checks import Seed, check_number, check_option, check_rng
from ._head import band_noise, band_pass

_NO_CHANNEL = "n/a"
# Gel conducts well but not perfectly, so a bridged pair keeps full rank.
_LEFT_BY_BRIDGE = 0.02


@dataclass
class _Recording:
    """What an artefact needs to know about the recording."""

    rng: np.random.Generator
    times: np.ndarray
    sfreq: float
    band: tuple[float, float]
    typical_std: float
    positions: np.ndarray
    strength: float

    @property
    def has_positions(self) -> bool:
        return bool(np.isfinite(self.positions).all() and self.positions.any())

    @property
    def share_lost(self) -> float:
        """Return the strength of a fault that removes signal: at most all of it."""
        return min(self.strength, 1.0)

    def noise(self, count: int = 1) -> np.ndarray:
        shape = (count, len(self.times))
        noise = band_noise(self.rng, shape, self.sfreq, *self.band)
        return noise / noise.std(axis=1, keepdims=True)

    def amplitude(self, low: float, high: float) -> float:
        return self.rng.uniform(low, high) * self.typical_std * self.strength

    def seconds_from_event(self) -> np.ndarray:
        """Return the times relative to a random moment well inside the trial."""
        return self.times - np.quantile(self.times, self.rng.uniform(0.15, 0.85))

    def transient(self, shape: np.ndarray) -> np.ndarray:
        filtered = band_pass(shape, self.sfreq, *self.band)
        return filtered / np.abs(filtered).max()


# Each kind changes one trial in place and returns the channels to name, if any.


def _loose_electrode(trial: np.ndarray, recording: _Recording) -> list[int]:
    channel = int(recording.rng.integers(len(trial)))
    trial[channel] += recording.amplitude(5, 20) * recording.noise()[0]
    return [channel]


def _muscle(trial: np.ndarray, recording: _Recording) -> list[int]:
    n_channels, n_times = trial.shape
    channels = recording.rng.choice(n_channels, min(8, n_channels), replace=False)
    length = max(n_times // 3, 1)
    start = recording.rng.integers(n_times - length + 1)
    mixture = recording.rng.standard_normal((len(channels), 3)) @ recording.noise(3)
    burst = recording.amplitude(4, 10) * mixture[:, :length]
    trial[channels, start : start + length] += burst
    return []


def _movement(trial: np.ndarray, recording: _Recording) -> list[int]:
    envelope = np.exp(-0.5 * (recording.seconds_from_event() / 0.075) ** 2)
    source = recording.amplitude(15, 40) * envelope * recording.noise()[0]
    trial += np.outer(recording.rng.standard_normal(len(trial)), source)
    return []


def _dead_channel(trial: np.ndarray, recording: _Recording) -> list[int]:
    channel = int(recording.rng.integers(len(trial)))
    trial[channel] -= recording.share_lost * trial[channel]
    return [channel]


def _blink(trial: np.ndarray, recording: _Recording) -> list[int]:
    if not recording.has_positions:
        raise ValueError(
            "A blink needs channel positions. Call epochs.set_montage(...) first, "
            "or leave 'blink' out of kinds."
        )
    between_eyes = np.array([0.0, 0.1, 0.0])  # metres, in head coordinates
    falloff = np.linalg.norm(recording.positions - between_eyes, axis=1) ** -2.0
    wave = recording.transient(np.exp(-np.abs(recording.seconds_from_event()) / 0.05))
    trial += recording.amplitude(15, 30) * np.outer(falloff / falloff.max(), wave)
    return []


def _electrode_pop(trial: np.ndarray, recording: _Recording) -> list[int]:
    channel = int(recording.rng.integers(len(trial)))
    elapsed = recording.seconds_from_event()
    jump = (elapsed >= 0) * np.exp(-np.abs(elapsed) / 0.2)
    trial[channel] += recording.amplitude(30, 80) * recording.transient(jump)
    return [channel]


def _bridged(trial: np.ndarray, recording: _Recording) -> list[int]:
    if len(trial) < 2:
        raise ValueError(
            "A bridge needs two good EEG channels, but the Epochs have one. "
            "Leave 'bridged' out of kinds."
        )
    channel = int(recording.rng.integers(len(trial)))
    if recording.has_positions:
        distances = np.linalg.norm(
            recording.positions - recording.positions[channel], axis=1
        )
    else:  # neighbours on the scalp record the most similar signals
        distances = (trial - trial[channel]).std(axis=1)
    distances[channel] = np.inf
    pair = [channel, int(distances.argmin())]
    apart = trial[pair] - trial[pair].mean(axis=0)
    trial[pair] -= recording.share_lost * (1 - _LEFT_BY_BRIDGE) * apart
    return pair


_KINDS: dict[str, Callable[[np.ndarray, _Recording], list[int]]] = {
    "loose_electrode": _loose_electrode,
    "muscle": _muscle,
    "movement": _movement,
    "dead_channel": _dead_channel,
    "blink": _blink,
    "electrode_pop": _electrode_pop,
    "bridged": _bridged,
}

# Kinds are dealt out in turn, so a longer tuple would change what a seeded
# ``kinds=ARTIFACT_KINDS`` gives.
#: The six kinds of :func:`add_artifacts` other than ``"bridged"``.
ARTIFACT_KINDS = tuple(_KINDS)[:6]


def add_artifacts(
    epochs: mne.BaseEpochs,
    fraction: float = 0.2,
    *,
    kinds: str | Sequence[str] = ARTIFACT_KINDS[:4],
    strength: float = 1.0,
    random_state: Seed = None,
) -> mne.BaseEpochs:
    """Return a copy of the Epochs in which some trials are spoiled.

    Only good EEG channels change. Artefacts are filtered to the pass band in
    ``epochs.info``. Their size is given in units of s, the median standard
    deviation of a channel in a trial.

    ===================== ==========================================================
    kind                  what happens
    ===================== ==========================================================
    ``"loose_electrode"`` One channel gains noise of 5 to 20 s.
    ``"muscle"``          8 channels gain a mixture of 3 noise sources of 4 to 10 s,
                          for a third of the trial.
    ``"movement"``        A noise source of 15 to 40 s with a random topography,
                          under a Gaussian envelope with a sigma of 75 ms.
    ``"dead_channel"``    One channel is zero.
    ``"blink"``           A frontal wave that peaks at 15 to 30 s. Needs a montage.
    ``"electrode_pop"``   One channel jumps by 30 to 80 s and decays.
    ``"bridged"``         A channel and its nearest neighbour both carry their mean,
                          and 2% of their difference. Without a montage, the
                          neighbour is the channel with the most similar signal.
    ===================== ==========================================================

    Parameters
    ----------
    epochs : mne.Epochs
        Simulated or real trials. They are not changed.
    fraction : float
        Share of the trials to spoil, drawn at random, 0 to 1.
    kinds : str | sequence of str
        The kinds that the drawn trials get in turn. By default the first four.
        :data:`ARTIFACT_KINDS` holds the first six, and
        ``(*ARTIFACT_KINDS, "bridged")`` is all of them.
    strength : float
        Multiplies the sizes in the table: 0.1 gives mild artefacts, and 0 marks
        trials without changing them. A dead channel or a bridged pair goes that
        share of the way from its own signal to the fault, so values above 1 act
        as 1. The same seed hits the same trials and channels at every strength.
    random_state : int | numpy.random.Generator | None
        Seed of the choice of trials and of the artefacts.

    Returns
    -------
    spoiled : mne.Epochs
        The copy. Its metadata gains ``is_spoiled`` (bool), ``artifact`` (the kind,
        or ``"none"``) and ``artifact_channel`` (the one channel hit, a bridged pair
        as in ``"C3+C1"``, or ``"n/a"``). Trials spoiled by an earlier call keep
        their record and are not drawn again.
    """
    if not isinstance(epochs, mne.BaseEpochs):
        raise TypeError(f"epochs must be mne.Epochs, got {type(epochs).__name__}.")
    fraction = check_number("fraction", fraction, maximum=1.0)
    strength = check_number("strength", strength)
    kinds = [kinds] if isinstance(kinds, str) else list(kinds)
    for kind in kinds or [""]:
        check_option("kinds", kind, _KINDS)
    picks = mne.pick_types(epochs.info, eeg=True)
    if not len(picks):
        raise ValueError("The Epochs have no good EEG channel to spoil.")
    with mne.use_log_level("warning"):
        epochs = epochs.copy().load_data()
    data, info = epochs.get_data(copy=False), epochs.info
    recording = _Recording(
        check_rng(random_state),
        epochs.times,
        info["sfreq"],
        (info["highpass"], info["lowpass"]),
        float(np.median(data.std(axis=-1)[:, picks])),
        np.array([info["chs"][pick]["loc"][:3] for pick in picks]),
        strength,
    )
    truth = _truth_so_far(epochs)
    intact = np.flatnonzero(~truth["is_spoiled"])
    count = round(fraction * len(data))
    if count > len(intact):
        raise ValueError(f"Cannot spoil {count} trials: only {len(intact)} are intact.")
    for turn, index in enumerate(recording.rng.choice(intact, count, replace=False)):
        kind, trial = kinds[turn % len(kinds)], data[index, picks]
        channels = _KINDS[kind](trial, recording)
        data[index, picks] = trial
        name = "+".join(info.ch_names[pick] for pick in picks[channels]) or _NO_CHANNEL
        truth.loc[index, ["is_spoiled", "artifact", "artifact_channel"]] = (
            True,
            kind,
            name,
        )
    with mne.use_log_level("warning"):
        epochs.metadata = truth
    return epochs


def _truth_so_far(epochs: mne.BaseEpochs) -> pd.DataFrame:
    """Return a copy of the metadata that has the three columns."""
    table = pd.DataFrame(index=range(len(epochs)))
    if epochs.metadata is not None:
        table = epochs.metadata.reset_index(drop=True)
    blank = {"is_spoiled": False, "artifact": "none", "artifact_channel": _NO_CHANNEL}
    taken = [column for column in blank if column in table]
    if not taken:
        return table.assign(**blank)
    if len(taken) < len(blank):
        raise ValueError(
            f"The metadata already has a column {taken[0]!r}, which add_artifacts "
            "would overwrite. Rename it first."
        )
    return table
