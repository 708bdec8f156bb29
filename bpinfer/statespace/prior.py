"""The prior of the assessment's model: a mixture of three types of population.

Within a type the coordinates are independent and normal. `benchmarks/prior.py` fits the
numbers below to real series, and prints them in this form.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from bpinfer.numerics.importance import NormalMixture
from bpinfer.statespace.model import COORDINATES

SHARES = (0.17, 0.41, 0.42)
# Each coordinate's mean and sd in smooth, in middling and in erratic populations.
MOMENTS = {
    "shock": ((-5.51, 1.29), (-2.69, 0.76), (-1.7, 0.57)),
    "count": ((-6.95, 1.33), (-3.12, 0.81), (-2.54, 1.75)),
    "trend": ((1.2, 0.5), (0.74, 0.84), (0.51, 0.88)),
    "persistence": ((2.2, 1.5), (2.0, 1.3), (1.5, 1.2)),
    "pull": ((-0.55, 0.5), (-0.3, 0.5), (0.0, 0.6)),
    "wander": ((-3.41, 0.66), (-2.72, 0.6), (-2.1, 0.72)),
    "demographic": ((-1.2, 0.9), (0.3, 1.1), (1.2, 1.0)),
    "scatter": ((-3.06, 1.56), (-1.15, 2.1), (1.5, 2.18)),
    "crash": ((-3.16, 1.51), (-2.82, 1.91), (-2.4, 2.46)),
    "slip": ((-4.86, 2.41), (-0.31, 3.01), (0.28, 2.96)),
}


def mixture_of(shares: tuple[float, ...], moments: np.ndarray) -> NormalMixture:
    """The mixture with some means and sds, indexed by coordinate and then by type."""
    means, sds = moments.T
    covariances = np.array([np.diag(row**2) for row in sds])
    return NormalMixture(np.array(shares) / sum(shares), means, covariances)


PRIOR = mixture_of(SHARES, np.array([MOMENTS[name] for name in COORDINATES]))


def capacity_chance() -> float:
    """The prior chance that a capacity pulls."""
    means, sds = np.array(MOMENTS["pull"]).T
    return float(PRIOR.shares @ ndtr(means / sds))
