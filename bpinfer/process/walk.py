"""Running the path kernel: its tables, its threads and its errors."""

from __future__ import annotations

import math
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bpinfer._checks import LARGEST_COUNT
from bpinfer._ext.alias import AliasTables
from bpinfer._ext.paths import BLOCK, Stuck, TooLarge, Walker
from bpinfer._ext.spacing import reach
from bpinfer.exceptions import NumericalError
from bpinfer.process.grid import FULL_DEPTH, lattice
from bpinfer.process.weights import Tilt

if TYPE_CHECKING:
    from bpinfer.process.process import Process

Paths = NDArray[np.int64]

# Larger tables miss the cache as often as a direct draw costs.
_MOST_CELLS = 1 << 21
_PLAIN_DEPTH = 45.0


class PopulationOverflow(OverflowError, ValueError):
    """A simulated path passed the largest count."""


def overflow(generation: int) -> PopulationOverflow:
    """The error for a path that has grown too large."""
    return PopulationOverflow(
        f"A path passed 10^12 individuals at generation {generation}. Simulate fewer "
        "generations, or give the process a carrying capacity."
    )


def random_key(rng: np.random.Generator) -> NDArray[np.uint64]:
    """The two words from which a kernel derives all its streams."""
    return rng.integers(2**64, size=2, dtype=np.uint64)


def _tables(
    process: Process, paths: Paths, draws: int, tilt: Tilt | None
) -> AliasTables | None:
    """Alias tables for the sizes that paths keep to, where ``draws`` repay them."""
    if draws < 20_000:
        return None
    dynamics, first = process._dynamics(), paths[:, 0]
    steps = min(paths.shape[1], 200)
    low, high, _ = reach(dynamics, max(first.min(), 1), first.max(), steps, 5)
    bottom, top, _ = reach(dynamics, low, high, 1, 13)
    low, high = math.floor(low), math.ceil(high)
    cells = (high - low + 1) * (top - bottom) / dynamics.stride
    if max(cells, top) > min(draws, _MOST_CELLS):
        return None
    grid = lattice(1, top, dynamics.stride)
    # A tilt can move a row's mass into what was its far tail.
    operator = process._operator(grid, FULL_DEPTH if tilt else _PLAIN_DEPTH)
    try:
        rows = operator.rows(np.arange(low, high + 1.0))
    except ValueError:
        return None  # the paths may never meet the size at which the law fails
    weights = tilt.settled_at(grid.nodes) if tilt else None
    if weights is not None and not rows.expect(weights).min() > 1e-280:
        return None
    return AliasTables(rows, low, int(dynamics.stride), weights)


def _run_in_threads(
    walkers: list[Walker], paths: Paths, stop: NDArray[np.uint8]
) -> None:
    edges = np.linspace(0, -(-len(paths) // BLOCK), len(walkers) + 1).astype(int)
    if len(walkers) == 1:
        walkers[0].fill(paths, *edges)
        return
    with ThreadPoolExecutor(len(walkers)) as pool:
        try:
            jobs = [
                pool.submit(walker.fill, paths, *blocks)
                for walker, blocks in zip(walkers, pairwise(edges), strict=True)
            ]
            for job in wait(jobs, return_when=FIRST_EXCEPTION).done:
                job.result()
        finally:
            stop[0] = 1


def walk(
    process: Process,
    paths: Paths,
    tilt: Tilt | None,
    rng: np.random.Generator,
    threads: int,
) -> None:
    """Continue paths, a row each, from their first column."""
    count, steps = len(paths), paths.shape[1] - 1
    unsettled = min(tilt.weights.settled, steps) if tilt else steps
    plain = _tables(process, paths, count * unsettled, None)
    tilted = _tables(process, paths, count * (steps - unsettled), tilt)
    weights = tilt.weights if tilt else None
    key, stop = random_key(rng), np.zeros(1, dtype=np.uint8)
    walkers = [
        Walker(process._dynamics(), weights, plain, tilted, key, stop, LARGEST_COUNT)
        for _ in range(min(threads, -(-count // BLOCK)))
    ]
    try:
        _run_in_threads(walkers, paths, stop)
    except TooLarge as error:
        raise overflow(error.args[0]) from None
    except Stuck as error:
        raise NumericalError(
            f"No surviving step could be drawn from size {error.args[0]}."
        ) from None
