"""The estimator that weighs samples within each trial, and then the trials."""

from typing import Any

import mne
import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._base import Verbose
from .._checks import Seed
from .._data import Trials
from .._docs import fill_doc
from .._math.gaussian import gaussian_mde
from .._math.linalg import weighted_mean
from .._warnings import warn
from ._samples import SampleWeightsMixin
from ._wishart import WishartMDE


@fill_doc
class WishartGaussianMDE(SampleWeightsMixin, WishartMDE):
    """WG-MDE: a covariance that is robust to bad samples and to bad trials.

    G-MDE cleans each trial, then W-MDE weighs the results. A trial with a short
    artefact can thus keep its weight. See :ref:`published`.

    Parameters
    ----------
    beta : float | "auto"
        How fast the weight of a trial falls, as in :class:`WishartMDE`.
    sample_beta : float | "auto" | None
        How fast the weight of a sample falls, as in :class:`GaussianMDE`. None uses
        ``beta`` for both steps, as published; if that is ``"auto"``, each step
        chooses its own.
    %(nu)s
    %(mde_options)s
    %(picks)s
    %(info)s
    %(verbose)s

    Attributes
    ----------
    %(covariance_attributes)s
    %(mde_attributes)s
    sample_beta_ : float
        The beta used inside the trials; with ``"auto"``, its median over them.
    %(time_weights)s
    %(wishart_attributes)s

    References
    ----------
    Samek, Nakajima, Kawanabe and Müller (2017). On robust parameter estimation in
    brain-computer interfacing.
    """

    def __init__(
        self,
        beta: float | str = "auto",
        sample_beta: float | str | None = None,
        nu: float | str = "auto",
        *,
        divergence: str = "gamma",
        center: str = "none",
        init: Any = "robust",
        n_init: int = 1,
        select: str = "objective",
        tol: float | str = "auto",
        max_iter: int = 500,
        random_state: Seed = None,
        picks: Any = None,
        info: mne.Info | None = None,
        verbose: Verbose = None,
    ) -> None:
        self.sample_beta = sample_beta
        super().__init__(
            beta,
            nu,
            reweight=False,  # outlier scores would count the samples that G-MDE removed
            divergence=divergence,
            center=center,
            init=init,
            n_init=n_init,
            select=select,
            tol=tol,
            max_iter=max_iter,
            random_state=random_state,
            picks=picks,
            info=info,
            verbose=verbose,
        )

    def _cleaned_trials(self, trials: Trials) -> tuple[np.ndarray | None, Any]:
        settings = self._settings("beta" if self.sample_beta is None else "sample_beta")
        variances = trials.subspace.variances
        solutions, means = [], []
        for index, plain in enumerate(trials.reduced_covariances):
            signal = trials.read([index])[0]
            samples = np.ascontiguousarray(trials.subspace.project(signal).T)
            location = samples.mean(axis=0) if self.centers else None
            solution = gaussian_mde(
                samples, plain, variances, settings, location=location
            )
            solutions.append(solution)
            means.append(weighted_mean(signal.T, solution.weights))
        if stuck := sum(not solution.converged for solution in solutions):
            warn(
                f"G-MDE did not converge inside {stuck} trials in {self.max_iter} "
                "steps. Raise max_iter or tol, or lower sample_beta.",
                ConvergenceWarning,
            )
        self.sample_beta_ = float(np.median([each.beta for each in solutions]))
        self.time_weights_ = np.array([each.weights for each in solutions])
        matrices = np.array([each.covariance for each in solutions])
        return matrices, np.array(means) if self.centers else None
