"""Standard errors, limits and efforts, checked and lined up with their counts."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer._messages import Message, Remedy, argument
from bpinfer.data.population import CountErrors, Population
from bpinfer.data.tables import as_pandas
from bpinfer.data.timeline import Times
from bpinfer.exceptions import DataError

_TABLES = ("se", "effort", "lower", "upper")
_LIMITS = (Remedy("lower"), " and ", Remedy("upper"))


def _refusal(keyword: str, problem: str) -> DataError:
    return DataError(Message(argument(keyword), problem))


def _column(
    keyword: str, table: pd.Series | pd.DataFrame, name: Hashable, alone: bool
) -> pd.Series:
    if isinstance(table, pd.Series) or (alone and table.shape[1] == 1):
        if not alone:
            raise _refusal(
                keyword, " must have a column for each population, as the counts do."
            )
        return table if isinstance(table, pd.Series) else table.iloc[:, 0]
    if name not in table.columns:
        raise _refusal(
            keyword, f" has no column {name!r}. Name its columns as the counts'."
        )
    return table[name]


def _labelled(keyword: str, given: Any, counts: pd.Series | pd.DataFrame) -> Any:
    """A table with labels: its own, or for a list or array those of the counts."""
    if not isinstance(given, list | tuple | np.ndarray):
        return as_pandas(given)
    values = np.array(given, dtype=object)
    if values.shape != counts.shape:
        raise _refusal(
            keyword,
            f" has the shape {values.shape}, and the counts {counts.shape}. Give a "
            "value for every count and gap, or a Series that is indexed by time.",
        )
    if isinstance(counts, pd.Series):
        return pd.Series(values, counts.index)
    return pd.DataFrame(values, counts.index, counts.columns)


def _by_label(
    keyword: str, column: pd.Series, labels: pd.Index, rows: Times
) -> pd.Series:
    if column.index.equals(labels):
        return column.iloc[rows]
    if not column.index.is_unique:
        raise _refusal(
            keyword, " repeats a time, so it must have just the counts' own index."
        )
    found = column.index.get_indexer(labels[rows])
    if (found < 0).any():
        raise _refusal(
            keyword,
            f" has no label {labels[rows][found.argmin()]}, where there is a count. "
            "Index it as the counts are.",
        )
    return column.iloc[found]


@dataclass(frozen=True)
class ErrorOptions:
    """What was given beside some counts: each a number, a table like them, or None."""

    se: Any = None
    effort: Any = None
    lower: Any = None
    upper: Any = None
    level: float = 0.95

    def __post_init__(self) -> None:
        for keyword, given in self.given.items():
            if isinstance(given, str):
                raise TypeError(
                    f"{keyword} holds values, not the name {given!r}: pass "
                    f"table[{given!r}]."
                )
        if (self.lower is None) != (self.upper is None):
            raise ValueError(Message(*_LIMITS, " go together. Give both."))
        if self.lower is not None and self.se is not None:
            raise ValueError(
                Message(
                    "Give ", Remedy("se"), ", or ", *_LIMITS, ", but not all three."
                )
            )
        if not (isinstance(self.level, Real) and 0 < float(self.level) < 1):
            problem = f" is between 0 and 1, such as 0.95, not {self.level!r}."
            raise ValueError(Message(argument("level"), problem))
        if self.lower is None and self.level != 0.95:
            raise ValueError(Message(argument("level"), " goes with ", *_LIMITS, "."))

    @property
    def given(self) -> dict[str, Any]:
        """The values and tables that there are, by keyword."""
        return {x: vars(self)[x] for x in _TABLES if vars(self)[x] is not None}


def with_plain_errors(options: Mapping[str, Any]) -> dict[str, Any]:
    """Some keywords with a number in place of each table of errors, for a trial fit."""
    keywords = [x for x in (*_TABLES, "level") if x in options]
    given = ErrorOptions(**{x: options[x] for x in keywords}).given
    others = {x: value for x, value in options.items() if x not in keywords}
    return others | {"effort" if x == "effort" else "se": 1 for x in given}


def _scale(counts: Floats) -> Floats:
    """A count of 0 has no relative error, so it keeps its standard error."""
    return np.where(counts > 0, counts, 1)


def _cvs_of_limits(
    counts: Floats, lower: Floats, upper: Floats, level: float
) -> Floats:
    """The relative errors that would give some confidence limits.

    Most limits are even on the log scale, and their ratio gives the lognormal's cv.
    Those of count ± z se are not: their ratio overstates it, without bound as the
    lower limit nears 0. The longer arm gives se for them, and overstates it for the
    first kind. So the smaller of the two is right for either.
    """
    z = NormalDist().inv_cdf((1 + level) / 2)
    by_arm = np.maximum(upper - counts, counts - lower) / z / _scale(counts)
    with np.errstate(all="ignore"):
        by_ratio = np.sqrt(np.expm1((np.log(upper / lower) / (2 * z)) ** 2))
    return np.where((lower > 0) & (counts > 0), np.minimum(by_ratio, by_arm), by_arm)


class ErrorTables:
    """The options' tables, labelled as the counts are."""

    def __init__(self, counts: pd.Series | pd.DataFrame, options: ErrorOptions) -> None:
        self.counts, self.level = counts, options.level
        self.tables = {
            keyword: x if isinstance(x, Real) else _labelled(keyword, x, counts)
            for keyword, x in options.given.items()
        }

    def _values(
        self, keyword: str, name: Hashable, rows: Times, place: Callable[[int], str]
    ) -> Floats:
        given = self.tables[keyword]
        if isinstance(given, Real):
            return np.full(len(rows), float(given))
        alone = self.counts.ndim == 1 or self.counts.shape[1] == 1
        cells = _by_label(
            keyword, _column(keyword, given, name, alone), self.counts.index, rows
        )
        values = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
        for at in np.flatnonzero(np.isnan(values) & cells.notna().to_numpy()).tolist():
            raise _refusal(
                keyword, f" {place(at)} is not a number: {cells.iloc[at]!r}."
            )
        return values

    def attached(
        self, population: Population, rows: Times, place: Callable[[int], str]
    ) -> Population:
        """A population with the errors of its counts, which are in these rows."""
        counts = population.counts.astype(float)
        values = {x: self._values(x, population.name, rows, place) for x in self.tables}
        efforts, cvs = values.get("effort", np.ones(len(rows))), None
        _check_efforts(efforts, place)
        if "se" in values:
            _check_errors(values["se"], place)
            cvs = values["se"] / _scale(counts)
        if "lower" in values:
            _check_limits(counts, values["lower"], values["upper"], place)
            cvs = _cvs_of_limits(counts, values["lower"], values["upper"], self.level)
        return replace(population, counts=counts, errors=CountErrors(efforts, cvs))


def _check_efforts(efforts: Floats, place: Callable[[int], str]) -> None:
    for at in np.flatnonzero(~((efforts > 0) & (efforts < np.inf))).tolist():
        raise _refusal(
            "effort",
            f" {place(at)} is {efforts[at]:g}, and must be above 0. Correct it, or "
            "make that count NaN.",
        )


def _check_errors(errors: Floats, place: Callable[[int], str]) -> None:
    for at in np.flatnonzero((errors < 0) | np.isinf(errors)).tolist():
        raise _refusal(
            "se",
            f" {place(at)} is {errors[at]:g}. Correct it, or use 0 for an exact count.",
        )


def _check_limits(
    counts: Floats, lower: Floats, upper: Floats, place: Callable[[int], str]
) -> None:
    # A whole count may have been rounded, though its limits were not.
    slack = np.where(counts % 1 == 0, 0.5, 1e-9 * counts)
    hold = (lower - slack <= counts) & (counts <= upper + slack) & (lower <= upper)
    usable = hold & np.isfinite(lower) & np.isfinite(upper)
    absent = np.isnan(lower) & np.isnan(upper)
    for at in np.flatnonzero(~(usable | absent)).tolist():
        raise DataError(
            Message(
                f"The count {place(at)} is {counts[at]:g}, and its limits are "
                f"{lower[at]:g} and {upper[at]:g}. Give a ",
                argument("lower"),
                " limit below it and a finite ",
                argument("upper"),
                " limit above it, or leave both empty.",
            )
        )
