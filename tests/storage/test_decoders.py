"""Stored decoders give the answers that the release which wrote them gave."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_robustcsp import read_model
from mne_robustcsp._storage import FORMAT_VERSION

from .decoders import answers
from .make_fixtures import FIXTURES

STORED = [
    (int(path.parts[-3][1:]), path.stem)
    for path in sorted(FIXTURES.glob("v*/decoders/*.h5"))
]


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
            if values.dtype.kind == "f":
                assert_allclose(found[question], values, 1e-6, 1e-6, err_msg=question)
            else:
                assert_array_equal(found[question], values, err_msg=question)
