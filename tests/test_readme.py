"""The README's figures are those of the saved benchmark results."""

import re
from itertools import product
from pathlib import Path

import pandas as pd
import pytest

from tests.benchmarks.methods import DEFAULT, ELASTIC_NET, FILTER_BANK, MNE, TANGENT
from tests.benchmarks.transfer import POOLED, WITH_PRIOR
from tests.benchmarks.wideband import CLEANERS

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.rst").read_text(encoding="utf-8")
PHYSIONET, PRIOR = [DEFAULT, TANGENT, MNE], [WITH_PRIOR, POOLED]
LABS = [DEFAULT, f"{TANGENT}, delayed copies", MNE]


def scores(name, rows, column=None):
    """Return where each method's ROC AUC and accuracy stand: file, row and column."""
    if column is None:
        return [(name, row, each) for row in rows for each in ("ROC AUC", "accuracy")]
    files = f"{name}_roc_auc", f"{name}_accuracy"
    return [(file, row, column) for row in rows for file in files]


def with_artifacts(condition):
    files = (f"repair_physionet_decoding_{each}" for each in ("roc_auc", "accuracy"))
    return [(file, condition, each) for each, file in product(PHYSIONET, files)]


def flags(name, condition, column):
    detectors = "add_trial_weights", "peak-to-peak rule"
    return [(f"{name}_detection", (condition, each), column) for each in detectors]


DECODING = {
    "PhysioNet as recorded": scores(
        "physionet", [DEFAULT, ELASTIC_NET, MNE], "recorded"
    ),
    "PhysioNet, with a simulated artefact in every training trial": with_artifacts(
        "simulated 100%"
    ),
    "PhysioNet, with a real artefact added to every training trial": with_artifacts(
        "real 100%"
    ),
    "PhysioNet as recorded, also learning from the other 24 people": scores(
        "transfer", PRIOR, "30 labels"
    ),
    "PhysioNet as recorded, using only the other 24 people's labels": scores(
        "transfer", PRIOR, "no labels"
    ),
    "10 people from other labs, tested on the same day †": scores(
        "labs_same_day", LABS
    ),
    "9 people from other labs, tested on the next day †": scores("labs_next_day", LABS),
}
FLAGS = {
    "PhysioNet trials as recorded, most of them clean": flags(
        "physionet", "as recorded", "flagged"
    ),
    "PhysioNet trials with a large simulated artefact": flags(
        "physionet", "spoiled", "caught"
    ),
    "PhysioNet trials with a mild simulated artefact": flags(
        "physionet", "mild", "caught"
    ),
    "Other labs' trials with a mild simulated artefact †": flags(
        "labs", "mild", "caught"
    ),
    "One person's real jaw clenches, unfiltered †": flags(
        "real_jaw", "jaw, unfiltered", "caught"
    ),
    "One person's real blinks, on central channels, unfiltered †": flags(
        "real_blink", "blink, unfiltered", "caught"
    ),
    "One person's rest between jaw clenches, unfiltered (false alarms) †": flags(
        "real_jaw", "jaw, unfiltered", "flagged"
    ),
}


def results(name):
    keys = [0, 1] if name.endswith("detection") else 0
    return pd.read_csv(ROOT / "doc" / "results" / f"{name}.csv", index_col=keys)


def row_of(line):
    """Return the text of a table's row, before its first figure."""
    return re.split(r" +\d+\.\d", line)[0]


def figures_of(places):
    return [results(name).loc[row, column] for name, row, column in places]


@pytest.mark.parametrize(("start", "places"), (DECODING | FLAGS).items())
def test_tables(start, places):
    (line,) = [line for line in README.splitlines() if row_of(line) == start]
    assert [float(each) for each in re.findall(r"\d+\.\d", line)] == figures_of(places)


@pytest.mark.parametrize("name", CLEANERS)
def test_cleaners(name):
    rows = results("wideband_cleaning").loc["1-40 Hz"].set_index("method")
    row = rows.loc[name, ["response kept", "trials changed", "artefact left", "ms"]]
    (line,) = re.findall(rf"^`*{name}`* +([\d. ]+)$", README, re.MULTILINE)
    assert line.split() == [f"{each:.1f}" for each in row / [1, 1, 1, 1000]]


def test_planted_rhythm():
    ours, peer = results("planted_roc_auc").loc[[DEFAULT, FILTER_BANK], "120"]
    assert f"is {ours}, against {peer} for filter-bank CSP" in " ".join(README.split())


def test_speed():
    times, text = results("speed_fit_threads_1"), " ".join(README.split())
    assert f"in {times.loc['RobustCSPClassifier'].iloc[0]:.0f} ms" in text
    for row in (
        "MNE CSP / RobustCSPClassifier",
        "MNE CSP, unfiltered / RobustCSPClassifier, unfiltered",
        f"{TANGENT} / RobustCSPClassifier",
    ):
        assert f"{times.loc[row].min():.1f} to {times.loc[row].max():.1f} times" in text
    ratios = times.loc["RobustCSPClassifier"] / times.loc["pyRiemann CSP"]
    assert f"pyRiemann's CSP is up to {ratios.max():.0f} times" in text


def test_controls():
    central, back = results("physionet_controls").loc[["central", "back"], "ROC AUC"]
    assert f"{central}, but those at the back give {back}" in " ".join(README.split())


def test_commands():
    row = results("commands_rules").set_index("rule").loc["trigger"].iloc[0]
    figures = f"get {row['false a minute']:.1f}, and {row['hits (%)']:.0f}% of"
    assert figures in " ".join(README.split())
