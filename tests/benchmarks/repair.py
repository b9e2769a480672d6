"""Decoding, verdicts and repair when many trials are bad.

  decoding  artefacts in a share of the training trials, in 60% of one class's, or in
            every test trial
  lost      a quarter of a second lost in every unfiltered trial, training and test
  verdicts  what add_trial_weights catches, and how many of the others it flags
  repair    what TrialRepair leaves untouched, and the error that it leaves, as a share
            of an ordinary trial's energy
  stream    a run in which C3 comes loose and C4 dies, against the same run intact
  cleaners  MNE's CSP behind TrialRepair and its peers; slow, so only if asked for

"Simulated" artefacts are the four default kinds of add_artifacts. "Real" ones come
from the worst seconds of the other PhysioNet subjects. With --folder, each day's first
half trains and its second tests, artefacts are simulated, and the last two parts do not
run. Scores are averaged within a person first.
"""

from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
from sklearn.base import clone

import mne_robustcsp
from mne_robustcsp import RobustCSPClassifier, add_trial_weights
from mne_robustcsp.online import decode_raw

from . import damage, eegbci, labs, methods, report
from .cleaners import CLEANERS, MICROVOLTS

RECORDED = "as recorded"
SHARES = (20, 50, 70, 100)  # percent of the training trials
ONE_CLASS = 0.6
N_FOR_CLEANERS = 12
LOOSE_SIZE, LOOSE_FROM, DEAD_FROM = 10, 20.0, 40.0  # typical sizes, seconds, seconds


class Person:
    """A PhysioNet subject or a lab's file, and the spoilers to try on it."""

    def __init__(self, source, args, artifacts):
        self.source, self.args, self.is_lab = source, args, isinstance(source, Path)
        self.name = labs.name_of(source) if self.is_lab else str(source)
        self.others = [
            x for key, own in artifacts.items() if key != source for x in own
        ]

    def splits(self, filtered=True):
        if not self.is_lab:
            epochs = eegbci.read_epochs(self.source, filtered=filtered)
            return [pair for _, *pair in eegbci.splits(epochs)]
        options = self.args.conditions, self.args.window
        epochs = labs.read_epochs(self.source, *options, filtered=filtered)
        return [pair for name, *pair in labs.splits(epochs) if name == "same day"]

    def spoilers(self):
        real = {"real": damage.transplanter(self.others)} if self.others else {}
        return {"simulated": damage.simulated} | real

    def rng(self, *keys):
        """Return a generator that depends on no other part or condition."""
        return np.random.default_rng([self.args.seed, *f"{self.name}{keys}".encode()])

    def spoiled(self, train, turn, shares=SHARES):
        """Yield a condition's name, its training Epochs and a mask of the bad ones."""
        everyone = np.arange(len(train))
        yield RECORDED, train, np.zeros(len(train), bool)
        for kind, spoil in self.spoilers().items():
            for share in shares:
                rng = self.rng(turn, kind, share)
                rows = damage.draw(everyone, share / 100, rng)
                yield (
                    f"{kind} {share}%",
                    spoil(train, rows, rng),
                    np.isin(everyone, rows),
                )


def _score(models, train, tests):
    for name, model in models.items():
        X = methods.data_for(model, train, MICROVOLTS)
        fitted = clone(model).fit(X, train.events[:, 2])
        for condition, test in tests.items():
            X, y = methods.data_for(model, test, MICROVOLTS), test.events[:, 2]
            yield {"method": name, "condition": condition} | methods.measure(
                fitted, X, y
            )


def decoding(person, models):
    for turn, (train, test) in enumerate(person.splits()):
        for condition, spoiled, _ in person.spoiled(train, turn):
            yield from _score(models, spoiled, {condition: test})
        for kind, spoil in person.spoilers().items():
            rng = person.rng(turn, kind)
            one_class = np.flatnonzero(train.events[:, 2] == 1 + turn % 2)
            spoiled = spoil(train, damage.draw(one_class, ONE_CLASS, rng), rng)
            yield from _score(models, spoiled, {f"{kind}, one class": test})
            spoiled = spoil(test, np.arange(len(test)), rng)
            yield from _score(models, train, {f"{kind}, test": spoiled})


def lost(person, models):
    """The peers get each trial filtered after the loss, and cannot take NaN."""
    ours = {name: model for name, model in models.items() if name == methods.DEFAULT}
    peers = {name: model for name, model in models.items() if name not in ours}
    for turn, pair in enumerate(person.splits(filtered=False)):
        for loss in (RECORDED, *damage.LOSSES):
            train, test, rng = *pair, person.rng(turn)
            if loss != RECORDED:
                train, test = (damage.with_lost_samples(x, loss, rng) for x in pair)
            yield from _score(ours, train, {loss: test})
            if loss != "NaN":
                train, test = (
                    x.copy().filter(8, 30, method="iir", iir_params=labs.BUTTERWORTH)
                    for x in (train, test)
                )
                yield from _score(peers, train, {loss: test})


def verdicts(person, _):
    for turn, (train, _) in enumerate(person.splits()):
        for condition, epochs, is_bad in person.spoiled(train, turn):
            flags = add_trial_weights(epochs.copy()).metadata["is_outlier"]
            for flag, bad in zip(flags, is_bad, strict=True):
                yield {
                    "condition": condition,
                    "caught" if bad else "flagged": 100 * flag,
                }


def repair(person, _):
    for turn, (train, _) in enumerate(person.splits()):
        clean = train.get_data()
        energy = np.median(np.square(clean).sum(axis=(1, 2)))
        for condition, epochs, is_bad in person.spoiled(train, turn):
            before = epochs.get_data()
            after = mne_robustcsp.TrialRepair().fit_transform(epochs).get_data()
            errors = (
                100 * np.square([before - clean, after - clean]).sum((2, 3)) / energy
            )
            for same in (after == before).all(axis=(1, 2))[~is_bad]:
                yield {"condition": condition, "others untouched": 100 * same}
            for added, left in errors.T[is_bad]:
                yield {"condition": condition, "error added": added, "error left": left}


def stream(person, _):
    """Compare the decisions whose whole window has both faults."""
    last = eegbci.RUNS[-1]
    intact = eegbci.read_raw(person.source, last, filtered=False)
    trains = {
        "filtered": person.splits()[-1][0],
        "unfiltered": person.splits(filtered=False)[-1][0],
    }
    # White noise, of which the share between 8 and 30 Hz has the size.
    size = LOOSE_SIZE * damage.typical_size(trains["filtered"].get_data())
    noise = person.rng().standard_normal(intact.n_times) * (intact.times >= LOOSE_FROM)
    noise *= size * np.sqrt(intact.info["sfreq"] / 2 / (30 - 8))
    faulty = intact.copy().apply_function(lambda x: x + noise, "C3")
    faulty.apply_function(lambda x: x * (intact.times < DEAD_FROM), "C4")
    for calibration, train in trains.items():
        for scheme in (None, "align"):
            model = RobustCSPClassifier(adaptation=scheme).fit(train)
            first, second = (decode_raw(model, x, step=0.5) for x in (intact, faulty))
            late = first["time"] > DEAD_FROM + np.ptp(train.times)
            yield {
                "condition": f"{calibration} calibration, adaptation {scheme}",
                "same label": 100 * (first["label"] == second["label"])[late].mean(),
                "flagged": 100 * second["is_outlier"][late].mean(),
            }


def cleaners(person, chosen):
    """The time is that of learning, and of cleaning the training and test trials."""
    for turn, (train, test) in enumerate(person.splits()):
        for condition, spoiled, _ in person.spoiled(train, turn, [50]):
            for name, clean in chosen.items():
                start = process_time()
                X, y, X_test = clean(spoiled, test)
                row = {"method": name, "condition": condition}
                row["time"] = 1e3 * (process_time() - start)
                fitted = methods.peers()[methods.MNE]
                try:
                    fitted.fit(X, y)
                except np.linalg.LinAlgError:
                    print(f"Behind {name}, CSP needs regularising for {person.name}.")
                    fitted = methods.peers()["MNE CSP, Ledoit-Wolf"].fit(X, y)
                yield row | methods.measure(fitted, X_test, test.events[:, 2])


PARTS = {part.__name__: part for part in (decoding, lost, verdicts, repair)}
PHYSIONET_PARTS = {"stream": stream, "cleaners": cleaners}


def run_person(source, part, chosen, args, artifacts):
    with report.quiet(".*NaN", r"All \d+ trials of the class"):
        person = Person(source, args, artifacts)
        return [{"person": person.name} | row for row in part(person, chosen)]


def by_share(table):
    """Return a row for each kind of artefact and method, with a column per share."""
    rows = {
        (kind, method): [row[RECORDED], *(row[f"{kind} {share}%"] for share in SHARES)]
        for kind in ("simulated", "real")
        if f"{kind} 100%" in table
        for method, row in table.iterrows()
    }
    table = pd.DataFrame(rows, index=[0, *SHARES]).T
    return table.rename_axis(["artefacts", "method"])


def print_part(name, rows, where, save):
    title, count = f"Repair, {where}, {name}", rows["person"].nunique()
    keys = [key for key in ("method", "condition") if key in rows]
    people = rows.groupby([*keys, "person"], sort=False).mean()
    means = people.groupby(keys, sort=False).mean()
    if "method" not in keys:
        errors = [column for column in rows if column.startswith("error")]
        means[errors] = rows.groupby(keys)[errors].median()
        unit = "%; errors are medians" if errors else "%"
        report.print_table(f"{title} ({unit}, {count} people)", means, save=save)
        return
    for metric in means:
        table = means.pivot_table(metric, "method", "condition", sort=False)
        unit = f"({'ms' if metric == 'time' else '%'}, {count} people)"
        report.print_table(f"{title}, {metric} {unit}", table.T, save=save)
        if (name, metric) == ("decoding", "ROC AUC"):
            heading = f"Repair, {where}, ROC AUC by share of bad training trials {unit}"
            report.print_table(heading, by_share(table), save=save)


def main(argv=None):
    parser = report.subject_parser(__doc__)
    labs.add_options(parser)
    parts = PARTS | PHYSIONET_PARTS
    parser.add_argument("--parts", nargs="+", choices=parts, default=[*PARTS, "stream"])
    args = parser.parse_args(argv)
    report.print_machine()
    sources, artifacts = args.subjects, {}
    if args.folder:
        sources = labs.find_people(args.folder, args.conditions, args.people)
    elif set(args.parts) - {"lost", "stream"}:
        artifacts = {each: damage.artifacts_of(each) for each in eegbci.SUBJECTS}
        print(f"{sum(map(len, artifacts.values()))} real artefacts")
    models = {methods.DEFAULT: RobustCSPClassifier()}
    models |= {name: methods.peers()[name] for name in (methods.TANGENT, methods.MNE)}
    options = {"decoding": models, "lost": models, "cleaners": CLEANERS}
    for name in args.parts:
        if args.folder and name in PHYSIONET_PARTS:
            continue
        chosen = report.choose(options[name], args) if name in options else None
        few = name == "cleaners" and sources is eegbci.SUBJECTS
        people = sources[:N_FOR_CLEANERS] if few else sources
        rows = report.gather(
            run_person, people, parts[name], chosen, args, artifacts, jobs=args.jobs
        )
        print_part(name, rows, "labs" if args.folder else "PhysioNet", args.save)


if __name__ == "__main__":
    main()
