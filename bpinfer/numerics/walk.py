"""Running the path kernel: its tables, its threads and its errors."""

from __future__ import annotations

import math
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bpinfer._checks import LARGEST_COUNT, Floats
from bpinfer._ext.alias import AliasTables
from bpinfer._ext.paths import BLOCK, Stuck, TooLarge, Walker
from bpinfer._ext.spacing import reach
from bpinfer.components.reproduction import Reproduction
from bpinfer.exceptions import NumericalError
from bpinfer.numerics.grid import FULL_DEPTH, lattice
from bpinfer.numerics.operator import Operator
from bpinfer.numerics.weights import Tilt

Paths = NDArray[np.int64]

# Larger tables miss the cache as often as a direct draw costs.
_MOST_CELLS = 1 << 21
_PLAIN_DEPTH = 45.0
_SHARES = 4  # for each thread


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


def _keep_chances(tilt: Tilt, counts: Floats, settled: Floats) -> Floats | None:
    """Each earlier level's weights over the settled ones, scaled to peak at 1."""
    if tilt.weights.settled * len(counts) > _MOST_CELLS or not settled.min() > 1e-280:
        return None
    if (levels := tilt.levels_at(counts)) is None:
        return None
    ratios = levels / settled
    return np.ascontiguousarray(ratios / ratios.max(axis=1, keepdims=True))


def _tables(
    process: Reproduction, starts: Paths, steps: int, tilt: Tilt | None
) -> tuple[AliasTables | None, Floats | None]:
    """Alias tables for the sizes that paths keep to, where the work repays them."""
    draws = len(starts) * steps
    if draws < 20_000:
        return None, None
    dynamics = process.dynamics()
    low, high, _ = reach(
        dynamics, max(starts.min(), 1), max(starts.max(), 1), min(steps, 200), 5
    )
    bottom, top, _ = reach(dynamics, low, high, 1, 13)
    low, high = math.floor(low), math.ceil(high)
    cells = (high - low + 1) * (top - bottom) / dynamics.stride
    if max(cells, top) > min(draws, _MOST_CELLS):
        return None, None
    grid = lattice(1, top, dynamics.stride)
    # A tilt can move a row's mass into what was its far tail.
    operator = Operator(process, grid, FULL_DEPTH if tilt else _PLAIN_DEPTH)
    try:
        rows = operator.rows(np.arange(low, high + 1.0))
    except ValueError:
        return None, None  # the paths may never meet the size at which the law fails
    if tilt is None:
        return AliasTables(rows, low, int(dynamics.stride), None), None
    settled = tilt.settled_at(grid.nodes)
    if not rows.expect(settled).min() > 1e-280:
        return None, None
    keep = _keep_chances(tilt, grid.nodes, settled)
    return AliasTables(rows, low, int(dynamics.stride), settled), keep


def _run_in_threads(
    walkers: list[Walker], starts: Paths, paths: Paths, stop: NDArray[np.uint8]
) -> None:
    blocks = -(-len(paths) // BLOCK)
    if len(walkers) == 1:
        walkers[0].fill(starts, paths, 0, blocks)
        return
    # Each thread takes the next share as it comes free, in case one runs slower.
    edges = np.linspace(0, blocks, _SHARES * len(walkers) + 1).astype(int).tolist()
    shares = iter(list(pairwise(edges)))

    def work(walker: Walker) -> None:
        for share in shares:
            walker.fill(starts, paths, *share)

    with ThreadPoolExecutor(len(walkers)) as pool:
        try:
            jobs = {pool.submit(work, walker) for walker in walkers}
            while jobs:  # a wait with no end can miss Ctrl-C
                done, jobs = wait(jobs, 0.1, FIRST_EXCEPTION)
                for job in done:
                    job.result()
        finally:
            stop[0] = 1


def walk(
    process: Reproduction,
    starts: Paths,
    steps: int,
    tilt: Tilt | None,
    rng: np.random.Generator,
    threads: int = 1,
) -> Paths:
    """Paths from some sizes, a row each."""
    paths = np.empty((len(starts), steps + 1), dtype=np.int64)
    shared = tilt.weights if tilt else None, *_tables(process, starts, steps, tilt)
    key, stop = random_key(rng), np.zeros(1, dtype=np.uint8)
    walkers = [
        Walker(process.dynamics(), *shared, key, stop, LARGEST_COUNT)
        for _ in range(min(threads, -(-len(starts) // BLOCK)))
    ]
    try:
        _run_in_threads(walkers, starts, paths, stop)
    except TooLarge as error:
        raise overflow(error.args[0]) from None
    except Stuck as error:
        raise NumericalError(
            f"No surviving step could be drawn from size {error.args[0]}."
        ) from None
    return paths
