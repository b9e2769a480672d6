"""Probabilities mean what they say, from the default and the classic pipeline."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.base import clone

from mne_robustcsp import RobustCSP, RobustCSPClassifier
from tests.helpers import with_data
from tests.people import (
    HANDS,
    labels,
    newcomer,
    person,
    prior_of_five,
    shuffled,
)

FRONT_ENDS = pytest.mark.parametrize("csp", [None, RobustCSP()], ids=repr)
SEEDS = st.integers(0, 2**16)
FEW = settings(max_examples=4)


@FRONT_ENDS
def test_shuffled_labels_give_about_one_half(csp):
    train, test = newcomer(30, n_channels=16)
    models = [RobustCSPClassifier(csp).fit(shuffled(train, seed)) for seed in range(12)]
    chances = np.array([model.predict_proba(test)[:, 1] for model in models])
    assert np.mean(np.abs(chances - 0.5) < 0.2) > 0.85


@pytest.mark.parametrize("classes", [HANDS, (*HANDS, "foot")], ids=len)
@FRONT_ENDS
def test_confidence_matches_accuracy(csp, classes):
    confidence, correct = [], []
    for seed, effect in enumerate([0.1, 0.15, 0.2, 0.25, 0.3, 0.4]):
        epochs = person(seed, 50, effect=effect, classes=classes)
        train, test = epochs[: 20 * len(classes)], epochs[20 * len(classes) :]
        model = RobustCSPClassifier(csp).fit(train)
        confidence.extend(model.predict_proba(test).max(axis=1))
        correct.extend(model.predict(test) == labels(test))
    for half in np.split(np.argsort(confidence), 2):
        claimed, found = np.take(confidence, half), np.take(correct, half)
        assert claimed.mean() == pytest.approx(found.mean(), abs=0.1)


@FRONT_ENDS
def test_scores_probabilities_and_labels_agree(csp):
    train, test = newcomer()
    model = RobustCSPClassifier(csp).fit(train)
    chances = model.predict_proba(test)
    assert_allclose(chances.sum(axis=1), 1)
    assert_allclose(chances[:, 1], expit(model.decision_function(test)))
    assert_array_equal(model.classes_[chances.argmax(axis=1)], model.predict(test))


def models():
    return [RobustCSPClassifier(), RobustCSPClassifier(prior=prior_of_five())]


def assert_unmoved(model, change, *, test_too=True, atol=1e-6):
    train, test = newcomer(30)
    expected = clone(model).fit(train).predict_proba(test[:20])
    test = change(test[:20]) if test_too else test[:20]
    assert_allclose(model.fit(change(train)).predict_proba(test), expected, atol=atol)


@FEW
@given(st.floats(-9, 9))
def test_the_unit_does_not_matter(exponent):
    for model in models():
        assert_unmoved(model, lambda x: with_data(x, 10**exponent * x.get_data()))


@FEW
@given(SEEDS)
def test_channel_gains_do_not_matter_to_the_own_model(seed):
    gains = np.random.default_rng(seed).lognormal(0, 1, (8, 1))
    assert_unmoved(
        RobustCSPClassifier(), lambda x: with_data(x, gains * x.get_data()), atol=1e-3
    )


@FEW
@given(st.permutations(person(0).ch_names))
def test_the_order_of_channels_does_not_matter(names):
    for model in models():
        assert_unmoved(model, lambda x: x.copy().reorder_channels(names), atol=1e-3)


@FEW
@given(st.permutations(range(30)))
def test_the_order_of_trials_does_not_matter_to_an_alignment(order):
    train, test = newcomer(30)
    for source in (prior_of_five(), RobustCSPClassifier().fit(person(0))):
        first, second = (source.aligned_to(X) for X in (train, train[list(order)]))
        assert_allclose(
            first.predict_proba(test), second.predict_proba(test), atol=1e-6
        )
