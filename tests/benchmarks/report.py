"""What the benchmarks share: their options, intervals and tables."""

import argparse
import os
import platform
from importlib.metadata import version

import numpy as np
from scipy import stats

from . import eegbci


def subject_parser(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--subjects",
        type=int,
        nargs="+",
        default=eegbci.SUBJECTS,
        help="numbers from 1 to 109; MNE downloads what is missing",
    )
    parser.add_argument("--jobs", type=int, default=1, help="subjects to run at once")
    return parser


def paired_interval(differences):
    """Format the mean of paired differences with its 95% t-interval."""
    mean, count = np.mean(differences), len(differences)
    if count < 2:
        return f"{mean:+.1f}"
    half = stats.t.ppf(0.975, count - 1) * stats.sem(differences)
    return f"{mean:+.1f} [{mean - half:+.1f}, {mean + half:+.1f}]"


def print_table(title, table, digits=1):
    print(f"\n{title}\n{table.round(digits).to_string()}", flush=True)


def print_machine():
    packages = ("numpy", "scipy", "scikit-learn", "mne", "pyriemann")
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python",
        platform.python_version(),
    )
    print(", ".join(f"{name} {version(name)}" for name in packages), flush=True)
