"""MNE's time-frequency container, with the joint plot set up for correlations."""

from typing import Any

import mne
import numpy as np


class EvidenceMap(mne.time_frequency.AverageTFRArray):
    """An ``AverageTFRArray`` whose joint plot shows the strongest channel."""

    def plot_joint(self, **options: Any) -> Any:
        """Plot as MNE does, by default with topomaps at the highest and lowest value.

        MNE would look for peaks in the first channel only. It would also average the
        channels, in which the two hemispheres cancel.
        """
        options = {key: value for key, value in options.items() if value is not None}
        if options.get("dB") or options.keys() & {"baseline", "cnorm"}:
            return super().plot_joint(**options)  # no longer correlations
        picks, exclude = options.get("picks", "data"), options.get("exclude", ())
        view = self.copy().pick(picks, exclude)
        view.crop(*(options.get(edge) for edge in ("tmin", "tmax", "fmin", "fmax")))
        places = [view.data.argmin(), view.data.argmax()]
        _, rows, columns = np.unravel_index(places, view.data.shape)
        peaks = list(zip(view.times[columns], view.freqs[rows], strict=True))
        (low, high), peak = options.get("vlim", (None, None)), np.abs(view.data).max()
        vlim = -peak if low is None else low, peak if high is None else high
        colors = {"vlim": vlim, "cmap": options.get("cmap", "RdBu_r")}
        colors["topomap_args"] = colors | options.get("topomap_args", {})
        strongest = _StrongestChannel(self.info, self.data, self.times, self.freqs)
        drawn: Any = super() if "combine" in options else strongest
        return drawn.plot_joint(**{"timefreqs": peaks} | options | colors)


class _StrongestChannel(mne.time_frequency.AverageTFRArray):
    """Given ``combine`` itself, the joint plot would map gradiometers by their RMS."""

    def plot(self, **options: Any) -> Any:
        return super().plot(**options | {"combine": _strongest})


def _strongest(data: np.ndarray) -> np.ndarray:
    """Return the value of largest size along the first axis, with its sign."""
    return np.take_along_axis(data, np.abs(data).argmax(axis=0)[None], axis=0)[0]
