"""The likelihood of counts whose true sizes are hidden."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np

from bpinfer._checks import Floats
from bpinfer.components.effects import EffectsPart
from bpinfer.components.point import Point
from bpinfer.data.panel import Panel
from bpinfer.estimation.likelihood import Likelihood, Quadrature
from bpinfer.estimation.parameters import FreeParameters
from bpinfer.exceptions import NumericalError
from bpinfer.numerics.grid import Grid, cover, survival_top
from bpinfer.numerics.hidden import Chain, Record
from bpinfer.numerics.operator import Operator
from bpinfer.numerics.size_law import SizeLaw

_MOST_NODES = 1200
_MANY_EFFECTS = 5  # from this many, a score is quicker than differences
_SAME_WIDTH = 0.1  # in the log of a variance


class Sums:
    """The nodes for every population's counts, its first size and its survival.

    Given a level, a method places them anew; given None, it uses the last.
    """

    def __init__(self, records: list[Record], point: Point, conditional: bool) -> None:
        law, self.records = point.counting, records
        self.chains = [Chain(each, law, alive=conditional) for each in records]
        self.starts = [each.start(bool(point.initial)) for each in records]
        needed = conditional or not (point.initial or records[0].is_exact)
        self.firsts = [Chain(x.shortened(1), law) for x in self.starts if needed]
        self._grid: Grid | None = None
        self.survivors: list[Chain] = []

    @property
    def is_tight(self) -> bool:
        """Whether the least change in the parameters needs new nodes."""
        return any(each.kernel.is_tight for each in self.chains)

    def loglike(self, point: Point, level: int | None) -> float:
        """log P(counts), and alive at the end if that is asked."""
        # The weights of a first size, P(first counts | z) / z, need their total.
        self._log_totals = [x.loglike(point, level) for x in self.firsts]
        total = sum([x.loglike(point, level) for x in self.chains]) - sum(
            self._log_totals
        )
        return total if math.isfinite(total) else -math.inf

    def _place_survival(self, point: Point, firsts: list[SizeLaw], level: int) -> None:
        dynamics, steps = point.process.dynamics(), max(x.length for x in self.records)
        lows, highs = zip(
            *(x.range if len(x.nodes) else (1, 1) for x in firsts), strict=True
        )
        self._depth = 40 * 1.5**level
        if any(each.conditions(point) is not None for each in self.records):
            self._follow_survivors(point)
        elif top := survival_top(dynamics, min(lows), max(highs), steps - 1, level):
            try:
                most = int(_MOST_NODES * 1.5**level)
                self._grid = cover(dynamics, 1, top, level, exact_up_to=48, most=most)
            except NumericalError:  # narrow steps over a wide range
                self._follow_survivors(point)

    def _follow_survivors(self, point: Point) -> None:
        self.survivors = [Chain(x, point.counting, alive=True) for x in self.starts]

    def _on_grid(self, grid: Grid, point: Point, firsts: list[SizeLaw]) -> Floats:
        """One operator serves every step of every population."""
        sizes = np.concatenate([each.nodes for each in firsts])
        owners = np.repeat(np.arange(len(firsts)), [len(each.nodes) for each in firsts])
        spans = np.array([each.length - 1.0 for each in self.records])[owners]
        order = np.argsort(spans, kind="stable")[np.count_nonzero(spans == 0) :]
        logs, operator = (
            np.zeros(len(sizes)),
            Operator(point.process, grid, self._depth),
        )
        logs[order] = operator.log_survival(sizes[order], spans[order])
        with np.errstate(divide="ignore"):
            logs += np.log(np.concatenate([each.masses for each in firsts]))
        return np.logaddexp.reduceat(logs, np.searchsorted(owners, range(len(firsts))))

    @staticmethod
    def scores(
        chains: list[Chain],
        part: EffectsPart,
        at_zero: Collection[str],
        weights: Floats | None = None,
    ) -> Floats:
        """After a value: the weighted scores of some chains, in each coefficient."""
        total = np.zeros(len(part.names))
        for chain, weight in zip(
            chains, repeat(1.0) if weights is None else weights, strict=False
        ):
            chain.kernel.smooth(math.inf)
            for column, (role, within) in enumerate(part.within.items(), start=1):
                if (table := chain.record.drivers[column]).shape[1]:
                    kernel = chain.kernel
                    slopes = (
                        kernel.share_slopes()
                        if role == "detection"
                        else kernel.step_slopes(column)
                    )
                    centre = 0 if role in at_zero else part.means[within]
                    total[within] += weight * slopes @ (table - centre)
        return total

    def log_survival(self, point: Point, level: int | None) -> Floats:
        """After `loglike`: each population's log chance of being alive at the end."""
        firsts = [each.laws([0])[0] for each in self.firsts]
        if level is not None:
            self._place_survival(point, firsts, level)
        if self._grid:
            logs = self._on_grid(self._grid, point, firsts)
        elif self.survivors:
            logs = np.subtract(
                [x.loglike(point, level) for x in self.survivors], self._log_totals
            )
        else:
            logs = np.log1p([-each.extinct for each in firsts])
        # A chance that is too small would flatter the fit, so it must be sure.
        if not (
            np.isfinite(logs).all() and all(x.kernel.is_settled for x in self.survivors)
        ):
            raise NumericalError(
                "The chance of survival cannot be computed at these parameters."
            )
        return np.minimum(logs, 0)


@dataclass
class HiddenQuadrature(Quadrature):
    """Each population's chains, for each width of the step and of the counts met.

    From an edge, the least move widens a law many times over, and needs its own nodes.
    """

    placed: list[tuple[tuple[float, float], Sums]] = field(default_factory=list)

    last: Sums | None = None  # those of the last value

    def near(self, widths: tuple[float, float]) -> Sums | None:
        """Nodes that were placed for laws about this wide."""
        for known, sums in self.placed:
            if max(abs(known[0] - widths[0]), abs(known[1] - widths[1])) < _SAME_WIDTH:
                return sums
        return None

    @property
    def is_empty(self) -> bool:
        return not self.placed

    def describe(self) -> dict[str, Any]:
        extents = [each.kernel.extent() for each in self.placed[0][1].chains]
        most, top, exact = zip(*extents, strict=True)
        return {
            "coarsened": not all(exact),
            "states": max(most),
            "truncation": max(top),
        }


class HiddenLikelihood(Likelihood):
    """Each population is a hidden Markov chain, on nodes that follow its size."""

    def __init__(
        self, panel: Panel, conditional: bool, candidates: float = math.inf
    ) -> None:
        super().__init__(panel, conditional, candidates)
        self.records = [Record.of(each) for each in panel.populations]
        self.hides_sizes = not panel.is_exact or bool(panel.steps.span.max() > 1)
        self.precision = 2e-6 if self.hides_sizes or conditional else 0.0

    def has_score(self, free: FreeParameters) -> bool:
        return len(free.positions(free.parameters.effects)) >= _MANY_EFFECTS

    def _effect_scores(self, free: FreeParameters, point: Point, nodes: Sums) -> Floats:
        """By Fisher's identity, for every coefficient at the cost of a few values."""
        part = free.parameters.effects
        total = nodes.scores(nodes.chains, part, free.roles_at_zero)
        if self.conditional and nodes.survivors:
            logs = nodes.log_survival(point, None)
            slopes = (self.credit(logs - 1e-6) - self.credit(logs - 2e-6)) / 1e-6
            total += nodes.scores(nodes.survivors, part, free.roles_at_zero, slopes)
        else:
            slopes = np.zeros(len(nodes.firsts))
        total -= nodes.scores(nodes.firsts, part, free.roles_at_zero, 1 + slopes)
        return (total / part.deviations)[
            [name not in free.fixed for name in part.names]
        ]

    def score(
        self, free: FreeParameters, x: Floats, sums: Quadrature, steps: Floats
    ) -> Floats:
        gradient, point = np.empty(len(x)), free.point(x)
        effects = free.positions(free.parameters.effects)
        for i in (i for i in range(len(x)) if i not in effects):
            # Three points, so that the difference is of second order beside a bound.
            h = np.eye(1, len(x), i)[0] * steps[i]
            side = int(x[i] - h[i] < free.lower[i]) - int(x[i] + h[i] > free.upper[i])
            down, up = (
                self.evaluate(free.point(x + (side + k) * h), sums)[0] for k in (-1, 1)
            )
            bend = (
                side
                and up + down - 2 * self.evaluate(free.point(x + side * h), sums)[0]
            )
            gradient[i] = ((up - down) / 2 - side * bend) / h[i]
        value, sums = self.evaluate(point, sums)
        assert isinstance(sums, HiddenQuadrature)
        if value == -math.inf or sums.last is None:
            return np.full(len(x), np.nan)
        gradient[effects] = self._effect_scores(free, point, sums.last)
        return gradient

    @cached_property
    def _largest(self) -> Floats:
        return np.array([max(self.panel.size_steps.size.max(), 1.0)])

    def _widths(self, point: Point) -> tuple[float, float]:
        """The log variances of a step and of a count, where they are narrowest."""
        law, size = point.counting, self._largest
        growth, variance, _ = (
            point.process.dynamics().moments(size, strict=False)[:, 0].tolist()
        )
        counted = law.variance(size.item(), law.detection, law.count_cv)  # type: ignore[arg-type]
        return math.log(variance / (growth + 1e-300) + 1e-4), math.log(counted + 1e-4)

    def _total(self, nodes: Sums, point: Point, level: int | None, bar: float) -> float:
        total = nodes.loglike(point, level)
        if not total + self.greatest_credit > bar:
            return -math.inf
        if self.conditional:
            total += float(self.credit(nodes.log_survival(point, level)).sum())
        return total

    def evaluate(
        self,
        point: Point,
        sums: Quadrature | None = None,
        level: int = 0,
        bar: float = -math.inf,
    ) -> tuple[float, Quadrature]:
        # Nodes follow the sizes closely, so a move that may be taken gets its own.
        if not isinstance(sums, HiddenQuadrature) or bar > -math.inf:
            sums = HiddenQuadrature(level)
        known = sums.near(widths := self._widths(point))
        if known and not known.is_tight:
            sums.last = known
            return self._total(known, point, None, bar), sums
        sums.last = fresh = Sums(self.records, point, self.conditional)
        total = self._total(fresh, point, sums.level, bar)
        if not known and total > -math.inf:
            sums.placed.append((widths, fresh))
        return total, sums

    def survival(self, point: Point) -> Floats:
        nodes = Sums(self.records, point, conditional=True)
        nodes.loglike(point, 2)
        return np.exp(nodes.log_survival(point, 2))
