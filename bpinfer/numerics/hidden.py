"""Counts as the kernel of the hidden chains takes them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from bpinfer._checks import Floats
from bpinfer._ext.hidden import HiddenChains
from bpinfer.components.counting import CountingLaw
from bpinfer.components.point import Point
from bpinfer.data.design import Drivers
from bpinfer.data.population import Population
from bpinfer.data.timeline import Times
from bpinfer.exceptions import NumericalError
from bpinfer.numerics.size_law import SizeLaw
from bpinfer.numerics.walk import random_key

_MOST_TRIES = 20


@dataclass(frozen=True, eq=False)
class Record:
    """Counts at steps from 0, over ``length`` times of which any may have none.

    It is of one population, unless it was `joined`.
    """

    length: int
    steps: Times
    counts: Floats
    efforts: Floats
    cvs: Floats  # NaN where the counting law's own applies
    drivers: Drivers
    is_exact: bool
    later_firsts: tuple[int, ...] = ()  # the times at which other populations begin

    @classmethod
    def of(cls, population: Population) -> Record:
        """The record of a population, from its first count to its last."""
        steps = population.times - population.time(0)
        counts = population.counts.astype(float)
        return cls(
            int(steps[-1]) + 1,
            steps,
            counts,
            population.efforts,
            population.cvs,
            population.drivers or Drivers.none(steps),
            population.errors is None,
        )

    @classmethod
    def joined(cls, records: list[Record]) -> Record:
        """Some populations end to end, to be summed at once."""
        if len(records) == 1:
            return records[0]
        *firsts, length = accumulate((each.length for each in records), initial=0)
        columns = (
            (each.steps + first, each.counts, each.efforts, each.cvs, *each.drivers)
            for each, first in zip(records, firsts, strict=True)
        )
        steps, counts, efforts, cvs, *tables = map(
            np.concatenate, zip(*columns, strict=True)
        )
        drivers, is_exact = Drivers(*tables), records[0].is_exact
        return cls(
            length, steps, counts, efforts, cvs, drivers, is_exact, (*firsts[1:],)
        )

    @cached_property
    def bounds(self) -> Times:
        """Each population's first time, and then the length."""
        return np.array([0, *self.later_firsts, self.length], dtype=np.int64)

    @cached_property
    def ends(self) -> Times:
        """Where each time's counts end."""
        return np.searchsorted(self.steps, np.arange(self.length), side="right")

    @property
    def is_known(self) -> bool:
        """Whether every time has an exact count, so that no size is hidden."""
        return self.is_exact and len(self.counts) == self.length

    def part(self, first: int, end: int, length: int) -> Record:
        """The counts in some positions, over ``length`` times from their first."""
        kept = slice(first, end)
        begin = int(self.steps[first]) if end else 0
        drivers = self.drivers.part(slice(begin, begin + length), kept)
        columns = (
            self.steps[kept] - begin,
            self.counts[kept],
            self.efforts[kept],
            self.cvs[kept],
        )
        return Record(length, *columns, drivers, self.is_exact)

    def shortened(self, length: int) -> Record:
        """Only the first times."""
        return self.part(0, int(self.ends[length - 1]), length)

    def start(self, is_poisson: bool) -> Record:
        """The same times, with only the counts on which the first size's law rests."""
        return self.part(0, 0 if is_poisson else int(self.ends[0]), self.length)

    def errors(self, point: Point) -> tuple[Floats, Floats]:
        """Each count's share of the true size, and its cv."""
        law, table = point.counting, self.drivers.detection
        predictor = (
            point.effects.predictor("detection", table) if table.shape[1] else 0.0
        )
        cvs = np.where(self.cvs >= 0, self.cvs, law.count_cv)
        return law.shares(self.efforts, predictor), cvs

    @cached_property
    def _has_steps(self) -> bool:
        drivers = self.drivers
        return bool(
            drivers.added.any() or any(table.shape[1] for table in drivers[1:4])
        )

    def conditions(self, point: Point) -> Floats | None:
        """What sets each step apart, or None if nothing does."""
        is_steady = not (point.immigration or self._has_steps)
        return (
            None
            if is_steady
            else point.effects.conditions(self.drivers, point.immigration)
        )


class Chain:
    """A record, with the nodes on which its hidden sizes are summed."""

    def __init__(self, record: Record, law: CountingLaw, alive: bool = False) -> None:
        self.record = record
        self.kernel = HiddenChains(
            record.bounds, record.ends, record.counts, law.code, alive
        )

    def loglike(self, point: Point, level: int | None = None) -> float:
        """log P(counts), on new nodes if a level is given, or else on the last."""
        record = self.record
        initial = -1 if record.is_exact else point.initial
        self.kernel.set(
            point.process.dynamics(),
            *record.errors(point),
            initial,
            record.conditions(point),
        )
        value = self.kernel.loglike() if level is None else self.kernel.place(level)
        return value if math.isfinite(value) else -math.inf

    def laws(self, times: range | list[int]) -> list[SizeLaw]:
        """The law of the size at some times, at the parameters last given."""
        self.kernel.smooth(1e-4)
        return [SizeLaw(*self.kernel.law(t % self.record.length)) for t in times]

    def paths(self, count: int, rng: np.random.Generator) -> Floats:
        """Joint draws of one population's sizes, with a row a time."""
        (first,) = self.laws([0])
        paths, lacking = np.empty((self.record.length, count)), np.arange(count)
        # Between nodes, a law with hard limits may leave a size with no way on.
        for _ in range(_MOST_TRIES):
            firsts = first.quantile(rng.uniform(1e-9, 1, len(lacking)))
            paths[:, lacking] = self.kernel.draw(firsts, random_key(rng))
            if not len(lacking := np.flatnonzero(np.isnan(paths[-1]))):
                return paths
        raise NumericalError("No path of the true size through the counts was found.")
