"""Epoch numbers and order as MNE has them, and repair as a step of scikit-learn."""

import mne
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.dummy import DummyClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import get_tags

from mne_robustcsp import (
    GroupPrior,
    RobustCSP,
    RobustCSPClassifier,
    TrialRepair,
    add_trial_weights,
    viz,
)
from mne_robustcsp._data import read_trials
from mne_robustcsp.model_selection import (
    ChronologicalSplit,
    LeaveOneBlockOut,
    compare,
    control_scores,
)


def every_second(epochs, factor):
    """Return the odd epochs. Number 23, at position 11, has one channel multiplied."""
    epochs.get_data(copy=False)[23, 2] *= factor
    return epochs[1::2]


def test_messages_give_the_number_that_mne_shows(epochs):
    lost = every_second(epochs, np.nan)
    with pytest.warns(RuntimeWarning, match="first in epoch 23 and"):
        TrialRepair().fit(lost)
    with pytest.raises(ValueError, match="Epoch 23 has NaN"):
        RobustCSP().fit(lost)
    with pytest.raises(ValueError, match="Epoch 23 of item 1 in the list has NaN"):
        RobustCSP().fit([epochs[::2], lost])
    lost.metadata = pd.DataFrame({"run": np.where(lost.selection == 23, np.nan, 1)})
    with pytest.raises(ValueError, match="no value for epoch 23"):
        compare({"a": DummyClassifier()}, [lost], groups="run", on_error="raise")


def test_plots_and_tables_give_the_number_that_mne_shows(epochs):
    loud = every_second(epochs, 30)
    assert add_trial_weights(loud.copy()).metadata["outlier_score"].idxmax() == 23
    assert "Epoch 23," in viz.plot_worst_trials(loud, 1).axes[0].get_title()
    repair = TrialRepair().fit(loud)
    figure = viz.plot_repair(loud, repair.transform(loud), 1)
    assert figure.axes[0].get_title("left") == "Epoch 23 as recorded"
    assert 23 in repair.get_repair_log(loud)["epoch"].tolist()
    for plot in viz.plot_verdicts, viz.plot_trial_weights:
        assert plot(loud[::-1]).axes[0].xaxis.get_major_formatter()(11) == "23"
    report = viz.add_to_report(mne.Report(), RobustCSP().fit(loud), loud, cv=None)
    assert "<td>23</td>" in "".join(report.html)


def test_a_lasting_change_is_logged_at_its_number(epochs, capsys):
    epochs.get_data(copy=False)[24:] *= 3
    add_trial_weights(epochs[4:], verbose=True)
    assert "lasting change at epoch 24;" in capsys.readouterr().out


def listed_by_class(epochs, kind, folder):
    """Return the trials class by class, with nothing but the events to show that."""
    order = np.argsort(epochs.events[:, 2], kind="stable")
    with mne.use_log_level("error"):
        data, events = epochs.get_data()[order], epochs.events[order]
        listed = mne.EpochsArray(data, epochs.info, events, 0, epochs.event_id)
        if kind == "file":
            listed.save(folder / "listed-epo.fif")
            return mne.read_epochs(folder / "listed-epo.fif")
    return listed


@pytest.mark.filterwarnings("ignore:.*not chronologically ordered")
@pytest.mark.parametrize("kind", ["array", "file"])
def test_events_give_the_order_of_recording(epochs, kind, tmp_path):
    listed = listed_by_class(epochs, kind, tmp_path)
    for X in listed, [listed[index] for index in range(len(listed))]:
        assert_array_equal(listed.events[read_trials(X).time_order()], epochs.events)
    controls = [control_scores(DummyClassifier(), each) for each in (listed, epochs)]
    assert_allclose(*(table["roc_auc"] for table in controls))


@pytest.mark.parametrize("cv", [ChronologicalSplit(gap=2), LeaveOneBlockOut()])
def test_splitters_follow_the_order_of_recording(epochs, cv):
    mixed = epochs[np.random.default_rng(0).permutation(len(epochs))]
    for expected, found in zip(cv.split(epochs), cv.split(mixed), strict=True):
        for own, other in zip(expected, found, strict=True):
            assert_array_equal(own, np.sort(mixed.selection[other]))
    model = {"a": RobustCSPClassifier(RobustCSP(2))}
    results = compare(model, [epochs, mixed], cv=cv).pivot_table(
        "roc_auc", "fold", "subject"
    )
    assert_allclose(results[0], results[1])


def test_runs_whose_clocks_start_again_stay_in_their_order(epochs):
    events = epochs.events.copy()
    events[20:, 0] = events[:20, 0] + 7
    runs = mne.EpochsArray(epochs.get_data(), epochs.info, events, verbose="error")
    assert_array_equal(read_trials(runs).time_order(), np.arange(40))


def test_a_repaired_fold_keeps_its_events_and_numbers(spoiled):
    fold, repair = [30, 2, 17, 5], TrialRepair().fit(spoiled)
    found = repair.transform([spoiled[trial] for trial in fold])
    expected = repair.transform(spoiled[fold])
    assert_array_equal(found.events, expected.events)
    assert found.selection.tolist() == found.metadata.index.tolist() == fold
    assert found.drop_log == expected.drop_log
    assert_array_equal(found.get_data(), expected.get_data())
    assert len(repair.transform([spoiled[3], spoiled[3]])) == 2  # as in a bootstrap


def test_steps_after_a_repair_get_arrays_if_they_need_them(spoiled):
    steps = Covariances("oas"), TangentSpace(), LogisticRegression()
    unpack = FunctionTransformer(mne.BaseEpochs.get_data)
    plain = make_pipeline(TrialRepair(), *steps)
    models = {
        "unpacked": make_pipeline(TrialRepair(), unpack, *steps),
        "plain": plain,
        "nested": make_pipeline(make_pipeline(TrialRepair()), make_pipeline(*steps)),
        "searched": GridSearchCV(plain, {"trialrepair__tolerance": [1.0]}, cv=2),
    }
    results = compare(models, [spoiled], cv=2, on_error="raise")
    scores = results.pivot_table("roc_auc", "fold", "estimator")
    assert_allclose(scores, scores[["unpacked"] * len(models)])
    assert scores.min(axis=None) > 0.7
    frozen = make_pipeline(FrozenEstimator(TrialRepair().fit(spoiled)), *steps)
    assert control_scores(plain, spoiled, cv=2)["roc_auc"][0] > 0.7
    assert compare({"a": frozen}, [spoiled], cv=2)["failure"].isna().all()
    assert type(frozen[0].estimator) is type(plain[0]) is TrialRepair


def test_an_error_after_a_repair_is_still_raised(epochs):
    model = make_pipeline(TrialRepair(), Covariances("oas"), LogisticRegression())
    with pytest.raises(ValueError, match="dim 3"):
        compare({"a": model}, [epochs], on_error="raise")


@pytest.mark.parametrize("is_global", [False, True])
def test_a_pipeline_with_a_repair_gives_tables(epochs, is_global):
    pipeline = make_pipeline(TrialRepair(), RobustCSP(2))
    with sklearn.config_context(transform_output="pandas" if is_global else "default"):
        pipeline.set_output(transform=None if is_global else "pandas")
        features = pipeline.fit_transform(epochs)
    assert features.columns.tolist() == [*pipeline.get_feature_names_out()]


@pytest.mark.filterwarnings("ignore:.* samples are NaN")
@pytest.mark.parametrize(
    "model",
    [
        TrialRepair(),
        GroupPrior(),
        RobustCSP(),
        RobustCSPClassifier(),
        RobustCSPClassifier(repair=False),
        RobustCSPClassifier(RobustCSP()),
        RobustCSPClassifier(RobustCSP(), repair=True),
    ],
    ids=repr,
)
def test_tags_say_whether_nan_is_taken(epochs, model):
    epochs.get_data(copy=False)[3, 1, 5] = np.nan
    if get_tags(model).input_tags.allow_nan:
        assert model.fit(epochs).__sklearn_is_fitted__()
    else:
        with pytest.raises(ValueError, match="has NaN"):
            model.fit(epochs)
