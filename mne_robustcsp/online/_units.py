"""Tell samples in another unit, which are refused, from artefacts, which are not."""

from collections.abc import Callable, Iterable

import numpy as np

from .._data import Frame
from .._warnings import warn

# Ratios of amplitudes. Volts and microvolts lie 1e6 apart. No artefact comes near that,
# since it would take steps of a volt from one sample to the next.
_MICRO = (3e4, 3e7)
# Volts and millivolts lie 1e3 apart, which hum or a bad artefact can reach too. So this
# is asked only of the decoded band, and only until a window has had the right size.
_MILLI = 300.0
_FEWEST_SAMPLES = 8  # with fewer, one jump between two offsets could pass for a size
_PIECE_S = 0.5  # long enough to be filtered
_MOST_PIECES = 5  # of a long chunk; an artefact in one or two does not decide


class UnitCheck:
    """Compares the size of the typical channel with that in the calibration."""

    def __init__(
        self, frame: Frame, filtered: Callable[[np.ndarray], np.ndarray], sfreq: float
    ) -> None:
        self._used = frame.channel_variances > 0
        self._usual = np.sqrt(frame.channel_variances[self._used])
        self._filtered, self._band = filtered, frame.band
        self._piece = max(round(_PIECE_S * sfreq), _FEWEST_SAMPLES)
        self._is_settled = False

    def check_chunk(self, samples: np.ndarray) -> None:
        """Refuse (channels, samples) in another unit, as far as they can show it."""
        n_samples = samples.shape[1]
        if n_samples < _FEWEST_SAMPLES:
            return
        count = min(max(n_samples // self._piece, 1), _MOST_PIECES)
        starts = np.linspace(0, max(n_samples - self._piece, 0), count, dtype=int)
        pieces = [samples[:, s : s + self._piece].astype(float) for s in starts]
        if not self._is_settled and n_samples >= self._piece:
            self.check_pieces(pieces)
        with np.errstate(all="ignore"):
            steps = np.abs(np.diff(np.array(pieces)[:, self._used]))
            size = float(np.median(steps / self._usual[:, None]))
        if size > 0 and _MICRO[0] < max(size, 1 / size) < _MICRO[1]:
            raise ValueError(_message(size))

    def check_pieces(self, pieces: Iterable[np.ndarray]) -> None:
        """Refuse a stream most of whose pieces are in another unit."""
        sizes = []
        with np.errstate(all="ignore"):
            for piece in map(self._filtered, pieces):
                in_band = piece if self._band is None else self._band.limit(piece)
                sizes.append(self._size(in_band.var(axis=1)))
        known = [size for size in sizes if 0 < size < np.inf]
        if 2 * sum(map(_is_off, known)) > len(known):
            raise ValueError(_message(sorted(known)[len(known) // 2]))
        self._is_settled |= bool(known)

    def note(self, variances: np.ndarray) -> None:
        """Take note of a window. Warn of a unit that short chunks could not show."""
        if not self._is_settled and (size := self._size(variances)) > 0:
            self._is_settled = True
            if _is_off(size):
                warn(_message(size))

    def _size(self, variances: np.ndarray) -> float:
        return float(np.median(np.sqrt(variances[self._used]) / self._usual))


def _is_off(size: float) -> bool:
    return max(size, 1 / size) > _MILLI


def _message(size: float) -> str:
    factor = 1000.0 ** -round(np.log10(size) / 3)
    return (
        f"The samples are about {size:.0e} times as large as the calibration's, so "
        f"they seem to be in another unit. If so, multiply them by {factor:.0e}. MNE "
        "keeps EEG in volts."
    )
