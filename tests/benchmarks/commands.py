"""Commands from a stream: calibrate on two PhysioNet runs, and replay the third.

The trigger's threshold comes from the rest in the other two replays, whose classifiers
have seen the third run. With "calibration runs alone", nothing has seen it.
"""

import mne
import numpy as np
import pandas as pd

from mne_robustcsp import RobustCSPClassifier
from mne_robustcsp.online import CommandTrigger, decode_raw, score_commands

from . import damage, eegbci, report

CUES, REST = {"T1": 1, "T2": 2}, 3
SCHEMES = (None, "pmean", "pmean-pcov", "align")
UNPLUGGED_S = 600
COLUMNS = {
    "hit_rate": "hits (%)",
    "wrong_rate": "wrong (%)",
    "false_per_minute": "false a minute",
    "latency": "latency (s)",
    "bits_per_minute": "bits a minute",
}


def calibration(subject, runs, event_id):
    parts = []
    for run in runs:
        raw = eegbci.read_raw(subject, run)
        events, _ = mne.events_from_annotations(raw, event_id)
        parts.append(mne.Epochs(raw, events, event_id, 0.5, 3.5, None, preload=True))
    return mne.concatenate_epochs(parts, verbose="error")


def others(run):
    return [each for each in eegbci.RUNS if each != run]


def replay(model, raw):
    return decode_raw(model, raw, window=1.0, step=0.25)


def at_rest(decisions, raw):
    """Return the rows outside the trials, which last until 1 s after their task."""
    is_rest = np.ones(len(decisions), bool)
    for each in raw.annotations:
        if each["description"] in CUES:
            end = each["onset"] + each["duration"] + 1
            is_rest &= ~decisions["time"].between(each["onset"], end, "left")
    return decisions[is_rest]


def twice_above(decisions, limit=0.8, pause=2.0):
    """The plain rule: a label is above the limit in two normal windows in a row."""
    is_sure = (decisions["probability"] > limit) & ~decisions["is_outlier"]
    labels = decisions["label"].where(is_sure & (decisions["label"] != REST))
    fired, last = [], -np.inf
    for index, time in decisions["time"][labels == labels.shift()].items():
        if time >= last + pause:
            fired.append(index)
            last = time
    return decisions.loc[fired, ["time", "label"]]


def scored(commands, raw):
    scores = score_commands(commands, raw, CUES)
    scores[["hit_rate", "wrong_rate"]] *= 100
    return scores.rename(COLUMNS).to_dict()


def rules(subject, raws, rng):
    for name, rest_label in (("with a rest class", REST), ("no rest class", None)):
        event_id = CUES | ({"T0": REST} if rest_label else {})

        def decode(train, test, adaptation=None, event_id=event_id):
            model = RobustCSPClassifier(adaptation=adaptation)
            return replay(model.fit(calibration(subject, train, event_id)), raws[test])

        tables = {run: decode(others(run), run) for run in raws}
        aligned = {run: decode(others(run), run, "align") for run in raws}
        for run, table in tables.items():
            rest, aligned_rest = (
                [at_rest(replays[each], raws[each]) for each in others(run)]
                for replays in (tables, aligned)
            )
            first, second = others(run)
            strict = [
                at_rest(decode([train], test), raws[test])
                for train, test in ((first, second), (second, first))
            ]
            found = {"twice in a row above 0.8": twice_above(table)}
            for rule, rate, rows, pushed in [
                ("trigger", 1, rest, table),
                ("trigger, 3 a minute", 3, rest, table),
                ("trigger, with align", 1, aligned_rest, aligned[run]),
                ("trigger, calibration runs alone", 1, strict, table),
            ]:
                trigger = CommandTrigger(false_per_minute=rate, rest_label=rest_label)
                found[rule] = trigger.fit(rows).push(pushed)
            for rule, commands in found.items():
                yield {"calibration": name, "rule": rule} | scored(commands, raws[run])


def with_faults(raw, size, rng):
    """Yield a fault's name and the Raw. ``size`` is the EEG's, as white noise."""
    n_channels, second = raw.info["nchan"], round(raw.info["sfreq"])
    loose, dead, tense = (raw.get_data() for _ in range(3))
    loose[rng.integers(n_channels)] += 10 * size * rng.standard_normal(raw.n_times)
    dead[rng.integers(n_channels)] = 0
    for start in range(0, raw.n_times - 5 * second, 5 * second):
        start += rng.integers(4 * second)
        burst = rng.standard_normal((8, 3)) @ rng.standard_normal((3, second))
        channels = rng.choice(n_channels, 8, replace=False)
        tense[channels, start : start + second] += 4 * size * burst
    yield "none", raw
    for name, data in [
        ("a loose electrode", loose),
        ("a dead electrode", dead),
        ("a muscle burst every 5 s", tense),
    ]:
        yield name, mne.io.RawArray(data, raw.info)


def calibrated(subject, runs):
    """Return a model with a rest class, and white noise's size that equals its EEG."""
    epochs = calibration(subject, runs, CUES | {"T0": REST})
    in_band = (30 - 8) / (epochs.info["sfreq"] / 2)
    size = damage.typical_size(epochs.get_data()) / np.sqrt(in_band)
    return RobustCSPClassifier().fit(epochs), size


def faults(subject, raws, rng):
    models = {run: calibrated(subject, others(run)) for run in raws}
    rests = {
        run: at_rest(replay(models[run][0], raw), raw) for run, raw in raws.items()
    }
    for run, (model, size) in models.items():
        trigger = CommandTrigger(rest_label=REST)
        for fault, raw in with_faults(raws[run], size, rng):
            table = replay(model, raw)
            for name, rows in [
                ("used", table),
                ("ignored", table.assign(is_repaired=False)),
            ]:
                commands = trigger.fit([rests[each] for each in others(run)]).push(rows)
                scores = list(scored(commands, raws[run]).items())[:3]
                yield {"fault": fault, "repaired outliers": name} | dict(scores)


def without_eeg(shape, sfreq, size, rng):
    """Yield a name, and what an amplifier may record without a head."""
    noise = size * rng.standard_normal(shape)
    phases = 2 * np.pi * 49.9 * np.arange(shape[1]) / sfreq
    hum = rng.uniform(2e-4, 1e-3, (shape[0], 1))
    hum = hum * np.sin(phases + rng.uniform(0, 1, hum.shape))
    yield "noise, 100 times the EEG", 100 * noise
    yield "noise, as large as the EEG", noise
    yield "noise, mostly on the reference", noise + 10 * noise[0, ::-1]
    yield "hum alone", hum
    yield "hum, and noise a tenth of the EEG", hum + noise / 10


def unplugged(subject, raws, rng):
    """Each person takes one kind of adaptation. Any lead at all gives a command."""
    (model, size), raw = calibrated(subject, eegbci.RUNS[:2]), raws[eegbci.RUNS[2]]
    scheme = SCHEMES[subject // 4 % len(SCHEMES)]
    model.set_params(adaptation=scheme)
    before, sfreq = raw.get_data(tmax=10), raw.info["sfreq"]
    shape = len(before), round(UNPLUGGED_S * sfreq)
    for name, signal in without_eeg(shape, sfreq, size, rng):
        table = replay(model, mne.io.RawArray(np.hstack([before, signal]), raw.info))
        commands = CommandTrigger(0.0).push(table[table["time"] >= 11])
        yield {"signal": name, "adaptation": str(scheme), "commands": len(commands)}


PARTS = {"rules": rules, "faults": faults, "unplugged": unplugged}


def score_subject(subject, part, seed):
    with report.quiet("There are .* of usable rest"):
        raws = {r: eegbci.read_raw(subject, r, filtered=False) for r in eegbci.RUNS}
        return list(PARTS[part](subject, raws, np.random.default_rng([seed, subject])))


def main(argv=None):
    parser = report.subject_parser(__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    args = parser.parse_args(argv)
    report.print_machine()
    for part in args.parts:
        rows = report.gather(
            score_subject, args.subjects, part, args.seed, jobs=args.jobs
        )
        groups = rows.groupby(list(rows.columns[:2]), sort=False)
        table = groups.mean()
        if part == "unplugged":
            table = pd.DataFrame(groups["commands"].sum().unstack(sort=False))
        report.print_table(f"Commands, {part}", table, 2, args.save)


if __name__ == "__main__":
    main()
