"""Standard errors and efforts, checked and lined up with their counts."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer._messages import Message, argument
from bpinfer.data.population import CountErrors, Population
from bpinfer.data.tables import as_pandas
from bpinfer.data.timeline import Times
from bpinfer.exceptions import DataError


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


@dataclass
class ErrorTables:
    """What was given beside some counts: each a number, a table like them, or None."""

    counts: pd.Series | pd.DataFrame
    se: Any
    effort: Any

    def __post_init__(self) -> None:
        for keyword in ("se", "effort"):
            given = getattr(self, keyword)
            if isinstance(given, str):
                raise TypeError(
                    f"{keyword} holds values, not the name {given!r}: pass "
                    f"table[{given!r}]."
                )
            if not (given is None or isinstance(given, Real)):
                setattr(self, keyword, _labelled(keyword, given, self.counts))

    def _values(
        self, keyword: str, name: Hashable, rows: Times, place: Callable[[int], str]
    ) -> Floats:
        given = getattr(self, keyword)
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
        counts, name = population.counts.astype(float), population.name
        efforts, cvs = np.ones(len(rows)), None
        if self.effort is not None:
            efforts = self._values("effort", name, rows, place)
            for at in np.flatnonzero(~((efforts > 0) & (efforts < np.inf))).tolist():
                raise _refusal(
                    "effort",
                    f" {place(at)} is {efforts[at]:g}, and must be above 0. Correct "
                    "it, or make that count NaN.",
                )
        if self.se is not None:
            errors = self._values("se", name, rows, place)
            for at in np.flatnonzero((errors < 0) | np.isinf(errors)).tolist():
                raise _refusal(
                    "se",
                    f" {place(at)} is {errors[at]:g}. Correct it, or use 0 for an "
                    "exact count.",
                )
            # A count of 0 has no relative error, so it keeps its standard error.
            cvs = errors / np.where(counts > 0, counts, 1)
        return replace(population, counts=counts, errors=CountErrors(efforts, cvs))
