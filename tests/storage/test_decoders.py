"""Stored decoders give the answers that the release which wrote them gave.

Predictions may differ by rounding. What a model learns afresh from new trials (outlier
scores, adaptation and alignment) may follow the running release, and must mostly agree.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_robustcsp import GroupPrior, read_model
from mne_robustcsp._io import FORMAT_VERSION

from .decoders import answers
from .make_fixtures import FIXTURES, ROUNDING

STORED = [
    (int(path.parts[-3][1:]), path.stem)
    for path in sorted(FIXTURES.glob("v*/decoders/*.h5"))
]


def is_kept(question, model):
    """Tell whether an answer is fixed by the file, not learned from new trials."""
    if isinstance(model, GroupPrior) or question.startswith("aligned_to"):
        return False
    if question.startswith("stream/probability"):
        return model.adaptation is None
    return question.endswith(("predict_proba", "transform"))


def test_every_format_has_decoders():
    assert {version for version, _ in STORED} == set(range(1, FORMAT_VERSION + 1))


@pytest.mark.parametrize("saved_again", [False, True], ids=["read", "saved again"])
@pytest.mark.parametrize(("version", "name"), STORED)
def test_answers_are_kept(version, name, saved_again, tmp_path):
    path = FIXTURES / f"v{version}" / "decoders" / f"{name}.h5"
    model = read_model(path)
    if saved_again:
        model.save(tmp_path / "model.h5")
        model = read_model(tmp_path / "model.h5")
    found = answers(name, model, version)
    with np.load(path.with_suffix(".npz")) as expected:
        for question, values in expected.items():
            if is_kept(question, model):
                assert_allclose(found[question], values, 0, ROUNDING, err_msg=question)
            elif question.endswith(("is_outlier", "predict_online", "label")):
                assert np.mean(found[question] == values) >= 0.8, question
            elif question.endswith(("predict_proba", "adapted")):
                assert np.abs(found[question] - values).mean() < 0.05, question


def test_a_long_trial_gets_the_score_that_format_3_gave():
    cycles, times = np.linspace(0.08, 0.32, 96).reshape(2, 4, 12, 1), np.arange(701)
    X = 3e-6 * np.sin(2 * np.pi * cycles * times + 100 * cycles**2).sum(axis=2)
    model = read_model(FIXTURES / "v3" / "classifier.h5")
    assert_allclose(model.decision_function(X), [-1.9749874, -1.2432543], atol=ROUNDING)
