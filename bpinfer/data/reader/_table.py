"""Cells under their header, and errors that say where a cell is."""

import re
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer._messages import Part, Remedy
from bpinfer.data import words
from bpinfer.data.patterns import is_year
from bpinfer.data.reader._grid import (
    SPACES,
    Coded,
    Grid,
    Row,
    listing,
    quote,
    refusal,
    tidy,
)
from bpinfer.data.reader._header import find_header
from bpinfer.data.reader._numbers import Notation, number
from bpinfer.data.reader._times import is_calendar, whole
from bpinfer.exceptions import DataError

Column = str | int
Columns = Column | Sequence[Column] | None

_SAMPLE = 300


class Table:
    """The rows below the header. Rows and columns count from 0, except in messages."""

    def __init__(self, grid: Grid, notation: Notation, time: str | None = None) -> None:
        if not len(grid):
            raise DataError("The file is empty. Check that it was saved in full.")
        position, start = find_header(grid, time, notation)
        if start == len(grid):
            first = quote(",".join(grid.row(0)))
            raise DataError(
                f"No counts were found; the file starts with {first}. It needs rows "
                "of numbers, separated by commas, semicolons or tabs."
            )
        top = start if position is None else position
        self.notation, self.grid = notation, _part(grid, slice(start, None))
        self.header_line = int(grid.lines[top])
        self.above = list(
            zip(grid.lines[:top].tolist(), grid.rows(0, top), strict=True)
        )
        self._columns: dict[int, Coded] = {}
        self.header = () if position is None else self._aligned(grid.row(position))
        width = max(len(self.header), int(self.grid.widths.max()))
        self.names = [*self.header, *[""] * (width - len(self.header))]
        self.used = [
            i
            for i, name in enumerate(self.names)
            if name or self.grid.codes[:, i].any()
        ]

    def __len__(self) -> int:
        return len(self.grid)

    def only(self, rows: Any) -> "Table":
        """The table of some rows, which are in order."""
        if len(rows) == len(self):
            return self
        table = copy(self)
        vars(table).update(grid=_part(self.grid, rows), _columns={})
        return table

    def without(self, columns: list[int]) -> "Table":
        """The table with some columns out of use, so that they are given no role."""
        table = copy(self)
        table.used = [i for i in self.used if i not in columns]
        return table

    def cell(self, row: int, column: int) -> str:
        """One cell, which is blank beyond the end of its row."""
        return str(self.grid.texts[self.grid.codes[row, column]])

    def column(self, column: int) -> Coded:
        """All the cells of a column."""
        if column not in self._columns:
            codes, distinct = pd.factorize(self.grid.codes[:, column])
            cells = self.grid.texts[distinct].tolist()
            narrowest = np.min_scalar_type(-len(cells))
            self._columns[column] = Coded(codes.astype(narrowest), cells)
        return self._columns[column]

    def sample(self, column: int) -> list[str]:
        """The first cells of a column, by which to judge it."""
        return list(self.grid.texts[self.grid.codes[:_SAMPLE, column]])

    def numbers(self, column: int) -> Floats:
        """The sample's values, with NaN for gaps and text."""
        cells = Coded.of(self.sample(column))
        return cells.each(lambda cell: number(self.notation.plain(cell)), float)

    def labels(self, columns: list[int]) -> Coded:
        """The names that one or more columns give to the rows."""
        parts = map(self.column, columns)
        return reduce(lambda a, b: a.paired(b, "{} / {}".format), parts)

    def title(self, column: int) -> str:
        """A column as messages name it."""
        return quote(self.names[column]) if self.names[column] else str(column + 1)

    def titles(self, columns: Iterable[int]) -> str:
        """Several columns as messages name them."""
        return listing(map(self.title, columns))

    def error(self, row: int, column: int, *problem: Part) -> DataError:
        """An error about one cell."""
        line = int(self.grid.lines[row])
        return self.error_at(line, column, self.cell(row, column), *problem)

    def header_error(self, column: int, *problem: Part) -> DataError:
        """An error about a column's name."""
        return self.error_at(self.header_line, column, self.names[column], *problem)

    def error_at(self, line: int, column: int, cell: str, *problem: Part) -> DataError:
        """An error about a cell that may lie in the header or above it."""
        name = self.title(column) if line > self.header_line else column + 1
        return refusal(f"Row {line}, column {name}: {quote(cell)} ", *problem)

    def find(self, wanted: Columns, option: str) -> list[int]:
        """The columns of one name or position, of a list, or of names with commas."""
        if wanted is None:
            return []
        several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
        items: Any = wanted if several else [wanted]
        parts = (part for item in items for part in self._parts(item))
        return list(dict.fromkeys(self._find_one(part, option) for part in parts))

    def _parts(self, wanted: Column) -> Sequence[Column]:
        if isinstance(wanted, str) and "," in wanted and not self._named(tidy(wanted)):
            return wanted.split(",")
        return [wanted]

    def _find_one(self, wanted: Column, option: str) -> int:
        name = tidy(str(wanted))
        matches = self._named(name)
        if len(matches) > 1:
            columns = listing(str(i + 1) for i in matches)
            problem = f"Columns {columns} are all named {quote(name)}. Pass "
            raise refusal(problem, Remedy(option), " the position of one.")
        if matches:
            return matches[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        raise refusal(
            f"There is no column {wanted!r}. Pass ",
            Remedy(option),
            f" a position from 1 to {len(self.names)}, or one of "
            f"{self.titles(self.used)}.",
        )

    def _named(self, name: str) -> list[int]:
        exact = [i for i, other in enumerate(self.names) if other == name]
        key = words.fold(name)
        return exact or [i for i, x in enumerate(self.names) if words.fold(x) == key]

    def _aligned(self, names: Row) -> Row:
        """Put each name above its column."""
        if re.match("#+ ", names[0]) and not names[0].startswith("# of"):
            names = (names[0].lstrip("# "), *names[1:])
        if self.grid.separator == SPACES and names[0] == "#":
            names = names[1:]
        return ("", *names) if self._has_row_names(names) else names

    def _has_row_names(self, names: Row) -> bool:
        """Whether R wrote the rows, and so gave their first cells no name."""
        if not names or (self.grid.widths != len(names) + 1).any():
            return False
        if len(self.column(0).values) < len(self) or '"' in "".join(names):
            return False
        numbered = self.sample(0) == [str(n + 1) for n in range(len(self.sample(0)))]
        if not (self.grid.quoted_names or (numbered and self.grid.separator != ",")):
            return False
        # A header that has lost a separator is short too, but its times come first.
        timed = words.is_word(names[0], words.TIME) or words.fold(names[0]).startswith(
            ("year", "gen", "date", "time")
        )
        return not timed or _could_be_times(self.sample(1), self.numbers(1))


def _could_be_times(cells: list[str], numbers: Floats) -> bool:
    steps = np.diff(numbers)
    even = len(steps) < 2 or 2 * (steps == np.median(steps)).sum() > len(steps)
    return even or all(is_calendar(x) or is_year(whole(x)) for x in cells)


def _part(grid: Grid, rows: Any) -> Grid:
    return replace(
        grid, codes=grid.codes[rows], widths=grid.widths[rows], lines=grid.lines[rows]
    )
