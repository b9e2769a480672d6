"""Following a person to another day without labels: at once, or trial by trial."""

from copy import deepcopy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from mne_robustcsp import GroupPrior, RobustCSP, RobustCSPClassifier, read_model
from mne_robustcsp.simulation import add_artifacts, simulate_motor_imagery
from tests.helpers import with_data
from tests.people import (
    another_day,
    labels,
    person,
    prior_of_five,
    relabelled,
    swapped,
)


@pytest.fixture(scope="module")
def days():
    """The calibration, more trials of that day, and trials of another."""
    epochs = person(100, 80)
    return epochs[:40], epochs[40:80], another_day(epochs[80:])


@pytest.fixture(scope="module", params=["default", "classic", "prior", "prior alone"])
def fitted(request, days):
    if request.param == "prior alone":
        return prior_of_five().aligned_to(days[0]).set_params(adaptation="align")
    options = {
        "classic": {"spatial_filter": RobustCSP(4)},
        "prior": {"prior": prior_of_five()},
    }.get(request.param, {})
    return RobustCSPClassifier(adaptation="align", **options).fit(days[0])


@pytest.fixture
def model(fitted):
    return deepcopy(fitted)


def flagged(model, epochs):
    return model.score_trials(epochs)["is_outlier"].mean()


def test_aligned_to_restores_answers_and_verdicts(model, days):
    first, rest = days[2][:30], days[2][30:]
    before = model.decision_function(rest)
    aligned = model.aligned_to(first)
    assert model.score(rest) < 0.7 < 0.8 < aligned.score(rest)
    assert flagged(aligned, rest) < 0.1 < 0.5 < flagged(model, rest)
    assert_array_equal(model.decision_function(rest), before)
    aligned.predict_online(rest[:5])
    assert_array_equal(model.decision_function(rest), before)


def test_aligned_to_reads_no_events(model, days):
    first, rest = days[2][:20], days[2][60:]
    expected = model.aligned_to(first).decision_function(rest)
    one_class = relabelled(first, np.full(20, 9), {"cue": 9})
    for X in (swapped(first), one_class, first.get_data()):
        assert_allclose(model.aligned_to(X).decision_function(rest), expected)


def test_aligned_to_weighs_bad_trials_out(model, days):
    spoiled, rest = add_artifacts(days[2][:30], random_state=0), days[2][30:]
    aligned = model.aligned_to(spoiled)
    assert aligned.score(rest) > 0.8
    verdicts = aligned.score_trials(spoiled)["is_outlier"].to_numpy()
    assert verdicts[spoiled.metadata["is_spoiled"]].mean() > 0.8


def test_aligned_to_assumes_equally_frequent_classes(model, days):
    """Aligned to one class, the model finds it to be what lies between the two."""
    left = days[1]["left_hand"]
    assert model.score(left) > 0.8
    assert 0.25 < model.aligned_to(left).score(left) < 0.75


def test_align_recovers_after_a_lasting_change(model, days):
    new, rest = days[2][:50], days[2][50:]
    model.predict_online(days[1][:10])
    correct = model.predict_online(new) == labels(new)
    assert correct[15:].mean() > 0.8
    assert flagged(model, rest) < 0.1
    assert flagged(model, add_artifacts(rest, 1.0, random_state=0)) > 0.7


def test_align_uses_earlier_trials_only_however_they_are_batched(model, days):
    X = np.concatenate([days[1].get_data()[:6], days[2].get_data()[:44]])
    whole, in_parts, expected = deepcopy(model), deepcopy(model), []
    for trial in X[:, None]:
        expected.append(model.predict(trial)[0])
        model.partial_fit(trial)
    assert whole.predict_online(X).tolist() == expected
    parts = [in_parts.predict_online(part) for part in np.split(X, [1, 9, 14])]
    assert np.concatenate(parts).tolist() == expected
    probe = days[2][60:]
    for other in (whole, in_parts):
        assert_allclose(
            other.decision_function(probe), model.decision_function(probe), atol=1e-8
        )


def test_align_reads_no_events(model, days):
    other, new = deepcopy(model), days[2][:15]
    assert_array_equal(model.predict_online(new), other.predict_online(swapped(new)))
    assert_array_equal(model.decision_function(new), other.decision_function(new))


def test_a_bout_of_artefacts_is_no_lasting_change(model, days):
    before = model.decision_function(days[1])
    model.predict_online(add_artifacts(days[1][:12], 1.0, random_state=0))
    assert_allclose(model.decision_function(days[1]), before, atol=0.1 * before.std())
    assert flagged(model, days[1]) < 0.1


def test_align_goes_on_after_saving_in_the_middle_of_a_change(model, days, tmp_path):
    model.predict_online(days[2][:4])
    model.save(tmp_path / "model.h5")
    read, new, rest = read_model(tmp_path / "model.h5"), days[2][4:20], days[2][60:]
    assert_array_equal(read.predict_online(new), model.predict_online(new))
    assert_allclose(read.decision_function(rest), model.decision_function(rest))
    assert flagged(read, rest) < 0.3


def test_a_refused_trial_leaves_the_model_as_it_was(model, days):
    before, X = model.decision_function(days[1]), days[2].get_data()[:12]
    X[11, 0, 0] = np.inf
    with pytest.raises(ValueError, match="Epoch 11 has infinity"):
        model.predict_online(X)
    assert_array_equal(model.decision_function(days[1]), before)


def test_align_follows_slow_drift():
    epochs = person(101, 70, drift=1.5)
    model = RobustCSPClassifier(adaptation="align").fit(epochs[:30])
    later = epochs[30:]
    fixed = model.predict(later) == labels(later)
    following = model.predict_online(later) == labels(later)
    assert following[-50:].mean() > fixed[-50:].mean() + 0.1


def test_refusals(days):
    with pytest.raises(NotFittedError):
        RobustCSPClassifier().aligned_to(days[2])
    model = RobustCSPClassifier().fit(days[0])
    with pytest.raises(ValueError, match="C3"):
        model.aligned_to(days[2].copy().drop_channels("C3"))
    with pytest.raises(ValueError, match="flat in every trial"):
        model.aligned_to(with_data(days[2], 0 * days[2].get_data()))
    with pytest.warns(RuntimeWarning, match=r"so few trials \(2\)"):
        model.aligned_to(days[2][:2])


def test_aligning_on_a_dead_channel_warns():
    epochs = simulate_motor_imagery(20, n_channels=8, random_state=0)
    later = epochs[20:].apply_function(lambda x: 0 * x, picks="C3")
    with pytest.warns(RuntimeWarning, match="flat in C3"):
        RobustCSPClassifier().fit(epochs[:20]).aligned_to(later)


@pytest.mark.parametrize(
    ("event_id", "message"),
    [
        ({"left": 2, "right": 1}, "answer with the prior's codes"),
        ({"left_hand": 1, "right_hand": 2}, "predict the others too"),
    ],
)
def test_a_prior_warns_if_its_answers_would_be_misread(event_id, message):
    classes = ("left_hand", "right_hand", "foot")
    others = simulate_motor_imagery(10, classes=classes, n_channels=8, random_state=0)
    epochs = simulate_motor_imagery(10, n_channels=8, random_state=1)
    epochs.event_id = event_id
    with pytest.warns(RuntimeWarning, match=message):
        GroupPrior().fit([others]).aligned_to(epochs)
