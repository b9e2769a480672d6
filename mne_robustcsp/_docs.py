"""Paragraphs that several docstrings share, written once."""

import re
import textwrap
from typing import TypeVar

_T = TypeVar("_T")

_PARAGRAPHS = {
    "X": """
X : mne.Epochs | list of mne.Epochs | ndarray
    The trials, in any unit. An array has the shape (n_trials, n_channels, n_times).
    They are not changed.""",
    "y": """
y : array-like, shape (n_trials,) | None
    The class of each trial. With Epochs, None means the event codes. For Epochs
    that are not loaded, it may have the length before or after rejection.""",
    "groups": """
groups : array-like, shape (n_trials,) or (n_recordings,) | None
    The subject or recording of each trial, or of each item in a list of Epochs.
    Whole groups are then weighted instead of trials. Not for ``"gmde"`` and
    ``"mcd"``, which weigh samples.""",
    "band": """
band : "auto" | (float, float)
    The band to work in, in Hz. ``"auto"`` follows the filter that the data have been
    through. Unfiltered trials lose their offsets, drift and mains hum, and unfiltered
    EEG is decoded in 7-35 Hz. Verdicts cover all of a wide band.""",
    "picks": """
picks : str | array-like | slice | None
    Channels to use, as in MNE. None takes the good data channels.""",
    "info": """
info : mne.Info | None
    The channels and the sampling rate of an array. Epochs bring their own.""",
    "verbose": """
verbose : bool | str | int | None
    MNE's log level. By default a fit logs one line; False silences it.""",
    "covariance_estimator": """
covariance_estimator : str | instance
    How each class is averaged: ``"wmde"``, ``"gmde"``, ``"wgmde"``, ``"mcd"``,
    ``"sample"``, or an instance of :class:`~mne_robustcsp.WishartMDE`,
    :class:`~mne_robustcsp.GaussianMDE`, :class:`~mne_robustcsp.WishartGaussianMDE`,
    :class:`~mne_robustcsp.MCD` or :class:`~mne_robustcsp.SampleCovariance`. Set
    ``picks`` and ``info`` here, not on that instance.""",
    "nu": """
nu : float | "auto"
    Independent samples in a trial; it must exceed the rank plus 1. ``"auto"`` is the
    effective sample size, but at least 4 times (rank + 1).""",
    "mde_options": """
divergence : "gamma" | "beta"
    ``"beta"`` is the published form; it has no solution if beta is too large.
    ``"gamma"`` always has one.
center : "none" | "common" | "trial"
    The mean is zero (right for band-passed data), one robust mean for all trials,
    or each trial's own.
init : "robust" | "sample" | "random" | ndarray, shape (n_channels, n_channels)
    The first start: the mean of the most typical half of the trials, the mean of
    all, a random matrix at the data's scale, or the covariance given.
n_init : int
    Number of starts. All but the first are random, and use the first one's beta.
select : "objective" | "determinant"
    Which start wins: the one with the smallest divergence, or determinant.
tol : float | "auto"
    Stop at a relative Frobenius change below this. ``"auto"`` is 1e-8 for a fixed
    beta and 0.005 for ``beta="auto"``.
max_iter : int
    Most steps from one start. Reaching it gives a warning.
random_state : int | numpy.random.Generator | None
    Seed of the random starts.""",
    "covariance_attributes": """
covariance_ : ndarray, shape (n_channels, n_channels)
    The estimate, in the squared unit of the data.
location_ : ndarray, shape (n_channels,)
    The robust mean in the unit of the data; zeros if none is estimated.
weights_ : ndarray, shape (n_trials,)
    The weight of each trial, 0 to 1, in input order.
outlier_scores_ : ndarray, shape (n_trials,)
    The trials' scores. Above 8 a trial is an outlier.
effective_n_trials_ : float
    The squared sum of the weights over the sum of their squares.
rank_ : int
    The number of dimensions that typical trials span.
n_iter_ : int
    Steps taken; 1 for an estimator that reports none.""",
    "mde_attributes": """
beta_ : float
    The beta used.
objective_history_ : ndarray, shape (n_iter,)
    The divergence before each step, up to a constant. At a fixed beta it falls;
    with ``beta="auto"`` each value belongs to that step's beta.""",
    "wishart_attributes": """
nu_ : float
    The nu used.
raw_weights_ : ndarray, shape (n_trials,)
    The iteration's own weights, before any reweighting. The largest is 1.
groups_ : ndarray, shape (n_groups,)
    The sorted groups, if ``fit`` was given any.
group_weights_ : ndarray, shape (n_groups,)
    Their weights, if ``fit`` was given groups. Each trial has its group's weight.""",
    "time_weights": """
time_weights_ : ndarray, shape (n_trials, n_times)
    The weight of each sample, 0 to 1.""",
    "csp_options": """
reg : float | str | None
    Shrinks each class covariance toward a multiple of the identity, as in
    :class:`mne.decoding.CSP`: a number from 0 to 1, ``"ledoit_wolf"``, ``"oas"``,
    ``"shrinkage"``, ``"diagonal_fixed"``, or None and ``"empirical"`` for none.
log : bool | None
    True or None gives log power. False gives power as z-scores of the (weighted)
    training trials. It must be None with ``transform_into="csp_space"``.
norm_trace : bool
    Whether to divide each class covariance by its trace.
rank : None | "full" | "info" | int | dict
    The rank is always measured; this can only lower it. ``"info"`` takes a limit
    from projectors and SSS, and a dict gives one per channel type.
transform_into : "average_power" | "csp_space"
    Whether ``transform`` gives each component's power or its time course.
component_order : "auto" | "alternate" | "mutual_info"
    ``"alternate"`` takes the two classes' best filters in turn. ``"mutual_info"``
    takes the most informative first. ``"auto"`` is the former for two classes and
    the latter for more.""",
    "tikhonov": """
tikhonov : float
    Penalty on the length of a filter, relative to the mean variance. The 2017 paper
    uses 0.02.""",
    "csp_attributes": """
filters_ : ndarray, shape (n_components, n_channels)
    The filters, in the order of the features. Their unit is the data's inverse.
patterns_ : ndarray, shape (n_components, n_channels)
    What each component looks like on the sensors. Its largest value is positive.
evals_ : ndarray, shape (n_components,)
    For two classes, the first class's share of each component's variance. For
    more, the component's mutual information with the class, in nats.
covariances_ : ndarray, shape (n_classes, n_channels, n_channels)
    The class covariances, after ``reg`` and ``norm_trace``.
covariance_estimators_ : list
    The fitted covariance estimator of each class.
weights_ : ndarray, shape (n_trials,)
    The weight of each trial, 0 to 1, in input order: the ``trial_weight`` of
    :func:`~mne_robustcsp.add_trial_weights`.
outlier_scores_ : ndarray, shape (n_trials,)
    Their ``outlier_score``. Above 8 a trial is an outlier.
segments_ : ndarray, shape (n_trials,)
    Their ``segment``, which grows at each lasting change of the recording.
bad_channels_ : dict of str to str
    The bad channels of :func:`~mne_robustcsp.summarize_channels`, with their reasons.
classes_ : ndarray, shape (n_classes,)
    The sorted labels.
rank_ : int
    The number of dimensions that typical trials span.""",
    "topomap": """
info : mne.Info | None
    The sensor positions. By default those of the data that were fitted.
components : int | array-like of int | None
    Which components to draw. By default all.
ch_type : str | None
    The channel type to draw. By default each type gets a row.
axes : array-like of matplotlib.axes.Axes | None
    Where to draw: one per map. By default a new figure.
show : bool
    Whether to show the figure.
**kwargs : dict
    Passed to :meth:`mne.decoding.SpatialFilter.plot_patterns`.""",
    "jobs": """
n_jobs : int | None
    Subjects or recordings to work on at once. None follows
    :func:`joblib.parallel_config`.
verbose : bool | str | int | None
    A log level as in MNE; None keeps the current one. The progress bar shows at
    ``"info"``, and the messages of loading and fitting only at ``"debug"``.""",
    "metric": """
metric : "error" | "accuracy" | "balanced_accuracy" | "roc_auc"
    The score, averaged over the folds of each subject.""",
    "test_options": """
alternative : "greater" | "less" | "two-sided"
    What is tested of the improvement, for any metric. ``"greater"`` asks whether the
    estimator is better than the baseline, and ``"less"`` whether it is worse.
correction : "holm" | "bonferroni" | "fdr" | None
    For multiple comparisons. ``"fdr"`` (or ``"fdr_bh"``) is Benjamini-Hochberg.""",
    "iva_subject": """
subject : str | int
    One of :data:`SUBJECTS`, or its number, 1 to 5.
path : path-like | None
    The data folder; downloads go to ``MNE-bci3-iva-data`` within it. None means the
    setting ``MNE_DATASETS_BCI3_IVA_PATH``, else ``MNE_DATA``, else ``~/mne_data``.
sfreq : int
    The version of the recording: 100 or 1000 Hz.""",
    "iva_download": """
accept : bool
    Whether you accept the `competition's terms
    <https://www.bbci.de/competition/iii/>`__, which ask you to cite Dornhege et al.
    (2004). Nothing is downloaded otherwise.
base_url : str | None
    The scheme and host of a mirror, in place of ``https://www.bbci.de``.
verbose : bool | str | int | None
    MNE's log level during the call. Above ``"info"`` there is no progress bar.""",
    "spoiled_epochs": """
>>> from mne_robustcsp.simulation import add_artifacts, simulate_motor_imagery
>>> epochs = simulate_motor_imagery(20, n_channels=16, random_state=0)
>>> epochs = add_artifacts(epochs, fraction=0.1, random_state=0)""",
    "with_verdicts": """
epochs : mne.Epochs
    Trials with the columns of :func:`~mne_robustcsp.add_trial_weights`. If they lack
    them, the default ones are computed; the Epochs are not changed.""",
    "fitted": "Returns\n-------\nself : instance\n    The fitted estimator.",
    "same_epochs": "Returns\n-------\nepochs : mne.Epochs\n    The same object.",
    "features": """
Parameters
----------
X : array-like, shape (n_trials, n_features)
    The features.""",
    "scores": """
Returns
-------
scores : ndarray, shape (n_trials,) or (n_trials, n_classes)
    For two classes, the log odds of the second. For more, the log
    probabilities up to a constant.""",
    "file": """
Parameters
----------
fname : path-like
    The file, usually ending in ``.h5``.
overwrite : bool
    Whether to replace an existing file. It stays whole until the new one is
    complete.""",
    "probabilities": """
Returns
-------
probabilities : ndarray, shape (n_trials, n_classes)
    In the order of ``classes_``.""",
    "adapted": "Returns\n-------\nself : instance\n    The adapted estimator.",
    "axes_by_trial": """
axes : array-like of matplotlib.axes.Axes, shape (n_trials, 2) | None
    Where to draw. By default a new figure.
show : bool
    Whether to show the figure.""",
    "labels": """
Returns
-------
labels : ndarray, shape (n_trials,)
    The predictions.""",
    "axes": """
axes : matplotlib.axes.Axes | None
    Where to draw. By default a new figure.
show : bool
    Whether to show the figure.""",
    "figure": """
Returns
-------
figure : matplotlib.figure.Figure
    The figure.""",
}
_PARAGRAPHS["trials"] = "Parameters\n----------" + _PARAGRAPHS["X"]


def fill_doc(target: _T) -> _T:
    """Replace each docstring line ``%(name)s`` with the paragraph of that name."""

    def paragraph(match: re.Match[str]) -> str:
        return textwrap.indent(_PARAGRAPHS[match[2]].strip(), match[1])

    if target.__doc__:
        target.__doc__ = re.sub(r"(?m)^( *)%\((\w+)\)s$", paragraph, target.__doc__)
    return target
