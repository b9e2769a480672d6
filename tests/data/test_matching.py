"""Later trials are matched to the channels of the fit; what else differs is named."""

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mne_robustcsp import (
    RobustCSP,
    RobustCSPClassifier,
    add_trial_weights,
    read_model,
)
from mne_robustcsp._data import Electrodes, montage_1005, pick_channels
from mne_robustcsp.simulation import simulate_motor_imagery
from tests.online.streams import cut, record

MODELS = {
    "default": RobustCSPClassifier,
    "classic": lambda **options: RobustCSPClassifier(RobustCSP(2), **options),
    "csp": lambda **options: RobustCSP(2, **options),
}
every_model = pytest.mark.parametrize("build", MODELS.values(), ids=MODELS)


def answers(model, X):
    return getattr(model, "decision_function", getattr(model, "transform", None))(X)


def trials(n_channels=12, **options):
    return simulate_motor_imagery(12, n_channels=n_channels, random_state=3, **options)


def cap(montage):
    if isinstance(montage, str):
        montage = mne.channels.make_standard_montage(montage)
    info = mne.create_info(montage.ch_names, 100, "eeg").set_montage(montage)
    return pick_channels([info], None).cap


def unplaced(names):
    return Electrodes(names, np.full((len(names), 3), np.nan))


def partners(own, other):
    rows = own.find_in(other)
    return {n: other.names[r] for n, r in zip(own.names, rows, strict=True) if r >= 0}


# Channels.


@pytest.mark.parametrize("kind", ["biosemi16", "biosemi64"])
def test_templates_that_differ_a_little_meet_by_name(kind):
    own = cap(kind)
    assert partners(own, cap(montage_1005())) == {name: name for name in own.names}


def test_a_biosemi_128_meets_by_position():
    found = partners(cap("biosemi64"), cap("biosemi128"))
    expected = {"Cz": "A1", "C3": "D19", "C4": "B22", "Pz": "A19", "Fz": "C21"}
    assert expected.items() <= found.items()
    assert not partners(unplaced(["C3", "C4"]), unplaced(cap("biosemi128").names))


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.permutations(range(32)), st.floats(0.8, 1.2))
def test_places_are_found_in_any_order_on_any_head(order, size):
    own = cap("biosemi32")
    other = Electrodes([f"E{row}" for row in range(32)], size * own.positions[order])
    assert_array_equal(other.find_in(own), order)


def test_names_as_files_have_them():
    found = partners(
        unplaced(["C3..", "EEG C4-Ref", "EEG-Cz", "T5", "Fz-Cz", "t3-LE"]),
        unplaced(["T7", "P7", "Fz", "Cz", "C4", "C3"]),
    )
    assert list(found.values()) == ["C3", "C4", "Cz", "P7", "T7"]


@every_model
def test_later_channels_are_found_by_plain_name_or_by_position(build):
    epochs = trials()
    model = build().fit(epochs)
    decorated = epochs.copy().rename_channels("EEG {}-Ref".format).set_montage(None)
    numbered = epochs.copy().rename_channels(lambda n: f"E{epochs.ch_names.index(n)}")
    for later in (decorated, numbered.reorder_channels(numbered.ch_names[::-1])):
        assert_allclose(answers(model, later), answers(model, epochs))
    with pytest.warns(RuntimeWarning, match="do not lie where"):
        found = answers(model, epochs.copy().rename_channels({"C3": "C4", "C4": "C3"}))
    assert_allclose(found, answers(model, epochs))


# Reference and filter.


@every_model
@pytest.mark.parametrize("own", ["average", ["Cz"], ["Fz", "Pz"]])
@pytest.mark.parametrize("other", [None, "average", ["C3"]])
def test_later_trials_are_never_referenced_anew(build, own, other, tmp_path):
    epochs = trials()
    right = epochs.copy().set_eeg_reference(own)
    build(picks=epochs.ch_names[2:]).fit(right).save(tmp_path / "model.h5")
    model = read_model(tmp_path / "model.h5")
    later = epochs.set_eeg_reference(other) if other else epochs
    expected = answers(model, later.get_data())
    if own == other:
        assert_array_equal(answers(model, later), expected)
    else:
        with pytest.warns(RuntimeWarning, match="another reference.*set_eeg_reference"):
            assert_array_equal(answers(model, later), expected)
    assert_allclose(
        answers(model, later.set_eeg_reference(own)), answers(model, right), atol=1e-7
    )


@pytest.mark.parametrize("reference", ["average", ["Cz"], ["Fz", "Pz"]])
@pytest.mark.parametrize("gain", [0, np.nan, 30])
@pytest.mark.filterwarnings("ignore:.*samples are NaN")
def test_a_faulty_channel_is_no_change_of_reference(reference, gain):
    epochs = trials(19, effect=0.8).set_eeg_reference(reference)
    model = RobustCSPClassifier().fit(epochs)
    epochs.get_data(copy=False)[:, epochs.ch_names.index("F3")] *= gain
    found = model.predict_proba(epochs)
    assert_array_equal(found, model.predict_proba(epochs.get_data()))
    assert model.score(epochs) > 0.9
    one_by_one = [model.predict_proba(epochs[trial])[0] for trial in range(6)]
    assert_allclose(one_by_one, found[:6], atol=1e-9)


@every_model
def test_a_reference_whose_channels_are_gone_is_named(build):
    epochs = trials()
    with pytest.warns(RuntimeWarning, match="reference Cz.*amplifier's reference"):
        answers(build().fit(epochs), epochs.copy().set_eeg_reference(["Cz"]))
    linked = epochs.copy().set_eeg_reference(["Fz", "Pz"]).drop_channels(["Fz", "Pz"])
    model = build().fit(linked)
    for later in (epochs, epochs.copy().pick(linked.ch_names).set_eeg_reference()):
        with pytest.warns(RuntimeWarning, match="another reference"):
            answers(model, later)


def test_picking_after_the_same_reference_is_no_difference():
    whole = trials().set_eeg_reference()
    picked = whole.copy().pick(whole.ch_names[:6])
    for model in (RobustCSP(2).fit(picked), RobustCSP(2, picks=range(6)).fit(whole)):
        assert_allclose(model.transform(whole), model.transform(picked))


def test_a_new_projector_is_named():
    epochs = trials()
    model = RobustCSP(2).fit(epochs)
    epochs.add_proj(mne.compute_proj_epochs(epochs, n_eeg=1)).apply_proj()
    with pytest.warns(RuntimeWarning, match="projectors"):
        model.transform(epochs)


@every_model
@pytest.mark.parametrize("band", [None, (1, 40), (8, 12), (15, 25), (20, 45)])
def test_another_filter_is_named(build, band):
    first, second = record(6, n_runs=2)
    model = build().fit(cut(first.filter(8, 30)))
    alike = cut(second.copy().filter(7, 32, method="iir"))
    for X in (alike, alike[:1], alike.get_data()[..., :60]):
        answers(model, X)
    later = cut(second.filter(*band) if band else second).apply_baseline((None, None))
    with pytest.warns(RuntimeWarning, match="not filtered as those of the fit"):
        answers(model, later)
    if band is None:
        with pytest.warns(RuntimeWarning, match="not filtered as those of the fit"):
            answers(model, later.get_data())


def test_a_filter_that_removes_the_decoded_band_is_named():
    first, second = record(6, n_runs=2)
    model = RobustCSPClassifier().fit(cut(first))
    model.predict(cut(second.copy().filter(8, 30)))
    with pytest.warns(RuntimeWarning, match="hold 1-8 Hz.*7-35 Hz"):
        model.predict(cut(second.filter(1, 8)))


# Classes and labels.


@pytest.mark.parametrize(
    "event_id",
    [
        {"left_hand": 2, "right_hand": 1},
        {"R/right": 1, "L/left": 2},
        {"feet": 1, "b": 2},
        {"left_leg": 1, "right_leg": 2},
        {"LeftElbow": 1, "RightElbow": 2},
    ],
)
def test_codes_of_another_meaning_are_named(event_id):
    epochs = trials()
    model = RobustCSPClassifier().fit(epochs)
    for harmless in ({"T1": 1, "T2": 2}, {"LeftFist": 1, "right": 2}):
        epochs.event_id = harmless
        model.predict(epochs)
    epochs.event_id = event_id
    with pytest.warns(RuntimeWarning, match="answer with the model's codes"):
        model.predict(epochs)


@every_model
def test_text_of_variable_width_is_plain_text(build, tmp_path):
    epochs = trials()
    y = np.array(["", "left", "right"])[epochs.events[:, 2]]
    text = y.astype(np.dtypes.StringDType())
    build().fit(epochs, text).save(tmp_path / "model.h5")
    model = read_model(tmp_path / "model.h5")
    assert model.classes_.tolist() == ["left", "right"]
    assert_allclose(answers(model, epochs), answers(build().fit(epochs, y), epochs))


# Rate, axes and slow signals.


@pytest.mark.parametrize("measured", [99.997, 100.003, 100.2])
def test_a_measured_rate_is_the_nominal_one(measured):
    epochs = trials(sfreq=100.0)
    info = mne.create_info(epochs.ch_names, measured, "eeg")
    later = mne.EpochsArray(epochs.get_data(), info, epochs.events)
    model = RobustCSPClassifier(band=(8, 30)).fit(epochs)
    assert_array_equal(answers(model, later), answers(model, epochs))


def test_doubtful_arrays():
    epochs = trials(6)
    X, y = epochs.get_data(), epochs.events[:, 2]
    with pytest.warns(RuntimeWarning, match="second axis looks like time"):
        RobustCSPClassifier().fit(X.mT, y)
    drifting = np.random.default_rng(0).standard_normal((24, 4, 3000)).cumsum(axis=-1)
    with pytest.warns(RuntimeWarning, match="no sampling rate"):
        RobustCSPClassifier().fit(drifting, y)


@pytest.mark.parametrize(
    ("kind", "sfreq", "band", "seconds"),
    [
        ("hbo", 7.8125, (0.02, 0.4), 24),
        ("hbr", 50.0, (0.02, 0.5), 20),
        ("eeg", 128.0, (0.2, 4), 5),
    ],
)
@pytest.mark.parametrize("is_stated", [True, False])
def test_slow_signals_keep_their_band(kind, sfreq, band, seconds, is_stated):
    rng, length = np.random.default_rng(1), round(sfreq * seconds)
    y = rng.permutation(np.arange(100) % 2)
    noise = rng.standard_normal((6, 100 * length))
    noise = mne.filter.filter_data(noise, sfreq, None, band[1] / 2, method="iir")
    noise[2] *= np.repeat(1 + 2 * y, length)
    noise += 0.02 * rng.standard_normal(noise.shape)
    info = mne.create_info(6, sfreq, kind)
    raw = mne.io.RawArray(1e-6 * noise, info.copy()).filter(*band, method="iir")
    X = raw.get_data().reshape(6, 100, length).swapaxes(0, 1)
    events = np.c_[length * np.arange(100), 0 * y, y + 1]
    epochs = mne.EpochsArray(X, raw.info if is_stated else info, events)
    model = RobustCSPClassifier().fit(epochs[:50])
    assert model.band_[0] < band[1] / 4
    assert band[1] / 2 < model.band_[1] < 2 * band[1]
    assert model.score(epochs[50:]) > 0.9
    RobustCSP(2).fit(epochs)  # without advice to filter
    assert add_trial_weights(epochs).metadata["is_outlier"].mean() < 0.06
