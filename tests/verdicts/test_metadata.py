import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_robustcsp import add_trial_weights
from mne_robustcsp._loading._blame import channel_deviances
from mne_robustcsp.simulation import ARTIFACT_KINDS, add_artifacts
from tests.helpers import gaussian_trials


@pytest.mark.parametrize("kind", ARTIFACT_KINDS)
def test_every_kind_of_artefact_is_flagged(epochs, kind):
    spoiled = add_trial_weights(add_artifacts(epochs, kinds=kind, random_state=0))
    table = spoiled.metadata
    assert_array_equal(table["is_outlier"], table["is_spoiled"])
    assert table["trial_weight"][table["is_spoiled"]].max() < 0.05
    named = table.query("artifact_channel != 'n/a'")
    assert list(named["worst_channel"]) == list(named["artifact_channel"])
    assert len(spoiled["is_outlier"]) == 8


def test_blame_is_the_deviance_lost_without_the_channel():
    X, truth = gaussian_trials(1, 4, 30)
    trial = X[0] @ X[0].T / 30

    def deviance(rows):
        block = np.ix_(rows, rows)
        ratio = np.linalg.solve(truth[block], trial[block])
        return np.trace(ratio) - np.log(np.linalg.det(ratio)) - len(rows)

    rows = np.arange(4)
    expected = [deviance(rows) - deviance(np.delete(rows, row)) for row in rows]
    blame = channel_deviances(
        trial[None], np.linalg.inv(truth), np.eye(4), np.ones(4), 1e-12
    )
    assert_allclose(blame[0], expected, atol=1e-8)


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
