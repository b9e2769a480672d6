"""The charts of the benchmarks page, drawn from the tables in ``results``."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mne_robustcsp.viz import PALETTE

DEFAULT = "RobustCSPClassifier()"


def _read(name: str, n_keys: int = 1) -> pd.DataFrame:
    # The plot directive runs this file in its own folder.
    return pd.read_csv(f"results/{name}.csv", index_col=list(range(n_keys)))


def _bars(
    table: pd.DataFrame, label: str, start: float = 0, style: str = "{:.1f}"
) -> Axes:
    """Draw a group of bars for each column, with a bar for each row."""
    height = 1.0 + 0.19 * table.size + 0.15 * table.shape[1] + 0.1 * len(table)
    figure, ax = plt.subplots(figsize=(7.5, height), layout="constrained")
    width, places = 0.85 / len(table), np.arange(table.shape[1])
    for index, (name, row) in enumerate(table.iterrows()):
        bars = ax.barh(
            places + index * width, row, width, label=name, color=PALETTE[index]
        )
        texts = ["" if np.isnan(value) else style.format(value) for value in row]
        ax.bar_label(bars, texts, padding=2, fontsize="small")
    ax.set_yticks(places + width * (len(table) - 1) / 2, table.columns)
    ax.set(xlabel=label, xlim=(start, start + 1.08 * (table.max(axis=None) - start)))
    ax.invert_yaxis()
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return ax


def accuracy() -> None:
    """Draw the ROC AUC on PhysioNet."""
    methods = [DEFAULT, "RobustCSP, wmde", "pyRiemann tangent space, elastic net"]
    methods += ["pyRiemann tangent space", "MNE filter-bank CSP", "MNE CSP, LDA"]
    _bars(_read("physionet_roc_auc").loc[methods], "ROC AUC (%); guessing gives 50", 50)


def planted() -> None:
    """Draw the ROC AUC on the planted rhythm against the number of training trials."""
    methods = [DEFAULT, "MNE filter-bank CSP", "MNE CSP, LDA"]
    methods += ["pyRiemann tangent space, elastic net", "pyRiemann tangent space"]
    table = _read("planted_roc_auc").rename(columns=int).loc[methods]
    figure, ax = plt.subplots(figsize=(7.5, 4.0), layout="constrained")
    for (name, row), color, marker in zip(
        table.iterrows(), PALETTE, "os^Dv", strict=False
    ):
        ax.plot(row, marker=marker, color=color, label=name)
    ax.set(xlabel="Training trials", xticks=table.columns, ylim=(50, None))
    ax.set_ylabel("ROC AUC (%); guessing gives 50")
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)


def bad_trials() -> None:
    """Draw the ROC AUC against the share of bad training trials."""
    table = _read("repair_physionet_decoding_roc_auc")
    figure, axes = plt.subplots(
        1, 2, figsize=(7.5, 3.4), sharey=True, layout="constrained"
    )
    shares = [0, 20, 50, 70, 100]
    for ax, kind in zip(axes, ("simulated", "real"), strict=True):
        rows = table.loc[["as recorded", *(f"{kind} {x}%" for x in shares[1:])]]
        for name, color, marker in zip(rows, PALETTE, "os^", strict=False):
            ax.plot(shares, rows[name], marker=marker, color=color, label=name)
        ax.axhline(50, color="0.6", linestyle=":")
        ax.set(title=f"{kind.capitalize()} artefacts", xlabel="Bad training trials (%)")
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_ylabel("ROC AUC (%); guessing gives 50")
    figure.legend(
        handles=axes[0].lines[:3], loc="outside upper center", ncols=3, frameon=False
    )


def labs() -> None:
    """Draw the ROC AUC on the other labs."""
    tangent = "pyRiemann tangent space"
    methods = [DEFAULT, f"{tangent}, delayed copies", tangent, "MNE CSP, LDA"]
    days = {day: _read(f"labs_{day}_day")["ROC AUC"] for day in ("same", "next")}
    table = pd.DataFrame(days).loc[methods].add_suffix(" day")
    _bars(table, "ROC AUC (%); guessing gives 50", 50)


def transfer() -> None:
    """Draw the ROC AUC with and without a prior."""
    table = _read("transfer_roc_auc")
    table = table[~table.index.str.startswith("bad prior")].iloc[[0, 2, 1]]
    _bars(table, "ROC AUC (%); guessing gives 50", 50)


def detection() -> None:
    """Draw how well each detector ranks the bad trials."""
    names = ("physionet_detection", "real_jaw_detection", "real_blink_detection")
    scores = pd.concat(_read(name, 2) for name in names)["ROC AUC"].dropna()
    table = scores.unstack("condition", sort=False).drop("autoreject", errors="ignore")
    _bars(table, "ROC AUC (%); guessing gives 50")


def speed() -> None:
    """Draw the time of a fit, as a multiple of the default's."""
    times = _read("speed_fit_threads_1")
    methods = ["RobustCSPClassifier", "RobustCSP", "pyRiemann tangent space"]
    table = times.loc[[*methods, "MNE CSP", "pyRiemann CSP"]] / times.loc[methods[0]]
    _bars(table, "Time of a fit, as a multiple of RobustCSPClassifier's", 0, "{:.2g}")
