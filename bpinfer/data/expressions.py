"""The Python in a formula: what it names, and its value on some rows.

This is the only module that runs a formula's text, and no saved file reaches it.
"""

from __future__ import annotations

import ast
import builtins
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bpinfer._messages import message_of
from bpinfer.data.transforms import Places, transforms
from bpinfer.exceptions import DataError

# Of Python's own functions, those that a formula has without its caller's variables.
_USUAL_BUILTINS = {
    *("abs", "min", "max", "sum", "round", "pow", "len", "range", "sorted"),
    *("bool", "int", "float", "str", "list", "tuple", "dict", "set"),
}
_GAP_WORDS = {
    *("fillna", "isna", "notna", "isnull", "notnull", "isnan", "isfinite"),
    *("nan_to_num", "interpolate", "ffill", "bfill"),
}
_LINEAR_CALLS = ("I", "center", "scale", "standardize")


@dataclass(frozen=True)
class Scope:
    """What a formula can see: a table, where its rows lie, and its caller's names."""

    table: pd.DataFrame  # with its rows numbered from 0
    places: Places
    context: Mapping[str, Any] | None  # None for the usual functions alone

    def rows(self, chosen: Any) -> Scope:
        """The scope of some rows, by position."""
        table = self.table.iloc[chosen].reset_index(drop=True)
        return replace(self, table=table, places=self.places.rows(chosen))

    def is_usual(self, name: str) -> bool:
        """Whether a name such as ``center`` has the meaning that the manual gives."""
        own = (self.context or {}).get(name)
        module = getattr(own, "__module__", None) or ""
        return name not in self.table and (
            own is None or module.startswith("formulaic")
        )


@dataclass(frozen=True)
class Values:
    """An expression's value in each row: numbers, or one column of levels."""

    table: pd.DataFrame
    has_levels: bool
    metadata: Any  # formulaic's, which holds any contrasts
    least_lag: int | None

    def agree(self, other: pd.DataFrame) -> Any:
        """Mark the rows in which some other values are the same."""
        if other.shape != self.table.shape:
            return np.zeros(len(self.table), bool)
        ours, theirs = (x.reset_index(drop=True) for x in (self.table, other))
        if self.has_levels or any(x.kind != "f" for x in theirs.dtypes):
            ours, theirs = (x.astype(object).where(x.notna()) for x in (ours, theirs))
            return ((ours == theirs) | (ours.isna() & theirs.isna())).to_numpy().all(1)
        return np.isclose(ours, theirs, rtol=1e-9, atol=1e-12, equal_nan=True).all(1)


def _is_call(node: ast.AST, *names: str) -> bool:
    return isinstance(node, ast.Call) and getattr(node.func, "id", None) in names


def _outside_lags(node: ast.AST) -> Iterator[ast.AST]:
    if not _is_call(node, "lag"):
        yield node
        for child in ast.iter_child_nodes(node):
            yield from _outside_lags(child)


@dataclass
class Expression:
    """A column's name, or Python in the names of columns."""

    text: str
    is_name: bool = False
    # What center() and the like learnt from the first rows that they were given.
    state: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def _parsed(self) -> tuple[ast.expr, dict[str, str]]:
        """The tree, and what each name that was in backticks is called in it."""
        from formulaic.utils.code import sanitize_variable_names

        aliases: dict[str, str] = {}
        if self.is_name:
            return ast.Name(self.text), aliases
        try:
            code = sanitize_variable_names(self.text, {}, aliases)
            return ast.parse(code, mode="eval").body, aliases
        except (SyntaxError, ValueError, IndexError):
            raise DataError(
                f"{self.text!r} is neither a column nor an expression. Within an "
                "expression, a name with spaces goes in backticks."
            ) from None

    @property
    def _tree(self) -> ast.expr:
        return self._parsed[0]

    def _name_of(self, node: Any) -> str | None:
        if _is_call(node, "Q") and node.args:
            return getattr(node.args[0], "value", None)
        if isinstance(node, ast.Name):
            return self._parsed[1].get(node.id, node.id)
        return None

    def _names(self, nodes: Iterator[ast.AST]) -> list[str]:
        bound = {
            x.arg if isinstance(x, ast.arg) else x.id
            for x in ast.walk(self._tree)
            if isinstance(x, ast.arg)
            or (isinstance(x, ast.Name) and isinstance(vars(x).get("ctx"), ast.Store))
        }
        names = dict.fromkeys(map(self._name_of, nodes))
        return [x for x in names if isinstance(x, str) and x not in bound]

    @cached_property
    def names(self) -> list[str]:
        """Every name that it looks up."""
        return self._names(ast.walk(self._tree))

    @cached_property
    def unlagged_names(self) -> list[str]:
        """The names that it reads in a row's own time."""
        return self._names(_outside_lags(self._tree))

    @property
    def words(self) -> list[str]:
        """The text that it quotes, as in ``w == "wet"``."""
        constants = (x for x in ast.walk(self._tree) if isinstance(x, ast.Constant))
        return [x.value for x in constants if isinstance(x.value, str)]

    @property
    def allows_gaps(self) -> bool:
        """Whether it says what a gap means, as ``rain.fillna(0)`` does."""
        return any(getattr(x, "attr", "") in _GAP_WORDS for x in ast.walk(self._tree))

    def levels_from(self, scope: Scope) -> str | None:
        """The variable whose values are its levels, as in ``w`` and ``C(w, ...)``."""
        node: Any = self._tree
        if _is_call(node, "C") and scope.is_usual("C") and node.args:
            node = node.args[0]
        return name if (name := self._name_of(node)) in scope.table else None

    def is_linear(self, scope: Scope) -> bool:
        """Whether it only shifts and scales a variable, as ``(rain - 8) / 2`` does."""

        def is_constant(node: ast.AST) -> bool:
            return not any(x in scope.table for x in self._names(ast.walk(node)))

        def is_line(node: Any) -> bool:
            if self._name_of(node) or is_constant(node):
                return True
            if _is_call(node, *_LINEAR_CALLS) and scope.is_usual(node.func.id):
                options = [*node.args[1:], *node.keywords]
                is_plain = node.args and all(map(is_constant, options))
                return bool(is_plain) and is_line(node.args[0])
            match node:
                case ast.UnaryOp(ast.USub() | ast.UAdd(), operand):
                    return is_line(operand)
                case ast.BinOp(left, ast.Add() | ast.Sub(), right):
                    return is_line(left) and is_line(right)
                case ast.BinOp(left, ast.Mult() | ast.Div(), right) if is_constant(
                    right
                ):
                    return is_line(left)
                case ast.BinOp(left, ast.Mult(), right) if is_constant(left):
                    return is_line(right)
            return False

        return is_line(self._tree)

    def _check(self, scope: Scope) -> None:
        """Refuse a name that is not there, and R's way of writing a power."""
        from formulaic.transforms import TRANSFORMS

        own = _USUAL_BUILTINS if scope.context is None else vars(builtins)
        known = (scope.table, scope.context or {}, TRANSFORMS, own)
        for name in self.names:
            if not any(name in each for each in known):
                raise DataError(f"{name!r} is neither a column nor a known function.")
        for node in ast.walk(self._tree):
            match node:
                case ast.BinOp(_, ast.BitXor(), right) if any(
                    isinstance(x, ast.Constant) for x in _operands(right)
                ):
                    raise DataError(
                        f"In {self.text!r}, ^ is Python's exclusive or. For a power, "
                        "write **."
                    )

    def _run(self, scope: Scope, lags: list[int]) -> Any:
        from formulaic.materializers import PandasMaterializer
        from formulaic.utils.layered_mapping import LayeredMapping
        from formulaic.utils.stateful_transforms import stateful_eval

        ours = transforms(scope.places, lags)
        ours = {name: each for name, each in ours.items() if scope.is_usual(name)}
        context = LayeredMapping(ours, scope.context)
        names = PandasMaterializer(scope.table, context).layered_context
        if self.is_name:
            return names[self.text]
        with np.errstate(all="ignore"):
            return stateful_eval(self.text, names, None, self.state, None)

    def evaluate(self, scope: Scope) -> Values:
        """Its value in each row."""
        self._check(scope)
        lags: list[int] = []
        try:
            found = _as_values(self._run(scope, lags), len(scope.table))
        except DataError as error:
            raise DataError(f"In {self.text!r}: " + message_of(error)) from None
        except Exception as error:  # it is the user's code, and may raise anything
            raise DataError(
                f"{self.text!r} cannot be computed ({type(error).__name__}: {error})."
            ) from error
        return replace(found, least_lag=min(lags, default=None))


def _operands(node: ast.AST) -> Iterator[ast.AST]:
    """The operands of some arithmetic, all of which binds tighter than ``^``."""
    if isinstance(node, ast.BinOp | ast.UnaryOp):
        for child in ast.iter_child_nodes(node):
            yield from _operands(child)
    else:
        yield node


def as_series(values: Any, length: int) -> pd.Series:
    """One value for all the rows or one for each, with the rows numbered from 0."""
    values = getattr(values, "__wrapped__", values)
    if pd.api.types.is_scalar(values):
        return pd.Series([values] * length)
    if np.ndim(values) != 1 or len(values) != length:
        raise DataError("it does not give a value for each row of the table.")
    return pd.Series(values).reset_index(drop=True)


def _as_values(found: Any, length: int) -> Values:
    from formulaic.materializers.types import FactorValues
    from formulaic.utils.cast import as_columns

    wrapped = FactorValues(found)
    metadata, columns = wrapped.__formulaic_metadata__, as_columns(wrapped)
    is_marked = metadata.kind.value == "categorical"
    if isinstance(columns, dict):
        fields = (x for x in columns if not str(x).startswith("__"))
        table = pd.DataFrame({x: as_series(columns[x], length) for x in fields})
        return Values(table.astype(float), False, metadata, None)
    series = as_series(columns, length).rename(None)
    if series.dtype.kind in "mM" and not is_marked:
        raise DataError("it holds dates. Make numbers of them, or levels with C().")
    if is_marked or not pd.api.types.is_numeric_dtype(series):
        return Values(series.to_frame(""), True, metadata, None)
    table = pd.DataFrame({"": series.to_numpy(float, na_value=np.nan)})
    return Values(table, False, metadata, None)


def with_columns(error: DataError, table: pd.DataFrame) -> str:
    """What went wrong in an expression, with the names that it could have used."""
    columns = ", ".join(map(str, table.columns[:12]))
    return message_of(error) + f" The columns are {columns}."
