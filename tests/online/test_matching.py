"""A stream is made to match the calibration, and no signal stops it."""

import warnings

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from mne_robustcsp import RobustCSP, RobustCSPClassifier
from mne_robustcsp.online import OnlineDecoder, decode_raw

from .streams import SFREQ, cut, log_odds

FILTERS = {
    "none": signal.tf2sos([1], [1]),
    "high-pass": signal.butter(4, 1, "high", fs=SFREQ, output="sos"),
    "band-pass": signal.butter(4, (4, 40), "band", fs=SFREQ, output="sos"),
}


def pushed(decoder, data, size=40):
    starts = range(0, data.shape[1], size)
    return pd.concat([decoder.push(data[:, s : s + size]) for s in starts])


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize("start", [0, 8, 9, 10, 12])
@pytest.mark.parametrize("is_held", [True, False])
def test_a_dropout_never_stops_a_stream(classifier, raw, name, dtype, start, is_held):
    """It lasts from 6 to 20 s, and the decoder may be started in the middle of it."""
    data = raw.get_data(stop=32 * SFREQ)
    data[:, 6 * SFREQ : 20 * SFREQ] = is_held * data[:, [6 * SFREQ]]
    data = signal.sosfilt(FILTERS[name].astype(dtype), data.astype(dtype))
    decoder = OnlineDecoder(classifier, raw.info, window=1.0, step=1.0)
    with warnings.catch_warnings():
        if start:  # nothing but a faint signal has been seen
            warnings.filterwarnings("ignore", ".*another unit")
        table = pushed(decoder, data[:, start * SFREQ :], 40 if start % 2 else SFREQ)
    times = table["time"] + start
    assert table["is_outlier"][times.between(8, 20)].all()
    assert not table["is_outlier"][times > 26].any()


@pytest.mark.parametrize("csp", [None, RobustCSP(4)], ids=["default", "classic"])
@pytest.mark.parametrize("adaptation", ["pmean-pcov", "align"])
def test_no_signal_raises_or_leaves_a_trace(calibration, raw, csp, adaptation):
    model = RobustCSPClassifier(csp, adaptation=adaptation).fit(cut(calibration))
    data = raw.get_data(stop=20 * SFREQ)
    gains = [1e-300, 1e-40, 1e-6, 1e6, 1e25, 1e300, np.nan, 0]
    expected = OnlineDecoder(model, raw.info, step=2.0).push(data)
    for gain in gains:
        decoder = OnlineDecoder(model, raw.info, step=2.0)
        decoder.push(data[:, : 4 * SFREQ])
        assert pushed(decoder, gain * data[:, : 8 * SFREQ])["is_outlier"].all()
        after = decoder.push(data[:, 4 * SFREQ :])
        np.testing.assert_allclose(log_odds(after), log_odds(expected)[2:], atol=1e-3)


@pytest.mark.parametrize("own", ["average", ["Cz"], ["C3", "C4"]])
@pytest.mark.parametrize("other", [None, "average"])
def test_a_stream_gets_the_reference_of_the_whole_cap(calibration, raw, own, other):
    picks = [name for name in raw.ch_names[:6] if name != "Cz"]
    model = RobustCSPClassifier(picks=picks)
    model.fit(cut(calibration.set_eeg_reference(own)))
    expected = model.decision_function(cut(raw.copy().set_eeg_reference(own)))
    table = decode_raw(model, raw.set_eeg_reference(other) if other else raw, step=2.0)
    np.testing.assert_allclose(log_odds(table), expected, atol=1e-6)


def test_a_reference_that_only_the_samples_show_is_named(calibration, raw):
    model = RobustCSPClassifier().fit(cut(calibration))
    data = raw.get_data(stop=4 * SFREQ)
    with pytest.warns(RuntimeWarning, match="average reference") as caught:
        pushed(OnlineDecoder(model, raw.info, step=2.0), data - data.mean(axis=0))
    assert len(caught) == 1


def test_a_measured_rate_changes_only_the_clock(classifier, raw):
    data, info = raw.get_data(stop=800), mne.create_info(raw.ch_names, 160.01, "eeg")
    table = OnlineDecoder(classifier, info).push(data)
    expected = OnlineDecoder(classifier, raw.info).push(data)
    np.testing.assert_array_equal(log_odds(table), log_odds(expected))
    np.testing.assert_allclose(table["time"], expected["time"] * 160 / 160.01)


@pytest.mark.parametrize("is_filtered", [True, False])
def test_a_model_that_knows_no_rate_asks_for_info(calibration, is_filtered):
    epochs = cut(calibration.filter(8, 30) if is_filtered else calibration)
    X, y = epochs.get_data(), epochs.events[:, 2]
    with pytest.warns(RuntimeWarning, match="rate is unknown.*info="):
        OnlineDecoder(RobustCSPClassifier().fit(X, y), epochs.info)
    OnlineDecoder(RobustCSPClassifier(info=epochs.info).fit(X, y), epochs.info)


def test_a_trial_that_was_spoiled_after_the_filter_does_not_widen_it(calibration, raw):
    epochs = cut(calibration.filter(8, 13))
    X = epochs.get_data()
    X[0] += 20 * X.std() * np.random.default_rng(0).standard_normal(X.shape[1:])
    spoiled = mne.EpochsArray(X, epochs.info, epochs.events)
    clean, found = (RobustCSPClassifier().fit(each) for each in (epochs, spoiled))
    assert_allclose(found.input_.response, clean.input_.response, rtol=0.1)
    assert decode_raw(found, raw, step=2.0)["is_outlier"].mean() < 0.2
