import json
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy.stats import uniform
from sklearn.model_selection import KFold, RandomizedSearchCV

from mne_robustcsp import RobustCSP, RobustCSPClassifier
from mne_robustcsp.model_selection import compare
from tests.model_selection._helpers import TIMES, band_power, load_subject, log_power


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study" / "results.jsonl"


@pytest.fixture
def run(path):
    def run(estimator=None, subjects=(0,), load=load_subject, cv=2, **keywords):
        estimators = {"a": band_power() if estimator is None else estimator}
        return compare(
            estimators, subjects, load=load, cv=cv, checkpoint=path, **keywords
        )

    return run


def count_records(path):
    """Count what was computed: each result adds a line, and reusing one does not."""
    return len(path.read_text().splitlines()) - 1


def test_an_interrupted_study_resumes(run, path):
    def interrupted(seed):
        if seed == 2:
            raise KeyboardInterrupt
        return load_subject(seed)

    with pytest.raises(KeyboardInterrupt):
        run(subjects=range(3), load=interrupted)
    first = json.loads(path.read_text().splitlines()[1])
    assert count_records(path) == 2
    resumed = run(subjects=range(3))
    assert count_records(path) == 3
    assert resumed["fit_time"][0] == first["rows"][0]["fit_time"]
    fresh = compare({"a": band_power()}, range(3), load=load_subject, cv=2)
    assert_frame_equal(resumed.drop(columns=TIMES), fresh.drop(columns=TIMES))


def test_a_reused_search_gives_the_same_table(run):
    def search():
        np.random.seed()  # noqa: NPY002
        grid = {"lda__shrinkage": uniform(0, 1), "lda__priors": [(0.5, 0.5)]}
        return RandomizedSearchCV(band_power(), grid, n_iter=2, cv=2, random_state=0)

    assert_frame_equal(run(search()), run(search()), check_exact=True)


def test_another_process_reuses_the_results(run, path):
    run(band_power())
    run(RobustCSPClassifier(RobustCSP(2)))
    script = f"""
from mne_robustcsp import RobustCSP, RobustCSPClassifier
from mne_robustcsp.model_selection import compare
from tests.model_selection._helpers import band_power, load_subject
estimators = dict(a=band_power(), b=RobustCSPClassifier(RobustCSP(2)))
estimators["new"] = band_power(shrinkage=0.1)
compare(estimators, [0], load=load_subject, cv=2, checkpoint={str(path)!r})
"""
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-c", script], cwd=root, check=True)
    assert count_records(path) == 3


def with_bad_channel(seed):
    epochs = load_subject(seed)
    epochs.info["bads"] = ["Cz"]
    return epochs


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({}, {"estimator": band_power(shrinkage=0.5)}),
        (
            {"estimator": band_power(partial(np.std, axis=2))},
            {"estimator": band_power(partial(np.max, axis=2))},
        ),
        ({}, {"cv": 3}),
        (
            {"cv": KFold(2, shuffle=True, random_state=0)},
            {"cv": KFold(2, shuffle=True, random_state=1)},
        ),
        ({"cv": KFold(3)}, {"cv": KFold(3), "y": "run"}),
        ({}, {"load": lambda seed: load_subject(seed).crop(0.2)}),
        ({}, {"load": lambda seed: load_subject(seed).apply_function(lambda x: -x)}),
        ({}, {"load": with_bad_channel}),
    ],
)
def test_anything_changed_is_computed_again(run, path, first, second):
    original = run(**first)
    run(**second)
    assert count_records(path) == 2
    assert_frame_equal(run(**first), original, check_exact=True)


def retitled(epochs):
    epochs.event_id = {"rest": 1, "feet": 2}


@pytest.mark.parametrize(
    "change",
    [
        retitled,
        lambda epochs: epochs.metadata.insert(0, "alertness", 1.0),
        lambda epochs: epochs.info.update(line_freq=60),
        lambda epochs: epochs.set_montage(None),
        lambda epochs: epochs.shift_time(1.0),
        lambda epochs: np.add(epochs.events[:, 0], 1, out=epochs.events[:, 0]),
    ],
)
def test_all_of_the_epochs_counts_for_those_who_get_them(path, change):
    estimators = {"epochs": RobustCSPClassifier(RobustCSP(2)), "array": band_power()}
    epochs = load_subject(0)
    for _ in range(2):
        compare(estimators, [epochs], cv=2, checkpoint=path)
    assert count_records(path) == 2
    change(epochs)
    compare(estimators, [epochs], cv=2, checkpoint=path)
    assert count_records(path) == 3
    assert json.loads(path.read_text().splitlines()[-1])["estimator"] == "epochs"


def test_what_has_no_fingerprint_is_computed_every_time(run, path, tmp_path):
    def from_file(X):
        return log_power(X[:, np.load(tmp_path.joinpath("rows.npy"))])

    for rows in ([0], [1, 2, 3]):
        np.save(tmp_path / "rows.npy", rows)
        fresh = compare({"a": band_power(from_file)}, [load_subject(0)], cv=2)
        resumed = run(band_power(from_file))
        assert_frame_equal(resumed.drop(columns=TIMES), fresh.drop(columns=TIMES))
    assert count_records(path) == 0


def test_a_file_of_the_first_release_opens_and_keeps_its_records(run, path):
    record = {"subject": "0", "estimator": "a", "key": "0" * 64, "rows": [{"error": 9}]}
    old = '{"format": "mne_robustcsp.compare", "version": 1}\n' + json.dumps(record)
    path.parent.mkdir()
    path.write_text(old + "\n")
    assert (run()["error"] <= 1).all()
    assert path.read_text().startswith(old)
    assert count_records(path) == 2


def test_failures_are_retried(run, path):
    with pytest.warns(RuntimeWarning, match="1 of 2 subjects"):
        run(subjects=[0, 1], load={0: load_subject(0)}.__getitem__)
    assert run(subjects=[0, 1])["error"].notna().all()
    assert count_records(path) == 2


@pytest.mark.parametrize("length", [0, 10, 100, -40, -1])
def test_a_file_cut_short_is_completed(run, path, length):
    whole = run(subjects=[0, 1])
    path.write_bytes(path.read_bytes()[:length])
    mended = run(subjects=[0, 1])
    assert_frame_equal(mended.drop(columns=TIMES), whole.drop(columns=TIMES))
    assert_frame_equal(run(subjects=[0, 1]), mended, check_exact=True)


def test_an_unrelated_file_is_left_alone(run, path):
    path.parent.mkdir()
    path.write_text("my notes")
    with pytest.raises(ValueError, match="not written by compare"):
        run()
    assert path.read_text() == "my notes"
