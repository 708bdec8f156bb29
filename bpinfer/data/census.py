"""The one checked form of counts that every model takes."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer.data.population import Cleaner, Population
from bpinfer.data.suspects import warn_of_gap_codes, warn_of_long_gaps
from bpinfer.data.tables import as_pandas, check_columns
from bpinfer.data.timeline import Timeline, Times, read_index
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


def _values(column: pd.Series) -> Any:
    plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf"
    return column.to_numpy() if plain else column.to_numpy(dtype=object)


class Census:
    """Counts of one or several closed populations, checked and put in order.

    Parameters
    ----------
    counts : Series, list, array or DataFrame
        One population, or a column for each of several that share parameters. With
        an integer index, one step is one generation. With periods or regular dates
        it is one period, and one date in each calendar year is annual. NaN and a
        label left out are both gaps.
    zeros : {"extinct", "missing"}
        What a zero means when a positive count follows it: an error, or a gap.
    rounding : bool, default False
        Round fractional counts, halves upwards, in place of refusing them.
    step : str or int, optional
        The length of a step: a pandas period such as "M" or "Y-JUN" for dates, or
        a number of index units.

    Attributes
    ----------
    notes : list of str
        What was dropped or changed.

    Raises
    ------
    DataError
        With the place, the value and the remedy.

    Examples
    --------
    >>> import bpinfer as bp
    >>> census = bp.Census([0, 4, None, 3, 0, 0])
    >>> census.nobs, census.counts.to_dict()
    (2, {1: 4, 3: 3, 4: 0})
    """

    notes: list[str]
    _populations: list[Population]
    _timeline: Timeline
    _several: bool

    def __init__(
        self,
        counts: Any,
        zeros: str = "extinct",
        rounding: bool = False,
        *,
        step: str | int | None = None,
    ) -> None:
        _checks.choice("zeros", zeros, ("extinct", "missing"))
        if isinstance(counts, Census):
            vars(self).update(vars(counts))
            return
        table = as_pandas(counts)
        if table.empty:
            raise DataError("There are no counts. At least two are needed.")
        self._several = isinstance(table, pd.DataFrame)
        if self._several:
            check_columns(table)
        self._timeline, when = read_index(table.index, step)
        cleaner = Cleaner(self._timeline, zeros, rounding, self._several)
        columns = table.items() if self._several else [(table.name, table)]
        cleaned = [cleaner.clean(name, _values(each), when) for name, each in columns]
        self._populations = [each for each in cleaned if len(each.counts) > 1]
        self.notes = cleaner.notes()
        self._account_for_short(cleaned)
        warn_of_gap_codes(table)
        gapped = ((x.name if self._several else None, x.gapped_times) for x in cleaned)
        warn_of_long_gaps(self._timeline, gapped)

    def _account_for_short(self, cleaned: list[Population]) -> None:
        short = [each for each in cleaned if len(each.counts) < 2]
        if not self._populations:
            found = "Every count is zero or missing"
            for each in short:
                if len(each.counts):
                    at = self._timeline.label(each.time(0))
                    found = f"No count follows the {each.counts[0]} at {at}"
            raise DataError(
                f"{found}, so there is no transition to fit. A positive count and a "
                "later count are needed."
            )
        if short:
            names = ", ".join(repr(each.name) for each in short[:5])
            self.notes.append(
                f"Left out for having no transition: {names}"
                + (f" and {len(short) - 5} more." if len(short) > 5 else ".")
            )

    @classmethod
    def _assemble(
        cls,
        populations: list[Population],
        timeline: Timeline,
        several: bool,
        notes: list[str],
    ) -> Census:
        census = cls.__new__(cls)
        census._populations, census._timeline = populations, timeline
        census._several, census.notes = several, notes
        return census

    def _observing(self, paths: Sequence[Times]) -> Census:
        """This census as it would have seen other paths, one for each population."""
        populations = []
        for each, path in zip(self._populations, paths, strict=True):
            times = each.times
            counts = path[times - times[0]]
            end = np.count_nonzero(counts) + 1
            when = each.when if each.gapped_times is None else times[:end]
            populations.append(Population(each.name, counts[:end], when))
        return self._assemble(populations, self._timeline, self._several, [])

    def __repr__(self) -> str:
        count = len(self._populations)
        plural = "" if count == 1 else "s"
        return f"<Census: {count} population{plural}, {self._sample}, nobs={self.nobs}>"

    @property
    def nobs(self) -> int:
        """The number of transitions, counting each gap as one."""
        return sum(len(each.counts) - 1 for each in self._populations)

    @property
    def counts(self) -> pd.Series | pd.DataFrame:
        """The counts that are used, in order and without the gaps."""
        columns = [self._series(each) for each in self._populations]
        return pd.concat(columns, axis=1, sort=True) if self._several else columns[0]

    def _series(self, population: Population) -> pd.Series:
        index = self._timeline.labels(population.times)
        return pd.Series(
            population.counts.astype(np.int64), index, name=population.name
        )

    @property
    def _name(self) -> str:
        if len(self._populations) > 1:
            return f"{len(self._populations)} populations"
        name = self._populations[0].name
        return "count" if name is None else str(name)

    @property
    def _sample(self) -> str:
        first = min(each.time(0) for each in self._populations)
        last = max(each.time(-1) for each in self._populations)
        return f"{self._timeline.label(first)} to {self._timeline.label(last)}"

    @cached_property
    def _steps(self) -> Steps:
        parts = []
        for position, each in enumerate(self._populations):
            times, counts = each.times, each.counts.astype(float)
            parts.append((
                np.full(len(times) - 1, position),
                times[1:],
                times[1:] - times[:-1],
                times[-1] - times[1:],
                counts[:-1],
                counts[1:],
            ))  # fmt: skip
        return Steps(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def _starts(self) -> tuple[Floats, Floats]:
        """Each population's first count, and the steps from that to its last."""
        firsts = [each.counts[0] for each in self._populations]
        spans = [each.time(-1) - each.time(0) for each in self._populations]
        return np.array(firsts, dtype=float), np.array(spans, dtype=float)

    def _index(self, steps: Steps) -> pd.Index:
        """Labels for some steps: the later time, after the population if several."""
        times = self._timeline.labels(steps.time)
        if not self._several:
            return times
        names = pd.Index([each.name for each in self._populations], tupleize_cols=False)
        return pd.MultiIndex.from_arrays(
            [names[steps.population], times], names=["population", times.name]
        )

    def _place(self, population: int, time: int) -> str:
        """A time, with its population if several, for a message."""
        label = self._timeline.label(time)
        name = self._populations[population].name
        return f"{label} in {name!r}" if self._several else str(label)

    def _require_alive(self, method: str) -> None:
        for position, each in enumerate(self._populations):
            if each.extinct:
                raise DataError(
                    "The population died out: the count at "
                    f'{self._place(position, each.time(-1))} is 0. The "{method}" '
                    "method corrects for having been alive at the last census; "
                    'use method="mle".'
                )

    def _population(self, name: Hashable) -> Population:
        if name is None and len(self._populations) == 1:
            return self._populations[0]
        for each in self._populations:
            if each.name == name:
                return each
        names = ", ".join(repr(each.name) for each in self._populations[:8])
        more = ", ..." if len(self._populations) > 8 else ""
        if name is None:
            raise ValueError(
                f"Several were fitted, so give population= one of {names}{more}."
            )
        raise ValueError(f"population must be one of {names}{more}, not {name!r}.")
