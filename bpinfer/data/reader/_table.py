"""Cells under their header, and errors that say where a cell is."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from operator import itemgetter

from bpinfer.data.reader._grid import (
    SPACES,
    Grid,
    Row,
    check_cells,
    listing,
    quote,
    tidy,
)
from bpinfer.data.reader._header import find_header, time_labels
from bpinfer.data.reader._numbers import is_missing, like_number
from bpinfer.data.reader._times import is_value, is_year, whole
from bpinfer.data.reader._words import fold, opens_note, opens_summary
from bpinfer.exceptions import DataError

Column = str | int


class Table:
    """The rows below the header. Rows and columns count from 0, except in messages."""

    def __init__(self, grid: Grid, time: Column | None) -> None:
        if not grid.rows:
            raise DataError("The file is empty. Check that it was saved in full.")
        check_cells(len(grid.rows), max(map(len, grid.rows)))
        position, start = find_header(grid.rows, None if time is None else str(time))
        if start == len(grid.rows):
            first = quote(_join(grid.rows[0]))
            raise DataError(
                f"No counts were found; the file starts with {first}. It needs rows "
                "of numbers, separated by commas, semicolons or tabs."
            )
        self.grid = grid
        self.rows, self.lines = grid.rows[start:], grid.lines[start:]
        self.has_header = position is not None
        top = start if position is None else position
        self.header_line = grid.lines[top]
        self.above = list(zip(grid.lines[:top], grid.rows[:top], strict=True))
        header = [] if position is None else self._aligned(grid.rows[position])
        widths = Counter(map(len, self.rows))
        width = max(len(header), *widths)
        even = set(widths) == {width}
        padded = self.rows if even else [_pad(row, width) for row in self.rows]
        self.columns = [tuple(map(itemgetter(i), padded)) for i in range(width)]
        self.names = list(_pad(tuple(header), width))
        self._check_widths(len(header), widths)
        if top or not even:
            self._check_unsplit(start)

    def title(self, column: int) -> str:
        """A column as messages name it."""
        return quote(self.names[column]) if self.names[column] else str(column + 1)

    def titles(self, columns: Iterable[int]) -> str:
        """Several columns as messages name them."""
        return listing([self.title(column) for column in columns])

    def used(self) -> list[int]:
        """The columns that have a name or any content."""
        return [i for i, name in enumerate(self.names) if name or any(self.columns[i])]

    def take(self, column: int, rows: list[int]) -> Sequence[str]:
        """The cells of a column in some rows, which are in order."""
        cells = self.columns[column]
        if rows and rows[-1] - rows[0] + 1 == len(rows):
            return cells[rows[0] : rows[-1] + 1]
        return [cells[row] for row in rows]

    def labels(self, columns: list[int], rows: list[int]) -> list[str]:
        """The names that one or more columns give to some rows."""
        parts = [self.take(column, rows) for column in columns]
        if len(parts) == 1:
            return list(parts[0])
        return list(map(" / ".join, zip(*parts, strict=True)))

    def error(self, row: int, column: int, problem: str) -> DataError:
        """An error about one cell."""
        return self.error_at(
            self.lines[row], column, self.columns[column][row], problem
        )

    def error_at(self, line: int, column: int, cell: str, problem: str) -> DataError:
        """An error about a cell that may lie in the header or above it."""
        name = self.title(column) if line > self.header_line else column + 1
        return DataError(f"Row {line}, column {name}: {quote(cell)} {problem}")

    def find(self, wanted: Column, option: str) -> int:
        """A column by its name or, failing that, by its position from 1."""
        name = tidy(str(wanted))
        matches = self._named(name)
        if len(matches) > 1:
            raise DataError(
                f"Columns {listing([str(i + 1) for i in matches])} are all named "
                f"{quote(name)}. Pass {option}= the position of one."
            )
        if matches:
            return matches[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        raise DataError(
            f"There is no column {wanted!r}. Pass {option}= a position from 1 to "
            f"{len(self.names)}, or one of {self.titles(self.used())}."
        )

    def find_all(
        self, wanted: Column | Sequence[Column] | None, option: str
    ) -> list[int]:
        """The columns of one name, of a list, or of names joined by commas."""
        if wanted is None:
            return []
        if isinstance(wanted, str):
            whole = "," not in wanted or self._named(tidy(wanted))
            wanted = [wanted] if whole else wanted.split(",")
        items = wanted if isinstance(wanted, Iterable) else [wanted]
        return list(dict.fromkeys(self.find(item, option) for item in items))

    def _named(self, name: str) -> list[int]:
        exact = [i for i, other in enumerate(self.names) if other == name]
        key = fold(name)
        return exact or [i for i, other in enumerate(self.names) if fold(other) == key]

    def _aligned(self, names: Row) -> list[str]:
        """Put each name above its column."""
        header = list(names)
        if re.match("#+ ", header[0]) and not header[0].startswith("# of"):
            header[0] = header[0].lstrip("# ")
        if self.grid.separator == SPACES and header[0] == "#":
            header = header[1:]
        # R's write.table gives its column of row names no header.
        numbered = all(
            len(row) == len(header) + 1 and row[0] == str(n)
            for n, row in enumerate(self.rows, 1)
        )
        return ["", *header] if numbered and self.grid.separator != "," else header

    def _check_widths(self, named: int, widths: Counter[int]) -> None:
        """Refuse rows whose cells have slipped into other columns."""
        width = named or widths.most_common(1)[0][0]
        if set(widths) == {width}:
            return
        usual = max(width, widths.most_common(1)[0][0])
        self._check_header_width(max(widths))
        labelled = not any(is_value(r[0]) for r in self.rows[:200] if len(r) >= width)
        for i, row in enumerate(self.rows):
            if len(row) == width or opens_note(row[0]) or opens_summary(row[0]):
                continue
            problem = self._slip(row, width, usual)
            if labelled and width in widths and len(row) < width and is_value(row[0]):
                problem = "A cell seems to be missing at its start; add it."
            if problem:
                raise DataError(
                    f"Row {self.lines[i]} has {len(row)} cells where the table has "
                    f"{width}: {quote(_join(row, self.grid.separator))}. {problem}"
                )

    def _check_header_width(self, widest: int) -> None:
        """Refuse a header that has the first row of counts on its own line."""
        labels = time_labels(self.names)
        for i, name in enumerate(self.names[widest:], widest):
            if is_value(name) and i not in labels:
                problem = "has no cells below it. Start the counts on a new line."
                raise self.error_at(self.header_line, i, name, problem)

    def _check_unsplit(self, start: int) -> None:
        """Refuse a row with another separator, which would pass for a note."""
        if len(self.used()) < 2:
            return
        firsts = {cell for cell in set(self.columns[0]) if _holds_row(cell)}
        # Above the table, only bare numbers are told from a title.
        titles = [row[0] for row in self.grid.rows[:start]]
        firsts |= {c for c in titles if _holds_row(c) and not any(map(str.isalpha, c))}
        rows = zip(self.grid.lines, self.grid.rows, strict=True) if firsts else ()
        for line, row in rows:
            if (
                row[0] in firsts
                and all(map(is_missing, row[1:]))
                and len(row) < len(self.names)
            ):
                raise DataError(
                    f"Row {line} is not separated as the others are: {quote(row[0])}. "
                    "Use one separator throughout."
                )

    def _slip(self, row: Row, width: int, usual: int) -> str | None:
        separator = self.grid.separator
        if separator == SPACES and sum(map(is_value, row)) < 2:
            return None  # a footnote, or a year without a count
        if separator == SPACES and len(row) < width:
            return "Spaces do not show which cell is empty; write NA in it."
        split = separator == "," and re.search(
            r"(^|,)\d{1,3},\d{3}(,|$)", ",".join(row)
        )
        if any(map(like_number, row[width:])) or (split and len(row) > usual):
            return "Put quotes around a number or name that holds the separator."
        return None


def _holds_row(cell: str) -> bool:
    """Whether a cell ends as a row does, and not as "Updated May 5, 2024" does."""
    parts = re.split(r"[,;| ]+", cell)[-2:]
    if len(parts) < 2 or opens_note(cell) or opens_summary(cell):
        return False
    dated = is_year(whole(parts[1])) and len(parts[0]) < 3
    return all(map(is_value, parts)) and not dated


def _pad(row: Row, width: int) -> Row:
    return row + ("",) * (width - len(row))


def _join(row: Row, separator: str | None = None) -> str:
    return (separator or ",").join(row)
