"""Small subjects and classifiers from other libraries, for the tests of compare."""

import numpy as np
import pandas as pd
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from mne_robustcsp.simulation import simulate_motor_imagery

TIMES = ["fit_time", "predict_time"]


def load_subject(seed):
    """Simulate 24 trials in three runs, the last of which is the test set."""
    epochs = simulate_motor_imagery(
        12, n_channels=6, duration=1.0, effect=0.3, random_state=seed
    )
    run = np.repeat([4, 8, 12], 8)
    metadata = {"run": run, "split": np.where(run == 12, "test", "train")}
    epochs.metadata = pd.DataFrame(metadata)
    return epochs


def log_power(X):
    return np.log(X.var(axis=2))


def _library_log_power():
    """Return the same in library code alone, whose results a checkpoint can keep."""
    variance = FunctionTransformer(np.var, kw_args={"axis": 2})
    return Pipeline([("variance", variance), ("log", FunctionTransformer(np.log))])


def band_power(features=None, **lda):
    """Return a quick classifier that takes only arrays."""
    lda = LinearDiscriminantAnalysis(solver="lsqr", **lda)
    power = FunctionTransformer(features) if features else _library_log_power()
    return Pipeline([("power", power), ("lda", lda)])
