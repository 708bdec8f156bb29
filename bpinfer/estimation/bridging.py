"""Gaps whose two ends are so far apart that the chance of the bridge underflows.

Such a bridge keeps to a narrow corridor, far out in the tails of every step. The
corridor is found from coarse to fine, and summed in logs.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from bpinfer._checks import Floats
from bpinfer._ext.density import log_pmf_table
from bpinfer._ext.dynamics import Dynamics
from bpinfer.numerics.grid import Grid

# For each unseen generation, its sizes and their log weights.
Corridor = list[tuple[Floats, Floats]]

_FIRST_NODES = 48
_WIDEST = 300


def _log_sum(terms: Floats, axis: int) -> Floats:
    peak = np.maximum(terms.max(axis=axis, keepdims=True), -1e300)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(terms - peak).sum(axis=axis)) + peak.squeeze(axis)


def _tables(
    dynamics: Dynamics, size: float, count: float, path: Corridor
) -> list[Floats]:
    """Each step's weighted log chances. A bridge to zero may reach it early."""
    stops = [(np.array([size]), np.zeros(1)), *path, (np.array([count]), np.zeros(1))]
    if count == 0:
        stops[1:-1] = [(np.append(x, 0.0), np.append(w, 0.0)) for x, w in path]
    tables = []
    for (sizes, _), (counts, weights) in pairwise(stops):
        table = log_pmf_table(dynamics, sizes[sizes > 0], counts) + weights
        if sizes[-1] == 0:
            table = np.vstack([table, np.where(counts == 0, 0, -np.inf)])
        tables.append(table)
    return tables


def _backward(tables: list[Floats]) -> list[Floats]:
    messages = [np.zeros(1)]
    for table in reversed(tables):
        messages.append(_log_sum(table + messages[-1], axis=1))
    return messages[::-1]


def log_bridge(dynamics: Dynamics, size: float, count: float, path: Corridor) -> float:
    """log P(size -> count) through a corridor."""
    return float(_backward(_tables(dynamics, size, count, path))[0][0])


def find_corridor(
    dynamics: Dynamics, grid: Grid, size: float, count: float, span: int
) -> Corridor:
    """The nodes of a grid that carry a bridge of ``span`` steps."""
    total = len(grid.nodes)
    stride = 1 << max((total // _FIRST_NODES).bit_length() - 1, 0)
    chosen = [np.arange(0, total, stride)] * (span - 1)
    while True:
        path = [(grid.nodes[at], np.log(grid.weights[at])) for at in chosen]
        if stride == 1:
            return path
        tables = _tables(dynamics, size, count, path)
        # A coarse grid misses the best path by up to half a stride at every step.
        slack = 35 + stride**2 * span / 4
        stride //= 2
        forward = np.zeros(1)
        for t, behind in enumerate(_backward(tables)[1:-1]):
            forward = _log_sum(forward[:, None] + tables[t], axis=0)
            share = (forward + behind)[: len(chosen[t])]
            best = np.argsort(-share)[:_WIDEST]
            kept = chosen[t][best[share[best] >= share.max() - slack]]
            around = kept[:, None] + stride * np.arange(-2, 3)
            chosen[t] = np.unique(np.clip(around, 0, total - 1))
