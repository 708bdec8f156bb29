"""The likelihood of counts whose true sizes are hidden."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bpinfer._checks import Floats
from bpinfer.components.point import Point
from bpinfer.data.panel import Panel
from bpinfer.estimation.hidden_sums import Records, Sums
from bpinfer.estimation.likelihood import Likelihood, Quadrature
from bpinfer.estimation.parameters import FreeParameters
from bpinfer.numerics.hidden import Chain

_MANY_EFFECTS = 5  # from this many, a score is quicker than differences
_SAME_WIDTH = 0.1  # in the log of a variance


def _scores(chain: Chain, free: FreeParameters, weights: Floats | float) -> Floats:
    """After a value: the score of each coefficient, with a weight a population."""
    part, record, kernel = free.parameters.effects, chain.record, chain.kernel
    total, lengths = np.zeros(len(part.names)), np.diff(record.bounds)
    by_time = np.repeat(np.broadcast_to(weights, lengths.shape), lengths)
    kernel.smooth(math.inf)
    for column, (role, within) in enumerate(part.within.items(), start=1):
        if (table := record.drivers[column]).shape[1]:
            slopes = (
                kernel.share_slopes() * by_time[record.steps]
                if role == "detection"
                else kernel.step_slopes(column) * by_time
            )
            centre = 0 if role in free.roles_at_zero else part.means[within]
            total[within] = slopes @ (table - centre)
    return total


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
        most, top, exact = self.placed[0][1].counts.kernel.extent()
        return {"coarsened": not exact, "states": most, "truncation": top}


class HiddenLikelihood(Likelihood):
    """Each population is a hidden Markov chain, on nodes that follow its size."""

    def __init__(
        self, panel: Panel, conditional: bool, candidates: float = math.inf
    ) -> None:
        super().__init__(panel, conditional, candidates)
        self.records = Records(panel)
        self.hides_sizes = not panel.is_exact or bool(panel.steps.span.max() > 1)
        self.precision = 2e-6 if self.hides_sizes or conditional else 0.0

    def has_score(self, free: FreeParameters) -> bool:
        return len(free.positions(free.parameters.effects)) >= _MANY_EFFECTS

    def _effect_scores(self, free: FreeParameters, point: Point, nodes: Sums) -> Floats:
        """By Fisher's identity, for every coefficient at the cost of a few values."""
        part = free.parameters.effects
        total, slopes = _scores(nodes.counts, free, 1.0), np.zeros(1)
        if self.conditional and nodes.survivors:
            logs = nodes.log_survival(point, None)
            slopes = (self.credit(logs - 1e-6) - self.credit(logs - 2e-6)) / 1e-6
            total += _scores(nodes.survivors, free, slopes)
        if nodes.firsts:
            total -= _scores(nodes.firsts, free, 1 + slopes)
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
        if known and not known.counts.kernel.is_tight:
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
