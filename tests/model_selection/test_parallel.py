import os

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal
from sklearn.model_selection import KFold

from mne_robustcsp import RobustCSP, RobustCSPClassifier
from mne_robustcsp.model_selection import CSPSearchCV, compare
from tests.model_selection._helpers import TIMES, band_power, load_subject


def study(subjects=range(3), load=load_subject, **keywords):
    grid = {"spatial_filter__n_components": [2, 4]}
    search = CSPSearchCV(RobustCSPClassifier(RobustCSP()), grid, cv=2)
    cv = KFold(2, shuffle=True, random_state=np.random.RandomState(0))
    estimators = {"search": search, "power": band_power()}
    results = compare(estimators, subjects, load=load, cv=cv, **keywords)
    return results.drop(columns=TIMES)


@pytest.fixture(scope="module")
def serial():
    return study()


def test_two_jobs_give_the_same_table(serial):
    assert_frame_equal(study(n_jobs=2), serial)


def test_a_dask_cluster_gives_the_same_table(serial, tmp_path):
    here = os.getpid()

    def load_elsewhere(seed):
        assert os.getpid() != here
        return load_subject(seed)

    cluster = LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    )
    checkpoint = tmp_path / "results.jsonl"
    grid, epochs = {"n_components": [2, 4], "tikhonov": [0, 0.1]}, load_subject(0)
    search = CSPSearchCV(RobustCSP(), grid, cv=2, scoring="neg_log_loss")
    expected = search.fit(epochs).cv_results_["mean_test_score"]
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        loaded_there = study(load=load_elsewhere, checkpoint=checkpoint)
        sent_there = study([load_subject(seed) for seed in range(3)], load=None)
        search.set_params(n_jobs=-1).fit(epochs)
    assert list(search.cv_results_["mean_test_score"]) == list(expected)
    assert_frame_equal(loaded_there, serial)
    assert_frame_equal(sent_there, serial)
    stored = checkpoint.read_text()
    assert_frame_equal(study(checkpoint=checkpoint), serial)
    assert checkpoint.read_text() == stored
