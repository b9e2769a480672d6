"""Tell from a few trials whether they are filtered, and which band to decode in.

Frequencies are in cycles per sample, so the sampling rate may be unknown. Each signal
counts alike, whatever its size.
"""

from functools import lru_cache

import numpy as np
from scipy.fft import dct, prev_fast_len, rfft, rfftfreq

from ._band_limit import mains_lines, without_drift_and_hum

#: The mu and beta rhythms.
MOTOR_HZ = (8.0, 30.0)
# The edges that are measured of a band-pass to them: at least, usually, and at most.
_CORE_HZ, _FLANKS_HZ, _WIDEST_HZ = (10.0, 25.0), (7.0, 35.0), (5.0, 40.0)
# Holds the motor rhythms at the usual sampling rates, 128 to 400 Hz.
BLIND_BAND = (0.02, 0.25)
_MOST_SIGNALS = 32  # enough to tell what is plain
_DRIFT_HZ = 0.7  # below the 1 Hz at which EEG is often high-passed
_BLIND_RATE = 250.0  # assumed for that edge if the sampling rate is unknown
_MUCH = 0.25  # of the power; band-passed EEG has less in drift and in hum
# An amplifier's own high-pass leaves less drift. It counts if no low-pass is seen
# either: if the top of the spectrum has more than a filter's stop band would leave.
_SOME = 0.02
_TOP, _STOP_BAND = 0.4, 1e-6
_LOBE = 3  # bins to each side of a line, under the window of _line_spectrum
_LINE_CONTRAST = 10.0  # of a line over the spectrum beside it
_NEAR = 0.01  # hum lies within this fraction of its nominal frequency
_PURE_LINE = 0.9  # of the power; no rhythm has this much
_TAIL = 0.005  # share of the power outside each edge of the pass band
LOWEST_HZ = 2.0  # of unfiltered data; slower waves cannot be told from drift


def is_motor_band(low: float, high: float) -> bool:
    """Tell whether measured edges in Hz are those of a band-pass to ``MOTOR_HZ``."""
    return _WIDEST_HZ[0] < low < _CORE_HZ[0] and _CORE_HZ[1] < high < _WIDEST_HZ[1]


def is_slow(stated: tuple[float, float], measured: tuple[float, float]) -> bool:
    """Tell whether waves that are drift to the motor rhythms are the signal itself.

    That is so if a filter has kept them and not the rhythms. The edges are in Hz.
    """
    if stated[1] < (_CORE_HZ[1] if stated[0] else _CORE_HZ[0]):
        return stated[0] < LOWEST_HZ
    return measured[0] < 1.25 * LOWEST_HZ and measured[1] < _CORE_HZ[0]


def is_unfiltered(signals: np.ndarray, sfreq: float | None) -> bool:
    """Tell whether offsets, drift or hum hold much of the power.

    ``signals`` is (trials, channels, samples), a few trials from across the recording.
    """
    rows = _some_rows(signals)
    if not len(rows):
        return False
    drift = _drift_share(rows, sfreq)
    frequencies, power = _line_spectrum(rows)
    has_top = power[frequencies > _TOP].sum() > _STOP_BAND
    if drift > (_SOME if has_top else _MUCH):
        return True
    return _hum(frequencies, power, sfreq) is not None


def hum_lines(signals: np.ndarray, sfreq: float | None) -> tuple[float, ...]:
    """Return where hum may lie: at the mains, or else where it is seen."""
    if sfreq is not None:
        return mains_lines(sfreq)
    rows = _some_rows(without_drift_and_hum(signals, BLIND_BAND[0], ()))
    line = _hum(*_line_spectrum(rows), None) if len(rows) else None
    return () if line is None else (line,)


def decoding_band(
    power: np.ndarray, is_raw: bool, sfreq: float | None, is_eeg: bool = True
) -> tuple[float, float]:
    """Return the band that a filter has left, or the motor rhythms of broadband EEG.

    It is measured, because the filter settings of an Info are often missing. ``power``
    is that of each cosine; without drift and hum, if the signals are raw.
    """
    if not power.any():
        return 0.0, 0.5
    low, high = spectrum_edges(power)
    if sfreq is None:
        if is_raw and low < BLIND_BAND[0] < high / 4:
            return BLIND_BAND[0], min(high, BLIND_BAND[1])
    elif is_eeg and low * sfreq < _CORE_HZ[0] and high * sfreq > _CORE_HZ[1]:
        return max(low, _FLANKS_HZ[0] / sfreq), min(high, _FLANKS_HZ[1] / sfreq)
    return low, high


def spectrum_edges(power: np.ndarray) -> tuple[float, float]:
    """Return the band that holds nearly all of the power in each cosine."""
    if not power.any():
        return 0.0, 0.5
    # Brain signals fall with frequency, which must not be taken for a filter's edge.
    return _edges(power)[0], _edges(power * np.arange(1, len(power) + 1))[1]


def _some_rows(signals: np.ndarray) -> np.ndarray:
    """Return signals from all trials and channels that vary, each of unit power."""
    rows = signals.reshape(-1, signals.shape[-1])
    if len(rows) > _MOST_SIGNALS:
        rows = rows[np.linspace(0, len(rows) - 1, _MOST_SIGNALS, dtype=int)]
    rows = rows[np.ptp(rows, axis=1) > 0]
    return rows / np.sqrt(np.vecdot(rows, rows))[:, None]


def _drift_share(rows: np.ndarray, sfreq: float | None) -> float:
    """Return the slowest cosines' share of the power, beyond white noise's at most."""
    n_times = rows.shape[1]
    count = min(1 + int(2 * n_times * _DRIFT_HZ / (sfreq or _BLIND_RATE)), n_times)
    shares = np.square(rows @ _slowest_cosines(n_times, count))
    chance = (count + 6 * np.sqrt(2 * count / len(rows))) / n_times  # 6 standard errors
    return float(shares.sum() / len(rows) - chance)


@lru_cache(maxsize=4)
def _slowest_cosines(n_times: int, count: int) -> np.ndarray:
    phases = np.outer(np.arange(n_times) + 0.5, np.arange(count) * np.pi / n_times)
    return np.cos(phases) / np.linalg.norm(np.cos(phases), axis=0)


def _line_spectrum(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies and their shares of the power, with very little leakage."""
    length = prev_fast_len(rows.shape[1], real=True)
    transform = rfft(rows[:, :length] * _taper(length, 4))
    power = (transform.real**2 + transform.imag**2).sum(axis=0)
    return rfftfreq(length), power / (power.sum() or 1.0)


def _hum(
    frequencies: np.ndarray, power: np.ndarray, sfreq: float | None
) -> float | None:
    """Return the frequency of a sharp line that holds much of the power, if any."""
    peak = int(power.argmax())
    bins = np.arange(len(power)) - peak
    is_line, is_far = np.abs(bins) <= _LOBE, np.abs(bins) > 2 * _LOBE
    share, beside = power[is_line].sum(), power[~is_line & ~is_far]
    if (
        share < _MUCH
        or not is_far.any()
        or power[peak] < _LINE_CONTRAST * beside.mean()
    ):
        return None
    line = float(frequencies[is_line] @ power[is_line] / share)
    if sfreq is not None:
        offsets = np.abs(np.array(mains_lines(sfreq)) - line)
        return line if (offsets < frequencies[1] + _NEAR * line).any() else None
    # A narrow filter leaves nothing far from its peak, and a rhythm is neither
    # overwhelming nor faster than most of the rest.
    far, below = power[is_far].sum(), power[is_far & (frequencies < 0.7 * line)].sum()
    is_hum = far > beside.sum() and (share > _PURE_LINE or below > 0.8 * far)
    return line if is_hum and peak > _LOBE else None


def power_without_drift_and_hum(signals: np.ndarray, sfreq: float | None) -> np.ndarray:
    """Return what :func:`cosine_power` would give without them."""
    n_times, lines = signals.shape[-1], hum_lines(signals, sfreq)
    lowest = LOWEST_HZ / sfreq if sfreq else BLIND_BAND[0] / 4
    # What is subtracted errs most at the ends of a trial, and near its own frequency.
    rest = without_drift_and_hum(signals, lowest, lines) * _taper(n_times)
    power, frequencies = cosine_power(rest), np.arange(1, n_times) / (2 * n_times)
    power[frequencies < lowest] = 0
    for line in lines:
        power[np.abs(frequencies - line) < _LOBE / n_times + _NEAR * line] = 0
    return power


def cosine_power(signals: np.ndarray) -> np.ndarray:
    """Return the summed shares of the power in each cosine but the constant."""
    n_times = signals.shape[-1]
    signals = signals - signals.mean(axis=-1, keepdims=True)
    spectra = dct((signals * _taper(n_times)).astype(np.float32))[..., 1:] ** 2
    totals = spectra.sum(axis=-1, keepdims=True)
    return (spectra / np.where(totals > 0, totals, 1)).sum(axis=(0, 1), dtype=float)


@lru_cache(maxsize=4)
def _taper(n_times: int, power: int = 1) -> np.ndarray:
    return np.sin(np.pi * (np.arange(n_times) + 0.5) / n_times) ** power


def _edges(power: np.ndarray) -> tuple[float, float]:
    shares = power.cumsum()
    first, last = np.searchsorted(shares, shares[-1] * np.array([_TAIL, 1 - _TAIL]))
    n_times = len(power) + 1
    return float(first + 0.5) / (2 * n_times), float(last + 1.5) / (2 * n_times)
