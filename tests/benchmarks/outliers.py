"""Outlier detection on real EEG.

Each set of trials is judged on its own: the training sets of the accuracy benchmark,
or with --folder each day of a lab's recordings. A fifth of a set's trials are changed:

  spoiled   the four default kinds of add_artifacts
  mild      loose electrode, muscle and movement, at a tenth of that size
  bridged   two neighbouring electrodes carry nearly the same signal
  rescaled  the whole trial is 4 to 10 times too large or too small

"Flagged" is the share of the unchanged trials. The ROC AUC is the mean over sets.
autoreject's verdict counts the trials that it repairs as well as those that it drops.
A spoiled trial that was missed counts as a wrong reason and a wrong onset.
"""

from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from . import eegbci, labs, report, spoiling
from .detectors import AUTOREJECT, DETECTORS

ONSET_TOLERANCE = 0.2  # seconds
NOTHING_RAN = "Nothing ran. autoreject needs at least 4 channels, with positions."
VERDICT = [
    *("outlier_score", "is_outlier", "is_dropped"),
    *("worst_channel", "outlier_reason", "outlier_onset"),
]


def judge(cases, detectors, **labels):
    """Return one row per condition, detector and trial."""
    tables = []
    for turn, (condition, epochs, truth) in enumerate(cases):
        for name, detector in detectors.items():
            own = epochs.copy()
            own.metadata = None  # the truth stays hidden
            start = process_time()
            verdict = detector(own)
            seconds = process_time() - start
            if verdict is None:
                continue
            verdict = verdict.reindex(columns=VERDICT).reset_index(drop=True)
            table = truth.reset_index(drop=True).join(verdict).assign(**labels)
            tables.append(
                table.assign(
                    detector=name, condition=condition, turn=turn, time=seconds
                )
            )
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def judge_sets(person, sets, detectors, slow_sets):
    """Judge pairs of clean Epochs and a seed; autoreject gets the first few only."""
    fast = {name: each for name, each in detectors.items() if name != AUTOREJECT}
    tables = [
        judge(
            spoiling.conditions(clean, np.random.default_rng(seed)),
            detectors if index < slow_sets.get(person, 0) else fast,
            set=f"{person}/{index}",
        )
        for index, (clean, seed) in enumerate(sets)
    ]
    return pd.concat(tables, ignore_index=True)


def judge_subject(subject, detectors, seed=0, slow_sets=None):
    with report.quiet():
        splits = eegbci.splits(eegbci.read_epochs(subject))
        sets = [(train, [seed, subject, run]) for run, train, _ in splits]
        return judge_sets(subject, sets, detectors, slow_sets or {})


def judge_person(path, detectors, args, slow_sets):
    with report.quiet():
        days = labs.days(labs.read_epochs(path, args.conditions, args.window))
        name = labs.name_of(path).encode()
        sets = [(day, [args.seed, index, *name]) for index, day in enumerate(days)]
        return judge_sets(path, sets, detectors, slow_sets)


def summarize(trials):
    """Sum up the trials of one detector and condition."""
    is_spoiled, sets = trials["is_spoiled"], trials.groupby(["set", "turn"])
    aucs = [
        roc_auc_score(rows["is_spoiled"], rows["outlier_score"])
        for _, rows in sets
        if rows["is_spoiled"].any()
    ]
    dropped = trials["is_dropped"].astype(float)
    summary = {
        "caught": 100 * trials["is_outlier"][is_spoiled].mean(),
        "flagged": 100 * trials["is_outlier"][~is_spoiled].mean(),
        "ROC AUC": 100 * np.mean(aucs) if aucs else np.nan,
        "median time (ms)": 1e3 * sets["time"].first().median(),
    }
    if dropped.notna().any():
        summary["caught, without repairs"] = 100 * dropped[is_spoiled].mean()
        summary["flagged, without repairs"] = 100 * dropped[~is_spoiled].mean()
    return summary


def detection_table(trials):
    groups = trials.groupby(["condition", "detector"], sort=False)
    table = pd.DataFrame([summarize(rows) for _, rows in groups])
    return table.set_axis(groups.size().index)


def explanation_table(trials):
    """Return the share of right reasons, onsets and channels, for full-size faults."""
    trials = trials[trials["is_spoiled"] & (trials["condition"] != "mild")]
    columns = {}
    for name, rows in trials.groupby("detector", sort=False):
        shares = {}
        if rows["outlier_reason"].notna().any():
            is_right = rows["outlier_reason"] == rows["true_reason"]
            for reason in dict.fromkeys(spoiling.REASONS.values()):
                shares[f"reason {reason}"] = is_right[rows["true_reason"] == reason]
            bursts = rows[rows["true_reason"] == "burst"]
            errors = (bursts["outlier_onset"] - bursts["true_onset"]).abs()
            shares[f"burst onset within {ONSET_TOLERANCE} s"] = (
                errors <= ONSET_TOLERANCE
            )
        if rows["worst_channel"].notna().any():
            one = rows[rows["true_reason"].isin(["flat", "noisy_channel"])]
            shares["worst channel"] = one["worst_channel"] == one["artifact_channel"]
        if shares:
            columns[name] = {key: 100 * each.mean() for key, each in shares.items()}
    return pd.DataFrame(columns)


def print_tables(source, trials, save):
    if trials.empty:
        raise SystemExit(NOTHING_RAN)
    is_slow = trials["detector"] == AUTOREJECT
    slow_sets = trials["set"][is_slow].unique()
    if 0 < len(slow_sets) < trials["set"].nunique():
        shared = detection_table(trials[trials["set"].isin(slow_sets)])
        title = f"{source} detection, where autoreject ran (%, {len(slow_sets)} sets)"
        report.print_table(title, shared, save=save)
        trials = trials[~is_slow]
    title = f"{source} detection (%, {trials['set'].nunique()} sets)"
    report.print_table(title, detection_table(trials), save=save)
    if not (explained := explanation_table(trials)).empty:
        report.print_table(f"{source} explanations (% right)", explained, save=save)


def parse(argv):
    parser = report.subject_parser(__doc__)
    labs.add_options(parser)
    parser.add_argument(
        "--autoreject-on",
        nargs=2,
        type=int,
        metavar=("PEOPLE", "SETS"),
        help="it is slow: run it on so many sets of so many people, the first of each",
    )
    parser.add_argument(
        "--real", type=Path, metavar="FILE", help="judge only its cued, real artefacts"
    )
    parser.add_argument(
        "--real-events",
        nargs=2,
        default=("rest", "jaw"),
        metavar=("REST", "ARTEFACT"),
        help="the event names in that file (default: rest jaw)",
    )
    return parser.parse_args(argv)


def main(argv=None):
    args = parse(argv)
    report.print_machine()
    detectors = report.choose(DETECTORS, args)
    if args.real:
        with report.quiet():
            cases = spoiling.real_artifacts(args.real, *args.real_events)
            trials = judge(cases, detectors, set=args.real.name)
        if trials.empty:
            raise SystemExit(NOTHING_RAN)
        title = f"Real {args.real_events[1]} detection (%)"
        report.print_table(title, detection_table(trials), save=args.save)
        return
    source, people, function, option = (
        "PhysioNet",
        args.subjects,
        judge_subject,
        args.seed,
    )
    if args.folder:
        source, function, option = "Labs", judge_person, args
        people = labs.find_people(args.folder, args.conditions, args.people)
    n_people, n_sets = args.autoreject_on or (None, np.inf)
    slow_sets = dict.fromkeys(people[:n_people], n_sets)
    trials = report.gather(
        function, people, detectors, option, slow_sets, jobs=args.jobs
    )
    print_tables(source, trials, args.save)


if __name__ == "__main__":
    main()
