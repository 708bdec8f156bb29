"""The prior of the assessment's model: a mixture of three types of population.

Within a type the coordinates are independent and normal. `benchmarks/prior.py` fits the
numbers below to real series, and prints them in this form.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from bpinfer.numerics.importance import NormalMixture
from bpinfer.statespace.model import COORDINATES

SHARES = (0.2, 0.24, 0.56)
# Each coordinate's mean and sd in smooth, in middling and in erratic populations.
MOMENTS = {
    "shock": ((-4.79, 1.28), (-3.08, 0.54), (-1.99, 0.67)),
    "count": ((-6.28, 1.4), (-2.57, 0.9), (-2.65, 1.72)),
    "trend": ((0.94, 0.54), (0.58, 0.73), (0.22, 0.8)),
    "persistence": ((1.54, 1.16), (0.75, 1.44), (0.67, 1.24)),
    "pull": ((-0.7, 0.5), (-0.4, 0.5), (0.0, 0.6)),
    "wander": ((-3.3, 0.69), (-2.75, 0.6), (-2.21, 0.62)),
    "demographic": ((-0.6, 1.1), (0.7, 1.0), (1.2, 1.0)),
    "scatter": ((-3.49, 1.6), (-1.72, 2.31), (0.64, 2.43)),
    "crash": ((-3.5, 1.77), (-2.52, 2.24), (-1.93, 2.27)),
    "slip": ((-4.97, 2.21), (-0.82, 2.95), (-0.15, 3.06)),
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
