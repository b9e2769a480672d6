"""Cleaning EEG as it is filtered for evoked responses, beside other cleaners.

  cleaning  a response that is kept, trials changed as recorded, and artefacts left
  baseline  whether the verdicts are the same with and without a baseline
  channels  a channel made noisy and one made dead, throughout a recording
  load      time and memory for long recordings, many trials and a clipped amplifier

The first two use 1 s pieces of nine PhysioNet subjects, unless --subjects is given.
"""

import warnings
from functools import partial
from time import process_time

import mne
import numpy as np
import pandas as pd

from mne_robustcsp import (
    RobustCSPClassifier,
    TrialRepair,
    add_trial_weights,
    summarize_channels,
)
from mne_robustcsp.online import OnlineDecoder

from . import eegbci, report, wideband_data
from .cleaners import ASR_CUTOFF
from .damage import typical_size
from .speed import best_times, peak_bytes
from .wideband_data import BANDS, as_epochs, read_pieces

NOISE = 5  # typical sizes


def autoreject(epochs):
    """Interpolate up to four channels of a trial, and drop no trial."""
    from autoreject import AutoReject

    fitted = AutoReject([4], [1.0], random_state=0, verbose=False).fit(epochs)
    log = fitted.get_reject_log(epochs)
    log.bad_epochs[:] = False
    return fitted.transform(epochs, reject_log=log)


def asr(epochs):
    from mne_denoise.asr import ASR

    return ASR(cutoff=ASR_CUTOFF).fit_transform(epochs)


def sound(epochs):
    from mne_denoise.sound import SOUND

    return SOUND(random_state=0).fit_transform(epochs)


CLEANERS = {
    "TrialRepair": lambda epochs: TrialRepair().fit_transform(epochs),
    "autoreject": autoreject,
    "ASR": asr,
    "SOUND": sound,
}


def cleaning(subject, args):
    for band, settings in BANDS.items():
        versions, rows = wideband_data.versions(subject, *settings, seed=args.seed)
        before = [epochs.get_data() for epochs in versions]
        for name, clean in report.choose(CLEANERS, args).items():
            start = process_time()
            after = [clean(epochs.copy()).get_data() for epochs in versions]
            seconds = (process_time() - start) / len(versions)
            figures = wideband_data.measure(before, after, rows)
            yield {"band": band, "method": name, **figures, "ms": 1e3 * seconds}


def baseline(subject, _):
    for low, high in (0.1, 30), (1, 40), (8, 30):
        pieces = read_pieces(subject, low, high)
        data, sample = pieces.get_data(), 1 / pieces.info["sfreq"]
        none, first, longer = (
            add_trial_weights(as_epochs(data, pieces.info, x)).metadata["is_outlier"]
            for x in (None, sample, 0.1)
        )
        yield {
            "band": f"{low}-{high} Hz",
            "flagged": 100 * none.mean(),
            "same with one sample": 100 * (none == first).mean(),
            "same with 0.1 s": 100 * (none == longer).mean(),
        }


def channels(subject, args):
    """MNE's local outlier factor gives no reason, so any mention counts."""
    rng = np.random.default_rng([args.seed, subject])
    for band in (8, 30), (1, 40), None:
        raw = eegbci.read_raw(subject, eegbci.RUNS[0], filtered=False).load_data()
        noise = rng.standard_normal(raw.n_times)
        if band:
            raw.filter(*band)
            noise = mne.filter.filter_data(noise, raw.info["sfreq"], *band)
        size = typical_size(mne.make_fixed_length_epochs(raw).get_data())
        noisy, dead = rng.choice(raw.ch_names, 2, replace=False).tolist()
        raw[noisy] = raw.get_data(noisy) + NOISE * size * noise / noise.std()
        raw[dead] = 0
        reasons = summarize_channels(raw)["reason"]
        of_mne = reasons.index.isin(mne.preprocessing.find_bad_channels_lof(raw))
        for name, is_noisy, is_flat in [
            ("summarize_channels", reasons == "noisy", reasons == "flat"),
            ("find_bad_channels_lof", *[pd.Series(of_mne, reasons.index)] * 2),
        ]:
            yield {
                "band": "{}-{} Hz".format(*band) if band else "unfiltered",
                "method": name,
                "noisy named": 100 * is_noisy[noisy],
                "dead named": 100 * is_flat[dead],
                "others named": 100 * (is_noisy | is_flat).drop([noisy, dead]).mean(),
            }


def load(subject):
    """Return seconds, and the peak memory beside input and output over the input's."""
    rng, calls = np.random.default_rng(0), {}
    raw = eegbci.read_raw(subject, eegbci.RUNS[0], filtered=False).load_data()
    samples = raw.resample(250).filter(1, 40).get_data(tmax=120)
    for minutes in 10, 60:
        long = mne.io.RawArray(np.tile(samples, minutes // 2), raw.info)
        calls[f"Raw of {minutes} minutes"] = long, samples.nbytes * minutes / 2
    for count in 2000, 8000:
        X = rng.standard_normal((16, 16)) @ rng.standard_normal((count, 16, 128))
        X[range(count), rng.integers(16, size=count)] += rng.normal(0, 80, (count, 128))
        calls[f"{count} spoiled trials"] = X, X.nbytes
    rows = {}
    for name, (X, size) in calls.items():
        call = partial(TrialRepair().fit_transform, X)
        rows[name] = {
            "seconds": best_times({name: call}, 2)[name] / 1e3,
            "input (MB)": size / 1e6,
            "extra memory (MB)": (peak_bytes(call) - size) / 1e6,
        }
    return pd.DataFrame(rows).T


def clipped():
    """Return the milliseconds for 2 s of 64 channels at 1000 Hz in a stream."""
    rng, info = np.random.default_rng(0), mne.create_info(64, 1000.0, "eeg")
    X = rng.normal(0, 1e-6, (64, 64)) @ rng.standard_normal((21, 64, 2000))
    model = RobustCSPClassifier(info=info).fit(X[1:], np.arange(20) % 2)
    decoder = OnlineDecoder(model, info, step=2.0)
    swing = np.hanning(2000) ** 8 * rng.uniform(5e-3, 2e-2, (64, 1))
    windows = {"clean": X[0], "clipped": (X[0] + swing).clip(max=3e-3)}
    times = best_times({k: partial(decoder.push, x) for k, x in windows.items()}, 10)
    return times.to_frame("ms")


PARTS = {part.__name__: part for part in (cleaning, baseline, channels)}


def run_subject(subject, part, args):
    with report.quiet(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the peers warn of short trials
        return list(part(subject, args))


def main(argv=None):
    parser, names = report.subject_parser(__doc__), [*PARTS, "load"]
    parser.add_argument("--parts", nargs="+", choices=names, default=names)
    args = parser.parse_args(argv)
    report.print_machine()
    for name in [name for name in args.parts if name in PARTS]:
        is_few = args.subjects is eegbci.SUBJECTS and name != "channels"
        people = wideband_data.SUBJECTS if is_few else args.subjects
        rows = report.gather(run_subject, people, PARTS[name], args, jobs=args.jobs)
        table = rows.groupby([k for k in ("band", "method") if k in rows], sort=False)
        title = f"Wideband, {name} (%, {len(people)} people)"
        report.print_table(title, table.mean(), save=args.save)
    if "load" in args.parts:
        with report.quiet():
            report.print_table("Wideband, load", load(args.subjects[0]), save=args.save)
            report.print_table("Stream, clipped", clipped(), save=args.save)


if __name__ == "__main__":
    main()
