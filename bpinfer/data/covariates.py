"""Covariates and known additions, lined up with the steps of each population."""

from __future__ import annotations

from collections.abc import Container, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bpinfer._checks import Floats
from bpinfer._messages import Message, argument
from bpinfer.data.design import ROLES, Design, Drivers
from bpinfer.data.panel import Panel
from bpinfer.data.population import Population
from bpinfer.data.tables import from_other_library
from bpinfer.data.timeline import Timeline, Times, read_index
from bpinfer.exceptions import DataError


def steps_of(timeline: Timeline, index: pd.Index, keyword: str) -> Floats:
    """The step of each label; a fraction where it lies between two."""
    try:
        if isinstance(index, pd.DatetimeIndex) and timeline.freq:
            index = index.tz_localize(None).to_period(timeline.freq)
        own, when = read_index(index, None, repeats=True)
    except (DataError, TypeError, ValueError) as error:
        raise DataError(
            Message(argument(keyword), f" must be indexed by time. {error}")
        ) from None
    if own.freq != timeline.freq:
        example = timeline.label(0) if timeline.freq else "a whole number"
        raise DataError(
            Message(
                argument(keyword),
                f" has labels such as {index[0]}, and the counts {example}. Index it "
                "as the counts are.",
            )
        )
    return (
        own.origin + own.stride * np.asarray(when) - timeline.origin
    ) / timeline.stride


def numbers(table: pd.DataFrame, keyword: str) -> pd.DataFrame:
    """A table as floats, with its columns' names as text."""
    for name, column in table.items():
        bad = pd.to_numeric(column, errors="coerce").isna() & column.notna()
        if bad.any() or column.dtype.kind in "mM":
            raise DataError(
                Message(
                    argument(keyword),
                    f" has {column.iloc[bad.argmax()]!r} in {name!r}, which is not a "
                    "number. For categories, use from_formula().",
                )
            )
    values = table.apply(pd.to_numeric).to_numpy(float, na_value=np.nan)
    return pd.DataFrame(values, table.index, [str(name) for name in table.columns])


def as_table(given: Any, labels: pd.Index, keyword: str, stem: str) -> pd.DataFrame:
    """A frame with its own labels, or for a plain array with these."""
    if isinstance(given, Mapping):
        is_flat = all(np.ndim(each) == 0 for each in given.values())
        given = pd.Series(given) if is_flat else pd.DataFrame(given)
    if isinstance(given, pd.Series):
        return given.to_frame(stem if given.name is None else given.name)
    if isinstance(given, pd.DataFrame):
        return given
    if isinstance(given, str):
        raise TypeError(
            f"{keyword} holds values, not the name {given!r}. For names, use "
            "from_formula()."
        )
    is_frame = hasattr(given, "columns")
    table = pd.DataFrame(
        from_other_library(given) if is_frame else np.array(given, dtype=object)
    )
    if len(table) != len(labels):
        raise DataError(
            Message(
                argument(keyword),
                f" has {len(table)} rows, where {len(labels)} are needed. Give "
                "one for every time, or a table that is indexed by time.",
            )
        )
    names = [f"{stem}{i + 1}" for i in range(table.shape[1])]
    return table.set_axis(labels).set_axis(table.columns if is_frame else names, axis=1)


@dataclass
class Rows:
    """Values in rows, each at a step, and for one population or with None for all."""

    table: pd.DataFrame
    steps: Floats
    owners: Mapping[Hashable, Times] | None = None
    # For a column that tells populations apart, a year with no row needs none.
    fills: NDArray[np.bool_] | None = None

    @cached_property
    def _values(self) -> Floats:
        return self.table.to_numpy()

    def at(self, panel: Panel, position: int, left_out: float = np.nan) -> Floats:
        """A row for each of a population's times; the first is not used."""
        population = panel.populations[position]
        rows = (
            np.arange(len(self.steps))
            if self.owners is None
            else self.owners.get(population.name, np.arange(0))
        )
        first, last = population.time(0), population.time(-1)
        steps, values = self.steps[rows], self._values[rows]
        found = np.full((last - first + 1, values.shape[1]), np.nan)
        if not found.size:
            return found
        kept = (first < steps) & (steps <= last) & (steps % 1 == 0)
        at = (steps[kept] - first).astype(int)
        np.fmax.at(found, at, values[kept])
        for row, column in np.argwhere(values[kept] < found[at])[:1]:
            raise DataError(
                f"{self.table.columns[column]!r} has two values at "
                f"{panel.place(position, first + at[row])}: "
                f"{values[kept][row, column]:g} and {found[at[row], column]:g}. The "
                "visits of one time must agree on it."
            )
        found[np.bincount(at, minlength=len(found)) == 0] = left_out
        if self.fills is not None and len(values):
            found[:, self.fills] = np.fmax.reduce(values[:, self.fills])
        found[0] = 0
        for row, column in np.argwhere(~np.isfinite(found))[:1]:
            raise DataError(
                f"{self.table.columns[column]!r} is missing at "
                f"{panel.place(position, first + row)}. It is needed for the step to "
                "that time, whether or not there is a count. Fill it in, or shorten "
                "the counts."
            )
        return found


def _rows(panel: Panel, table: pd.DataFrame, keyword: str) -> Rows:
    if not isinstance(table.index, pd.MultiIndex):
        return Rows(
            numbers(table, keyword), steps_of(panel.timeline, table.index, keyword)
        )
    owners = table.groupby(level=0, sort=False).indices
    times = steps_of(panel.timeline, table.index.get_level_values(-1), keyword)
    return Rows(numbers(table, keyword), times, owners)


def _require_overlap(panel: Panel, rows: Rows, keyword: str) -> None:
    first, last = (
        x(each.time(at) for each in panel.populations)
        for x, at in ((min, 0), (max, -1))
    )
    if len(rows.steps) and not ((first <= rows.steps) & (rows.steps <= last)).any():
        raise DataError(
            Message(
                argument(keyword),
                f" has labels such as {rows.table.index[0]}, and the counts run from "
                f"{panel.sample}. Index it as the counts are.",
            )
        )


def check_additions(added: Floats, place: Any) -> Floats:
    """Refuse additions that are not whole individuals; ``place`` names a position."""
    for at in np.flatnonzero(~np.isfinite(added) | (added != np.round(added)))[:1]:
        raise DataError(
            Message(
                argument("added"),
                f" is {added[at]:g} at {place(at)}, and must be a whole number.",
            )
        )
    return added


def _additions(panel: Panel, added: Any, labels: pd.Index) -> list[Floats]:
    if isinstance(added, Real):
        spans = panel.starts[1].astype(int)
        return [np.r_[0, np.full(span, float(added))] for span in spans]
    table, found = as_table(added, labels, "added", "added"), []
    for position, each in enumerate(panel.populations):
        if table.shape[1] > 1 and each.name not in table.columns:
            raise DataError(
                Message(
                    argument("added"),
                    f" has no column {each.name!r}. Name its columns as the counts'.",
                )
            )
        column = table[each.name] if table.shape[1] > 1 else table.iloc[:, 0]
        rows = _rows(panel, column.to_frame("added"), "added")
        _require_overlap(panel, rows, "added")
        found.append(rows.at(panel, position, left_out=0)[:, 0])
    return found


def with_drivers(
    panel: Panel, design: Design, columns: Mapping[str, list[Floats]]
) -> Panel:
    """A panel with these tables for each population, by role, and its others kept."""

    def driven(position: int, population: Population) -> Population:
        given = {role: tables[position] for role, tables in columns.items()}
        drivers = (population.drivers or Drivers.none(population.times))._replace(
            **given
        )
        check_additions(
            drivers.added, lambda at: panel.place(position, population.time(0) + at)
        )
        return replace(population, drivers=drivers)

    populations = [driven(*pair) for pair in enumerate(panel.populations)]
    panel = replace(panel, populations=populations, design=design)
    for role in ROLES:
        _check_informative(design.terms[role], panel.covariates(role))
    return panel


def _check_informative(names: list[str], table: Floats) -> None:
    """Refuse a covariate whose effect cannot be told from the others'."""
    if not names:
        return
    centred = table - table.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    for at in np.flatnonzero(lengths <= 1e-12 * np.abs(table).max(axis=0))[:1]:
        raise DataError(
            f"The covariate {names[at]!r} is constant over the steps that are fitted, "
            "so its effect cannot be told from the intercept's. Leave it out."
        )
    triangle: Any = np.linalg.qr(
        np.vstack([centred / lengths, np.zeros((len(names),) * 2)]), mode="r"
    )
    for at in np.flatnonzero(np.abs(triangle.diagonal()) < 1e-7)[:1]:
        shares = np.linalg.solve(triangle[:at, :at], triangle[:at, at])
        others = ", ".join(
            repr(names[i]) for i in np.flatnonzero(np.abs(shares) > 1e-6)[:6]
        )
        raise DataError(
            f"The covariate {names[at]!r} is collinear with {others}. Leave one out."
        )


def first_unlearnt(earlier: Panel, whole: Panel, fixed: Container[str]) -> str | None:
    """The first coefficient that a whole panel can estimate, and its start cannot."""
    design = whole.design or Design()
    for role in ROLES:
        names = design.names(role)
        free = [at for at, name in enumerate(names) if name not in fixed]
        tables = [x.covariates(role)[:, free] for x in (earlier, whole)]
        scales = np.where(np.ptp(tables[1], axis=0) > 0, np.ptp(tables[1], axis=0), 1)
        tables = [(x - x.mean(axis=0)) / scales for x in tables]

        def loses(width: int, tables: list[Floats] = tables) -> bool:
            ranks = [np.linalg.matrix_rank(x[:, :width], 1e-7) for x in tables]
            return bool(ranks[0] < ranks[1])

        if free and loses(len(free)):
            return next(names[at] for i, at in enumerate(free) if loses(i + 1))
    return None


def attached(panel: Panel, exog: Any, added: Any, labels: pd.Index) -> Panel:
    """A panel with a model's ``exog`` and ``added``; an array has a row a label."""
    design, columns = panel.design or Design(), {}
    if exog is not None:
        rows = _rows(panel, as_table(exog, labels, "exog", "x"), "exog")
        _require_overlap(panel, rows, "exog")
        columns["growth"] = [rows.at(panel, i) for i in range(len(panel.populations))]
        design = design.with_terms("growth", list(rows.table.columns))
    if added is not None:
        columns["added"], design = (
            _additions(panel, added, labels),
            replace(design, has_added=True),
        )
    return with_drivers(panel, design, columns) if columns else panel
