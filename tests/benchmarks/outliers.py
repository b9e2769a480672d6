"""Outlier detection on real EEG, on the training sets of the accuracy benchmark."""

import warnings
from time import perf_counter

import mne
import pandas as pd
from autoreject import AutoReject
from joblib import Parallel, delayed
from pyriemann.artifact_detection import Potato
from pyriemann.estimation import Covariances

from mne_robustcsp import add_trial_weights

from . import report
from .accuracy import folds


def _ours(epochs):
    table = add_trial_weights(epochs.copy()).metadata
    return table["is_outlier"].to_numpy(), table["worst_channel"].to_numpy()


def _potato(epochs):
    covariances = Covariances("oas").transform(epochs.get_data())
    return Potato().fit(covariances).predict(covariances) != 1, None


def _autoreject(epochs):
    fitted = AutoReject(random_state=0, verbose=False).fit(epochs)
    return fitted.get_reject_log(epochs).bad_epochs, None


DETECTORS = {
    "is_outlier": _ours,
    "pyRiemann Potato": _potato,
    "autoreject": _autoreject,
}


def judge_subject(subject, names):
    """Return one row per detector, condition and trial."""
    tables = []
    with mne.use_log_level("error"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pyriemann")
        for trains, _ in folds(subject):
            for name in names:
                for condition in ("recorded", "train 20%"):
                    start = perf_counter()
                    flagged, blamed = DETECTORS[name](trains[condition])
                    seconds = perf_counter() - start
                    tables.append(
                        trains[condition].metadata.assign(
                            detector=name,
                            condition=condition,
                            flagged=flagged,
                            blamed=blamed,
                            seconds=seconds,
                        )
                    )
    return pd.concat(tables)


def summarize(trials):
    spoiled = trials[trials["is_spoiled"].eq(True)]
    one_channel = spoiled[spoiled["artifact_channel"] != "n/a"].dropna(subset="blamed")
    recorded = trials[trials["condition"] == "recorded"]
    right = one_channel["blamed"] == one_channel["artifact_channel"]
    return pd.Series(
        {
            "caught (%)": 100 * spoiled["flagged"].mean(),
            "flagged as recorded (%)": 100 * recorded["flagged"].mean(),
            "right channel (%)": 100 * right.mean(),
            "median time (ms)": 1e3 * trials["seconds"].median(),
        }
    )


def main():
    parser = report.subject_parser(__doc__)
    parser.add_argument("--skip", nargs="*", default=[], help="e.g. autoreject")
    args = parser.parse_args()
    report.print_machine()
    names = [name for name in DETECTORS if name not in args.skip]
    jobs = (delayed(judge_subject)(subject, names) for subject in args.subjects)
    trials = pd.concat(Parallel(args.jobs)(jobs), ignore_index=True)
    table = trials.groupby("detector", sort=False).apply(summarize)
    report.print_table("Outlier detection", table)


if __name__ == "__main__":
    main()
