from itertools import permutations

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import (
    LeaveOneOut,
    RepeatedStratifiedKFold,
    StratifiedKFold,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline

from mne_robustcsp import GroupPrior, RobustCSP, RobustCSPClassifier, viz
from mne_robustcsp._data import regions_of
from mne_robustcsp.model_selection import control_scores
from mne_robustcsp.model_selection._controls import _area, auc_test
from tests.benchmarks import controls
from tests.planted import plant, shuffled, simulated

CONTROLS = ["all", "central", "front", "back", "sides", "before", "order"]


def found(table):
    return set(table.query("p_value < 0.01")["control"])


@pytest.fixture(scope="module")
def planted():
    return plant(simulated(), "O1", 20, 1, 2, size=1.5)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (None, set()),
        (("Cz", 12, 1, 2), {"all", "central"}),
        (("Fpz", 25, 1, 2), {"all", "front"}),
        (("Oz", 10, -0.9, -0.2), {"all", "back", "before"}),
    ],
)
def test_real_eeg_points_at_a_planted_source(real_eeg, source, expected):
    epochs = shuffled(real_eeg.read_epochs(13, -1, 2))
    epochs = plant(epochs, *source) if source else epochs
    table = control_scores(RobustCSPClassifier(), epochs)
    assert list(table["control"]) == CONTROLS
    assert found(table) == expected


def test_nothing_planted_nothing_found():
    assert found(control_scores(RobustCSPClassifier(), simulated(), cv=3)) == set()


ESTIMATORS = {
    "default": lambda epochs: RobustCSPClassifier(),
    "classic": lambda epochs: RobustCSPClassifier(RobustCSP(8), info=epochs.info),
    "adaptive": lambda epochs: RobustCSPClassifier(RobustCSP(2), adaptation="pmean"),
    "prior": lambda epochs: RobustCSPClassifier(
        prior=GroupPrior().fit([plant(simulated(1), "O1", 20, 1, 2)])
    ),
    "mne": lambda epochs: make_pipeline(
        mne.decoding.Scaler(epochs.info),
        mne.decoding.CSP(4, rank={"eeg": 32}),
        LinearDiscriminantAnalysis(),
    ),
    "pyriemann": lambda epochs: make_pipeline(
        Covariances(), TangentSpace(), LogisticRegression()
    ),
}


@pytest.mark.parametrize("name", ESTIMATORS)
def test_any_estimator_points_at_a_planted_source(planted, name):
    before = planted.get_data()
    table = control_scores(ESTIMATORS[name](planted), planted, cv=3)
    assert list(table) == ["control", "roc_auc", "p_value", "channels"]
    assert list(table["control"]) == CONTROLS
    assert found(table) == {"all", "back"}
    assert_array_equal(planted.get_data(), before)


def test_scores_are_those_of_scikit_learn():
    epochs, model = simulated(n_channels=19), RobustCSPClassifier(RobustCSP(2))
    y = np.array(["a", "b", "c"])[np.random.default_rng(0).permutation(48) % 3]
    cv = StratifiedKFold(3, shuffle=True, random_state=0)
    table = control_scores(model, epochs, y, cv=cv, n_jobs=2).set_index("control")
    parts = {
        "all": epochs,
        "front": epochs.copy().pick(table["channels"]["front"]),
        "before": epochs.copy().crop(tmax=0, include_tmax=False),
    }
    for control, part in parts.items():
        scores = cross_val_score(model, part, y, cv=cv, scoring="roc_auc_ovr")
        assert table["roc_auc"][control] == pytest.approx(scores.mean())


def test_controls_stay_within_the_picks_and_the_data(planted):
    names = ["C3", "C4", "O1", "O2"]
    rows = [planted.ch_names.index(name) for name in names]
    model = RobustCSPClassifier(RobustCSP(3, picks=rows))
    table = control_scores(model, plant(planted, "O1", 12, 0, 3).crop(0), cv=3)
    assert dict(zip(table["control"], table["channels"], strict=True)) == {
        "all": names,
        "central": names[:2],
        "back": names[2:],
        "order": [],
    }
    assert found(table) == {"all", "back"}


def test_order_finds_classes_in_blocks_however_the_trials_are_stored():
    epochs = simulated(n_channels=3)
    epochs.events[:, 2] = 1 + np.arange(48) // 24
    mixed = epochs[np.random.default_rng(0).permutation(48)]
    tables = [control_scores(RobustCSPClassifier(), each) for each in (epochs, mixed)]
    assert found(tables[0]) == {"order"}
    assert_allclose(tables[0]["roc_auc"], tables[1]["roc_auc"], atol=0.02)


def test_overlapping_windows_of_noise_score_nothing():
    epochs = simulated(n_channels=8)[:20]
    starts = range(0, 200, 40)
    X = np.concatenate([epochs.get_data()[..., s : s + 200] for s in starts])
    windows, y = mne.EpochsArray(X, epochs.info), np.tile(epochs.events[:, 2], 5)
    model = make_pipeline(Covariances(), TangentSpace(), LogisticRegression(C=100))
    assert found(control_scores(model, windows, y)) == set()
    with pytest.warns(RuntimeWarning, match="leak"):
        leaky = control_scores(model, windows, y, cv=StratifiedKFold(5))
    assert leaky["roc_auc"][0] > 0.8


def test_regions_by_position_or_else_by_name():
    names = [
        "Fp1",
        "F7",
        "fc3",
        "Cz..",
        "EEG CP6-Ref",
        "T3",
        "TP10",
        "T5",
        "O2",
        "mine",
    ]
    expected = 2 * ["front"] + 3 * ["central"] + 2 * ["sides"] + 2 * ["back"] + [""]
    assert regions_of(mne.create_info(names, 100, "eeg")).tolist() == expected
    montage = mne.channels.make_standard_montage("biosemi128")
    info = mne.create_info(montage.ch_names, 100, "eeg")
    assert set(regions_of(info)) == {""}
    regions = dict(
        zip(info.ch_names, regions_of(info.set_montage(montage)), strict=True)
    )
    expected = {"A1": "central", "A23": "back", "C17": "front", "D23": "sides"}
    assert {name: regions[name] for name in expected} == expected


def test_area_and_its_variance_against_all_orders_of_the_labels():
    scores, codes = (
        np.random.default_rng(0).integers(4, size=(6, 3)),
        [0, 0, 0, 1, 1, 2],
    )
    areas = [
        np.mean([roc_auc_score(np.equal(y, k), scores[:, k]) for k in range(3)])
        for y in [codes, *set(permutations(codes))]
    ]
    assert_allclose(_area(scores, np.array(codes)), (areas[0], np.var(areas[1:])))


@pytest.mark.parametrize(("n_repeats", "n_copies"), [(1, 1), (3, 1), (1, 4)])
def test_p_values_are_small_no_more_often_than_they_say(n_repeats, n_copies):
    """A linear classifier's folds agree by chance more than independent ones would."""
    rng, y, values = np.random.default_rng(0), np.arange(40) % 2, []
    cv = RepeatedStratifiedKFold(n_splits=4, n_repeats=n_repeats, random_state=0)
    groups, folds = np.repeat(np.arange(40), n_copies), list(cv.split(y, y))
    wide = [[np.flatnonzero(np.isin(groups, part)) for part in f] for f in folds]
    for X in rng.standard_normal((300, 40, 20)):
        scores = [
            np.outer(X[groups[test]] @ ((y[train] - 0.5) @ X[train]), [-1, 1])
            for (train, _), (_, test) in zip(folds, wide, strict=True)
        ]
        values.append(auc_test(scores, wide, y[groups], groups)[1])
    assert np.mean(np.less(values, 0.05)) <= 0.06
    assert np.mean(np.less(values, 0.3)) > 0.1


def test_wrong_input_is_explained(epochs):
    with pytest.raises(TypeError, match="EpochsArray"):
        control_scores(RidgeClassifier(), epochs.get_data(), epochs.events[:, 2])
    with pytest.raises(TypeError, match="RobustCSPClassifier"):
        control_scores(RobustCSP(), epochs)
    with pytest.raises(ValueError, match="larger test sets"):
        control_scores(RobustCSPClassifier(), epochs, cv=LeaveOneOut())


def test_progress_shows_at_the_level_info(epochs, capsys):
    for level in ("warning", "info"):
        with mne.use_log_level(level):
            control_scores(RobustCSPClassifier(), epochs, cv=2)
        assert ("100%" in capsys.readouterr().err) == (level == "info")


def test_plot_has_a_bar_from_chance_to_each_score():
    table = pd.DataFrame(
        {"control": ["all", "order"], "roc_auc": [0.9, 0.2], "p_value": [1e-5, 0.9]}
    )
    ax = viz.plot_controls(table).axes[0]
    assert_allclose([bar.get_x() + bar.get_width() for bar in ax.patches], [0.9, 0.2])
    assert [bar.get_facecolor() == (1, 1, 1, 1) for bar in ax.patches] == [False, True]
    assert ax.get_xlim()[0] < 0.2
    with pytest.raises(ValueError, match="control_scores"):
        viz.plot_controls(table[["control"]])


def test_benchmark(real_eeg, tmp_path):
    controls.main(["--subjects", "29", "--shuffles", "1", "--save", str(tmp_path)])
    table = pd.read_csv(tmp_path / "physionet_controls.csv", index_col=0)
    assert table["ROC AUC"]["central"] > 90 > table["ROC AUC, shuffled"].max()


@pytest.mark.parametrize("is_about_origin", [False, True])
@pytest.mark.parametrize("has_names", [False, True])
@pytest.mark.parametrize("kind", ["biosemi32", "biosemi64", "easycap-M1", "few"])
def test_regions_by_position_are_those_of_the_names(kind, has_names, is_about_origin):
    montage = mne.channels.make_standard_montage(kind.replace("few", "biosemi64"))
    names = [name for name in montage.ch_names if name not in ("O9", "O10")]
    if kind == "few":
        names = ["F3", "F4", "FC5", "C3", "Cz", "C4", "CP1", "CP2", "CP6", "Pz"]
    if is_about_origin:
        places = montage.get_positions()["ch_pos"]
        montage = mne.channels.make_dig_montage(places, coord_frame="head")
    info = mne.create_info(names, 100, "eeg")
    expected = regions_of(info)
    info.set_montage(montage)
    if not has_names:
        mne.rename_channels(info, lambda name: f"E{names.index(name)}")
    assert_array_equal(regions_of(info), expected)


def test_channels_without_a_region_are_named_in_a_warning(epochs):
    epochs.set_montage(None).rename_channels(lambda name: f"my {name}")
    with pytest.warns(RuntimeWarning, match="set_montage"):
        table = control_scores(RobustCSPClassifier(), epochs, cv=2)
    assert table["control"].tolist() == ["all", "order"]


def test_a_prior_must_be_fitted(epochs):
    with pytest.raises(ValueError, match="GroupPrior instance is not fitted"):
        control_scores(GroupPrior(), epochs)
