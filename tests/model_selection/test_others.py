"""compare leaves one person out of every prior that is not fitted."""

import weakref

import joblib
import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from mne_robustcsp import GroupPrior, RobustCSPClassifier
from mne_robustcsp.model_selection import CSPSearchCV, _other_subjects, compare
from tests.helpers import with_data
from tests.model_selection._helpers import TIMES, load_subject
from tests.people import group, person

SCORES = ["error", "roc_auc"]


def estimators():
    return {"joint": RobustCSPClassifier(prior=GroupPrior()), "alone": GroupPrior()}


def study(subjects, models=None, **keywords):
    keywords = {"split": "split", "on_error": "raise"} | keywords
    return compare(models or estimators(), subjects, **keywords).drop(columns=TIMES)


def by_hand(model, test):
    labels = test.events[:, 2]
    area = roc_auc_score(labels, model.decision_function(test))
    return pytest.approx([np.mean(model.predict(test) != labels), area])


def halves(epochs):
    return epochs["split == 'train'"], epochs["split == 'test'"]


@pytest.fixture(scope="module")
def people():
    return [load_subject(seed) for seed in range(3)]


@pytest.fixture(scope="module")
def table(people):
    return study(people)


@pytest.fixture
def fits(monkeypatch):
    """The numbers of trials in the recordings of every prior that gets fitted."""
    seen, fit = [], GroupPrior.fit

    def noting(self, recordings):
        seen.append([len(recording.codes) for recording in recordings])
        return fit(self, recordings)

    monkeypatch.setattr(GroupPrior, "fit", noting)
    return seen


def test_scores_equal_a_loop_by_hand(people, table):
    for index, epochs in enumerate(people):
        prior = GroupPrior().fit(people[:index] + people[index + 1 :])
        train, test = halves(epochs)
        joint, alone = table[table["subject"] == index][SCORES].to_numpy().tolist()
        assert joint == by_hand(RobustCSPClassifier(prior=prior).fit(train), test)
        assert alone == by_hand(prior.aligned_to(train), test)


def test_one_summary_and_one_prior_for_each_subject(people, fits, monkeypatch):
    summarized, summarize = [], _other_subjects.summarize

    def noting(epochs, *options):
        summarized.append(len(epochs))
        return summarize(epochs, *options)

    monkeypatch.setattr(_other_subjects, "summarize", noting)
    models = estimators()
    study([people[0], people[1][1:], people[2][2:]], models, split=None, cv=2)
    assert summarized == [24, 23, 22]
    assert fits == [[23, 22], [24, 22], [24, 23]]
    assert not hasattr(models["alone"], "weights_")
    assert not hasattr(models["joint"].prior, "weights_")


def test_a_pair_gives_the_others_two_recordings(people, fits):
    pairs = [halves(people[0]), (people[1][:10], people[1][10:])]
    study(pairs, split=None)
    assert fits == [[10, 14], [16, 8]]


def test_a_prior_is_found_in_pipelines_searches_and_grids(people, table):
    joint = RobustCSPClassifier(prior=GroupPrior())
    grid = {"prior": [GroupPrior()]}
    models = {
        "pipeline": make_pipeline(joint),
        "search": CSPSearchCV(joint, {"shrinkage": ["auto"]}, cv=2),
        "grid": GridSearchCV(RobustCSPClassifier(), [grid], cv=2),
    }
    results = study(people, models)
    expected = table[table["estimator"] == "joint"][SCORES].to_numpy()
    for _, own in results.groupby("estimator"):
        assert own[SCORES].to_numpy().tolist() == expected.tolist()


def test_each_prior_keeps_its_band_and_channels(people):
    options = {"a": {"band": (15, 28)}, "b": {"picks": ["C3", "Cz"]}}
    results = study(people[:2], {k: GroupPrior(**o) for k, o in options.items()})
    train, test = halves(people[0])
    for row, own in zip(results[SCORES].to_numpy(), options.values(), strict=False):
        prior = GroupPrior(**own).fit(people[1])
        assert row.tolist() == by_hand(prior.aligned_to(train), test)


def test_a_prior_alone_ignores_the_training_labels(people, table):
    swapped = people[0].copy()
    is_train = (swapped.metadata["split"] == "train").to_numpy()
    swapped.events[is_train, 2] = 3 - swapped.events[is_train, 2]
    results = study([swapped, *people[1:]], {"alone": GroupPrior()})
    assert results[SCORES].iloc[0].tolist() == table[SCORES].iloc[1].tolist()


def test_subjects_may_code_their_classes_differently(people, table):
    recoded = people[0].copy()
    recoded.events[:, 2] = 9 - recoded.events[:, 2]
    recoded.event_id = {name: 9 - code for name, code in recoded.event_id.items()}
    results = study([recoded, *people[1:]])
    assert_frame_equal(results[SCORES], table[SCORES])


def test_a_prior_alone_chooses_among_the_subjects_classes():
    three = ("left_hand", "right_hand", "foot")
    people = [person(0, classes=three[:0:-1]), *group(3, classes=three)[1:]]
    results = study(people, {"alone": GroupPrior()}, split=None, cv=2)
    assert results["error"].max() < 0.35
    assert results["roc_auc"].min() > 0.85


def test_labels_from_the_metadata(people, table):
    def load(index):
        epochs = people[index].copy()
        hands = np.where(epochs.events[:, 2] == 1, "left", "right")
        epochs.metadata = epochs.metadata.assign(hand=hands)
        epochs.events[:, 2], epochs.event_id = 5, {"cue": 5}
        return epochs

    assert_frame_equal(study(range(3), load=load, y="hand"), table)


def test_one_subject_is_in_memory_at_a_time(table):
    loaded = []

    def load(seed):
        assert [earlier() for earlier in loaded if earlier() is not None] == []
        epochs = load_subject(seed)
        loaded.append(weakref.ref(epochs))
        return epochs

    assert_frame_equal(study(range(3), load=load), table)
    assert len(loaded) == 6


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_two_jobs_give_the_same_table(table, backend):
    with joblib.parallel_config(backend):
        assert_frame_equal(study(range(3), load=load_subject, n_jobs=2), table)


def test_a_subject_that_fails_is_left_out_of_the_priors(people, table):
    def load(index):
        return people[index]

    with pytest.warns(RuntimeWarning) as caught:
        results = study(range(4), load=load, on_error="record")
    assert "leave out the subjects [3]" in str(caught[0].message)
    assert_frame_equal(results[:6], table)
    assert results["failure"][6:].str.startswith("IndexError").all()
    with pytest.raises(IndexError):
        study(range(4), load=load)
    with pytest.warns(RuntimeWarning):
        results = study([0, 3], load=load, on_error="record")
    assert "None of the other subjects" in results["failure"][0]


def test_a_checkpoint_depends_on_the_other_subjects(people, table, fits, tmp_path):
    path = tmp_path / "results.jsonl"

    def computed(subjects):
        before = len(path.read_text().splitlines()) if path.exists() else 1
        study(subjects, estimators() | {"own": RobustCSPClassifier()}, checkpoint=path)
        return len(path.read_text().splitlines()) - before

    assert computed(people) == 9
    fits.clear()
    assert computed(people) == 0
    assert_frame_equal(study(people, checkpoint=path), table)
    assert fits == []
    changed, data = people[2].copy(), people[2].get_data()
    data[0, 0] *= 1.01
    changed = with_data(changed, data)
    changed.metadata = people[2].metadata
    assert computed([*people[:2], changed]) == 7  # all but two of "own"
    assert computed(people[:2]) == 4


def test_a_fitted_prior_is_used_as_it_is_and_checkpointed(people, tmp_path):
    path = tmp_path / "results.jsonl"
    prior, (train, test) = GroupPrior().fit(people[1]), halves(people[0])
    for _ in range(2):  # by the second time, the prior has met this cap
        results = study(people[:1], {"a": prior}, checkpoint=path)
    assert results[SCORES].iloc[0].tolist() == by_hand(prior.aligned_to(train), test)
    assert len(path.read_text().splitlines()) == 2
    study(people[:1], {"a": prior.fit(people[2])}, checkpoint=path)
    assert len(path.read_text().splitlines()) == 3


def test_refusals(people):
    with pytest.raises(ValueError, match="only one subject"):
        study(people[:1])
    search = CSPSearchCV(estimators()["joint"], {"prior__band": [(8, 13)]})
    with pytest.raises(ValueError, match="List whole priors in the grid"):
        study(people, {"search": search})
    odd = people[2].copy()
    odd.events[:, 2] += 4
    odd.event_id = {"a": 5, "b": 6}
    with pytest.raises(ValueError, match=r"Recording 1 has .* subjects \['q', 'r'\]"):
        study({"p": people[0], "q": people[1], "r": odd})
