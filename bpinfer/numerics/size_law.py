"""The law of a size that is not known exactly."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bpinfer._checks import Floats

_CELLS_A_NODE = 12


def _cubic(x: Floats, y: Floats, at: Floats) -> Floats:
    """Through the four nearest points, and kept from ringing next to a cliff."""
    straight = np.interp(at, x, y)
    if len(x) < 4:
        return straight
    near = np.clip(np.searchsorted(x, at) - 2, 0, len(x) - 4) + np.arange(4)[:, None]
    xs, table = x[near], y[near]
    for k in range(1, 4):  # Neville's scheme
        table = ((at - xs[k:]) * table[:-1] - (at - xs[:-k]) * table[1:]) / (
            xs[:-k] - xs[k:]
        )
    return np.clip(table[0], straight - 1, straight + 1)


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
            fine = np.linspace(0, len(nodes) - 1, _CELLS_A_NODE * len(nodes))
            tops = np.exp(np.interp(fine, np.arange(len(nodes)), np.log(nodes)))
            if edges is not None:
                tops = np.append(tops, np.clip(edges, nodes[0], nodes[-1]))
            tops = np.unique(np.round(tops))
            widths = np.diff(tops, prepend=tops[0] - 1)
            middles = tops - (widths - 1) / 2
            logs = np.log(np.maximum(masses, 1e-14 * masses.max()) / self.weights)
            masses = widths * np.exp(_cubic(np.log(nodes), logs, np.log(middles)))
        masses = masses * (1 - self.extinct) / max(masses.sum(), 1e-300)
        return np.r_[0, tops], np.r_[0, middles], np.r_[self.extinct, masses]

    @cached_property
    def _cumulative(self) -> tuple[Floats, Floats, Floats]:
        tops, middles, masses = self.cells()
        return tops, 2 * (tops - middles) + 1, np.cumsum(masses)

    def quantile(self, chances: Floats) -> Floats:
        """The least sizes at or below which these shares of the law lie."""
        tops, widths, below = self._cumulative
        at = np.minimum(np.searchsorted(below, chances - 1e-12), len(tops) - 1)
        spare = (below[at] - chances) / np.maximum(
            np.diff(below, prepend=0)[at], 1e-300
        )
        return tops[at] - np.clip(np.floor(spare * widths[at]), 0, widths[at] - 1)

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
