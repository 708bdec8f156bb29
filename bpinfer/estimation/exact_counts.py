"""The likelihood of exact counts, plain or conditional on survival."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from bpinfer._checks import Floats
from bpinfer._ext.density import sum_log_pmf
from bpinfer._ext.dynamics import Dynamics
from bpinfer._ext.powers import bridge
from bpinfer.components.point import Point
from bpinfer.data.panel import Panel
from bpinfer.estimation.bridging import Corridor, find_corridor, log_bridge
from bpinfer.estimation.likelihood import Likelihood, Quadrature
from bpinfer.exceptions import NumericalError
from bpinfer.numerics.grid import Grid, cover, span, survival_top
from bpinfer.numerics.operator import Operator

_EXACT_UP_TO = 48
_MOST_NODES, _MOST_WHEN_COARSE, _MOST_IN_CORRIDORS = 3000, 500, 4_000_000
# Below this, a bridge may lean on what the shared operator's rows leave out.
_FAINT = 1e-9


@dataclass
class ExactQuadrature(Quadrature):
    """One grid for the gaps and for survival, and corridors for unlikely gaps."""

    grid: Grid | None = None
    survival_in_doubt: bool = False
    corridors: dict[int, Corridor] = field(default_factory=dict)

    @property
    def is_empty(self) -> bool:
        return self.grid is None and not self.corridors

    def describe(self) -> dict[str, Any]:
        graded = any(w.any() for path in self.corridors.values() for _, w in path)
        return {
            "coarsened": graded or (self.grid is not None and not self.grid.exact),
            "states": len(self.grid.nodes) if self.grid else 0,
            "truncation": float(self.grid.nodes[-1]) if self.grid else None,
        }


def _distinct(first: Floats, second: Floats) -> tuple[Floats, Floats, Floats]:
    """The distinct pairs, in order, and how often each occurs."""
    pairs, repeats = np.unique(first + 1j * second, return_counts=True)
    return pairs.real.copy(), pairs.imag.copy(), repeats.astype(float)


class ExactLikelihood(Likelihood):
    """A census reduced to what its likelihood needs."""

    def __init__(
        self, panel: Panel, conditional: bool, candidates: float = math.inf
    ) -> None:
        super().__init__(panel, conditional, candidates)
        steps = panel.steps
        single = steps.span == 1
        self.pairs = _distinct(steps.size[single], steps.count[single])
        self.gaps = steps[~single]
        self.longest_gap = int(steps.span.max())
        self.hides_sizes = self.longest_gap > 1

    @cached_property
    def starts(self) -> tuple[Floats, Floats, Floats]:
        """The distinct spans and first counts, and how often each pair occurs."""
        return _distinct(*self.panel.starts[::-1])

    def _gap_range(
        self, dynamics: Dynamics, chosen: Any, level: int
    ) -> tuple[float, float]:
        """The sizes that some of the gaps can pass through."""
        gaps = self.gaps
        sizes, counts = gaps.size[chosen], gaps.count[chosen]
        steps = int(gaps.span[chosen].max()) - 1
        low, high = span(dynamics, sizes.min(), sizes.max(), steps, level)
        return max(min(low, counts.min()), 1), max(high, counts.max())

    def _quadrature(self, dynamics: Dynamics, level: int) -> ExactQuadrature:
        most = _MOST_NODES << level if level >= 0 else _MOST_WHEN_COARSE
        grid = partial(
            cover, dynamics, level=level, exact_up_to=_EXACT_UP_TO, most=most
        )
        top = None
        if self.conditional:
            spans, firsts, _ = self.starts
            top = survival_top(
                dynamics, min(firsts), max(firsts), int(spans[-1]), level
            )
        sums = ExactQuadrature(level, survival_in_doubt=top is not None)
        if self.longest_gap > 1:
            low, high = self._gap_range(dynamics, slice(None), level)
            try:
                sums.grid = grid(1, max(high, top)) if top else grid(low, high)
                return sums
            except NumericalError:
                if level < 0:
                    raise
            # Fast, steady growth spreads the gaps over too many sizes to share a grid.
            self._find_corridors(dynamics, sums, range(len(self.gaps.span)))
        sums.grid = grid(1, top) if top else None
        return sums

    def _find_corridors(
        self, dynamics: Dynamics, sums: ExactQuadrature, chosen: Any
    ) -> None:
        gaps = self.gaps
        for i in map(int, chosen):
            low, high = self._gap_range(dynamics, [i], sums.level)
            # A bridge may overshoot its ends, or dip to a size that booms.
            low, high = (1, 3 * high) if high < 1e8 else (low, high)
            grid = cover(
                dynamics,
                low,
                high,
                sums.level + 1,
                exact_up_to=_EXACT_UP_TO,
                most=_MOST_IN_CORRIDORS,
            )
            ends = gaps.size[i], gaps.count[i], gaps.span[i]
            sums.corridors[i] = find_corridor(dynamics, grid, *ends)

    def _bridges(
        self, operator: Operator, sums: ExactQuadrature, bar: float | None
    ) -> float:
        """The gaps that the shared grid can bridge.

        With a bar the quadrature is new, and the other gaps are given their corridors.
        """
        gaps, dynamics, grid = self.gaps, operator.dynamics, operator.grid
        square = operator.square if self.longest_gap > 2 else None
        starts = operator.rows(gaps.size)
        chances, alive = bridge(
            dynamics, starts, square, grid.nodes, gaps.span, gaps.count, operator.depth
        )
        if bar is not None:
            widths = np.interp(gaps.count, grid.nodes, grid.weights)
            trusted = np.maximum(_FAINT * alive / widths, 1e-280)
            if len(faint := np.flatnonzero(chances < trusted)):
                if np.log(np.maximum(chances, trusted)).sum() < bar:
                    return -math.inf
                self._find_corridors(dynamics, sums, faint)
        bridged = [x for i, x in enumerate(chances.tolist()) if i not in sums.corridors]
        return sum(map(math.log, bridged)) if all(bridged) else -math.inf

    def evaluate(
        self,
        point: Point,
        sums: Quadrature | None = None,
        level: int = 0,
        bar: float = -math.inf,
    ) -> tuple[float, Quadrature]:
        process = point.process
        dynamics = process.dynamics()
        total = sum_log_pmf(dynamics, *self.pairs)
        if not total + self.greatest_credit > bar:
            return -math.inf, sums or ExactQuadrature(level)
        fresh = sums is None
        sums = sums or self._quadrature(dynamics, level)
        assert isinstance(sums, ExactQuadrature)
        if sums.grid is not None:
            operator = Operator(process, sums.grid, depth=40 * 1.5**sums.level)
            if sums.survival_in_doubt:
                spans, firsts, repeats = self.starts
                total += float(
                    repeats.dot(self.credit(operator.log_survival(firsts, spans)))
                )
            if len(sums.corridors) < len(self.gaps.span) and math.isfinite(total):
                total += self._bridges(operator, sums, bar - total if fresh else None)
        for i, path in sums.corridors.items():
            total += log_bridge(dynamics, self.gaps.size[i], self.gaps.count[i], path)
        return (total if math.isfinite(total) else -math.inf), sums
