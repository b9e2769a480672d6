"""What the default's scores on PhysioNet rest on: its control scores, by person.

Each run is tested once, after a fit on the other two. The trials last from 0.5 to
3.5 s after the cue, and "before" is the 2 s before it. The same is then done with the
labels shuffled within each run, which shows how often a p-value is small by chance.
"""

import numpy as np
import pandas as pd

from mne_robustcsp import RobustCSPClassifier
from mne_robustcsp.model_selection import control_scores

from . import eegbci, report


def score_subject(subject, n_shuffles=0, seed=0):
    """Return one row per control and set of labels; shuffle 0 has the true ones."""
    rng, tables = np.random.default_rng([seed, subject]), []
    with report.quiet():
        whole = eegbci.read_epochs(subject, -2, 3.5)
        task, runs = whole.copy().crop(0.5), whole.metadata["run"].to_numpy()
        folds = [
            (np.flatnonzero(runs != run), np.flatnonzero(runs == run))
            for run in eegbci.RUNS
        ]
        y = task.events[:, 2].copy()
        for shuffle in range(n_shuffles + 1):
            during, around = (
                control_scores(RobustCSPClassifier(), epochs, y, cv=folds)
                for epochs in (task, whole)
            )
            table = pd.concat([during, around.query("control == 'before'")])
            tables.append(table.assign(subject=subject, shuffle=shuffle))
            for _, test in folds:
                y[test] = rng.permutation(y[test])
    return pd.concat(tables).drop(columns="channels")


def summarize(rows):
    rows = rows.assign(auc=100 * rows["roc_auc"], small=rows["p_value"] < 0.05)
    true = rows.query("shuffle == 0").groupby("control", sort=False)
    table = pd.DataFrame(
        {"ROC AUC": true["auc"].mean(), "people with p < 0.05": true["small"].sum()}
    )
    if len(shuffled := rows.query("shuffle > 0")):
        shuffled = shuffled.groupby("control")
        table["ROC AUC, shuffled"] = shuffled["auc"].mean()
        table["% with p < 0.05, shuffled"] = 100 * shuffled["small"].mean()
    return table


def main(argv=None):
    parser = report.subject_parser(__doc__)
    parser.add_argument("--shuffles", type=int, default=4, help="for each person")
    args = parser.parse_args(argv)
    report.print_machine()
    rows = report.gather(
        score_subject, args.subjects, args.shuffles, args.seed, jobs=args.jobs
    )
    true = rows.query("shuffle == 0")
    people = true.pivot(index="subject", columns="control", values="roc_auc")
    people = 100 * people[true["control"].unique()]
    report.print_table("PhysioNet controls by person (ROC AUC)", people, 0, args.save)
    report.print_table("PhysioNet controls (%)", summarize(rows), save=args.save)


if __name__ == "__main__":
    main()
