"""The likelihood of a census, plain or conditional on survival."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from bpinfer._checks import Floats
from bpinfer._ext.density import sum_log_pmf
from bpinfer._ext.dynamics import Dynamics
from bpinfer._ext.powers import bridge
from bpinfer.data.census import Census
from bpinfer.exceptions import DataError, NumericalError
from bpinfer.models.bridging import Corridor, find_corridor, log_bridge
from bpinfer.process.grid import LEVELS, Grid, cover, span, survival_top
from bpinfer.process.laws import OffspringLaw
from bpinfer.process.operator import Operator

_LONGEST_GAP = 2000
_EXACT_UP_TO = 48
_MOST_NODES, _MOST_SCOUTED, _MOST_IN_CORRIDORS = 3000, 500, 4_000_000
# Below this, a bridge may lean on what the shared operator's rows leave out.
_FAINT = 1e-9
# The most that a search expects conditioning to add to the log-likelihood of a step.
_LUCKIEST_STEP = 25.0


@dataclass
class Plan:
    """The sizes over which a likelihood sums, fixed while differences are taken."""

    level: int
    grid: Grid | None = None
    survival_in_doubt: bool = False
    corridors: dict[int, Corridor] = field(default_factory=dict)

    def describe(self) -> dict[str, Any]:
        """What `mle_retvals` says about the state space."""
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


class Likelihood:
    """A census reduced to what its likelihood needs."""

    def __init__(self, census: Census) -> None:
        steps = census._steps
        single = steps.span == 1
        self.census = census
        self.pairs = _distinct(steps.size[single], steps.count[single])
        self.gaps = steps[~single]
        self.starts = _distinct(*census._starts[::-1])
        self._greatest_credit = _LUCKIEST_STEP * float(steps.span.sum())
        self.longest_gap = int(steps.span.max())
        if self.longest_gap > _LONGEST_GAP:
            at = steps.span.argmax()
            raise DataError(
                f"The count at {census._place(steps.population[at], steps.time[at])} "
                f"follows a gap of {self.longest_gap:,} steps, and at most "
                f"{_LONGEST_GAP:,} can be bridged. Check the label, or give the "
                "length of a step with Census(counts, step=...)."
            )

    def _gap_range(
        self, dynamics: Dynamics, chosen: Any, level: int
    ) -> tuple[float, float]:
        """The sizes that some of the gaps can pass through."""
        gaps = self.gaps
        sizes, counts = gaps.size[chosen], gaps.count[chosen]
        steps = int(gaps.span[chosen].max()) - 1
        low, high = span(dynamics, sizes.min(), sizes.max(), steps, level)
        return max(min(low, counts.min()), 1), max(high, counts.max())

    def _plan(self, dynamics: Dynamics, conditional: bool, level: int) -> Plan:
        most = _MOST_NODES << level if level >= 0 else _MOST_SCOUTED
        grid = partial(
            cover, dynamics, level=level, exact_up_to=_EXACT_UP_TO, most=most
        )
        top = None
        if conditional:
            spans, firsts, _ = self.starts
            top = survival_top(
                dynamics, min(firsts), max(firsts), int(spans[-1]), level
            )
        plan = Plan(level, survival_in_doubt=top is not None)
        if self.longest_gap > 1:
            low, high = self._gap_range(dynamics, slice(None), level)
            try:
                plan.grid = grid(1, max(high, top)) if top else grid(low, high)
                return plan
            except NumericalError:
                if level < 0:
                    raise
            # Fast, steady growth spreads the gaps over too many sizes to share a grid.
            self._find_corridors(dynamics, plan, range(len(self.gaps.span)))
        plan.grid = grid(1, top) if top else None
        return plan

    def _find_corridors(self, dynamics: Dynamics, plan: Plan, chosen: Any) -> None:
        gaps = self.gaps
        for i in map(int, chosen):
            low, high = self._gap_range(dynamics, [i], plan.level)
            # A bridge may overshoot its ends, or dip to a size that booms.
            low, high = (1, 3 * high) if high < 1e8 else (low, high)
            grid = cover(
                dynamics,
                low,
                high,
                plan.level + 1,
                exact_up_to=_EXACT_UP_TO,
                most=_MOST_IN_CORRIDORS,
            )
            ends = gaps.size[i], gaps.count[i], gaps.span[i]
            plan.corridors[i] = find_corridor(dynamics, grid, *ends)

    def _bridges(self, operator: Operator, plan: Plan, bar: float | None) -> float:
        """The gaps that the shared grid can bridge.

        With a bar the plan is new, and the other gaps are given their corridors.
        """
        gaps, dynamics, grid = self.gaps, operator.dynamics, operator.grid
        square = operator.square if self.longest_gap > 2 else None
        starts = operator.rows(gaps.size)
        chances, alive = bridge(
            dynamics, starts, square, grid.nodes, gaps.span, gaps.count
        )
        if bar is not None:
            widths = np.interp(gaps.count, grid.nodes, grid.weights)
            trusted = np.maximum(_FAINT * alive / widths, 1e-280)
            if len(faint := np.flatnonzero(chances < trusted)):
                if np.log(np.maximum(chances, trusted)).sum() < bar:
                    return -math.inf
                self._find_corridors(dynamics, plan, faint)
        chances[list(plan.corridors)] = 1
        return float(np.log(chances).sum()) if chances.all() else -math.inf

    def evaluate(
        self,
        law: OffspringLaw,
        dynamics: Dynamics,
        conditional: bool,
        plan: Plan | None = None,
        level: int = 0,
        bar: float = -math.inf,
    ) -> tuple[float, Plan]:
        """The log-likelihood, and the plan it used: a fresh one unless given.

        A value that is sure to be below ``bar`` may be given as -inf.
        """
        total = sum_log_pmf(dynamics, *self.pairs)
        if not total + conditional * self._greatest_credit > bar:
            return -math.inf, plan or Plan(level)
        fresh = plan is None
        plan = plan or self._plan(dynamics, conditional, level)
        if plan.grid is not None:
            operator = Operator(law, dynamics, plan.grid, depth=40 * 1.5**plan.level)
            if plan.survival_in_doubt:
                spans, firsts, repeats = self.starts
                total -= float(repeats.dot(operator.log_survival(firsts, spans)))
            if len(plan.corridors) < len(self.gaps.span) and math.isfinite(total):
                total += self._bridges(operator, plan, bar - total if fresh else None)
        for i, path in plan.corridors.items():
            total += log_bridge(dynamics, self.gaps.size[i], self.gaps.count[i], path)
        return (total if math.isfinite(total) else -math.inf), plan

    def checked(
        self,
        law: OffspringLaw,
        dynamics: Dynamics,
        conditional: bool,
        tolerance: float,
        coarse: tuple[float, Plan],
    ) -> tuple[float, Plan, float]:
        """Refine until the value settles; also return its last change, NaN if none."""
        value, plan = coarse
        change = math.nan
        for level in range(max(plan.level, 0) + 1, LEVELS + 1):
            try:
                finer, finer_plan = self.evaluate(
                    law, dynamics, conditional, None, level
                )
            except (NumericalError, MemoryError):
                break
            change = 0.0 if finer == value else abs(finer - value)
            value, plan = finer, finer_plan
            if change <= tolerance:
                break
        return value, plan, change
