"""What the three CSP classes share."""

from typing import Any, Self

import mne
import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._base import EpochsEstimator, Verbose
from .._checks import check_integer, check_option
from .._data import Measurements, measure, measure_later, warn_if_other_unit
from .._docs import fill_doc
from .._math import csp
from .._math.linalg import RIDGE, diagonals, filtered_power, weighted_mean, with_ridge
from .._storage import stored
from .._warnings import warn
from ..covariance import Weighing, check_reg, describe_fit, regularized_means, weigh
from ..outliers import OUTLIER_THRESHOLD
from ._topomaps import TopomapMixin

_POWER_FLOOR = 1e-10  # of the usual power; gives an all-zero trial a logarithm


@stored(
    None,
    "filters_",
    "patterns_",
    "evals_",
    "covariances_",
    "covariance_estimators_",
    "weights_",
    "outlier_scores_",
    "segments_",
    "classes_",
    "rank_",
    "mean_",
    "std_",
    centered="_centered",
    power_floor="_floor",
    spectrum="_spectrum",
)
class BaseCSP(TopomapMixin, TransformerMixin, EpochsEstimator):
    """A weighing to filters and features. A subclass supplies ``_find_filters``.

    Besides what users pass, ``fit`` and ``transform`` take a ``Weighing``. Its features
    are those of the cleaned trials.
    """

    _spectrum: np.ndarray | None = None  # of the fit's trials, if they came filtered

    def __init__(
        self,
        n_components: int,
        covariance_estimator: Any,
        reg: float | str | None,
        log: bool | None,
        norm_trace: bool,
        rank: Any,
        transform_into: str,
        component_order: str,
        picks: Any,
        info: mne.Info | None,
        verbose: Verbose,
    ) -> None:
        self.n_components = n_components
        self.covariance_estimator = covariance_estimator
        self.reg = reg
        self.log = log
        self.norm_trace = norm_trace
        self.rank = rank
        self.transform_into = transform_into
        self.component_order = component_order
        self.picks = picks
        self.info = info
        self.verbose = verbose

    def _find_filters(self, weighing: Weighing, covariances: np.ndarray) -> np.ndarray:
        """Return (n_components, rank) filters, given the regularised covariances."""
        raise NotImplementedError

    @fill_doc
    def fit(self, X: Any, y: Any = None, *, groups: Any = None) -> Self:
        """Weigh the trials and find the filters.

        Parameters
        ----------
        %(X)s
        %(y)s
        %(groups)s

        Returns
        -------
        self : instance
            The fitted estimator.
        """
        with self._fitting(self.verbose):
            self._check_options()
            if not isinstance(X, Weighing):
                X = weigh(
                    measure(X, y, picks=self.picks, info=self.info),
                    self.covariance_estimator,
                    groups=groups,
                    rank=self.rank,
                    to_classify=True,
                )
                _warn_if_unfit(X)
                self._spectrum = X.covariances.measurements.filtered_spectrum()
            self._fit_filters(X)
        return self

    @fill_doc
    def fit_transform(self, X: Any, y: Any = None, *, groups: Any = None) -> np.ndarray:
        """Fit, and return the features of the same trials.

        Parameters
        ----------
        %(X)s
        %(y)s
        %(groups)s

        Returns
        -------
        features : ndarray
            As from :meth:`transform`.
        """
        measurements = measure(X, y, picks=self.picks, info=self.info)
        return self.fit(measurements, groups=groups).transform(measurements)

    @fill_doc
    def transform(self, X: Any) -> np.ndarray:
        """Filter trials, of any length. Channels of Epochs are matched by name.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        features : ndarray
            Log power, shape (n_trials, n_components). With
            ``transform_into="csp_space"``, the time courses, shape
            (n_trials, n_components, n_times).
        """
        check_is_fitted(self)
        if isinstance(X, Weighing):
            return self._features(self._cleaned_power(X))
        measurements = measure_later(X, self.channels_, spectrum=self._spectrum)
        usual = self._floor / _POWER_FLOOR
        if self.transform_into == "csp_space":
            sources = measurements.map(lambda batch: self.filters_ @ batch)
            warn_if_other_unit(sources.var(axis=-1), usual)
            return sources
        power = self._power(measurements)
        warn_if_other_unit(power, usual)
        return self._features(power)

    def inverse_transform(self, X: Any) -> np.ndarray:
        """Map the output of :meth:`transform` back to the sensors.

        Parameters
        ----------
        X : ndarray, shape (n_trials, n_components[, n_times])
            Features or time courses.

        Returns
        -------
        sensors : ndarray
            For features, each pattern times its feature, as in MNE: shape
            (n_trials, n_channels, n_components). For time courses, the part of the
            signal that the components explain: shape (n_trials, n_channels, n_times).
        """
        check_is_fitted(self)
        X, count = np.asarray(X, float), len(self.patterns_)
        if X.ndim not in (2, 3) or X.shape[1] != count:
            raise ValueError(
                f"X must have the shape (n_trials, {count}) or (n_trials, {count}, "
                f"n_times), got {X.shape}. Pass the output of transform."
            )
        return X[:, None] * self.patterns_.T if X.ndim == 2 else self.patterns_.T @ X

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the features.

        Parameters
        ----------
        input_features : None
            Ignored.

        Returns
        -------
        names : ndarray of str, shape (n_components,)
            ``"CSP0"``, ``"CSP1"``, and so on.
        """
        check_is_fitted(self)
        return np.array(self._component_names(), dtype=object)

    def _fit_filters(self, weighing: Weighing) -> None:
        stack, frame = weighing.covariances, weighing.covariances.frame
        self._check_data(weighing)
        covariances = regularized_means(weighing, self.reg)
        if self.norm_trace:
            covariances = covariances / class_traces(weighing, covariances)
        total = covariances.sum(axis=0)
        total = with_ridge(total, np.full(stack.rank, total.diagonal().mean()))
        filters = csp.normalized(self._find_filters(weighing, covariances), total)
        patterns = csp.patterns_of(filters, total) @ frame.subspace.inverse.T
        signs = csp.peak_signs(patterns)
        self.filters_ = signs * filters @ frame.subspace.basis
        self.patterns_, self.evals_ = signs * patterns, csp.merits(filters, covariances)
        self.covariances_ = frame.subspace.expand(covariances).copy()
        self.covariance_estimators_ = weighing.estimators
        self.weights_, self.outlier_scores_ = weighing.weights, weighing.scores
        self.segments_ = weighing.segments
        self.classes_, self.rank_ = weighing.classes, stack.rank
        self.channels_, self._centered = stack.trials.channels, frame.centered
        usual = filtered_power(filters, weighing.class_means).mean(axis=0)
        least = RIDGE**2 * filters**2 @ frame.variances
        self._floor = _POWER_FLOOR * np.maximum(usual, least)
        if self._standardizes():
            power = self._cleaned_power(weighing)
            self.mean_ = weighted_mean(power, self.weights_)
            variance = weighted_mean((power - self.mean_) ** 2, self.weights_)
            self.std_ = np.maximum(np.sqrt(variance), self._floor)

    def _check_data(self, weighing: Weighing) -> None:
        rank, n_classes = weighing.covariances.rank, len(weighing.classes)
        if self.n_components > rank:
            raise ValueError(
                f"n_components={self.n_components}, but the data have rank {rank}. Ask "
                f"for at most {rank} components."
            )
        if self.component_order == "alternate" and n_classes > 2:
            raise ValueError(
                "component_order='alternate' needs 2 classes, but there are "
                f"{n_classes}. Use 'auto' or 'mutual_info'."
            )
        if not weighing.class_means.any():
            raise ValueError(
                "No class has any signal left after weighing. Drop the flat trials."
            )

    def _check_options(self) -> None:
        check_integer("n_components", self.n_components)
        check_reg(self.reg)
        check_option("log", self.log, (None, True, False))
        check_option("norm_trace", self.norm_trace, (True, False))
        check_option(
            "transform_into", self.transform_into, ("average_power", "csp_space")
        )
        orders = ("auto", "alternate", "mutual_info")
        check_option("component_order", self.component_order, orders)
        if self.transform_into == "csp_space" and self.log is not None:
            raise ValueError("log must be None with transform_into='csp_space'.")

    def _solve(
        self, covariances: np.ndarray, penalty: np.ndarray | None = None
    ) -> np.ndarray:
        """Return ordinary CSP filters, in this estimator's number and order."""
        penalty = penalty if penalty is not None and penalty.any() else None
        alternate = self.component_order != "mutual_info"
        return csp.csp_filters(covariances, self.n_components, penalty, alternate)

    def _standardizes(self) -> bool:
        return self.log is not None and not self.log

    def _features(self, power: np.ndarray) -> np.ndarray:
        if self._standardizes():
            if not hasattr(self, "mean_"):
                raise ValueError("log=False was set after the fit. Fit again.")
            return (power - self.mean_) / self.std_
        return np.log(np.maximum(power, self._floor))

    def _cleaned_power(self, weighing: Weighing) -> np.ndarray:
        filters = self.filters_ @ weighing.covariances.frame.subspace.inverse
        return filtered_power(filters, weighing.cleaned)

    def _power(self, measurements: Measurements) -> np.ndarray:
        if measurements.has_covariances(self._centered):
            covariances = measurements.covariances(self._centered)
            return filtered_power(self.filters_, covariances)

        def power(batch: np.ndarray) -> np.ndarray:
            sources = self.filters_ @ batch
            return (
                sources.var(axis=-1) if self._centered else (sources**2).mean(axis=-1)
            )

        return measurements.map(power)

    def _findings(self) -> dict[str, str]:
        return describe_fit(self, self.covariance_estimators_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def class_traces(weighing: Weighing, covariances: np.ndarray) -> np.ndarray:
    """Return the traces, shaped to divide by. That of a flat class is not quite 0."""
    least = RIDGE**2 * weighing.covariances.frame.variances.sum()
    return np.maximum(diagonals(covariances).sum(axis=1), least)[:, None, None]


def _warn_if_unfit(weighing: Weighing) -> None:
    if (weighing.scores > OUTLIER_THRESHOLD).all():
        warn(
            f"All {len(weighing.scores)} trials are outliers, and a CSP can only weigh "
            "them. Put TrialRepair in front, or use RobustCSPClassifier."
        )
    # An estimator that centres has been told of the offsets.
    stack = weighing.covariances
    if stack.measurements.is_unfiltered(ignore_offsets=stack.frame.centered):
        warn(
            "Much of the data's power lies in offsets, drift or mains hum, and CSP "
            "will fit those. Band-pass the data first, typically to 8-30 Hz, or use "
            "RobustCSPClassifier, which does that itself."
        )
