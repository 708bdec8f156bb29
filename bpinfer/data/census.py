"""The one checked form of counts that every model takes."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer.data.panel import Panel
from bpinfer.data.population import Cleaner, Population
from bpinfer.data.suspects import warn_of_gap_codes, warn_of_long_gaps
from bpinfer.data.tables import as_pandas, check_columns
from bpinfer.data.timeline import Timeline, read_index
from bpinfer.exceptions import DataError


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

    def __init__(
        self,
        counts: Any,
        zeros: str = "extinct",
        rounding: bool = False,
        *,
        step: str | int | None = None,
    ) -> None:
        _checks.choice("zeros", zeros, ("extinct", "missing"))
        is_census = isinstance(counts, Census)
        self._panel: Panel = (
            panel_of(counts) if is_census else _read(counts, zeros, rounding, step)
        )

    def __repr__(self) -> str:
        count, sample = len(self._panel.populations), self._panel.sample
        plural = "" if count == 1 else "s"
        return f"<Census: {count} population{plural}, {sample}, nobs={self.nobs}>"

    @property
    def notes(self) -> list[str]:
        """What was dropped or changed."""
        return self._panel.notes

    @property
    def nobs(self) -> int:
        """The number of transitions, counting each gap as one."""
        return self._panel.nobs

    @property
    def counts(self) -> pd.Series | pd.DataFrame:
        """The counts that are used, in order and without the gaps."""
        panel = self._panel
        columns = [panel.series(each) for each in panel.populations]
        return pd.concat(columns, axis=1, sort=True) if panel.several else columns[0]


def panel_of(census: Census) -> Panel:
    """A census as the rest of the package takes it."""
    return census._panel


def census_of(panel: Panel) -> Census:
    """The inverse of `panel_of`."""
    census = Census.__new__(Census)
    census._panel = panel
    return census


def _read(counts: Any, zeros: str, rounding: bool, step: str | int | None) -> Panel:
    table = as_pandas(counts)
    if table.empty:
        raise DataError("There are no counts. At least two are needed.")
    several = isinstance(table, pd.DataFrame)
    if several:
        check_columns(table)
    timeline, when = read_index(table.index, step)
    cleaner = Cleaner(timeline, zeros, rounding, several)
    columns = table.items() if several else [(table.name, table)]
    cleaned = [cleaner.clean(name, _values(each), when) for name, each in columns]
    kept = [each for each in cleaned if len(each.counts) > 1]
    short = [each for each in cleaned if len(each.counts) < 2]
    if not kept:
        raise _no_transition(short, timeline)
    warn_of_gap_codes(table)
    gapped = ((x.name if several else None, x.gapped_times) for x in cleaned)
    warn_of_long_gaps(timeline, gapped)
    return Panel(kept, timeline, several, cleaner.notes() + _left_out(short))


def _no_transition(short: list[Population], timeline: Timeline) -> DataError:
    found = "Every count is zero or missing"
    for each in short:
        if len(each.counts):
            at = timeline.label(each.time(0))
            found = f"No count follows the {each.counts[0]} at {at}"
    return DataError(
        f"{found}, so there is no transition to fit. A positive count and a later "
        "count are needed."
    )


def _left_out(short: list[Population]) -> list[str]:
    names = ", ".join(repr(each.name) for each in short[:5])
    more = f" and {len(short) - 5} more" if len(short) > 5 else ""
    return [f"Left out for having no transition: {names}{more}."] if short else []
