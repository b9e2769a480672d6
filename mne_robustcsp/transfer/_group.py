"""What a fitted prior knows, and how it is refitted for a person's channels."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._data import (
    Channels,
    Electrodes,
    Interval,
    Spectra,
    TrialCovariances,
    Trials,
    match_classes,
    nested_edges,
    unite_classes,
    warn_if_other_band,
)
from .._storage import stored
from ..classification import PairLabels, pairs_of
from ._group_scorer import AlignedPrior, GroupScorer
from ._matching import (
    cap_of,
    common_edges,
    mirror_of,
    warn_if_few_shared,
    with_common_names,
)
from ._recording import Recording
from ._regression import Mirror, Pool, Sample, weigh_recordings
from ._rules import Preparation, PriorRules

_MOST_FITS = 16  # bad channels make many sets of channels, and each takes a moment


class ChannelFit(NamedTuple):
    """A prior, refitted on the channels that it shares with a person."""

    channels: tuple[str, ...]
    #: Give scores of unit spread, (pairs, bands * channels), less these midpoints.
    coefficients: np.ndarray
    midpoints: np.ndarray
    #: Log odds per unit of score, as found on recordings that were left out.
    slopes: np.ndarray
    #: The mean difference between each pair of classes, shaped like the coefficients.
    patterns: np.ndarray
    #: What the coefficients of the regression on -1 and 1 were divided by.
    spreads: np.ndarray
    #: How the recordings differ in those, (pairs, recordings, bands * channels).
    variations: np.ndarray


@stored(
    "Group",
    "recordings",
    "edges",
    "labels",
    "conditions",
    "places",
    "weights",
    "mirrored",
    "preparation",
    "rules",
)
@dataclass(eq=False)
class Group:
    """Recordings with their weights. It never changes, so clones share it."""

    recordings: list[Recording]
    #: Of the narrowest bands, in Hz.
    edges: np.ndarray
    labels: list[Any]
    conditions: list[str]
    #: For each recording, where its classes are among ``labels``.
    places: list[np.ndarray]
    weights: np.ndarray
    #: For each pair of classes, whether mirroring the head swaps them.
    mirrored: list[bool]
    preparation: Preparation = Preparation()
    rules: PriorRules = PriorRules()

    @classmethod
    def fit(cls, recordings: list[Recording]) -> "Group":
        """Find how far each recording agrees with the rest."""
        recordings = with_common_names(recordings)
        classes = unite_classes([(r.labels, r.conditions) for r in recordings])
        edges = common_edges([recording.edges for recording in recordings])
        group = cls(recordings, edges, *classes, np.ones(len(recordings)), [])
        channels = tuple(group.channels)
        found = group.pools(channels)
        known = [index for index, (own, _) in enumerate(found) if len(own)]
        group.weights, fits = weigh_recordings(
            [Pool(found[index][1], group.rules) for index in known],
            [found[index][0] for index in known],
            group.mirror_of(channels),
            len(recordings),
        )
        mirrored = dict(zip(known, fits, strict=True))
        group.mirrored = [mirrored.get(index, False) for index in range(len(found))]
        return group

    @cached_property
    def channels(self) -> dict[str, str]:
        """The channels of all recordings as first spelled, by their lower case."""
        return {name.casefold(): name for name in self.electrodes.names}

    @cached_property
    def electrodes(self) -> Electrodes:
        """The same channels, with their positions."""
        return cap_of(self.recordings)

    def rows_of(self, channels: Channels) -> np.ndarray:
        """Return where a person's channels are among these; -1 for an unknown one."""
        return channels.cap.find_in(self.electrodes)

    @property
    def bands(self) -> np.ndarray:
        """The lower and upper edge of every band in Hz, (bands, 2)."""
        return nested_edges(self.edges)

    @property
    def interval(self) -> Interval | None:
        """The part of an epoch that most recordings were decoded in, in seconds."""
        known = [each.interval for each in self.recordings if each.interval]
        return tuple(np.median(known, axis=0).tolist()) if known else None

    def match(self, trials: Trials) -> np.ndarray:
        """Return where a person's classes are among these; -1 for an unknown one."""
        classes = trials.classes()[0]
        own = classes.tolist(), trials.class_names(classes)
        return match_classes(*own, self.labels, self.conditions)

    def rate_of(self, person: TrialCovariances) -> float:
        """Return the sampling rate that a person's band edges refer to."""
        if (rate := person.trials.channels.sfreq) is None:
            raise ValueError(
                "A prior matches channels by name, but an array has no names. Pass "
                "Epochs, or give the classifier info=."
            )
        return rate

    def fit_for(self, person: TrialCovariances) -> ChannelFit:
        """Return the prior on the channels that it shares with a person."""
        own = self._usable_channels(person)
        shared = tuple(name for name in self.channels if name in own)
        if len(shared) < 2:
            names = person.trials.channels.names
            raise ValueError(
                f"The trials share {len(shared)} of their channels "
                f"({', '.join(names[:5])}, ...) with the "
                f"prior ({', '.join(list(self.channels.values())[:5])}, ...), but it "
                "needs at least 2. Call set_montage on all the Epochs, or rename the "
                "channels to match."
            )
        return self.fit_on(shared)

    def fit_on(self, channels: tuple[str, ...]) -> ChannelFit:
        """Return the prior on some of its channels, named in lower case."""
        if (fit := self._fits.get(channels)) is None:
            if len(self._fits) >= _MOST_FITS:
                self._fits.clear()
            fit = self._fits[channels] = self._refit(channels)
        return fit

    def aligned(
        self,
        person: TrialCovariances,
        spectra: Spectra,
        weights: np.ndarray,
        places: np.ndarray,
    ) -> AlignedPrior:
        """Return a scorer for the classes at ``places``, aligned on these trials."""
        rate, fit = self.rate_of(person), self.fit_for(person)
        own = np.multiply(person.measurements.pass_band, rate)
        warn_if_other_band(own, self.edges[[0, -1]], "prior")
        shared = self.rows_of(person.trials.channels)
        warn_if_few_shared(shared, self.electrodes, "This recording")
        signs = np.array(
            [
                [
                    (known == (places[a], places[b]))
                    - (known == (places[b], places[a]))
                    for known in pairs_of(len(self.labels))
                ]
                for a, b in pairs_of(len(places))
            ]
        )
        rows = self._usable_channels(person)
        scorer = GroupScorer(
            np.array([rows[name] for name in fit.channels]),
            self.bands / rate,
            signs @ fit.coefficients,
            signs @ fit.midpoints,
            self.rules.features,
        )
        return AlignedPrior(
            *scorer.aligned_with_features(spectra, weights),
            np.abs(signs) @ fit.spreads,
            np.tensordot(signs, fit.variations, 1),
        )

    def pools(self, channels: tuple[str, ...]) -> list[tuple[np.ndarray, list[Sample]]]:
        """Return for each pair of classes the recordings with it, and its trials."""
        rules = self.rules.features
        features = [each.features(channels, rules) for each in self.recordings]
        found = []
        for first, second in pairs_of(len(self.labels)):
            members, samples = [], []
            for index, (recording, places, x) in enumerate(
                zip(self.recordings, self.places, features, strict=True)
            ):
                if x is not None and first in places and second in places:
                    codes = places[recording.codes]
                    own = np.isin(codes, (first, second))
                    labels = PairLabels(codes[own] == second, recording.weights[own])
                    samples.append(Sample(x[own], labels))
                    members.append(index)
            found.append((np.array(members, int), samples))
        return found

    @cached_property
    def _fits(self) -> dict[tuple[str, ...], ChannelFit]:
        return {}

    def _usable_channels(self, person: TrialCovariances) -> dict[str, int]:
        """Return the person's rows, by the prior's names for them in lower case."""
        names, found = list(self.channels), self.rows_of(person.trials.channels)
        used = (found >= 0) & (person.frame.channel_variances > 0)
        return {names[found[row]]: row for row in np.flatnonzero(used).tolist()}

    def mirror_of(self, channels: tuple[str, ...]) -> Mirror:
        """Pair some of the channels with those across the midline."""
        rows = [list(self.channels).index(name) for name in channels]
        return mirror_of(channels, len(self.bands), self.electrodes.positions[rows])

    def _refit(self, channels: tuple[str, ...]) -> ChannelFit:
        mirror, n_pairs = self.mirror_of(channels), len(self.mirrored)
        shape = n_pairs, len(mirror.twins)
        fit = ChannelFit(
            channels,
            coefficients=np.zeros(shape),
            midpoints=np.zeros(n_pairs),
            slopes=np.zeros(n_pairs),
            patterns=np.zeros(shape),
            spreads=np.zeros(n_pairs),
            variations=np.zeros((n_pairs, len(self.recordings), shape[1])),
        )
        for pair, (members, samples) in enumerate(self.pools(channels)):
            if not samples:
                continue
            pool, weights = Pool(samples, self.rules), self.weights[members]
            found = pool.consensus(weights, mirror if self.mirrored[pair] else None)
            spread, fit.slopes[pair] = pool.spread_and_slope(weights, found)
            fit.coefficients[pair] = found.coefficients / spread
            fit.midpoints[pair], fit.spreads[pair] = found.midpoint / spread, spread
            fit.patterns[pair] = found.pattern
            fit.variations[pair, members] = found.variations
        if not fit.slopes.any():
            raise ValueError(
                "No recording of the prior has two of the channels that these trials "
                "share with it. Pass trials with more of its channels."
            )
        return fit
