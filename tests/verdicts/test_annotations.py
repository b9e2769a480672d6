"""Annotations point at the right moment, whatever was done to the time axis."""

import pickle

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_robustcsp import GaussianMDE, outlier_annotations
from mne_robustcsp._data import as_annotations

SFREQ = 240.0
EPOCH, ONSET, DURATION = 5, 0.3, 0.25  # of the burst
CUES = 1.0 + 2 * np.arange(12)  # seconds from the first sample
CHANGES = {
    "none": lambda epochs: epochs,
    "decimated": lambda epochs: epochs.decimate(3, offset=1, verbose="error"),
    "downsampled": lambda epochs: epochs.resample(100),
    "upsampled": lambda epochs: epochs.resample(300),
    "cropped": lambda epochs: epochs.crop(0.1, 0.8),
    "dropped": lambda epochs: epochs.drop([0, 3]),
}


@pytest.fixture(params=[(0, None), (1700, None), (0, 1e9), (1700, 1e9)], ids=str)
def raw(request):
    first_samp, date = request.param
    data = 1e-5 * np.random.default_rng(0).standard_normal((4, int(25 * SFREQ)))
    start = round((CUES[EPOCH] + ONSET) * SFREQ)
    data[:, start : start + round(DURATION * SFREQ)] *= 30
    info = mne.create_info(["C3", "Cz", "C4", "Pz"], SFREQ, "eeg")
    raw = mne.io.RawArray(data, info, first_samp).set_meas_date(date)
    return raw.set_annotations(mne.Annotations(2.0, 0.5, "old", ch_names=[["Cz"]]))


def cut(raw, preload=True, **options):
    samples = raw.first_samp + (CUES * SFREQ).astype(int)
    events = np.column_stack([samples, 0 * samples, 0 * samples + 1])
    return mne.Epochs(raw, events, None, -0.2, 1.0, None, preload=preload, **options)


def burst(epochs, label="new", **options):
    return as_annotations(epochs, [EPOCH], [ONSET], [DURATION], [label], **options)


def onsets_in(raw):
    """Return each label's onset, in seconds from the first sample."""
    onsets = raw.annotations.onset - raw.first_time
    return dict(zip(raw.annotations.description, onsets, strict=True))


@pytest.mark.parametrize("change", CHANGES)
def test_the_burst_is_marked_in_the_epochs_and_in_the_raw(raw, change):
    epochs = CHANGES[change](cut(raw))
    fit, options = GaussianMDE().fit(epochs), {"threshold": 1e-6}

    epochs.set_annotations(fit.to_annotations(epochs, **options))
    marked = epochs.get_annotations_per_epoch()
    ((onset, duration, _),) = marked.pop(list(epochs.selection).index(EPOCH))
    assert not any(marked)
    assert_allclose([onset, duration], [ONSET, DURATION], atol=0.06)

    new = fit.to_annotations(epochs, raw=raw, **options)
    expected = {"BAD_outlier": CUES[EPOCH] + onset}
    assert onsets_in(raw.copy().set_annotations(new)) == pytest.approx(expected)
    raw.set_annotations(raw.annotations + new)
    assert onsets_in(raw) == pytest.approx(expected | {"old": 2.0})
    assert raw.annotations.ch_names[0] == ("Cz",)


@pytest.mark.parametrize(
    "combine",
    [
        lambda raw, a, b: raw.annotations + a + b,
        lambda raw, a, b: a + raw.annotations + b,
        lambda raw, a, b: raw.annotations.copy() + a + b,
        lambda raw, a, b: raw.set_annotations(raw.annotations + a).annotations + b,
    ],
)
def test_sums_move_nothing(raw, combine):
    epochs = cut(raw)
    a, b = (burst(epochs, label, raw=raw) for label in "ab")
    raw.set_annotations(combine(raw, a, b))
    assert onsets_in(raw) == pytest.approx({"old": 2.0, "a": 11.3, "b": 11.3})


def test_annotations_of_the_users_own_making_are_not_shifted(raw):
    new = burst(cut(raw.set_meas_date(None)), raw=raw)
    raw.set_annotations(mne.Annotations(4.0, 1.0, "mine") + new)
    assert onsets_in(raw) == pytest.approx({"mine": 4.0, "new": 11.3})


def test_only_plain_annotations_are_stored(raw):
    new = burst(cut(raw), raw=raw, ch_names=[["C3", "C4"]])
    for stored in (
        raw.set_annotations(new).annotations,
        pickle.loads(pickle.dumps(new)),
    ):
        assert type(stored) is mne.Annotations
        assert stored.ch_names[0] == ("C3", "C4")
    assert b"robustcsp" not in pickle.dumps(new)


@pytest.mark.parametrize("preload", [True, False])
def test_decimated_epochs_from_a_file(raw, tmp_path, preload):
    cut(raw, decim=2, verbose="error").save(tmp_path / "cut-epo.fif")
    epochs = mne.read_epochs(tmp_path / "cut-epo.fif", preload=preload)
    assert_allclose(burst(epochs).onset, raw.first_time + 11.3)
    assert list(epochs.annotations.description) == ["old"]
    assert len(epochs.get_data()) == len(CUES)


def test_rebuilt_epochs_and_a_raw_that_was_resampled_later(raw):
    epochs = cut(raw, decim=2, verbose="error")
    rebuilt = mne.EpochsArray(
        epochs.get_data(), epochs.info, epochs.events, epochs.tmin
    )
    for source, target in ((rebuilt, raw), (epochs, raw.copy().resample(60))):
        target.set_annotations(burst(source, raw=target))
        assert onsets_in(target) == pytest.approx({"new": 11.3})


def test_nothing_to_mark(raw):
    new = as_annotations(cut(raw), [], [], [], [], ch_names=[], raw=raw)
    before = raw.annotations.onset.copy()
    assert_allclose(
        raw.set_annotations(raw.annotations + new).annotations.onset, before
    )
    epochs = cut(raw)
    none = GaussianMDE().fit(epochs).to_annotations(epochs, threshold=0, raw=raw)
    assert_array_equal(none.onset, [])


def test_raw_must_be_a_raw(epochs):
    with pytest.raises(TypeError, match="raw must be"):
        burst(epochs, raw=epochs)


def marked_in(epochs, annotations):
    found = epochs.copy().set_annotations(annotations).get_annotations_per_epoch()
    return [index for index, own in enumerate(found) if own]


@pytest.mark.parametrize("n_shared", [0, 1, 100])
@pytest.mark.parametrize("sfreq", [250.003, 512.0, 1000.0])
def test_whole_epochs_are_marked_without_their_neighbours(sfreq, n_shared, tmp_path):
    info = mne.create_info(2, sfreq, "eeg")
    raw = mne.io.RawArray(np.ones((2, 21000)), info, 12345).set_meas_date(1e9)
    events = np.c_[12345 + 500 * np.arange(40), np.zeros(40, int), np.ones(40, int)]
    options = {"tmin": 0, "tmax": (499 + n_shared) / sfreq, "baseline": None}
    epochs = mne.Epochs(raw, events, preload=True, **options)
    bad = [0, 3, 4, 9, 11, 17, 22, 31, 39]
    spans = [0] * 9, [len(epochs.times) / sfreq] * 9
    assert marked_in(epochs, as_annotations(epochs, bad, *spans, "BAD")) == bad

    raw.set_annotations(as_annotations(epochs, bad, *spans, "BAD", raw=raw))
    raw.save(tmp_path / "raw.fif")
    for source in raw, mne.io.read_raw(tmp_path / "raw.fif"):
        log = mne.Epochs(source, events, preload=True, **options).drop_log
        assert [index for index, reasons in enumerate(log) if reasons] == bad


def test_an_array_needs_events_that_tell_its_epochs_apart(epochs):
    data = epochs.get_data()
    data[7, 2] *= 30
    rebuilt = mne.EpochsArray(data, epochs.info)
    with pytest.warns(RuntimeWarning, match="EpochsArray's events"):
        assert len(outlier_annotations(rebuilt)) == 0
    rebuilt.events[:, 0] = np.arange(len(rebuilt)) * len(rebuilt.times)
    assert marked_in(rebuilt, outlier_annotations(rebuilt)) == [7]


def test_samples_that_windows_really_share_are_marked_in_both(raw):
    cut = mne.make_fixed_length_epochs(raw, 2.0, overlap=1.5, preload=True)
    rebuilt = mne.EpochsArray(cut.get_data(), cut.info, cut.events)
    for epochs in cut, rebuilt:
        assert marked_in(epochs, burst(epochs)) == [2, 3, 4, 5, 6]
