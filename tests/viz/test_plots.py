import re

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import cross_val_score

from mne_robustcsp import (
    DivergenceCSP,
    GaussianMDE,
    RobustCSP,
    RobustCSPClassifier,
    StationaryCSP,
    WishartMDE,
    add_trial_weights,
    viz,
)
from mne_robustcsp.model_selection import CSPSearchCV
from mne_robustcsp.simulation import simulate_motor_imagery
from tests.helpers import unloaded


def points(ax, label):
    (collection,) = [c for c in ax.collections if c.get_label().startswith(label)]
    return np.asarray(collection.get_offsets())


def test_trial_weights(spoiled):
    ax = viz.plot_trial_weights(spoiled).axes[0]
    assert "trial_weight" not in spoiled.metadata
    assert list(points(ax, "outlier")[:, 0]) == list(spoiled["is_spoiled"].selection)
    table = add_trial_weights(spoiled, "gmde")["left_hand"].metadata
    _, ax = plt.subplots()
    assert viz.plot_trial_weights(spoiled[::-1], axes=ax) is ax.figure
    assert_allclose(
        points(ax, "left_hand")[::-1], np.c_[table.index, table["trial_weight"]]
    )
    assert ax.collections[1].get_facecolor()[0] == pytest.approx(
        plt.matplotlib.colors.to_rgba(viz.PALETTE[0])
    )


def test_worst_trials_pick_out_the_channel(epochs):
    epochs.get_data(copy=False)[7, 3] *= 20
    add_trial_weights(epochs).info["bads"] = [epochs.ch_names[3]]
    left, right = viz.plot_worst_trials(epochs, 2).axes[:2]
    assert left.get_title().startswith("Epoch 7,")
    assert left.lines[-1].get_label() == epochs.ch_names[3]
    signal = 1e6 * epochs.get_data()[7, 3]
    assert_allclose(left.lines[-1].get_ydata(), signal - np.median(signal))
    assert left.get_ylim() == right.get_ylim()
    assert left.get_ylabel() == "Amplitude (µV)"


def test_unloaded_epochs_are_left_alone(epochs):
    lazy = unloaded(epochs, [0])
    assert len(viz.plot_worst_trials(lazy).axes) == 6
    assert len(lazy.events) == 40


def test_weight_comparison(spoiled):
    fits = [RobustCSP(covariance_estimator=e) for e in (GaussianMDE(), WishartMDE())]
    weights = np.column_stack([csp.fit(spoiled).weights_ for csp in fits])
    expected = weights[spoiled.events[:, 2] == 1]
    assert_allclose(
        points(viz.plot_weight_comparison(spoiled).axes[0], "left"), expected, atol=1e-3
    )


def test_topomap_peaks_over_the_source():
    csp = RobustCSP(2).fit(simulate_motor_imagery(random_state=0))
    for ax, side in zip(csp.plot_patterns().axes, (-1, 1), strict=False):
        image = ax.images[0].get_array()
        column = np.unravel_index(np.nanargmax(image), image.shape)[1]
        assert np.sign(column - image.shape[1] / 2) == side
    figure = csp.plot_filters(
        components=[1], units="Filter (AU)", size=1.5, name_format="F%d"
    )
    assert [figure.axes[0].get_title(), figure.axes[1].get_ylabel()] == [
        "F1",
        "Filter (AU)",
    ]
    with pytest.raises(ValueError, match="components 0 to 1"):
        csp.plot_patterns(components=2)
    assert csp.to_mne().plot_scree(show=False).axes


@pytest.mark.skipif(
    not hasattr(mne.channels, "read_meg_canonical_info"), reason="needs a newer MNE"
)
def test_topomap_per_channel_type():
    meg = mne.channels.read_meg_canonical_info("neuromag")
    eeg = simulate_motor_imagery(
        15, n_channels=19, sfreq=meg["sfreq"], duration=0.1, random_state=0
    )
    data = np.random.default_rng(0).standard_normal((30, 36, len(eeg.times))) * 1e-13
    other = mne.EpochsArray(data, mne.pick_info(meg, range(36)), eeg.events)
    epochs = other.add_channels([eeg], force_update_info=True)
    titles = [
        ax.get_title() for ax in RobustCSP(2).fit(epochs).plot_patterns().axes[:6]
    ]
    assert sorted(titles) == sorted(
        f"CSP{i}\nmore in\n{i + 1} ({kind})"
        for kind in ("eeg", "mag", "grad")
        for i in (0, 1)
    )


def test_bare_array_needs_info_only_to_plot(epochs):
    model = RobustCSPClassifier().fit(epochs.get_data(), epochs.events[:, 2])
    with pytest.raises(ValueError, match="Pass info="):
        model.plot_patterns()
    assert len(model.plot_patterns(epochs.info, [0, 1]).axes) == 3


def test_search(epochs):
    grid = {"penalty": [1, 0, 0.01], "chunk_size": [1, 5]}
    search = CSPSearchCV(StationaryCSP(2), grid, cv=2).fit(epochs)
    ax = viz.plot_search(search).axes[0]
    errors = 100 * (1 - search.cv_results_["mean_test_score"])
    assert ax.get_xlabel() == "penalty"
    assert_allclose(
        ax.containers[0][0].get_xydata(), np.c_[[0, 0.01, 1], errors[[1, 2, 0]]]
    )
    assert len(viz.plot_search(search, "chunk_size").axes[0].containers) == 3


@pytest.mark.parametrize("csp", [None, RobustCSP(2), RobustCSP(4)], ids=repr)
def test_boundary_parts_the_points_as_the_classifier_does(csp):
    epochs = simulate_motor_imagery(50, n_channels=8, effect=0.25, random_state=0)
    model, test = RobustCSPClassifier(csp).fit(epochs[:50]), epochs[50:]
    ax = viz.plot_features(model, epochs[:50], test).axes[0]
    start, end = ax.collections[-1].get_paths()[0].vertices[[0, -1]]
    sides = (points(ax, "left_hand, test") - start) @ (
        (end - start)[::-1] * [1, -1]
    ) > 0
    assert np.mean(sides == (model.predict(test["left_hand"]) == 1)) in (0, 1)
    assert 0 < sides.mean() < 1


def test_divergences(spoiled):
    ax = viz.plot_divergences(DivergenceCSP().fit(spoiled), spoiled).axes[0]
    kl, bhattacharyya = (line.get_ydata() for line in ax.lines[1:])
    assert kl[-1] == pytest.approx(100)
    assert (kl[1:-1] < bhattacharyya[1:-1]).all()


@pytest.mark.parametrize("has_montage", [True, False])
def test_report_keeps_names_as_text(spoiled, tmp_path, has_montage):
    spoiled.rename_channels({name: f"<i>{name}$^$" for name in spoiled.ch_names})
    spoiled.event_id = {"<script>x()</script>": 1, "$a^$ & b": 2}
    if not has_montage:
        spoiled.set_montage(None)
    report = viz.add_to_report(mne.Report(), RobustCSP(2).fit(spoiled), spoiled)
    report.save(tmp_path / "report.html", open_browser=False)
    page = (tmp_path / "report.html").read_text()
    assert "<script>x()" not in page
    assert "&lt;script&gt;x()" in page
    assert page.count("<td>&lt;i&gt;") == 8
    assert ("Patterns of plain CSP" in page) == has_montage
    assert not plt.get_fignums()


def test_report_title_is_shown_as_typed(epochs, tmp_path):
    title = "Left & <right>"
    report = viz.add_to_report(
        mne.Report(), RobustCSP(2).fit(epochs), epochs, title=title
    )
    report.save(tmp_path / "report.html", open_browser=False)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Left &amp; &lt;right&gt;" in page
    assert "&amp;amp;" not in page
    assert "<right>" not in page


@pytest.mark.parametrize("refit", ["roc_auc", False])
def test_search_with_several_metrics(epochs, refit):
    scoring = ["roc_auc", "accuracy"]
    grid = {"n_components": [1, 2]}
    search = CSPSearchCV(RobustCSP(), grid, 2, scoring=scoring, refit=refit).fit(epochs)
    (ax,) = viz.plot_search(search).axes
    assert_allclose(ax.lines[0].get_ydata(), search.cv_results_["mean_test_roc_auc"])


def test_report_has_captions_and_a_cross_validated_score(spoiled):
    model, y = RobustCSPClassifier(RobustCSP(2)).fit(spoiled), spoiled.events[:, 2]
    page = "".join(viz.add_to_report(mne.Report(), model, spoiled, cv=4).html)
    accuracy = cross_val_score(model, spoiled, y, cv=4).mean()
    assert re.search(rf"Accuracy</th>\s*<td>{accuracy:.0%}</td>", page)
    assert page.count("<figcaption") == page.count("<img") == 7
    assert "noisy_channel" in page
    page = "".join(viz.add_to_report(mne.Report(), model, spoiled, cv=99).html)
    assert "There is no score" in page


@pytest.mark.parametrize("classes", [2, 3])
def test_the_defaults_patterns_are_named_by_band_and_class(classes):
    names = ("left_hand", "right_hand", "foot")[:classes]
    epochs = simulate_motor_imagery(15, classes=names, n_channels=16, random_state=0)
    model = RobustCSPClassifier().fit(epochs)
    titles = [
        ax.get_title() for ax in model.plot_patterns(show=False).axes if ax.images
    ]
    assert len(titles) == len(model.patterns_)
    assert all(title.split()[1] == "Hz" for title in titles)
    # The first title is true. Each class damps a source, so of three, one has less.
    low, high = map(float, titles[0].split()[0].split("-"))
    source = (
        model.filters_[0] @ epochs.copy().filter(low, high, method="iir").get_data()
    )
    power = [source[epochs.events[:, 2] == code + 1].var() for code in range(classes)]
    word, named = ("more", np.argmax) if classes == 2 else ("less", np.argmin)
    assert titles[0].split()[2:] == [word, "in", names[named(power)]]
    chosen = model.plot_patterns(components=[1], show=False)
    assert chosen.axes[0].get_title() == titles[1]


def test_the_band_that_tells_the_classes_apart_counts_most():
    rng, y = np.random.default_rng(0), np.arange(60) % 2
    X = mne.filter.filter_data(rng.standard_normal((60, 4, 320)), 160, 8, 30)
    X[y == 1, 0] += np.sin(2 * np.pi * 25 * np.arange(320) / 160)
    model = RobustCSPClassifier(info=mne.create_info(4, 160, "eeg")).fit(X, y)
    holds_it = (model.bands_[:, 0] < 25) & (model.bands_[:, 1] > 25)
    assert model.band_weights_.sum() == pytest.approx(1)
    weights = model.band_weights_
    assert weights[holds_it].min() > 1.5 * weights[~holds_it].max()
