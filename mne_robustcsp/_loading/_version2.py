"""Format version 2, which held few of the constants that its answers depend on."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from .._data import Measurements, TrialCovariances
from .._storage import State, build, stored
from ..classification import Cleaned, SlopeRules
from ..outliers import Judged
from ..transfer import FeatureRules, PriorRules
from . import _tangent2  # noqa: F401 (declares a class)
from ._judge2 import judge_anew
from ._steady2 import fit_steadier

_CLASSES = {"Extractor": "Calibration", "BandFrontEnd": "FilterBank"}
_ATTRIBUTES = {"extractor": "calibration", "yardstick": "judge", "steadier": "reader"}
_FEATURES = FeatureRules(3.0, 16, 0.1, 0.7)
_CONSTANTS: dict[str, State] = {
    "GroupScorer": {"rules": _FEATURES},
    "Band": {"drift": 1 / 14, "tolerance": 0.005},
    "Tracker": {
        "start_trials": 4.0,
        "suspect_weight": 0.5,
        "lasting_trials": 6.0,
        "agreeing_share": 0.8,
        "most_suspects": 24,
    },
}


@stored("Preparation2")
@dataclass
class Preparation:
    """How a prior of this version prepares the unlabelled trials of a new person."""

    rules = None  # of repair

    def judge(self, trials: TrialCovariances) -> Judged:
        """Judge them among themselves."""
        return judge_anew(trials)

    def clean(self, judged: Judged, trials: Measurements, edges: np.ndarray) -> Cleaned:
        """Steady them."""
        return fit_steadier(judged, trials, edges)


@stored("PriorRules2")
@dataclass(frozen=True)
class PriorRules2(PriorRules):
    """How a prior of this version is refitted."""

    def ridge(self, n_trials: float) -> float:
        """Return today's, and a part that does not fall with the trials."""
        return super().ridge(n_trials) + 5e-4

    def counted_trials(self, counts: np.ndarray) -> np.ndarray:
        """Return what each recording counts for, which levels off at 100 trials."""
        return counts / (counts + 100)


def build_version2(name: str, state: State) -> Any:
    """Return today's object for one that version 2 describes."""
    state = {_ATTRIBUTES.get(key, key): value for key, value in state.items()}
    state |= _CONSTANTS.get(name, {})
    if name == "Extractor" and "tracker" not in state:
        state["tracker"] = build_version2("Tracker", {})
    if name == "Group":
        state["preparation"] = Preparation()
        slope = SlopeRules(0.02, 12.0, 48, 0.8, 0.7)
        state["rules"] = PriorRules2(_FEATURES, slope, 3.0, 0.5)
    if name == "RobustCSPClassifier" and "lda_" in state:
        state |= {
            "repaired_weights_": state["weights_"].copy(),
            "interval_": None,
            "origins_": _origins(state["bands_"], len(state["classes_"])),
        }
    return build(_CLASSES.get(name, name), state)


def _origins(bands: np.ndarray | None, n_classes: int) -> Any:
    """Its filters come band by band, and within a band two for each pair of classes."""
    codes = [code for pair in combinations(range(n_classes), 2) for code in pair]
    return None if bands is None else [(b, code) for b in bands for code in codes]
