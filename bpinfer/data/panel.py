"""Checked counts, as the rest of the package takes them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer._messages import Message, Remedy
from bpinfer.data.design import STEP_ROLES, Design, Drivers
from bpinfer.data.population import Population
from bpinfer.data.timeline import Timeline, Times
from bpinfer.exceptions import DataError


@dataclass(frozen=True)
class Steps:
    """Every move from one count to the next, over all populations."""

    population: Times  # its position among the populations
    time: Times  # of the later count
    span: Times
    remaining: Times  # until the population's last count
    size: Floats
    count: Floats

    def __getitem__(self, chosen: Any) -> Steps:
        return Steps(*(column[chosen] for column in vars(self).values()))

    def autocorrelations(self, scores: Floats, lags: int) -> tuple[Floats, Floats]:
        """At each lag, that of the scores truly so far apart, and its variance if none.

        The variance is Ljung and Box's. With no such pair, the correlation is NaN.
        """
        centred, count = scores - scores.mean(), len(scores)
        stamps = self.population * (np.ptp(self.time) + lags + 1) + self.time
        sums, pairs = np.zeros(lags), np.zeros(lags)
        for at in range(lags):
            _, early, late = np.intersect1d(
                stamps + at + 1, stamps, return_indices=True
            )
            sums[at], pairs[at] = centred[early] @ centred[late], len(early)
        found = np.where(pairs > 0, sums / (centred @ centred or np.nan), np.nan)
        return found, pairs / (count * (count + 2))


@dataclass(frozen=True, eq=False)
class Panel:
    """The populations of a census, on one timeline."""

    populations: list[Population]
    timeline: Timeline
    several: bool  # whether they came as a table, even of one column
    notes: list[str]
    closed: bool = True  # whether an exact count of 0 is the end
    design: Design | None = None

    @property
    def nobs(self) -> int:
        """The number of transitions, counting each gap as one."""
        if not self.is_exact:
            return len(self.steps.time)
        return sum(len(each.counts) - 1 for each in self.populations)

    @property
    def all_alive(self) -> bool:
        """Whether no population is known to have died out."""
        return not any(each.extinct for each in self.populations)

    @property
    def is_exact(self) -> bool:
        """Whether the counts are the true sizes."""
        return self.populations[0].errors is None

    @property
    def is_plain(self) -> bool:
        """Whether the counts are exact, and every step from a size is alike."""
        return self.is_exact and self.closed and self.design is None

    def covariates(self, role: str) -> Floats:
        """One role's columns, over all the steps or all the counts."""
        skipped = role in STEP_ROLES
        return np.vstack(
            [
                getattr(x.drivers or Drivers.none(x.times), role)[skipped:]
                for x in self.populations
            ]
        )

    @property
    def has_se(self) -> bool:
        """Whether the counts came with standard errors."""
        errors = self.populations[0].errors
        return errors is not None and errors.cvs is not None

    @property
    def has_repeats(self) -> bool:
        """Whether any population was counted twice at one time."""
        return any((np.diff(each.times) == 0).any() for each in self.populations)

    def of(self, populations: Iterable[Population]) -> Panel:
        """Other counts, on the same timeline."""
        return replace(self, populations=list(populations), notes=[])

    def series(self, population: Population) -> pd.Series:
        """One population's counts, labelled by time."""
        index = self.timeline.labels(population.times)
        counts = population.counts
        kind = float if counts.dtype.kind == "f" and (counts % 1).any() else np.int64
        return pd.Series(counts.astype(kind), index, name=population.name)

    @property
    def name(self) -> str:
        """What to call the counts."""
        if len(self.populations) > 1:
            return f"{len(self.populations)} populations"
        name = self.populations[0].name
        return "count" if name is None else str(name)

    @property
    def sample(self) -> str:
        """The first and the last time."""
        first = min(each.time(0) for each in self.populations)
        last = max(each.time(-1) for each in self.populations)
        return f"{self.timeline.label(first)} to {self.timeline.label(last)}"

    def _joined(self, columns: Callable[[Population], tuple[Any, ...]]) -> Steps:
        parts = []
        for position, each in enumerate(self.populations):
            before, after, size, count = columns(each)
            remaining = each.time(-1) - after
            parts.append(
                (
                    np.full(len(after), position),
                    after,
                    after - before,
                    remaining,
                    size,
                    count,
                )
            )
        return Steps(*map(np.concatenate, zip(*parts, strict=True)))

    @cached_property
    def steps(self) -> Steps:
        """A move to each count after the first time, from the mean count before."""

        def columns(each: Population) -> tuple[Any, ...]:
            times, counts = each.times, each.counts.astype(float)
            if self.is_exact:
                return times[:-1], times[1:], counts[:-1], counts[1:]
            distinct, turn, means = by_time(times, counts)
            later, before = turn > 0, turn[turn > 0] - 1
            return distinct[before], times[later], means[before], counts[later]

        return self._joined(columns)

    @cached_property
    def size_steps(self) -> Steps:
        """A move to each counted time, between rough sizes that are never 0.

        Each starts from those that breed, after any additions.
        """

        def columns(each: Population) -> tuple[Any, ...]:
            times, _, sizes = by_time(each.times, each.counts / each.efforts)
            sizes = np.maximum(sizes, 0.4 / each.efforts.mean())
            added = (
                np.cumsum(each.drivers.added)[times - times[0]]
                if each.drivers
                else 0 * times
            )
            bred = np.maximum(sizes[:-1] + np.diff(added), sizes[:-1] / 4)
            return times[:-1], times[1:], bred, sizes[1:]

        return self.steps if self.is_plain else self._joined(columns)

    @property
    def starts(self) -> tuple[Floats, Floats]:
        """Each population's first count, and the steps from that to its last."""
        firsts = [each.counts[0] for each in self.populations]
        spans = [each.time(-1) - each.time(0) for each in self.populations]
        return np.array(firsts, dtype=float), np.array(spans, dtype=float)

    def index(self, steps: Steps) -> pd.Index:
        """Labels for some steps: the later time, after the population if several."""
        times = self.timeline.labels(steps.time)
        if not self.several:
            return times
        names = pd.Index([each.name for each in self.populations], tupleize_cols=False)
        return pd.MultiIndex.from_arrays(
            [names[steps.population], times], names=["population", times.name]
        )

    def place(self, population: int, time: int) -> str:
        """A time, with its population if several, for a message."""
        label = self.timeline.label(time)
        name = self.populations[population].name
        return f"{label} in {name!r}" if self.several else str(label)

    def require_alive(self, method: str) -> None:
        """Refuse a correction for survival where a population died out."""
        for position, each in enumerate(self.populations):
            if each.extinct:
                raise DataError(
                    Message(
                        "The population died out: the count at "
                        f'{self.place(position, each.time(-1))} is 0. The "{method}" '
                        "method corrects for having been alive at the last census; "
                        "use ",
                        Remedy("method", "mle"),
                        ".",
                    )
                )

    def population(self, name: Hashable) -> Population:
        """The population of this name; None stands for the only one."""
        if name is None and len(self.populations) == 1:
            return self.populations[0]
        for each in self.populations:
            if each.name == name:
                return each
        names = ", ".join(repr(each.name) for each in self.populations[:8])
        more = ", ..." if len(self.populations) > 8 else ""
        if name is None:
            raise ValueError(
                f"Several were fitted, so give population= one of {names}{more}."
            )
        raise ValueError(f"population must be one of {names}{more}, not {name!r}.")


def by_time(times: Times, values: Floats) -> tuple[Times, Times, Floats]:
    """Of rising times: the distinct ones, each value's turn, and their means."""
    is_new = np.ones(len(times), dtype=bool)
    is_new[1:] = times[1:] != times[:-1]
    turn = is_new.cumsum() - 1
    return times[is_new], turn, np.bincount(turn, values) / np.bincount(turn)


def stacked(populations: list[Population], tables: list[pd.DataFrame]) -> pd.DataFrame:
    """A table for each population, as one that is indexed by name and time."""
    # As the keys of pd.concat, a name such as (region, site) would be two levels.
    names = pd.Index([each.name for each in populations], tupleize_cols=False)
    whole = pd.concat(tables)
    owners = names.repeat([len(each) for each in tables]).rename("population")
    return whole.set_axis(pd.MultiIndex.from_arrays([owners, whole.index]))
