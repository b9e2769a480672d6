"""GroupPrior on its own: what it learns from, keeps and shows."""

import datetime
import pickle
import weakref

import h5py
import joblib
import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from distributed import Client
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from mne_robustcsp import GroupPrior, RobustCSPClassifier, read_model
from mne_robustcsp.simulation import add_artifacts
from tests.helpers import loopback_cluster, unloaded, with_data
from tests.people import (
    HANDS,
    auc,
    group,
    labels,
    newcomer,
    person,
    prior_of_five,
    relabelled,
    shuffled,
    swapped,
)

THREE = (*HANDS, "foot")


def answers(prior, **options):
    train, test = newcomer(**options)
    return prior.aligned_to(train).decision_function(test)


def assert_same(prior, expected=None, atol=1e-6):
    expected = expected or prior_of_five()
    assert_allclose(prior.weights_, expected.weights_, atol=atol)
    assert_allclose(answers(prior), answers(expected), atol=atol)


def accuracy(prior, **options):
    train, test = newcomer(**options)
    return prior.aligned_to(train).score(test)


def test_a_new_person_is_decoded_without_labels():
    prior = prior_of_five()
    assert accuracy(prior) > 0.85
    assert prior.weights_.min() > 0.5
    assert prior.classes_.tolist() == [1, 2]
    assert prior.ch_names_ == person(0).ch_names
    assert_allclose(prior.bands_[0], [8, 30])
    assert "recordings: 5, weighed down: 0" in repr(prior)


def test_one_recording_is_enough():
    prior = GroupPrior().fit(person(0))
    assert prior.weights_.tolist() == [1]
    assert accuracy(prior) > 0.8


def test_the_recordings_are_not_changed():
    people = [person(0), unloaded(person(1), rejected=[3])]
    GroupPrior().fit(people)
    assert_array_equal(people[0].get_data(), person(0).get_data())
    assert not people[1].preload
    assert len(people[1].events) == 30


# What the recordings may differ in.


def test_recordings_of_other_rates_lengths_and_caps():
    people = [
        person(0, sfreq=250.0),
        person(1, duration=1.0),
        person(2, n_channels=20),
        person(3, 8, n_channels=3, sfreq=64.0, duration=3.0),
    ]
    prior = GroupPrior().fit(people)
    assert set(prior.ch_names_) == {n for epochs in people for n in epochs.ch_names}
    assert prior.weights_.min() > 0.5
    assert accuracy(prior, sfreq=160.0, n_channels=12) > 0.85


def test_unloaded_recordings_and_a_dict():
    assert_same(GroupPrior().fit([unloaded(epochs) for epochs in group()]))
    assert_same(GroupPrior().fit(dict(zip("abcde", group(), strict=True))))


def test_a_recordings_unit_channel_order_and_spelling_do_not_matter():
    people = group()
    people[1] = with_data(people[1], 1e6 * people[1].get_data())
    people[2].reorder_channels(people[2].ch_names[::-1])
    people[3].rename_channels(str.upper)
    assert_same(GroupPrior().fit(people), atol=1e-3)


def test_unfiltered_recordings_join_filtered_ones():
    people, times = group(), person(0).times
    offsets = np.random.default_rng(0).normal(0, 1e-3, (30, 8, 1))
    hum = 1e-4 * np.sin(2 * np.pi * 50 * times + 1)
    for index in (0, 1):
        people[index] = with_data(
            people[index], people[index].get_data() + offsets + hum
        )
    prior = GroupPrior().fit(people)
    assert prior.weights_.min() > 0.5
    assert np.corrcoef(answers(prior), answers(prior_of_five()))[0, 1] > 0.98


def test_band_and_picks():
    prior = GroupPrior(band=(9, 14), picks=["C3", "C4"]).fit(group())
    assert_allclose(prior.bands_[0], [9, 14])
    assert sorted(prior.ch_names_) == ["C3", "C4"]
    assert accuracy(prior) > 0.75


@pytest.mark.parametrize("names", [["C3", "C4"], ["c4", "Cz"]])
def test_two_shared_channels_are_enough(names):
    def rename(name):
        return {n.casefold(): n for n in names}.get(name.casefold(), f"other {name}")

    train, test = (
        epochs.rename_channels(rename).set_montage(None) for epochs in newcomer()
    )
    assert auc(prior_of_five().aligned_to(train), test) > 0.7


# Classes.


def test_classes_are_matched_by_name_before_code():
    people = group()
    people[1] = relabelled(
        people[1], 3 - labels(people[1]), {"Left_Hand": 2, "Right_Hand": 1}
    )
    people[2] = relabelled(
        people[2], 6 + labels(people[2]), {"left_hand": 7, "right_hand": 8}
    )
    assert_same(GroupPrior().fit(people))


def test_classes_are_matched_by_code_where_the_names_differ():
    people = group()
    people[1].event_id = {"T1": 1, "T2": 2}
    assert_same(GroupPrior().fit(people))


def test_a_name_that_was_matched_by_code_is_remembered():
    people = group()
    people[1].event_id = {"T1": 1, "T2": 2}
    people[2] = relabelled(people[2], 1 + labels(people[2]), {"T1": 2, "T2": 3})
    assert_same(GroupPrior().fit(people))


def test_names_may_differ_in_case_alone():
    people = group()
    for epochs in people:
        epochs.event_id = {"a": 1, "A": 2}
    assert_allclose(GroupPrior().fit(people).weights_, prior_of_five().weights_)


@pytest.mark.parametrize("classes", [THREE, ("left_hand", "foot")])
def test_a_class_that_no_one_else_has_is_no_disagreement(classes):
    prior = GroupPrior().fit([*group(), person(5, classes=classes)])
    assert prior.classes_.tolist() == [1, 2, 3]
    assert prior.weights_.min() > 0.5


def test_three_classes():
    prior = GroupPrior().fit(group(classes=THREE))
    train, test = newcomer(30, classes=THREE)
    model = prior.aligned_to(train)
    assert model.score(test) > 0.75
    assert model.predict_proba(test).shape == (len(test), 3)
    assert prior.mirrored_.tolist() == [[0, 1, 0], [1, 0, 0], [0, 0, 0]]


def test_recordings_with_different_classes_are_united():
    pairs = [HANDS, ("foot", "left_hand"), ("right_hand", "foot")] * 2
    prior = GroupPrior().fit([person(i, classes=two) for i, two in enumerate(pairs)])
    assert prior.classes_.tolist() == [1, 2, 3]
    assert accuracy(prior, n_train=30, classes=THREE) > 0.75


def test_the_mirror_is_used_only_where_it_swaps_the_classes():
    assert prior_of_five().mirrored_[0, 1]
    for classes in [("left_hand", "foot"), ("foot", "tongue")]:
        assert not GroupPrior().fit(group(classes=classes)).mirrored_.any()


def test_the_mirror_needs_both_sides():
    prior = GroupPrior(picks=["C3", "Cz"]).fit(group())
    assert not prior.mirrored_.any()


# Robustness.


def noise_like(epochs):
    return with_data(epochs, person(50, effect=0.0).get_data())


def with_sides_crossed(epochs):
    return epochs.rename_channels({"C3": "C4", "C4": "C3"}).set_montage(None)


@pytest.mark.parametrize("spoil", [swapped, shuffled, noise_like, with_sides_crossed])
def test_a_recording_that_disagrees_gets_a_low_weight(spoil):
    prior = GroupPrior().fit([*group(), spoil(person(5))])
    assert prior.weights_[5] < 0.1 < 0.5 < prior.weights_[:5].min()
    assert np.corrcoef(answers(prior), answers(prior_of_five()))[0, 1] > 0.99
    assert "weighed down: 1" in repr(prior)


def test_bad_trials_are_weighed_out():
    spoiled = [add_artifacts(x, random_state=i) for i, x in enumerate(group())]
    cleaned = [epochs["not is_spoiled"] for epochs in spoiled]
    first, second = (answers(GroupPrior().fit(each)) for each in (spoiled, cleaned))
    assert np.corrcoef(first, second)[0, 1] > 0.995


def test_a_flat_channel_counts_as_missing():
    people, without = group(), group()
    data = people[4].get_data()
    data[:, 0] = 0
    people[4] = with_data(people[4], data)
    without[4].drop_channels(without[4].ch_names[0])
    assert_same(GroupPrior().fit(people), GroupPrior().fit(without), atol=0.05)


# aligned_to.


def test_aligned_to_reads_no_events_and_changes_nothing():
    prior, (train, test) = GroupPrior().fit(group(2)), newcomer()
    before = prior.weights_.copy(), answers(prior)
    one_class = relabelled(train, np.full(20, 9), {"cue": 9})
    for X in (swapped(train), one_class):
        assert_array_equal(prior.aligned_to(X).decision_function(test), before[1])
    model = prior.aligned_to(train.get_data(), info=train.info)
    assert_allclose(model.decision_function(test), before[1])
    assert_array_equal(prior.weights_, before[0])
    prior.fit([swapped(person(0))])
    assert_allclose(model.decision_function(test), before[1])
    assert len(model.prior.weights_) == 2


def test_aligned_to_survives_bad_trials():
    train, test = newcomer(30)
    model = prior_of_five().aligned_to(add_artifacts(train, random_state=0))
    assert model.score(test) > 0.85
    assert (model.weights_ < 0.1).sum() == 6


def test_aligned_to_warns_of_few_trials_and_of_another_band():
    train, _ = newcomer()
    with pytest.warns(RuntimeWarning, match=r"so few trials \(3\)"):
        prior_of_five().aligned_to(train[:3])
    prior = GroupPrior(band=(20, 30)).fit(group(2))
    with pytest.warns(RuntimeWarning, match="prior was learned on 20-30 Hz"):
        RobustCSPClassifier(prior=prior, band=(8, 13)).fit(train)


# Saving.


def test_a_saved_prior_gives_the_same_answers(tmp_path):
    prior_of_five().save(tmp_path / "prior.h5")
    read = read_model(tmp_path / "prior.h5")
    assert_same(read, atol=1e-12)
    assert repr(read) == repr(prior_of_five())
    assert_allclose(answers(read, n_channels=3), answers(prior_of_five(), n_channels=3))
    assert_same(pickle.loads(pickle.dumps(read)), atol=1e-12)


def test_a_file_holds_no_signals_or_personal_details(tmp_path):
    def saved(duration):
        people = group(2, duration=duration)
        for epochs in people:
            epochs.info["subject_info"] = {"last_name": "Zweistein"}
            epochs.info["experimenter"] = epochs.info["description"] = "Zweistein"
            epochs.info.set_meas_date(
                datetime.datetime(1987, 6, 5, tzinfo=datetime.UTC)
            )
            epochs.metadata = pd.DataFrame({"name": ["Zweistein"] * len(epochs)})
        prior, path = GroupPrior().fit(people), tmp_path / f"{duration}.h5"
        prior.save(path)
        arrays = []
        with h5py.File(path) as file:
            file.visititems(
                lambda _, item: (
                    arrays.append(item[()]) if hasattr(item, "shape") else None
                )
            )
        contents = path.read_bytes() + pickle.dumps([arrays, prior])
        assert b"right_hand" in contents
        assert b"Zweistein" not in contents
        assert b"1987-06" not in contents
        assert b"datetime" not in contents
        return [np.shape(array) for array in arrays if np.ndim(array) > 1]

    assert saved(2.0) == saved(4.0) != []  # so nothing has a time axis


# The plot.


def peak_channels(ax, info):
    """Return the channels nearest the lowest and the highest point of a topomap."""
    image = ax.images[0]
    values, (left, right, low, high) = image.get_array(), image.get_extent()
    sensors = ax.collections[0].get_offsets()
    columns = (sensors[:, 0] - left) / (right - left) * (values.shape[1] - 1)
    rows = (sensors[:, 1] - low) / (high - low) * (values.shape[0] - 1)
    at = values[rows.round().astype(int), columns.round().astype(int)]
    return info.ch_names[at.argmin()], info.ch_names[at.argmax()]


def test_the_plot_shows_the_motor_cortex_in_each_band():
    figure = prior_of_five().plot(show=False)
    titles = [ax.get_title() for ax in figure.axes[:7]]
    assert titles == [f"{a:.0f}-{b:.0f} Hz" for a, b in prior_of_five().bands_]
    assert figure.axes[0].get_ylabel() == "right_hand\nminus left_hand"
    # Imagining the right hand damps the rhythm under C3.
    assert peak_channels(figure.axes[0], person(0).info) == ("C3", "C4")


def test_the_plot_takes_positions_and_axes():
    prior = GroupPrior().fit([epochs.set_montage(None) for epochs in group(2)])
    with pytest.raises(ValueError, match=r"pass info=epochs\.info"):
        prior.plot(show=False)
    info = person(0).reorder_channels(person(0).ch_names[::-1]).info
    figure, axes = plt.subplots(1, 7)
    assert prior.plot(info, axes=axes, show=False) is figure
    assert peak_channels(axes[0], info) == ("C3", "C4")
    with pytest.raises(ValueError, match="7"):
        prior.plot(info, axes=axes[:3], show=False)


# Many recordings.


def test_a_generator_is_read_one_recording_at_a_time():
    samples = []

    def load(seed):
        assert [each() for each in samples if each() is not None] == []
        epochs = person(seed)
        samples.append(weakref.ref(epochs.get_data(copy=False)))
        return epochs

    assert_same(GroupPrior().fit(load(seed) for seed in range(5)))


def test_unloaded_recordings_are_read_one_after_the_other(monkeypatch):
    people, read = [unloaded(person(i)[i:]) for i in range(3)], []
    get_data = mne.BaseEpochs.get_data

    def noting(self, *args, **keywords):
        read.append(len(self))
        return get_data(self, *args, **keywords)

    monkeypatch.setattr(mne.BaseEpochs, "get_data", noting)
    GroupPrior().fit(people)
    assert read == sorted(read, reverse=True)
    assert set(read) == {30, 29, 28}
    assert not any(epochs.preload for epochs in people)


def test_progress_follows_verbose(capsys):
    assert_same(GroupPrior(verbose=True).fit(group()))
    assert "5/5" in capsys.readouterr().err
    GroupPrior(verbose=False).fit(group(2))
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_two_jobs_give_the_same_prior(backend):
    with joblib.parallel_config(backend):
        assert_same(GroupPrior(n_jobs=2).fit(group()))
        assert_same(GroupPrior(n_jobs=2).fit(map(unloaded, group())))


def test_dask_gives_the_same_prior(tmp_path):
    cluster = loopback_cluster(tmp_path)
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        priors = [GroupPrior().fit(group()), GroupPrior().fit(iter(group()))]
        assert cluster.scheduler.n_tasks > 0
    for prior in priors:
        assert_same(prior)


# Bad input.


def test_a_lost_sample_is_named_and_changes_little():
    people = group()
    data = people[1].get_data()
    data[4, people[1].ch_names.index("C3"), 7] = np.nan
    people[1] = with_data(people[1], data)
    with pytest.warns(RuntimeWarning, match="NaN.*epoch 4 and channel C3"):
        assert_same(GroupPrior().fit(people), atol=0.05)


@pytest.mark.parametrize(
    ("spoil", "error", "message"),
    [
        (lambda x: x.get_data(), TypeError, "Recording 1 is ndarray"),
        (lambda x: "s01-epo.fif", TypeError, "Recording 1 is str"),
        (lambda x: x["left_hand"], ValueError, "Found 1 class.*Recording 1"),
        (lambda x: x.pick(["C3"]), ValueError, "at least 2 channels.*Recording 1"),
        (lambda x: with_data(x, 0 * x.get_data()), ValueError, "flat.*Recording 1"),
        (
            lambda x: relabelled(x, labels(x) + 1, {"a": 2, "b": 3}),
            ValueError,
            "Recording 1 has the conditions.*same names",
        ),
        (
            lambda x: x.filter(8, 12, method="iir"),
            ValueError,
            "Recording 1 holds .* Filter them alike",
        ),
    ],
)
def test_a_bad_recording_is_named(spoil, error, message):
    prior = GroupPrior()
    with pytest.raises(error, match=message):
        prior.fit([person(0), spoil(person(1))])
    assert "not fitted" in repr(prior)


def test_other_refusals():
    prior, (train, _) = prior_of_five(), newcomer()
    with pytest.raises(ValueError, match="0 recordings"):
        GroupPrior().fit([])
    with pytest.raises(TypeError, match="Recording 0 is ndarray"):
        GroupPrior().fit(train.get_data())
    with pytest.raises(ValueError, match="Pass 'auto' or"):
        GroupPrior(band="mu").fit(train)
    for method in (GroupPrior().aligned_to, GroupPrior().plot):
        with pytest.raises(NotFittedError):
            method(train)
    with pytest.raises(ValueError, match="an array has no names"):
        prior.aligned_to(train.get_data())
    with pytest.raises(ValueError, match="flat"):
        prior.aligned_to(with_data(train, 0 * train.get_data()))
    with pytest.raises(ValueError, match="share 1 of their channels"):
        train.rename_channels(lambda n: n if n == "C3" else f"x{n}")
        prior.aligned_to(train.set_montage(None))
