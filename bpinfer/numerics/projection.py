"""Running a process forward from a size: its law, and its risk of falling."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bpinfer._checks import Floats
from bpinfer._ext.sampling import project
from bpinfer.components.reproduction import Reproduction
from bpinfer.data.timeline import Times
from bpinfer.numerics.grid import Grid, cover, span, survival_top, too_wide
from bpinfer.numerics.operator import Operator
from bpinfer.numerics.size_law import SizeLaw
from bpinfer.numerics.walk import random_key

_DEPTH = 45.0
_MOST_NODES = 1500
_SURE = 1e-16


def _masses(
    operator: Operator, start: SizeLaw, steps: int, floor: float = 0
) -> Iterator[tuple[Floats, float]]:
    """After each step: the mass above ``floor``, and all that has fallen to it."""
    fallen_nodes = int(np.searchsorted(operator.grid.nodes, floor, side="right"))
    rows, mass, fallen = operator.rows(start.nodes), start.masses, start.extinct
    extinction = rows.extinction
    for step in range(steps):
        if step == 1:
            rows, extinction = operator.square, operator.square.extinction
        fallen += float(mass @ extinction)
        mass = rows.spread(mass)
        fallen += float(mass[:fallen_nodes].sum())
        mass[:fallen_nodes] = 0
        yield mass, min(max(fallen, 0.0), 1.0)


def risk(
    process: Reproduction, start: SizeLaw, steps: int, floor: float, level: int
) -> Floats:
    """The chance of having fallen to ``floor`` or below, after each step.

    The start must hold no size so low: see `SizeLaw.above`.
    """
    if not len(start.nodes):
        return np.ones(steps)
    dynamics = process.dynamics()
    top = survival_top(dynamics, *start.range, steps, level, floor)
    if top is None:
        return np.full(steps, start.extinct)
    low = min(span(dynamics, *start.range, steps, level + 1)[0], 0.9 * floor)
    grid = cover(dynamics, low, top, level, exact_up_to=100, split=floor)
    operator = Operator(process, grid, _DEPTH)
    return np.array([fallen for _, fallen in _masses(operator, start, steps, floor)])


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


def outlook(process: Reproduction, start: SizeLaw, steps: int, level: int) -> Outlook:
    """Carry the law of the size forward on the operator."""
    from scipy.special import ndtri

    dynamics = process.dynamics()
    low, high = span(dynamics, *start.range, steps, max(level - 1, 0))
    if high >= 1e30:
        raise too_wide(low, high)
    grid = cover(dynamics, low, high, level, exact_up_to=100, most=_MOST_NODES * level)
    found = list(_masses(Operator(process, grid, _DEPTH), start, steps))
    masses, extinct = (np.array(column) for column in zip(*found, strict=True))
    edges, below = _cumulative(grid, masses, dynamics.stride)
    scores = ndtri(np.clip(below + extinct[:, None], _SURE, 1 - _SURE))
    return Outlook(
        edges, scores, masses @ grid.nodes, extinct, grid.exact, dynamics.stride
    )


def free_paths(
    process: Reproduction,
    starts: Floats,
    steps: int,
    rng: np.random.Generator,
    conditions: Floats | None = None,
    rows: Times | None = None,
) -> Floats:
    """Simulate sizes, a row a step, with no limit on how large they grow.

    Step t has the ``conditions`` in row t, or for path i in row ``rows[t, i]``.
    """
    return project(process.dynamics(), starts, steps, random_key(rng), conditions, rows)


@dataclass(frozen=True)
class Sample:
    """The law at each step, as a sorted row of simulated counts."""

    rows: Floats

    def cdf(self, counts: Floats) -> Floats:
        """P(at most a count), for a row of counts at each step."""
        pairs = zip(self.rows, counts, strict=True)
        ranks = [np.searchsorted(row, at, side="right") for row, at in pairs]
        return np.array(ranks) / self.rows.shape[1]
