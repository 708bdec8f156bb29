"""The sums over hidden sizes: of a panel's counts, its first sizes and its survival."""

from __future__ import annotations

import math

import numpy as np

from bpinfer._checks import Floats
from bpinfer.components.point import Point
from bpinfer.data.panel import Panel
from bpinfer.exceptions import NumericalError
from bpinfer.numerics.grid import Grid, cover, survival_top
from bpinfer.numerics.hidden import Chain, Record
from bpinfer.numerics.operator import Operator
from bpinfer.numerics.size_law import SizeLaw

_MOST_NODES = 1200


class Records:
    """What the chains of a panel run over: its counts, and its starts alone."""

    def __init__(self, panel: Panel) -> None:
        self._each = [Record.of(each) for each in panel.populations]
        self.counts = Record.joined(self._each)
        self.spans = np.diff(self.counts.bounds) - 1.0
        self._starts: dict[bool, tuple[Record, Record]] = {}

    def starts(self, is_poisson: bool) -> tuple[Record, Record]:
        """The counts behind the first sizes: at the first time alone, and at all."""
        if is_poisson not in self._starts:
            starts = [each.start(is_poisson) for each in self._each]
            firsts = [each.shortened(1) for each in starts]
            self._starts[is_poisson] = Record.joined(firsts), Record.joined(starts)
        return self._starts[is_poisson]


class Sums:
    """The nodes for the populations' counts, their first sizes and their survival.

    Given a level, a method places them anew; given None, it uses the last.
    """

    def __init__(self, records: Records, point: Point, conditional: bool) -> None:
        self.records = records
        self.counts = Chain(records.counts, point.counting, alive=conditional)
        self.firsts: Chain | None = None
        self.survivors: Chain | None = None
        self._grid: Grid | None = None
        if conditional or not (point.initial or records.counts.is_exact):
            self.firsts = Chain(records.starts(bool(point.initial))[0], point.counting)

    def loglike(self, point: Point, level: int | None) -> float:
        """log P(counts), and alive at the end if that is asked."""
        total = self.counts.loglike(point, level)
        # The weights of a first size, P(first counts | z) / z, need their total.
        total -= self.firsts.loglike(point, level) if self.firsts else 0
        return total if math.isfinite(total) else -math.inf

    def _place_survival(self, point: Point, firsts: list[SizeLaw], level: int) -> None:
        dynamics, steps = point.process.dynamics(), int(self.records.spans.max())
        lows, highs = zip(
            *(x.range if len(x.nodes) else (1, 1) for x in firsts), strict=True
        )
        self._depth = 40 * 1.5**level
        if self.records.counts.conditions(point) is not None:
            self._follow_survivors(point)
        elif top := survival_top(dynamics, min(lows), max(highs), steps, level):
            try:
                most = int(_MOST_NODES * 1.5**level)
                self._grid = cover(dynamics, 1, top, level, exact_up_to=48, most=most)
            except NumericalError:  # narrow steps over a wide range
                self._follow_survivors(point)

    def _follow_survivors(self, point: Point) -> None:
        starts = self.records.starts(bool(point.initial))[1]
        self.survivors = Chain(starts, point.counting, alive=True)

    def _on_grid(self, grid: Grid, point: Point, firsts: list[SizeLaw]) -> Floats:
        """One operator serves every step of every population."""
        sizes = np.concatenate([each.nodes for each in firsts])
        owners = np.repeat(np.arange(len(firsts)), [len(each.nodes) for each in firsts])
        spans = self.records.spans[owners]
        order = np.argsort(spans, kind="stable")[np.count_nonzero(spans == 0) :]
        logs, operator = (
            np.zeros(len(sizes)),
            Operator(point.process, grid, self._depth),
        )
        logs[order] = operator.log_survival(sizes[order], spans[order])
        with np.errstate(divide="ignore"):
            logs += np.log(np.concatenate([each.masses for each in firsts]))
        return np.logaddexp.reduceat(logs, np.searchsorted(owners, range(len(firsts))))

    def log_survival(self, point: Point, level: int | None) -> Floats:
        """After `loglike`: each population's log chance of being alive at the end."""
        assert self.firsts is not None
        firsts = self.firsts.laws(range(self.firsts.record.length))
        if level is not None:
            self._place_survival(point, firsts, level)
        if self._grid:
            logs = self._on_grid(self._grid, point, firsts)
        elif self.survivors:
            self.survivors.loglike(point, level)
            logs = self.survivors.kernel.terms() - self.firsts.kernel.terms()
        else:
            logs = np.log1p([-each.extinct for each in firsts])
        # A chance that is too small would flatter the fit, so it must be sure.
        is_sure = not self.survivors or self.survivors.kernel.is_settled
        if not (is_sure and np.isfinite(logs).all()):
            raise NumericalError(
                "The chance of survival cannot be computed at these parameters."
            )
        return np.minimum(logs, 0)
