import pickle
import threading
import types
from copy import deepcopy

import numpy as np
import pytest
from scipy.special import expit, logit
from scipy.stats import rv_histogram, uniform
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import RandomizedSearchCV

from mne_robustcsp import RobustCSP, RobustCSPClassifier
from mne_robustcsp.model_selection._checkpoint import fingerprint
from tests.model_selection._helpers import band_power, load_subject

PRELUDE = """
import functools, types
import numpy as np
from sklearn.base import BaseEstimator
from sklearn.preprocessing import FunctionTransformer
"""


def define(source):
    scope = {"__name__": "__main__"}
    exec(PRELUDE + source, scope)
    return scope["it"]


@pytest.mark.parametrize(
    "source",
    [
        "it = types.SimpleNamespace(n=[@@])",
        "it = np.ma.array([1, 2], mask=np.arange(1, 3) == @@)",
        "it = dict.fromkeys([@@, 3 - @@])",
        "it = np.random.default_rng(@@)",
        "it = np.r_[np.ones(1000), @@, np.ones(1000)]",
        "it = FunctionTransformer(functools.partial(np.var, axis=@@))",
        "it = [@@]; it.append(it)",
    ],
)
def test_equal_values_are_recognised_and_changed_ones_are_not(source):
    first, again, changed = (
        fingerprint(define(source.replace("@@", n))) for n in "112"
    )
    assert None not in (first, changed)
    assert first == again != changed


@pytest.mark.parametrize(
    "source",
    [
        "def it(X): return X",
        "it = FunctionTransformer(lambda X: X)",
        "it = functools.partial(lambda X, n: X, n=1)",
        "@np.vectorize\ndef it(x): return x",
        "@functools.cache\ndef it(): return 1",
        "@functools.wraps(np.mean)\ndef it(x): return 1",
        "class A(BaseEstimator): pass\nit = A()",
        "class A:\n def f(self): pass\nit = A().f",
        "it = types.ModuleType('json')",
        "from tests.helpers import cosines as it",
    ],
)
def test_the_users_own_code_has_none(source):
    assert fingerprint(define(source)) is None


def test_objects_with_unseen_state_have_none(tmp_path):
    assert fingerprint([threading.Lock()]) is None
    assert fingerprint(types.SimpleNamespace(folder=tmp_path)) is None


def test_a_named_file_counts(tmp_path):
    path, digests = tmp_path / "weights", set()
    for text in ("1", "22"):
        path.write_text(text)
        digests |= {fingerprint(path), fingerprint(str(path))}
    assert len(digests - {None}) == 4


def test_library_functions_and_distributions_are_told_apart():
    values = [np.log, np.exp, expit, logit, np.mean, np.add.reduce, np.maximum.reduce]
    for distribution in (
        uniform(0, 1),
        uniform(0, 0.5),
        rv_histogram(([1, 2], [0, 0.5, 1])),
        rv_histogram(([2, 1], [0, 0.5, 1])),
    ):
        values.append(RandomizedSearchCV(band_power(), {"lda__tol": distribution}))
    assert len(set(map(fingerprint, values)) - {None}) == len(values)


@pytest.mark.parametrize("model", [RobustCSPClassifier(), RobustCSP(2)], ids=repr)
def test_a_fitted_parameter_counts_with_its_fitted_state(model):
    first, second = (FrozenEstimator(clone(model).fit(load_subject(s))) for s in (0, 1))
    digest = fingerprint(first)
    assert len({None, digest, fingerprint(second), fingerprint(model)}) == 4
    use = first.predict if hasattr(first, "predict") else first.transform
    use(load_subject(2))
    for same in (clone(first), deepcopy(first), pickle.loads(pickle.dumps(first))):
        assert fingerprint(same) == digest
