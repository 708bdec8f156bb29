"""One formula on the rows that are fitted, and again on the rows to come."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bpinfer._warnings import warn
from bpinfer.data import contrasts
from bpinfer.data.coding import Coding, Factor, Source, Usual, listed, require_levels
from bpinfer.data.covariates import numbers
from bpinfer.data.design import Lacking
from bpinfer.data.expressions import Expression, Scope, Values, as_series
from bpinfer.data.timeline import Times
from bpinfer.data.transforms import Places
from bpinfer.exceptions import DataError


class Fitted(NamedTuple):
    """The rows of a table that one population's likelihood uses, in order of time."""

    owner: int  # its number in the table's `Places`
    last: int  # the step of its last count
    rows: Times


def narrowed(scope: Scope, names: list[str]) -> Scope:
    """A scope with just these names, as they are now.

    A caller's array with a value for each row becomes a column. The caller's other
    variables are copied, so that a loop which moves on changes no earlier fit.
    """
    columns, others = {}, {}
    for name in names:
        if name in scope.table:
            columns[name] = scope.table[name]
        elif scope.context is not None and name in scope.context:
            value = scope.context[name]
            is_array = isinstance(value, np.ndarray | pd.Series | pd.Index)
            if is_array and value.shape == (len(scope.table),):
                columns[name] = as_series(value, len(value))
            else:
                others[name] = value
    table = pd.DataFrame(columns, scope.table.index)
    return Scope(table, scope.places, None if scope.context is None else others)


def _in_order_of_time(expression: Expression, scope: Scope) -> pd.DataFrame:
    """An expression's values, if it is given one population at a time."""
    owners, steps = scope.places
    order = np.lexsort([steps, owners])
    groups = np.split(order, np.flatnonzero(np.diff(owners[order])) + 1)
    found = pd.concat([expression.evaluate(scope.rows(x)).table for x in groups])
    return found.iloc[np.argsort(order)]


def _crosses_rows(expression: Expression, scope: Scope, values: Values) -> Any:
    """Mark the rows to which ``x.shift()`` or the like gives another time's value."""
    try:
        backwards = expression.evaluate(scope.rows(slice(None, None, -1))).table
        if not values.agree(backwards[::-1]).all():
            return ~values.agree(_in_order_of_time(expression, scope))
    except DataError:  # it reads something beside the table, with the table's length
        pass
    return np.zeros(len(scope.table), bool)


def evaluated(expression: Expression, scope: Scope, used: Times) -> Values:
    """An expression's values, with a warning if those that are used are suspect."""
    values = expression.evaluate(scope)
    variables = [x for x in expression.names if x in scope.table]
    whole = np.flatnonzero(scope.table[variables].notna().all(axis=1))
    if values.table.isna().all(axis=None) and 0 < len(whole) < len(scope.table):
        # One gap makes all of a function such as SciPy's zscore NaN.
        expression.state.clear()
        values = expression.evaluate(scope.rows(whole))
        table = values.table.set_axis(whole).reindex(scope.table.index)
        return replace(values, table=table)
    may_cross = variables and not expression.is_name
    if may_cross and _crosses_rows(expression, scope, values)[used].any():
        warn(
            f"{expression.text} follows the order of the table's rows, and so takes "
            "values from other populations or times than it seems to. lag() follows "
            "each population through time."
        )
    return values


def _is_steady(table: pd.DataFrame, owners: Times) -> bool:
    """Whether no population has two values in any column."""
    return bool((table.groupby(owners).nunique().to_numpy() <= 1).all())


class Encoding:
    """A formula's right side, on the table that is fitted."""

    def __init__(
        self, terms: Any, scope: Scope, fitted: Mapping[Hashable, Fitted]
    ) -> None:
        self.fitted = fitted
        self.used = np.concatenate([each.rows for each in fitted.values()])
        self.expressions = contrasts.expressions_of(terms)
        names = [name for each in self.expressions.values() for name in each.names]
        self.scope = narrowed(scope, names)
        self.values = {
            name: evaluated(each, self.scope, self.used)
            for name, each in self.expressions.items()
        }
        self.levels, self.left_out = {}, {}
        for name in self.values:
            self._warn_of_hidden_gaps(name)
            if self.values[name].has_levels:
                self.levels[name], self.left_out[name] = self._sorted_levels(name)
        layout = contrasts.Layout(self.values, self.levels)
        self.terms = layout.terms(terms)
        self.factors = {x: self._factor(x, layout.weights[x]) for x in self.values}

    def _variables(self, name: str) -> list[str]:
        return [x for x in self.expressions[name].names if x in self.scope.table]

    @cached_property
    def _steady(self) -> set[str]:
        """The factors that only tell the populations apart."""
        return {
            name
            for name, values in self.values.items()
            if values.least_lag is None
            and _is_steady(values.table, self.scope.places.owners)
        }

    def _warn_of_hidden_gaps(self, name: str) -> None:
        """To pandas a gap is not above 800, where to R that is unknown."""
        expression = self.expressions[name]
        if expression.allows_gaps:
            return
        has_value = self.values[name].table.notna().all(axis=1).to_numpy()[self.used]
        table = self.scope.table.select_dtypes("number")
        for variable in (x for x in expression.unlagged_names if x in table):
            hidden = self.used[table[variable].isna().to_numpy()[self.used] & has_value]
            if len(hidden):
                warn(
                    f"{variable!r} is missing in row {hidden.min() + 1} of the table, "
                    f"yet {name} has a value there: a comparison with a gap is false. "
                    "Fill it in, or say what it means with fillna()."
                )

    def _sorted_levels(self, name: str) -> tuple[pd.Index, pd.Index]:
        """A factor's levels: those that the likelihood meets, and the others."""
        column, rows = self.values[name].table.iloc[:, 0].astype("category"), self.used
        if name in self._steady:  # any one of a population's rows may hold its level
            owners = self.scope.places.owners
            rows = np.flatnonzero(np.isin(owners, owners[rows]))
        levels = column.cat.categories
        is_met = np.isin(np.arange(len(levels)), column.cat.codes.to_numpy()[rows])
        if not is_met.any():
            raise DataError(f"{name!r} is missing in every row that is fitted.")
        return levels[is_met], levels[~is_met]

    def _source(self, name: str) -> Source | None:
        expression, values = self.expressions[name], self.values[name]
        if values.has_levels or expression.is_name:
            variable = expression.levels_from(self.scope)
            return None if variable is None else Source(variable)
        variables = self._variables(name)
        if len(variables) != 1 or not expression.is_linear(self.scope):
            return None
        x = self.scope.table[variables[0]].to_numpy(float, na_value=np.nan)
        y, is_known = values.table.to_numpy()[:, 0], np.isfinite(x)
        x, y = x[is_known], y[is_known]
        if values.table.shape[1] > 1 or len(np.unique(x)) < 2:
            return None
        low, high = x.argmin(), x.argmax()
        slope = (y[high] - y[low]) / (x[high] - x[low])
        intercept = y[low] - slope * x[low]
        # What looks like a constant may be one of the caller's columns.
        is_line = np.abs(slope * x + intercept - y).max() <= 1e-9 * np.ptp(y)
        return Source(variables[0], float(slope), float(intercept)) if is_line else None

    def _factor(self, name: str, weights: contrasts.Weights) -> Factor:
        levels = self.levels[name].tolist() if name in self.levels else None
        return Factor(name, self._variables(name), levels, weights, self._source(name))

    @property
    def table(self) -> pd.DataFrame:
        """The design's columns, with NaN for a gap or a level that is left out."""

        def part(factor: str, column: str) -> Any:
            return self.factors[factor].column(column, self.values[factor].table)

        columns = {term.name: term.column(part) for term in self.terms}
        return pd.DataFrame(columns, self.scope.table.index, dtype=float)

    @property
    def fills(self) -> Any:
        """Mark the columns that a time with no row takes from its population."""
        steady = {term.name: set(term.parts) <= self._steady for term in self.terms}
        return np.array(list(steady.values()), dtype=bool)

    def notes(self, lacked: str) -> list[str]:
        """Name the levels that were left out, for having no step or no count."""
        return [
            f"{name} is fitted without the level{'s' * (len(levels) > 1)} "
            f"{listed(levels)}, which {'have' if len(levels) > 1 else 'has'} no "
            f"{lacked}."
            for name, levels in self.left_out.items()
            if len(levels)
        ]

    def _last(self, table: pd.DataFrame, rows: Times, owner: int) -> list[Any] | None:
        """The last of some rows that has no gap, or else any of the population's."""
        for chosen in (rows, np.flatnonzero(self.scope.places.owners == owner)):
            if len(whole := table.iloc[chosen].dropna()):
                return whole.iloc[-1].tolist()
        return None

    def coding(self, by: list[str], counted: list[str], keeps_last: bool) -> Coding:
        """The formula as data. The future may keep what never changed in a population.

        With ``keeps_last`` it may keep any variable, at the value of the last row.
        ``by`` and ``counted`` name the columns of the populations and of the counts.
        """
        table, owners = self.scope.table, self.scope.places.owners[self.used]
        kept = [
            x
            for x in table
            if keeps_last or _is_steady(table[[x]].iloc[self.used], owners)
        ]
        factors = {
            name: values.table
            for name, values in self.values.items()
            if values.least_lag is None
            and self._variables(name)
            and set(self._variables(name)) <= set(kept)
            and (keeps_last or _is_steady(values.table.iloc[self.used], owners))
        }
        usual = {}
        for population, (owner, _, rows) in self.fitted.items():
            variables = {x: self._last(table[[x]], rows, owner) for x in kept}
            found = {x: self._last(y, rows, owner) for x, y in factors.items()}
            usual[population] = Usual(
                {x: row[0] for x, row in variables.items() if row},
                {x: row for x, row in found.items() if row},
            )
        return Coding(
            self.factors, self.terms, usual, by, any(x in table for x in counted)
        )

    def evaluator(self) -> Evaluator:
        """What computes the factors for a scenario."""
        values = {x: replace(y, metadata=None) for x, y in self.values.items()}
        return Evaluator(self.scope, self.expressions, values, self.fitted)


def _like(past: pd.Series, given: pd.Series, words: list[str]) -> pd.Series:
    """A scenario's variable, checked and in the type that it had in the fit."""
    name = str(past.name)
    if isinstance(past.dtype, pd.CategoricalDtype):
        require_levels(name, given, past.cat.categories.tolist())
        return given.astype(past.dtype)
    if pd.api.types.is_bool_dtype(past) and given.isin([0, 1]).all():
        return given.astype(past.dtype)
    if pd.api.types.is_numeric_dtype(past):
        numbers(given.to_frame(name), "exog")
        return pd.to_numeric(given)
    # To w == "wet", a slip such as "Wet" is just another value that is not wet.
    if set(words) & set(seen := past.dropna().unique().tolist()):
        require_levels(name, given, list(dict.fromkeys([*seen, *words])))
    return given


@dataclass
class Evaluator:
    """Runs a formula's factors on the rows to come, as if the table went on."""

    past: Scope
    expressions: dict[str, Expression]
    values: dict[str, Values]
    fitted: Mapping[Hashable, Fitted]

    def _require(self, name: str, table: pd.DataFrame) -> None:
        """Refuse a scenario that lacks a variable at a step where it is read."""
        expression, lag = self.expressions[name], self.values[name].least_lag or 0
        for variable in (x for x in expression.names if x in self.past.table):
            is_lagged = variable not in expression.unlagged_names
            steps = max(len(table) - lag, 0) if is_lagged else len(table)
            if steps and variable not in table:
                raise Lacking(variable)
            if steps and not expression.allows_gaps:
                for row in np.flatnonzero(table[variable].iloc[:steps].isna())[:1]:
                    raise Lacking(variable, int(row))

    def _joined(self, name: str, own: Fitted, table: pd.DataFrame) -> tuple[Scope, Any]:
        """The past rows and then the scenario's; and which past rows those are."""
        expression, (owners, steps) = self.expressions[name], self.past.places
        # The scenario takes the place of any rows after the last count.
        kept = np.flatnonzero((owners != own.owner) | (steps <= own.last))
        past = narrowed(self.past, expression.names).rows(kept)
        coming = {
            x: _like(past.table[x], table[x], expression.words)
            for x in past.table
            if x in table
        }
        rows = pd.concat([past.table, pd.DataFrame(coming, table.index)])
        places = Places(
            np.r_[owners[kept], np.full(len(table), own.owner)],
            np.r_[steps[kept], own.last + 1 + np.arange(len(table))],
        )
        return Scope(rows.reset_index(drop=True), places, past.context), kept

    def __call__(
        self, name: str, population: Hashable, table: pd.DataFrame
    ) -> pd.DataFrame:
        """One factor's values, for a table of variables with a row a step to come."""
        self._require(name, table)
        expression, own = self.expressions[name], self.fitted[population]
        scope, kept = self._joined(name, own, table)
        found = expression.evaluate(scope)
        backwards = expression.evaluate(scope.rows(slice(None, None, -1))).table
        before = replace(self.values[name], table=self.values[name].table.iloc[kept])
        is_unchanged = before.agree(found.table[: len(kept)])[np.isin(kept, own.rows)]
        if not (is_unchanged.all() and found.agree(backwards[::-1]).all()):
            raise DataError(
                f"The term {name!r} depends on other rows than its own, or on what has "
                "changed since the fit, so it cannot be carried forward. Make it a "
                "column of the table, or use lag(), center() or scale()."
            )
        return found.table[len(kept) :]

    def __getstate__(self) -> dict[str, Any]:
        # The caller's functions need not be picklable, and workers never run them.
        context = self.past.context and {
            x: y for x, y in self.past.context.items() if isinstance(y, Real | str)
        }
        return vars(self) | {"past": replace(self.past, context=context)}
