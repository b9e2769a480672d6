import copy

import pytest

from mne_robustcsp.datasets.bci3_iva import _download

from .iva_files import simulate_subject
from .iva_server import serve


@pytest.fixture(scope="session")
def _subject():
    return simulate_subject(n_train=5, n_test=3)


@pytest.fixture
def subject(_subject):
    """The variables of a recording with 5 training and 3 test trials."""
    return copy.deepcopy(_subject)


@pytest.fixture(autouse=True)
def site(monkeypatch):
    """An empty loopback site, which is also the default, so no test can stray."""
    for setting in ("MNE_DATA", "MNE_DATASETS_BCI3_IVA_PATH"):
        monkeypatch.delenv(setting, raising=False)
    with serve() as site:
        monkeypatch.setattr(_download, "DEFAULT_BASE_URL", site.url)
        monkeypatch.setattr(_download, "PAUSES", (0.0,) * len(_download.PAUSES))
        yield site
