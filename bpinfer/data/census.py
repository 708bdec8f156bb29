"""The one checked form of counts that every model takes."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._warnings import warn
from bpinfer.data.count_errors import ErrorOptions, ErrorTables
from bpinfer.data.panel import Panel
from bpinfer.data.population import Cleaner, Population
from bpinfer.data.suspects import may_hold_code, warn_of_gap_codes, warn_of_long_gaps
from bpinfer.data.tables import as_pandas, check_columns
from bpinfer.data.timeline import Timeline, read_index
from bpinfer.exceptions import DataError


def _values(column: pd.Series) -> Any:
    plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf"
    return column.to_numpy() if plain else column.to_numpy(dtype=object)


class Census:
    """Counts of one or several populations, checked and put in order.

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
    exact : bool, optional
        False for counts with error, as a model's ``counting`` implies. Every zero is
        then a count, fractions are kept, and a time may repeat.
    se, effort : number, or shaped like the counts, optional
        Each count's standard error, and the factor on its expected value. Either
        implies ``exact=False``.
    lower, upper : shaped like the counts, optional
        Each count's confidence limits, in place of ``se``. They may be skewed.
    level : float, default 0.95
        The confidence level of ``lower`` and ``upper``.
    closed : bool, default True
        False for a population with arrivals, as a model's ``added`` or ``immigration``
        implies. It can then come back from 0.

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
        exact: bool | None = None,
        se: Any = None,
        effort: Any = None,
        lower: Any = None,
        upper: Any = None,
        level: float = 0.95,
        closed: bool = True,
    ) -> None:
        _checks.choice("zeros", zeros, ("extinct", "missing"))
        options = ErrorOptions(se, effort, lower, upper, level)
        has_errors = bool(options.given)
        if exact and has_errors:
            raise ValueError("Exact counts have no se, limits or effort.")
        if not isinstance(counts, Census):
            table = _table(counts)
            errors = (
                ErrorTables(table, options) if has_errors or exact is False else None
            )
            self._panel: Panel = _read(table, zeros, rounding, step, errors, closed)
            return
        self._panel = panel_of(counts)
        if not closed:
            self._panel = replace(self._panel, closed=False)
        if exact and not self._panel.is_plain:
            raise DataError(
                "These counts have error, arrivals or covariates, and this method "
                "needs exact counts alone. Fit them by likelihood, with "
                "ParametricPSDBP or GaltonWatson and an offspring law."
            )
        if has_errors or (exact is False and self._panel.is_exact):
            self._panel = _with_errors(self._panel, ErrorTables(counts.counts, options))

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
        if not panel.several:
            return columns[0]
        if not panel.has_repeats:
            return pd.concat(columns, axis=1, sort=True)
        visits = [x.set_axis([x.index, x.groupby(level=0).cumcount()]) for x in columns]
        return pd.concat(visits, axis=1, sort=True).droplevel(1)


def panel_of(census: Census) -> Panel:
    """A census as the rest of the package takes it."""
    return census._panel


def census_of(panel: Panel) -> Census:
    """The inverse of `panel_of`."""
    census = Census.__new__(Census)
    census._panel = panel
    return census


def _table(counts: Any) -> pd.Series | pd.DataFrame:
    table = as_pandas(counts)
    if table.empty:
        raise DataError("There are no counts. At least two are needed.")
    if isinstance(table, pd.DataFrame):
        check_columns(table)
    return table


def _with_errors(panel: Panel, errors: ErrorTables) -> Panel:
    """A panel whose counts, as `Census.counts` lists them, have these errors."""
    cleaner, populations = Cleaner(panel.timeline, "extinct", False, panel.several), []
    for position, each in enumerate(panel.populations):
        column = errors.counts.iloc[:, position] if panel.several else errors.counts
        rows = np.flatnonzero(column.notna())
        populations.append(
            errors.attached(replace(each, when=each.times), rows, cleaner.placer(each))
        )
    return replace(panel, populations=populations)


def _read(
    table: pd.Series | pd.DataFrame,
    zeros: str,
    rounding: bool,
    step: str | int | None,
    errors: ErrorTables | None,
    closed: bool,
) -> Panel:
    several = isinstance(table, pd.DataFrame)
    timeline, when = read_index(table.index, step, repeats=errors is not None)
    cleaner = Cleaner(timeline, zeros, rounding, several)

    def cleaned_column(name: Hashable, column: pd.Series) -> Population:
        if errors is None and closed:
            return cleaner.clean(name, _values(column), when)
        population, rows = cleaner.keeping_zeros(
            name, _values(column), when, errors is None
        )
        if errors is None:
            return population
        return errors.attached(population, rows, cleaner.placer(population))

    columns = table.items() if several else [(table.name, table)]
    cleaned = [cleaned_column(name, each) for name, each in columns]
    # With error, even the counts of one time bear on the first size and the detection.
    kept = [each for each in cleaned if len(each.counts) > (errors is None)]
    short = [each for each in cleaned if len(each.counts) <= (errors is None)]
    seen = (errors is None and closed) or any(x.counts.any() for x in kept)
    if not (seen and any(x.time(-1) > x.time(0) for x in kept)):
        raise _no_transition(cleaned, timeline)
    if step is not None and "repeats" in table.attrs:
        _warn_of_uncombined(kept, table.attrs["repeats"], step)
    if any(may_hold_code(each.counts) for each in cleaned):
        warn_of_gap_codes(table)
    gapped = ((x.name if several else None, x.gapped_times) for x in cleaned)
    warn_of_long_gaps(timeline, gapped)
    return Panel(kept, timeline, several, cleaner.notes() + _left_out(short), closed)


def _warn_of_uncombined(populations: list[Population], how: str, step: Any) -> None:
    """The reader combined the counts of each date, where those of a step were meant."""
    if any((np.diff(each.times) == 0).any() for each in populations):
        warn(
            f'repeats="{how}" combined only the counts of one date, and the others of '
            f"a step are taken as visits. To combine them, pass step={step!r} to "
            "read_counts() as well."
        )


def _no_transition(short: list[Population], timeline: Timeline) -> DataError:
    found = "Every count is zero or missing"
    for each in short:
        if each.counts.any():
            at = timeline.label(each.time(0))
            found = f"No count follows the {each.counts[0]:.12g} at {at}"
    return DataError(
        f"{found}, so there is no transition to fit. A positive count and a later "
        "count are needed."
    )


def _left_out(short: list[Population]) -> list[str]:
    names = ", ".join(repr(each.name) for each in short[:5])
    more = f" and {len(short) - 5} more" if len(short) > 5 else ""
    return [f"Left out for having no transition: {names}{more}."] if short else []
