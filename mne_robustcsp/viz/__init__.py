"""Plots of trial weights, repairs, features, searches and studies, and the report."""

from .._drawing import PALETTE
from ._decisions import plot_decisions
from ._decoding import plot_divergences, plot_features, plot_search
from ._repair import plot_repair
from ._report import add_to_report
from ._trials import plot_trial_weights, plot_weight_comparison
from ._validation import plot_comparison, plot_controls, plot_fake_label_test
from ._verdicts import plot_verdicts, plot_worst_trials

__all__ = [
    "PALETTE",
    "add_to_report",
    "plot_comparison",
    "plot_controls",
    "plot_decisions",
    "plot_divergences",
    "plot_fake_label_test",
    "plot_features",
    "plot_repair",
    "plot_search",
    "plot_trial_weights",
    "plot_verdicts",
    "plot_weight_comparison",
    "plot_worst_trials",
]
