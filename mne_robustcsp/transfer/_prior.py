"""What other people's recordings, or other days', say about a new one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sized
from copy import copy
from itertools import count
from typing import TYPE_CHECKING, Any, Self

import mne
import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base import Verbose
from .._data import Channels, read_trials, warn_if_other_events
from .._docs import fill_doc
from .._parallel import run_jobs
from .._threads import computing
from .._warnings import warn
from ..classification import BasePrior, RobustCSPClassifier, from_prior_alone, pairs_of
from ._group import Group
from ._recording import Recording, summarize

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LOW_WEIGHT = 0.5


@fill_doc
class GroupPrior(BasePrior):
    """Learn what tells the classes apart in other people, or on other days.

    Each recording is aligned on its own mean, with its bad trials down-weighted. One
    ridge regression is then fitted to all of them, and a recording that disagrees with
    the rest gets a low weight. Use the result alone through :meth:`aligned_to`, or
    with a person's own trials as ``RobustCSPClassifier(prior=prior)``. It serves any
    cap that shares at least two electrodes with it. See :ref:`transfer`.

    A fitted prior holds band covariances, labels, and the names and positions of the
    channels: no signals, dates or names of people. It stays fitted when cloned.
    Given an unfitted one, :func:`~mne_robustcsp.model_selection.compare` leaves one
    person out.

    Parameters
    ----------
    %(band)s
    %(picks)s
    n_jobs : int | None
        Recordings to work on at once. None follows :func:`joblib.parallel_config`.
    %(verbose)s

    Attributes
    ----------
    weights_ : ndarray, shape (n_recordings,)
        The weight of each recording, 0 to 1. It is low for one whose labels seem
        swapped, or whose classes differ much less than those of the rest. The
        majority decides, so of only two that disagree, either may get the low weight.
    classes_ : ndarray, shape (n_classes,)
        The sorted labels: each class's event code in the first recording that has it.
    ch_names_ : list of str
        The channels of all recordings.
    bands_ : ndarray, shape (n_bands, 2)
        The bands in Hz. For EEG that covers the motor rhythms they span 8-30 Hz.
    mirrored_ : ndarray of bool, shape (n_classes, n_classes)
        For each two classes, whether mirroring the head was found to swap them, as it
        does left and right hand. The mirror images then count as further recordings.

    Examples
    --------
    >>> from mne_robustcsp import RobustCSPClassifier
    >>> from mne_robustcsp.simulation import simulate_motor_imagery
    >>> new, *others = [
    ...     simulate_motor_imagery(20, n_channels=16, random_state=person)
    ...     for person in range(6)
    ... ]
    >>> prior = GroupPrior().fit(others)
    >>> prior.aligned_to(new[:20]).score(new[20:]) > 0.7  # with no labels
    True
    >>> decoder = RobustCSPClassifier(prior=prior).fit(new[:10])  # with ten
    >>> decoder.prior_weight_ > 0.5
    True
    """

    def __init__(
        self,
        *,
        band: Any = "auto",
        picks: Any = None,
        n_jobs: int | None = None,
        verbose: Verbose = None,
    ) -> None:
        self.band = band
        self.picks = picks
        self.n_jobs = n_jobs
        self.verbose = verbose

    @fill_doc
    def fit(self, recordings: Iterable[mne.BaseEpochs], y: Any = None) -> Self:
        """Learn from labelled recordings, reading one at a time.

        Parameters
        ----------
        recordings : iterable of mne.Epochs
            One for each person or day, loaded or not. They may differ in sampling
            rate, length and channels. Their events are the classes, which are matched
            by condition name, or else by event code. They are not changed. Of a
            generator that loads them, each job holds one in memory at a time.
        y : sequence of array-like, each of shape (n_trials,) | None
            The labels of each recording, to use instead of its events.

        %(fitted)s
        """
        with self._fitting(self.verbose):
            group = self.group_ = Group.fit(self._summarize(recordings, y))
            self.weights_, self.classes_ = group.weights.copy(), np.array(group.labels)
            self.ch_names_, self.bands_ = list(group.channels.values()), group.bands
            self.mirrored_ = np.zeros((len(group.labels),) * 2, bool)
            self.mirrored_[np.triu_indices(len(group.labels), 1)] = group.mirrored
            self.mirrored_ = self.mirrored_ | self.mirrored_.T
        return self

    @fill_doc
    def aligned_to(
        self, X: Any, *, info: mne.Info | None = None
    ) -> RobustCSPClassifier:
        """Return a classifier for a new person, from trials without their labels.

        The trials' mean is taken to lie midway between the classes, so every class of
        the prior must be about equally frequent among them. Nothing checks the prior
        against this person: on another lab's data it can be useless, or reversed.

        Parameters
        ----------
        %(X)s
        %(info)s

        Returns
        -------
        classifier : RobustCSPClassifier
            Fitted. It predicts the prior's ``classes_``.
        """
        check_is_fitted(self)
        if isinstance(X, mne.BaseEpochs) and not all(map(str.isdigit, X.event_id)):
            self._warn_if_other_classes(X.event_id)
        picks = None
        if self.picks is not None:  # in the person's names for those channels
            channels = read_trials(X, info=info).channels
            shared = np.flatnonzero(self.group_.rows_of(channels) >= 0)
            picks = [channels.names[row] for row in shared] if len(shared) > 1 else None
        return from_prior_alone(copy(self), self.band, picks, X, info)

    def plot(
        self,
        info: mne.Info | None = None,
        *,
        axes: Any = None,
        show: bool = True,
        **kwargs: Any,
    ) -> Figure:
        """Draw where the classes differ, as a topomap for each band and two classes.

        Hand imagery should show over the motor cortex. Evidence at the front or the
        back of the head suggests that the prior rests on the eyes or on the cue.

        Parameters
        ----------
        info : mne.Info | None
            The sensor positions. By default those of the recordings' EEG electrodes.
        axes : array-like of matplotlib.axes.Axes | None
            Where to draw: one per band and pair of classes. By default a new figure.
        show : bool
            Whether to show the figure.
        **kwargs : dict
            Passed to :func:`mne.viz.plot_topomap`.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure. Each row is scaled to a peak of 1.
        """
        from .._drawing import draw_contrasts, unlocated  # these load pyplot

        check_is_fitted(self)
        group, cap = self.group_, self.group_.electrodes
        if info is None:
            info = mne.create_info(list(cap.names), 1.0, "eeg")
            for channel, position in zip(info["chs"], cap.positions, strict=True):
                channel["loc"][:3] = position
        rows = group.rows_of(Channels(info, np.arange(info["nchan"]), info["nchan"]))
        picks = np.flatnonzero((rows >= 0) & ~np.isin(info.ch_names, unlocated(info)))
        if len(picks) < 2:
            raise ValueError(
                f"A topomap needs a montage, but only {len(picks)} of the prior's "
                "channels have a position. Call epochs.set_montage(...), and pass "
                "info=epochs.info."
            )
        names = np.array(group.conditions)[pairs_of(len(group.labels)), ...]
        patterns = group.fit_on(tuple(group.channels)).patterns
        maps = patterns.reshape(len(names), len(group.bands), -1)[..., rows[picks]]
        sensors = mne.pick_info(info, picks, verbose=False)
        if "grad" in sensors.get_channel_types():
            warn("MNE draws a pair of gradiometers by its RMS, so the signs are lost.")
        return draw_contrasts(maps, names, group.bands, sensors, axes, show, kwargs)

    def __sklearn_clone__(self) -> Self:
        return copy(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return copy(self)  # a new fit replaces the attributes, and never changes them

    def _warn_if_other_classes(self, event_id: dict[str, int]) -> None:
        names = self.group_.conditions
        known = dict(zip(self.group_.labels, names, strict=True))
        own = {code: name for name, code in event_id.items()}
        places = warn_if_other_events(known, own, "prior")
        are_coded_alike = [*own] == [self.group_.labels[place] for place in places]
        is_clear = are_coded_alike or isinstance(self.group_.labels[0], str)
        if is_clear and places.min() >= 0 and 1 < len(own) < len(names):
            warn(
                f"The prior has the classes {names}, but these Epochs only "
                f"{list(event_id)}. It will predict the others too, and the alignment "
                "assumes that they are present. Fit the prior on the same classes."
            )

    def _summarize(self, recordings: Any, y: Any) -> list[Recording]:
        if isinstance(recordings, list) and set(map(type, recordings)) == {Recording}:
            return recordings  # compare summarizes each subject once, for all priors
        if isinstance(y, Mapping):
            y = [
                y[key] for key in (recordings if isinstance(recordings, Mapping) else y)
            ]
        labels = None if y is None else list(y)
        if labels and isinstance(recordings, mne.BaseEpochs) and not np.ndim(labels[0]):
            labels = [y]
        recordings = _as_iterable(recordings)
        if isinstance(recordings, Sized):
            _check_count(labels, len(recordings))

        def job(index: int, epochs: Any) -> tuple[Any, ...]:
            if labels is not None and index >= len(labels):
                _check_count(labels, index + 1)
            return index, epochs, self.band, self.picks, labels and labels[index]

        # Unlike zip, map keeps no recording while a generator loads the next.
        jobs = map(job, count(), recordings)
        summaries = run_jobs(
            _summarize_one,
            list(jobs) if isinstance(recordings, Sized) else jobs,
            unit="recording",
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )
        if not summaries:
            raise ValueError("There are 0 recordings. Pass at least one.")
        _check_count(labels, len(summaries))
        return summaries

    def _findings(self) -> dict[str, str]:
        return {
            "recordings": str(len(self.weights_)),
            "weighed down": str((self.weights_ < _LOW_WEIGHT).sum()),
            "classes": " / ".join(self.group_.conditions),
            "channels": str(len(self.ch_names_)),
            "band": "{:.3g}-{:.3g} Hz".format(*self.bands_[0]),
            "mirror": "used" if self.mirrored_.any() else "not used",
        }


def _check_count(labels: list[Any] | None, n_recordings: int) -> None:
    if labels is not None and len(labels) != n_recordings:
        raise ValueError(
            f"y has {len(labels)} entries for {n_recordings} recordings. Pass one "
            "array of labels for each recording."
        )


def _as_iterable(recordings: Any) -> Iterable[Any]:
    if isinstance(recordings, Mapping):
        return recordings.values()
    is_single = isinstance(recordings, mne.BaseEpochs | str | np.ndarray)
    return (
        recordings
        if isinstance(recordings, Iterable) and not is_single
        else [recordings]
    )


def _summarize_one(index: int, epochs: Any, band: Any, picks: Any, y: Any) -> Recording:
    if not isinstance(epochs, mne.BaseEpochs):
        raise TypeError(
            f"Recording {index} is {type(epochs).__name__}. A prior needs events and "
            "channel names: pass a list of mne.Epochs, one for each person or day."
        )
    try:
        with computing():
            return summarize(epochs, band, picks, y)
    except ValueError as error:
        raise ValueError(f"{error} (Recording {index} of the list.)") from None
