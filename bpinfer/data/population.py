"""One population's counts: checked, in order, and without its gaps."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bpinfer._checks import LARGEST_COUNT, Floats
from bpinfer._messages import InPython, Message, Remedy
from bpinfer.data.design import Drivers
from bpinfer.data.timeline import Timeline, Times
from bpinfer.exceptions import DataError

_NEGATIVE = Message(
    "Correct it or, if it is a code for a gap, name it in ",
    Remedy("missing"),
    InPython(" of read_counts(), or replace it with NaN"),
    ".",
)


class CountErrors(NamedTuple):
    """What is known of each count's error."""

    efforts: Floats
    cvs: Floats | None  # from standard errors, with NaN for one that is missing

    def until(self, end: int) -> CountErrors:
        """Those of the first counts."""
        return CountErrors(
            self.efforts[:end], None if self.cvs is None else self.cvs[:end]
        )


@dataclass(frozen=True, eq=False)
class Population:
    """One population's counts, in order of time.

    ``when`` holds each count's step, or just the first if there is no gap. Exact counts
    are positive, but for a last zero if the population died out. Counts with ``errors``
    may be zero anywhere, fractional, and several to a step.
    """

    name: Hashable
    counts: NDArray[Any]
    when: Times | int
    errors: CountErrors | None = None
    drivers: Drivers | None = None

    @property
    def times(self) -> Times:
        """Each count's step."""
        if isinstance(self.when, np.ndarray):
            return self.when
        return np.arange(self.when, self.when + len(self.counts))

    @property
    def gapped_times(self) -> Times | None:
        """The steps, or None where they run on without a gap."""
        return self.when if isinstance(self.when, np.ndarray) else None

    def time(self, position: int) -> int:
        """The step of one count."""
        if isinstance(self.when, np.ndarray):
            return int(self.when[position])
        return self.when + position % len(self.counts)

    @property
    def extinct(self) -> bool:
        """Whether it is known to have died out."""
        return self.errors is None and bool(self.counts[-1] == 0)

    @property
    def efforts(self) -> Floats:
        """Each count's effort."""
        return self.errors.efforts if self.errors else np.ones(len(self.counts))

    @property
    def cvs(self) -> Floats:
        """Each count's relative standard error, or NaN."""
        cvs = self.errors.cvs if self.errors else None
        return np.full(len(self.counts), np.nan) if cvs is None else cvs

    def until(self, time: int) -> Population:
        """The counts up to a step."""
        end = int(np.searchsorted(self.times, time, side="right"))
        errors = self.errors and self.errors.until(end)
        when = self.when if self.gapped_times is None else self.times[:end]
        length = self.time(end - 1) - self.time(0) + 1
        drivers = self.drivers and self.drivers.part(slice(length), slice(end))
        return Population(self.name, self.counts[:end], when, errors, drivers)

    def observing(self, path: Times) -> Population:
        """The exact counts of another path, at the same times."""
        times = self.times
        counts = path[times - times[0]]
        end = np.count_nonzero(counts) + 1
        when = self.when if self.gapped_times is None else times[:end]
        return Population(self.name, counts[:end], when)


@dataclass
class Cleaner:
    """Turns raw columns into populations, and counts what it had to change."""

    timeline: Timeline
    zeros: str
    rounding: bool
    several: bool
    rounded: int = 0
    leading: int = 0
    inner: int = 0
    trailing: int = 0

    def placer(self, population: Population) -> Callable[[int], str]:
        """From a count's position to where it is, for a message."""

        def place(position: int) -> str:
            where = f"at {self.timeline.label(population.time(position))}"
            return f"of {population.name!r} {where}" if self.several else where

        return place

    def _in_order(self, raw: Population, whole: bool) -> tuple[Floats, Times]:
        """A column's checked values, and the rows that hold a count, by time."""
        place = self.placer(raw)
        values = self._checked(_as_floats(raw.counts, place), place, whole)
        seen = np.flatnonzero(~np.isnan(values))
        return values, seen[np.argsort(raw.times[seen], kind="stable")]

    def keeping_zeros(
        self, name: Hashable, column: Any, when: Times | int, whole: bool
    ) -> tuple[Population, Times]:
        """Check a column in which a zero is not the end; also give the rows kept."""
        raw = Population(name, column, when)
        values, seen = self._in_order(raw, whole)
        if self.zeros == "missing":
            later = np.maximum.accumulate(values[seen][::-1])[::-1]
            overlooked = (values[seen] == 0) & (later > 0)
            self.inner, seen = self.inner + int(overlooked.sum()), seen[~overlooked]
        return Population(name, values[seen], raw.times[seen]), seen

    def clean(self, name: Hashable, column: Any, when: Times | int) -> Population:
        """Check a column of exact counts. The population may be left with none."""
        raw = Population(name, column, when)
        plain = isinstance(column, np.ndarray) and column.dtype.kind in "iu"
        if plain and isinstance(when, int) and len(column) and column.min() > 0:
            # A long simulated path needs none of the passes below.
            largest = column.max()
            if largest <= LARGEST_COUNT:
                return Population(name, _compact(column, largest), when)
        (values, seen), place = self._in_order(raw, whole=True), self.placer(raw)
        seen = seen[self._living(values[seen], lambda i: place(seen[i]))]
        times, counts = raw.times[seen], values[seen]
        runs_on = len(times) and times[-1] - times[0] == len(times) - 1
        when = int(times[0]) if runs_on else times
        return Population(name, _compact(counts, counts.max(initial=0)), when)

    def _checked(
        self, values: Floats, place: Callable[[int], str], whole: bool
    ) -> Floats:
        missing = "Correct it, or use NaN for a year with no count."
        with np.errstate(invalid="ignore"):  # arithmetic leaves 97.00000000000001
            nearest = np.round(values)
            values = np.where(abs(values - nearest) <= 1e-14 * nearest, nearest, values)
        fractional = values != np.floor(values)
        fractional &= np.isfinite(values)
        faults = [
            (np.isinf(values), "infinite", missing),
            (values < 0, "negative", _NEGATIVE),
            (values > LARGEST_COUNT, "above 10^12", "Counts are of individuals."),
            (
                fractional & (whole and not self.rounding),
                "not a whole number",
                Message(
                    "If these are estimates of a number of individuals, round them "
                    "with ",
                    Remedy("rounding", True),
                    ". If they have error, keep them with ",
                    Remedy("counting", "lognormal"),
                    ". Densities and indices cannot be fitted.",
                ),
            ),
        ]
        for found, fault, remedy in faults:
            if found.any():
                at = int(found.argmax())
                raise DataError(
                    f"The count {place(at)} is {fault}: {values[at]:.15g}. " + remedy
                )
        self.rounded += int(fractional.sum()) * self.rounding
        return np.floor(values + 0.5) if self.rounding else values

    def _living(self, values: Floats, place: Callable[[int], str]) -> NDArray[np.bool_]:
        """Mark the positive counts, and the first zero after the last of them."""
        kept = values > 0
        alive = np.flatnonzero(kept)
        if not len(alive):
            self.leading += len(values)
            return kept
        returns = np.flatnonzero(np.diff(alive) > 1)
        if len(returns) and self.zeros == "extinct":
            died, back = alive[returns[0]] + 1, alive[returns[0] + 1]
            raise DataError(
                Message(
                    f"The count {place(back)} is {values[back]:.0f}, but the count "
                    f"{place(died)} was 0, and a closed population cannot return. If "
                    "it was only overlooked, ",
                    Remedy("zeros", "missing"),
                    " reads those zeros as gaps, and ",
                    Remedy("counting"),
                    " as counts with error. If it was reintroduced, give ",
                    Remedy("added"),
                    " or ",
                    Remedy("immigration", True),
                    ".",
                )
            )
        after = len(values) - 1 - alive[-1]
        self.leading += alive[0]
        self.inner += alive[-1] - alive[0] + 1 - len(alive)
        self.trailing += max(after - 1, 0)
        kept[alive[-1] : alive[-1] + 2] = True
        return kept

    def notes(self) -> list[str]:
        """What was changed or dropped, in sentences."""
        changes = [
            (self.rounded, "count", "rounded to the nearest whole number"),
            (self.leading, "zero", "dropped before the first positive count"),
            (self.inner, "zero", "read as missing, since a positive count follows"),
            (self.trailing, "zero", "dropped after extinction; the first zero counts"),
        ]
        return [
            f"{number} {noun}{' was' if number == 1 else 's were'} {change}."
            for number, noun, change in changes
            if number
        ]


def _compact(counts: NDArray[Any], largest: float) -> NDArray[np.integer]:
    """A private copy in the narrowest type, which is quick to make and to read."""
    narrowest = np.min_scalar_type(int(largest))
    return counts.astype(narrowest if narrowest.itemsize < 8 else np.int64, order="C")


def _as_floats(column: Any, place: Callable[[int], str]) -> Floats:
    if isinstance(column, np.ndarray) and column.dtype.kind in "iuf":
        return column.astype(float)
    values = np.full(len(column), np.nan)
    for position, value in enumerate(np.asarray(column).tolist()):
        if isinstance(value, Real | Decimal) and not isinstance(value, bool):
            values[position] = min(value, 1e300) if isinstance(value, int) else value
        elif value is not None and value is not pd.NA:
            raise DataError(
                f"The count {place(position)} is not a number: {value!r}. Use NaN for "
                "a year with no count; read_counts() reads text from a file."
            )
    return values
