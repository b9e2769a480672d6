"""What the weighting did to each class."""

from typing import Any

import mne
import numpy as np
import pandas as pd

from .._checks import check_integer
from .._data import read_to_judge
from .._docs import fill_doc
from .._math.linalg import condition_number
from .._threads import computing
from ..covariance import weigh


@fill_doc
def summarize_weights(
    X: Any,
    y: Any = None,
    covariance_estimator: Any = "wmde",
    *,
    picks: Any = None,
    info: mne.Info | None = None,
) -> pd.DataFrame:
    """Tabulate what robust weighting changes in each class.

    Parameters
    ----------
    %(X)s
    %(y)s
    %(covariance_estimator)s
    %(picks)s
    %(info)s

    Returns
    -------
    summary : pandas.DataFrame
        One row per class, indexed by its name. ``n_trials`` and
        ``effective_n_trials`` count its trials. ``condition_before`` and
        ``condition_after`` are the ratio of the largest eigenvalue to the smallest,
        within the data's rank, of the plain and of the robust covariance.
    """
    with computing():
        trials = read_to_judge(X, y, picks=picks, info=info)
        weighted = weigh(trials, covariance_estimator)
        rows = [
            {
                "n_trials": len(estimator.weights_),
                "effective_n_trials": estimator.effective_n_trials_,
                "condition_before": condition_number(
                    weighted.trials.mean_covariance(1.0 * (weighted.codes == code))
                ),
                "condition_after": condition_number(weighted.class_means[code]),
            }
            for code, estimator in enumerate(weighted.estimators)
        ]
    return pd.DataFrame(rows, index=pd.Index(weighted.class_names(), name="class"))


@fill_doc
def representative_trials(
    X: Any,
    y: Any = None,
    covariance_estimator: Any = "wmde",
    *,
    k: int = 5,
    picks: Any = None,
    info: mne.Info | None = None,
) -> dict[str, np.ndarray]:
    """Find the trials of highest weight in each class.

    Among trials of equal weight, those of lowest outlier score come first.

    Parameters
    ----------
    %(X)s
    %(y)s
    %(covariance_estimator)s
    k : int
        How many trials to return per class.
    %(picks)s
    %(info)s

    Returns
    -------
    indices : dict of str to ndarray, shape (k,)
        For each class name, the positions of its best trials in ``X``, best first.
        For Epochs that are not loaded, they count the epochs left after rejection.
    """
    k = check_integer("k", k)
    with computing():
        trials = read_to_judge(X, y, picks=picks, info=info)
        weighted = weigh(trials, covariance_estimator)
    if k > (smallest := np.bincount(weighted.codes).min()):
        raise ValueError(f"k={k}, but the smallest class has {smallest} trials.")
    order = np.lexsort((weighted.scores, -weighted.weights))
    return {
        name: order[weighted.codes[order] == code][:k]
        for code, name in enumerate(weighted.class_names())
    }
