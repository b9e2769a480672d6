import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_robustcsp._data import interpolate_gaps


@pytest.mark.parametrize("length", [10, 150])
def test_trends_are_the_least_squares_fit_to_the_known_samples(length):
    """The long gap hides some trends almost wholly, and those are left out."""
    times = np.linspace(-1, 1, 200)
    trends = np.linalg.qr(np.polynomial.legendre.legvander(times, 7)).Q
    trial = np.random.default_rng(0).standard_normal((4, 200)).cumsum(axis=1)
    lost = np.zeros(trial.shape, bool)
    lost[:2, 20 : 20 + length] = lost[2, 30 : 30 + length] = True
    found = interpolate_gaps(np.where(lost, np.nan, trial), lost, trends)
    for signal, gap, own in zip(trial, lost, found, strict=True):
        known = signal[~gap] - signal[~gap].mean()
        fit, _, rank, _ = np.linalg.lstsq(trends[~gap], known, rcond=0.03)
        assert (rank < 8) == (gap.sum() == 150)
        trend = trends @ fit
        line = np.interp(times, times[~gap], (signal - trend)[~gap])
        assert_allclose(own, trend + line, atol=1e-8)
