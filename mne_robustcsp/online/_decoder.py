"""The decoder of a live stream."""

from __future__ import annotations

from typing import Any

import mne
import pandas as pd

from ..classification import RobustCSPClassifier
from ._chunks import as_chunk
from ._decider import Decider


class OnlineDecoder:
    """Decide several times a second on a stream of unfiltered samples.

    Each window is filtered as the calibration was, from its own samples alone. So the
    decisions do not depend on how the stream is cut into chunks, and an artefact is
    forgotten once it has left the window. See :doc:`/online`.

    Parameters
    ----------
    classifier : RobustCSPClassifier
        A fitted classifier, calibrated on filtered or unfiltered trials. The decoder
        works on a copy. Its ``adaptation`` must need no labels. For its rates, as much
        stream as a calibration trial is long counts as one trial.
    info : mne.Info
        The channels and the sampling rate of the stream. Channels are matched by name.
    window : float | None
        Seconds of signal behind each decision. None is the calibration's trial length.
    step : float
        Seconds from one decision to the next.

    See Also
    --------
    decode_raw : The same for a whole recording.

    Examples
    --------
    >>> from mne_robustcsp import RobustCSPClassifier, online
    >>> from mne_robustcsp.simulation import simulate_motor_imagery
    >>> epochs = simulate_motor_imagery(20, random_state=0)
    >>> classifier = RobustCSPClassifier(verbose=False).fit(epochs[4:])
    >>> decoder = online.OnlineDecoder(classifier, epochs.info, window=1.0, step=0.5)
    >>> decoder.push(epochs.get_data()[0])["time"].tolist()
    [1.0, 1.5, 2.0, 2.5]
    """

    def __init__(
        self,
        classifier: RobustCSPClassifier,
        info: mne.Info,
        *,
        window: float | None = None,
        step: float = 0.125,
    ) -> None:
        self._decider = Decider(classifier, info, window, step)
        self._windows = self._decider.new_windows()
        self._n_channels, self._sfreq, self._step = info["nchan"], info["sfreq"], step

    @property
    def classifier(self) -> RobustCSPClassifier:
        """The decoder's own copy, as adapted so far. Save it to go on later."""
        return self._decider.classifier

    def push(self, chunk: Any) -> pd.DataFrame:
        """Take the next samples, and decide on each window that they complete.

        A chunk that is refused leaves the decoder as it was.

        Parameters
        ----------
        chunk : array-like, shape (n_channels, n_samples)
            Any number of samples, also none, of every channel of ``info`` in its order.
            The unit is the calibration's: volts, for EEG from MNE. Pass NaN for samples
            that were lost.

        Returns
        -------
        decisions : pandas.DataFrame
            One row per window, numbered through the stream.

            ``time``
                The window's end, in seconds from the first sample.
            ``label``, ``probability``
                The most probable class, and its probability.
            ``is_outlier``, ``outlier_reason``
                Whether the window is an artefact, on which no one should act, and why.
                The reasons are those of :func:`~mne_robustcsp.add_trial_weights`, and
                ``"missing"`` for NaN or infinity.
            ``probability_<label>``
                The probability of each class. They are equal if nothing can be read
                from the window.
        """
        samples = as_chunk(chunk, self._n_channels)
        self._decider.check_start(
            lambda *ends: samples[:, slice(*ends)], samples.shape[1]
        )
        first = self._windows.n_windows
        windows = self._windows.completed_by(samples[self._decider.picks])
        decisions = [self._decider.decide(end, window) for end, window in windows]
        return self._decider.table(decisions, first)

    def __repr__(self) -> str:
        return (
            f"<OnlineDecoder | {self._decider.length / self._sfreq:.3g} s every "
            f"{self._step:g} s, decisions: {self._windows.n_windows}>"
        )
