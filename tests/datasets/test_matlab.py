import numpy as np
import pytest

from mne_robustcsp.datasets.bci3_iva import data_path, read_epochs, read_raw

from .iva_files import write_subject

UNFILTERED = {"l_freq": None, "h_freq": None, "tmin": 0, "tmax": 1}


def change(subject, name, function):
    """Apply a function to one variable, or remove the variable."""
    *parents, last = name.split(".")
    holder = subject.labels if name in subject.labels else subject.signals
    for parent in parents:
        holder = holder[parent]
    if function is None:
        del holder[last]
    else:
        holder[last] = function(holder[last])


def cells(names):
    return np.array(list(names), dtype=object)


VARIATIONS = {
    "columns": ({}, {"oned_as": "column"}),
    "compressed": ({}, {"do_compression": True}),
    "integers": (
        {
            "mrk.pos": np.uint16,
            "nfo.fs": np.uint8,
            "true_y": np.uint8,
            "test_idx": np.uint8,
        },
        {},
    ),
    "double signal": ({"cnt": np.float64}, {}),
    "single signal": ({"cnt": np.float32}, {}),
    "transposed signal": ({"cnt": np.transpose}, {}),
    "padded cells": ({"nfo.clab": lambda v: cells(f" {n}  " for n in v)}, {}),
    "character matrices": ({"nfo.clab": list, "mrk.className": list}, {}),
    "capitals": ({"nfo.clab": lambda v: cells(n.upper() for n in v)}, {}),
    "no extras": (dict.fromkeys(["mrk.className", "nfo.xpos", "test_idx"]), {}),
}


@pytest.mark.parametrize("variation", VARIATIONS)
def test_harmless_variations(subject, tmp_path, variation):
    counts, labels = subject.signals["cnt"], subject.labels["true_y"]
    starts = subject.signals["mrk"]["pos"].astype(int) - 1
    names = list(subject.signals["nfo"]["clab"])
    changes, options = VARIATIONS[variation]
    for name, function in changes.items():
        change(subject, name, function)
    write_subject(tmp_path, "aa", subject, **options)
    epochs = read_epochs("aa", tmp_path, **UNFILTERED)
    expected = [counts[start : start + 101].T * 1e-7 for start in starts]
    np.testing.assert_array_equal(epochs.get_data(), expected)
    np.testing.assert_array_equal(epochs.events[:, 2], labels)
    assert epochs.ch_names == names
    assert list(epochs.metadata["split"]) == ["train"] * 5 + ["test"] * 3


@pytest.mark.parametrize(
    ("name", "function", "message"),
    [
        ("cnt", None, "no variable cnt"),
        ("cnt", lambda v: v[:, 1:], "names 118 channels"),
        ("cnt", lambda v: "text", "matrix of numbers"),
        ("cnt", lambda v: v * 0.1, "fractions in channel Fp1"),
        ("cnt", lambda v: v * np.nan, "NaN or infinity in channel Fp1"),
        ("mrk", lambda v: 1.0, "no variable mrk.pos"),
        ("mrk.pos", lambda v: v[:0], "no cues"),
        ("mrk.pos", lambda v: v - v[0], "cue at 0,"),
        ("mrk.pos", lambda v: v * 10, "samples 1 to 3600"),
        ("mrk.pos", lambda v: v + 0.5, "cue at 51.5"),
        ("mrk.pos", lambda v: v[::-1], "not in order"),
        ("mrk.y", lambda v: v[1:], "7 labels for 8 cues"),
        ("mrk.y", lambda v: v - 1, "label 0"),
        ("mrk.y", lambda v: v * np.nan, "no training labels"),
        ("mrk.y", lambda v: np.array([v, v]), "vector of numbers"),
        ("mrk.className", lambda v: v[::-1], "classes are"),
        ("nfo.fs", lambda v: 250, "250 Hz, not at 100 Hz"),
        ("nfo.fs", lambda v: [v, v], "one number"),
        ("nfo.clab", lambda v: cells(["Cz", *v[1:]]), "repeated channel name"),
        ("nfo.clab", lambda v: np.arange(118), "names only"),
        ("true_y", None, "no variable true_y"),
        ("true_y", lambda v: v[5:], "3 labels for 8 cues"),
        ("true_y", lambda v: v * np.nan, "label nan"),
        ("true_y", lambda v: 3 - v, "contradicts 5 training labels"),
        ("test_idx", lambda v: v - 1, "does not list the unlabelled trials"),
    ],
)
def test_faults_are_named(subject, tmp_path, name, function, message):
    in_label_file = name in subject.labels
    change(subject, name, function)
    paths = write_subject(tmp_path, "aa", subject)
    with pytest.raises(ValueError, match=message) as error:
        data_path("aa", tmp_path)
    assert str(paths[in_label_file]) in str(error.value)


def test_unknown_channel_is_kept(subject, tmp_path):
    subject.signals["nfo"]["clab"][0] = "EOGv"
    write_subject(tmp_path, "aa", subject)
    with pytest.warns(RuntimeWarning, match="No position is known for EOGv"):
        assert read_raw("aa", tmp_path).ch_names[0] == "EOGv"
