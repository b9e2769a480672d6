"""Channels that are bad throughout."""

import mne
import numpy as np
import pytest

from mne_robustcsp import (
    RobustCSP,
    RobustCSPClassifier,
    TrialRepair,
    add_trial_weights,
    summarize_channels,
    viz,
)
from tests.wideband import cut, recording

FAULTS = {"C3": "noisy", "C4": "flat", "O1": "bridged", "O2": "bridged"}


def faulty(band):
    raw, rng = recording(60, band), np.random.default_rng(0)
    raw["C3"] = raw.get_data("C3") + rng.normal(0, 1e-4, raw.n_times)
    raw["C4"] = 1e-3
    raw["O1"] = raw.get_data("O2") + rng.normal(0, 1e-8, raw.n_times)
    raw["Pz", : raw.n_times // 5] = 0
    return raw


@pytest.mark.parametrize("band", [(8, 30), (0.1, 30), None])
@pytest.mark.parametrize("shape", [lambda raw: raw, cut], ids=["Raw", "Epochs"])
def test_each_fault_is_named_and_nothing_is_marked(band, shape):
    inst = shape(faulty(band))
    summary = summarize_channels(inst)
    assert summary.index.tolist() == inst.ch_names
    assert summary.query("is_bad")["reason"].to_dict() == FAULTS
    assert set(summary.query("not is_bad")["reason"]) == {""}
    assert summary["share"][["C3", "Pz", "Fz"]].tolist() == [1, 0.2, 0]
    assert inst.info["bads"] == []


def test_types_are_compared_apart_and_marked_channels_left_out():
    raw = faulty((1, 40))
    other = mne.create_info(5, raw.info["sfreq"], "mag")
    noise = np.random.default_rng(1).normal(0, 1e-13, (5, raw.n_times))
    raw.add_channels([mne.io.RawArray(noise, other)], force_update_info=True)
    raw.info["bads"] = ["O1"]
    assert summarize_channels(raw).query("is_bad").index.tolist() == ["C3", "C4"]
    assert summarize_channels(raw, picks=["C4", "Cz"])["is_bad"].tolist() == [
        True,
        False,
    ]
    with pytest.raises(TypeError, match="got EvokedArray"):
        summarize_channels(cut(raw).average())


def test_fits_and_the_report_name_them(tmp_path):
    epochs = cut(faulty((8, 30)).crop(12))
    y = np.arange(len(epochs)) % 2
    with mne.utils.catch_logging() as log:
        add_trial_weights(epochs, verbose=True)
        for kind in TrialRepair, RobustCSPClassifier, RobustCSP:
            model = kind(verbose=True).fit(epochs, y)
            assert model.bad_channels_ == FAULTS
    lines = log.getvalue().splitlines()
    assert ["C3 (noisy), C4 (flat)" in line for line in lines] == [True] * 4
    report = viz.add_to_report(mne.Report(), model, epochs, y=y, cv=None)
    report.save(tmp_path / "report.html", open_browser=False)
    page = (tmp_path / "report.html").read_text().split("Bad trials")[1]
    page = page.split("</table>")[0]
    assert all(word in page for pair in FAULTS.items() for word in pair)
