"""A few vectors that stand for the standard normal law as well as many random ones."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from bpinfer._checks import Floats

_ROUNDS = 150


def _pull(lengths: Floats, dimensions: int) -> Floats:
    """The slope of a vector's mean distance from a normal one, over its length."""
    from scipy.special import gammaln, hyp1f1

    half = dimensions / 2
    mean = math.sqrt(2) * math.exp(gammaln(half + 0.5) - gammaln(half))
    return mean / dimensions * hyp1f1(0.5, half + 1, -(lengths**2) / 2)


@lru_cache(maxsize=16)
def support_points(dimensions: int, pairs: int) -> Floats:
    """Vectors and then their opposites, at the least energy distance from the law.

    They are those of Mak and Joseph (2018), scaled to the law's covariance where they
    are enough for that. In one dimension they are its evenly spaced quantiles.
    """
    half = np.random.default_rng(0).standard_normal((pairs, dimensions))
    for _ in range(_ROUNDS):
        # The law draws each vector in, and the other vectors push it away.
        both, squares = np.vstack([half, -half]), (half**2).sum(axis=1)
        apart = squares[:, None] + np.tile(squares, 2) - 2 * half @ both.T
        np.fill_diagonal(apart, np.inf)
        nearness = np.maximum(apart, 1e-12) ** -0.5
        push = half * nearness.sum(axis=1)[:, None] - nearness @ both
        pull = half * _pull(np.sqrt(squares), dimensions)[:, None]
        half = half + math.sqrt(dimensions) * (push / (2 * pairs) - pull)
    if pairs >= 2 * dimensions > 2:
        variances, axes = np.linalg.eigh(half.T @ half / pairs)
        half = half @ (axes / np.sqrt(variances)) @ axes.T
    points = np.vstack([half, -half])
    points.flags.writeable = False
    return points
