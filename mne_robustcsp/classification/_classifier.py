"""Epochs to labels in one estimator."""

from __future__ import annotations

from copy import copy, deepcopy
from os import PathLike
from typing import Any, Self

import mne
import numpy as np
import pandas as pd
from scipy.special import softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from .._base import EpochsEstimator, Verbose
from .._data import TrialCovariances
from .._docs import fill_doc
from .._storage import stored, write_model
from .._threads import computing
from ..covariance import describe_fit
from ..spatial_filters import BaseCSP, TopomapMixin
from ..verdicts import verdicts, write_metadata
from ._adaptation import adapt, centre_of, log_odds
from ._alignment import warn_if_few, warn_of_dead_channels
from ._calibration import Calibration
from ._evidence import EvidenceMixin
from ._fitting import align_prior, fit_classifier, measure_for
from ._lda import SUPERVISED, AdaptiveLDA, check_declared_classes, check_weights
from ._prior import BasePrior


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
    "repaired_weights_",
    "interval_",
    "origins_",
    calibration="calibration_",
)
@fill_doc
class RobustCSPClassifier(
    EvidenceMixin, TopomapMixin, ClassifierMixin, EpochsEstimator
):
    """Classify trials: repair what is damaged, and weigh out what cannot be saved.

    By default the data's pass band is taken whole and in quarters. In each band, a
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
    repair : bool | "auto"
        Whether to rebuild the damaged part of each trial, in the fit and later.
        ``"auto"`` repairs for the default model, and leaves a ``spatial_filter`` as it
        was published. See :ref:`repair`.
    interval : "auto" | tuple of float | None
        The part of each epoch that is decoded: ``(tmin, tmax)`` in seconds on the axis
        of ``epochs.times``, or None for all of it. ``"auto"`` leaves out a baseline and
        the room after the task, unless the training trials speak against that. Later
        Epochs are cut to the same times. An array starts at 0 s, and is whole by
        default; a later one is cut only if it is as long as the trials of the fit.
    adaptation : "align" | "pmean" | "pmean-pcov" | "mean-pcov" | "window" | None
        What :meth:`partial_fit` and :meth:`predict_online` do with each trial.
        ``"align"`` is :meth:`aligned_to` from earlier trials only: it needs no labels,
        assumes that the classes come about equally often, and recovers from a lasting
        change after 6 trials. The others move the LDA; see :class:`AdaptiveLDA`. A
        trial counts by its weight, after repair if it needs one.
    mean_rate : float
        Share of a new trial in a running mean, 0 to 1.
    cov_rate : float
        Share of a new trial in the running covariance, 0 to 1.
    window : int
        Trials that the ``"window"`` scheme remembers.
    shrinkage : float | "auto" | None
        Shrinkage of the LDA's covariance. The default model gives log odds by itself,
        so there it acts only while the covariance of three or more classes adapts, and
        ``"auto"`` is 0.9.
    %(band)s
    %(picks)s
    %(info)s
    %(verbose)s

    Attributes
    ----------
    classes_ : ndarray, shape (n_classes,)
        The sorted labels.
    weights_ : ndarray, shape (n_trials,)
        How plausible each training trial is as recorded, 0 to 1, in input order: the
        ``trial_weight`` of :func:`add_trial_weights`.
    repaired_weights_ : ndarray, shape (n_trials,)
        How much each training trial counted, after its repair.
    outlier_scores_ : ndarray, shape (n_trials,)
        The training trials' scores, as from :func:`add_trial_weights`.
    segments_ : ndarray, shape (n_trials,)
        Their ``segment``, which grows at each lasting change of the recording.
    band_ : ndarray, shape (2,) | None
        The band that is decoded, in Hz, or in cycles per sample if no rate is known.
        None if ``spatial_filter`` takes the data as they are.
    interval_ : tuple of float | None
        The times of the first and the last sample that are decoded, in seconds. None
        if trials are taken whole, however they are cut.
    filters_ : ndarray, shape (n_components, n_channels)
        Those of ``spatial_filter_``, or else the filters on which the default model's
        score depends most, the most telling first.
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
        The last step. By default its features are the model's log odds, and it moves
        them only once it adapts.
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

    classes_: np.ndarray
    band_: np.ndarray | None
    interval_: Any
    prior_weight_: float
    lda_: AdaptiveLDA
    calibration_: Calibration
    #: The band in Hz of each of the default's filters, and the class strongest in it.
    origins_: list[tuple[np.ndarray, int]] | None

    def __init__(
        self,
        spatial_filter: BaseCSP | None = None,
        *,
        prior: BasePrior | None = None,
        repair: bool | str = "auto",
        interval: Any = "auto",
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
        self.repair = repair
        self.interval = interval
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
        """Calibrate: repair and weigh the trials, then fit the model.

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
            fit_classifier(self, X, y)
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
            trials = calibration.take(X)
            warn_if_few(len(trials.decoded))
            covariances = TrialCovariances.build(trials.covariances.measurements)
            warn_of_dead_channels(covariances, calibration.frame)
            judged, aligned = calibration.judge.anew(covariances), deepcopy(self)
            aligned.calibration_ = aligned.calibration_.aligned(
                judged, trials.decoded, centre_of(self)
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

        They are calibrated by cross-validation within the fit. The default takes the
        classes to come equally often; the classic pipeline, as often as in the fit.
        Windows shorter than the calibration's get more cautious ones.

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
        stack = self._calibration().take(X, y, use_events=True).covariances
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
            They describe the whole trial as recorded, before any repair.
        """
        trials = self._calibration().take(X)
        trials.covariances.warn_if_other_unit()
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

    def save(
        self,
        fname: str | PathLike[str],
        overwrite: bool = False,
        *,
        include_prior: bool = True,
    ) -> None:
        """Write the classifier to an HDF5 file, for :func:`read_model`.

        Parameters
        ----------
        fname : path-like
            The file, usually ending in ``.h5``.
        overwrite : bool
            Whether to replace an existing file. It stays whole until the new one is
            complete.
        include_prior : bool
            Whether to keep the ``prior`` argument, which holds the trial covariances
            of other people. Without it the classifier gives the same answers, aligns
            and adapts, but a new fit has no prior.
        """
        model = self if include_prior else copy(self).set_params(prior=None)
        write_model(model, fname, overwrite)

    def _calibration(self) -> Calibration:
        check_is_fitted(self)
        return self.calibration_

    def _scores(self, X: Any) -> np.ndarray:
        trials = self._calibration().take(X)
        return log_odds(self, trials, self.calibration_.features(trials)[0])

    def _component_names(self) -> list[str]:
        if self.origins_ is None:
            return super()._component_names()
        style = "{:.0f}-{:.0f} Hz" if self.channels_.sfreq else "{:.2f}-{:.2f}"
        names = self.calibration_.class_names()
        return [
            f"{style.format(*band)}\nmore in\n{names[code]}"
            for band, code in self.origins_
        ]

    def _findings(self) -> dict[str, str]:
        estimators = getattr(self.spatial_filter_, "covariance_estimators_", [])
        found = describe_fit(self, estimators)
        found["band"] = "as given"
        if self.band_ is not None:
            unit = "Hz" if self.channels_.sfreq else "cycles per sample"
            found["band"] = f"{self.band_[0]:.3g}-{self.band_[1]:.3g} {unit}"
        if self.calibration_.n_times < self.calibration_.epoch[1]:
            found["interval"] = "{:.3g} to {:.3g} s".format(*self.interval_)
        if self.prior is not None or self.prior_weight_:
            found["prior weight"] = f"{self.prior_weight_:.2f}"
        if self.adaptation is not None:
            found["updates"] = str(self.lda_.n_updates_)
        return found


def from_prior_alone(
    prior: BasePrior, band: Any, picks: Any, X: Any, info: mne.Info | None
) -> RobustCSPClassifier:
    """Return the classifier that a fitted prior gives for unlabelled trials."""
    classifier = RobustCSPClassifier(prior=prior, band=band, picks=picks, info=info)
    with computing():
        align_prior(classifier, X)
    return classifier
