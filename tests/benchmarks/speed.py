"""Speed and memory, with the peers run in turn in the same process."""

import argparse
import tracemalloc
import warnings
from functools import partial
from pathlib import Path
from time import perf_counter

import mne
import numpy as np
import pandas as pd
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP as RiemannCSP
from sklearn.covariance import MinCovDet
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from mne_robustcsp import (
    DivergenceCSP,
    GaussianMDE,
    GroupPrior,
    RobustCSP,
    RobustCSPClassifier,
    StationaryCSP,
    add_trial_weights,
)
from mne_robustcsp.model_selection import CSPSearchCV
from mne_robustcsp.simulation import add_artifacts, simulate_motor_imagery

from . import detectors, methods, online, report

# Trials, channels, samples, and the sampling rate that goes with them.
SIZES = [(45, 64, 481, 160), (280, 118, 275, 100), (280, 68, 2750, 1000)]
SECONDS_PER_CALL = 2.0
MOST_RUNS = 40


def simulate(n_trials, n_channels, n_times, sfreq, seed=0):
    """Return Epochs, a fifth of them spoiled, with their array and labels."""
    epochs = simulate_motor_imagery(
        -(-n_trials // 2),
        n_channels=n_channels,
        sfreq=sfreq,
        duration=n_times / sfreq,
        random_state=seed,
    )
    epochs = add_artifacts(epochs[:n_trials], random_state=0)
    return epochs, epochs.get_data(), epochs.events[:, 2]


def best_times(calls, turns=None):
    """Return the best milliseconds of each call.

    All get the same number of ``turns``, or else quick calls get more.
    """
    times = {name: [] for name in calls}
    for turn in range(turns or MOST_RUNS):
        for name, call in calls.items():
            if turns or turn < 3 or sum(times[name]) < SECONDS_PER_CALL:
                start = perf_counter()
                call()
                times[name].append(perf_counter() - start)
    return pd.Series({name: 1e3 * min(values) for name, values in times.items()})


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def fit_times(size):
    epochs, X, y = simulate(*size)
    peers = methods.peers()
    prior = GroupPrior().fit(simulate(45, *size[1:], seed)[0] for seed in range(1, 6))
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((size[1], size[1])) @ rng.standard_normal(X.shape)
    times = best_times(
        {
            "covariances alone": lambda: X @ X.mT,
            "RobustCSP": lambda: RobustCSP().fit(X, y),
            "RobustCSP, Epochs": lambda: RobustCSP().fit(epochs),
            "pyRiemann CSP": lambda: make_pipeline(Covariances(), RiemannCSP(6)).fit(
                X, y
            ),
            "MNE CSP": lambda: mne.decoding.CSP(6).fit(X, y),
            "RobustCSPClassifier": lambda: RobustCSPClassifier().fit(epochs),
            "RobustCSPClassifier, unfiltered": lambda: RobustCSPClassifier().fit(
                noise, y
            ),
            "MNE CSP, unfiltered": lambda: mne.decoding.CSP(6).fit(noise, y),
            "RobustCSPClassifier with a prior": lambda: RobustCSPClassifier(
                prior=prior
            ).fit(epochs),
            methods.TANGENT: lambda: peers[methods.TANGENT].fit(X, y),
        }
    )
    ratios = [
        ("RobustCSP", "covariances alone"),
        ("RobustCSP, Epochs", "RobustCSP"),
        ("pyRiemann CSP", "RobustCSP"),
        ("MNE CSP", "RobustCSP"),
        ("MNE CSP", "RobustCSPClassifier"),
        ("MNE CSP, unfiltered", "RobustCSPClassifier, unfiltered"),
        (methods.TANGENT, "RobustCSPClassifier"),
        ("RobustCSPClassifier with a prior", "RobustCSPClassifier"),
    ]
    return _with_ratios(times, ratios)


def online_times(size):
    epochs, X, y = simulate(*size)
    trial = X[np.flatnonzero(~epochs.metadata["is_spoiled"])[:1]]
    peer = methods.peers()[methods.MNE].fit(X[:45], y[:45])
    classic = RobustCSPClassifier(RobustCSP(), adaptation="pmean").fit(X, y)
    default = RobustCSPClassifier(adaptation="pmean").fit(X, y)
    times = best_times(
        {
            "MNE predict": lambda: peer.predict(trial),
            "classic, online": lambda: classic.predict_online(trial),
            "default, online": lambda: default.predict_online(trial),
        }
    )
    ratios = [("classic, online", "MNE predict"), ("default, online", "MNE predict")]
    return _with_ratios(times, ratios)


def variant_times(size):
    _, X, y = simulate(*size)
    return best_times(
        {
            "StationaryCSP": lambda: StationaryCSP(chunk_size=5).fit(X, y),
            "DivergenceCSP": lambda: DivergenceCSP().fit(X, y),
            "search, 15 betas x 5 folds": lambda: CSPSearchCV(RobustCSP()).fit(X, y),
        }
    )


def sample_estimator_times(size):
    _, X, _ = simulate(*size)
    microvolts = 1e6 * np.concatenate(X, axis=1).T
    times = best_times(
        {
            "GaussianMDE": lambda: GaussianMDE().fit(X),
            "MinCovDet": lambda: MinCovDet(random_state=0).fit(microvolts),
        }
    )
    _, large, _ = simulate(10 * size[0], *size[1:])
    memory = peak_bytes(lambda: GaussianMDE().fit(large)) / large.nbytes
    times["peak memory / input, at 10 times the size"] = memory
    return _with_ratios(times, [("MinCovDet", "GaussianMDE")])


def scaling_times(size):
    _, X, y = simulate(10 * size[0], *size[1:])
    times = best_times(
        {
            "RobustCSP": lambda: RobustCSP().fit(X[: size[0]], y[: size[0]]),
            "10 times the trials": lambda: RobustCSP().fit(X, y),
        },
        turns=10,
    )
    covariance_bytes = 8 * len(X) * size[1] ** 2
    memory = peak_bytes(lambda: RobustCSP().fit(X, y)) / covariance_bytes
    times["its peak memory / trial covariances"] = memory
    return _with_ratios(times, [("10 times the trials", "RobustCSP")])


def memory(size):
    """Return the peak megabytes that a fit allocates."""
    _, X, y = simulate(10 * size[0], *size[1:])
    models = {"RobustCSP": RobustCSP(), "RobustCSPClassifier": RobustCSPClassifier()}
    return pd.Series(
        {
            f"{name}, MB at {count} trials": 1e-6
            * peak_bytes(partial(model.fit, X[:count], y[:count]))
            for name, model in models.items()
            for count in (size[0], len(X))
        }
    )


def prior_times(size):
    """Ten times the recordings are the same 25 again, to spare this script's memory."""
    recordings = [simulate(*size, seed)[0] for seed in range(25)]
    times = best_times(
        {
            "GroupPrior, 25 recordings": lambda: GroupPrior().fit(recordings),
            "250 recordings": lambda: GroupPrior().fit(10 * recordings),
        },
        turns=2,
    )
    return _with_ratios(times, [("250 recordings", "GroupPrior, 25 recordings")])


def verdict_times(size):
    epochs = simulate(*size)[0]
    many = simulate(10 * size[0], *size[1:])[0]
    times = best_times(
        {
            "add_trial_weights": lambda: add_trial_weights(epochs),
            "on 10 times the trials": lambda: add_trial_weights(many),
            "Potato": lambda: detectors.potato(epochs),
        }
    )
    return _with_ratios(times, [(name, times.index[0]) for name in times.index[1:]])


def _with_ratios(times, pairs):
    ratios = {f"{top} / {bottom}": times[top] / times[bottom] for top, bottom in pairs}
    return pd.concat([times, pd.Series(ratios)])


PARTS = {
    "fit": (fit_times, SIZES),
    "online": (online_times, SIZES),
    "step": (online.step_times, [(150, 64, 160, 160), SIZES[0]]),
    "hour": (online.hour_memory, SIZES[:1]),
    "verdicts": (verdict_times, SIZES[:1]),
    "prior": (prior_times, SIZES[:1]),
    "variants": (variant_times, SIZES[1:2]),
    "samples": (sample_estimator_times, [(15, 64, 481, 160)]),
    "memory": (memory, SIZES[:1]),
    "scale": (scaling_times, SIZES[1:2]),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument(
        "--threads", nargs="+", choices=["1", "all"], default=["1", "all"]
    )
    parser.add_argument(
        "--save", type=Path, metavar="FOLDER", help="write the tables there as CSV"
    )
    args = parser.parse_args()
    report.print_machine()
    mne.set_log_level("error")
    warnings.filterwarnings("ignore", module="pyriemann")
    for part in args.parts:
        measure, sizes = PARTS[part]
        for threads in args.threads:
            with threadpool_limits(1 if threads == "1" else None):
                table = {"x".join(map(str, size[:3])): measure(size) for size in sizes}
            title = f"Speed, {part}, threads: {threads} (ms, and ratios)"
            rounded = pd.DataFrame(table).map(lambda value: float(f"{value:.3g}"))
            report.print_table(title, rounded, 2, args.save)


if __name__ == "__main__":
    main()
