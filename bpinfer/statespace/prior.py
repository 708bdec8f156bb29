"""The prior of the assessment's model: a mixture of three types of population.

Within a type the coordinates are independent and normal. `benchmarks/prior.py` fits the
numbers below to real series, and prints them in this form.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from bpinfer.numerics.importance import NormalMixture
from bpinfer.statespace.model import COORDINATES

SHARES = (0.21, 0.22, 0.57)
# Each coordinate's mean and sd in smooth, in middling and in erratic populations.
MOMENTS = {
    "shock": ((-4.69, 1.27), (-3.04, 0.56), (-2.02, 0.69)),
    "count": ((-6.29, 1.49), (-2.6, 0.88), (-2.6, 1.65)),
    "trend": ((0.93, 0.51), (0.54, 0.71), (0.2, 0.79)),
    "persistence": ((1.57, 1.16), (0.94, 1.32), (0.77, 1.21)),
    "pull": ((-0.7, 0.5), (-0.4, 0.5), (0.0, 0.6)),
    "wander": ((-3.34, 0.64), (-2.74, 0.6), (-2.19, 0.64)),
    "demographic": ((-0.6, 1.1), (0.7, 1.0), (1.2, 1.0)),
    "scatter": ((-3.57, 1.57), (-1.63, 2.31), (0.55, 2.37)),
    "crash": ((-3.57, 1.75), (-2.59, 2.2), (-1.99, 2.24)),
    "slip": ((-4.82, 2.25), (-0.87, 2.99), (-0.18, 3.02)),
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
