"""Weigh: the one result that filters, classifiers, plots and metadata all use."""

from __future__ import annotations

import pickle
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .._data import Measurements, TrialCovariances, Trials
from .._warnings import warn
from ..outliers import OUTLIER_THRESHOLD, Judged, judge_together
from ._estimate import Estimate


class Weigher(Protocol):
    """What the weighing needs of a covariance estimator."""

    @property
    def centers(self) -> bool:
        """Whether the signals are taken to have a mean other than zero."""

    def estimate(self, stack: TrialCovariances, groups: np.ndarray | None) -> Estimate:
        """Average one class."""

    def conclude(
        self,
        stack: TrialCovariances,
        estimate: Estimate,
        scores: np.ndarray,
        weights: np.ndarray,
    ) -> Estimate:
        """Return the final estimate, given the trials' scores and plausibility."""


@dataclass(eq=False)
class Weighing(Judged):
    """Trials with their one weight, in input order, and the mean of each class."""

    classes: np.ndarray
    #: Each trial's position in ``classes``.
    codes: np.ndarray
    #: The fitted estimator of each class.
    estimators: list[Any]
    #: In the subspace, (classes, rank, rank).
    class_means: np.ndarray
    #: None where no sample was set aside, which saves a search from keeping copies.
    without_bad_samples: np.ndarray | None

    @property
    def cleaned(self) -> np.ndarray:
        """The trial covariances that every later step must use, (m, rank, rank)."""
        if self.without_bad_samples is None:
            return self.covariances.matrices
        return self.without_bad_samples

    def class_names(self) -> list[str]:
        """Return the condition names where Epochs have them, else the labels."""
        return self.covariances.trials.class_names(self.classes)

    def members_in_time(self) -> list[np.ndarray]:
        """Return the positions of each class's trials, in the order of recording."""
        order = self.covariances.trials.time_order()
        return [order[self.codes[order] == code] for code in range(len(self.classes))]


def weigh_classes(
    measurements: Measurements,
    estimators: Sequence[Weigher],
    classes: tuple[np.ndarray, np.ndarray],
    groups: np.ndarray | None = None,
    rank: Any = None,
) -> Weighing:
    """Fit one estimator to each class, in a frame that they all share.

    ``classes`` holds the distinct labels, and each trial's position among them.
    """
    labels, codes = classes
    stack = TrialCovariances.build(measurements, estimators[0].centers, rank)
    # The candidates of a search often differ only in what comes after this step.
    settings = stack.frame, pickle.dumps((estimators[0], codes, groups))
    found = measurements.remember(
        "weighing", settings, lambda: _weigh(stack, estimators, codes, groups)
    )
    weighing = Weighing(stack, classes=labels, codes=codes, **found)
    warn_of_lost_trials(weighing, labels, codes)
    return weighing


def classes_to_weigh(trials: Trials) -> tuple[np.ndarray, np.ndarray]:
    """Return the trials' classes, or a single one if most would hold one trial."""
    classes, codes = trials.classes(minimum=1)
    n_alone = (np.bincount(codes) == 1).sum()
    if len(trials) < 3 or 2 * n_alone <= len(trials):
        return classes, codes
    warn(
        f"{n_alone} of {len(trials)} trials have an event code or label of their own, "
        "so all were weighed as one class. Pass y to give the classes."
    )
    return one_class(trials)


def one_class(trials: Trials) -> tuple[np.ndarray, np.ndarray]:
    """Return labels and positions that put all the trials together."""
    return np.array(["all"]), np.zeros(len(trials), int)


def _weigh(
    stack: TrialCovariances,
    estimators: Sequence[Weigher],
    codes: np.ndarray,
    groups: np.ndarray | None,
) -> dict[str, Any]:
    """Return the fields of a weighing that are worth keeping in the cache."""
    members = [np.flatnonzero(codes == code) for code in range(len(estimators))]
    positions = np.argsort(np.concatenate(members))

    def joined(parts: list[Any]) -> np.ndarray:
        return np.concatenate(parts)[positions]

    stack.penalized_logdets  # noqa: B018 (all at once is faster than class by class)
    estimates = [
        estimator.estimate(stack[own], None if groups is None else groups[own])
        for estimator, own in zip(estimators, members, strict=True)
    ]
    judged = judge_together(stack, codes)
    scores, plausible = judged.scores, judged.weights
    estimates = [
        estimator.conclude(stack[own], estimate, scores[own], plausible[own])
        for estimator, estimate, own in zip(estimators, estimates, members, strict=True)
    ]
    cleaned = [each.cleaned for each in estimates]
    return {
        "estimators": list(estimators),
        "class_means": np.array([each.covariance for each in estimates]),
        "weights": joined([each.weights for each in estimates]),
        "scores": scores,
        "segments": judged.segments,
        "judge": judged.judge,
        "without_bad_samples": None if cleaned[0] is None else joined(cleaned),
    }


def warn_of_lost_trials(judged: Judged, classes: np.ndarray, codes: np.ndarray) -> None:
    """Warn if most trials are flat, or if one class alone has no ordinary trial."""
    n_flat = (~judged.covariances.channel_variances.any(axis=1)).sum()
    if 2 * n_flat > len(codes):
        warn(
            f"{n_flat} of {len(codes)} trials are flat in every channel. "
            "Check the recording, and drop them."
        )
    counts = np.bincount(codes)
    n_ordinary = np.bincount(codes, judged.scores <= OUTLIER_THRESHOLD)
    if (2 * n_ordinary > counts).any():
        names = judged.covariances.trials.class_names(classes)
        for code in np.flatnonzero((n_ordinary == 0) & (counts > 1)):
            warn(
                f"All {counts[code]} trials of the class {names[code]!r} are outliers, "
                "so a model may learn their artefacts. Look at them with "
                "viz.plot_worst_trials."
            )
