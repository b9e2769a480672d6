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
        if options.keys() & {"baseline", "dB", "cnorm"}:  # no longer correlations
            return super().plot_joint(**options)
        picks = options.get("picks")
        view = self.copy().pick("data" if picks is None else picks)
        view.crop(*(options.get(edge) for edge in ("tmin", "tmax", "fmin", "fmax")))
        places = [view.data.argmin(), view.data.argmax()]
        _, rows, columns = np.unravel_index(places, view.data.shape)
        vlim = options.get("vlim", np.abs(view.data).max() * np.array([-1, 1]))
        colors = {"vlim": tuple(vlim), "cmap": options.get("cmap") or "RdBu_r"}
        options["topomap_args"] = colors | (options.get("topomap_args") or {})
        peaks = list(zip(view.times[columns], view.freqs[rows], strict=True))
        defaults = {"timefreqs": peaks, "combine": _strongest} | colors
        return super().plot_joint(**defaults | options)


def _strongest(data: np.ndarray) -> np.ndarray:
    """Return the value of largest size along the first axis, with its sign."""
    return np.take_along_axis(data, np.abs(data).argmax(axis=0)[None], axis=0)[0]
