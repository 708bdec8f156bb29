"""From a long table and formulas to a census with covariates."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer._messages import Message, Remedy, argument
from bpinfer.data import contrasts
from bpinfer.data.census import Census, census_of, panel_of
from bpinfer.data.coding import listed
from bpinfer.data.covariates import Rows, numbers, steps_of, with_drivers
from bpinfer.data.design import STEP_ROLES, Design
from bpinfer.data.encoding import Encoding, Fitted, evaluated, narrowed
from bpinfer.data.expressions import Expression, Scope, with_columns
from bpinfer.data.panel import Panel
from bpinfer.data.tables import from_other_library
from bpinfer.data.timeline import Timeline, Times, read_index
from bpinfer.data.transforms import Places
from bpinfer.exceptions import DataError

TIME_NAMES = ("year", "time", "date", "generation", "season", "t")

_NESTED = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|[][(){}~]""")
_DOT = re.compile(r"(?<![\w)\]`'\"])\.(?!\w)")


def sides(formula: str) -> tuple[str, str]:
    """What stands before and after a formula's own ``~``, and not one in ``I(~x)``."""
    depth = 0
    for found in _NESTED.finditer(formula):
        depth += (found[0] in "([{") - (found[0] in ")]}")
        if found[0] == "~" and not depth:
            return formula[: found.start()].strip(), formula[found.end() :]
    return "", formula


class LongTable:
    """A row for each population, time and visit."""

    def __init__(
        self,
        data: Any,
        time: Any,
        by: Any,
        context: Mapping[str, Any] | None,
        step: str | int | None = None,
    ) -> None:
        data = (
            from_other_library(data)
            if not isinstance(data, pd.DataFrame | Mapping)
            else data
        )
        self.data, self.context, self.step = pd.DataFrame(data), context, step
        self.times, self._labels = self._times(time), self.data.index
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

    def _scope(self, steps: Floats) -> Scope:
        return Scope(self.data, Places(self._owner_of_row, steps), self.context)

    def _steps(self, timeline: Timeline) -> Floats:
        return steps_of(timeline, self.times, "time")

    def _aligned(self, given: Any, keyword: str) -> pd.Series:
        """Values for the rows: by label if they have the table's, or else in order."""
        if len(given) != len(self.data):
            raise DataError(
                Message(
                    argument(keyword),
                    f" has {len(given)} values, and the table {len(self.data)} rows.",
                )
            )
        if not isinstance(given, pd.Series):
            return pd.Series(given, self.data.index)
        if not given.index.equals(self._labels):
            if given.index.is_unique and self._labels.isin(given.index).all():
                given = given.reindex(self._labels)
            elif not given.index.equals(self.data.index):
                raise DataError(
                    Message(
                        argument(keyword),
                        " is indexed otherwise than the table. Make it a column, and "
                        "give its name.",
                    )
                )
        return given.reset_index(drop=True)

    def column(self, given: Any, keyword: str) -> Any:
        """A column by its name, an expression in the columns, or values as they are."""
        if given is None or (np.ndim(given) == 0 and not isinstance(given, str)):
            return given
        if not isinstance(given, str):
            return self._aligned(given, keyword)
        if (name := given if given in self.data else given.strip("`")) in self.data:
            return self.data[name]
        steps = np.asarray(read_index(self.times, self.step, repeats=True)[1], float)
        expression, everyone = Expression(given), np.arange(len(self.data))
        try:
            scope = narrowed(self._scope(steps), expression.names)
            values = evaluated(expression, scope, everyone)
            if values.has_levels or values.table.shape[1] != 1:
                raise DataError(f"{given!r} must give one column of numbers.")
        except DataError as error:
            raise self._unreadable(keyword, error) from error.__cause__
        return values.table.iloc[:, 0].rename(None)

    def variables(self, given: str) -> list[str]:
        """The names in what `column` takes as text."""
        return [given] if given in self.data else Expression(given).names

    def _unreadable(self, keyword: str, error: DataError) -> DataError:
        what = "the formula" if keyword == "formula" else argument(keyword)
        return DataError(
            Message("Cannot read ", what, ": ", with_columns(error, self.data))
        )

    def _own_rows(self, name: Hashable, steps: Floats) -> Times:
        """A population's rows, in order of time."""
        rows = self.owners[name if self.by else None]
        return rows[np.argsort(steps[rows], kind="stable")]

    def fitted(self, panel: Panel, counts: pd.Series | None) -> dict[Hashable, Fitted]:
        """Each population's rows that go with its counts, or with None its steps."""
        steps, found = self._steps(panel.timeline), {}
        if counts is not None:
            values = pd.to_numeric(counts).to_numpy(float, na_value=np.nan)
        for each in panel.populations:
            rows = self._own_rows(each.name, steps)
            owner, when = int(self._owner_of_row[rows[0]]), steps[rows]
            if counts is None:
                rows = rows[(each.time(0) < when) & (when <= each.time(-1))]
            elif len(rows := rows[~np.isnan(values[rows])]) > len(each.counts):
                # Some zeros were read as gaps.
                later = np.maximum.accumulate(values[rows][::-1])[::-1]
                rows = rows[(values[rows] > 0) | (later == 0)]
            found[each.name] = Fitted(owner, each.time(-1), rows)
        return found

    def encoded(
        self,
        formula: str,
        keyword: str,
        response: str,
        panel: Panel,
        fitted: Mapping[Hashable, Fitted],
    ) -> Encoding:
        """A formula's right side, on the rows that are fitted."""
        left, right = sides(formula)
        if left and keyword != "formula":
            raise ValueError(
                Message(argument(keyword), f' has no left side: write "~{right}".')
            )
        counted = self.variables(response)
        others = [x for x in self.data if isinstance(x, str) and x not in counted]
        try:
            terms = contrasts.parsed(right, others)
            if "1" not in list(terms):
                raise ValueError(
                    Message(
                        argument(keyword),
                        " must keep its intercept, for which the model's own parameter "
                        "stands.",
                    )
                )
            if response in contrasts.expressions_of(terms):
                raise DataError(f"{response!r} cannot explain itself. Leave it out.")
            return Encoding(terms, self._scope(self._steps(panel.timeline)), fitted)
        except DataError as error:
            raise self._unreadable(keyword, error) from error.__cause__

    def by_step(
        self, panel: Panel, table: pd.DataFrame, fills: Any, left_out: float = np.nan
    ) -> list[Floats]:
        """For each population, some columns with a row for each of its times."""
        owners = self.owners if self.by else None
        rows = Rows(table, self._steps(panel.timeline), owners, fills)
        return [rows.at(panel, i, left_out) for i in range(len(panel.populations))]


def _by_count(panel: Panel, encoding: Encoding) -> list[Floats]:
    """For each population, a formula's columns with a row for each of its counts."""
    table, found = encoding.table, []
    columns = table.to_numpy()
    for position, each in enumerate(panel.populations):
        found.append(columns[encoding.fitted[each.name].rows])
        for row, column in np.argwhere(~np.isfinite(found[-1]))[:1]:
            place = panel.place(position, each.time(row))
            raise DataError(
                f"{table.columns[column]!r} is missing for a count at {place}. "
                "Fill it in, or make that count NaN."
            )
    return found


def _response(formula: str | None, table: pd.DataFrame) -> str:
    left = sides(formula or "")[0]
    if not left:
        raise ValueError(
            f'A formula is written "count ~ rain", or "count ~ 1", not {formula!r}.'
        )
    return left.strip("`") if left.strip("`") in table else left


def _formula_notes(formula: str, role: str, encoding: Encoding) -> list[str]:
    notes = encoding.notes("step" if role in STEP_ROLES else "count")
    if _DOT.search(formula):
        notes.append(
            f"In {formula.strip()!r} the dot stands for every column but the counts, "
            f"so the formula holds {listed(encoding.factors) or 'nothing'}."
        )
    return notes


def census_from(
    long: LongTable,
    formulas: Mapping[str, str | None],
    columns: Mapping[str, Any],
    options: Mapping[str, Any],
) -> Census:
    """The census of a long table, given its formulas by role and its other columns."""
    response = _response(formulas["growth"], long.data)
    counts = long.column(response, "formula")
    given = {keyword: long.column(each, keyword) for keyword, each in columns.items()}
    added = given.pop("added")
    errors = {keyword: long.wide(each) for keyword, each in given.items()}
    panel = panel_of(Census(long.wide(counts, response), **errors, **options))
    if formulas["detection"] is not None and panel.is_exact:
        raise ValueError(
            Message(argument("detection"), " goes with ", Remedy("counting"), ".")
        )
    design, tables, notes = Design(has_added=added is not None), {}, list(panel.notes)
    for role, formula in formulas.items():
        if formula is None:
            continue
        keyword, of_steps = "formula" if role == "growth" else role, role in STEP_ROLES
        fitted = long.fitted(panel, None if of_steps else counts)
        encoding = long.encoded(formula, keyword, response, panel, fitted)
        table = encoding.table
        tables[role] = (
            long.by_step(panel, table, encoding.fills)
            if of_steps
            else _by_count(panel, encoding)
        )
        notes += _formula_notes(formula, role, encoding)
        design.terms[role] = list(table.columns)
        if encoding.terms:
            design.codings[role] = encoding.coding(
                long.by, long.variables(response), keeps_last=not of_steps
            )
            design.evaluators[role] = encoding.evaluator()
    if added is not None:
        table = numbers(pd.DataFrame({"added": added}, long.data.index), "added")
        tables["added"] = [x[:, 0] for x in long.by_step(panel, table, None, 0)]
    panel = replace(panel, notes=list(dict.fromkeys(notes)))
    is_plain = added is None and not any(design.terms.values())
    return census_of(panel if is_plain else with_drivers(panel, design, tables))
