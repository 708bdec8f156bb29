"""The law of a size that is not known exactly."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bpinfer._checks import Floats
from bpinfer._ext.cells import runs, subdivided

_CELLS_A_NODE = 12


@dataclass(frozen=True, eq=False)
class SizeLaw:
    """Masses on positive nodes, each standing for ``weights`` sizes; and at 0."""

    nodes: Floats
    weights: Floats
    masses: Floats
    extinct: float

    @classmethod
    def known(cls, size: float) -> SizeLaw:
        """A size that is certain."""
        count = int(size > 0)
        return cls(np.full(count, size), np.ones(count), np.ones(count), 1.0 - count)

    @classmethod
    def mixture(cls, shares: Sequence[float], laws: Sequence[SizeLaw]) -> SizeLaw:
        """A mixture, on the middles of all its members' cells."""
        if len(laws) == 1:
            return laws[0]
        cells = [law.cells() for law in laws]
        nodes, at = np.unique(
            np.concatenate([x[1] for x in cells]).round(), return_inverse=True
        )
        pairs = zip(shares, cells, strict=True)
        masses = np.bincount(
            at, np.concatenate([share * x[2] for share, x in pairs])
        ).astype(float)
        return cls(nodes[1:], np.ones(len(nodes) - 1), masses[1:], float(masses[0]))

    @property
    def range(self) -> tuple[float, float]:
        """The least and the greatest positive size."""
        return self.nodes[0], self.nodes[-1]

    @property
    def mean(self) -> float:
        """The mean size."""
        return float(self.masses @ self.nodes)

    def cells(self, edges: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """Narrow runs of sizes, from 0: the last of each, its middle and its mass.

        A run ends at each of ``edges``.
        """
        nodes, masses = self.nodes, np.maximum(self.masses, 0)
        tops = middles = nodes
        if (self.weights != 1).any() and masses.any():
            log_nodes = np.log(nodes)
            tops = subdivided(log_nodes, _CELLS_A_NODE)
            if edges is not None:
                tops = np.union1d(tops, np.clip(edges, nodes[0], nodes[-1]).round())
            logs = np.log(np.maximum(masses, 1e-14 * masses.max()) / self.weights)
            middles, masses = runs(log_nodes, logs, tops)
        table = np.zeros((3, len(tops) + 1))
        table[0, 1:], table[1, 1:], table[2, 0] = tops, middles, self.extinct
        table[2, 1:] = masses * ((1 - self.extinct) / max(masses.sum(), 1e-300))
        return table[0], table[1], table[2]

    @cached_property
    def _cumulative(self) -> tuple[Floats, Floats, Floats, Floats]:
        tops, middles, masses = self.cells()
        return tops, 2 * (tops - middles) + 1, masses + 1e-300, masses.cumsum()

    def quantile(self, chances: Floats) -> Floats:
        """The least sizes at or below which these shares of the law lie."""
        tops, widths, masses, below = self._cumulative
        at = np.minimum(below.searchsorted(chances - 1e-12), len(tops) - 1)
        spare = np.maximum(below[at] - chances, 0) / masses[at]
        return tops[at] - np.minimum(np.floor(spare * widths[at]), widths[at] - 1)

    def spread_over(self, count: int) -> Floats:
        """Sizes at evenly spaced quantiles, which stand in for random draws."""
        return self.quantile((np.arange(count) + 0.5) / count)

    def above(self, floor: float) -> SizeLaw:
        """This law with every size at or below ``floor`` counted as extinct."""
        if not len(self.nodes) or floor < self.nodes[0]:
            return self
        if floor >= self.nodes[-1]:
            return self.known(0)
        tops, middles, masses = self.cells(np.array([floor]))
        kept = tops > floor
        return SizeLaw(
            middles[kept], np.ones(kept.sum()), masses[kept], float(masses[~kept].sum())
        )
