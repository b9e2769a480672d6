"""The product's claims on real EEG. The benchmarks measure them in full."""

from argparse import Namespace

import numpy as np
import pandas as pd
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import ShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline

from mne_robustcsp import RobustCSP, RobustCSPClassifier, TrialRepair, add_trial_weights
from mne_robustcsp.simulation import add_artifacts
from tests.benchmarks import (
    accuracy,
    detectors,
    methods,
    outliers,
    planted,
    report,
    wideband_data,
)
from tests.helpers import cosines


def _hemispheres_found(csp, ch_names):
    areas = {
        "left": ("C3", "C5", "C1", "CP3", "FC3"),
        "right": ("C4", "C6", "C2", "CP4", "FC4"),
    }
    peaks = {ch_names[row] for row in csp.patterns_[:4].argmax(axis=1)}
    return {side for side, names in areas.items() if peaks & set(names)}


def test_patterns_lie_over_both_motor_cortices(real_eeg):
    epochs = real_eeg.read_epochs(29)
    spoiled = add_artifacts(epochs, random_state=0)
    for X in (epochs, spoiled):
        assert _hemispheres_found(RobustCSP().fit(X), X.ch_names) == {"left", "right"}
    plain = RobustCSP(covariance_estimator="sample").fit(spoiled)
    motor = RobustCSP().fit(epochs).patterns_[1:3]
    assert cosines(plain.patterns_[:, None], motor).max() < 0.6


def test_mnes_motor_imagery_analysis(real_eeg):
    epochs = real_eeg.read_epochs(29, tmin=-1, tmax=4)
    data, y = epochs.get_data(), epochs.events[:, 2]
    cropped = epochs.copy().crop(1, 2).get_data()
    model = make_pipeline(
        RobustCSP(n_components=4, reg=None, log=True, norm_trace=False),
        LinearDiscriminantAnalysis(),
    )
    assert (
        cross_val_score(
            model, cropped, y, cv=ShuffleSplit(5, test_size=0.2, random_state=42)
        ).mean()
        > 0.85
    )
    model.fit(cropped[:30], y[:30])
    before, during = (
        model.score(data[30:, :, start : start + 80], y[30:]) for start in (0, 360)
    )
    assert before < 0.75 < during
    assert (
        model[0]
        .plot_patterns(epochs.info, ch_type="eeg", units="Patterns (AU)", size=1.5)
        .axes
    )


@pytest.fixture(scope="module")
def subjects(real_eeg):
    return real_eeg.SUBJECTS[::4]


def test_default_keeps_its_accuracy_when_plain_csp_loses_it(subjects):
    plain = RobustCSPClassifier(
        RobustCSP(covariance_estimator="sample"), shrinkage=None
    )
    models = {methods.DEFAULT: RobustCSPClassifier(), "plain": plain}
    rows = [
        row for subject in subjects for row in accuracy.score_subject(subject, models)
    ]
    auc = pd.DataFrame(rows).pivot_table("ROC AUC", "method", "condition")
    lead = auc.loc[methods.DEFAULT] - auc.loc["plain"]
    assert lead["recorded"] > 0
    assert lead["train 20%"] > 10


def test_outlier_detection(subjects):
    ours = {detectors.OURS: detectors.ours}
    trials = pd.concat(
        [outliers.judge_subject(subject, ours) for subject in subjects],
        ignore_index=True,
    )
    found = outliers.detection_table(trials).xs(detectors.OURS, level="detector")
    assert found["caught"]["spoiled"] >= 95
    assert found["flagged"]["as recorded"] <= 4
    assert outliers.explanation_table(trials)[detectors.OURS]["worst channel"] >= 90


@pytest.mark.parametrize("subject", [1, 29])
@pytest.mark.parametrize("size", [3, 4, 5, 7])
def test_small_classes_keep_their_ordinary_trials(real_eeg, subject, size):
    table = add_trial_weights(
        real_eeg.read_epochs(subject)[:35], y=np.arange(35) % (35 // size)
    ).metadata
    pooled = add_trial_weights(real_eeg.read_epochs(subject)[:35], y=np.zeros(35, int))
    is_ordinary = pooled.metadata["trial_weight"] > 0.7
    assert is_ordinary.sum() > 20
    assert table["trial_weight"][is_ordinary].min() > 0.7


def test_repair_of_eeg_that_is_filtered_for_evoked_responses(real_eeg):
    versions, rows = wideband_data.versions(49, 0.1, 30, baseline=0.1)
    before = [each.get_data() for each in versions]
    after = [TrialRepair().fit_transform(each).get_data() for each in versions]
    figures = wideband_data.measure(before, after, rows)
    assert figures["response kept"] == pytest.approx(100, abs=3)
    assert figures["trials changed"] < 5
    assert figures["artefact left"] < 15


def test_a_planted_rhythm_is_found_as_well_as_by_filter_bank_csp(subjects):
    models = {"ours": RobustCSPClassifier(), "peer": methods.FilterBankCSP()}
    args = Namespace(seed=0, band=(8, 14), counts=[120])
    table = report.gather(planted.score_subject, subjects[:3], models, args)
    means = table.groupby("method")["ROC AUC"].mean()
    assert means["ours"] > max(means["peer"] - 2, 75)


@pytest.mark.parametrize("spatial_filter", [None, RobustCSP()])
def test_shuffled_labels_are_at_chance_inside_a_fit(real_eeg, subjects, spatial_filter):
    rng, model, areas = (
        np.random.default_rng(0),
        RobustCSPClassifier(spatial_filter),
        [],
    )
    for subject in subjects:
        epochs = real_eeg.read_epochs(subject).pick(np.arange(0, 64, 2))
        labels = [rng.permutation(epochs.events[:, 2]) for _ in range(8)]
        areas += [model.fit(epochs, y).cv_roc_auc_ for y in labels]
    assert np.mean(areas) == pytest.approx(0.5, abs=0.045)
