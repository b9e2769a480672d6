"""Fit a classifier's model, and hand the result to its public attributes."""

from typing import Any

import numpy as np

from .._checks import check_option
from .._data import (
    CommonPicks,
    Interval,
    Measurements,
    TrialCovariances,
    accepting_nan,
    cropped,
    in_band,
    measure,
    overlaps,
    span_of,
)
from ..spatial_filters import BaseCSP
from ._adaptation import configure_lda
from ._alignment import warn_if_few
from ._calibration import Calibration
from ._default import fit_default, fit_prior_alone
from ._front_end import Fitted
from ._interval import find_interval, usual_interval
from ._lda import AdaptiveLDA, OddsLDA
from ._prior import group_of
from ._single_csp import fit_single_csp


def measure_for(model: Any, X: Any, y: Any) -> Measurements:
    """Take training trials as the options of a classifier or a CSP say."""
    inner, picks, info = getattr(model, "spatial_filter", None), model.picks, model.info
    if inner is not None:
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
        info = info or inner.info
    measurements = measure(X, y, picks=picks, info=info)
    takes_nan = not isinstance(model, BaseCSP) and (inner is None or _repairs(model))
    return accepting_nan(measurements) if takes_nan else measurements


def fit_classifier(model: Any, X: Any, y: Any) -> None:
    """Fit the model that a classifier's options choose."""
    csp, group = model.spatial_filter, group_of(model.prior)
    if csp is not None and group is not None:
        raise ValueError(
            "A prior joins the default model only. Leave out spatial_filter, or "
            "else the prior."
        )
    kind = OddsLDA if csp is None else AdaptiveLDA
    lda = configure_lda(model, kind(shrinkage=model.shrinkage))
    repairs, recorded = _repairs(model), in_band(measure_for(model, X, y), model.band)
    classes = recorded.trials.classes()[0]
    interval = find_interval(recorded, model.interval)
    decoded = cropped(recorded, interval)
    if csp is None:
        fitted = fit_default(recorded, decoded, group, repairs, lda)
    else:
        fitted = fit_single_csp(recorded, decoded, csp, repairs, lda)
    _record(model, fitted, classes, interval)


def align_prior(model: Any, X: Any) -> None:
    """Give a new classifier the model that its prior has for unlabelled trials."""
    group, recorded = (
        model.prior.group_,
        in_band(measure_for(model, X, None), model.band),
    )
    trials, interval = recorded.trials, None
    warn_if_few(len(trials))
    if group.interval is not None and trials.events is not None:
        fits = overlaps(group.interval, trials)
        interval = group.interval if fits else usual_interval(trials)
    judged = group.preparation.judge(TrialCovariances.build(recorded))
    lda = configure_lda(model, OddsLDA(shrinkage=model.shrinkage))
    fitted = fit_prior_alone(judged, cropped(recorded, interval), group, lda)
    _record(model, fitted, np.array(group.labels), interval)
    calibration, model.band_ = model.calibration_, model.bands_[0].copy()
    calibration.conditions = dict(zip(group.labels, group.conditions, strict=True))
    calibration.has_own_labels = False
    calibration.takes_nan = group.preparation.rules is not None
    calibration.tracker.n_seen = float(fitted.weights.sum())


def _repairs(model: Any) -> bool:
    check_option("repair", model.repair, ("auto", True, False))
    return model.spatial_filter is None if model.repair == "auto" else model.repair


def _record(
    model: Any, fitted: Fitted, classes: np.ndarray, interval: Interval | None
) -> None:
    judged, decoded = fitted.judged, fitted.decoded.trials
    recorded, frame = judged.covariances.measurements, judged.covariances.frame
    trials, rate = recorded.trials, recorded.trials.sfreq or 1
    model.channels_, model.rank_ = trials.channels, frame.subspace.rank
    model.classes_, model.spatial_filter_ = classes, fitted.spatial_filter
    model.weights_, model.repaired_weights_ = judged.weights, fitted.weights.copy()
    model.outlier_scores_, model.segments_ = judged.scores, judged.segments
    model.band_ = None
    if fitted.spatial_filter is None or frame.band is not None:
        model.band_ = np.multiply(recorded.pass_band, rate)
    model.interval_ = interval and span_of(decoded)
    model.bands_ = None if fitted.bands is None else fitted.bands * rate
    model.band_weights_, model.prior_weight_ = fitted.band_weights, fitted.prior_weight
    model.lda_ = fitted.lda
    model.calibration_ = Calibration(
        trials.channels,
        frame,
        judged.judge,
        fitted.front_end,
        classes.tolist(),
        trials.conditions,
        trials.has_own_labels,
        decoded.n_times,
        recorded.filtered_spectrum(),
        fitted.temperature,
        fitted.short_window_exponent,
        model.interval_,
        (trials.tmin, trials.n_times),
        trials.nan is not None,
        filter_edges=recorded.filter_edges(),
    )
    model.filters_, model.patterns_, model.evals_, origins = fitted.components
    model.origins_ = origins and [(band * rate, code) for band, code in origins]
