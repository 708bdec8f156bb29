"""The tilts that make a simulated path survive."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bpinfer._checks import Floats
from bpinfer._ext import powers
from bpinfer._ext.conditioning import GridWeights, LineWeights, Weights
from bpinfer.components.reproduction import Reproduction
from bpinfer.numerics.chains import ProcessChain
from bpinfer.numerics.coupling import coupling_errors
from bpinfer.numerics.longrun import require_q_process
from bpinfer.numerics.memory import require_memory
from bpinfer.numerics.operator import Operator
from bpinfer.numerics.survival import line_survival, on_operator


@dataclass(frozen=True)
class Tilt:
    """Weights for the kernel; and at any counts, their last level and all of them."""

    weights: Weights
    settled_at: Callable[[Floats], Floats]
    levels_at: Callable[[Floats], Floats | None]
    report: dict[str, Any] = field(default_factory=dict)


def _line_tilt(chances: Floats) -> Tilt:
    def weights(chosen: Floats, counts: Floats) -> Floats:
        line = np.clip(chosen, 1e-100, 1 - 1e-16)[:, None]
        return -np.expm1(counts * np.log1p(-line)) / line

    return Tilt(
        LineWeights(chances),
        lambda counts: weights(chances[-1:], counts)[0],
        partial(weights, chances),
    )


def survival_levels(operator: Operator, count: int) -> tuple[Floats, Floats]:
    """Q^k 1 for k below ``count``, each over its peak, until they stop changing."""
    width = len(operator.grid.nodes)
    room = min(count, 1024)
    while True:
        require_memory(24.0 * room * width, "The survival weights")
        levels, scales = powers.levels(operator.square, room)
        if len(levels) < room or room == count:
            return levels, scales
        room = min(count, 8 * room)


def _grid_tilt(
    operator: Operator, levels: Floats, scales: Floats, source: Floats
) -> Tilt:
    grid = operator.grid
    weights = GridWeights(
        levels,
        scales,
        source,
        grid.nodes,
        grid.weights,
        operator.square,
        operator.dynamics.stride,
        operator.depth,
    )

    def settled_at(counts: Floats) -> Floats:
        if grid.exact or np.ptp(levels[-1]) == 0:
            return np.interp(counts, grid.nodes, levels[-1])
        return operator.expect(source, np.minimum(counts, grid.nodes[-1]))

    def levels_at(counts: Floats) -> Floats | None:
        nearest = np.minimum(np.searchsorted(grid.nodes, counts), len(grid.nodes) - 1)
        return levels[:, nearest] if grid.exact else None

    return Tilt(weights, settled_at, levels_at)


def _hopeless(initial: int) -> ValueError:
    return ValueError(
        f"From size {initial} this process cannot survive, or only with a chance "
        "below 1e-300 in one step, so there is no surviving path to draw."
    )


def survival_tilt(process: Reproduction, steps: int, starts: ArrayLike) -> Tilt:
    """Exact weights for being alive after ``steps``, from one size or several."""
    sizes = np.unique(starts).astype(float)
    initial = int(sizes[0])
    if process.is_galton_watson:
        if process.mean(1) == 0:
            raise _hopeless(initial)
        return _line_tilt(line_survival(process, steps - 1))
    log_chance, operator = on_operator(
        process, np.full(len(sizes), float(steps)), sizes
    )
    if operator is None:
        return _line_tilt(np.ones(1))
    if log_chance[0] == -np.inf:
        raise _hopeless(initial)
    levels, scales = survival_levels(operator, steps)
    return _grid_tilt(operator, levels, scales, levels[max(len(levels) - 2, 0)])


def q_process_tilt(process: Reproduction, initial: int, exact_steps: int = 0) -> Tilt:
    """The Q-process, but for some last steps that are only conditioned on survival."""
    require_q_process(process)
    if process.is_galton_watson:
        if process.mean(1) == 0:
            raise _hopeless(initial)
        chances = line_survival(process, exact_steps)[:exact_steps]
        return _line_tilt(np.append(chances, 0.0))
    chain = ProcessChain(process, initial)
    operator, v = chain.operator, chain.spectrum.v
    if operator.expect(v, np.array([float(initial)]))[0] == 0:
        raise _hopeless(initial)
    levels, scales = survival_levels(operator, exact_steps + 1)
    levels, scales = levels[:exact_steps], scales[:exact_steps]
    return _grid_tilt(
        operator, np.vstack([levels, v]), np.append(scales, chain.spectrum.rho), v
    )


def mexit_tilt(process: Reproduction, steps: int, initial: int, tol: float) -> Tilt:
    """The Q-process until the last k steps, for the least k with d(k) <= tol."""
    errors = enumerate(coupling_errors(ProcessChain(process)))
    k, error = next((k, d) for k, d in errors if d <= tol or k >= steps)
    tilt = q_process_tilt(process, initial, k)
    tilt.report.update(k=k, coupling_error=error if k < steps else 0.0)
    return tilt
