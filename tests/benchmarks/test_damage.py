"""The repair benchmark spoils what it says it spoils."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_robustcsp.simulation import simulate_motor_imagery

from . import damage, methods, repair


def test_a_planted_artefact_is_extracted():
    rng = np.random.default_rng(0)
    pieces = rng.standard_normal((40, 16, 400))
    planted = np.outer(rng.standard_normal(16), 10 * rng.standard_normal(400))
    pieces[7] += planted
    (found,) = damage.extract_artifacts(1e-5 * pieces)
    assert np.linalg.norm(found - planted) < 0.05 * np.linalg.norm(planted)


def test_only_the_chosen_trials_change(epochs):
    data, rows = epochs.get_data(), np.array([30, 2, 11, 5])
    for spoil in damage.simulated, damage.transplanter([np.ones(data.shape[1:])]):
        added = spoil(epochs, rows, np.random.default_rng(0)).get_data() - data
        assert_array_equal(np.flatnonzero(added.any(axis=(1, 2))), np.sort(rows))
    assert_allclose(added[rows], np.median(data.std(axis=-1)))


@pytest.mark.parametrize("loss", damage.LOSSES)
def test_a_quarter_of_a_second_is_lost(epochs, loss):
    lost = damage.with_lost_samples(epochs, loss, np.random.default_rng(0))
    counts = (lost.get_data() != epochs.get_data()).sum(axis=-1)
    assert_array_equal(counts, round(epochs.info["sfreq"] / 4))


def test_the_table_by_share_on_a_folder(tmp_path):
    epochs = simulate_motor_imagery(24, n_channels=8, effect=0.7, random_state=0)
    epochs.save(tmp_path / "one-epo.fif")
    options = [
        "--conditions",
        *epochs.event_id,
        "--window",
        "0",
        "2",
        "--only",
        "robust",
    ]
    folders = ["--folder", str(tmp_path), "--save", str(tmp_path)]
    repair.main([*options, *folders, "--parts", "decoding", "verdicts"])
    name = "repair_labs_roc_auc_by_share_of_bad_training_trials.csv"
    table = pd.read_csv(tmp_path / name, index_col=[0, 1])
    assert list(table) == ["0", "20", "50", "70", "100"]
    assert table.loc[("simulated", methods.DEFAULT), "0"] > 90
    verdicts = pd.read_csv(tmp_path / "repair_labs_verdicts.csv", index_col=0)
    assert verdicts.loc["simulated 20%", "caught"] > 70
