"""A fitted design's columns for the times to come, from a scenario's table."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer._messages import Message, argument
from bpinfer._warnings import warn
from bpinfer.data.coding import Factor, Term, Usual, listed, require_levels, shown
from bpinfer.data.covariates import numbers
from bpinfer.data.design import STEP_ROLES, Design, Lacking
from bpinfer.data.panel import Panel
from bpinfer.data.population import Population
from bpinfer.exceptions import DataError

# Only these names mark a level for certain: w[T.a], C(w, ...)[T.a], w[a] and C(w)[a].
_LEVEL = re.compile(
    r"(?:C\((?P<contrasted>\w+),.*\)(?=\[T\.)|C\((?P<marked>\w+)\)|(?P<bare>\w+))"
    r"\[(?:T\.)?(?P<level>.*)\]"
)


class Columns(NamedTuple):
    """One role's columns, and the values that the scenario left to be assumed."""

    table: Floats
    assumed: dict[str, Any]


def _numbers(table: pd.DataFrame, name: str) -> Floats:
    values = numbers(table[[name]], "exog").to_numpy()[:, 0]
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise Lacking(name, int(row))
    return values


class _ByCoding:
    """The columns of a formula. Each is given, or made from its variables."""

    def __init__(
        self, design: Design, role: str, population: Population, table: pd.DataFrame
    ) -> None:
        self.coding, self.evaluator = design.codings[role], design.evaluators.get(role)
        self.population, self.table = population.name, table
        self.usual = self.coding.usual.get(population.name, Usual({}, {}))
        self.assumed: dict[str, Any] = {}
        self._values: dict[str, pd.DataFrame] = {}

    def _completed(self, factor: Factor) -> pd.DataFrame:
        """The scenario, with the usual value of a factor's variables that it lacks."""
        usual = self.usual.variables
        kept = {x: usual[x] for x in factor.variables if x in usual}
        kept = {x: value for x, value in kept.items() if x not in self.table}
        self.assumed |= {x: y for x, y in kept.items() if x not in self.coding.by}
        return self.table.assign(**{x: [y] * len(self.table) for x, y in kept.items()})

    def _computed(self, factor: Factor) -> pd.DataFrame:
        name, source = factor.name, factor.source
        if name in self.table:
            return self._given(factor, self.table, name)
        table = self._completed(factor)
        is_left = not any(x in self.table for x in factor.variables)
        if is_left and name in self.usual.factors:
            return pd.DataFrame([self.usual.factors[name]] * len(table))
        if source:
            if source.variable not in table:
                raise Lacking(source.variable)
            values = self._given(factor, table, source.variable)
            return values if factor.levels else values * source.slope + source.intercept
        if self.evaluator:
            return self.evaluator(name, self.population, table)
        columns = [name] if factor.levels else factor.weights
        raise Lacking(
            name,
            why=" A saved fit runs no formula, so work it out yourself, as the "
            f"column{'s' * (len(columns) > 1)} {listed(columns)}.",
        )

    def _given(self, factor: Factor, table: pd.DataFrame, name: str) -> pd.DataFrame:
        if factor.levels is None:
            if any(len(each) > 1 for each in factor.weights.values()):
                raise Lacking(next(iter(factor.weights)))
            return pd.DataFrame(_numbers(table, name))
        require_levels(name, table[name], factor.levels)
        for row in np.flatnonzero(table[name].isna())[:1]:
            raise Lacking(name, int(row))
        return table[[name]]

    def _part(self, name: str, column: str) -> Floats:
        if column in self.table:
            return _numbers(self.table, column)
        factor = self.coding.factors[name]
        if name not in self._values:
            self._values[name] = values = self._computed(factor)
            if factor.levels is not None:
                require_levels(name, values.iloc[:, 0], factor.levels)
        return factor.column(column, self._values[name])

    def _term(self, term: Term) -> Floats:
        # The column of 2:rain is named rain, but the variable is what is meant.
        if term.name in self.table and term.name not in self.coding.variables:
            return _numbers(self.table, term.name)
        return term.column(self._part)

    def columns(self) -> Columns:
        """All of them, in the design's order."""
        found = {term.name: self._term(term) for term in self.coding.terms}
        for name, own in self.usual.variables.items():
            is_given = name in self.coding.by and name in self.table
            if is_given and (self.table[name] != own).any():
                warn(
                    Message(
                        argument("exog"),
                        f" has another {name} than {shown(own)}, so that population is "
                        "forecast with another's effects. For its own, leave that "
                        "column out.",
                    )
                )
        return Columns(np.column_stack(list(found.values())), self.assumed)


def _level_of(name: str) -> tuple[str, str] | None:
    """The variable and the level that a column's name marks, if it surely does."""
    found = _LEVEL.fullmatch(name)
    if not found:
        return None
    return found["contrasted"] or found["marked"] or found["bare"], found["level"]


def _is_level(value: Any, text: str) -> bool:
    """Whether a value is the level that is spelled so in a column's name."""
    if not isinstance(value, str | bool | np.bool_):
        with suppress(TypeError, ValueError):
            return float(value) == float(text)
    return str(value) == text


def _resembles(value: Any, levels: list[str]) -> bool:
    """Whether a value is probably one of some levels, spelled another way."""
    spellings = {str(value).strip().casefold()}
    if not isinstance(value, str) and value in (0, 1):
        spellings |= {str(bool(value)).casefold(), str(int(value)), str(float(value))}
    return any(level.casefold() in spellings for level in levels)


class _ByName:
    """The columns of ``exog=``, or of a file of format 2, known by name alone."""

    def __init__(
        self, panel: Panel, role: str, population: Population, table: pd.DataFrame
    ) -> None:
        assert panel.design is not None
        self.terms, self.table = panel.design.terms[role], table
        self.assumed: dict[str, Any] = {}
        skipped = role in STEP_ROLES
        past = [getattr(each.drivers, role)[skipped:] for each in panel.populations]
        self.usual = {
            name: float(getattr(population.drivers, role)[-1, at])
            for at, name in enumerate(self.terms)
            if not (skipped and any(np.ptp(x[:, at]) for x in past if len(x)))
        }

    def _is_usual(self, name: str) -> bool:
        """Whether a column may keep its value: the scenario names nothing in it."""
        is_named = (
            re.search(rf"(?<![\w.\[]){re.escape(str(x))}(?!\w)", name)
            for x in self.table
        )
        return name in self.usual and not any(is_named)

    def _check_baseline(
        self, variable: str, others: list[Any], known: list[str]
    ) -> None:
        """Format 2 lacks the baseline's name, so one unknown level may be it."""
        columns = [x for x in self.terms if variable in x]
        start = (
            f" gives {variable} the level {shown(others[-1])}, but this saved fit "
            f"knows only {listed(known)}: its format did not keep the baseline's name. "
        )
        has_baseline = any("[T." in name for name in columns)
        if len(others) > 1 or not has_baseline or _resembles(others[0], known):
            remedy = (
                f"For the baseline, give {listed(columns)} as columns of 0, or fit the "
                "counts again."
            )
            raise DataError(Message(argument("exog"), start, remedy))
        warn(Message(argument("exog"), start, "It is taken for the baseline."))

    def _indicator(self, variable: str, level: str) -> Floats:
        marked = (_level_of(x) for term in self.terms for x in term.split(":"))
        known = list(dict.fromkeys(x[1] for x in marked if x and x[0] == variable))
        for row, value in enumerate(values := self.table[variable].tolist()):
            if pd.isna(value):
                raise Lacking(variable, row)
        others = [
            x for x in dict.fromkeys(values) if not any(_is_level(x, y) for y in known)
        ]
        if others:
            self._check_baseline(variable, others, known)
        return np.array([_is_level(value, level) for value in values], dtype=float)

    def _column(self, name: str) -> Floats:
        if name in self.table:
            return _numbers(self.table, name)
        if self._is_usual(name):
            self.assumed[name] = self.usual[name]
            return np.full(len(self.table), self.usual[name])
        if ":" in name:
            return np.prod([self._column(x) for x in name.split(":")], axis=0)
        if (level := _level_of(name)) and level[0] in self.table:
            return self._indicator(*level)
        raise Lacking(name)

    def columns(self) -> Columns:
        """All of them, in the design's order."""
        found = np.column_stack([self._column(name) for name in self.terms])
        return Columns(found, self.assumed)


def columns_ahead(
    panel: Panel, population: Population, role: str, table: pd.DataFrame
) -> Columns:
    """A role's columns, for a table with a row a step to come; or raise `Lacking`."""
    design = panel.design or Design()
    if role in design.codings:
        found = _ByCoding(design, role, population, table).columns()
    else:
        found = _ByName(panel, role, population, table).columns()
    for row, column in np.argwhere(~np.isfinite(found.table))[:1]:
        raise Lacking(design.terms[role][column], int(row))
    return found


def names_taken(design: Design) -> set[str]:
    """The names that mean something in a scenario's table."""
    names = set()
    for role, terms in design.terms.items():
        names |= set(terms)
        if coding := design.codings.get(role):
            parts = (x for term in coding.terms for x in term.parts.values())
            names |= {*coding.variables, *coding.factors, *parts}
        else:
            names |= {x for term in terms for x in term.split(":")}
            names |= {x for term in terms for x in re.findall(r"\w+", term)}
    return names
