"""Accuracy on real EEG: train on two runs, test on the third, three ways."""

import warnings
from copy import deepcopy

import mne
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.metrics import roc_auc_score

from mne_robustcsp import RobustCSPClassifier
from mne_robustcsp.simulation import add_artifacts

from . import eegbci, methods, report

CONDITIONS = ("recorded", "train 20%", "train 40%", "test 20%")
N_SHUFFLES = 10


def folds(subject, seed=0):
    """Yield training Epochs by condition, and test Epochs by condition."""
    epochs = eegbci.read_epochs(subject)
    for run in eegbci.RUNS:
        train, test = epochs[f"run != {run}"], epochs[f"run == {run}"]
        rng = np.random.default_rng([seed, subject, run])
        yield (
            {
                "recorded": train,
                "train 20%": add_artifacts(train, 0.2, random_state=rng),
                "train 40%": add_artifacts(train, 0.4, random_state=rng),
            },
            {"recorded": test, "test 20%": add_artifacts(test, 0.2, random_state=rng)},
        )


def score_subject(subject, models, seed=0):
    rows = []
    with mne.use_log_level("error"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pyriemann")
        for trains, tests in folds(subject, seed):
            for name, model in models.items():
                rows += [
                    {"subject": subject, "method": name} | row
                    for row in _score_fold(model, trains, tests)
                ]
    return rows


def _score_fold(model, trains, tests):
    def data(epochs):
        return epochs if isinstance(model, RobustCSPClassifier) else epochs.get_data()

    for trained_on, train in trains.items():
        fitted = clone(model).fit(data(train), train.events[:, 2])
        cases = tests if trained_on == "recorded" else {trained_on: tests["recorded"]}
        for condition, test in cases.items():
            scores = fitted.decision_function(data(test))
            is_second = test.events[:, 2] == 2
            yield {
                "condition": condition,
                "accuracy": 100 * np.mean((scores > 0) == is_second),
                "ROC AUC": 100 * roc_auc_score(is_second, scores),
            }


def score_adaptation(subject, seed=0):
    """Replay each test run. Its cues nearly alternate, so replay it shuffled too."""
    rows, rng = [], np.random.default_rng([seed, subject])
    with mne.use_log_level("error"):
        for trains, tests in folds(subject, seed):
            data, labels = tests["recorded"].get_data(), tests["recorded"].events[:, 2]
            orders = [("recorded order", np.arange(len(labels)))]
            orders += [
                ("shuffled", rng.permutation(len(labels))) for _ in range(N_SHUFFLES)
            ]
            fitted = RobustCSPClassifier().fit(trains["recorded"])
            for scheme in (None, "pmean", "pmean-pcov", "mean-pcov", "window"):
                for name, order in orders:
                    model = deepcopy(fitted).set_params(adaptation=scheme)
                    predicted = model.predict_online(data[order], labels[order])
                    accuracy = 100 * np.mean(predicted == labels[order])
                    rows.append(
                        {"scheme": str(scheme), "order": name, "accuracy": accuracy}
                    )
    return rows


def main():
    parser = report.subject_parser(__doc__)
    parser.add_argument("--seed", type=int, default=0, help="seed of the artefacts")
    parser.add_argument("--skip", nargs="*", default=[], help="e.g. mcd, which is slow")
    parser.add_argument("--only", default="", help="a word in the names to run")
    args = parser.parse_args()
    report.print_machine()
    models = {
        name: model
        for name, model in (methods.ours() | methods.peers()).items()
        if args.only in name and not any(word in name for word in args.skip)
    }

    def run(function, *extra):
        jobs = (delayed(function)(subject, *extra) for subject in args.subjects)
        return pd.DataFrame([row for rows in Parallel(args.jobs)(jobs) for row in rows])

    scores = run(score_subject, models, args.seed)
    for metric in ("ROC AUC", "accuracy"):
        table = scores.pivot_table(
            metric, ["method", "subject"], "condition", sort=False
        )
        table = table[list(CONDITIONS)]
        report.print_table(f"{metric} (%)", table.groupby("method", sort=False).mean())
        if methods.DEFAULT in models:
            leads = {
                peer: (table.loc[methods.DEFAULT] - table.loc[peer]).apply(
                    report.paired_interval
                )
                for peer in methods.peers()
                if peer in models
            }
            report.print_table(
                "Lead of the default, 95% interval", pd.DataFrame(leads).T
            )
    if methods.DEFAULT not in models:
        return
    online = run(score_adaptation, args.seed)
    table = online.pivot_table("accuracy", "scheme", "order", sort=False)
    report.print_table("Accuracy of the default with adaptation (%)", table)


if __name__ == "__main__":
    main()
