"""What a fitted prior knows, and how it is refitted for a person's channels."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._data import (
    Channels,
    Cosines,
    Electrodes,
    Trials,
    match_classes,
    nested_bands,
    pass_band,
    unite_classes,
    warn_if_other_band,
)
from .._warnings import warn
from ..classification import FilterBank, PairLabels, pairs_of
from ._recording import (
    Recording,
    cap_of,
    common_edges,
    warn_if_few_shared,
    with_common_names,
)
from ._regression import (
    Mirror,
    Pool,
    PooledRidge,
    Sample,
    mirror_of,
    personal_step,
    weigh_recordings,
)
from ._term import LogPowers, PriorTerm

_MOST_FITS = 16  # that are cached; bad channels make many sets of channels
_REVERSED_Z = -3.0  # a useless prior scores this badly by chance once in 700 fits


class ChannelFit(NamedTuple):
    """A prior, refitted on the channels that it shares with a person."""

    channels: tuple[str, ...]
    #: Give scores of unit variance, (pairs, bands * channels), less these midpoints.
    coefficients: np.ndarray
    midpoints: np.ndarray
    #: Log odds per unit of score, as found on recordings that were left out.
    slopes: np.ndarray
    #: The mean difference between each pair of classes, shaped like the coefficients.
    patterns: np.ndarray
    #: What the coefficients of the regression on -1 and 1 were divided by.
    stds: np.ndarray
    #: How the recordings differ in those, (pairs, recordings, bands * channels).
    variations: np.ndarray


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
    log_powers: LogPowers = LogPowers()
    regression: PooledRidge = PooledRidge()
    #: The unfitted decoder that a person without labels gets a copy of.
    decoder: FilterBank = field(default_factory=lambda: FilterBank(np.empty(0)))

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
            [Pool(found[index][1], group.regression) for index in known],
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
        parts = nested_bands(len(self.edges) - 1)
        return self.edges[np.array([(part.start, part.stop) for part in parts])]

    @property
    def interval(self) -> Any:
        """The part of an epoch that most recordings were decoded in, in seconds."""
        known = [each.interval for each in self.recordings if each.interval]
        return tuple(np.median(known, axis=0).tolist()) if known else None

    def fit_for(self, person: Trials) -> ChannelFit:
        """Return the prior on the channels that it shares with a person."""
        own = self._usable_channels(person)
        shared = tuple(name for name in self.channels if name in own)
        if len(shared) < 2:
            names = person.channels.names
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

    def decoder_for(self, person: Trials) -> FilterBank:
        """Return a decoder of the prior alone, which is still to be aligned."""
        edges = np.minimum(self.edges / _rate_of(person), 0.5)
        term, _ = self._term_for(person, np.arange(len(self.labels)))
        return replace(
            self.decoder,
            edges=edges,
            terms=[term],
            slopes=self.fit_for(person).slopes[None],
            n_classes=len(self.labels),
        )

    def fit_term(
        self,
        person: Trials,
        cosines: Cosines,
        weights: np.ndarray,
        pairs: list[PairLabels],
    ) -> tuple[PriorTerm, np.ndarray]:
        """Align the prior, and move it toward a person's labels.

        Also return the held-out scores, which are 0 for a pair that it cannot tell.
        """
        classes = person.classes()[0]
        names = person.class_names(classes)
        places = match_classes(classes.tolist(), names, self.labels, self.conditions)
        term, signs = self._term_for(person, places)
        term, features = term.align_with_features(cosines, weights)
        fit, coefficients = self.fit_for(person), term.coefficients.copy()
        stds = np.abs(signs) @ fit.stds
        variations = np.tensordot(signs, fit.variations, 1)
        held_out = features @ coefficients.T - term.midpoints
        for index in np.flatnonzero(stds):
            pair, std = pairs[index], stds[index]
            scores = held_out[pair.members, index]
            step, moved = personal_step(
                features[pair.members], std * scores, variations[index], pair
            )
            coefficients[index] += step / std
            held_out[pair.members, index] = moved / std
            if is_reversed(scores, pair):
                held_out[:, index] = 0
                first, second = pairs_of(len(names))[index]
                warn(
                    "The prior is reliably reversed on these trials: it takes "
                    f"{names[first]!r} for {names[second]!r} and the other way round, "
                    "so it is not used for them. Check whether the labels, or the left "
                    "and right channels, are swapped."
                )
        return replace(term, coefficients=coefficients), held_out

    def _term_for(
        self, person: Trials, places: np.ndarray
    ) -> tuple[PriorTerm, np.ndarray]:
        """Return the term for the classes at ``places``, before its alignment.

        Also return the signs (person's pairs, prior's pairs) that match the two.
        """
        rate, fit = _rate_of(person), self.fit_for(person)
        own = np.multiply(pass_band(person), rate)
        warn_if_other_band(own, self.edges[[0, -1]], "prior")
        warn_if_few_shared(
            self.rows_of(person.channels), self.electrodes, "This recording"
        )
        wanted = [(places[a], places[b]) for a, b in pairs_of(len(places))]
        known = pairs_of(len(self.labels))
        signs = np.array([[(k == w) - (k == w[::-1]) for k in known] for w in wanted])
        rows = self._usable_channels(person)
        picks = np.array([rows[name] for name in fit.channels])
        linear = signs @ fit.coefficients, signs @ fit.midpoints
        return PriorTerm(picks, self.bands / rate, *linear, self.log_powers), signs

    def pools(self, channels: tuple[str, ...]) -> list[tuple[np.ndarray, list[Sample]]]:
        """Return for each pair of classes the recordings with it, and its trials."""
        features = [
            each.features(channels, self.log_powers) for each in self.recordings
        ]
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
                    samples.append((x[own], labels))
                    members.append(index)
            found.append((np.array(members, int), samples))
        return found

    @cached_property
    def _fits(self) -> dict[tuple[str, ...], ChannelFit]:
        return {}

    def _usable_channels(self, person: Trials) -> dict[str, int]:
        """Return the person's rows, by the prior's names for them in lower case."""
        names, found = list(self.channels), self.rows_of(person.channels)
        used = (found >= 0) & (person.subspace.channel_variances > 0)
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
            stds=np.zeros(n_pairs),
            variations=np.zeros((n_pairs, len(self.recordings), shape[1])),
        )
        for pair, (members, samples) in enumerate(self.pools(channels)):
            if not samples:
                continue
            pool, weights = Pool(samples, self.regression), self.weights[members]
            found = pool.consensus(weights, mirror if self.mirrored[pair] else None)
            std, fit.slopes[pair] = pool.std_and_slope(weights, found)
            fit.coefficients[pair] = found.coefficients / std
            fit.midpoints[pair], fit.stds[pair] = found.midpoint / std, std
            fit.patterns[pair] = found.pattern
            fit.variations[pair, members] = found.variations
        if not fit.slopes.any():
            raise ValueError(
                "No recording of the prior has two of the channels that these trials "
                "share with it. Pass trials with more of its channels."
            )
        return fit


def is_reversed(scores: np.ndarray, pair: PairLabels) -> bool:
    """Tell whether scores favour the wrong class more than chance explains."""
    return pair.fisher_z(scores) * max(pair.n_trials() - 3, 0) ** 0.5 < _REVERSED_Z


def _rate_of(person: Trials) -> float:
    if (rate := person.channels.sfreq) is None:
        raise ValueError(
            "A prior matches channels by name, but an array has no names. Pass "
            "Epochs, or give the classifier info=."
        )
    return rate
