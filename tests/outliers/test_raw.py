"""TrialRepair on continuous recordings, its log and its tolerance."""

import datetime

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_robustcsp import TrialRepair, add_trial_weights, viz
from tests.wideband import RATE, cut, energy, eye_movement, recording

BLINKS, LOOSE = (10.0, 31.5), (44.3, 49.0)  # seconds


def spoil(raw):
    data = raw.get_data()
    for time in BLINKS:
        data += eye_movement(raw.info, raw.times - time, "blink")
    during = (raw.times >= LOOSE[0]) & (raw.times < LOOSE[1])
    noise = np.random.default_rng(0).normal(0, 2e-4, during.sum())
    data[raw.ch_names.index("C3"), during] += noise
    return mne.io.RawArray(data, raw.info, raw.first_samp)


def marked(raw):
    """Flag the samples that are annotated as repaired."""
    marks, flags = raw.annotations, np.zeros(raw.n_times, bool)
    for mark in marks[marks.description == "repaired"]:
        start = round((mark["onset"] - raw.first_time) * RATE)
        flags[start : start + round(mark["duration"] * RATE)] = True
    return flags


@pytest.mark.parametrize("band", [(8, 30), (1, 40), None])
def test_artefacts_go_and_the_rest_stays(band):
    clean = recording(80, band)
    raw = spoil(clean)
    repaired = TrialRepair().fit_transform(raw)
    before, after = (x.get_data() - clean.get_data() for x in (raw, repaired))
    assert energy(after) < 0.03 * energy(before)
    change, is_marked = repaired.get_data() - raw.get_data(), marked(repaired)
    assert not change[:, ~is_marked].any()
    assert is_marked.mean() < 0.12
    ends = np.flatnonzero(np.diff(is_marked))
    assert np.abs(change[:, [*ends, *ends + 1]]).max() < 2e-6
    assert len(raw.annotations) == 0


@pytest.mark.parametrize(
    "date", [None, datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)]
)
def test_a_file_keeps_its_clock_its_marks_and_its_other_channels(date, tmp_path):
    raw = spoil(recording(60, first_samp=1000)).set_meas_date(date)
    raw.set_annotations(mne.Annotations(5, 1, "cue")).set_channel_types({"O1": "eog"})
    raw.info["bads"] = ["Fp1"]
    raw.save(tmp_path / "raw.fif", fmt="double")
    raw = mne.io.read_raw_fif(tmp_path / "raw.fif")
    repair = TrialRepair().fit(raw)
    repaired, log = repair.transform(raw), repair.get_repair_log(raw)
    assert not raw.preload
    assert repaired.first_samp == 1000
    assert not mne.utils.object_diff(repaired.info, raw.info)
    assert repaired.annotations[0] == raw.annotations[0]
    assert_array_equal(*(x.get_data(["O1", "Fp1"]) for x in (raw, repaired)))
    assert_allclose(repaired.annotations.onset[1:], log["onset"] + raw.first_time)
    assert list(log) == ["onset", "duration", "channel", "reason", "removed"]
    assert_allclose(log["onset"], [*np.subtract(BLINKS, 0.25), LOOSE[0]], atol=0.3)
    assert log["duration"].iloc[-1] == pytest.approx(np.ptp(LOOSE), abs=0.5)
    assert log["channel"].tolist() == ["Fp2", "Fp2", "C3"]
    assert log["reason"].tolist() == ["burst", "burst", "noisy_channel"]
    assert log["removed"].between(0.7, 1).all()


def test_a_bad_stretch_teaches_nothing():
    raw = spoil(recording(80)).set_annotations(mne.Annotations(52.5, 20, "BAD_talk"))
    other = raw.copy()
    other[:, round(53 * RATE) : round(72 * RATE)] = 1e-3
    first, second = (TrialRepair().fit(x).transform(raw) for x in (raw, other))
    assert_array_equal(first.get_data(), second.get_data())


def test_no_repair_reaches_across_a_join():
    first, second = spoil(recording(60, None)).crop(0, 48), recording(21, None, seed=1)
    repair = TrialRepair().fit(first)
    joined = repair.transform(mne.concatenate_raws([first.copy(), second.copy()]))
    parts = [repair.transform(x).get_data() for x in (first, second)]
    assert_array_equal(joined.get_data(), np.hstack(parts))


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_a_channel_that_drops_out_is_rebuilt(value):
    clean, lost = recording(60), slice(1000, 1900)
    raw = clean.copy()
    raw["Cz", lost] = value
    repair = TrialRepair().fit(raw)
    if np.isnan(value):
        with pytest.warns(RuntimeWarning, match="900 samples are NaN"):
            repaired = repair.transform(raw)
    else:
        repaired = repair.transform(raw)
        (row,) = repair.get_repair_log(raw).itertuples()
        assert (row.channel, row.reason) == ("Cz", "flat")
    assert_array_equal(np.flatnonzero(marked(repaired)), np.r_[lost])
    error = repaired.get_data() - clean.get_data()
    assert energy(error) < 0.75 * energy(clean.get_data("Cz")[:, lost])


def test_a_fit_serves_epochs_and_raw_alike():
    raw = spoil(recording(60))
    epochs = cut(raw).drop([0, 1])
    of_raw, of_epochs = TrialRepair().fit(raw), TrialRepair().fit(epochs)
    assert len(of_epochs.get_repair_log(raw)) == 3
    assert len(of_epochs.get_repair_log(raw.copy().crop(31, 32.2))) == 1
    log = of_raw.get_repair_log(epochs.shift_time(-0.5))
    assert {15, 22, 23, 24} <= set(log["epoch"]) <= {4, 5, 15, 22, 23, 24}
    blink = log.set_index("epoch").loc[15]
    assert blink["onset"] + blink["duration"] / 2 == pytest.approx(1.0, abs=0.1)
    nothing = of_raw.get_repair_log(epochs[:2])
    assert nothing.empty
    assert nothing.dtypes.equals(log.dtypes)


def test_a_larger_tolerance_is_milder():
    raw = spoil(recording(60))
    counts = [
        len(TrialRepair(tolerance=t).fit(raw).get_repair_log(raw))
        for t in (0.25, 1, 30, 1e6)
    ]
    assert counts[0] > counts[1] > counts[2] > counts[3] == 0
    with pytest.raises(ValueError, match="tolerance"):
        TrialRepair(tolerance=0).fit(raw)


def test_what_cannot_be_repaired_is_refused():
    raw = recording(40)
    with pytest.raises(ValueError, match=r"too short.* 10 stretches of 2 s"):
        TrialRepair().fit(raw.copy().crop(0, 9))
    with pytest.raises(ValueError, match="BAD annotation"):
        TrialRepair().fit(raw.copy().set_annotations(mne.Annotations(0, 39, "bad")))
    repair = TrialRepair().fit(raw)
    for method in repair.fit, repair.transform, repair.get_repair_log:
        with pytest.raises(TypeError, match="Evoked"):
            method(cut(raw).average())
    with pytest.raises(TypeError, match="complex"):
        repair.transform(raw.copy().apply_hilbert())
    raw["C4", 640:641] = np.inf
    for method in repair.transform, repair.fit_transform:
        with pytest.raises(ValueError, match=r"C4 has infinity at 5\.000 s"):
            method(raw)
    with pytest.raises(TypeError, match="a Raw, but no list of them"):
        repair.fit([raw, raw])


def test_verdicts_from_before_a_repair_are_called_stale():
    epochs = add_trial_weights(cut(spoil(recording(60))))
    with pytest.warns(RuntimeWarning, match="before their repair"):
        repaired = TrialRepair().fit_transform(epochs)
    assert repaired.metadata["is_outlier"].equals(epochs.metadata["is_outlier"])


def test_the_plot_shows_a_repair_at_its_time():
    raw = spoil(recording(60, first_samp=500))
    repaired = TrialRepair().fit_transform(raw)
    left, right = viz.plot_repair(raw, repaired, 1).axes
    assert left.get_xlim() == right.get_xlim()
    assert left.get_xlim()[0] < LOOSE[0] < left.get_xlim()[1]
    assert "C3" in [label.get_text() for label in left.get_yticklabels()]
    assert viz.plot_repair(raw, raw).axes[0].get_title("left") == "Nothing was changed."
    with pytest.raises(ValueError, match="different times"):
        viz.plot_repair(raw, repaired.crop(1))
