"""Noise with the pass band of a recording."""

import numpy as np
from scipy.signal import butter, sosfiltfilt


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
