"""The paper's asymptotic variances for a subcritical Galton-Watson process."""

from __future__ import annotations

import numpy as np

from bpinfer._checks import Floats


def _central_moments(pmf: Floats) -> tuple[float, float, float]:
    counts = np.arange(len(pmf))
    mean = float(pmf @ counts)
    return mean, float(pmf @ (counts - mean) ** 2), float(pmf @ (counts - mean) ** 3)


def size_biased(pmf: Floats) -> Floats:
    """The law of the marked individual's offspring, SB."""
    weighted = pmf * np.arange(len(pmf))
    return weighted / weighted.sum()


def step_variance(pmf: Floats, size: Floats | float) -> Floats | float:
    """The variance of the size-biased tree's next size."""
    return (size - 1) * _central_moments(pmf)[1] + _central_moments(size_biased(pmf))[1]


def constants(pmf: Floats) -> dict[str, float]:
    """c^2, B^2, and n times the variance of each C-consistent estimator."""
    m, variance, third = _central_moments(pmf)
    stationary_mean = variance / (m * (1 - m))
    c2 = float(step_variance(pmf, stationary_mean))
    spread = c2 / (1 - m**2)
    skew = (
        _central_moments(size_biased(pmf))[2]
        + (stationary_mean - 1) * third
        + 3 * m * variance * spread
    )
    b2 = c2 * spread + variance * skew / (1 - m**3)
    return {"c2": c2, "B2": b2, "moments": b2 / spread**2}


def size_biased_variance(pmf: Floats, a: float, b: float) -> float:
    """n times the variance of m-tilde."""
    return constants(pmf)["c2"] * ((1 - _central_moments(pmf)[0]) / (a + b)) ** 2
