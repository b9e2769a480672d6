"""Rules that hold for the package as a whole."""

import doctest
import inspect
import re
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import mne_robustcsp
from mne_robustcsp import RobustCSP, RobustCSPClassifier, WishartMDE
from mne_robustcsp.datasets import bci3_iva

ROOT = Path(__file__).parents[1]
MODULES = [
    mne_robustcsp,
    mne_robustcsp.model_selection,
    mne_robustcsp.online,
    mne_robustcsp.simulation,
    mne_robustcsp.viz,
    bci3_iva,
]
INNER_METHODS = ("estimate", "conclude")  # the manual leaves them out
PUBLIC = {
    name: getattr(module, name)
    for module in MODULES
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
}


def test_every_public_name_is_listed_and_tested():
    api = (ROOT / "doc" / "api.rst").read_text(encoding="utf-8")
    tests = "".join(
        path.read_text(encoding="utf-8") for path in ROOT.glob("tests/**/test_*.py")
    )
    for text in (api, tests):
        assert [name for name in PUBLIC if not re.search(rf"\b{name}\b", text)] == []


@pytest.mark.parametrize("name", [name for name in PUBLIC if callable(PUBLIC[name])])
def test_every_parameter_is_documented(name):
    item = PUBLIC[name]
    members = [
        member
        for key, member in inspect.getmembers(item, inspect.isfunction)
        if not key.startswith("_")
        and key not in INNER_METHODS
        and member.__module__.startswith("mne_robustcsp")
    ]
    for documented in (item, *members):
        doc = inspect.getdoc(documented)
        assert doc
        assert "%(" not in doc
        if not hasattr(item, "_fields"):
            parameters = set(inspect.signature(documented).parameters) - {"self"}
            assert [p for p in parameters if not re.search(rf"\b{p}\b.* :", doc)] == []


def test_import_loads_neither_pyplot_nor_h5py():
    heavy = "{'matplotlib.pyplot', 'h5py'}"
    code = f"import sys, mne_robustcsp; print({heavy} & set(sys.modules))"
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True).strip()
        == "set()"
    )


def test_repr_says_what_the_fit_found(spoiled):
    model = RobustCSP(4, covariance_estimator=WishartMDE(0.002))
    call = "RobustCSP(n_components=4, covariance_estimator=WishartMDE(beta=0.002))"
    assert repr(model) == f"<{call} | not fitted>"
    found = "trials: 40, rank: 12, beta: 0.002 / 0.002, outliers: 8"
    assert repr(model.fit(spoiled)) == f"<{call} | {found}>"
    page = RobustCSPClassifier(picks=["<b>"])._repr_mimebundle_()["text/html"]
    assert "&lt;b&gt;" in page
    assert (
        "<th>outliers&emsp;</th><td>8</td>"
        in RobustCSPClassifier().fit(spoiled)._repr_html_()
    )


def test_quick_start(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    runpy.run_path(str(ROOT / "tutorials" / "1_start" / "10_quick_start.py"))
    plain, robust = map(int, re.findall(r"(\d+)%", capsys.readouterr().out))
    assert robust > plain + 20
    assert len(list(tmp_path.glob("*/*.png"))) == 3


@pytest.mark.parametrize(
    "name", [name for name in PUBLIC if ">>>" in (PUBLIC[name].__doc__ or "")]
)
def test_docstring_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = inspect.getdoc(PUBLIC[name]), {name: PUBLIC[name]}
    examples = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    result = doctest.DocTestRunner().run(examples)
    assert result.attempted > 0
    assert result.failed == 0
