import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mne_robustcsp import add_trial_weights
from mne_robustcsp.simulation import ARTIFACT_KINDS, add_artifacts


@pytest.mark.parametrize("kind", ARTIFACT_KINDS)
def test_every_kind_of_artefact_is_flagged(epochs, kind):
    spoiled = add_trial_weights(add_artifacts(epochs, kinds=kind, random_state=0))
    table = spoiled.metadata
    assert_array_equal(table["is_outlier"], table["is_spoiled"])
    assert table["trial_weight"][table["is_spoiled"]].max() < 0.05
    named = table.query("artifact_channel != 'n/a'")
    assert list(named["worst_channel"]) == list(named["artifact_channel"])
    assert len(spoiled["is_outlier"]) == 8


def test_outlier_cannot_hide_in_a_small_class(epochs):
    epochs.drop(np.flatnonzero(epochs.events[:, 2] == 2)[2:])
    culprit = np.flatnonzero(epochs.events[:, 2] == 2)[0]
    epochs.get_data(copy=False)[culprit, 3] *= 10
    assert list(np.flatnonzero(add_trial_weights(epochs).metadata["is_outlier"])) == [
        culprit
    ]


def test_arrays_have_no_metadata(epochs):
    with pytest.raises(TypeError, match=r"Only mne\.Epochs have metadata"):
        add_trial_weights(epochs.get_data())
