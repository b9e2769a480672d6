"""The plot of the control scores."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._docs import fill_doc
from .._drawing import NEUTRAL, color, finish, make_axes, plain
from .._tables import check_columns

_EXPECTED = ("all", "central")  # to decode motor imagery
_LEVEL = 0.05


@fill_doc
def plot_controls(
    table: pd.DataFrame, *, axes: Axes | None = None, show: bool = True
) -> Figure:
    """Plot each control's ROC AUC as a bar that starts at chance.

    A bar is filled if its p-value is below 0.05. Those that motor imagery should raise
    are blue, and the others orange. See :ref:`checking`.

    Parameters
    ----------
    table : pandas.DataFrame
        What :func:`~mne_robustcsp.model_selection.control_scores` returned.
    %(axes)s

    Returns
    -------
    %(figure)s
    """
    check_columns(table, ["control", "roc_auc", "p_value"], "control_scores")
    figure, (ax,) = make_axes(axes, figsize=(6.0, 1.2 + 0.36 * len(table)))
    rows, areas = np.arange(len(table)), table["roc_auc"].to_numpy()
    edges = [color(int(name not in _EXPECTED)) for name in table["control"]]
    faces = np.where(table["p_value"] < _LEVEL, edges, "white").tolist()
    ax.barh(rows, areas - 0.5, 0.6, left=0.5, color=faces, edgecolor=edges, lw=1.5)
    ax.axvline(0.5, color=NEUTRAL, linestyle="--", label="chance")
    ax.set_yticks(rows, [plain(name) for name in table["control"]])
    ax.set(xlim=(min(0.4, *(areas - 0.03)), 1), ylim=(len(table) - 0.4, -0.6))
    ax.set_xlabel("ROC AUC (chance is 0.5)")
    notes = [
        f"{area:.2f}, " + ("p < 0.001" if p < 0.001 else f"p = {p:.3f}")
        for area, p in zip(areas, table["p_value"], strict=True)
    ]
    margin = ax.secondary_yaxis("right")
    margin.set_ticks(rows, notes)
    margin.tick_params(length=0, labelsize="small")
    return finish(figure, show)
