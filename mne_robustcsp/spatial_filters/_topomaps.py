"""Topomaps for every estimator that has filters and patterns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._data import InputSpec
from .._docs import fill_doc

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class TopomapMixin:
    """Draws ``patterns_`` and ``filters_``, and hands them to MNE."""

    input_: InputSpec
    filters_: np.ndarray
    patterns_: np.ndarray
    evals_: np.ndarray

    def _titles(self) -> list[str]:
        raise NotImplementedError

    def to_mne(self, info: mne.Info | None = None) -> mne.decoding.SpatialFilter:
        """Return the filters, patterns and eigenvalues as MNE's own container.

        Parameters
        ----------
        info : mne.Info | None
            Describes the channels, if the fit saw a bare array.

        Returns
        -------
        spatial_filter : mne.decoding.SpatialFilter
            It holds copies, and can draw a scree plot too.
        """
        check_is_fitted(self)
        return mne.decoding.SpatialFilter(
            self.input_.channels.picked_info(info),
            self.filters_.copy(),
            evals=self.evals_.copy(),
            patterns=self.patterns_.copy(),
            patterns_method="haufe",
        )

    @fill_doc
    def plot_patterns(
        self,
        info: mne.Info | None = None,
        components: Any = None,
        *,
        ch_type: str | None = None,
        axes: Any = None,
        show: bool = True,
        **kwargs: Any,
    ) -> Figure:
        """Draw where each component comes from. Each map is scaled to a peak of 1.

        Each title names the class in which the component's power stands out. The
        default classifier draws the strongest first, and gives their bands too.

        Parameters
        ----------
        %(topomap)s

        %(figure)s
        """
        return self._draw("patterns_", info, components, ch_type, axes, show, kwargs)

    @fill_doc
    def plot_filters(
        self,
        info: mne.Info | None = None,
        components: Any = None,
        *,
        ch_type: str | None = None,
        axes: Any = None,
        show: bool = True,
        **kwargs: Any,
    ) -> Figure:
        """Draw how each component weighs the sensors, scaled to a peak of 1.

        Filters also cancel noise, so read the anatomy from the patterns.

        Parameters
        ----------
        %(topomap)s

        %(figure)s
        """
        return self._draw("filters_", info, components, ch_type, axes, show, kwargs)

    def _draw(self, attribute: str, info: mne.Info | None, *options: Any) -> Figure:
        from .._drawing import draw_maps  # pyplot loads only when it is needed

        check_is_fitted(self)
        info = self.input_.channels.picked_info(info)
        maps, names = getattr(self, attribute), self._titles()
        return draw_maps(maps, names, info, *options)


def odd_classes(powers: np.ndarray) -> tuple[list[int], list[int]]:
    """Return the class that stands out in each row of (components, classes).

    Also return the components in which it has less power than the others.
    """
    leads = np.log(powers) - np.median(np.log(powers), axis=1, keepdims=True)
    codes = (np.abs(leads) if powers.shape[1] > 2 else leads).argmax(axis=1)
    return codes.tolist(), [row for row, k in enumerate(codes) if leads[row, k] < 0]
