"""What it costs to cut epochs with a baseline and room to spare.

"Ends at the event" is 0 to 4 s with the clock set back by 4 s, as if a movement had
ended the task. With --folder, the stored epochs are compared with their --window.
"""

from sklearn.base import clone

from mne_robustcsp import RobustCSPClassifier

from . import eegbci, labs, methods, report

MODELS = {
    'interval="auto"': RobustCSPClassifier(),
    "interval=None": RobustCSPClassifier(interval=None),
}


def _rows(person, cut, splits):
    for train, test in splits:
        for name, model in MODELS.items():
            scores = methods.measure(clone(model).fit(train), test, test.events[:, 2])
            yield {"person": person, "cut": cut, "model": name} | scores


def score_subject(subject):
    with report.quiet():
        wide = eegbci.read_epochs(subject, -2, 6)
        cuts = {f"{a} to {b} s": wide.copy().crop(a, b) for a, b in [(0, 4), (-1, 4)]}
        cuts["-2 to 6 s"] = wide
        cuts["ends at the event"] = cuts["0 to 4 s"].copy().shift_time(-4)
        return [
            row
            for cut, epochs in cuts.items()
            for row in _rows(subject, cut, [x[1:] for x in eegbci.splits(epochs)])
        ]


def score_file(path, args):
    rows = []
    with report.quiet():
        for cut, window in {"the window": args.window, "as stored": None}.items():
            splits = labs.splits(labs.read_epochs(path, args.conditions, window))
            rows += _rows(path.name, cut, [x[1:] for x in splits if x[0] == "same day"])
    return rows


def main(argv=None):
    parser = report.subject_parser(__doc__)
    labs.add_options(parser)
    args = parser.parse_args(argv)
    if args.folder:
        paths = labs.find_people(args.folder, args.conditions, args.people)
        rows = report.gather(score_file, paths, args, jobs=args.jobs)
    else:
        rows = report.gather(score_subject, args.subjects, jobs=args.jobs)
    people = rows.groupby(["cut", "model", "person"], sort=False)["ROC AUC"].mean()
    table = people.groupby(["cut", "model"], sort=False).mean().unstack(sort=False)
    where = "labs" if args.folder else "PhysioNet"
    report.print_table(f"Interval, {where} (ROC AUC, %)", table, save=args.save)


if __name__ == "__main__":
    main()
