"""Epochs to labels in one estimator."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple, Self

import mne
import numpy as np
import pandas as pd
from scipy.special import softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from .._base import EpochsEstimator, Verbose
from .._data import CommonPicks, Measurements, in_band, measure
from .._docs import fill_doc
from .._storage import stored
from .._threads import computing
from ..covariance import Weighing, describe_fit, weigh
from ..spatial_filters import BaseCSP, Grid, TopomapMixin
from ..verdicts import verdicts, write_metadata
from ._adaptation import adapt, centre_of, configure_lda, log_odds
from ._alignment import Tracker, warn_of_dead_channels, weigh_for_alignment
from ._calibration import Calibration
from ._components import grid_of
from ._default import fit_default, fit_prior_alone
from ._evidence import EvidenceMixin
from ._front_end import FittedFrontEnd
from ._lda import SUPERVISED, AdaptiveLDA, check_declared_classes, check_weights
from ._prior import BasePrior, group_of
from ._single_csp import csp_temperature, fit_single_csp


class _Unlabelled(NamedTuple):
    """Trials that a fit only aligns its prior on."""

    X: Any


@stored(
    "RobustCSPClassifier",
    "classes_",
    "weights_",
    "outlier_scores_",
    "segments_",
    "band_",
    "filters_",
    "patterns_",
    "evals_",
    "bands_",
    "band_weights_",
    "spatial_filter_",
    "lda_",
    "rank_",
    "prior_weight_",
    extractor="calibration_",
)
@fill_doc
class RobustCSPClassifier(
    EvidenceMixin, TopomapMixin, ClassifierMixin, EpochsEstimator
):
    """Classify trials, and keep the bad ones out of both the filters and the LDA.

    By default the data's pass band is split into halves and quarters. In each band, a
    ridge regression tells the classes apart by how a trial's covariance departs from
    the mean, and the best spatial filters of all bands count most. There is nothing to
    tune. Pass ``spatial_filter=RobustCSP()`` for the classic pipeline instead: one
    band, six filters and LDA. Both give calibrated probabilities. See :ref:`methods`.

    Parameters
    ----------
    spatial_filter : RobustCSP | StationaryCSP | DivergenceCSP | None
        The CSP whose features and trial weights go to the LDA. None is the default
        described above.
    prior : GroupPrior | None
        What was learned from other people or days, fitted. It joins the default model
        as far as the training trials bear it out. See :ref:`transfer`.
    adaptation : "align" | "pmean" | "pmean-pcov" | "mean-pcov" | "window" | None
        What :meth:`partial_fit` and :meth:`predict_online` do with each trial.
        ``"align"`` is :meth:`aligned_to` from earlier trials only: it needs no labels,
        assumes that the classes come about equally often, and recovers from a lasting
        change after 6 trials. The others move the LDA; see :class:`AdaptiveLDA`. A
        trial counts only as far as its weight from :meth:`score_trials` allows.
    mean_rate : float
        Share of a new trial in a running mean, 0 to 1.
    cov_rate : float
        Share of a new trial in the running covariance, 0 to 1.
    window : int
        Trials that the ``"window"`` scheme remembers.
    shrinkage : float | "auto" | None
        Shrinkage of the LDA's covariance. For the default model on three or more
        classes, ``"auto"`` is 0.9.
    %(band)s
    %(picks)s
    %(info)s
    %(verbose)s

    Attributes
    ----------
    classes_ : ndarray, shape (n_classes,)
        The sorted labels.
    weights_ : ndarray, shape (n_trials,)
        The weight of each training trial, 0 to 1, in input order: the ``trial_weight``
        of :func:`add_trial_weights`.
    outlier_scores_ : ndarray, shape (n_trials,)
        The training trials' scores, as from :func:`add_trial_weights`.
    segments_ : ndarray, shape (n_trials,)
        Their ``segment``, which grows at each lasting change of the recording.
    band_ : ndarray, shape (2,) | None
        The band that is decoded, in Hz, or in cycles per sample if no rate is known.
        None if ``spatial_filter`` takes the data as they are.
    filters_ : ndarray, shape (n_components, n_channels)
        Those of ``spatial_filter_``, or else the leading pair of each band (and
        within it, of each two classes).
    patterns_ : ndarray, shape (n_components, n_channels)
        The matching patterns.
    evals_ : ndarray, shape (n_components,)
        The matching eigenvalues, as in :class:`RobustCSP`.
    bands_ : ndarray, shape (n_bands, 2) | None
        The default's bands in Hz, or in cycles per sample if no rate is known.
    band_weights_ : ndarray, shape (n_bands,) | None
        How much each of those bands counts in the person's own model, or in the prior
        if there is no other. They add up to 1.
    spatial_filter_ : RobustCSP | StationaryCSP | DivergenceCSP | None
        The fitted copy of ``spatial_filter``.
    lda_ : AdaptiveLDA
        The last step. By default its features are the classes' scores, and it
        changes them only once it adapts.
    prior_weight_ : float
        The prior's share in the score, 0 to 1; 0 without a prior. With more than two
        classes it is the mean over their pairs.
    rank_ : int
        The number of dimensions that typical trials span.

    Examples
    --------
    >>> from mne_robustcsp import RobustCSPClassifier
    >>> from mne_robustcsp.simulation import add_artifacts, simulate_motor_imagery
    >>> epochs = simulate_motor_imagery(40, effect=0.6, random_state=0)
    >>> train, test = add_artifacts(epochs[:50], random_state=0), epochs[50:]
    >>> classifier = RobustCSPClassifier(verbose=False).fit(train)
    >>> classifier.score(test) > 0.9
    True
    >>> figure = classifier.plot_patterns()
    """

    def __init__(
        self,
        spatial_filter: BaseCSP | None = None,
        *,
        prior: BasePrior | None = None,
        adaptation: str | None = None,
        mean_rate: float = 0.05,
        cov_rate: float = 0.03,
        window: int = 50,
        shrinkage: float | str | None = "auto",
        band: Any = "auto",
        picks: Any = None,
        info: mne.Info | None = None,
        verbose: Verbose = None,
    ) -> None:
        self.spatial_filter = spatial_filter
        self.prior = prior
        self.adaptation = adaptation
        self.mean_rate = mean_rate
        self.cov_rate = cov_rate
        self.window = window
        self.shrinkage = shrinkage
        self.band = band
        self.picks = picks
        self.info = info
        self.verbose = verbose

    @fill_doc
    def fit(self, X: Any, y: Any = None) -> Self:
        """Calibrate: weigh the trials, then fit the filters and the LDA.

        Parameters
        ----------
        %(X)s
        %(y)s

        Returns
        -------
        self : instance
            The fitted estimator.
        """
        if isinstance(X, _Unlabelled) and self.prior is not None:
            with self._fitting(False):
                self._align_prior(
                    self.prior.group_, measure(X.X, picks=self.picks, info=self.info)
                )
            return self
        with self._fitting(self.verbose):
            configure_lda(self, AdaptiveLDA())  # refuses a misspelt scheme at once
            measurements = in_band(measure_for(self, X, y), self.band)
            weighing, fitted = self._fit_front_end(measurements)
            self._record(weighing, fitted, weighing.classes)
            if (csp := fitted.spatial_filter) is not None:
                self.calibration_.temperature = csp_temperature(
                    weighing, csp, self.lda_, fitted.examples.features
                )
        return self

    @fill_doc
    def aligned_to(self, X: Any) -> Self:
        """Return a copy for a later recording of the same person, without its labels.

        The mean of these trials takes the place of the calibration's, and they become
        the ordinary ones for :meth:`score_trials`. That assumes that every class is
        about equally frequent among them. Ten trials do, and thirty are better.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        classifier : instance
            The aligned copy. Its fitted attributes still describe the calibration.
        """
        calibration = self._calibration()
        with computing():
            weighing = weigh_for_alignment(calibration.take(X).stack.measurements)
            warn_of_dead_channels(weighing, calibration.frame)
            aligned = deepcopy(self)
            aligned.calibration_ = aligned.calibration_.aligned(
                weighing, centre_of(self)
            )
        return aligned

    @fill_doc
    def decision_function(self, X: Any) -> np.ndarray:
        """Return the discriminant scores.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        scores : ndarray, shape (n_trials,) or (n_trials, n_classes)
            For two classes, the log odds of the second. For more, the log
            probabilities up to a constant.
        """
        scores = self._scores(X)
        return scores[:, 1] if len(self.classes_) == 2 else scores

    @fill_doc
    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the probability of each class.

        They are calibrated by cross-validation within the fit, for classes that come
        equally often. Windows shorter than the calibration's get more cautious ones.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        probabilities : ndarray, shape (n_trials, n_classes)
            In the order of ``classes_``.
        """
        return softmax(self._scores(X), axis=1)

    @fill_doc
    def predict(self, X: Any) -> np.ndarray:
        """Return the most probable labels, without adapting.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        labels : ndarray, shape (n_trials,)
            The predictions.
        """
        best = self._scores(X).argmax(axis=1)
        return self.classes_[best]

    @fill_doc
    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the accuracy. Every trial counts, outliers too.

        Parameters
        ----------
        %(X)s
        %(y)s
        sample_weight : array-like, shape (n_trials,) | None
            How much each trial counts.

        Returns
        -------
        accuracy : float
            The share of correct predictions.
        """
        stack = self._calibration().take(X, y, use_events=True).stack
        labels, _ = stack.trials.classes(minimum=1)
        if isinstance(labels.tolist()[0], str) != isinstance(self.classes_[0], str):
            raise ValueError(
                f"y holds {labels.tolist()}, but the model was fitted on "
                f"{self.classes_.tolist()}. Use the same kind of label."
            )
        correct = self.predict(stack.measurements) == stack.trials.labels
        if sample_weight is None:
            return float(correct.mean())
        weights = stack.trials.align(sample_weight, "sample_weight")
        return float(np.average(correct, weights=check_weights(weights, len(correct))))

    @fill_doc
    def predict_online(self, X: Any, y: Any = None) -> np.ndarray:
        """Predict each trial, and only then adapt to it.

        If any trial is refused, the model stays as it was.

        Parameters
        ----------
        %(X)s
        y : array-like, shape (n_trials,) | None
            The labels, for the supervised schemes. With Epochs, None means the event
            codes.

        Returns
        -------
        labels : ndarray, shape (n_trials,)
            The predictions.
        """
        y = [y] if y is not None and np.ndim(y) == 0 else y
        trials = self._calibration().take(X, y, self.adaptation in SUPERVISED)
        return adapt(self, trials)

    @fill_doc
    def partial_fit(self, X: Any, y: Any = None, classes: Any = None) -> Self:
        """Adapt to trials, one after the other. A first call calibrates instead.

        Parameters
        ----------
        %(X)s
        %(y)s
        classes : array-like, shape (n_classes,) | None
            All labels. If given, the first call must have trials of each.

        Returns
        -------
        self : instance
            The adapted estimator.
        """
        if not self.__sklearn_is_fitted__():
            measurements = measure_for(self, X, y)
            check_declared_classes(classes, measurements.trials.labels)
            return self.fit(measurements)
        check_declared_classes(classes, self.classes_)
        if self.adaptation is None:
            raise ValueError(
                "With adaptation=None there is nothing to adapt. Choose a scheme such "
                "as adaptation='pmean', or call fit."
            )
        self.predict_online(X, y)
        return self

    @fill_doc
    def score_trials(self, X: Any) -> pd.DataFrame:
        """Judge new trials against the calibration, without using their labels.

        Use it to withhold a command. The scale is wider than that of
        :func:`add_trial_weights`, to leave room for drift since the calibration, and
        wider still for windows that are shorter than the calibration's trials.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        verdicts : pandas.DataFrame
            One row per trial, with the columns of :func:`add_trial_weights`.
            ``trial_weight`` is 1 for an ordinary trial, and is how far a trial adapts
            the classifier.
        """
        trials = self._calibration().take(X)
        trials.stack.warn_if_other_unit()
        return verdicts(trials)

    def add_trial_weights(self, epochs: mne.BaseEpochs) -> mne.BaseEpochs:
        """Write the result of :meth:`score_trials` into a later recording's metadata.

        Parameters
        ----------
        epochs : mne.Epochs
            The trials. Their metadata is changed in place; other columns stay.

        Returns
        -------
        epochs : mne.Epochs
            The same object.
        """
        write_metadata(epochs, self.score_trials(epochs))
        return epochs

    def _fit_front_end(
        self, measurements: Measurements
    ) -> tuple[Weighing, FittedFrontEnd]:
        csp, group = self.spatial_filter, group_of(self.prior)
        if csp is None:
            weighing = weigh(measurements, to_classify=True)
            return weighing, fit_default(weighing, group)
        if group is not None:
            raise ValueError(
                "A prior joins the default model only. Leave out spatial_filter, or "
                "else the prior."
            )
        weighing = weigh(
            measurements, csp.covariance_estimator, rank=csp.rank, to_classify=True
        )
        return weighing, fit_single_csp(weighing, csp)

    def _record(
        self, weighing: Weighing, fitted: FittedFrontEnd, classes: np.ndarray
    ) -> None:
        trials = weighing.stack.trials
        self.channels_, self.rank_ = trials.channels, weighing.stack.rank
        self.classes_, self.spatial_filter_ = classes, fitted.spatial_filter
        self.weights_, self.outlier_scores_ = weighing.weights, weighing.scores
        self.segments_, self.band_ = weighing.segments, None
        if fitted.spatial_filter is None or weighing.stack.frame.band is not None:
            edges = weighing.stack.measurements.pass_band
            self.band_ = np.multiply(edges, trials.sfreq or 1)
        self.filters_, self.patterns_, self.evals_ = fitted.components
        self.bands_ = (
            None if fitted.bands is None else fitted.bands * (trials.sfreq or 1)
        )
        self.band_weights_ = fitted.band_weights
        self.calibration_ = Calibration(
            trials.channels,
            weighing.stack.frame,
            weighing.yardstick,
            fitted.front_end,
            classes.tolist(),
            trials.conditions,
            trials.has_own_labels,
            trials.n_times,
            weighing.stack.measurements.filtered_spectrum(),
            short_window_exponent=fitted.short_window_exponent,
        )
        self.prior_weight_ = fitted.prior_weight
        auto = isinstance(self.shrinkage, str) and self.shrinkage == "auto"
        lda = AdaptiveLDA(shrinkage=fitted.auto_shrinkage if auto else self.shrinkage)
        features, codes, weights = fitted.examples
        self.lda_ = configure_lda(self, lda).fit(features, classes[codes], weights)

    def _align_prior(self, group: Any, measurements: Measurements) -> None:
        weighing = weigh_for_alignment(in_band(measurements, self.band))
        self._record(weighing, fit_prior_alone(weighing, group), np.array(group.labels))
        self.band_ = np.array(self.bands_)[0]
        self.calibration_ = replace(
            self.calibration_,
            conditions=dict(zip(group.labels, group.conditions, strict=True)),
            has_own_labels=False,
            tracker=Tracker(n_seen=float(weighing.weights.sum())),
        )

    def _calibration(self) -> Calibration:
        check_is_fitted(self)
        return self.calibration_

    def _scores(self, X: Any) -> np.ndarray:
        trials = self._calibration().take(X)
        return log_odds(self, trials, self.calibration_.features(trials))

    def _component_names(self) -> list[str]:
        if (grid := self._component_grid()) is None:
            return super()._component_names()
        return [f"{band}\n{row}" for band in grid.columns for row in grid.rows]

    def _component_grid(self) -> Grid | None:
        if self.bands_ is None or self.band_weights_ is None:
            return None
        names = self.calibration_.class_names()
        return grid_of(self.bands_, self.band_weights_, names, self.channels_.sfreq)

    def _findings(self) -> dict[str, str]:
        estimators = getattr(self.spatial_filter_, "covariance_estimators_", [])
        found = describe_fit(self, estimators)
        found["band"] = "as given"
        if self.band_ is not None:
            unit = "Hz" if self.channels_.sfreq else "cycles per sample"
            found["band"] = f"{self.band_[0]:.3g}-{self.band_[1]:.3g} {unit}"
        if self.bands_ is not None:
            found["bands"] = str(len(self.bands_))
        if self.prior is not None:
            found["prior weight"] = f"{self.prior_weight_:.2f}"
        if self.adaptation is not None:
            found["updates"] = str(self.lda_.n_updates_)
        return found


def measure_for(model: RobustCSPClassifier | BaseCSP, X: Any, y: Any) -> Measurements:
    """Take training trials on the channels that the model's options choose."""
    inner, picks, info = getattr(model, "spatial_filter", None), model.picks, model.info
    if inner is None:
        return measure(X, y, picks=picks, info=info)
    if not isinstance(inner, BaseCSP):
        raise TypeError(
            "spatial_filter must be None or a RobustCSP, StationaryCSP "
            f"or DivergenceCSP, got {inner!r}. For MNE's CSP, pass "
            "RobustCSP(covariance_estimator='sample')."
        )
    if inner.transform_into == "csp_space":
        raise ValueError("The LDA needs transform_into='average_power'.")
    if inner.picks is not None:
        picks = inner.picks if picks is None else CommonPicks(inner.picks, picks)
    return measure(X, y, picks=picks, info=info or inner.info)


def from_prior_alone(
    prior: BasePrior, band: Any, picks: Any, X: Any, info: mne.Info | None
) -> RobustCSPClassifier:
    """Return the classifier that a fitted prior gives for unlabelled trials."""
    return RobustCSPClassifier(prior=prior, band=band, picks=picks, info=info).fit(
        _Unlabelled(X)
    )
