"""Parameter search, validation that does not flatter, and group studies."""

from ._compare import compare
from ._controls import control_scores
from ._fake_labels import fake_label_test
from ._paired_tests import paired_tests
from ._paired_tests import subject_scores as subject_scores
from ._scoring import mean_roc_auc as mean_roc_auc
from ._search import CSPSearchCV
from ._splitters import ChronologicalSplit, LeaveOneBlockOut

__all__ = [
    "CSPSearchCV",
    "ChronologicalSplit",
    "LeaveOneBlockOut",
    "compare",
    "control_scores",
    "fake_label_test",
    "paired_tests",
]
