import pytest

from mne_robustcsp import (
    DivergenceCSP,
    RobustCSP,
    RobustCSPClassifier,
    StationaryCSP,
)
from mne_robustcsp.simulation import add_artifacts, simulate_motor_imagery

NAMES = ("sample", "mcd", "gmde", "wmde", "wgmde")
MODELS = {
    **{
        name: lambda name=name, **kw: RobustCSP(2, covariance_estimator=name, **kw)
        for name in NAMES
    },
    "stationary": lambda **kw: StationaryCSP(2, **kw),
    "divergence": lambda **kw: DivergenceCSP(2, **kw),
    "classifier": RobustCSPClassifier,
    "classic": lambda **kw: RobustCSPClassifier(RobustCSP(2), **kw),
}


@pytest.fixture(params=MODELS)
def make(request):
    """Builds each covariance estimator inside a CSP, each CSP, each classifier."""
    return MODELS[request.param]


@pytest.fixture(scope="session")
def _small():
    # 480 samples a class keep scikit-learn's MCD on its quick path.
    return simulate_motor_imagery(
        8, n_channels=6, duration=0.6, effect=0.7, random_state=1
    )


@pytest.fixture
def epochs(_small):
    return _small.copy()


@pytest.fixture
def spoiled(_small):
    return add_artifacts(_small, 1 / 8, random_state=0)


def output(model, X):
    """Return a CSP's features or a classifier's scores."""
    return (getattr(model, "transform", None) or model.decision_function)(X)
