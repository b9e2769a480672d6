import ipaddress
import os
import socket
import tempfile

import matplotlib
import matplotlib.pyplot as plt
import mne
import pytest
from hypothesis import configuration, settings

from mne_robustcsp.simulation import add_artifacts, simulate_motor_imagery
from tests.benchmarks import eegbci

matplotlib.use("agg")
mne.set_log_level("warning")
settings.register_profile(
    "quick", max_examples=15, deadline=None, derandomize=True, database=None
)
settings.load_profile("quick")
_hypothesis_home = tempfile.TemporaryDirectory()
configuration.set_hypothesis_home_dir(_hypothesis_home.name)


@pytest.fixture(autouse=True)
def _isolated(monkeypatch, tmp_path_factory):
    """Keep each test off the network, and away from the user's MNE settings."""
    resolve = socket.getaddrinfo

    def loopback_only(host, *args, **kwargs):
        if host != "localhost" and not ipaddress.ip_address(host).is_loopback:
            raise AssertionError(f"A test tried to reach {host}.")
        return resolve(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(tmp_path_factory.mktemp("home")))
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def _clean():
    return simulate_motor_imagery(20, n_channels=12, effect=0.5, random_state=0)


@pytest.fixture
def epochs(_clean):
    """40 clean simulated trials of 12 channels."""
    return _clean.copy()


@pytest.fixture
def spoiled(_clean):
    """The same trials, 8 of them spoiled."""
    return add_artifacts(_clean, random_state=0)


@pytest.fixture(scope="session")
def real_eeg():
    """The module that reads real EEG. Skips the test where that is absent."""
    if not all(eegbci.is_present(subject) for subject in eegbci.SUBJECTS):
        reason = (
            "needs real EEG: set MNE_DATASETS_EEGBCI_PATH to a folder with runs 4, 8 "
            "and 12 of subjects 1, 5, ..., 97"
        )
        if os.environ.get("ROBUSTCSP_REQUIRE_REAL_EEG"):
            pytest.fail(reason)
        pytest.skip(reason)
    return eegbci
