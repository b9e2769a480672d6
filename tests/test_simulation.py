import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from mne_robustcsp.simulation import (
    ARTIFACT_KINDS,
    Sources,
    add_artifacts,
    simulate_motor_imagery,
)


def test_sources_are_known_and_contralateral():
    epochs, sources = simulate_motor_imagery(
        60, effect=0.5, drift=0.7, return_sources=True, random_state=0
    )
    assert isinstance(sources, Sources)
    assert [epochs.ch_names[row] for row in sources.patterns.argmax(axis=1)] == [
        "C4",
        "C3",
    ]
    amplitudes, is_right = sources.signals.std(axis=-1), epochs.events[:, 2] == 2
    assert amplitudes[is_right, 1].mean() / amplitudes[
        ~is_right, 1
    ].mean() == pytest.approx(0.5, abs=0.07)
    slope = np.polyfit(
        np.flatnonzero(is_right) / 119, np.log(amplitudes[is_right, 0]), 1
    )[0]
    assert slope == pytest.approx(0.7, abs=0.2)
    power, freqs = (
        epochs.compute_psd(fmin=0, fmax=50).average().get_data(return_freqs=True)
    )
    assert power[:, (freqs > 7) & (freqs < 32)].sum() > 0.97 * power.sum()


@pytest.mark.parametrize("n_channels", [3, 118])
def test_same_seed_same_data(n_channels):
    first, second = (
        simulate_motor_imagery(2, n_channels=n_channels, random_state=1) for _ in "ab"
    )
    assert_array_equal(first.get_data(), second.get_data())
    assert len(first.get_montage().ch_names) == n_channels


@pytest.mark.parametrize(
    ("kind", "n_hit"), list(zip(ARTIFACT_KINDS, (1, 8, 12, 1, 12, 1), strict=True))
)
def test_metadata_tells_what_changed(epochs, kind, n_hit):
    before = epochs.get_data()
    spoiled = add_artifacts(epochs, 0.25, kinds=kind, random_state=0)
    assert_array_equal(epochs.get_data(), before)
    changed, table = (spoiled.get_data() != before).any(axis=-1), spoiled.metadata
    assert_array_equal(changed.sum(axis=1), n_hit * table["is_spoiled"])
    assert (table["artifact"] == kind).sum() == 10
    if n_hit == 1:
        names = np.array(epochs.ch_names)[changed.nonzero()[1]]
        assert list(names) == list(table["artifact_channel"][table["is_spoiled"]])


def test_loose_electrode_has_the_stated_size(epochs):
    noise = (
        add_artifacts(epochs, 1, kinds="loose_electrode", random_state=0).get_data()
        - epochs.get_data()
    )
    sizes = noise.std(axis=-1).max(axis=1) / np.median(epochs.get_data().std(axis=-1))
    assert 5 <= sizes.min() < 8 < 17 < sizes.max() <= 20


def test_earlier_records_are_kept(spoiled):
    again = add_artifacts(spoiled, 0.1, kinds="blink").metadata
    assert again["is_spoiled"].sum() == 12
    earlier = spoiled.metadata["is_spoiled"]
    pd.testing.assert_frame_equal(again[earlier], spoiled.metadata[earlier])


def test_bad_arguments(epochs):
    with pytest.raises(ValueError, match="'muscle'"):
        add_artifacts(epochs, kinds=["mussel"])
    with pytest.raises(ValueError, match="between 0 and 1"):
        add_artifacts(epochs, 20)
    with pytest.raises(ValueError, match="set_montage"):
        add_artifacts(epochs.set_montage(None), kinds="blink")
    with pytest.raises(ValueError, match="'foot'"):
        simulate_motor_imagery(classes=["feet"])
