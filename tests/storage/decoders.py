"""Decoders in every state that users save them in, and the questions put to them.

Only public names are used, so that every release can write its own set.
"""

import warnings
from copy import deepcopy
from pathlib import Path

import numpy as np

import mne_robustcsp as rcsp

from .recordings import recording, spoiled

FIXTURES = Path(__file__).parent / "fixtures"
#: Older files that were read and saved again, which leaves old parts in a newer file.
_SAVED_AGAIN = {1: ["default", "classic"], 2: ["default", "with_prior", "prior"]}
#: How the recordings of a decoder differ from the usual ones.
_OPTIONS = {"three_classes": {"n_classes": 3}, "unfiltered": {"filtered": False}}


def fitted_decoders(version):
    """Return by name the decoders that the release of a format can make."""

    def fit(name, *csp, **parameters):
        train = spoiled(recording(1, **_OPTIONS.get(name, {})), every=6)
        models[name] = rcsp.RobustCSPClassifier(*csp, **parameters).fit(train)
        return models[name]

    models, other_day = {}, recording(1, day=1)
    fit("default")
    fit("classic", rcsp.RobustCSP(4))
    fit("three_classes")
    fit("pmean", adaptation="pmean").predict_online(recording(1, n_trials=6))
    if version > 1:
        fit("unfiltered")
        # Stopped before it can tell a lasting change from a few bad trials.
        fit("align", adaptation="align").predict_online(other_day[:3])
        models["aligned"] = models["default"].aligned_to(other_day)
        models["prior"] = rcsp.GroupPrior().fit([recording(p) for p in (2, 3, 4)])
        models["prior_alone"] = models["prior"].aligned_to(recording(1))
        fit("with_prior", prior=models["prior"])
    if version > 2:
        fit("repairing_csp", rcsp.RobustCSP(4), repair=True)
        fit("interval", interval=(0.25, 1.5), band=(8, 30), repair=False)
        train = spoiled(recording(1), every=6)
        models["array"] = rcsp.RobustCSPClassifier().fit(
            train.get_data(), train.events[:, 2]
        )
        models["trial_repair"] = rcsp.TrialRepair().fit(train)
        models["referenced"] = rcsp.RobustCSPClassifier(picks=train.ch_names[1:])
        models["referenced"].fit(train.set_eeg_reference())
    if version == 3:
        for old, names in _SAVED_AGAIN.items():
            for name in names:
                path = FIXTURES / f"v{old}" / "decoders" / f"{name}.h5"
                models[f"v{old}_{name}"] = rcsp.read_model(path)
    return models


def answers(name, model, version):
    """Return by question what a decoder says about clean, spoiled and short trials."""
    with warnings.catch_warnings():
        expected = ".*(rate is unknown|another reference|does not record how)"
        warnings.filterwarnings("ignore", expected)
        return _answers(name, model, version)


def _answers(name, model, version):
    options = _OPTIONS.get(name, {})
    day = int(name == "aligned")
    clean = recording(1, day, n_trials=34, **options)[24:]
    other_day = spoiled(recording(1, day=2, **options), every=5)
    if isinstance(model, rcsp.TrialRepair):
        return {"spoiled/transform": 1e5 * model.transform(spoiled(clean)).get_data()}
    if isinstance(model, rcsp.GroupPrior):
        model = model.aligned_to(spoiled(recording(1), every=6))
    found = {}
    for kind, trials in {
        "clean": clean,
        "spoiled": spoiled(clean),
        "short": spoiled(clean, every=2).crop(0.25, 1.25),
    }.items():
        found[f"{kind}/predict_proba"] = model.predict_proba(trials)
        found |= _columns(f"{kind}/score_trials", model.score_trials(trials))
    if model.adaptation is not None:
        running = deepcopy(model)
        for kind, trials in {"other day": other_day, "back": spoiled(clean, 2)}.items():
            found[f"{kind}/predict_online"] = running.predict_online(trials)
            found[f"{kind}/adapted"] = running.predict_proba(trials)
    if version > 1:
        aligned = model.aligned_to(other_day[:14])
        found["aligned_to/predict_proba"] = aligned.predict_proba(other_day[14:])
        found |= _columns("aligned_to", aligned.score_trials(other_day[14:]))
        live = recording(1, day, n_trials=10, **options | {"filtered": False})
        decoder = rcsp.online.OnlineDecoder(model, live.info, window=1.5, step=1.0)
        found |= _columns(
            "stream", decoder.push(np.hstack(spoiled(live, 2).get_data()))
        )
    return found


def _columns(question, table):
    return {
        f"{question}/{name}": np.array(column.tolist())
        for name, column in table.items()
    }
