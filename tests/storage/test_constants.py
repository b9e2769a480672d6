"""Retuning the package changes no answer of a saved model."""

import dataclasses
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_robustcsp import RobustCSPClassifier, TrialRepair, read_model

from .recordings import recording, spoiled

PACKAGES = ("outliers", "classification", "transfer", "_data._band")
# What a score means, by the documentation of the metadata.
DEFINITIONS = {"OUTLIER_THRESHOLD", "FLAT_SCORE"}


def retune(monkeypatch):
    """Change every fractional constant and default, and return how many there are."""
    prefixes, count = tuple(f"mne_robustcsp.{name}" for name in PACKAGES), 0
    for module in [m for name, m in sys.modules.items() if name.startswith(prefixes)]:
        for name, value in list(vars(module).items()):
            if isinstance(value, float) and value > 1e-6 and name not in DEFINITIONS:
                monkeypatch.setattr(module, name, 0.7 * value)
                count += 1
            elif isinstance(value, type) and dataclasses.is_dataclass(value):
                old = value.__init__.__defaults__ or ()
                new = tuple(0.7 * x if isinstance(x, float) else x for x in old)
                monkeypatch.setattr(value.__init__, "__defaults__", new)
    return count


def answers(model, trials):
    if isinstance(model, TrialRepair):
        return 1e6 * model.transform(trials).get_data()
    verdicts = model.score_trials(trials)[["outlier_score", "trial_weight"]]
    model.predict_online(trials[:4])
    return np.c_[model.predict_proba(trials), verdicts]


@pytest.mark.parametrize("filtered", [True, False])
@pytest.mark.parametrize(
    "model", [RobustCSPClassifier(adaptation="align"), TrialRepair()]
)
def test_answers_outlast_a_retuning(model, filtered, tmp_path, monkeypatch):
    train, later = (spoiled(recording(1, day, filtered=filtered)) for day in (0, 1))
    model.fit(train).save(tmp_path / "model.h5")
    expected = answers(model, later)
    assert retune(monkeypatch) > 10
    assert_allclose(answers(read_model(tmp_path / "model.h5"), later), expected, 1e-9)
    assert not np.allclose(answers(model.fit(train), later), expected)
