"""What simulations are made of: a cap, dipole patterns, and band-passed noise."""

import mne
import numpy as np
from scipy.signal import butter, sosfiltfilt

from .._data import montage_1005

# Electrodes enter the cap tier by tier, so that small caps have familiar names.
_TIERS = (
    "C3 C4 Cz",
    "Fz Pz F3 F4 P3 P4 T7 T8 Fp1 Fp2 O1 O2 F7 F8 P7 P8",
    "FC1 FC2 CP1 CP2 FC5 FC6 CP5 CP6 Oz AF3 AF4 PO3 PO4",
    "FC3 FC4 CP3 CP4 C1 C2 C5 C6 FCz CPz F1 F2 P1 P2 F5 F6 P5 P6 FT7 FT8 TP7 TP8 "
    "AF7 AF8 PO7 PO8 AFz POz Fpz Iz FT9 FT10",
)
_DUPLICATE_NAMES = {"T3", "T4", "T5", "T6", "M1", "M2", "A1", "A2"}
HEAD_CENTRE = np.array([0.0, -0.018, 0.0])  # metres, in the montage's frame


def electrode_positions() -> dict[str, np.ndarray]:
    """Return the 10-05 positions in metres, relative to the centre of the head."""
    positions = montage_1005().get_positions()["ch_pos"]
    return {
        name: position - HEAD_CENTRE
        for name, position in positions.items()
        if name not in _DUPLICATE_NAMES
    }


def make_cap(n_channels: int, sfreq: float) -> mne.Info:
    """Spread electrodes over the head, starting with C3, C4 and Cz."""
    positions = electrode_positions()
    if n_channels > len(positions):
        raise ValueError(
            f"n_channels={n_channels}, but the 10-05 system has {len(positions)}."
        )
    names = " ".join(_TIERS).split()[:n_channels]
    candidates = list(positions)
    points = np.array(list(positions.values()))
    distances = np.linalg.norm(points[:, None] - points, axis=-1)
    while len(names) < n_channels:
        taken = [candidates.index(name) for name in names]
        names.append(candidates[distances[:, taken].min(axis=1).argmax()])
    info = mne.create_info(sorted(names, key=candidates.index), sfreq, "eeg")
    info.set_montage(montage_1005())
    return info


def dipole_patterns(
    sensors: np.ndarray, locations: np.ndarray, orientations: np.ndarray
) -> np.ndarray:
    """Return the potentials of dipoles in a uniform conductor, one row each."""
    offsets = sensors[None] - locations[:, None]
    distances = np.linalg.norm(offsets, axis=-1)
    return np.einsum("dsk,dk->ds", offsets, orientations) / distances**3


def band_pass(signal: np.ndarray, sfreq: float, low: float, high: float) -> np.ndarray:
    """Filter the last axis forward and backward (5th-order Butterworth)."""
    has_low, has_high = low > 0, high < sfreq / 2
    if has_low and has_high:
        sos = butter(5, [low, high], "bandpass", fs=sfreq, output="sos")
    elif has_low:
        sos = butter(5, low, "highpass", fs=sfreq, output="sos")
    elif has_high:
        sos = butter(5, high, "lowpass", fs=sfreq, output="sos")
    else:
        return signal
    return sosfiltfilt(sos, signal, padlen=signal.shape[-1] - 1)


def band_noise(
    rng: np.random.Generator,
    shape: tuple[int, ...],
    sfreq: float,
    low: float,
    high: float,
) -> np.ndarray:
    """Draw Gaussian noise in a band, with an overall standard deviation of 1."""
    margin = max(int(sfreq / 2), 1)  # room for the filter's transients
    white = rng.standard_normal((*shape[:-1], shape[-1] + 2 * margin))
    noise = band_pass(white, sfreq, low, high)[..., margin:-margin]
    return noise / np.sqrt(np.mean(noise**2))
