"""Linear discriminant analysis that follows drifting features."""

from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from .._base import Estimator
from .._checks import check_integer, check_number, check_number_or_auto, check_option
from .._data import Trials, plain_labels
from .._docs import fill_doc
from .._math.lda import adapt, fit_discriminant, odds_discriminant, pooled_covariance
from .._threads import shared_settings_kept

SCHEMES = (None, "pmean", "pmean-pcov", "mean-pcov", "window")
ADAPTATIONS = (*SCHEMES, "align")
SUPERVISED = ("mean-pcov", "window")

# A smaller fraction of its class's total weight has no effect, except to overflow.
_LEAST_RELATIVE_WEIGHT = 1e-20
# Class scores add up to zero, so their running covariance is singular without it.
_SCORE_SHRINKAGE = 0.9


class AdaptiveLDA(ClassifierMixin, Estimator):
    """Linear discriminant analysis that can adapt after each trial.

    :meth:`fit` is ordinary LDA. :meth:`partial_fit` and :meth:`predict_online` then
    move that model; :meth:`predict` never does. The priors stay those of the fit.

    ================ ====== =====================================================
    scheme           labels follows
    ================ ====== =====================================================
    ``"pmean"``      no     the mean of all trials
    ``"pmean-pcov"`` no     that mean and the covariance of all trials
    ``"mean-pcov"``  yes    the class means and the covariance of all trials
    ``"window"``     yes    the means and covariance of the last ``window`` trials
    None             no     nothing
    ================ ====== =====================================================

    Parameters
    ----------
    scheme : str | None
        What adapts.
    mean_rate : float
        Share of a new trial in a running mean, 0 to 1.
    cov_rate : float
        Share of a new trial in the running covariance, 0 to 1.
    window : int
        Trials that the ``"window"`` scheme remembers, counted by their weights.
    shrinkage : float | "auto" | None
        None and an intensity from 0 to 1 give the results of scikit-learn's LDA.
        ``"auto"`` is Ledoit and Wolf's intensity for the pooled within-class
        covariance of the standardised features. scikit-learn finds one for each class
        instead, so its probabilities differ.

    Attributes
    ----------
    classes_ : ndarray, shape (n_classes,)
        The sorted labels.
    priors_ : ndarray, shape (n_classes,)
        Each class's share of the training weight.
    shrinkage_ : float
        The intensity used.
    n_updates_ : int
        Trials adapted to since the fit.
    n_features_in_ : int
        Number of features.

    References
    ----------
    Blankertz (2019). Brain-computer interfacing, lecture 12. TU Berlin.

    Examples
    --------
    >>> import numpy as np
    >>> from mne_robustcsp import AdaptiveLDA
    >>> y = np.arange(400) % 2
    >>> X = np.random.default_rng(0).normal(y, 0.2)[:, np.newaxis]
    >>> X[100:] += 2  # both classes shift after the calibration
    >>> lda = AdaptiveLDA("pmean").fit(X[:100], y[:100])
    >>> lda.score(X[100:], y[100:])
    0.5
    >>> bool(np.mean(lda.predict_online(X[100:]) == y[100:]) > 0.9)
    True
    """

    def __init__(
        self,
        scheme: str | None = "pmean",
        *,
        mean_rate: float = 0.05,
        cov_rate: float = 0.03,
        window: int = 50,
        shrinkage: float | str | None = None,
    ) -> None:
        self.scheme = scheme
        self.mean_rate = mean_rate
        self.cov_rate = cov_rate
        self.window = window
        self.shrinkage = shrinkage

    @property
    def coef_(self) -> np.ndarray:
        """Current weights, shape (n_classes, n_features); one row for two classes."""
        check_is_fitted(self)
        weights = self.discriminant_.directions / self.discriminant_.scale
        return np.diff(weights, axis=0) if len(weights) == 2 else weights

    @property
    def intercept_(self) -> np.ndarray:
        """Current biases, shape (n_classes,); one value for two classes."""
        check_is_fitted(self)
        return _decisions(self._scores(np.zeros((1, self.n_features_in_)))).ravel()

    @property
    def means_(self) -> np.ndarray:
        """Current class means, shape (n_classes, n_features)."""
        check_is_fitted(self)
        state = self.discriminant_
        return state.origin + state.means * state.scale

    @property
    def pooled_mean_(self) -> np.ndarray:
        """Running mean of all trials, shape (n_features,)."""
        check_is_fitted(self)
        state = self.discriminant_
        return state.origin + state.pooled_mean * state.scale

    @property
    def pooled_covariance_(self) -> np.ndarray:
        """Running covariance of all trials, shape (n_features, n_features)."""
        check_is_fitted(self)
        scale = self.discriminant_.scale
        return pooled_covariance(self.discriminant_.extended) * np.outer(scale, scale)

    @property
    def pooled_precision_(self) -> np.ndarray:
        """Running inverse of ``pooled_covariance_``, kept by rank-one updates."""
        check_is_fitted(self)
        scale = self.discriminant_.scale
        return self.discriminant_.extended_inverse[1:, 1:] / np.outer(scale, scale)

    @fill_doc
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit ordinary LDA, and forget any earlier adaptation.

        Parameters
        ----------
        X : array-like, shape (n_trials, n_features)
            The features, in time order.
        y : array-like, shape (n_trials,)
            The labels.
        sample_weight : array-like, shape (n_trials,) | None
            A weight of 2 counts as two trials.

        %(fitted)s
        """
        with self._fitting(False):
            if _is_ready(X) and _are_labels(y, len(X)):
                validate_data(self, X, skip_check_array=True)
            else:
                is_text = isinstance(y, np.ndarray) and y.dtype.kind == "T"
                y = plain_labels(y) if is_text else y
                X, y = validate_data(self, X, y, dtype=np.float64)
                check_classification_targets(y := plain_labels(y))
            self._fit_features(X, y, check_weights(sample_weight, len(X)))
        return self

    @fill_doc
    def partial_fit(
        self, X: Any, y: Any = None, classes: Any = None, sample_weight: Any = None
    ) -> Self:
        """Adapt to trials, one after the other. A first call fits instead.

        If any trial is refused, the model stays as it was.

        Parameters
        ----------
        X : array-like, shape (n_trials, n_features)
            The features, in time order.
        y : array-like, shape (n_trials,) | None
            The labels, which a first call and the supervised schemes need.
        classes : array-like, shape (n_classes,) | None
            All labels. If given, the first call must have trials of each.
        sample_weight : array-like, shape (n_trials,) | None
            How far each trial moves the model: 1 fully, 0 not at all.

        %(adapted)s
        """
        if not self.__sklearn_is_fitted__():
            check_declared_classes(classes, y)
            return self.fit(X, y, sample_weight)
        check_declared_classes(classes, self.classes_)
        self.predict_online(X, y, sample_weight)
        return self

    @fill_doc
    def predict_online(
        self, X: Any, y: Any = None, sample_weight: Any = None
    ) -> np.ndarray:
        """Predict each trial, and only then adapt to it.

        If any trial is refused, the model stays as it was.

        Parameters
        ----------
        X : array-like, shape (n_trials, n_features)
            The features, in time order.
        y : array-like, shape (n_trials,) | None
            The labels, which the supervised schemes need.
        sample_weight : array-like, shape (n_trials,) | None
            How far each trial moves the model: 1 fully, 0 not at all.

        %(labels)s
        """
        X = self._check_features(X)
        labels = None if y is None else np.atleast_1d(y)
        if labels is not None and labels.ndim > 1:
            labels = column_or_1d(labels)
        return self._run_online(X, labels, check_weights(sample_weight, len(X)))

    @fill_doc
    def decision_function(self, X: Any) -> np.ndarray:
        """Return the discriminant scores.

        %(features)s

        %(scores)s
        """
        return _decisions(self._scores(self._check_features(X)))

    @fill_doc
    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the probability of each class.

        %(features)s

        %(probabilities)s
        """
        return softmax(self._scores(self._check_features(X)), axis=1)

    @fill_doc
    def predict(self, X: Any) -> np.ndarray:
        """Return the most probable labels, without adapting.

        %(features)s

        %(labels)s
        """
        scores = self._scores(self._check_features(X))
        return self.classes_[scores.argmax(axis=1)]

    def _fit_features(self, X: np.ndarray, y: np.ndarray, weights: np.ndarray) -> None:
        window, shrinkage = _check_schedule(self)[-1], _check_shrinkage(self)
        counted = weights > 0
        if not counted.any():
            raise ValueError("Every sample weight is zero. Give some trials a weight.")
        self.classes_, codes = np.unique(y[counted], return_inverse=True)
        if len(self.classes_) < 2:
            raise ValueError(
                f"Found 1 class in {counted.sum()} weighted trials. Pass at least 2."
            )
        X, weights = X[counted], weights[counted]
        class_totals = np.bincount(codes, weights)
        effective = weights > _LEAST_RELATIVE_WEIGHT * class_totals[codes]
        self.discriminant_ = fit_discriminant(
            X[effective], codes[effective], weights[effective], shrinkage, window
        )
        self.priors_ = self.discriminant_.priors
        self.shrinkage_ = self.discriminant_.shrinkage
        self.n_features_in_, self.n_updates_ = X.shape[1], 0

    def _check_features(self, X: Any) -> np.ndarray:
        is_plain = _is_ready(X) and not hasattr(self, "feature_names_in_")
        if is_plain and X.shape[1] == getattr(self, "n_features_in_", None):
            return X
        check_is_fitted(self)
        with shared_settings_kept():
            return validate_data(self, X, dtype=np.float64, reset=False)

    def _scores(self, X: np.ndarray) -> np.ndarray:
        return self.discriminant_.evidence(X) + np.log(self.priors_)

    def _run_online(
        self, X: np.ndarray, labels: np.ndarray | None, weights: np.ndarray
    ) -> np.ndarray:
        """Work on a copy of the model, and keep it only if every trial went well."""
        schedule, codes = _check_schedule(self), self._codes(labels, len(X))
        model, log_priors = self.discriminant_, np.log(self.priors_)
        predicted = np.empty(len(X), int)
        try:
            with np.errstate(over="raise", invalid="raise"):
                for trial, feature in enumerate(X):
                    predicted[trial] = (model.evidence(feature) + log_priors).argmax()
                    model = adapt(
                        model, feature, codes[trial], weights[trial], *schedule
                    )
        except (FloatingPointError, np.linalg.LinAlgError):
            raise ValueError(
                f"Trial {trial} has features too large to adapt to (up to "
                f"{np.abs(X[trial]).max():.3g}). Leave it out."
            ) from None
        self.discriminant_ = model
        self.n_updates_ += len(X) * (self.scheme is not None)
        return self.classes_[predicted]

    def _codes(self, labels: np.ndarray | None, count: int) -> list[int]:
        if labels is None:
            if self.scheme in SUPERVISED:
                raise ValueError(
                    f"The scheme {self.scheme!r} is supervised and needs labels. Pass "
                    "y, or use 'pmean' or 'pmean-pcov', which need none."
                )
            return [0] * count
        if len(labels) != count:
            raise ValueError(
                f"y has {len(labels)} labels, but there are {count} trials."
            )
        known = self.classes_.tolist()
        for trial, label in enumerate(labels.tolist()):
            if label not in known:
                raise ValueError(
                    f"Trial {trial} has the unknown label {label!r}, in y[{trial}]. "
                    f"The model was fitted on {known}."
                )
        return [known.index(label) for label in labels.tolist()]

    def _findings(self) -> dict[str, str]:
        return {
            "classes": str(len(self.classes_)),
            "features": str(self.n_features_in_),
            "shrinkage": f"{self.shrinkage_:.2g}",
            "updates": str(self.n_updates_),
        }


def fit_to_log_odds(
    lda: AdaptiveLDA, scores: np.ndarray, labels: np.ndarray, weights: np.ndarray
) -> None:
    """Set up an LDA that passes calibrated class scores on unchanged, until it adapts.

    From the held-out ``scores`` it learns only how widely they vary.
    """
    window, shrinkage = _check_schedule(lda)[-1], _check_shrinkage(lda)
    if shrinkage is None:
        shrinkage = _SCORE_SHRINKAGE * (scores.shape[1] > 1)
    lda.classes_, codes = np.unique(labels, return_inverse=True)
    lda.discriminant_ = odds_discriminant(scores, codes, weights, shrinkage, window)
    lda.priors_, lda.shrinkage_ = lda.discriminant_.priors, shrinkage
    lda.n_features_in_, lda.n_updates_ = scores.shape[1], 0


def configure_lda(classifier: Any, lda: AdaptiveLDA) -> AdaptiveLDA:
    """Give an LDA a classifier's current settings, which may change after a fit."""
    check_option("adaptation", classifier.adaptation, ADAPTATIONS)
    lda.scheme = None if classifier.adaptation == "align" else classifier.adaptation
    lda.mean_rate, lda.cov_rate = classifier.mean_rate, classifier.cov_rate
    lda.window = classifier.window
    return lda


def log_odds(classifier: Any, features: np.ndarray, decoded: Trials) -> np.ndarray:
    """Return a classifier's calibrated scores, which are milder for short windows."""
    decoder, length = classifier.decoder_, classifier.input_.relative_length(decoded)
    factor = decoder.temperature * min(length, 1.0) ** decoder.short_window_exponent
    return factor * per_class(classifier.lda_.decision_function(features))


def per_class(scores: np.ndarray) -> np.ndarray:
    """Return (trials, classes). A single score is the second class's, beside 0."""
    scores, zeros = scores.reshape(len(scores), -1), np.zeros((len(scores), 1))
    return np.concatenate([zeros, scores], axis=1) if scores.shape[1] == 1 else scores


def _check_schedule(lda: AdaptiveLDA) -> tuple[str | None, float, float, int]:
    check_option("scheme", lda.scheme, SCHEMES)
    return (
        lda.scheme,
        check_number("mean_rate", lda.mean_rate, maximum=1.0),
        check_number("cov_rate", lda.cov_rate, maximum=1.0),
        check_integer("window", lda.window, minimum=2),
    )


def _check_shrinkage(lda: AdaptiveLDA) -> float | None:
    """Return the intensity, or None if it is to be chosen from the data."""
    if lda.shrinkage is None:
        return 0.0
    return check_number_or_auto("shrinkage", lda.shrinkage, maximum=1.0)


def _is_ready(X: Any) -> bool:
    """Tell whether X can skip scikit-learn's checks, which are slower than the LDA."""
    plain = type(X) is np.ndarray and X.dtype == np.float64 and X.ndim == 2
    return plain and X.size > 0 and bool(np.isfinite(X).all())


def _are_labels(y: Any, count: int) -> bool:
    return type(y) is np.ndarray and y.shape == (count,) and y.dtype.kind in "biuU"


def _decisions(scores: np.ndarray) -> np.ndarray:
    """Shape class scores as scikit-learn does: a single column for two classes."""
    return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores


def check_declared_classes(classes: Any, present: Any) -> None:
    """Refuse a ``classes`` argument that differs from the labels of the first call."""
    if classes is None or present is None:
        return
    declared, found = np.unique(classes).tolist(), np.unique(present).tolist()
    if declared != found:
        raise ValueError(
            f"classes={declared}, but the first call has trials of {found}. LDA needs "
            "trials of every class to start from."
        )


def check_weights(sample_weight: Any, count: int) -> np.ndarray:
    """Return one finite weight of at least 0 per trial; None gives ones."""
    if sample_weight is None:
        return np.ones(count)
    weights = np.asarray(sample_weight, float)
    if weights.shape != (count,):
        raise ValueError(
            f"sample_weight must have the shape ({count},), got {weights.shape}."
        )
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError("sample_weight must be finite and not negative.")
    return weights
