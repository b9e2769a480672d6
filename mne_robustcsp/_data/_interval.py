"""The part of each epoch that is decoded. Times are in seconds from the event."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ._measurements import Measurements
from ._trials import Trials

Interval = tuple[float, float]


def span_of(trials: Trials) -> Interval:
    """Return the times of the first and the last sample."""
    return trials.tmin, trials.tmin + (trials.n_times - 1) / (trials.sfreq or 1)


def check_interval(interval: Any, trials: Trials) -> Interval:
    """Return a user's ``(tmin, tmax)``, in which None is that end of the trials."""
    is_pair = isinstance(interval, tuple | list | np.ndarray) and len(interval) == 2
    if not (is_pair and all(isinstance(time, Real | None) for time in interval)):
        raise ValueError(
            f"interval={interval!r} is not valid. Pass 'auto', None, or (tmin, tmax) "
            "in seconds."
        )
    if trials.sfreq is None:
        raise ValueError(
            "interval is in seconds, but an array has no sampling rate. Pass info=, or "
            "Epochs."
        )
    span, step = span_of(trials), 1 / trials.sfreq
    start, stop = (
        float(end if time is None else time)
        for time, end in zip(interval, span, strict=True)
    )
    if not span[0] - step <= start <= stop - 2 * step <= span[1] - step / 2:
        raise ValueError(
            f"interval={interval!r} must rise from tmin to tmax within the trials, "
            "which run from {:g} to {:g} s.".format(*span)
        )
    return start, stop


def cropped(measurements: Measurements, interval: Interval | None) -> Measurements:
    """Return the samples that lie in an interval, both of its ends included."""
    trials = measurements.trials
    if interval is None or trials.sfreq is None:
        return measurements
    first, last = np.round((np.array(interval) - trials.tmin) * trials.sfreq)
    first, stop = int(max(first, 0)), int(min(last + 1, trials.n_times))
    if stop - first == trials.n_times:
        return measurements
    part = replace(
        trials,
        first_sample=trials.first_sample + first,
        n_times=stop - first,
        tmin=trials.tmin + first / trials.sfreq,
    )
    caches: Any = measurements.whole().remember(("cropped", first, stop), None, dict)
    return Measurements(part, measurements.band, caches)


def overlaps(interval: Interval, trials: Trials) -> bool:
    """Tell whether trials and an interval share half of the shorter of the two."""
    start, stop = span_of(trials)
    shared = min(stop, interval[1]) - max(start, interval[0])
    return 2 * shared >= min(stop - start, interval[1] - interval[0])
