"""Reasons, times and segments, and what MNE gets of them."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_robustcsp import (
    RobustCSP,
    RobustCSPClassifier,
    add_trial_weights,
    drop_outliers,
    outlier_annotations,
    viz,
)
from mne_robustcsp.simulation import add_artifacts, simulate_motor_imagery
from tests.helpers import as_raw, cosines, unloaded, with_data

REASONS = {
    3: "flat",
    9: "noisy_channel",
    14: "bridged",
    20: "burst",
    27: "too_large",
    35: "too_small",
}
RELEASED = ["trial_weight", "outlier_score", "is_outlier", "worst_channel"]


@pytest.fixture
def faulty(epochs):
    """One trial for each of REASONS. The burst lasts from 0.5 to 0.9 s."""
    X, rng = epochs.get_data(copy=False), np.random.default_rng(0)
    X[3, 4] = 0
    X[9, 7] += 6 * X[8, 0]
    X[14, 1] = X[14, 2] + 1e-3 * X[13, 0]
    X[20, :, 100:140] += rng.normal(0, 1e-4, (12, 40))
    X[27] *= 6
    X[35] /= 6
    return epochs.shift_time(-0.5)


def test_each_reason_with_its_time(faulty, _clean):
    from_fit = RobustCSPClassifier().fit(_clean).score_trials(faulty)
    for table in (add_trial_weights(faulty).metadata, from_fit):
        flagged = table[table["is_outlier"]]
        assert flagged["outlier_reason"].to_dict() == REASONS
        times = table[["outlier_onset", "outlier_duration"]]
        assert_allclose(times.loc[20], (0.5, 0.4), atol=0.1)
        assert_allclose(times.loc[[3, 9, 14, 27, 35]], [(-0.5, 2.5)] * 5)
        assert times.drop(REASONS).isna().all(axis=None)
        assert set(table["outlier_reason"].drop(REASONS)) == {""}
        assert set(table["segment"]) == {0}


def test_onset_after_decimating_and_cropping():
    epochs = simulate_motor_imagery(15, n_channels=8, sfreq=200, random_state=0)
    epochs.get_data(copy=False)[4, :, 300:360] *= 30
    row = add_trial_weights(epochs.crop(1, None).decimate(2)).metadata.iloc[4]
    assert_allclose([row.outlier_onset, row.outlier_duration], (1.5, 0.3), atol=0.1)


@pytest.mark.parametrize("form", [lambda e: e, add_trial_weights, unloaded])
def test_the_drop_log_names_the_reasons(faulty, form):
    given = form(faulty)
    assert drop_outliers(given) is given
    assert {i: log[0] for i, log in enumerate(given.drop_log) if log} == REASONS
    assert len(drop_outliers(given)) == 34


def test_a_verdict_that_the_user_changed_counts(faulty):
    add_trial_weights(faulty).metadata.loc[[0, 3], "is_outlier"] = True, False
    log = drop_outliers(faulty).drop_log
    assert (log[0], log[3]) == (("other",), ())


def test_annotations_mark_the_cause(faulty):
    raw, events = as_raw(faulty)
    raw = mne.io.RawArray(raw.get_data(), raw.info, first_samp=700)
    events[:, 0] += 750
    cut = mne.Epochs(raw, events, tmin=-0.5, tmax=1.99, baseline=None)
    raw.set_annotations(raw.annotations + outlier_annotations(cut, raw=raw))
    assert cut.metadata is None
    assert list(raw.annotations.description) == [f"BAD_{r}" for r in REASONS.values()]
    assert raw.annotations.onset[3] - raw.first_time == pytest.approx(51, abs=0.1)
    assert raw.annotations.ch_names[1] == (raw.ch_names[7],)
    again = mne.Epochs(raw, events, tmin=-0.4, tmax=1.9, baseline=None, preload=True)
    assert [i for i, log in enumerate(again.drop_log) if log] == list(REASONS)


def test_no_outliers_survive_a_file_and_give_nothing(epochs, tmp_path):
    add_trial_weights(epochs).save(tmp_path / "a-epo.fif")
    read = mne.read_epochs(tmp_path / "a-epo.fif")
    assert len(outlier_annotations(read)) == 0
    assert len(drop_outliers(read)) == 40
    assert "0 of 40" in viz.plot_verdicts(read).axes[0].get_title()


def test_epochs_with_only_the_four_released_columns(faulty):
    faulty.metadata = add_trial_weights(faulty).metadata[RELEASED]
    assert viz.plot_worst_trials(faulty).axes[0].get_title().endswith("other")
    for plot in (viz.plot_verdicts, viz.plot_trial_weights):
        assert len(plot(faulty).axes[0].collections[-1].get_offsets()) == 6
    assert_allclose(outlier_annotations(faulty).duration, [2.5] * 6, atol=0.01)
    assert len(drop_outliers(faulty)) == 34


def test_the_users_own_columns_are_not_lost(epochs):
    own = pd.DataFrame({"segment": list("ab") * 20, "outlier_reason": "sneezed"})
    epochs.metadata = own
    with pytest.warns(RuntimeWarning, match="your"):
        add_trial_weights(epochs)
    table = add_trial_weights(epochs).metadata
    assert list(table["segment"]) == list(own["segment"])
    assert set(table["own_outlier_reason"]) == {"sneezed"}
    assert set(table["outlier_segment"]) == {0}


def test_pictures_show_reason_time_and_segments(faulty):
    axes = viz.plot_worst_trials(faulty, 6).axes[::2]
    scores = add_trial_weights(faulty).metadata["outlier_score"]
    order = scores.nlargest(6).index.tolist()
    for trial, ax in zip(order, axes, strict=True):
        assert ax.get_title().startswith(f"Epoch {trial},")
        assert ax.get_title().endswith(REASONS[trial].replace("_", " "))
    assert axes[order.index(20)].patches[0].get_x() == pytest.approx(0.5, abs=0.1)
    faulty.metadata["segment"] = np.arange(40) // 25
    ax = viz.plot_verdicts(faulty).axes[0]
    assert ax.images[0].get_array()[7, 9] > 3
    assert_allclose(ax.collections[1].get_offsets(), [[9, 7]])
    assert [line.get_xdata()[0] for line in ax.lines] == [24.5]


def test_a_quieter_run_is_a_segment_in_any_order():
    epochs = simulate_motor_imagery(30, n_channels=12, random_state=0)
    epochs.get_data(copy=False)[40:] /= 3
    shuffled = epochs[np.random.default_rng(0).permutation(60)]
    table = add_trial_weights(shuffled).metadata.sort_index()
    assert_array_equal(table["segment"], np.arange(60) >= 40)
    assert not table["is_outlier"].any()
    assert "outliers: 0, segments: 2" in repr(RobustCSP().fit(epochs))


def test_pooled_people_do_not_hide_each_others_artefacts():
    people = [
        add_artifacts(
            simulate_motor_imagery(15, n_channels=16, random_state=seed),
            0.1,
            strength=0.5,
            random_state=seed,
        )
        for seed in range(3)
    ]
    table = add_trial_weights(mne.concatenate_epochs(people)).metadata
    assert_array_equal(table["is_outlier"], table["is_spoiled"])
    assert table["segment"].max() == 2


def test_a_lasting_fault_stays_out_of_the_filters():
    epochs = simulate_motor_imagery(40, n_channels=12, effect=0.5, random_state=0)
    X = epochs.get_data()
    X[30:48, 5] += np.random.default_rng(0).normal(0, 1e-4, (18, 250))
    csp = RobustCSP(2).fit(with_data(epochs, X))
    assert csp.weights_[30:48].max() < 0.01
    assert cosines(csp.patterns_, RobustCSP(2).fit(epochs).patterns_).min() > 0.95
