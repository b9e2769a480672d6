import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import (
    GridSearchCV,
    LeaveOneGroupOut,
    ShuffleSplit,
    cross_val_predict,
)
from sklearn.pipeline import make_pipeline

from mne_robustcsp import (
    DivergenceCSP,
    RobustCSP,
    RobustCSPClassifier,
    StationaryCSP,
    WishartMDE,
)
from mne_robustcsp._data import _trials
from mne_robustcsp.model_selection import CSPSearchCV
from mne_robustcsp.simulation import simulate_motor_imagery
from tests.helpers import unloaded

GRID = {
    "spatial_filter__penalty": [0, 1],
    "spatial_filter__chunk_size": [1, 4],
    "spatial_filter__covariance_estimator": ["sample", "wmde"],
}


def test_equals_grid_search_but_computes_covariances_once(spoiled, monkeypatch):
    model, y = RobustCSPClassifier(StationaryCSP()), spoiled.events[:, 2]
    options = {
        "cv": ShuffleSplit(2, test_size=0.3, random_state=0),
        "scoring": "neg_log_loss",
    }
    peer = GridSearchCV(model, GRID, return_train_score=True, **options).fit(spoiled, y)
    calls, scatter = [], _trials._compute_moments
    monkeypatch.setattr(
        _trials, "_compute_moments", lambda *a: calls.append(1) or scatter(*a)
    )
    ours = CSPSearchCV(model, GRID, return_train_score=True, **options).fit(spoiled)
    assert len(calls) == 1
    assert set(ours.cv_results_) == set(peer.cv_results_)
    ours_in_order, peers_in_order = (
        [key for key in search.cv_results_ if "_test_" in key or "_train_" in key]
        for search in (ours, peer)
    )
    assert ours_in_order == peers_in_order
    for key in ("split0_test_score", "mean_test_score", "mean_train_score"):
        assert_allclose(ours.cv_results_[key], peer.cv_results_[key], atol=1e-8)
    assert ours.best_score_ == pytest.approx(peer.best_score_)
    assert_allclose(ours.predict_proba(spoiled), peer.predict_proba(spoiled), atol=1e-8)
    assert ours.score(spoiled, y) == pytest.approx(peer.score(spoiled, y))


@pytest.mark.parametrize(
    ("estimator", "name", "count", "ends"),
    [
        (RobustCSP(2), "covariance_estimator__beta", 15, (2**-15, 2**-8)),
        (
            RobustCSP(2, covariance_estimator="gmde"),
            "covariance_estimator__beta",
            16,
            (2**-15, 1),
        ),
        (
            RobustCSP(2, covariance_estimator="mcd"),
            "covariance_estimator__support_fraction",
            11,
            (1, 0.5),
        ),
        (StationaryCSP(2), "penalty", 52, (0, 10)),
        (DivergenceCSP(2), "beta", 15, (0, 5)),
        (DivergenceCSP(2, divergence="bhattacharyya"), "beta", 2, (0, 1)),
        (
            RobustCSPClassifier(),
            "spatial_filter__covariance_estimator__beta",
            15,
            (2**-15, 2**-8),
        ),
        (
            make_pipeline(StationaryCSP(2), LogisticRegression()),
            "stationarycsp__penalty",
            52,
            (0, 10),
        ),
    ],
    ids=lambda value: type(value).__name__,
)
def test_published_grid_and_ties(estimator, name, count, ends):
    epochs = simulate_motor_imagery(5, n_channels=6, duration=0.5, random_state=0)
    before = repr(estimator)
    cv = [(np.arange(10), np.arange(10))]
    search = CSPSearchCV(estimator, cv=cv, scoring=lambda *_: 0.5).fit(epochs)
    values = search.cv_results_[f"param_{name}"]
    assert len(values) == count
    assert {min(values), max(values)} == set(ends)
    assert search.best_params_[name] == ends[0]
    assert repr(estimator) == before


def test_tie_ignores_the_order_of_the_grid(epochs):
    grid = {"covariance_estimator": ["wmde", "sample"], "tikhonov": [0.1, 0]}
    search = CSPSearchCV(RobustCSP(), grid, cv=2, scoring=lambda *_: 1).fit(epochs)
    assert search.best_params_ == {"covariance_estimator": "sample", "tikhonov": 0}


def test_survives_a_candidate_that_cannot_be_fitted(epochs):
    with pytest.warns(FitFailedWarning, match="1 of 2 candidates.*rank 12"):
        search = CSPSearchCV(RobustCSP(), {"n_components": [99, 2]}).fit(epochs)
    assert np.isnan(search.cv_results_["mean_test_score"][0])
    assert len(search.best_estimator_.filters_) == 2
    with pytest.raises(ValueError, match="1 of 1 candidates"):
        CSPSearchCV(RobustCSP(), {"n_components": [99]}).fit(epochs)


def test_bad_arguments(epochs):
    with pytest.raises(ValueError, match="Pass an instance"):
        CSPSearchCV(RobustCSP(), {"covariance_estimator__beta": [0]}).fit(epochs)
    with pytest.raises(ValueError, match="cannot vary picks"):
        grid = {"spatial_filter": [RobustCSP(1, picks=[name]) for name in ("C3", "C4")]}
        CSPSearchCV(RobustCSPClassifier(), grid).fit(epochs)
    with pytest.raises(TypeError, match="Use GridSearchCV"):
        CSPSearchCV(LogisticRegression(), {"C": [1]}).fit(epochs)


def test_groups_and_unloaded_epochs(epochs):
    search = CSPSearchCV(RobustCSP(), {"n_components": [2, 4]}, LeaveOneGroupOut())
    search.fit(unloaded(epochs, [0]), groups=np.arange(40) // 10)
    assert search.n_splits_ == 4
    assert len(search.best_estimator_.weights_) == 39


def test_can_be_cross_validated(epochs):
    csp = RobustCSP(2, covariance_estimator=WishartMDE())
    search = CSPSearchCV(csp, {"covariance_estimator__beta": [0, 0.001]}, cv=2)
    y = epochs.events[:, 2]
    assert np.mean(cross_val_predict(search, epochs, y, cv=3) == y) > 0.85


def test_progress_bar(epochs, capsys):
    search = CSPSearchCV(RobustCSP(), {"n_components": [2, 4]}, cv=2)
    search.fit(epochs)
    assert not capsys.readouterr().err
    search.set_params(verbose=True).fit(epochs)
    assert "2/2" in capsys.readouterr().err
