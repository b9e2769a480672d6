import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mne_robustcsp.model_selection import paired_tests
from mne_robustcsp.viz import plot_comparison, plot_fake_label_test


@pytest.fixture
def fake():
    rows = [
        (recording, n_blocks, validation, fold, centre + recording / 50 + fold / 10)
        for n_blocks, validation, centre in [
            (1, "shuffled", 0.8),
            (5, "shuffled", 0.6),
            (5, "block", 0.4),
        ]
        for recording in (-1, 0, 1)
        for fold in (-1, 0, 1)
    ]
    columns = ["recording", "n_blocks", "validation", "fold", "accuracy"]
    return pd.DataFrame(rows, columns=columns)


@pytest.fixture
def results():
    errors = {
        "CSP": [0.1, 0.2, 0.4],
        "robust": [0.05, 0.1, 0.2],
        "$^$": [0.2, np.nan, 0.4],
    }
    rows = [
        (subject, name, error + shift, 1 - error)
        for name, values in errors.items()
        for subject, error in enumerate(values)
        for shift in (-0.01, 0.01)
    ]
    return pd.DataFrame(rows, columns=["subject", "estimator", "error", "roc_auc"])


@pytest.mark.parametrize(("query", "half"), [("fold < 9", 1), ("recording == 0", 5)])
def test_boxes_summarise_recordings_or_else_folds(fake, query, half):
    (ax,) = plot_fake_label_test(fake.query(query), show=False).axes
    boxes = [patch.get_path().get_extents() for patch in ax.patches]
    expected = [(centre - half, centre + half) for centre in (80, 60, 40)]
    assert_allclose([box.intervaly for box in boxes], expected)
    ticks = [ax.get_xticklabels()[round(box.intervalx.mean())] for box in boxes]
    assert [tick.get_text() for tick in ticks] == ["1", "5", "5"]
    assert ax.get_ylabel() == "Accuracy (%)"


def test_each_subject_is_a_point(results):
    figure = plot_comparison(results, "CSP", show=False)
    figure.canvas.draw()
    robust, other = figure.axes
    assert_allclose(robust.collections[-1].get_offsets(), [[10, 5], [20, 10], [40, 20]])
    assert_allclose(other.collections[-1].get_offsets(), [[10, 20], [40, 40]])
    assert robust.get_title() == "3 better, 0 worse, p = 0.12\none-sided Wilcoxon test"
    assert robust.get_xlabel() == "CSP: error (%)"
    assert robust.get_xlim() == robust.get_ylim() == other.get_ylim()


@pytest.mark.parametrize("metric", ["error", "roc_auc"])
def test_the_better_side_is_shaded(results, metric):
    (ax,) = plot_comparison(results, "CSP", "robust", metric=metric, show=False).axes
    shade, points = ax.collections
    assert shade.get_paths()[0].contains_points(points.get_offsets()).all()


def test_plots_draw_on_given_axes(fake, results):
    figure, (left, right) = plt.subplots(1, 2)
    assert plot_fake_label_test(fake, axes=left) is figure
    assert plot_comparison(results, "CSP", "robust", axes=right) is figure
    assert left.patches
    assert right.collections
    assert len(plt.get_fignums()) == 1


def test_bad_arguments_are_refused(fake, results):
    with pytest.raises(ValueError, match="what fake_label_test returned"):
        plot_fake_label_test(results)
    with pytest.raises(ValueError, match="what compare returned"):
        plot_comparison(fake, "CSP")
    with pytest.raises(ValueError, match="Choose one of: 'robust'"):
        plot_comparison(results, "CSP", "robsut")
    with pytest.raises(ValueError, match="no roc_auc for any subject"):
        plot_comparison(results.assign(roc_auc=np.nan), "CSP", metric="roc_auc")


def test_the_title_names_the_test_that_it_shows(results):
    options = {"metric": "accuracy", "alternative": "two-sided", "correction": "holm"}
    p = paired_tests(results, "CSP", **options)["p_ttest_corrected"][0]
    (ax,) = plot_comparison(results, "CSP", "robust", test="ttest", **options).axes
    method = "two-sided paired t-test,\nHolm-corrected"
    assert ax.get_title() == f"3 better, 0 worse, p = {p:.2g}\n{method}"
    assert ax.get_xlabel() == "CSP: accuracy (%)"


def test_subjects_on_one_point_share_a_label(results):
    twin = results.query("subject == 0").assign(subject="S9")
    figure = plot_comparison(pd.concat([results, twin]), "CSP", label_subjects=True)
    labels = [{text.get_text(): text.xy for text in ax.texts} for ax in figure.axes]
    assert labels[0] == {"0\nS9": (10, 5), "1": (20, 10), "2": (40, 20)}
    assert set(labels[1]) == {"0\nS9", "2"}
