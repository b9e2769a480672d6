"""Epochs to labels in one estimator."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy, deepcopy
from os import PathLike
from typing import Any, Protocol, Self

import mne
import numpy as np
import pandas as pd
from scipy.special import softmax
from sklearn.base import ClassifierMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from .._base import EpochsEstimator, Estimator, Verbose
from .._checks import check_option
from .._data import (
    Cosines,
    InputSpec,
    Trials,
    accepting_nan,
    dependence_of,
    in_band,
    overlaps,
    pass_band,
    read_trials,
    split_band,
    warn_if_other_unit,
)
from .._docs import fill_doc
from .._math.linalg import RIDGE
from .._threads import computing
from .._warnings import warn
from ..covariance import describe_fit
from ..outliers import OutlierModel, TrialScores, bad_channels, warn_of_quiet_outliers
from ..spatial_filters import BaseCSP, TopomapMixin, csp_titles, odd_classes
from ..verdicts import verdicts, write_metadata
from ._adaptation import Tracker, align, predict_and_adapt, warn_if_few
from ._evidence import EvidenceMixin
from ._filter_bank import FilterBank, score_training_trials
from ._interval import Interval, find_interval, usual_interval
from ._lda import (
    SUPERVISED,
    AdaptiveLDA,
    check_declared_classes,
    check_weights,
    configure_lda,
    fit_to_log_odds,
    log_odds,
    per_class,
)
from ._odds import held_out_roc_auc
from ._single_csp import SingleCSP, weigh_for


class Decoder(Protocol):
    """The fitted steps between the decoded part of trials and the LDA."""

    #: The LDA's scores are multiplied by ``temperature``, and for a window shorter than
    #: the fit's trials by its relative length to this exponent.
    temperature: float
    short_window_exponent: float

    def features(self, trials: Trials) -> tuple[np.ndarray, dict[int, float]]:
        """Return (trials, features), and the weight of each trial that repair saved."""

    def align(
        self, trials: Trials, scored: TrialScores
    ) -> tuple[Decoder, Any, np.ndarray]:
        """Return the decoder for unlabelled trials, and them repaired, with weights."""


class BasePrior(Estimator):
    """Lets the classifier recognise a ``GroupPrior``, which it cannot import."""

    group_: Any
    _takes_nan = True


@fill_doc
class RobustCSPClassifier(
    EvidenceMixin, TopomapMixin, ClassifierMixin, EpochsEstimator
):
    """Classify trials: repair what is damaged, and down-weight what cannot be saved.

    The default joins two models of the data's pass band. One is CSP on W-MDE's class
    means. The other is a ridge regression on how a trial's covariance departs from the
    mean. Cross-validation within the fit decides their shares, so there is nothing to
    tune. Pass ``spatial_filter=RobustCSP()`` for the classic pipeline instead: one
    band, six filters and LDA. Both give calibrated probabilities. See :ref:`methods`.

    Parameters
    ----------
    spatial_filter : RobustCSP | StationaryCSP | DivergenceCSP | None
        The CSP whose features and trial weights go to the LDA. None is the default
        described above.
    prior : GroupPrior | None
        What was learned from other people or days, fitted. It joins the default model
        as far as the training trials agree with it. See :ref:`transfer`.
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
    cv_roc_auc_ : float
        Whether the calibration worked: the ROC AUC of the training trials, each scored
        by a model that has not seen its fifth of the recording. Guessing gives 0.5.
        With more than two classes it is the mean over their pairs. It is NaN without
        labels, and in a model from an older file. See :ref:`cv-roc-auc`.
    weights_ : ndarray, shape (n_trials,)
        How plausible each training trial is as recorded, 0 to 1, in input order: the
        ``trial_weight`` of :func:`add_trial_weights`.
    repaired_weights_ : ndarray, shape (n_trials,)
        How much each training trial counted. In the default model, a repaired trial
        counts 1 minus the share of it that was rebuilt. A repaired trial or an outlier
        counts less if it is still far from clean signal. All others count 1.
    outlier_scores_ : ndarray, shape (n_trials,)
        The training trials' scores, as from :func:`add_trial_weights`.
    segments_ : ndarray, shape (n_trials,)
        Their ``segment``, which grows at each lasting change of the recording.
    bad_channels_ : dict of str to str
        The bad channels of :func:`summarize_channels`, with their reasons.
    band_ : ndarray, shape (2,) | None
        The band that is decoded, in Hz, or in cycles per sample if no rate is known.
        None if ``spatial_filter`` takes the data as they are.
    interval_ : tuple of float | None
        The times of the first and the last sample that are decoded, in seconds. None
        if trials are taken whole, however they are cut.
    filters_ : ndarray, shape (n_components, n_channels)
        Those of ``spatial_filter_``. By default, those on which the score depends most,
        the strongest first: from the CSP or the regression, whichever counts more.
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
    decoder_: Decoder
    spatial_filter_: Any
    band_: Any
    bands_: Any
    band_weights_: Any
    #: The band in Hz of each of the default's filters, and the class that stands out in
    #: it; and the filters in which that class has less power than the others.
    origins_: list[tuple[np.ndarray, int]] | None
    damped_: Sequence[int] = ()
    cv_roc_auc_ = np.nan  # until a fit with labels sets it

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

        %(fitted)s
        """
        with self._fitting(self.verbose):
            csp, group, repairs = self.spatial_filter, _group_of(self), _repairs(self)
            lda = configure_lda(self, AdaptiveLDA(shrinkage=self.shrinkage))

            # Read the trials, and choose the band and the interval to decode.
            trials = in_band(read_for(self, X, y), self.band)
            classes, codes = trials.classes()
            interval = find_interval(trials, self.interval)
            decoded = trials.crop(interval)

            if csp is None:
                # Score the trials as recorded, repair them, and fit and calibrate the
                # terms. The LDA only serves to adapt their log odds.
                scored = score_training_trials(trials, decoded)
                edges = split_band(*pass_band(trials), decoded.n_times)
                bank = FilterBank(edges, repairs)
                bank, cosines, weights = bank.fit_repair(decoded, scored, codes)
                self.decoder_, held_out, self.prior_weight_ = bank.fit_terms(
                    scored.trials, cosines, weights, group
                )
                fit_to_log_odds(lda, held_out, classes[codes], weights)
                members = (codes == np.arange(len(classes))[:, None]) * weights
                self._describe_filter_bank(scored.trials, cosines, members)
            else:
                # Weigh the trials as recorded, and fit the CSP and the LDA.
                scored = weigh_for(csp, trials)
                single, held_out, weights = SingleCSP.fit(
                    csp, scored, decoded, repairs, lda
                )
                self.decoder_, self.prior_weight_ = single, 0.0
                self._describe_csp(single.csp, trials)

            self.lda_, self.classes_ = lda, classes
            areas = held_out_roc_auc(per_class(held_out), codes, dependence_of(trials))
            self.cv_roc_auc_, self.chance_limit_ = areas
            self._describe_trials(scored, weights, interval)
        return self

    @fill_doc
    def aligned_to(self, X: Any) -> Self:
        """Return a copy for a later recording of the same person, without its labels.

        The mean of these trials takes the place of the calibration's, and they become
        the normal ones for :meth:`score_trials`. That assumes that every class is
        about equally frequent among them. Ten trials do, and thirty are better.

        %(trials)s

        Returns
        -------
        classifier : instance
            The aligned copy. Its fitted attributes still describe the calibration.
        """
        with computing():
            trials = self._read(X).in_own_subspace()
            warn_if_few(trials)
            _warn_of_dead_channels(trials, self.input_)
            aligned = deepcopy(self)
            align(aligned, OutlierModel.fit(trials), self.input_.crop(trials))
        return aligned

    @fill_doc
    def decision_function(self, X: Any) -> np.ndarray:
        """Return the discriminant scores.

        %(trials)s

        %(scores)s
        """
        scores = self._scores(X)
        return scores[:, 1] if len(self.classes_) == 2 else scores

    @fill_doc
    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the probability of each class.

        They are calibrated by cross-validation within the fit. The default takes the
        classes to come equally often; the classic pipeline, as often as in the fit.
        Windows shorter than the calibration's get more cautious ones.

        %(trials)s

        %(probabilities)s
        """
        return softmax(self._scores(X), axis=1)

    @fill_doc
    def predict(self, X: Any) -> np.ndarray:
        """Return the most probable labels, without adapting.

        %(trials)s

        %(labels)s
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
        trials = self._read(X, y, use_events=True)
        labels, _ = trials.classes(minimum=1)
        if isinstance(labels.tolist()[0], str) != isinstance(self.classes_[0], str):
            raise ValueError(
                f"y holds {labels.tolist()}, but the model was fitted on "
                f"{self.classes_.tolist()}. Use the same kind of label."
            )
        correct = self.predict(trials) == trials.labels
        if sample_weight is None:
            return float(correct.mean())
        weights = trials.per_trial(sample_weight, "sample_weight")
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

        %(labels)s
        """
        y = [y] if y is not None and np.ndim(y) == 0 else y
        return predict_and_adapt(self, self._read(X, y, self.adaptation in SUPERVISED))

    @fill_doc
    def partial_fit(self, X: Any, y: Any = None, classes: Any = None) -> Self:
        """Adapt to trials, one after the other. A first call calibrates instead.

        Parameters
        ----------
        %(X)s
        %(y)s
        classes : array-like, shape (n_classes,) | None
            All labels. If given, the first call must have trials of each.

        %(adapted)s
        """
        if not self.__sklearn_is_fitted__():
            trials = read_for(self, X, y)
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
        """Score new trials against the calibration, without using their labels.

        Use it to withhold a command. The scale is wider than that of
        :func:`add_trial_weights`, to leave room for drift since the calibration, and
        wider still for windows that are shorter than the calibration's trials.

        %(trials)s

        Returns
        -------
        verdicts : pandas.DataFrame
            One row per trial, with the columns of :func:`add_trial_weights`.
            They describe the whole trial as recorded, before any repair. The
            ``wmde_weight`` is NaN, since it compares a trial with those of its class.
        """
        trials = self._read(X)
        variances = trials.variances(trials.subspace.centered)
        warn_if_other_unit(variances, trials.subspace.channel_variances)
        warn_of_quiet_outliers(scored := self.outliers_.score(trials))
        return verdicts(scored)

    @fill_doc
    def add_trial_weights(self, epochs: mne.BaseEpochs) -> mne.BaseEpochs:
        """Write the result of :meth:`score_trials` into a later recording's metadata.

        Parameters
        ----------
        epochs : mne.Epochs
            The trials. Their metadata is changed in place; other columns stay.

        %(same_epochs)s
        """
        write_metadata(epochs, self.score_trials(epochs))
        return epochs

    @fill_doc
    def save(
        self,
        fname: str | PathLike[str],
        overwrite: bool = False,
        *,
        include_prior: bool = True,
    ) -> None:
        """Write the classifier to an HDF5 file, for :func:`read_model`.

        %(file)s
        include_prior : bool
            Whether to keep the ``prior`` argument, which holds the trial covariances
            of other people. Without it the classifier gives the same answers, aligns
            and adapts, but a new fit has no prior.
        """
        model = self if include_prior else copy(self).set_params(prior=None)
        Estimator.save(model, fname, overwrite)

    def _fit_prior_alone(self, X: Any, group: Any) -> None:
        """Align a prior on unlabelled trials. Its own guesses stand in for labels."""
        trials, interval = in_band(read_for(self, X, None), self.band), None
        warn_if_few(trials)
        if group.interval is not None and trials.events is not None:
            fits = overlaps(group.interval, trials.span)
            interval = group.interval if fits else usual_interval(trials)
        scored = OutlierModel.fit(trials.in_own_subspace())
        bank = group.decoder_for(scored.trials)
        bank, cosines, weights = bank.align(trials.crop(interval), scored)
        self.decoder_, self.prior_weight_ = bank, 1.0

        self.classes_ = np.array(group.labels)
        scores = bank.class_scores([bank.terms[0].scores(cosines)])
        members = (softmax(per_class(scores), axis=1).T + RIDGE) * weights
        repeated = np.tile(scores, (len(members), 1)), self.classes_.repeat(len(scores))
        self.lda_ = configure_lda(self, AdaptiveLDA(shrinkage=self.shrinkage))
        fit_to_log_odds(self.lda_, *repeated, members.ravel())

        self._describe_filter_bank(scored.trials, cosines, members)
        self._describe_trials(scored, weights, interval)
        self.band_, self.tracker_.n_seen = self.bands_[0].copy(), float(weights.sum())
        self.input_.conditions = dict(zip(group.labels, group.conditions, strict=True))
        self.input_.has_own_labels = False

    def _describe_trials(
        self, scored: TrialScores, weights: np.ndarray, interval: Interval | None
    ) -> None:
        trials, decoded = scored.trials, scored.trials.crop(interval)
        self.outliers_, self.tracker_ = scored.model, Tracker()
        self.weights_, self.repaired_weights_ = scored.weights, weights.copy()
        self.outlier_scores_, self.segments_ = scored.scores, scored.segments
        warn_of_quiet_outliers(scored)
        self.bad_channels_ = bad_channels(scored.judged)
        self.rank_, self.interval_ = trials.subspace.rank, interval and decoded.span
        self.input_ = InputSpec.fit(
            trials,
            subspace=trials.subspace,
            interval=self.interval_,
            n_times=decoded.n_times,
            epoch=(float(trials.tmins[0]), trials.n_times),
            labels=self.classes_.tolist(),
            conditions=trials.conditions,
            has_own_labels=trials.has_own_labels,
        )

    def _describe_filter_bank(
        self, trials: Trials, cosines: Cosines, members: np.ndarray
    ) -> None:
        bank: Any = self.decoder_
        found = bank.components(cosines, members, trials.subspace)
        rate = trials.sfreq or 1
        self.filters_, self.patterns_, self.evals_, bands, powers = found
        codes, self.damped_ = odd_classes(powers)
        self.origins_ = list(zip(bands * rate, codes, strict=True))
        self.band_ = np.multiply(pass_band(trials), rate)
        self.bands_ = bank.terms[0].bands * rate
        self.band_weights_ = bank.band_weights()
        self.spatial_filter_ = None

    def _describe_csp(self, csp: BaseCSP, trials: Trials) -> None:
        self.filters_, self.patterns_ = csp.filters_, csp.patterns_
        self.evals_, self.spatial_filter_ = csp.evals_, csp
        self.band_ = trials.band and np.multiply(trials.band.edges, trials.sfreq or 1)
        self.bands_ = self.band_weights_ = self.origins_ = None

    @property
    def _takes_nan(self) -> bool:
        return self.spatial_filter is None or self.repair not in ("auto", False)

    def _read(self, X: Any, y: Any = None, use_events: bool = False) -> Trials:
        check_is_fitted(self)
        return self.input_.read(X, y, use_events)

    def _scores(self, X: Any) -> np.ndarray:
        trials = self._read(X)
        scores = np.empty((len(trials), len(self.classes_)))
        # Items of a list may cover different parts of the interval.
        for is_member, part in trials.by_start_time():
            decoded = self.input_.crop(part)
            features = self.decoder_.features(decoded)[0] - self.tracker_.offset
            scores[is_member] = log_odds(self, features, decoded)
        return scores

    def _titles(self) -> list[str]:
        if self.origins_ is None:
            return csp_titles(self.spatial_filter_, self.input_.conditions)
        style = "{:.0f}-{:.0f} Hz" if self.channels_.sfreq else "{:.2f}-{:.2f}"
        style += "\n{} in\n{}"
        names = self.input_.class_names()
        return [
            style.format(*band, "less" if row in self.damped_ else "more", names[code])
            for row, (band, code) in enumerate(self.origins_)
        ]

    def _findings(self) -> dict[str, str]:
        estimators = getattr(self.spatial_filter_, "covariance_estimators_", [])
        found = describe_fit(self, estimators)
        found["band"] = "as given"
        if self.band_ is not None:
            unit = "Hz" if self.channels_.sfreq else "cycles per sample"
            found["band"] = f"{self.band_[0]:.3g}-{self.band_[1]:.3g} {unit}"
        if self.interval_ and self.input_.n_times < self.input_.epoch[1]:
            found["interval"] = "{:.3g} to {:.3g} s".format(*self.interval_)
        if self.prior is not None or self.prior_weight_:
            found["prior weight"] = f"{self.prior_weight_:.2f}"
        if not np.isnan(self.cv_roc_auc_):
            doubt = " (within chance)" * (self.cv_roc_auc_ <= self.chance_limit_)
            found["cross-validated ROC AUC"] = f"{self.cv_roc_auc_:.2f}{doubt}"
        if self.adaptation is not None:
            found["updates"] = str(self.lda_.n_updates_)
        return found


def from_prior_alone(
    prior: BasePrior, band: Any, picks: Any, X: Any, info: mne.Info | None
) -> RobustCSPClassifier:
    """Return the classifier that a fitted prior gives for unlabelled trials."""
    classifier = RobustCSPClassifier(prior=prior, band=band, picks=picks, info=info)
    with computing():
        classifier._fit_prior_alone(X, prior.group_)
    return classifier


def read_for(model: Any, X: Any, y: Any) -> Trials:
    """Read training trials as the options of a classifier or a CSP say."""
    csp, picks, info = getattr(model, "spatial_filter", None), None, model.info
    if csp is not None:
        if not isinstance(csp, BaseCSP):
            raise TypeError(
                "spatial_filter must be None or a RobustCSP, StationaryCSP "
                f"or DivergenceCSP, got {csp!r}. For MNE's CSP, pass "
                "RobustCSP(covariance_estimator='sample')."
            )
        if csp.transform_into == "csp_space":
            raise ValueError("The LDA needs transform_into='average_power'.")
        picks, info = csp.picks, info or csp.info
    trials = read_trials(X, y, picks=picks, info=info, outer_picks=model.picks)
    return accepting_nan(trials) if get_tags(model).input_tags.allow_nan else trials


def _repairs(model: RobustCSPClassifier) -> bool:
    check_option("repair", model.repair, ("auto", True, False))
    return (
        model.spatial_filter is None if model.repair == "auto" else bool(model.repair)
    )


def _group_of(model: RobustCSPClassifier) -> Any:
    """Return what the ``prior`` argument has learned, or None without one."""
    if (prior := model.prior) is None:
        return None
    if not isinstance(prior, BasePrior):
        raise TypeError(
            f"prior must be a fitted GroupPrior or None, got {type(prior).__name__}. "
            "Pass GroupPrior().fit(recordings)."
        )
    if not hasattr(prior, "group_"):
        raise NotFittedError(
            "The prior is not fitted. Pass GroupPrior().fit(recordings). Only compare "
            "takes an unfitted one, which it fits on the other subjects."
        )
    if model.spatial_filter is not None:
        raise ValueError(
            "A prior joins the default model only. Leave out spatial_filter, or else "
            "the prior."
        )
    return prior.group_


def _warn_of_dead_channels(trials: Trials, fitted: InputSpec) -> None:
    """Warn of channels that an alignment would leave out for being flat."""
    assert fitted.subspace is not None
    before, now = fitted.subspace.channel_variances, trials.subspace.channel_variances
    if len(dead := np.flatnonzero((before > 0) & (now == 0))):
        names = ", ".join(trials.channels.names[row] for row in dead)
        warn(
            f"These trials are flat in {names}, which the calibration used. The "
            "aligned classifier does without, and no longer flags that. Check the "
            "electrodes, or calibrate again."
        )
