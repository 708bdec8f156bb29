"""Paths and family trees of a process."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._ext.sampling import draw_families
from bpinfer._progress import working
from bpinfer.components.reproduction import Reproduction
from bpinfer.numerics import weights
from bpinfer.numerics.memory import require_memory
from bpinfer.numerics.splitting import split
from bpinfer.numerics.walk import Paths, overflow, random_key, walk

_DEFAULT_TOL = 1e-6


def check_options(condition: Any, method: Any, tol: Any) -> float:
    """Refuse options that do not go together, and return the tolerance."""
    _checks.choice("condition", condition, (None, "survival", "q-process"))
    _checks.choice("method", method, ("exact", "mexit", "splitting"))
    if method != "exact" and condition != "survival":
        raise ValueError(f'method="{method}" goes with condition="survival".')
    if tol is not None and method != "mexit":
        raise ValueError('tol goes with method="mexit".')
    return _DEFAULT_TOL if tol is None else _checks.real("tol", tol, above=True)


@working("Paths")
def simulate_paths(
    process: Reproduction,
    steps: int,
    initial: int,
    count: int,
    condition: str | None,
    rng: np.random.Generator,
    method: str = "exact",
    tol: float = _DEFAULT_TOL,
    threads: int = 1,
) -> tuple[Paths, dict[str, Any]]:
    """Return paths, a row each, and what there is to say about the method."""
    require_memory(8.0 * count * (steps + 1), f"{count:,} paths of {steps:,} steps")
    starts = np.full(count, initial, dtype=np.int64)
    if steps == 0:
        return starts[:, None], {}
    if method == "splitting":
        return split(process, initial, steps, count, rng, threads)
    tilt = None
    if method == "mexit":
        tilt = weights.mexit_tilt(process, steps, initial, tol)
    elif condition == "survival":
        tilt = weights.survival_tilt(process, steps, initial)
    elif condition == "q-process":
        tilt = weights.q_process_tilt(process, initial)
    paths = walk(process, starts, steps, tilt, rng, threads)
    return paths, tilt.report if tilt else {}


@working("Tree")
def simulate_tree(
    process: Reproduction, steps: int, size: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Deal each generation out among the family sizes."""
    require_memory(200.0 * steps, f"A tree of {steps:,} generations")
    key, rows = random_key(rng), []
    pmf_at = lru_cache(maxsize=4096)(process.offspring_pmf)
    for generation in range(steps):
        if size == 0:
            break
        scale = (
            rng.gamma(1 / process.env_var, process.env_var) if process.env_var else 1
        )
        families = draw_families(key, generation, size, pmf_at(size, scale))
        rows.append(families[: np.flatnonzero(families)[-1] + 1])
        size = int(rows[-1] @ np.arange(len(rows[-1]), dtype=float))
        if size > _checks.LARGEST_COUNT:
            raise overflow(generation + 1)
    width = max(map(len, rows), default=1)
    require_memory(8.0 * steps * width, "The table of families")
    table = np.zeros((steps, width), dtype=np.int64)
    for generation, families in enumerate(rows):
        table[generation, : len(families)] = families
    frame = pd.DataFrame(table, copy=False)
    return frame.rename_axis(index="generation", columns="offspring")
