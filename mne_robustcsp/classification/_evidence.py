"""Where, when and at which frequency a classifier's score follows the signal."""

from __future__ import annotations

from typing import Any

import mne
import numpy as np
from scipy import ndimage, signal, special, stats
from sklearn.utils.validation import check_is_fitted

from .._checks import check_number, check_option
from .._data import Channels, Trials, pass_band
from .._docs import fill_doc
from .._warnings import muted

_STEPS_IN_BAND = 11  # frequencies that a window resolves in the band: 0.5 s for 8-30 Hz
_STEPS_IN_WINDOW = 4  # windows overlap by three quarters
_NEAR = 0.13  # a measured edge falls short of its filter's by less than this fraction
_SMOOTHING = 1.5  # steps of frequency and time; one window alone is mostly noise


class EvidenceMixin:
    """Explains a classifier from its scores alone, whichever model gives them."""

    @fill_doc
    def evidence(
        self: Any, X: Any, *, label: Any = None, freqs: Any = None
    ) -> mne.time_frequency.AverageTFRArray:
        """Map how the score goes with the power of each channel, frequency and moment.

        Each value is a rank correlation over the trials, in which outliers count for
        little. The trials' labels are not used. See :ref:`checking`.

        Parameters
        ----------
        %(X)s
        label : int | str | None
            The class whose log odds are the score: one of ``classes_``, or its
            condition name in the Epochs. None means the last class.
        freqs : array-like, shape (n_frequencies,) | None
            Increasing frequencies in Hz. None covers the decoded band. Give all people
            the same ones if you will pass their maps to :func:`mne.grand_average`.

        Returns
        -------
        evidence : mne.time_frequency.AverageTFRArray
            From -1 to 1, shape (n_channels, n_frequencies, n_times). Positive means
            that more power goes with a higher score. The sliding windows last 0.5 s
            for 8-30 Hz, and longer for a narrower range. If no sampling rate is known,
            times are in samples and frequencies in cycles per sample. Its
            ``plot_joint`` shows the strongest channel at each point, and topomaps at
            the highest and the lowest value.
        """
        from ._evidence_map import EvidenceMap  # its base class is slow to import

        check_is_fitted(self)
        first = X[0] if isinstance(X, list | tuple) and X else X
        column = _column(self.classes_, label, getattr(first, "event_id", {}))
        with muted():  # the scores give the same warnings
            trials = self.input_.match(X)
        sfreq = trials.sfreq or 1.0
        if np.ptp(trials.tmins) * sfreq >= 0.5:
            raise ValueError(
                f"These Epochs start at different times, {np.unique(trials.tmins)} s, "
                "but a map has one time axis. Crop them alike."
            )
        if len(trials) < 3:
            raise ValueError(
                f"Evidence is a correlation over trials, but there are {len(trials)}. "
                "Pass at least 3, and better 30 or more."
            )
        if self.band_ is None:
            band = np.multiply(pass_band(trials), sfreq)
        else:
            band = self.band_ * (1.0 if self.channels_.sfreq else sfreq)
        if (stated := trials.stated_band) and self.input_.band is None:
            # The measured edges differ from person to person, and the filter's do not.
            band = np.where(np.isclose(stated, band, _NEAR), stated, band.clip(*stated))
        if freqs is not None:
            each = [check_number("freqs", f, 0, sfreq / 2) for f in np.ravel(freqs)]
            if not (each and (np.diff(each, prepend=0) > 0).all()):
                raise ValueError(f"freqs must be positive and increase, got {freqs!r}.")
            band = freqs = np.array(each)
        freqs, times, power = _power(trials, band, freqs, sfreq)
        scores = _log_odds(self.decision_function(X), column)
        with muted():
            weights = self.score_trials(X)["trial_weight"].to_numpy()
        # If most trials are outliers, they must count, or too few would be left.
        weights = np.maximum(weights, (1 - weights.mean()) ** 2)
        return EvidenceMap(
            _info(self.channels_, getattr(first, "info", None), times),
            np.array([_correlate(scores, each, weights) for each in power]),
            trials.tmins[0] + times,
            freqs,
            nave=len(trials),
            comment=f"Evidence for {self.classes_[column]}",
            method="rank correlation",
        )


def _column(classes: np.ndarray, label: Any, event_id: dict[str, int]) -> int:
    """Return the position of a class, given as a label or as a condition name."""
    labels = classes.tolist()
    if label is None:
        return len(labels) - 1
    names = {name: code for name, code in event_id.items() if code in labels}
    label = label.item() if isinstance(label, np.generic) else label
    check_option("label", label, [*labels, *names])
    return labels.index(label if label in labels else names[label])


def _log_odds(scores: np.ndarray, column: int) -> np.ndarray:
    """Return the log odds of one class against all the others."""
    if scores.ndim == 1:
        return scores if column else -scores
    return scores[:, column] - special.logsumexp(np.delete(scores, column, 1), axis=1)


def _power(
    trials: Trials, band: np.ndarray, freqs: np.ndarray | None, sfreq: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return frequencies, times and log power, (channels, trials, freqs, times).

    Unlike wavelets, these windows stay inside the trial, remove offsets, and
    keep a lost sample from spoiling all the other moments.
    """
    low, high = band[[0, -1]]
    # A power of 2 seconds gives round frequencies, and similar bands the same grid.
    wanted = round(sfreq * 2 ** np.round(np.log2(_STEPS_IN_BAND / (high - low or low))))
    length = max(min(wanted, trials.n_times // 2), 2)
    overlap = length - max(length // _STEPS_IN_WINDOW, 1)
    parts = []
    for batch in trials.batches():
        with np.errstate(invalid="ignore"):
            grid, times, power = signal.spectrogram(
                trials.read_recorded(batch),
                sfreq,
                "hann",
                length,
                overlap,
                nfft=2 * wanted,
            )
        slack = grid[1] / 2
        inside = (grid >= low - slack) & (grid < high + slack) & (grid > 0)
        logs = np.log(power[:, :, inside] + np.finfo(float).tiny)
        parts.append(ndimage.gaussian_filter(logs, _SMOOTHING, radius=2, axes=(2, 3)))
    power, grid = np.concatenate(parts).swapaxes(0, 1), grid[inside]
    if freqs is None:
        return grid, times, power
    interpolation = [np.interp(freqs, grid, row) for row in np.eye(len(grid))]
    return freqs, times, np.transpose(interpolation) @ power


def _correlate(
    scores: np.ndarray, power: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Return the weighted rank correlation along the first axis, leaving out NaN."""
    lost = np.isnan(power)
    weights = weights[:, None, None] * ~lost
    weights /= np.maximum(weights.sum(axis=0), np.finfo(float).tiny)
    x = stats.rankdata(scores)[:, None, None]
    y = stats.rankdata(np.where(lost, np.inf, power), axis=0)
    x, y = (ranks - (weights * ranks).sum(axis=0) for ranks in (x, y))
    xx, yy, xy = ((weights * each).sum(axis=0) for each in (x * x, y * y, x * y))
    varies = np.minimum(xx, yy) > 1e-9  # a flat channel's ranks differ by rounding
    return np.divide(xy, np.sqrt(xx * yy), out=np.zeros_like(xy), where=varies)


def _info(channels: Channels, given: mne.Info | None, times: np.ndarray) -> mne.Info:
    """Describe the channels, as the trials do if they can, at the windows' rate."""
    rate = 1 / (times[1] - times[0])
    if given is None and channels.info is None:
        return mne.create_info(channels.names, rate, "eeg")
    with muted():
        info = channels.picked_info(given)
    return mne.Info({**info, "sfreq": rate, "bads": []})
