"""Epochs to labels in one estimator."""

from __future__ import annotations

from typing import Any, Self

import mne
import numpy as np
import pandas as pd
from scipy.special import softmax
from sklearn.base import ClassifierMixin, clone
from sklearn.metrics import accuracy_score
from sklearn.utils.validation import check_is_fitted

from .._base import EpochsEstimator, Verbose
from .._checks import check_option
from .._docs import fill_doc
from .._input import Trials, as_trials, check_same_events, match_trials
from .._math.outliers import OUTLIER_THRESHOLD, plausibility
from ..covariance._base import describe_fit
from ..covariance._by_class import ClassFits, fit_classes
from ..covariance._metadata import verdicts, write_metadata
from ..covariance._stack import Stack
from ..spatial_filters._base import BaseCSP
from ..spatial_filters._topomaps import TopomapMixin
from ._ensemble import fit_ensemble
from ._lda import SCHEMES, SUPERVISED, AdaptiveLDA, check_declared_classes, decisions

_VOTE_SHRINKAGE = 0.9


@fill_doc
class RobustCSPClassifier(TopomapMixin, ClassifierMixin, EpochsEstimator):
    """Classify trials, and keep the bad ones out of both the filters and the LDA.

    By default the data's pass band is split into halves and quarters. In each band,
    classifiers with several filter counts and strengths of regularisation vote, all
    with the same trial weights, and the votes are averaged. There is nothing to tune.
    Pass ``spatial_filter=RobustCSP()`` for the classic pipeline instead: one band, six
    filters and LDA. See :ref:`methods`.

    Parameters
    ----------
    spatial_filter : RobustCSP | StationaryCSP | DivergenceCSP | None
        The CSP whose features and trial weights go to the LDA. None is the average
        over sub-bands.
    adaptation : "pmean" | "pmean-pcov" | "mean-pcov" | "window" | None
        How :meth:`partial_fit` and :meth:`predict_online` move the LDA; see
        :class:`AdaptiveLDA`. A trial moves it only as far as its weight from
        :meth:`score_trials` allows. The filters stay fixed.
    mean_rate : float
        Share of a new trial in a running mean, 0 to 1.
    cov_rate : float
        Share of a new trial in the running covariance, 0 to 1.
    window : int
        Trials that the ``"window"`` scheme remembers.
    shrinkage : float | "auto" | None
        Shrinkage of the LDA's covariance. For the default's votes on three or more
        classes, ``"auto"`` is 0.9.
    %(picks)s
    %(info)s
    %(verbose)s

    Attributes
    ----------
    classes_ : ndarray, shape (n_classes,)
        The sorted labels.
    weights_ : ndarray, shape (n_trials,)
        The weight of each training trial, 0 to 1, in input order.
    outlier_scores_ : ndarray, shape (n_trials,)
        The training trials' scores, as from :func:`add_trial_weights`.
    filters_ : ndarray, shape (n_components, n_channels)
        Those of ``spatial_filter_``, or else the leading pair of each band (and
        within it, of each two classes).
    patterns_ : ndarray, shape (n_components, n_channels)
        The matching patterns.
    evals_ : ndarray, shape (n_components,)
        The matching eigenvalues, as in :class:`RobustCSP`.
    bands_ : ndarray, shape (n_bands, 2) | None
        The default's bands in Hz, or in cycles per sample if no rate is known.
    spatial_filter_ : RobustCSP | StationaryCSP | DivergenceCSP | None
        The fitted copy of ``spatial_filter``.
    lda_ : AdaptiveLDA
        The last step. By default its features are the mean votes.
    rank_ : int
        The number of dimensions that typical trials span.
    """

    def __init__(
        self,
        spatial_filter: BaseCSP | None = None,
        *,
        adaptation: str | None = None,
        mean_rate: float = 0.05,
        cov_rate: float = 0.03,
        window: int = 50,
        shrinkage: float | str | None = "auto",
        picks: Any = None,
        info: mne.Info | None = None,
        verbose: Verbose = None,
    ) -> None:
        self.spatial_filter = spatial_filter
        self.adaptation = adaptation
        self.mean_rate = mean_rate
        self.cov_rate = cov_rate
        self.window = window
        self.shrinkage = shrinkage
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
        with self._fitting(self.verbose):
            self.lda_ = AdaptiveLDA(shrinkage=self.shrinkage)
            self._configure_lda()._schedule()
            trials = self._as_trials(X, y)
            fit = self._fit_ensemble if self.spatial_filter is None else self._fit_csp
            fits, features = fit(trials)
            self.classes_, self.rank_ = fits.classes, fits.stack.rank
            self._channels, self._space = trials.channels, fits.stack.space
            self._n_times, self._conditions = trials.n_times, trials.conditions
            self._weighing = describe_fit(self.weights_, self.rank_, fits.estimators)
            weights = _keep_priors(self.weights_, fits.codes)
            self.lda_._fit_features(features, fits.classes[fits.codes], weights)
        return self

    @fill_doc
    def decision_function(self, X: Any) -> np.ndarray:
        """Return the discriminant scores.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        scores : ndarray, shape (n_trials,) or (n_trials, n_classes)
            For two classes, positive for the second.
        """
        return decisions(self._class_scores(self._stack(X)))

    @fill_doc
    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the probability of each class.

        As with any CSP and LDA fitted on the same trials, they are overconfident.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        probabilities : ndarray, shape (n_trials, n_classes)
            In the order of ``classes_``.
        """
        return softmax(self._class_scores(self._stack(X)), axis=1)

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
        scores = self._class_scores(self._stack(X))
        return self.classes_[scores.argmax(axis=1)]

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
        trials = self._stack(X, y, use_events=True).trials
        trials.classes(minimum=1)
        if sample_weight is not None:
            sample_weight = trials.align(sample_weight, "sample_weight")
        predicted = self.predict(trials)
        return float(
            accuracy_score(trials.labels, predicted, sample_weight=sample_weight)
        )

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
        stack = self._stack(X, y, use_events=self.adaptation in SUPERVISED)
        scores = self._outlier_scores(stack)
        return self._configure_lda()._run_online(
            self._features(stack, scores), stack.trials.labels, plausibility(scores)
        )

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
            trials = self._as_trials(X, y)
            check_declared_classes(classes, trials.labels)
            return self.fit(trials)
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
        :func:`add_trial_weights`, to leave room for drift since the calibration. It
        assumes trials about as long as the calibration's.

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
        stack = self._stack(X)
        scores = self._outlier_scores(stack)
        return verdicts(stack, self._calibration, scores, plausibility(scores))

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

    def _as_trials(self, X: Any, y: Any) -> Trials:
        inner = self.spatial_filter
        if inner is None:
            return as_trials(X, y, picks=self.picks, info=self.info)
        if not isinstance(inner, BaseCSP):
            raise TypeError(
                "spatial_filter must be None or a RobustCSP, StationaryCSP "
                f"or DivergenceCSP, got {inner!r}. For MNE's CSP, pass "
                "RobustCSP(covariance_estimator='sample')."
            )
        if inner.transform_into == "csp_space":
            raise ValueError("The LDA needs transform_into='average_power'.")
        picks = inner.picks if self.picks is None else self.picks
        return as_trials(X, y, picks=picks, info=self.info or inner.info)

    def _fit_csp(self, trials: Trials) -> tuple[ClassFits, np.ndarray]:
        csp = self.spatial_filter_ = clone(self.spatial_filter)
        fits = csp._fit_trials(trials)
        if not trials.predict_only:  # this would be most of a search's time
            self._calibration, self.outlier_scores_ = fits.calibrate()
        self.filters_, self.patterns_, self.evals_ = (
            csp.filters_,
            csp.patterns_,
            csp.evals_,
        )
        self.weights_, self.bands_ = fits.weights, None
        return fits, csp._features(trials)

    def _fit_ensemble(self, trials: Trials) -> tuple[ClassFits, np.ndarray]:
        fits = fit_classes(trials, "wmde", min_classes=2)
        self._calibration, self.outlier_scores_ = fits.calibrate()
        # Ordinary trials all count fully, which matters when there are few.
        weights = plausibility(self.outlier_scores_)
        self.weights_ = weights / weights.max()
        self._ensemble, features, shown = fit_ensemble(
            fits.stack, fits.codes, self.weights_, self.outlier_scores_
        )
        self.filters_, self.patterns_, self.evals_ = (
            shown.filters,
            shown.patterns,
            shown.evals,
        )
        self.bands_ = self._ensemble.band_edges() * (trials.sfreq or 1)
        self.spatial_filter_ = None
        if len(fits.classes) > 2 and self.shrinkage == "auto":
            # The votes are overfitted, so their covariance says little of new trials.
            self.lda_.shrinkage = _VOTE_SHRINKAGE
        return fits, features

    def _configure_lda(self) -> AdaptiveLDA:
        """Hand the LDA the current settings, which may change after a fit."""
        check_option("adaptation", self.adaptation, SCHEMES)
        lda = self.lda_
        lda.scheme, lda.window = self.adaptation, self.window
        lda.mean_rate, lda.cov_rate = self.mean_rate, self.cov_rate
        return lda

    def _stack(self, X: Any, y: Any = None, use_events: bool = False) -> Stack:
        check_is_fitted(self)
        trials = match_trials(X, self._channels, y, use_events=use_events)
        if use_events and y is None and trials.labels is not None:
            check_same_events(self._conditions, trials.conditions)
            events, known = set(trials.labels.tolist()), self.classes_.tolist()
            if not events <= set(known):
                raise ValueError(
                    f"The event codes {sorted(events)} hold an unknown label: the "
                    f"model was fitted on {known}. Pass y, as in the fit."
                )
        return Stack(trials, self._space)

    def _outlier_scores(self, stack: Stack) -> np.ndarray:
        stack.warn_if_other_unit()
        length_ratio = stack.trials.n_times / self._n_times
        logdets = stack.logdets_of(stack.matrices)
        return self._calibration.scores(stack.matrices, logdets, length_ratio)

    def _features(
        self, stack: Stack, outlier_scores: np.ndarray | None = None
    ) -> np.ndarray:
        if self.spatial_filter_ is not None:
            return self.spatial_filter_._features(stack.trials)
        if outlier_scores is None:
            outlier_scores = self._outlier_scores(stack)
        return self._ensemble.features(stack, outlier_scores)

    def _class_scores(self, stack: Stack) -> np.ndarray:
        return self.lda_._scores(self._features(stack))

    def _component_names(self) -> list[str]:
        if self.bands_ is None:
            return super()._component_names()
        style = "{:.0f}-{:.0f} Hz" if self._channels.sfreq else "{:.2f}-{:.2f}"
        per_band = len(self.filters_) // len(self.bands_)
        return [
            f"{style.format(*band)}, CSP{index}"
            for band in self.bands_
            for index in range(per_band)
        ]

    def _findings(self) -> dict[str, str]:
        found = dict(self._weighing)
        if hasattr(self, "outlier_scores_"):
            found["outliers"] = str((self.outlier_scores_ > OUTLIER_THRESHOLD).sum())
        if self.bands_ is not None:
            found["bands"] = str(len(self.bands_))
        if self.adaptation is not None:
            found["updates"] = str(self.lda_.n_updates_)
        return found


def _keep_priors(weights: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Rescale weights by class, so that bad trials do not make a class look rarer."""
    class_means = np.bincount(codes, weights) / np.bincount(codes)
    return weights * weights.mean() / class_means[codes]
