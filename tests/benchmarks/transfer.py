"""Learning from other people: each PhysioNet subject gets a prior from all the others.

Two runs are the calibration and the third is the test, three ways. "No labels" aligns
on the calibration without its labels, and "10 labels" has its first 10 trials alone.
No method sees a test trial before it predicts.
"""

import numpy as np
import pandas as pd
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import special  # not "import expit": a script cannot pickle that for --jobs
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression

from mne_robustcsp import GroupPrior, RobustCSPClassifier
from mne_robustcsp.simulation import add_artifacts
from mne_robustcsp.transfer import summarize

from . import eegbci, methods, report

WITH_PRIOR = "RobustCSPClassifier(prior)"
BAD_SOURCES = "bad prior: 5 people with swapped labels, 5 with artefacts"
REVERSED = "bad prior: all labels swapped"
POOLED = "pyRiemann, re-centred pool and own model"
N_BAD = 5
N_SHUFFLES = 5


def swapped(epochs):
    epochs = epochs.copy()
    epochs.events[:, 2] = 3 - epochs.events[:, 2]
    return epochs


def tangent_space(epochs):
    """Return a map to tangent vectors at the mean of these trials."""
    space = TangentSpace().fit(Covariances("oas").transform(epochs.get_data()))
    return lambda X: space.transform(Covariances("oas").transform(X.get_data()))


def read_source(subject, seed=0):
    """Return what the priors and the peer need of a subject, so it is read once."""
    with report.quiet():
        epochs = eegbci.read_epochs(subject)
        spoiled = add_artifacts(epochs, random_state=[seed, subject])
        versions = {"recorded": epochs, "swapped": swapped(epochs), "spoiled": spoiled}
        source = {name: summarize(X, "auto", None) for name, X in versions.items()}
        vectors = tangent_space(epochs)(epochs)
        return [source | {"vectors": vectors, "labels": epochs.events[:, 2]}]


class PooledPeer:
    """The mean log odds of a model of everyone else and the person's own."""

    def __init__(self, pool, train, has_labels):
        self.vectors, self.models = tangent_space(train), [pool]
        if has_labels:
            own = LogisticRegression().fit(self.vectors(train), train.events[:, 2])
            self.models.append(own)

    def decision_function(self, epochs):
        vectors = self.vectors(epochs)
        return np.mean([m.decision_function(vectors) for m in self.models], axis=0)

    def predict_proba(self, epochs):
        return special.expit(np.outer(self.decision_function(epochs), [-1, 1]))


def fit_priors(others, rng):
    versions = np.full(len(others), "recorded")
    bad = rng.permutation(len(others))[: 2 * min(N_BAD, len(others) // 4)]
    versions[bad[::2]], versions[bad[1::2]] = "swapped", "spoiled"
    recordings = {
        WITH_PRIOR: others["recorded"],
        BAD_SOURCES: [others[name].iloc[row] for row, name in enumerate(versions)],
        REVERSED: others["swapped"],
    }
    return {name: GroupPrior().fit(list(each)) for name, each in recordings.items()}


def calibrated(priors, pool, train, has_labels):
    """Yield the name and the fitted model of each method."""
    for name, prior in priors.items():
        model = RobustCSPClassifier(prior=prior)
        yield name, model.fit(train) if has_labels else prior.aligned_to(train)
    yield POOLED, PooledPeer(pool, train, has_labels)
    if has_labels:
        yield methods.DEFAULT, RobustCSPClassifier().fit(train)


def score_subject(subject, sources, seed=0):
    rows, rng = [], np.random.default_rng([seed, subject])
    others = sources.drop(index=subject)
    with report.quiet("The prior is reliably reversed"):
        priors = fit_priors(others, rng)
        pool = LogisticRegression(max_iter=1000).fit(
            np.vstack(others["vectors"]), np.hstack(others["labels"])
        )
        for _, train, test in eegbci.splits(eegbci.read_epochs(subject)):
            calibrations = {
                "no labels": train,
                "10 labels": train[:10],
                "30 labels": train,
                "30 spoiled": add_artifacts(train, random_state=rng),
            }
            for condition, X in calibrations.items():
                for name, model in calibrated(priors, pool, X, condition[0] != "n"):
                    scores = methods.measure(model, test, test.events[:, 2])
                    rows.append({"method": name, "condition": condition} | scores)
    return rows


def score_shuffled(subject, seed=0):
    """Return what a model says of its calibration, with true and shuffled labels."""
    rows, rng = [], np.random.default_rng([seed, subject])
    models = {name: methods.ours()[name] for name in (methods.DEFAULT, methods.CLASSIC)}
    with report.quiet():
        for _, train, test in eegbci.splits(eegbci.read_epochs(subject)):
            true = train.events[:, 2]
            for y in (true, *(rng.permutation(true) for _ in range(N_SHUFFLES))):
                for name, model in models.items():
                    fitted = clone(model).fit(train, y)
                    surest = fitted.predict_proba(test).max(axis=1)
                    rows.append(
                        {
                            "labels": "true" if y is true else "shuffled",
                            "method": name,
                            "cross-validated ROC AUC": 100 * fitted.cv_roc_auc_,
                            "within chance": 100 * ("within chance" in repr(fitted)),
                            "0.3 to 0.7": 100 * np.mean(surest < 0.7),
                        }
                    )
    return rows


def main(argv=None):
    args = report.subject_parser(__doc__).parse_args(argv)
    report.print_machine()
    subjects, options = args.subjects, {"jobs": args.jobs}
    sources = report.gather(read_source, subjects, args.seed, **options)
    sources.index = pd.Index(subjects)
    scores = report.gather(score_subject, subjects, sources, args.seed, **options)
    for metric in methods.METRICS:
        table = scores.pivot_table(metric, "method", "condition", sort=False)
        report.print_table(f"Transfer {metric} (%)", table, save=args.save)
    shuffled = report.gather(score_shuffled, subjects, args.seed, **options)
    table = shuffled.groupby(["labels", "method"]).mean()
    report.print_table("Shuffled labels (%)", table, save=args.save)


if __name__ == "__main__":
    main()
