import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_robustcsp import TrialRepair, viz
from tests.helpers import unloaded


def names(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def titles(figure):
    return [ax.get_title("left") for ax in figure.axes]


def test_the_most_changed_come_first_and_on_one_scale(epochs):
    data = epochs.get_data(copy=False)
    noise = data.std() * np.random.default_rng(0).standard_normal(data.shape[-1])
    data[7, 10] += 10 * noise
    data[21, 9] += 30 * noise
    repaired = TrialRepair().fit_transform(epochs)
    figure = viz.plot_repair(epochs, repaired, n_channels=4)
    assert titles(figure)[::2] == ["Epoch 21 as recorded", "Epoch 7 as recorded"]
    assert f"{repaired.metadata['repaired_share'][21]:.0%}" in titles(figure)[1]
    left, right = figure.axes[:2]
    assert len(left.lines) == len(right.lines) == 4
    row = names(left).index(epochs.ch_names[9])
    microvolts = float(left.get_title("right").removesuffix(" µV a row"))
    for ax, each in [(left, epochs), (right, repaired)]:
        signal = 1e6 * each.get_data()[21, 9]
        drawn = microvolts * (ax.lines[row].get_ydata() + row)
        assert_allclose(drawn, signal - np.median(signal), atol=1e-9)
    colors = [line.get_color() for line in left.lines]
    assert colors.count(colors[row]) == 1


def test_types_offsets_and_nan():
    types = ["stim", *["mag"] * 3, *["grad"] * 3, *["eeg"] * 3]
    sizes = np.repeat([1, 1e-13, 1e-11, 1e-5], [1, 3, 3, 3])[:, None]
    info = mne.create_info([f"${index}" for index in range(10)], 100.0, types)
    data = sizes * (np.random.default_rng(0).standard_normal((5, 10, 80)) + 1e4)
    repaired, epochs = mne.EpochsArray(data, info), mne.EpochsArray(data.copy(), info)
    data = epochs.get_data(copy=False)
    data[1, 2, 10:20] += 50 * sizes[2]  # tiny in SI units, and yet the largest
    data[1, 8, 30:50] = data[3, 7] = np.nan
    figure = viz.plot_repair(epochs, repaired, n_channels=20)
    assert titles(figure)[:3] == [
        "Epoch 1 as recorded",
        "Repaired",
        "Epoch 3 as recorded",
    ]
    left, right = figure.axes[:2]
    assert names(left) == [rf"\${index}" for index in (1, 2, 3, 7, 8, 9)]
    assert {"fT,", "µV"} < set(left.get_title("right").split())
    assert (len(left.collections), len(right.collections)) == (1, 0)
    for row, line in enumerate(right.lines):
        assert 0.1 < np.abs(line.get_ydata() + row).max() < 1
    figure.canvas.draw()


def test_nothing_changed(epochs):
    epochs.get_data(copy=False)[3, 2, :5] = np.nan
    figure = viz.plot_repair(epochs, epochs.copy())
    assert titles(figure)[0] == "None of the 40 trials was changed."
    assert not any(ax.lines for ax in figure.axes)


def test_own_axes_and_unloaded_epochs(epochs):
    lazy = unloaded(epochs, [0])
    repaired = lazy.copy().load_data()
    repaired.get_data(copy=False)[4, 1] *= 0.5
    figure, axes = plt.subplots(2, 2)
    assert viz.plot_repair(lazy, repaired, 2, axes=axes) is figure
    assert [ax.axison for ax in axes.flat] == [True, True, False, False]
    assert titles(figure)[0] == "Epoch 5 as recorded"  # epoch 0 is rejected
    assert len(lazy.events) == 40


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda e: e[:30], "40 trials, but repaired has 30"),
        (lambda e: e[::-1], "Epoch 0 has another event"),
        (lambda e: e.drop_channels("C3"), "has channel C3"),
        (lambda e: e.reorder_channels(e.ch_names[::-1]), "different orders"),
        (lambda e: e.crop(0.5), "250 samples .* but repaired has 200"),
        (lambda e: e.shift_time(1), "from 1.0000"),
        (lambda e: e.get_data(), "repaired must be mne.Epochs, got ndarray"),
    ],
)
def test_epochs_that_do_not_correspond(epochs, change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        viz.plot_repair(epochs, change(epochs.copy()))


def test_swapped_arguments(spoiled):
    with pytest.raises(ValueError, match="swapped"):
        viz.plot_repair(TrialRepair().fit_transform(spoiled), spoiled)
