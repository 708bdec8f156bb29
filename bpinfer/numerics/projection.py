"""Running a process forward from a size: its law, and its risk of falling."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bpinfer._checks import Floats
from bpinfer._ext.outlook import carry, cdf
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


def _carried(
    operator: Operator, start: SizeLaw, steps: int, floor: float | None = None
) -> tuple[Floats, Floats]:
    """The masses after each step, and all that has died out.

    With a ``floor``, the second is all that has fallen to it, and the first is not
    kept.
    """
    masses, lost = carry(
        operator.rows(start.nodes),
        operator.square if steps > 1 else None,
        np.ascontiguousarray(start.masses),
        steps,
        int(np.searchsorted(operator.grid.nodes, floor or 0, side="right")),
        floor is None,
    )
    return masses, np.minimum(np.maximum(start.extinct + lost, 0), 1)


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
    return _carried(operator, start, steps, floor)[1]


@dataclass(frozen=True)
class Outlook:
    """The law of the size after each step, as normal scores of P(size <= edge)."""

    edges: Floats
    scores: Floats
    mean: Floats
    extinct: Floats
    exact: bool
    stride: float


class Outlooks:
    """An equal mixture of some outlooks."""

    def __init__(self, outlooks: list[Outlook]) -> None:
        self._tables = (
            np.array([each.stride for each in outlooks]),
            np.cumsum([0, *(len(each.edges) for each in outlooks)], dtype=np.int64),
            np.concatenate([each.edges for each in outlooks]),
            np.hstack([each.scores for each in outlooks]),
        )

    def cdf(self, counts: Floats) -> Floats:
        """P(size <= count), for a row of counts at each step."""
        return cdf(*self._tables, counts)


def _cumulative(grid: Grid, masses: Floats, stride: float) -> tuple[Floats, Floats]:
    """Counts midway between the nodes, and the mass at or below each."""
    nodes, widths = grid.nodes, (grid.weights[:-1] + grid.weights[1:]) / 2
    edges = (nodes[:-1] + nodes[1:] - stride) / 2 - stride * np.diff(grid.weights) / 8
    # Euler-Maclaurin, from a sum over nodes to a sum over the integers.
    below = masses.cumsum(axis=1)[:, :-1] + np.diff(masses) * (1 - widths**-2) / 24
    return np.append(nodes[0] - stride, edges), np.hstack(
        [np.zeros((len(masses), 1)), below]
    )


def outlook(process: Reproduction, start: SizeLaw, steps: int, level: int) -> Outlook:
    """Carry the law of the size forward on the operator."""
    from scipy.special import ndtri

    dynamics = process.dynamics()
    low, high = span(dynamics, *start.range, steps, max(level - 1, 0))
    if high >= 1e30:
        raise too_wide(low, high)
    grid = cover(
        dynamics, low, high, level, exact_up_to=100, most=_MOST_NODES * max(level, 1)
    )
    masses, extinct = _carried(Operator(process, grid, _DEPTH), start, steps)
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
