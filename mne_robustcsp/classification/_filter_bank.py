"""The default decoder: log odds for each pair of classes, from a bank of bands.

Trials are reduced to the cosines of the pass band and repaired. The log odds are then a
weighted sum of *terms*: two learned from the person's own trials, and one from a prior.
A term has ``bands``, and the methods of ``TangentTerm`` from ``scores`` to
``band_coefficients``.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.fft import next_fast_len
from scipy.ndimage import gaussian_filter1d

from .._data import (
    MOST_MATRIX_BINS,
    Cosines,
    Subspace,
    Trials,
    baseband_in,
    frequencies_in,
    from_baseband,
    long_gaps,
    to_baseband,
    warn_if_other_unit,
)
from .._math.csp import N_COMPONENTS, peak_signs, separability
from .._math.linalg import RIDGE, cached_blocks, matmul, mean_scatter
from .._threads import for_each
from ..outliers import (
    LEAST_WEIGHT,
    OUTLIER_THRESHOLD,
    Damage,
    OutlierModel,
    RepairModel,
    TrialScores,
    warn_of_lost_trials,
)
from ._csp_term import CSPTerm
from ._lda import per_class
from ._odds import calibrate, labels_by_pair, pairs_of
from ._tangent import TangentTerm

_N_OWN_TERMS = 2  # the tangent and the CSP term; a prior's comes after them
_LARGEST = 1e12  # times the usual amplitude; its square fits in single precision


@dataclass(eq=False)
class FilterBank:
    """Gives calibrated class scores; of two classes, the log odds of the second."""

    #: Of the sub-bands, in cycles per sample at the sampling rate of the fit.
    edges: np.ndarray
    #: If false, ``repair`` only serves to normalise power over time.
    repairs: bool = True
    repair: Any = None
    #: One factor for all channels that brings them near 1; 0 for a flat channel.
    gains: Any = None
    terms: list[Any] = field(default_factory=list)
    #: Log odds per unit of score, (terms, pairs), and at scores of 0, (pairs,).
    slopes: Any = None
    intercepts: Any = 0.0
    n_classes: int = 2
    #: Whether a baseband of many samples gets a length that is quick to transform.
    pads: bool = True
    temperature: float = 1.0
    #: Normalised features already shrink a noisy window's score by about a square root.
    short_window_exponent: float = 0.5

    def fit_repair(
        self, trials: Trials, scored: TrialScores, codes: np.ndarray | None = None
    ) -> tuple[FilterBank, Cosines, np.ndarray]:
        """Return the decoder with a repair for these trials, and them with weights.

        A repaired trial counts by the share that is left of it. It counts less, as does
        any outlier, if it is still far from clean signal in this band.
        """
        variances = scored.trials.subspace.channel_variances
        smallest, largest = np.sqrt([variances[variances > 0].min(), variances.max()])
        gains = (variances > 0) / np.sqrt(smallest * largest)
        # Single precision halves the time of a fit. Later trials are few.
        signals, frequencies, gaps = _read_band(trials, self, gains, np.float32)
        weights, is_outlier = scored.weights, scored.scores > OUTLIER_THRESHOLD
        damage: dict[int, Damage] = {}
        if self.repairs:
            is_labelled = codes is not None
            if not is_labelled and self.repair is not None:  # its answers stand in
                read = self.read(trials)[0]
                scores = self.class_scores([term.scores(read) for term in self.terms])
                codes = per_class(scores).argmax(axis=1)
            repair, damage = RepairModel.fit(signals, gaps, 1.0, codes, is_labelled)
            weights = np.ones(len(signals))
            for trial in {*damage, *np.flatnonzero(is_outlier).tolist()}:
                left = 1 - damage[trial].share if trial in damage else 1
                score = repair.clean.mismatch(signals[trial])
                weights[trial] = max(left * scored.model.weights(score), LEAST_WEIGHT)
        else:
            mean = mean_scatter(signals, weights)[None] / signals.shape[-1]
            repair = RepairModel(mean, np.full(mean.shape[:2], -np.inf))
        new = replace(self, repair=repair, gains=gains)
        return new, new.normalize_power(signals, frequencies, damage), weights

    def fit_terms(
        self, trials: Trials, cosines: Cosines, weights: np.ndarray, group: Any
    ) -> tuple[FilterBank, np.ndarray, float]:
        """Fit and calibrate the person's own terms, and that of a prior's ``group``.

        Return the decoder, the trials' held-out class scores, and the prior's share.
        """
        pairs, edges = labels_by_pair(trials, weights), self.edges
        bands = [edges[[0, -1]], *(pairwise(edges) if len(edges) > 2 else ())]
        halves = np.array(list(pairwise(edges[:: len(edges) // 2])))
        classes, codes = trials.classes()
        fits: list[Any] = [
            TangentTerm.fit(cosines, np.array(bands), weights, pairs),
            CSPTerm.fit(cosines, halves, weights, pairs, codes),
        ]
        if group is not None:
            fits.append(group.fit_term(trials, cosines, weights, pairs))
        terms, held_out = map(list, zip(*fits, strict=True))
        rows = map(calibrate, np.transpose(held_out, (2, 0, 1)), pairs)
        slopes, intercepts, shares = map(np.array, zip(*rows, strict=True))
        of_prior = float(shares[:, _N_OWN_TERMS:].sum(axis=1).mean())
        used = slice(None if of_prior else _N_OWN_TERMS)
        new = replace(self, terms=terms[used], slopes=slopes.T[used])
        new.intercepts, new.n_classes = intercepts, len(classes)
        return new, new.class_scores(held_out[used]), of_prior

    def features(self, trials: Trials) -> tuple[np.ndarray, dict[int, float]]:
        """Return the class scores, and the weight of each trial that repair saved."""
        warn_if_other_unit(trials.variances(), trials.subspace.channel_variances)
        cosines, weights = self.read(trials)
        return self.class_scores([term.scores(cosines) for term in self.terms]), weights

    def align(
        self, trials: Trials, scored: TrialScores
    ) -> tuple[FilterBank, Cosines, np.ndarray]:
        """Return the decoder for unlabelled trials, and them repaired, with weights."""
        new, cosines, weights = self.fit_repair(trials, scored)
        new.terms = [term.align(cosines, weights) for term in self.terms]
        return new, cosines, weights

    def read(self, trials: Trials) -> tuple[Cosines, dict[int, float]]:
        """Return later trials repaired, and the weight of each that repair saved."""
        signals, frequencies, gaps = _read_band(trials, self, self.gains, float)
        damage = self.repair.repair(signals, gaps) if self.repairs else {}
        saved = [each for each in damage if self.repair.is_sound(signals[each])]
        weights = {each: max(1 - damage[each].share, LEAST_WEIGHT) for each in saved}
        return self.normalize_power(signals, frequencies, damage), weights

    def normalize_power(
        self, signals: np.ndarray, frequencies: np.ndarray, damage: dict[int, Damage]
    ) -> Cosines:
        """Divide each sample by the smoothed RMS of the whitened channels, in place.

        Each trial keeps its mean log power. Many small bursts then count no more than
        the time between them.
        """
        whiten = self.repair.clean.whiten.astype(signals.dtype)
        parts = cached_blocks(len(signals), signals[0].size)
        power = np.concatenate([np.square(whiten @ signals[p]).sum(1) for p in parts])
        for trial, each in damage.items():  # or a repaired stretch would be amplified
            power[trial] += each.lost * power[trial].mean() / (1 - each.share + RIDGE)
        power = gaussian_filter1d(power, self.repair.smoothing)
        floors = self.repair.floor * power.mean(axis=1, keepdims=True)
        logs = np.log(power + floors + RIDGE**2)
        gains = np.exp((logs.mean(axis=1, keepdims=True) - logs) / 2)
        for part in parts:
            signals[part] = from_baseband(signals[part] * gains[part, None])
        kept = {trial: each.kept for trial, each in damage.items()}
        cosines = signals[..., : len(frequencies)]
        return Cosines(cosines, frequencies, kept, 1 / self.gains.max())

    def class_scores(self, scores: list[np.ndarray]) -> np.ndarray:
        """Return (trials, classes), or (trials, 1) for two, from each term's scores."""
        odds = self.intercepts + np.einsum("sp,sjp->jp", self.slopes, np.array(scores))
        if self.n_classes == 2:
            return odds
        # The class scores whose differences are nearest the log odds of the pairs.
        first, second = np.eye(self.n_classes)[np.transpose(pairs_of(self.n_classes))]
        return odds @ (second - first) / self.n_classes

    def components(
        self, cosines: Cosines, members: np.ndarray, subspace: Subspace
    ) -> list[np.ndarray]:
        """Return the filters on which the score depends most, the strongest first.

        With them come their patterns, eigenvalues, bands, and their power in each
        class. ``members`` (classes, trials) weighs the trials by class.
        """
        shares = members / members.sum(axis=1, keepdims=True)
        terms = list(zip(self.terms, self.slopes, strict=True))
        if len(terms) > 1:  # the person's own two would show the same sources twice
            del terms[self.slopes[:_N_OWN_TERMS].sum(axis=1).argmin()]
        size = len(subspace.inverse)
        ranked = [each for term, slope in terms for each in term.filters(slope, size)]
        ranked.sort(key=lambda each: -each[0])
        to_subspace, rows = subspace.inverse @ subspace.basis, []
        for _, band, weights in ranked[: max(N_COMPONENTS, 2 * len(members))]:
            signals, weights = cosines.within(band), weights @ to_subspace
            source = weights.astype(signals.dtype) @ signals
            powers = shares @ np.vecdot(source, source) + RIDGE**2
            pattern = shares.sum(axis=0) @ matmul(signals, source[..., None])[..., 0]
            rms = np.sqrt(powers.sum()) * cosines.unit
            (value,) = separability(np.eye(1), powers[:, None, None] / powers.sum())
            pattern *= cosines.unit**2 / rms
            rows.append((weights / rms, pattern, value, band, powers))
        filters, patterns, *rest = map(np.array, zip(*rows, strict=True))
        signs = peak_signs(patterns)
        return [signs * filters, signs * patterns, *rest]

    def band_weights(self) -> np.ndarray:
        """Return how much each of the first term's bands counts, without a prior."""
        bands, weights = self.terms[0].bands, np.finfo(float).tiny
        for term, slopes in zip(self.terms[:_N_OWN_TERMS], self.slopes, strict=False):
            lengths = np.linalg.norm(term.band_coefficients().astype(float), axis=1)
            if isinstance(term, CSPTerm):  # a half counts for the bands it overlaps
                low, high = term.bands.T[..., None]
                parts = weights * ((low < bands[:, 1]) & (bands[:, 0] < high))
                lengths = lengths @ (parts / parts.sum(axis=1, keepdims=True))
            weights += slopes.sum() * lengths / (lengths.sum() or 1)
        return weights / weights.sum()


def score_training_trials(trials: Trials, decoded: Trials) -> TrialScores:
    """Fit the outlier model to labelled trials, of which ``decoded`` is a part."""
    classes, codes = trials.classes()
    trials.check_size(n_copies=2)
    if decoded is trials:
        trials.band_cosines()  # so that the samples are transformed only once
    scored = OutlierModel.fit(trials.in_own_subspace(), codes)
    warn_of_lost_trials(scored, classes, codes)
    return scored


def _read_band(
    trials: Trials, bank: FilterBank, gains: np.ndarray, dtype: Any
) -> tuple[np.ndarray, np.ndarray, dict[int, np.ndarray]]:
    """Return the band as the fewest samples that hold it, times the channels' gains.

    Also return the frequencies of its cosines, and the long gaps among those samples.
    """
    band, edges, gaps = trials.band, bank.edges * trials.rate_ratio, {}
    frequencies = frequencies_in(edges, trials.n_times)
    count, n_times = len(frequencies), trials.n_times
    if bank.pads and count > MOST_MATRIX_BINS:
        count = next_fast_len(count, real=True)
    times = (2 * np.arange(count) + 1) * n_times // (2 * count)
    signals = np.empty((*trials.shape[:2], count), dtype)
    is_band = band is not None and tuple(edges[[0, -1]]) == band.edges
    known = trials.band_cosines() if is_band else None
    # Single precision holds any unit that EEG or MEG come in, but not every unit.
    precision = dtype if 1 / _LARGEST**2 < gains.max() < _LARGEST**2 else np.float64

    def fill(part: slice) -> None:
        samples, lost = trials.read_without_gaps(part)
        for trial, each in lost.items():
            gaps[trial] = long_gaps(each, count / n_times)[:, times]
        with np.errstate(invalid="ignore", over="ignore"):
            if known is None or lost:
                limited = samples if band is None else band.limit(samples)
                found = baseband_in(limited, edges, count, precision)
            else:
                found = to_baseband(known[trials.rows[part]].astype(precision), count)
            found *= gains[:, None].astype(precision)
            if not max(found.max(), -found.min()) < _LARGEST:
                trials[part].check_finite(samples.sum(axis=(1, 2)))
                found = np.nan_to_num(found).clip(-_LARGEST, _LARGEST)
        signals[part] = found

    for_each(fill, trials.batches())
    return signals, frequencies / trials.rate_ratio, gaps
