"""The transition operator that every exact calculation shares."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bpinfer._checks import Floats
from bpinfer._ext.powers import log_survival
from bpinfer._ext.rows import Rows, make_rows
from bpinfer.components.reproduction import Reproduction
from bpinfer.numerics.grid import FULL_DEPTH, Grid

_ENTRIES_AT_A_TIME = 8_000_000


class Operator:
    """One step of a process, from any sizes onto the nodes of a grid.

    Rows keep all but ``exp(-depth)`` of their mass. Mass that leaves the top of the
    grid is alive, and stays on the last node.
    """

    def __init__(
        self, process: Reproduction, grid: Grid, depth: float = FULL_DEPTH
    ) -> None:
        self.process, self.grid, self.depth = process, grid, depth
        self.dynamics = process.dynamics()
        self._square: Rows | None = None

    def rows(self, sizes: Floats) -> Rows:
        """The rows that start from some sizes, which need not be nodes."""
        nodes = self.grid.nodes
        if (rows := self.process.tabulated_rows(sizes, nodes)) is not None:
            return rows
        return make_rows(self.dynamics, sizes, nodes, self.grid.weights, self.depth)

    @property
    def square(self) -> Rows:
        """The rows that start from the nodes."""
        if self._square is None:
            self._square = self.rows(self.grid.nodes)
        return self._square

    def batches(self, sizes: Floats) -> Iterator[Floats]:
        """Split sizes so that the rows of each part take little memory."""
        length = max(_ENTRIES_AT_A_TIME // len(self.grid.nodes), 1)
        return (sizes[i : i + length] for i in range(0, len(sizes), length))

    def expect(self, values: Floats, sizes: Floats) -> Floats:
        """E[f(next size); alive] from each size, for f given at the nodes."""
        parts = [self.rows(part).expect(values) for part in self.batches(sizes)]
        return np.concatenate(parts)

    def arrivals(self, mass: Floats, counts: Floats) -> Floats:
        """The chances of some rising counts, a step after ``mass`` on the nodes."""
        nodes = self.grid.nodes
        if self.grid.exact:
            return np.interp(counts, nodes, self.square.spread(mass))
        return np.concatenate([
            make_rows(self.dynamics, nodes, part, None, self.depth).spread(mass)
            for part in self.batches(counts)
        ])  # fmt: skip

    def log_survival(self, sizes: Floats, spans: Floats) -> Floats:
        """log P(alive after ``spans[i]`` >= 1 steps from ``sizes[i]``); spans rise."""
        return log_survival(self.rows(sizes), self.square, spans)
