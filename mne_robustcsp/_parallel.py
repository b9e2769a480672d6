"""Run jobs through joblib, behind a progress bar that follows MNE's log level."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from itertools import count, islice
from typing import Any

import mne
from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed
from tqdm.auto import tqdm

from ._base import Verbose, log_level, logger
from ._threads import shared_settings_kept


@contextmanager
def quiet_fits(verbose: Verbose) -> Iterator[int]:
    """Hide the line of every fit unless debugging, and yield the level asked for."""
    with shared_settings_kept():
        with log_level(verbose):
            level = logger.getEffectiveLevel()
        with mne.use_log_level(_quiet(level)):
            yield level


def run_jobs(
    function: Callable[..., Any],
    jobs: Iterable[tuple],
    *,
    unit: str,
    n_jobs: int | None,
    verbose: Verbose,
    collect: Callable[[int, Any], None] = lambda index, result: None,
) -> list[Any]:
    """Return ``function(*job)`` for each job. ``collect`` gets each as it finishes.

    A generator is asked for no more jobs than there are workers to take them.
    """
    results = {}
    total = len(jobs) if isinstance(jobs, Sized) else None
    with (
        quiet_fits(verbose) as level,
        tqdm(total=total, unit=unit, disable=level > logging.INFO) as bar,
    ):
        # Unlike a loop, map keeps no job while it waits for the next.
        calls = map(
            lambda index, job: delayed(_call)(function, index, job, _quiet(level)),
            count(),
            jobs,
        )
        run = _in_rounds if total is None else _as_they_finish
        for index, result in run(calls, n_jobs):
            collect(index, result)
            results[index] = result
            bar.update()
    return [results[index] for index in range(len(results))]


def _quiet(level: int) -> int:
    return level if level <= logging.DEBUG else max(level, logging.WARNING)


def _as_they_finish(calls: Iterator[Any], n_jobs: int | None) -> Iterator[Any]:
    try:
        parallel = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
    except ValueError:  # the back end, such as "multiprocessing", returns only lists
        return _in_rounds(calls, n_jobs)
    return parallel(list(calls))


def _in_rounds(calls: Iterator[Any], n_jobs: int | None) -> Iterator[Any]:
    """Give each worker one job at a time, so that results still arrive on the way."""
    size = effective_n_jobs(n_jobs)
    with Parallel(n_jobs, batch_size=1) as parallel:
        while results := parallel(list(islice(calls, size))):
            yield from results


def _call(
    function: Callable[..., Any], index: int, job: tuple, level: int
) -> tuple[int, Any]:
    # Other processes do not inherit the log level.
    with shared_settings_kept(), mne.use_log_level(level):
        return index, function(*job)
