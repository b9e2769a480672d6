"""Verdicts and repair on EEG in any band, with or without a baseline."""

import re

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from mne_robustcsp import (
    RobustCSPClassifier,
    TrialRepair,
    add_trial_weights,
    read_model,
)
from mne_robustcsp._data import flattening, read_trials
from tests.helpers import with_data
from tests.wideband import around, cut, energy, recording

BANDS = [(1, 40), (0.1, 30), (0.5, 8), None]


def flags(epochs, **options):
    return add_trial_weights(epochs.copy(), **options).metadata["is_outlier"].to_numpy()


def with_eyes(band, kind):
    epochs = cut(recording(band=band, eyes=kind))
    return epochs, np.arange(len(epochs)) % 10 == 3


@pytest.mark.parametrize("exponent", [1, 2])
@pytest.mark.parametrize("band", BANDS)
def test_clean_eeg_and_its_response_are_left_alone(band, exponent):
    epochs = cut(recording(band=band, exponent=exponent), 1.0)
    wave = np.exp(-np.square((epochs.times - 0.4) / 0.1))
    data = epochs.get_data() + 1e-5 * np.outer(around(epochs.info, "Pz", 0.06), wave)
    epochs = with_data(epochs, data).apply_baseline((0, 0.1))
    assert flags(epochs).mean() < 0.02
    assert_array_equal(
        TrialRepair().fit_transform(epochs).get_data(), epochs.get_data()
    )


def test_slow_signals_are_left_alone():
    rng = np.random.default_rng(0)
    data = rng.normal(size=(12, 12)) @ rng.normal(size=(12, 9000)).cumsum(axis=1)
    raw = mne.io.RawArray(1e-7 * data, mne.create_info(12, 10.0, "hbo"))
    raw.filter(0.01, 0.4, method="iir")
    for each in raw, cut(raw, 15.0):
        change = TrialRepair().fit_transform(each).get_data() - each.get_data()
        assert energy(change) < 0.01 * energy(each.get_data())


@pytest.mark.parametrize("kind", ["blink", "glance"])
@pytest.mark.parametrize("band", [(1, 40), (0.1, 30), (0.3, 20), None])
def test_eye_movements_are_flagged_and_repaired(band, kind):
    clean = cut(recording(band=band))
    spoiled, is_bad = with_eyes(band, kind)
    found = flags(spoiled)
    assert found[is_bad].all()
    assert found.sum() < 9  # a high-pass spreads them into the next trial
    before, after = spoiled.get_data(), TrialRepair().fit_transform(spoiled).get_data()
    added, left = ((x - clean.get_data())[is_bad] for x in (before, after))
    assert energy(left) < 0.15 * energy(added)
    assert (after != before).any(axis=(1, 2)).sum() < 9


@settings(max_examples=5)
@given(st.integers(1, 100))
def test_a_baseline_changes_no_score(n_samples):
    epochs, _ = with_eyes((0.1, 30), "glance")
    data = epochs.get_data()
    moved = with_data(epochs, data - data[..., :n_samples].mean(-1, keepdims=True))
    first, second = (add_trial_weights(x).metadata for x in (epochs, moved))
    assert_array_equal(first["is_outlier"], second["is_outlier"])
    assert_allclose(first["trial_weight"], second["trial_weight"], atol=0.05)


def test_the_count_of_independent_samples_gives_the_spread_of_variances():
    """The variance of n independent Gaussian samples has a relative variance of 2/n."""
    X = lfilter([1], [1, -0.95], np.random.default_rng(0).normal(size=(400, 8, 300)))
    band, density = flattening(read_trials(X))
    variances = np.square(band.limit(X)).mean(axis=-1)
    count = 2 * variances.mean() ** 2 / variances.var()
    assert 300 * density == pytest.approx(count, rel=0.1)
    assert count > 5 * 2 * X.var(-1).mean() ** 2 / X.var(-1).var()


@pytest.mark.parametrize("band", BANDS[:2])
def test_a_dead_channel_gets_its_slow_waves_back(band):
    epochs = cut(recording(band=band), 1.0).apply_baseline((0, 0.1))
    dead = epochs.copy().apply_function(lambda x: 0 * x, "Cz")
    rebuilt = TrialRepair().fit(epochs).transform(dead).get_data("Cz")
    assert energy(rebuilt - epochs.get_data("Cz")) < 0.7 * energy(epochs.get_data("Cz"))


def test_the_classifier_weighs_by_the_band_that_it_decodes():
    epochs, is_bad = with_eyes(None, "blink")
    model = RobustCSPClassifier().fit(epochs, np.arange(len(epochs)) % 2)
    assert model.weights_[is_bad].min() > 0.5
    assert not flags(epochs, band=(8, 30)).any()


def test_the_log_names_the_band():
    epochs = cut(recording(40))
    with mne.utils.catch_logging() as log:
        add_trial_weights(epochs, verbose=True)
        TrialRepair(verbose=True).fit(epochs)
    verdicts, repair = log.getvalue().splitlines()
    assert " in 0.75-4" in verdicts
    assert re.search(r"band: [01]\.?\d*-[34]\d", repair)


def test_later_data_with_another_filter_give_a_warning():
    repair = TrialRepair().fit(recording(40))
    with pytest.warns(RuntimeWarning, match="not filtered as"):
        repair.transform(recording(20, None))


def test_a_saved_model_answers_alike_on_other_lengths(tmp_path):
    epochs, _ = with_eyes((1, 40), "blink")
    short, y = epochs.copy().crop(0.2, 1.6), np.arange(len(epochs)) % 2
    models = TrialRepair().fit(epochs), RobustCSPClassifier().fit(epochs, y)
    for index, model in enumerate(models):
        model.save(tmp_path / f"{index}.h5")
    repair, classifier = (read_model(tmp_path / f"{index}.h5") for index in (0, 1))
    assert repair.get_repair_log(short).equals(models[0].get_repair_log(short))
    assert set(repair.get_repair_log(short)["epoch"]) == set(range(3, 60, 10))
    assert classifier.score_trials(short).equals(models[1].score_trials(short))
    assert classifier.score_trials(short)["is_outlier"].sum() == 6
