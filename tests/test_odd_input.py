"""Small, degenerate input ends in finite numbers or in an error of our own."""

import traceback
import warnings
from pathlib import Path

import mne
import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import mne_robustcsp as rcsp

PACKAGE = Path(rcsp.__file__).parent


def pick(rng, *options):
    return options[rng.integers(len(options))]


def odd_trials(rng):
    n_classes = pick(rng, 2, 2, 3)
    shape = (
        n_classes * pick(rng, 2, 3, 6) + rng.integers(2),
        pick(rng, 1, 2, 3, 6),
        pick(rng, 2, 3, 5, 16, 40),
    )
    X, y = rng.standard_normal(shape), np.arange(shape[0]) % n_classes
    for _ in range(rng.integers(4)):
        trials = pick(rng, 0, y == 0, slice(None), rng.random(len(y)) < 0.6)
        part = trials, pick(rng, 0, slice(None)), pick(rng, slice(None), slice(1))
        match rng.integers(7):
            case 0:
                X[part] = 0
            case 1:
                X[part] = 3
            case 2:
                X[part] *= pick(rng, 1e-9, 1e-3, 30, 1e6)
            case 3:
                X[part] += 1e4
            case 4:
                X[trials] = X[-1]
            case 5:
                X[trials, 0] = X[trials, -1]
            case 6:
                X = X.round()
    return X * pick(rng, 1, 1, 1e-6, 1e-14, 1e5), y


def as_epochs(X, y):
    names = ["C3", "C4", "Cz", "FC1", "P7", "x"][: X.shape[1]]
    events = np.c_[np.arange(len(y)), 0 * y, y + 1]
    return mne.EpochsArray(
        X, mne.create_info(names, 100.0, "eeg"), events, verbose=False
    )


def any_covariance_estimator(rng):
    options = {
        "beta": pick(rng, "auto", "auto", 0, 0.01, 1),
        "divergence": pick(rng, "gamma", "gamma", "beta"),
        "center": pick(rng, "none", "common", "trial"),
        "init": pick(rng, "robust", "sample", "random"),
        "n_init": pick(rng, 1, 1, 2),
        "select": pick(rng, "objective", "determinant"),
        "max_iter": 15,
        "random_state": 0,
    }
    return pick(
        rng,
        rcsp.WishartMDE(),
        rcsp.WishartMDE(reweight=pick(rng, "auto", True, False), **options),
        rcsp.GaussianMDE(**options),
        rcsp.WishartGaussianMDE(**options),
        rcsp.MCD(pick(rng, None, 0.75, 1)),
        rcsp.SampleCovariance(),
    )


def any_csp(rng):
    options = {
        "n_components": pick(rng, 1, 1, 2),
        "covariance_estimator": any_covariance_estimator(rng),
        "reg": pick(rng, None, None, 0.1, 1, "ledoit_wolf", "oas", "diagonal_fixed"),
        "log": pick(rng, None, False),
        "norm_trace": pick(rng, False, True),
        "rank": pick(rng, None, None, 2),
        "component_order": pick(rng, "auto", "mutual_info"),
    }
    divergence = pick(rng, "kl", "beta", "gamma", "bhattacharyya")
    return pick(
        rng,
        rcsp.RobustCSP(tikhonov=pick(rng, 0, 0.1), **options),
        rcsp.StationaryCSP(chunk_size=pick(rng, 1, 5), **options),
        rcsp.DivergenceCSP(divergence=divergence, max_iter=15, **options),
    )


def results(rng, X, y):
    """Yield what a random estimator or function makes of the trials."""
    later = pick(rng, X, X[:1], X[..., :2], 0 * X, 100 * X)
    schemes = None, "pmean", "pmean-pcov", "mean-pcov", "window"
    match rng.integers(7):
        case 0:
            model = any_covariance_estimator(rng).fit(X, groups=pick(rng, None, y))
            yield from (model.covariance_, model.location_)
        case 1:
            model = any_csp(rng).fit(X, y)
            yield from (model.patterns_, model.evals_, model.transform(later))
        case 2:
            yield rcsp.TrialRepair(verbose=False).fit(X).transform(later)
            yield rcsp.summarize_weights(X, y, any_covariance_estimator(rng))
            return
        case 3:
            shrinkage = pick(rng, None, 0.5, "auto")
            lda = rcsp.AdaptiveLDA(pick(rng, *schemes), shrinkage=shrinkage)
            lda.fit(X[..., 0], y, pick(rng, None, rng.random(len(y)) ** 40))
            lda.partial_fit(later[..., 1], y[: len(later)])
            yield lda.predict_proba(later[..., 0])
            return
        case 4:
            others = [odd_trials(rng) for _ in range(rng.integers(1, 4))]
            prior = rcsp.GroupPrior(band=pick(rng, "auto", (5, 40)), verbose=False)
            prior.fit([as_epochs(*each) for each in others])
            model = prior.aligned_to(as_epochs(X, y))
            yield from (prior.weights_, model.patterns_, model.predict_proba(later))
            model = rcsp.RobustCSPClassifier(prior=prior).fit(as_epochs(X, y))
            yield from (model.prior_weight_, model.predict_proba(later))
        case _:
            model = rcsp.RobustCSPClassifier(
                pick(rng, None, any_csp(rng)),
                adaptation=pick(rng, *schemes, "align", "align"),
                shrinkage=pick(rng, None, 0.5, "auto"),
            ).fit(X, y)
            if rng.random() < 0.3:
                model = model.aligned_to(pick(rng, X, later))
            model.predict_online(later, y[: len(later)])
            yield from (model.patterns_, model.evals_, model.predict_proba(later))
            yield model.score_trials(later)[["trial_weight", "outlier_score"]]
    yield from (model.weights_, model.outlier_scores_)


def check(seed):
    rng = np.random.default_rng(seed)
    X, y = odd_trials(rng)
    before = X.copy(), y.copy()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", ".* encountered in ")  # NumPy's
        try:
            for values in results(rng, X, y):
                assert np.isfinite(np.asarray(values)).all()
        except ValueError as error:
            last = traceback.extract_tb(error.__traceback__)[-1]
            ours = PACKAGE in Path(last.filename).parents and last.line.startswith(
                "raise"
            )
            if type(error) is not ValueError or not ours:
                raise
    assert_array_equal(X, before[0])
    assert_array_equal(y, before[1])


@settings(max_examples=500)
@given(st.integers(0, 10**6))
@example(251)
@example(1453)
@example(2568)
@example(2948)
@example(3731)
@example(3843)
@example(104977)
@example(301644)
@example(304939)
@example(700169)
def test_finite_result_or_our_own_error(seed):
    check(seed)
