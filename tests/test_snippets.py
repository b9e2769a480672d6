"""Run the Python snippets of the README and the manual.

A page's snippets run in order and share their variables. They import what they use,
but may assume the data that ``given`` lists.
"""

import re
import textwrap
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

from mne_robustcsp import RobustCSPClassifier
from mne_robustcsp.datasets.bci3_iva import _download
from mne_robustcsp.simulation import add_artifacts, simulate_motor_imagery

from .datasets.iva_files import simulate_subject
from .datasets.iva_server import serve

ROOT = Path(__file__).parents[1]
N_TRIALS = 30
SNIPPET = re.compile(
    r"^(?P<indent> *)\.\. code-block:: python *\n"
    r"(?:(?P=indent) +:.*\n)*"  # the directive's options
    r"(?P<code>(?:(?P=indent) +.*\n| *\n)*)",
    re.MULTILINE,
)


def snippets(text):
    """Return the snippets, padded so that a traceback gives the line in the page."""
    return [
        "\n" * text.count("\n", 0, match.start("code")) + textwrap.dedent(match["code"])
        for match in SNIPPET.finditer(text + "\n")
    ]


def run(page, variables):
    for code in snippets(page.read_text(encoding="utf-8")):
        exec(compile(code, page, "exec"), variables)


PAGES = [
    page
    for page in [ROOT / "README.rst", *sorted(ROOT.glob("doc/*.rst"))]
    if "code-block:: python" in page.read_text(encoding="utf-8")
]
CASES = [
    pytest.param(page, is_spoiled, id=f"{page.name}-{state}")
    for page in PAGES
    for state, is_spoiled in [("clean", False), ("spoiled", True)]
    # That page starts a Dask cluster, which is too slow to do twice.
    if (page.name, state) != ("group_study.rst", "spoiled")
]


def simulate(seed, n_days=1):
    """Return a person's days, each of three runs."""
    epochs = simulate_motor_imagery(
        n_days * N_TRIALS // 2, n_channels=12, effect=0.5, random_state=seed
    )
    runs = np.arange(len(epochs)) // (N_TRIALS // 3) % 3
    epochs.metadata = pd.DataFrame({"run": runs})
    return [epochs[day * N_TRIALS : (day + 1) * N_TRIALS] for day in range(n_days)]


def join(epochs):
    """Return the trials as one recording, with cues named as on PhysioNet."""
    raw = mne.io.RawArray(np.hstack(epochs.get_data()), epochs.info)
    duration = len(epochs.times) / epochs.info["sfreq"]
    cues = [f"T{code}" for code in epochs.events[:, 2]]
    onsets = duration * np.arange(len(epochs))
    return raw.set_annotations(mne.Annotations(onsets, duration, cues))


def given(is_spoiled):
    """Return the variables that a page may assume."""
    epochs, later_epochs, next_day = simulate(0, n_days=3)
    if is_spoiled:
        epochs = add_artifacts(epochs, random_state=0)
    raw = join(later_epochs)
    rest = simulate_motor_imagery(45, n_channels=12, effect=0.0, random_state=0)
    rest.events[:, 2], rest.event_id = 3, {"rest": 3}
    rest.metadata = pd.DataFrame({"run": np.zeros(len(rest), int)})
    return {
        "__name__": "__main__",
        "epochs": epochs,
        "later_epochs": later_epochs,
        "new_epochs": later_epochs.copy(),
        "next_day": next_day,
        "other_people": [simulate(seed)[0] for seed in (1, 2, 3)],
        "classifier": RobustCSPClassifier().fit(epochs),
        "with_rest": mne.concatenate_epochs([epochs, rest[30:45]]),
        "resting": join(rest[45:]),
        "raw": raw,
        "raws": [raw.copy(), join(next_day)],
        "info": raw.info,
        "chunk": raw.get_data(tmax=4),
    }


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with the files that the pages read."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(tmp_path))
    for subject in (1, 2, 3):
        simulate(subject)[0].save(f"sub-{subject:02d}-epo.fif")
    return tmp_path


@pytest.fixture(scope="module")
def iva_subject():
    return simulate_subject(n_train=5, n_test=3)


@pytest.fixture
def iva_site(iva_subject, folder, monkeypatch):
    """A loopback site in place of the competition's."""
    monkeypatch.setenv("MNE_DATASETS_BCI3_IVA_PATH", str(folder))
    with serve() as site:
        site.publish("aa", iva_subject)
        monkeypatch.setattr(_download, "DEFAULT_BASE_URL", site.url)
        yield


@pytest.mark.usefixtures("iva_site")
@pytest.mark.filterwarnings("ignore:.*non-interactive.*cannot be shown")
@pytest.mark.parametrize(("page", "is_spoiled"), CASES)
def test_page_runs(page, is_spoiled):
    """Most recordings have no outlier, so a snippet must work without one too."""
    text = page.read_text(encoding="utf-8")
    assert len(snippets(text)) == text.count("code-block:: python")
    run(page, given(is_spoiled))


def test_the_clean_recording_has_no_outlier_and_the_spoiled_one_has():
    assert given(False)["classifier"].outlier_scores_.max() < 8
    assert given(True)["classifier"].outlier_scores_.max() > 8


def test_a_wrong_snippet_fails_at_its_line(tmp_path):
    page = tmp_path / "page.rst"
    page.write_text(
        ".. code-block:: python\n\n   zero = 0\n\n- An item\n\n"
        "  .. code-block:: python\n     :caption: Wrong\n\n     1 / zero\n\n  Text."
    )
    with pytest.raises(ZeroDivisionError) as error:
        run(page, {})
    assert error.tb.tb_next.tb_next.tb_lineno == 10
