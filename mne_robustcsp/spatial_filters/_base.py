"""What the three CSP classes share."""

from typing import Any, Self

import mne
import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._base import EpochsEstimator, Verbose
from .._checks import check_integer, check_option
from .._docs import fill_doc
from .._input import Trials, as_trials, match_trials
from .._math import csp
from .._math.linalg import diagonals, filtered_power, weighted_mean
from ..covariance._base import describe_fit
from ..covariance._by_class import ClassFits, fit_classes
from ._regularize import check_reg, regularized
from ._topomaps import TopomapMixin

_POWER_FLOOR = 1e-10  # of the usual power; gives an all-zero trial a logarithm


class BaseCSP(TopomapMixin, TransformerMixin, EpochsEstimator):
    """Class covariances to features. A subclass supplies ``_find_filters``."""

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

    def _find_filters(self, fits: ClassFits, covariances: np.ndarray) -> np.ndarray:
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
            self._fit_trials(self._as_trials(X, y), groups)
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
        trials = self._as_trials(X, y)
        return self.fit(trials, groups=groups)._features(trials)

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
        return self._features(match_trials(X, self._channels))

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

    def _as_trials(self, X: Any, y: Any) -> Trials:
        return as_trials(X, y, picks=self.picks, info=self.info)

    def _fit_trials(self, trials: Trials, groups: Any = None) -> ClassFits:
        self._check_options()
        fits = fit_classes(
            trials,
            self.covariance_estimator,
            groups=groups,
            rank=self.rank,
            min_classes=2,
            n_components=self.n_components,
        )
        if self.component_order == "alternate" and len(fits.classes) > 2:
            raise ValueError(
                "component_order='alternate' needs 2 classes, but there are "
                f"{len(fits.classes)}. Use 'auto' or 'mutual_info'."
            )
        covariances = regularized(fits, self.reg)
        if self.norm_trace:
            covariances = (
                covariances / diagonals(covariances).sum(axis=1)[:, None, None]
            )
        total, subspace = covariances.sum(axis=0), fits.stack.space.subspace
        filters = csp.normalized(self._find_filters(fits, covariances), total)
        patterns = csp.patterns_of(filters, total) @ subspace.inverse.T
        signs = csp.peak_signs(patterns)
        self.filters_, self.patterns_ = (
            signs * filters @ subspace.basis,
            signs * patterns,
        )
        self.evals_ = csp.merits(filters, covariances)
        self.covariances_ = subspace.expand(covariances)
        self.covariance_estimators_, self.weights_ = fits.estimators, fits.weights
        self.classes_, self.rank_ = fits.classes, fits.stack.rank
        self._channels, self._centered = trials.channels, fits.stack.space.centered
        self._floor = _POWER_FLOOR * filtered_power(filters, fits.covariances).mean(
            axis=0
        )
        if self._standardizes():
            power = self._power(trials)
            self.mean_ = weighted_mean(power, fits.weights)
            variance = weighted_mean((power - self.mean_) ** 2, fits.weights)
            self.std_ = np.maximum(np.sqrt(variance), self._floor)
        return fits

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

    def _features(self, trials: Trials) -> np.ndarray:
        if self.transform_into == "csp_space":
            return trials.map(lambda batch: self.filters_ @ batch)
        power = self._power(trials)
        if self._standardizes():
            if not hasattr(self, "mean_"):
                raise ValueError("log=False was set after the fit. Fit again.")
            return (power - self.mean_) / self.std_
        return np.log(np.maximum(power, self._floor))

    def _power(self, trials: Trials) -> np.ndarray:
        if trials.has_covariances(self._centered):
            return filtered_power(self.filters_, trials.covariances(self._centered))

        def power(batch: np.ndarray) -> np.ndarray:
            sources = self.filters_ @ batch
            return (
                sources.var(axis=-1) if self._centered else (sources**2).mean(axis=-1)
            )

        return trials.map(power)

    def _findings(self) -> dict[str, str]:
        return describe_fit(self.weights_, self.rank_, self.covariance_estimators_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
