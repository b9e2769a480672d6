"""How far to shrink a covariance, from weighted data.

scikit-learn has the same formulas, but only for samples of equal weight.
"""

import numpy as np


def shrink(covariance: np.ndarray, intensity: float | np.ndarray) -> np.ndarray:
    """Blend covariances with the multiples of the identity that have their traces."""
    size = covariance.shape[-1]
    target = np.linalg.trace(covariance)[..., None, None] / size * np.eye(size)
    return (1 - intensity) * covariance + intensity * target


def shrink_along(
    covariance: np.ndarray, intensity: float, axes: np.ndarray
) -> np.ndarray:
    """Shrink as :func:`shrink` would after mapping by ``axes`` (n, D), and map back."""
    triangle = np.linalg.qr(axes).R
    back = np.linalg.inv(triangle)
    return back @ shrink(triangle @ covariance @ triangle.T, intensity) @ back.T


def ledoit_wolf_intensity(
    covariance: np.ndarray, fourth_moment: float, n_samples: float
) -> float:
    """Return Ledoit and Wolf's intensity. ``fourth_moment`` is the mean of |x|⁴."""
    error = (fourth_moment - np.square(covariance).sum()) / n_samples
    distance = np.square(covariance - shrink(covariance, 1.0)).sum()
    return float(np.clip(error / distance, 0, 1)) if distance > 0 else 0.0


def oas_intensity(covariance: np.ndarray, n_samples: float) -> float:
    """Return the oracle approximating intensity of Chen and others (2010)."""
    squares, trace = np.square(covariance).sum(), np.trace(covariance)
    distance = (n_samples + 1) * (squares - trace**2 / len(covariance))
    return float(min((squares + trace**2) / distance, 1)) if distance > 0 else 1.0
