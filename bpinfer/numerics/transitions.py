"""Where each observed count lies in the law that a process gives it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bpinfer._checks import Floats
from bpinfer.components.reproduction import Reproduction
from bpinfer.numerics.grid import cover, span
from bpinfer.numerics.operator import Operator
from bpinfer.numerics.survival import on_operator
from bpinfer.numerics.weights import survival_levels

# From the steps still to survive and some sizes, to their relative chances of it.
Prospects = Callable[[int, Floats], Floats]

_DEPTH = 100.0


class Placing(NamedTuple):
    """A count's law: its moments, and the chances of less, the same and more."""

    mean: float
    variance: float
    below: float
    at: float
    above: float


def prospects(
    process: Reproduction, firsts: Floats, spans: Floats
) -> tuple[Prospects, int]:
    """The tilt of conditioning on survival, and the steps after which it is settled."""
    operator = on_operator(process, spans, firsts)[1]
    if operator is None:
        return (lambda _, sizes: np.ones(len(sizes))), 0
    levels, nodes = survival_levels(operator, int(spans.max()))[0], operator.grid.nodes
    operator = Operator(process, operator.grid, _DEPTH)

    def tilt(remaining: int, sizes: Floats) -> Floats:
        level = min(remaining, len(levels) - 1)
        if operator.grid.exact or level == 0:
            return np.interp(sizes, nodes, levels[level])
        return operator.expect(levels[level - 1], np.minimum(sizes, nodes[-1]))

    return tilt, len(levels) - 1


def place(
    process: Reproduction,
    size: float,
    count: float,
    steps: int,
    tilt: Callable[[Floats], Floats] | None,
) -> Placing:
    """The law of the size ``steps`` after ``size``, tilted towards survival or not."""
    dynamics = process.dynamics()
    low, high = span(dynamics, size, size, steps, 1)
    # A count far outside that range needs only to be known as very unlikely.
    wider = span(dynamics, size, size, steps, 4)
    split = count if wider[0] <= count <= wider[1] else 0
    if split:
        spread = 8 * math.sqrt(process.variance(np.array([size]))[0])
        low, high = min(low, split - spread), max(high, split + spread + 20)
    grid = cover(dynamics, low, high, 0, exact_up_to=60, split=split)
    operator = Operator(process, grid, _DEPTH)
    rows, mass, extinct = operator.rows(np.array([size])), np.ones(1), 0.0
    for step in range(steps):
        rows = operator.square if step else rows
        extinct += float(mass @ rows.extinction)
        mass = rows.spread(mass)
    sizes = np.append(0, grid.nodes)
    mass = np.append(0, mass * tilt(grid.nodes)) if tilt else np.append(extinct, mass)
    mass /= max(mass.sum(), 1e-300)
    mean = float(mass @ sizes)
    side = np.sign(np.round(sizes - count))
    return Placing(
        mean,
        float(mass @ (sizes - mean) ** 2),
        *(float(mass[side == each].sum()) for each in (-1, 0, 1)),
    )
