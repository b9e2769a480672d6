"""The IVa tutorial, from a download of simulated files to its table."""

import ast
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

from mne_robustcsp import RobustCSP, RobustCSPClassifier
from mne_robustcsp.datasets import bci3_iva

from .iva_files import simulate_subject, write_subject

TUTORIAL = Path(__file__).parents[2] / "tutorials" / "4_papers" / "80_bci3_iva.py"
METHODS = ["CSP", "MCD", "G-MDE", "W-MDE", "WG-MDE", "beta", "Bhattacharyya", "gamma"]
SMALL = {
    "SUBJECTS": ("aa", "ay"),
    "CHANNELS": ["FC3", "FCz", "C5", "C3", "C1", "Cz", "C4", "CP3", "CPz"],
    "FOLDS_2017": 2,
    "SUPPORTS": [1.0],  # the quickest for MCD
    "SAMPLE_BETAS": [2**-10, 2**-5],
    "TRIAL_BETAS": [2**-12, 2**-9],
    "ORDERS": [0, 0.5],
}


def run_tutorial(**constants):
    """Run the script with other values for some constants, and return its variables."""
    tree = ast.parse(TUTORIAL.read_text(encoding="utf-8"))
    for node in tree.body:
        match node:
            case ast.Assign(targets=[ast.Name(id=name)]) if name in constants:
                node.value = ast.parse(repr(constants.pop(name)), mode="eval").body
    assert not constants, f"The tutorial does not set {list(constants)}."
    variables = {"__name__": "__main__"}
    exec(compile(tree, TUTORIAL, "exec"), variables)
    return variables


@pytest.fixture(autouse=True)
def folder(site, tmp_path, monkeypatch):
    monkeypatch.setenv("MNE_DATASETS_BCI3_IVA_PATH", str(tmp_path))
    return tmp_path


def test_from_download_to_table(site, capsys):
    site.publish("aa", simulate_subject(24, 20, effect=0.6))
    site.publish("ay", simulate_subject(16, 24, effect=0.0, random_state=1))
    for name in SMALL["SUBJECTS"]:
        bci3_iva.data_path(name, accept=True, base_url=site.url)
    site.requests.clear()

    variables = run_tutorial(**SMALL)

    assert not site.requests
    table, results = variables["table"], variables["results"]
    here, published = (table.xs(source, level=1) for source in ("here", "published"))
    assert list(here.index) == list(published.index) == METHODS
    assert list(table.columns) == ["aa", "ay", "mean"]
    assert published.loc["W-MDE"].tolist() == pytest.approx([19.6, 20.2, 19.9])
    assert published.loc["gamma"].tolist() == pytest.approx([25.9, 19.0, 22.45])
    # Only the first subject has anything to decode.
    assert (here["aa"] <= 15).all()
    assert here["ay"].between(25, 75).all()
    sizes = results.groupby("subject")[["n_train", "n_test"]].max()
    assert sizes.to_numpy().tolist() == [[24, 20], [16, 24]]
    assert variables["chosen"].loc["W-MDE"].isin(SMALL["TRIAL_BETAS"]).all()

    epochs = bci3_iva.read_epochs("ay", picks=SMALL["CHANNELS"])
    plain = RobustCSPClassifier(
        RobustCSP(covariance_estimator="sample"), shrinkage=None
    )
    accuracy = plain.fit(epochs[:16]).score(epochs[16:])
    assert here.loc["CSP", "ay"] == pytest.approx(100 * (1 - accuracy))

    assert table.round(1).to_string() in capsys.readouterr().out
    assert len(plt.get_fignums()) == 4


def test_test_labels_choose_nothing(folder):
    subject = simulate_subject(16, 20, effect=0.2)
    constants = SMALL | {"SUBJECTS": ("av",), "SKIP": ["MCD"]}
    write_subject(folder, "av", subject)
    before = run_tutorial(**constants)
    subject.labels["true_y"][16:] = 3 - subject.labels["true_y"][16:]
    write_subject(folder, "av", subject)
    after = run_tutorial(**constants)

    assert "MCD" not in after["errors"].index
    assert after["chosen"].equals(before["chosen"])
    np.testing.assert_allclose(after["errors"], 100 - before["errors"])


def test_the_terms_are_left_to_the_user(site, subject, folder):
    site.publish("aa", subject)
    with pytest.raises(FileNotFoundError, match="accept=True"):
        run_tutorial()
    assert not site.requests
    assert not list(folder.iterdir())
