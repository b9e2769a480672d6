"""What each part of the default model gains: its ROC AUC with that part switched off.

PhysioNet is as recorded, and with a planted rhythm in 120 training trials. The files of
--folder are as recorded, on the same day and on the next, and on the same day with a
simulated artefact in every training trial.
"""

from functools import partialmethod
from unittest.mock import patch

import numpy as np
import pandas as pd

from mne_robustcsp import RobustCSPClassifier
from mne_robustcsp._data import Cosines
from mne_robustcsp.classification import (
    TangentTerm,
    _csp_term,
    _filter_bank,
    _odds,
    _tangent,
)
from mne_robustcsp.outliers import _repair
from mne_robustcsp.outliers._clean import CleanCovariance

from . import damage, eegbci, labs, methods, planted, report


def _term_with(**settings):
    return patch.object(
        TangentTerm, "__init__", partialmethod(TangentTerm.__init__, **settings)
    )


def _only_bands(part):
    fit = TangentTerm.fit
    return patch.object(TangentTerm, "fit", lambda c, b, *x: fit(c, b[part], *x))


def _median_background(clean, powers, n_samples):
    return max(np.sort(powers)[-1 - min(clean.rank, int(n_samples)) // 2], 1.0)


def _unbounded(features, centre, radius):
    features[:] = (features - centre) / radius


OPTIONS = {}
PARTS = {
    "none (the default)": patch.dict({}),
    "the CSP model": patch.object(_odds, "term_shares", lambda *_: np.array([1.0, 0])),
    "the tangent model": patch.object(
        _odds, "term_shares", lambda *_: np.array([0, 1.0])
    ),
    "cross-validated shares of the two models": patch.multiple(
        _odds, _LEAD_SCALE=np.inf, _SHORTFALL_SCALE=np.inf
    ),
    "W-MDE in the CSP model": patch.object(
        _csp_term, "reweighted_wishart_mde", lambda _, codes, weights, n: weights
    ),
    "less weight for weaker CSP filters": patch.object(_csp_term, "_DECAY", 1.0),
    "repair": patch.dict(OPTIONS, repair=False),
    "the repair's allowance for another day": patch.object(
        CleanCovariance, "background", _median_background
    ),
    "learning clean EEG from pieces of trials": patch.object(
        _repair, "_SAMPLES_PER_CHANNEL", 10**6
    ),
    "filling in what the repair removed": patch.object(
        _filter_bank, "Cosines", lambda c, f, kept, unit: Cosines(c, f, {}, unit)
    ),
    "less weight for badly repaired trials": patch.object(
        CleanCovariance, "mismatch", lambda *_: 1.0
    ),
    "evening out the power over time": patch.object(
        _filter_bank, "gaussian_filter1d", lambda x, _: 0 * x + 1
    ),
    "the quarters of the band": _only_bands(slice(1)),
    "the whole band": _only_bands(slice(1, None)),
    "regularising the mean covariance": _term_with(floor=1e-3, least_variance=1e-6),
    "dividing by the trial's power": _term_with(power_exponent=0.0),
    "extra weight for the log variances": _term_with(emphasis=0.0),
    "limiting each trial's influence": patch.object(
        _tangent, "normalize_features", _unbounded
    ),
    "favouring the best filters and bands": patch.object(
        _tangent, "_cubed", lambda ridge: ridge
    ),
}


def _rows(person, splits, parts):
    rows = []
    for part in parts:
        with PARTS[part]:
            for column, train, test in splits:
                model = RobustCSPClassifier(**OPTIONS).fit(train)
                score = methods.measure(model, test, test.events[:, 2])["ROC AUC"]
                rows.append((part, column, person, score))
    return pd.DataFrame(rows, columns=["switched off", "data", "person", "score"])


def score_subject(subject, parts):
    with report.quiet():
        splits = eegbci.splits(eegbci.read_epochs(subject))
        splits = [("PhysioNet", *pair) for _, *pair in splits]
        rng = np.random.default_rng([0, subject])
        epochs = planted.plant(*planted.read_pieces(subject), rng)
        splits.append(("planted", epochs[:120], epochs[120:]))
        return _rows(subject, splits, parts)


def score_file(path, parts, args):
    with report.quiet():
        epochs = labs.read_epochs(path, args.conditions, args.window)
        splits, rng = list(labs.splits(epochs)), np.random.default_rng(args.seed)
        splits += [
            ("every trial bad", damage.simulated(a, np.arange(len(a)), rng), b)
            for name, a, b in splits
            if name == "same day"
        ]
        return _rows(path.name, [(f"labs, {name}", *x) for name, *x in splits], parts)


def main(argv=None):
    parser = report.subject_parser(__doc__)
    labs.add_options(parser)
    args = parser.parse_args(argv)
    parts = list(report.choose(PARTS, args))
    rows = [report.gather(score_subject, args.subjects, parts, jobs=args.jobs)]
    if args.folder:
        paths = labs.find_people(args.folder, args.conditions, args.people)
        rows.append(report.gather(score_file, paths, parts, args, jobs=args.jobs))
    people = (
        pd.concat(rows).groupby(["switched off", "data", "person"], sort=False).mean()
    )
    table = people.pivot_table("score", "switched off", "data", sort=False)
    report.print_table("Ablation (ROC AUC, %)", table, save=args.save)


if __name__ == "__main__":
    main()
