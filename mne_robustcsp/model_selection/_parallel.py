"""Run jobs through joblib, behind a progress bar that follows MNE's log level."""

import logging
from collections.abc import Callable, Sequence
from typing import Any

import mne
from sklearn.utils.parallel import Parallel, delayed
from tqdm.auto import tqdm

from .._base import Verbose, log_level, logger


def run_jobs(
    function: Callable[..., Any],
    jobs: Sequence[tuple],
    *,
    collect: Callable[[int, Any], None],
    unit: str,
    n_jobs: int | None,
    verbose: Verbose,
) -> None:
    """Call ``collect(index, function(*jobs[index]))`` as each job finishes."""
    with log_level(verbose):
        level = logger.getEffectiveLevel()
    # A line for every fit would bury the bar, so only debugging shows them.
    inner = level if level <= logging.DEBUG else max(level, logging.WARNING)
    parallel = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
    # The level is global: threads may restore it out of order, and this mends that.
    with (
        mne.use_log_level(inner),
        tqdm(total=len(jobs), unit=unit, disable=level > logging.INFO) as bar,
    ):
        for index, result in parallel(
            delayed(_call)(function, index, job, inner)
            for index, job in enumerate(jobs)
        ):
            collect(index, result)
            bar.update()


def _call(
    function: Callable[..., Any], index: int, job: tuple, level: int
) -> tuple[int, Any]:
    # Other processes do not inherit the log level.
    with mne.use_log_level(level):
        return index, function(*job)
