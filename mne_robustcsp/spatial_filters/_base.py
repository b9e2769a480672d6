"""What the three CSP classes share."""

from typing import Any, Self

import mne
import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._base import EpochsEstimator, Verbose
from .._checks import check_integer, check_option
from .._data import InputSpec, Trials, needs_filter, read_trials, warn_if_other_unit
from .._docs import fill_doc
from .._math import csp
from .._math.linalg import RIDGE, diagonals, filtered_power, weighted_mean, with_ridge
from .._warnings import warn
from ..covariance import (
    WeightedTrials,
    check_reg,
    describe_fit,
    regularized_means,
    weigh,
)
from ..outliers import OUTLIER_THRESHOLD, bad_channels
from ._topomaps import TopomapMixin, odd_classes

_POWER_FLOOR = 1e-10  # of the usual power; gives an all-zero trial a logarithm


class BaseCSP(TopomapMixin, TransformerMixin, EpochsEstimator):
    """Filters and features from class means. A subclass supplies ``_find_filters``.

    Besides what users pass, ``fit`` and ``transform`` take ``WeightedTrials``. Their
    features leave out the samples that the covariance estimator down-weighted.
    """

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

    def _find_filters(
        self, weighted: WeightedTrials, covariances: np.ndarray
    ) -> np.ndarray:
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

        %(fitted)s
        """
        with self._fitting(self.verbose):
            self._check_options()
            if isinstance(X, WeightedTrials):
                self.input_ = InputSpec(X.trials.channels)
            else:
                X = weigh(
                    read_trials(X, y, picks=self.picks, info=self.info),
                    self.covariance_estimator,
                    groups=groups,
                    rank=self.rank,
                    to_classify=True,
                )
                _warn_if_unsuitable(X)
                self.input_ = InputSpec.fit(X.trials)
            self.input_.conditions = X.trials.conditions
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
        trials = read_trials(X, y, picks=self.picks, info=self.info)
        return self.fit(trials, groups=groups).transform(trials)

    @fill_doc
    def transform(self, X: Any) -> np.ndarray:
        """Filter trials, of any length. Channels of Epochs are matched by name.

        %(trials)s

        Returns
        -------
        features : ndarray
            Log power, shape (n_trials, n_components). With
            ``transform_into="csp_space"``, the time courses, shape
            (n_trials, n_components, n_times).
        """
        check_is_fitted(self)
        if isinstance(X, WeightedTrials):
            return self._features(self._cleaned_power(X))
        trials = X if isinstance(X, Trials) else self.input_.read(X)
        usual = self.power_floor_ / _POWER_FLOOR
        if self.transform_into == "csp_space":
            sources = trials.map(lambda batch: self.filters_ @ batch)
            warn_if_other_unit(sources.var(axis=-1), usual)
            return sources
        power = self._power(trials)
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
        return np.array([f"CSP{k}" for k in range(len(self.filters_))], dtype=object)

    def _fit_filters(self, weighted: WeightedTrials) -> None:
        subspace = weighted.trials.subspace
        self._check_data(weighted)
        covariances = regularized_means(weighted, self.reg)
        if self.norm_trace:
            covariances = covariances / class_traces(weighted, covariances)
        total = covariances.sum(axis=0)
        total = with_ridge(total, np.full(subspace.rank, total.diagonal().mean()))
        filters = csp.normalized(self._find_filters(weighted, covariances), total)
        patterns = csp.patterns_of(filters, total) @ subspace.inverse.T
        signs = csp.peak_signs(patterns)
        self.filters_ = signs * filters @ subspace.basis
        self.patterns_ = signs * patterns
        self.evals_ = csp.separability(filters, covariances)
        self.covariances_ = subspace.expand(covariances).copy()
        self.covariance_estimators_ = weighted.estimators
        self.weights_, self.outlier_scores_ = weighted.weights, weighted.scores
        self.segments_ = weighted.segments
        self.bad_channels_ = bad_channels(weighted.judged)
        self.classes_, self.rank_ = weighted.classes, subspace.rank
        self.centered_ = subspace.centered
        usual = filtered_power(filters, weighted.class_means).mean(axis=0)
        least = RIDGE**2 * filters**2 @ subspace.variances
        self.power_floor_ = _POWER_FLOOR * np.maximum(usual, least)
        if self._standardizes():
            power = self._cleaned_power(weighted)
            self.mean_ = weighted_mean(power, self.weights_)
            variance = weighted_mean((power - self.mean_) ** 2, self.weights_)
            self.std_ = np.maximum(np.sqrt(variance), self.power_floor_)

    def _check_data(self, weighted: WeightedTrials) -> None:
        rank, n_classes = weighted.trials.subspace.rank, len(weighted.classes)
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
        if not weighted.class_means.any():
            raise ValueError(
                "All the trials that have any weight are flat. Drop the flat trials."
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
        return np.log(np.maximum(power, self.power_floor_))

    def _cleaned_power(self, weighted: WeightedTrials) -> np.ndarray:
        filters = self.filters_ @ weighted.trials.subspace.inverse
        return filtered_power(filters, weighted.cleaned)

    def _power(self, trials: Trials) -> np.ndarray:
        if trials.has_covariances(self.centered_):
            covariances = trials.covariances(self.centered_)
            return filtered_power(self.filters_, covariances)

        def power(batch: np.ndarray) -> np.ndarray:
            sources = self.filters_ @ batch
            return sources.var(-1) if self.centered_ else (sources**2).mean(-1)

        return trials.map(power)

    def _titles(self) -> list[str]:
        return csp_titles(self, self.input_.conditions)

    def _findings(self) -> dict[str, str]:
        return describe_fit(self, self.covariance_estimators_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def csp_titles(model: BaseCSP, conditions: dict[Any, str]) -> list[str]:
    """Name each component, and the class whose power is furthest from the others'."""
    powers = filtered_power(model.filters_, model.covariances_) + RIDGE
    codes, damped = odd_classes(powers.T)
    return [
        f"CSP{k}\n{'less' if k in damped else 'more'} in\n{conditions.get(name, name)}"
        for k, name in enumerate(model.classes_[codes])
    ]


def class_traces(weighted: WeightedTrials, covariances: np.ndarray) -> np.ndarray:
    """Return the trace of each class covariance, (classes, 1, 1), never quite 0."""
    least = RIDGE**2 * weighted.trials.subspace.variances.sum()
    return np.maximum(diagonals(covariances).sum(axis=1), least)[:, None, None]


def _warn_if_unsuitable(weighted: WeightedTrials) -> None:
    if (weighted.scores > OUTLIER_THRESHOLD).all():
        warn(
            f"All {len(weighted.scores)} trials are outliers, and a CSP can only weigh "
            "them. Put TrialRepair in front, or use RobustCSPClassifier."
        )
    # An estimator that subtracts the means is not misled by offsets.
    if needs_filter(weighted.trials, ignore_offsets=weighted.trials.subspace.centered):
        warn(
            "Much of the data's power lies in offsets, drift or mains hum, and CSP "
            "will fit those. Band-pass the data first, typically to 8-30 Hz, or use "
            "RobustCSPClassifier, which does that itself."
        )
