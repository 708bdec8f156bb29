"""Running a process forward from a known size: its law, and its risk of falling."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bpinfer._checks import Floats
from bpinfer.components.reproduction import Reproduction
from bpinfer.numerics.grid import Grid, cover, span, survival_top, too_wide
from bpinfer.numerics.operator import Operator
from bpinfer.numerics.walk import walk

_DEPTH = 45.0
_MOST_NODES = 1500
_LARGE = 1e8  # above this mean, a simulated step is gamma to well within its noise
_SURE = 1e-16


def _masses(
    operator: Operator, size: float, steps: int, floor: float = 0
) -> Iterator[tuple[Floats, float]]:
    """After each step: the mass above ``floor``, and all that has fallen to it."""
    fallen_nodes = int(np.searchsorted(operator.grid.nodes, floor, side="right"))
    rows, mass, fallen = operator.rows(np.array([size])), np.ones(1), 0.0
    extinction = rows.extinction
    for step in range(steps):
        if step == 1:
            rows, extinction = operator.square, operator.square.extinction
        fallen += float(mass @ extinction)
        mass = rows.spread(mass)
        fallen += float(mass[:fallen_nodes].sum())
        mass[:fallen_nodes] = 0
        yield mass, min(fallen, 1.0)


def risk(
    process: Reproduction, size: float, steps: int, floor: float, level: int
) -> Floats:
    """The chance of having fallen to ``floor`` or below, after each step."""
    if size <= floor:
        return np.ones(steps)
    dynamics = process.dynamics()
    top = survival_top(dynamics, size, size, steps, level, floor)
    if top is None:
        return np.zeros(steps)
    low = min(span(dynamics, size, size, steps, level + 1)[0], 0.9 * floor)
    grid = cover(dynamics, low, top, level, exact_up_to=100, split=floor)
    operator = Operator(process, grid, _DEPTH)
    return np.array([fallen for _, fallen in _masses(operator, size, steps, floor)])


@dataclass(frozen=True)
class Outlook:
    """The law of the size after each step, as normal scores of P(size <= edge)."""

    edges: Floats
    scores: Floats
    mean: Floats
    extinct: Floats
    exact: bool
    stride: float

    def cdf(self, counts: Floats) -> Floats:
        """P(size <= count), for a row of counts at each step."""
        from scipy.special import ndtr

        counts = counts - counts % self.stride
        right = np.clip(np.searchsorted(self.edges, counts), 1, len(self.edges) - 1)
        before, after = self.edges[right - 1], self.edges[right]
        share = np.clip((counts - before) / (after - before), 0, 1)
        low = np.take_along_axis(self.scores, right - 1, axis=1)
        return ndtr(
            low + share * (np.take_along_axis(self.scores, right, axis=1) - low)
        )


def _cumulative(grid: Grid, masses: Floats, stride: float) -> tuple[Floats, Floats]:
    """Counts midway between the nodes, and the mass at or below each."""
    nodes, widths = grid.nodes, (grid.weights[:-1] + grid.weights[1:]) / 2
    edges = (nodes[:-1] + nodes[1:] - stride) / 2 - stride * np.diff(grid.weights) / 8
    # Euler-Maclaurin, from a sum over nodes to a sum over the integers.
    below = masses.cumsum(axis=1)[:, :-1] + np.diff(masses) * (1 - widths**-2) / 24
    return np.r_[nodes[0] - stride, edges], np.c_[np.zeros(len(masses)), below]


def outlook(process: Reproduction, size: float, steps: int, level: int) -> Outlook:
    """Carry the law of the size forward on the operator."""
    from scipy.special import ndtri

    dynamics = process.dynamics()
    low, high = span(dynamics, size, size, steps, max(level - 1, 0))
    if high >= 1e30:
        raise too_wide(low, high)
    grid = cover(dynamics, low, high, level, exact_up_to=100, most=_MOST_NODES * level)
    found = list(_masses(Operator(process, grid, _DEPTH), size, steps))
    masses, extinct = (np.array(column) for column in zip(*found, strict=True))
    edges, below = _cumulative(grid, masses, dynamics.stride)
    scores = ndtri(np.clip(below + extinct[:, None], _SURE, 1 - _SURE))
    return Outlook(
        edges, scores, masses @ grid.nodes, extinct, grid.exact, dynamics.stride
    )


def free_paths(
    process: Reproduction, size: float, steps: int, count: int, rng: np.random.Generator
) -> Floats:
    """Simulate sizes, a row a step, with no limit on how large they grow."""
    dynamics, paths = process.dynamics(), np.zeros((steps + 1, count))
    paths[0] = size
    for now, after in pairwise(paths):
        alive = np.flatnonzero(now)
        growth, variance, _ = dynamics.moments(now[alive])
        mean = now[alive] * growth
        large = np.maximum(mean, now[alive]) > _LARGE
        scale = np.maximum(variance[large] / np.maximum(mean[large], 1e-9), 1e-9)
        drawn = rng.gamma(mean[large] / scale, scale)
        after[alive[large]] = np.minimum(np.round(drawn), 1e100)
        if not large.all():
            starts = now[alive[~large]].astype(np.int64)
            after[alive[~large]] = walk(process, starts, 1, None, rng)[:, 1]
    return paths[1:]
