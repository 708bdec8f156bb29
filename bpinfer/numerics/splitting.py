"""The paper's multilevel splitting, an approximate way to draw surviving paths."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bpinfer.components.reproduction import Reproduction
from bpinfer.exceptions import NumericalError
from bpinfer.numerics.longrun import has_q_process, long_run
from bpinfer.numerics.memory import require_memory
from bpinfer.numerics.walk import Paths, walk

_LEAST_SURVIVORS = 1000
_MOST_ROUNDS = 1000


def _stage_length(process: Reproduction, steps: int) -> int:
    """The largest s >= 1 with 2 rho^s >= 1: doubling then makes up for the deaths."""
    if not has_q_process(process):
        return steps
    if process.is_galton_watson:
        rate = 1 - process.mean(1)
    else:
        rate = long_run(process)[0].spectrum.extinction_rate
    if rate < 1e-15 or rate > 0.5:
        return steps if rate < 0.5 else 1
    return min(max(int(math.log(0.5) / math.log1p(-rate)), 1), steps)


def _run_stage(
    process: Reproduction,
    sizes: Paths,
    steps: int,
    wanted: int,
    rng: np.random.Generator,
    threads: int,
) -> tuple[Paths, Paths]:
    """Run two copies of each size until enough survive; also give their parents."""
    parents = np.tile(np.arange(len(sizes)), 2)
    pieces, sources = [], []
    for _ in range(_MOST_ROUNDS):
        copies = walk(process, sizes[parents], steps, None, rng, threads)
        pieces.append(copies[copies[:, -1] > 0, 1:])
        sources.append(parents[copies[:, -1] > 0])
        found = sum(map(len, sources))
        if found >= wanted:
            kept = rng.choice(found, wanted, replace=False)
            return np.concatenate(pieces)[kept], np.concatenate(sources)[kept]
    raise NumericalError(
        'Too few copies survive for splitting; method="exact" has no such limit.'
    )


def split(
    process: Reproduction,
    initial: int,
    steps: int,
    count: int,
    rng: np.random.Generator,
    threads: int,
) -> tuple[Paths, dict[str, Any]]:
    """Draw paths from the survivors, pooled over all runs."""
    wanted = max(count, _LEAST_SURVIVORS)
    require_memory(48.0 * wanted * steps, "Splitting")
    length = _stage_length(process, steps)
    sizes, stages = np.full(wanted, initial, dtype=np.int64), []
    for done in range(0, steps, length):
        stage = min(length, steps - done)
        pieces, parents = _run_stage(process, sizes, stage, wanted, rng, threads)
        stages.append((done + 1, pieces, parents))
        sizes = pieces[:, -1]
    paths, chosen = np.full((count, steps + 1), initial, np.int64), np.arange(count)
    for start, pieces, parents in reversed(stages):
        paths[:, start : start + pieces.shape[1]] = pieces[chosen]
        chosen = parents[chosen]
    return paths, {"stage_length": length, "ancestors": len(np.unique(chosen))}
