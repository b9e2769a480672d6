"""Drop the epochs that are outliers, or turn them into annotations."""

from __future__ import annotations

import mne
import numpy as np

from .._base import Verbose, log_line, logs_info
from .._data import after_rejection, as_annotations
from .._docs import fill_doc
from ._metadata import add_trial_weights, check_epochs, stored_verdicts, verdicts_of

_OF_ONE_CHANNEL = ("noisy_channel", "bridged")


@fill_doc
def drop_outliers(epochs: mne.BaseEpochs, *, verbose: Verbose = None) -> mne.BaseEpochs:
    """Drop the epochs that are outliers, and note their reasons in ``drop_log``.

    Parameters
    ----------
    epochs : mne.Epochs
        The trials, which are changed in place. Those with ``is_outlier`` in their
        metadata go. Without that column, :func:`add_trial_weights` is called first.
    %(verbose)s

    %(same_epochs)s

    Examples
    --------
    >>> from mne_robustcsp import drop_outliers
    %(spoiled_epochs)s
    >>> len(drop_outliers(epochs))
    36
    >>> figure = epochs.plot_drop_log(show=False)
    """
    check_epochs(epochs)
    logs = logs_info(verbose)
    if stored_verdicts(epochs) is None:
        add_trial_weights(epochs, verbose=verbose)
    if not epochs.preload:
        epochs.drop_bad(verbose="error")
    table = verdicts_of(epochs).set_axis(epochs.selection)
    flagged = table[table["is_outlier"]]
    for reason, rows in flagged.groupby("outlier_reason"):
        epochs.drop(np.isin(epochs.selection, rows.index), reason, verbose="error")
    if logs:
        log_line(f"Dropped {len(flagged)} of {len(table)} epochs as outliers")
    return epochs


@fill_doc
def outlier_annotations(
    epochs: mne.BaseEpochs, *, raw: mne.io.BaseRaw | None = None
) -> mne.Annotations:
    """Return the outliers as annotations, to see them in MNE's browser.

    Each is named after its reason, such as ``"BAD_burst"``, and covers the time of its
    cause. For a noisy or bridged channel, it is an annotation of that channel. It is
    trimmed so that it does not reach into a normal epoch, unless all of the cause lies
    in samples that the two share. An ``EpochsArray`` needs events that tell its epochs
    apart in time; otherwise there is a warning, and no annotation.

    Parameters
    ----------
    %(with_verdicts)s
    raw : mne.io.Raw | None
        The recording that the Epochs were cut from. Pass it if you annotate it.

    Returns
    -------
    annotations : mne.Annotations
        For ``epochs.set_annotations``, or with ``raw`` for
        ``raw.set_annotations(raw.annotations + annotations)``.

    Examples
    --------
    >>> from mne_robustcsp import outlier_annotations
    %(spoiled_epochs)s
    >>> outlier_annotations(epochs).count()
    {'BAD_burst': 2, 'BAD_flat': 1, 'BAD_noisy_channel': 1}
    """
    check_epochs(epochs)
    epochs = after_rejection(epochs)
    table = verdicts_of(epochs)
    rows, present = table[table["is_outlier"]], (epochs if raw is None else raw)
    pairs = list(zip(rows["outlier_reason"], rows["worst_channel"], strict=True))
    names = getattr(present, "ch_names", ())
    return as_annotations(
        epochs,
        rows.index,
        rows["outlier_onset"],
        rows["outlier_duration"],
        [f"BAD_{reason}" for reason, _ in pairs],
        ch_names=[[c] * (r in _OF_ONE_CHANNEL and c in names) for r, c in pairs],
        raw=raw,
    )
