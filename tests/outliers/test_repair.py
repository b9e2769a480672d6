"""TrialRepair, against the trials as they were before they were spoiled."""

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from mne_robustcsp import RobustCSPClassifier, TrialRepair, read_model
from mne_robustcsp.simulation import (
    ARTIFACT_KINDS,
    add_artifacts,
    simulate_motor_imagery,
)
from tests.helpers import with_data

KINDS = (*ARTIFACT_KINDS, "bridged")


@pytest.fixture(scope="module")
def clean():
    return simulate_motor_imagery(20, sfreq=160.0, random_state=0)


def errors(found, truth):
    """Return each trial's squared error, as a share of an ordinary trial's energy."""
    found, truth = (
        x if isinstance(x, np.ndarray) else x.get_data() for x in (found, truth)
    )
    return np.square(found - truth).sum((1, 2)) / np.median(
        np.square(truth).sum((1, 2))
    )


def touched(X, repair=None):
    return ((repair or TrialRepair().fit(X)).transform(X) != X).any(axis=(1, 2))


def unfiltered(X, sfreq=160.0):
    rng, times = np.random.default_rng(0), np.arange(X.shape[2]) / sfreq
    offsets, slopes = rng.uniform(-1, 1, (2, X.shape[1], 1))
    hum = np.sin(2 * np.pi * 50 * times + rng.uniform(0, 7, (len(X), 1, 1)))
    return X + 0.05 * offsets + 1e-4 * slopes * times + 3e-4 * (1 + offsets / 2) * hum


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_repaired_and_the_rest_left_alone(clean, kind):
    spoiled = add_artifacts(clean, 0.075, kinds=kind, random_state=0)
    repaired, bad = TrialRepair().fit_transform(spoiled), spoiled.metadata["is_spoiled"]
    assert_array_equal(repaired.metadata["repaired_share"] > 0, bad)
    assert repaired.metadata["repaired_share"].max() < 0.2
    assert_array_equal(repaired.get_data()[~bad], clean.get_data()[~bad])
    left, added = (errors(each, clean)[bad].mean() for each in (repaired, spoiled))
    assert left < min(0.05, added)
    assert "repaired_share" not in spoiled.metadata


@pytest.mark.parametrize("n_artifacts", [1, 3])
def test_no_trial_need_be_clean(clean, n_artifacts):
    spoiled = clean.copy()
    for seed in range(n_artifacts):
        spoiled.metadata = None
        spoiled = add_artifacts(spoiled, 1.0, kinds=KINDS, random_state=seed)
    left = errors(TrialRepair().fit_transform(spoiled), clean)
    assert np.median(left) < 0.03 * n_artifacts


def test_a_dead_channel_becomes_its_regression_on_the_others():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((5, 5)) @ rng.standard_normal((40, 5, 2000))
    X += 0.5 * rng.standard_normal(X.shape)
    samples = np.hstack(X).T
    expected = np.linalg.lstsq(samples[:, 1:], samples[:, 0])[0] @ X[0, 1:]
    X[0, 0] = 0
    repaired = TrialRepair().fit_transform(X)[0]
    assert_allclose(repaired[0], expected, atol=0.1 * expected.std())
    assert_array_equal(repaired[1:], X[0, 1:])


@pytest.mark.parametrize(("n_channels", "rank"), [(3, 3), (32, 31), (306, 70)])
def test_any_cap_and_rank(n_channels, rank):
    rng = np.random.default_rng(0)
    mixing = rng.standard_normal((n_channels, rank)) * np.geomspace(1, 0.1, rank)
    truth = mixing @ rng.standard_normal((24, rank, 200))
    X = truth.copy()
    for trial in X[:12]:
        start, pattern = rng.integers(170), rng.standard_normal((n_channels, 1))
        trial[:, start : start + 30] += 40 * truth.std() * pattern * rng.normal(size=30)
    assert_array_equal(touched(X), np.arange(24) < 12)
    assert np.median(errors(TrialRepair().fit_transform(X), truth)[:12]) < 0.15


def test_offsets_drift_and_hum_stay_and_do_not_matter(clean):
    spoiled = add_artifacts(clean, 0.5, kinds=KINDS[:3], random_state=0)
    trends = unfiltered(0 * clean.get_data())
    repaired = TrialRepair(info=clean.info).fit_transform(spoiled.get_data() + trends)
    left = errors(repaired - trends, clean)
    assert np.median(left[spoiled.metadata["is_spoiled"]]) < 0.05
    assert left[~spoiled.metadata["is_spoiled"]].max() < 1e-15


@pytest.mark.filterwarnings("ignore:.*are NaN")
@pytest.mark.parametrize("channels", [slice(None), slice(3, 4)], ids=["all", "one"])
@pytest.mark.parametrize("loss", ["zeros", "held", "NaN"])
def test_lost_samples(clean, loss, channels):
    trends = unfiltered(0 * clean.get_data())
    X = clean.get_data() + trends
    for trial, start in zip(X, range(10, 410, 10), strict=True):
        value = {"zeros": 0, "held": trial[channels, start - 1, None], "NaN": np.nan}
        trial[channels, start : start + 40] = value[loss]
    repaired = TrialRepair().fit_transform(with_data(clean, X))
    share = 40 / X.shape[2] * np.ones(X.shape[1])[channels].sum() / X.shape[1]
    assert_allclose(repaired.metadata["repaired_share"].median(), share, rtol=0.1)
    assert np.median(errors(repaired.get_data() - trends, clean)) < 3 * share
    y, model = clean.events[:, 2], RobustCSPClassifier(info=clean.info)
    scores = [model.fit(x, y).decision_function(x) for x in (X, clean.get_data())]
    assert np.corrcoef(scores)[0, 1] > 0.9


def test_nan_is_named_and_a_lost_trial_is_lost(clean):
    X = clean.get_data()
    X[4, 2, 7:10], X[9] = np.nan, np.nan
    name = clean.ch_names[2]
    with pytest.warns(RuntimeWarning, match=f"2 of 40.*epoch 4 and channel {name}"):
        repaired = TrialRepair().fit_transform(with_data(clean, X))
    assert np.isfinite(repaired.get_data()).all()
    assert list(np.flatnonzero(repaired.metadata["repaired_share"])) == [4, 9]
    assert repaired.metadata["repaired_share"][9] == 1


@pytest.mark.parametrize("every", [2, 4, 10])
@pytest.mark.parametrize("size", [3, 30, 300])
def test_what_a_task_does_is_no_damage(clean, every, size):
    X, rng = clean.get_data(), np.random.default_rng(0)
    source = size * X.std() * rng.standard_normal(X[::every, :1].shape)
    X[::every] += rng.standard_normal((X.shape[1], 1)) * source
    assert not touched(X).any()


def test_a_class_may_differ_on_one_channel():
    X = np.random.default_rng(0).standard_normal((40, 6, 200))
    for code in range(4):
        X[code::4, code] *= 20
    assert not touched(X).any()


def test_an_electrode_that_is_loose_now_and_then_is_damage(clean):
    X = clean.get_data()
    X[::4, 5] += (
        10 * X.std() * np.random.default_rng(0).standard_normal(X[::4, 5].shape)
    )
    assert_array_equal(touched(X), np.arange(40) % 4 == 0)


@pytest.mark.parametrize("start", [10, 20, 30])
def test_a_lasting_change_is_no_damage(clean, start):
    X = clean.get_data()
    X[start:] *= 3 * np.random.default_rng(0).uniform(0.5, 2, (X.shape[1], 1))
    assert touched(X).mean() < 0.1


@pytest.mark.parametrize("gain", [0.05, 20])
def test_a_louder_or_quieter_day_is_no_damage(clean, gain):
    X = clean.get_data()
    assert not touched(gain * X[20:], TrialRepair().fit(X[:20])).any()


@settings(max_examples=5)
@given(st.integers(0, 2**16))
def test_units_gains_and_order_change_nothing(clean, seed):
    rng, X = (
        np.random.default_rng(seed),
        add_artifacts(clean, 0.7, random_state=0).get_data(),
    )
    gains, order = 10 ** rng.uniform(-6, 6, (X.shape[1], 1)), rng.permutation(len(X))
    repair = TrialRepair().fit((gains * X)[order])
    assert (
        errors(
            repair.transform(gains * X) / gains, TrialRepair().fit_transform(X)
        ).max()
        < 1e-3
    )


def test_each_trial_on_its_own_and_of_the_kind_given(clean, tmp_path):
    spoiled = add_artifacts(clean, 0.5, random_state=0)
    repair = TrialRepair(picks=clean.ch_names[1:]).fit(spoiled)
    X, expected = spoiled.get_data(), repair.transform(spoiled).get_data()
    assert_array_equal(expected[:, 0], X[:, 0])
    assert_allclose([repair.transform(x[None])[0] for x in X], expected, atol=1e-15)
    assert repair.transform(X.astype("f4")).dtype == "f4"
    shuffled = spoiled.copy().reorder_channels(clean.ch_names[::-1])
    (found,) = repair.transform([shuffled])
    assert_allclose(found.get_data()[:, ::-1], expected, atol=1e-15)
    repair.save(tmp_path / "repair.h5")
    assert_array_equal(read_model(tmp_path / "repair.h5").transform(X), expected)


@pytest.mark.parametrize("as_array", [True, False])
def test_it_saves_the_csp_of_mne(as_array):
    epochs = simulate_motor_imagery(30, n_channels=16, effect=0.6, random_state=0)
    spoiled, y = add_artifacts(epochs, 0.8, random_state=0), epochs.events[:, 2]
    steps = mne.decoding.CSP(4, reg=1e-3), LinearDiscriminantAnalysis()
    X = spoiled.get_data() if as_array else spoiled
    with mne.use_log_level("error"):
        plain = cross_val_score(make_pipeline(*steps), spoiled.get_data(), y, cv=3)
        found = cross_val_score(make_pipeline(TrialRepair(), *steps), X, y, cv=3)
    assert found.mean() > max(0.85, plain.mean() + 0.15)
