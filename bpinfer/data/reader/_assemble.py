"""Turn the chosen cells into values, and the values into pandas objects."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import chain

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bpinfer.data.reader._numbers import CellError, parse_counts, readings
from bpinfer.data.reader._table import Table
from bpinfer.data.reader._times import Time


@dataclass(frozen=True)
class Request:
    """The caller's choices, with columns as positions; empty where none was made."""

    time: int | None
    counts: list[int]
    by: list[int]
    as_frame: bool
    decimal: str | None
    dayfirst: bool | None


def read_block(
    table: Table, rows: list[int], columns: list[int], decimal: str | None
) -> NDArray[np.float64]:
    """The counts in some rows and columns of the table."""
    cells = [table.take(column, rows) for column in columns]
    try:
        values = parse_counts(chain.from_iterable(cells), table.grid, decimal)
    except CellError as error:
        raise locate(error, table, rows, columns) from None
    return np.array([list(map(values.__getitem__, part)) for part in cells]).T


def locate(
    error: CellError, table: Table, rows: list[int], columns: list[int]
) -> Exception:
    """Give a cell's error the first place where that cell occurs."""
    places = ((row, column) for row in rows for column in columns)
    row, column = next(p for p in places if table.columns[p[1]][p[0]] == error.cell)
    return table.error(row, column, error.problem)


def is_sum(table: Table, row: int, rows: list[int], columns: list[int]) -> bool:
    """Whether a row holds the totals of other rows, and so no counts of its own."""

    def total(cells: Sequence[str], mark: str) -> float:
        return sum(readings(cell).get(mark, 0.0) for cell in cells)

    return len(rows) > 1 and any(
        all(
            math.isclose(
                total([cells[row]], mark), total([cells[r] for r in rows], mark)
            )
            for cells in (table.columns[column] for column in columns)
        )
        for mark in ".,"
    )


def first_repeat(keys: Sequence[object]) -> tuple[int, int] | None:
    """The positions of the first key that occurs twice."""
    if len(set(keys)) == len(keys):
        return None
    seen: dict[object, int] = {}
    return next(
        (seen[key], i) for i, key in enumerate(keys) if seen.setdefault(key, i) != i
    )


def make_frame(
    values: NDArray[np.float64], times: Sequence[Time], time_name: str, names: list[str]
) -> pd.DataFrame:
    """Counts in order of time; integers if all are whole and none is missing."""
    # Microseconds, because the nanoseconds of pandas 2 do not reach before 1677.
    dtype = "datetime64[us]" if isinstance(times[0], datetime) else "int64"
    index = pd.Index(np.array(times, dtype=dtype), name=time_name or None)
    whole = np.all((values == np.floor(values)) & (np.abs(values) < 2**53))
    data = values.astype(np.int64) if whole else values
    return pd.DataFrame(data, index=index, columns=names).sort_index()
