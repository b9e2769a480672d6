"""Motor-imagery Epochs from known sources."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import mne
import numpy as np

from .._checks import Seed, check_integer, check_number, check_option, check_rng
from ._head import band_noise, dipole_patterns, electrode_positions, make_cap

# The electrodes above the cortex whose rhythm each imagined movement damps.
_SITES = {
    "left_hand": ("C4",),
    "right_hand": ("C3",),
    "foot": ("Cz",),
    "tongue": ("FC5", "FC6"),
}
_PASS_BAND = (8.0, 30.0)
_MU_BAND = (9.0, 13.0)
_BETA_BAND = (17.0, 25.0)
_MOTOR_DEPTH = 0.62  # distance from the centre, as a share of the scalp's
_N_BACKGROUND = 40
_BACKGROUND_VOLTS = 8e-6
_MOTOR_VOLTS = 9e-6  # at the electrode above the source
_SENSOR_VOLTS = 1.5e-6
_TRIAL_JITTER = 0.15  # standard deviation of a source's log amplitude


class Sources(NamedTuple):
    """The sensorimotor sources behind simulated Epochs."""

    #: For each source, the class during which its rhythm is damped.
    names: list[str]
    #: Scalp patterns, shape (n_sources, n_channels), 1 above the source.
    patterns: np.ndarray
    #: Time courses in volts, shape (n_epochs, n_sources, n_times).
    signals: np.ndarray


def simulate_motor_imagery(
    n_trials: int = 40,
    *,
    classes: Sequence[str] = ("left_hand", "right_hand"),
    n_channels: int = 32,
    sfreq: float = 100.0,
    duration: float = 2.5,
    effect: float = 0.35,
    drift: float = 0.0,
    return_sources: bool = False,
    random_state: Seed = None,
) -> Any:
    """Simulate band-passed (8 to 30 Hz) motor-imagery EEG.

    Each class damps the mu and beta rhythms of one patch of sensorimotor cortex.
    Background dipoles and sensor noise are added, and every source varies in
    strength from trial to trial.

    Parameters
    ----------
    n_trials : int
        Trials per class. They come in random order.
    classes : sequence of str
        Any of ``"left_hand"``, ``"right_hand"``, ``"foot"`` and ``"tongue"``. Their
        event codes are 1, 2, ... in the order given.
    n_channels : int
        Electrodes of the 10-05 system. Three or more include C3, C4 and Cz. The
        channels are in the order of MNE's montage, so pick them by name.
    sfreq : float
        Sampling rate in Hz, at least 64.
    duration : float
        Length of a trial in seconds.
    effect : float
        Share of its amplitude that a source loses during its class, 0 to 1.
    drift : float
        Change in the natural log of the first source's amplitude from the first
        trial to the last, whatever the class. 0.7 doubles it.
    return_sources : bool
        Whether to return the true sources too.
    random_state : int | numpy.random.Generator | None
        Seed of the head, the trial order and the signals.

    Returns
    -------
    epochs : mne.Epochs
        The trials in volts, with a montage.
    sources : Sources
        The true sources, if ``return_sources`` is true.
    """
    n_trials = check_integer("n_trials", n_trials)
    sfreq = check_number("sfreq", sfreq, 64.0)
    n_times = round(sfreq * check_number("duration", duration, 2 / sfreq))
    effect = check_number("effect", effect, maximum=1.0)
    drift = check_number("drift", drift, -20.0, 20.0)
    classes = [classes] if isinstance(classes, str) else list(classes)
    for name in classes:
        check_option("classes", name, _SITES)
    if not classes or len(set(classes)) < len(classes):
        raise ValueError(f"classes must name each class once, got {classes}.")
    rng = check_rng(random_state)
    info = make_cap(check_integer("n_channels", n_channels), sfreq)
    motor_patterns, background_patterns = _patterns(info.ch_names, classes, rng)
    labels = rng.permutation(np.repeat(np.arange(len(classes)), n_trials))

    def rhythms(count: int, band: tuple[float, float]) -> np.ndarray:
        noise = band_noise(rng, (len(labels), count, n_times), sfreq, *band)
        return noise * rng.lognormal(0, _TRIAL_JITTER, (len(labels), count, 1))

    motor = 0.8 * rhythms(len(classes), _MU_BAND)
    motor += 0.6 * rhythms(len(classes), _BETA_BAND)
    motor *= _MOTOR_VOLTS
    motor[np.arange(len(labels)), labels] *= 1 - effect
    motor[:, 0] *= np.exp(drift * np.linspace(0, 1, len(labels)))[:, None]
    data = motor_patterns.T @ motor
    data += background_patterns.T @ rhythms(_N_BACKGROUND, _PASS_BAND)
    data += _SENSOR_VOLTS * rhythms(len(info.ch_names), _PASS_BAND)

    # Info's pass band cannot be assigned, but it can be given to a new Info.
    info = mne.Info({**info, "highpass": _PASS_BAND[0], "lowpass": _PASS_BAND[1]})
    onsets = np.arange(len(labels)) * (n_times + round(sfreq))
    events = np.column_stack([onsets, np.zeros_like(labels), labels + 1])
    event_id = {name: code for code, name in enumerate(classes, 1)}
    epochs = mne.EpochsArray(data, info, events, event_id=event_id, verbose=False)
    if return_sources:
        return epochs, Sources(classes, motor_patterns, motor)
    return epochs


def _patterns(
    ch_names: list[str], classes: list[str], rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the patterns of the motor sources and, in volts, of the background."""
    positions = electrode_positions()
    sensors = np.array([positions[name] for name in ch_names])
    motor = []
    for name in classes:
        above = np.array([positions[site] for site in _SITES[name]])
        peak = dipole_patterns(above, _MOTOR_DEPTH * above, above).sum(axis=0).max()
        pattern = dipole_patterns(sensors, _MOTOR_DEPTH * above, above).sum(axis=0)
        motor.append(pattern / peak)
    scalp = rng.choice(np.array(list(positions.values())), _N_BACKGROUND)
    locations = scalp * rng.uniform(0.2, 0.65, (_N_BACKGROUND, 1))
    background = dipole_patterns(sensors, locations, rng.standard_normal(scalp.shape))
    background *= _BACKGROUND_VOLTS / np.sqrt(np.mean(np.sum(background**2, axis=0)))
    return np.array(motor), background
