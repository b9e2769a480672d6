"""Which part of an epoch is decoded."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from mne_robustcsp import GroupPrior, RobustCSP, RobustCSPClassifier, add_trial_weights
from mne_robustcsp.online import OnlineDecoder
from mne_robustcsp.simulation import simulate_motor_imagery


def cut(tmin, tmax, task=(0, 4), rebound=False, seed=0):
    """Return Epochs whose classes differ only in the task, or in reverse after it."""
    options = {"n_channels": 8, "duration": tmax - tmin, "effect": 0.5}
    epochs = simulate_motor_imagery(30, random_state=seed, **options)
    X, y, times = (
        epochs.get_data(),
        epochs.events[:, 2],
        epochs.times - epochs.tmin + tmin,
    )
    source, other = X.copy(), np.arange(60)
    other[y == 1], other[y == 2] = np.flatnonzero(y == 2), np.flatnonzero(y == 1)
    by_class = np.argsort(y, kind="stable")
    mixed = np.empty(60, int)
    mixed[by_class] = by_class.reshape(2, 30).T.ravel()  # half of each class
    outside = (times < task[0]) | (times > task[1])
    X[..., outside] = source[mixed][..., outside]
    if rebound:
        X[..., times > task[1]] = source[other][..., times > task[1]]
    return mne.EpochsArray(X, epochs.info, epochs.events, tmin, epochs.event_id)


@pytest.mark.parametrize(
    ("span", "task", "expected"),
    [
        ((-1, 4), (0, 4), (0, 4)),
        ((-0.2, 3), (0, 3), (0, 3)),
        ((-2, 6), (0, 4), (0, 4)),
        ((0.5, 3.5), (0, 4), (0.5, 3.5)),
        ((-3, 0), (-3, 0), (-3, 0)),
        ((-2, 2), (-2, 0), (-2, 0)),
        ((0, 7), (4, 7), (4, 7)),
        ((0, 10), (0, 10), (0, 10)),
    ],
)
def test_auto_finds_the_task(span, task, expected):
    model = RobustCSPClassifier().fit(cut(*span, task, rebound=span[1] == 6))
    assert_allclose(model.interval_, expected, atol=0.02)


@pytest.mark.parametrize("csp", [None, RobustCSP(2)], ids=["default", "classic"])
def test_the_fit_is_that_of_the_interval_but_the_verdicts_are_whole(csp):
    wide = cut(-2, 6, rebound=True)
    tight = wide.copy().crop(0, 4)
    model, expected = (RobustCSPClassifier(csp).fit(each) for each in (wide, tight))
    scores = model.decision_function(wide)
    assert np.corrcoef(scores, expected.decision_function(tight))[0, 1] > 0.97
    for later in tight, wide.copy().crop(-1, 5), wide.get_data(), tight.get_data():
        assert_allclose(model.decision_function(later), scores, atol=1e-9)
    wide.get_data(copy=False)[3, 0, :100] *= 100
    assert model.score_trials(wide)["is_outlier"][3]
    model.fit(wide)
    assert_allclose(model.weights_, add_trial_weights(wide).metadata["trial_weight"])
    assert model.weights_[3] < 0.01 < 0.5 < model.repaired_weights_[3]


def test_given_intervals():
    epochs = cut(-1, 4)
    y = epochs.events[:, 2]
    assert RobustCSPClassifier(interval=None).fit(epochs).interval_ is None
    assert (
        RobustCSPClassifier(info=epochs.info).fit(epochs.get_data(), y).interval_
        is None
    )
    model = RobustCSPClassifier(interval=(None, 1)).fit(epochs)
    assert_allclose(model.interval_, (-1, 1))
    as_array = RobustCSPClassifier(interval=(0, 2), info=epochs.info)
    as_array.fit(epochs.get_data(), y)
    assert_allclose(
        as_array.decision_function(epochs.get_data()), model.decision_function(epochs)
    )
    with pytest.warns(RuntimeWarning, match="run from 2 to .* decodes -1 to 1 s"):
        model.predict(epochs.copy().crop(2))


@pytest.mark.parametrize("interval", [(2, 1), (0, 9), (-3, 1), "all", 4, (0, 1, 2)])
def test_a_wrong_interval_is_refused(interval):
    with pytest.raises(ValueError, match="interval="):
        RobustCSPClassifier(interval=interval).fit(cut(-1, 4))


def test_streams_and_priors_follow():
    wide = cut(-2, 6, rebound=True)
    decoder = OnlineDecoder(RobustCSPClassifier().fit(wide), wide.info, step=1.0)
    assert decoder.push(wide.get_data()[0])["time"].iloc[0] == pytest.approx(
        4, abs=0.02
    )
    prior = GroupPrior().fit(cut(-2, 6, rebound=True, seed=seed) for seed in (1, 2, 3))
    assert_allclose(prior.aligned_to(wide).interval_, (0, 4), atol=0.02)


def test_each_item_of_a_list_is_cut_on_its_own_time_axis():
    items = [cut(-2, 2, seed=1), cut(-1, 3, seed=2)]
    model = RobustCSPClassifier(band=(8, 30), interval=(0, 1.5)).fit(items)
    alone = np.concatenate([model.decision_function(each) for each in items])
    assert_allclose(model.decision_function(items), alone, atol=1e-6)
    cropped = [each.copy().crop(0, 1.5) for each in items]
    expected = clone(model).fit(cropped).decision_function(cropped)
    assert np.corrcoef(alone, expected)[0, 1] > 0.99


@pytest.mark.parametrize("csp", [None, RobustCSP(4)], ids=["default", "classic"])
def test_items_that_cover_different_parts_get_their_own_answers(csp):
    model = RobustCSPClassifier(csp).fit(cut(-1, 4))
    items = [cut(-1, 3, seed=1)[:5], cut(-0.5, 3.5, seed=2)[:5], cut(-1, 3, seed=3)[:2]]
    alone = np.concatenate([model.decision_function(each) for each in items])
    assert_allclose(model.decision_function(items), alone, atol=1e-6)
