"""From a long table and formulas to a census with covariates."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer._messages import Message, Remedy, argument
from bpinfer.data.census import Census, census_of, panel_of
from bpinfer.data.covariates import Rows, numbers, steps_of, with_drivers
from bpinfer.data.design import STEP_ROLES, Design
from bpinfer.data.panel import Panel
from bpinfer.data.tables import from_other_library
from bpinfer.data.timeline import Times
from bpinfer.exceptions import DataError

TIME_NAMES = ("year", "time", "date", "generation", "season", "t")


@dataclass
class Encoder:
    """Turns a table of a formula's variables into its columns, as for the fit."""

    spec: Any
    context: Mapping[str, Any]
    past: pd.DataFrame  # the variables that were fitted
    known: Mapping[Hashable, Mapping[str, Any]]  # what is constant in each population

    def __call__(self, population: Hashable, table: pd.DataFrame) -> pd.DataFrame:
        own = {
            x: y for x, y in self.known.get(population, {}).items() if x not in table
        }
        if missing := [x for x in self.past if x not in table and x not in own]:
            raise KeyError(missing[0])
        table = table.assign(**own)[self.past.columns]
        alone, joined = (
            _matrix(self.spec, rows, self.context)[0].tail(len(table))
            for rows in (table, pd.concat([self.past, table]))
        )
        same = np.isclose(alone, joined, equal_nan=True).all(axis=0)
        for term in alone.columns[~same]:
            raise DataError(
                f"The term {term!r} depends on other rows than its own, so it cannot "
                "be carried forward. Make it a column of the table, or use center() or "
                "scale()."
            )
        return alone

    def __getstate__(self) -> dict[str, Any]:
        # The caller's variables need not be picklable, and workers never encode.
        return vars(self) | {"context": {}}


def _variables(spec: Any, data: pd.DataFrame) -> list[str]:
    """The columns that a formula uses, also as in ``rain.fillna(0)``."""
    names = {*spec.variables, *(x.partition(".")[0] for x in spec.variables)}
    return [x for x in data.columns if x in names]


def _matrix(
    formula: Any, data: pd.DataFrame, context: Mapping[str, Any]
) -> tuple[pd.DataFrame, Any]:
    """A formula's columns, with NaN in a row that lacks a variable; and its spec."""
    from formulaic import model_matrix
    from formulaic.errors import FormulaicError

    rows = data.reset_index(drop=True)
    try:
        with np.errstate(all="ignore"):
            matrix = model_matrix(formula, rows, context=context, na_action="drop")
            used = _variables(matrix.model_spec, rows)
            if not len(matrix) and len(whole := rows.dropna(subset=used)):
                # One NaN makes all of center(x) NaN.
                matrix = model_matrix(formula, whole, context=context, na_action="drop")
    except FormulaicError as error:
        reason = str(error).split("\n")[0]
        columns = ", ".join(map(str, data.columns[:12]))
        raise DataError(
            f"Cannot read the formula: {reason} The columns are {columns}."
        ) from None
    table = pd.DataFrame(matrix).reindex(range(len(data))).set_axis(data.index)
    return table.astype(float).drop(
        columns="Intercept", errors="ignore"
    ), matrix.model_spec


def _column(
    data: pd.DataFrame, given: Any, keyword: str, context: Mapping[str, Any]
) -> Any:
    """A column by its name, an expression in the columns, or values as they are."""
    if given is None or (np.ndim(given) == 0 and not isinstance(given, str)):
        return given
    if not isinstance(given, str):
        if len(given) != len(data):
            raise DataError(
                Message(
                    argument(keyword),
                    f" has {len(given)} values, and the table {len(data)} rows.",
                )
            )
        return pd.Series(given, data.index)
    if given in data.columns:
        return data[given]
    table = _matrix(f"0 + I({given})", data, context)[0]
    if table.shape[1] != 1:
        raise DataError(
            Message(
                argument(keyword),
                f" must give one column of numbers, and {given!r} does not.",
            )
        )
    return table.iloc[:, 0]


class LongTable:
    """A row for each population, time and visit."""

    def __init__(
        self, data: Any, time: Any, by: Any, context: Mapping[str, Any]
    ) -> None:
        data = (
            from_other_library(data)
            if not isinstance(data, pd.DataFrame | Mapping)
            else data
        )
        self.data, self.context = pd.DataFrame(data), context
        self.times = self._times(time)
        self.data = self.data.reset_index(drop=True)
        self.by = [by] if isinstance(by, str) else list(by or [])
        self.owners: dict[Hashable, Times] = {None: np.arange(len(self.data))}
        if self.by:
            keys = [self._named(name, "by") for name in self.by]
            self.owners = self.data.groupby(
                keys if len(keys) > 1 else keys[0], sort=False, observed=True
            ).indices

    def _named(self, name: Any, keyword: str) -> pd.Series:
        if name not in self.data.columns:
            listed = ", ".join(map(str, self.data.columns[:12]))
            raise DataError(
                Message(
                    argument(keyword),
                    f" must name a column, not {name!r}. They are {listed}.",
                )
            )
        if (absent := self.data[name].isna()).any():
            raise DataError(f"Row {absent.argmax() + 1} of the table has no {name!r}.")
        return self.data[name]

    def _times(self, time: Any) -> pd.Index:
        index = self.data.index
        if time is None:
            if index.name is not None or isinstance(
                index, pd.DatetimeIndex | pd.PeriodIndex
            ):
                return index
            found = [x for x in self.data.columns if str(x).lower() in TIME_NAMES]
            if len(found) != 1:
                raise DataError(
                    Message("Name the column of times with ", Remedy("time"), ".")
                )
            time = found[0]
        return (
            index
            if time == index.name and time not in self.data
            else pd.Index(self._named(time, "time"))
        )

    def wide(self, column: Any, name: Hashable = None) -> Any:
        """A column with a row a time and visit, and a column a population."""
        if not isinstance(column, pd.Series):
            return column
        if not self.by:
            return pd.Series(column.to_numpy(), self.times, name=name)
        owners = self._owner_of_row
        cells = pd.Series(column.to_numpy(), [self.times, owners])
        visits = cells.groupby(level=[0, 1]).cumcount().to_numpy()
        table = cells.set_axis([self.times, visits, owners]).unstack().droplevel(1)
        return table.set_axis(pd.Index(list(self.owners), tupleize_cols=False), axis=1)

    @cached_property
    def _owner_of_row(self) -> Times:
        positions = np.empty(len(self.data), np.int64)
        for position, rows in enumerate(self.owners.values()):
            positions[rows] = position
        return positions

    def constants(self, table: pd.DataFrame) -> Any:
        """Mark the columns that only tell the populations apart."""
        return (table.groupby(self._owner_of_row).nunique().to_numpy() <= 1).all(axis=0)

    def encoded(self, formula: str, keyword: str) -> tuple[pd.DataFrame, Encoder]:
        """The columns of a formula's right side, and how to make them again."""
        left, _, right = formula.rpartition("~")
        if left.strip() and keyword != "formula":
            raise ValueError(
                Message(argument(keyword), f' has no left side: write "~{right}".')
            )
        table, spec = _matrix(right, self.data, self.context)
        if "Intercept" not in spec.column_names:
            raise ValueError(
                Message(
                    argument(keyword),
                    " must keep its intercept, for which the model's own parameter "
                    "stands.",
                )
            )
        variables = _variables(spec, self.data)
        steady = self.data[variables].loc[:, self.constants(self.data[variables])]
        firsts = steady.groupby(self._owner_of_row).first().to_dict("records")
        known = dict(zip(self.owners, firsts, strict=False))
        return table, Encoder(
            spec, self.context, self.data[variables], known if self.by else {}
        )

    def rows(self, panel: Panel, table: pd.DataFrame, fills: bool = True) -> Rows:
        """Some columns, ready to be lined up with the steps."""
        steps, owners = (
            steps_of(panel.timeline, self.times, "time"),
            self.owners if self.by else None,
        )
        return Rows(table, steps, owners, self.constants(table) if fills else None)

    def of_counts(
        self, panel: Panel, table: pd.DataFrame, counts: pd.Series
    ) -> list[Floats]:
        """For each population, the rows of some columns that go with its counts."""
        steps, found = steps_of(panel.timeline, self.times, "time"), []
        columns, is_counted = table.to_numpy(), counts.notna().to_numpy()
        for position, each in enumerate(panel.populations):
            rows = self.owners[each.name if self.by else None]
            rows = rows[is_counted[rows]]
            if len(rows) > len(each.counts):  # some zeros were read as gaps
                order = rows[np.argsort(steps[rows], kind="stable")]
                values = counts.to_numpy(float, na_value=np.nan)[order]
                rows = order[
                    (values > 0) | (np.maximum.accumulate(values[::-1])[::-1] == 0)
                ]
            found.append(columns[rows[np.argsort(steps[rows], kind="stable")]])
            for row, column in np.argwhere(~np.isfinite(found[-1]))[:1]:
                place = panel.place(position, each.time(row))
                raise DataError(
                    f"{table.columns[column]!r} is missing for a count at {place}. "
                    "Fill it in, or make that count NaN."
                )
        return found


def census_from(
    long: LongTable,
    formulas: Mapping[str, str | None],
    columns: Mapping[str, Any],
    options: Mapping[str, Any],
) -> Census:
    """The census of a long table, given its formulas by role and its other columns."""
    response, tilde, _ = (formulas["growth"] or "").partition("~")
    if not (tilde and response.strip()):
        raise ValueError(
            'A formula is written "count ~ rain", or "count ~ 1", not '
            f"{formulas['growth']!r}."
        )
    counts = _column(
        long.data, name := response.strip().strip("`"), "formula", long.context
    )
    se, effort, added = (
        _column(long.data, columns[x], x, long.context)
        for x in ("se", "effort", "added")
    )
    panel = panel_of(
        Census(
            long.wide(counts, name),
            se=long.wide(se),
            effort=long.wide(effort),
            **options,
        )
    )
    design, tables, everyone = (
        Design(has_added=added is not None),
        {},
        range(len(panel.populations)),
    )
    for role, formula in formulas.items():
        if formula is None:
            continue
        table, encoder = long.encoded(formula, "formula" if role == "growth" else role)
        if role in STEP_ROLES:
            rows = long.rows(panel, table)
            tables[role] = [rows.at(panel, i) for i in everyone]
        elif panel.is_exact:
            raise ValueError(
                Message(argument("detection"), " goes with ", Remedy("counting"), ".")
            )
        else:
            tables[role] = long.of_counts(panel, table, counts)
        design.terms[role], design.encoders[role] = list(table.columns), encoder
    if added is not None:
        rows = long.rows(
            panel,
            numbers(pd.DataFrame({"added": added}, long.data.index), "added"),
            fills=False,
        )
        tables["added"] = [rows.at(panel, i, left_out=0)[:, 0] for i in everyone]
    is_plain = added is None and not any(design.terms.values())
    return census_of(panel if is_plain else with_drivers(panel, design, tables))
