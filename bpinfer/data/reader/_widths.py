"""Refuse rows and headers whose cells have slipped into other columns."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bpinfer.data import words
from bpinfer.data.patterns import is_year
from bpinfer.data.reader._grid import SPACES, Row, quote, tidy
from bpinfer.data.reader._numbers import is_missing, like_number, number
from bpinfer.data.reader._table import Table
from bpinfer.data.reader._times import is_calendar, is_value, whole
from bpinfer.exceptions import DataError

_QUOTE_IT = "Put quotes around a number or name that holds the separator."
_IMPOSSIBLE, _POSSIBLE, _USUAL = range(3)


def check_widths(table: Table) -> None:
    """Make sure that every cell is under its own name."""
    if table.grid.separator is None:
        return
    tally = np.bincount(table.grid.widths, minlength=len(table.names) + 1).astype(float)
    tally[len(table.header)] += 0.5 * bool(table.header)  # the header breaks a tie
    usual = int(tally.argmax())
    width = len(table.header) or usual
    odd = [
        i
        for i in np.flatnonzero(table.grid.widths != width).tolist()
        if not _is_aside(table.cell(i, 0))
    ]
    _check_unsplit(table)
    _check_header(table)
    _check_rows(table, odd, width, max(width, usual))
    _check_lone_rows(table, usual if usual >= _named(table) else width)
    if table.grid.separator == ",":
        _check_thousands(table)


def _is_aside(first: str) -> bool:
    return words.opens_note(first) or words.opens_summary(first)


def _named(table: Table) -> int:
    """The width of the header without any blanks at its end."""
    return max((i + 1 for i, name in enumerate(table.header) if name), default=0)


def _slipped(table: Table, row: int, width: int, remedy: str) -> DataError:
    cells = table.grid.row(row)
    return DataError(
        f"Row {table.grid.lines[row]} has {len(cells)} cells where the table has "
        f"{width}: {quote((table.grid.separator or ',').join(cells))}. {remedy}"
    )


def _check_header(table: Table) -> None:
    """A header may differ from all the rows only by a last column of remarks."""
    header, named = table.header, _named(table)
    rows = [x for x in table.grid.rows(0, 300) if any(map(is_value, x))]
    rows = [row for row in rows if not _is_aside(row[0])] or rows
    widest = max(map(len, rows), default=named)
    if widest < named and (len(table) <= 300 or table.grid.widths.max() < named):
        notes = all(words.is_word(name, words.NOTES) for name in header[widest:named])
        if not (notes and all(header[:named]) and is_value(rows[0][-1])):
            raise table.header_error(
                next(i for i in range(widest, named) if header[i]),
                "has no cells below it: the header is longer than every row. Check "
                "that each name is above its column, and that the counts start on a "
                "new line.",
            )
    longer = [row for row in rows if len(row) > len(header) > 0]
    counted = header and words.has_word(header[-1], words.COUNT | words.SIZE)
    if len(longer) == len(rows) > 0 and not counted:
        shifted = all(row[len(header) - 1] for row in longer) and words.is_word(
            header[-1], words.NOTES
        )
        if shifted or any(row[len(header)] for row in longer):
            remedy = f"Give the header a name for each column. {_QUOTE_IT}"
            first = int((table.grid.widths > len(header)).argmax())
            raise _slipped(table, first, len(header), remedy)


def _check_rows(table: Table, odd: list[int], width: int, usual: int) -> None:
    separator = table.grid.separator
    full = [row for row in table.grid.rows(0, 200) if len(row) >= width]
    labelled = bool(full) and not any(is_value(row[0]) for row in full)
    for i in odd:
        row = table.grid.row(i)
        if labelled and len(row) < width and is_value(row[0]):
            raise _slipped(table, i, width, "A cell seems to be missing at its start.")
        if separator == SPACES and sum(map(is_value, row)) < 2:
            continue  # a footnote, or a year without a count
        if separator == SPACES and len(row) < width:
            remedy = "Spaces do not show which cell is empty; write NA in it."
            raise _slipped(table, i, width, remedy)
        split = len(row) > usual and re.search(
            r"(^|,)\d{1,3},\d{3}(,|$)", ",".join(row)
        )
        if any(map(like_number, row[width:])) or (split and separator == ","):
            raise _slipped(table, i, width, _QUOTE_IT)


@dataclass(frozen=True)
class _Habit:
    """What a column holds in the rows that have all their cells."""

    cells: set[str]
    numeric: bool
    timed: bool
    low: float
    high: float

    @classmethod
    def of(cls, cells: set[str], name: str) -> "_Habit":
        filled = [cell for cell in cells if not is_missing(cell)]
        values = [value for value in map(number, filled) if not np.isnan(value)]
        numeric = 2 * sum(map(is_value, filled)) > len(filled) or (
            bool(name) and not filled and not words.is_annotation(name)
        )
        low, high = min(values, default=0), max(values, default=np.inf)
        timed = words.has_word(name, words.TIME) and len(filled) == len(cells)
        return cls(cells, numeric, timed, min(low, low / 2), 2 * high + 1)

    def fit(self, cell: str) -> int:
        if is_missing(cell):
            return _IMPOSSIBLE if self.timed else _USUAL
        if cell in self.cells:
            return _USUAL
        if not self.numeric:
            return _IMPOSSIBLE if is_value(cell) else _USUAL
        if not is_value(cell):
            return _IMPOSSIBLE
        unusual = number(cell) < self.low or number(cell) > self.high
        odd_date = is_calendar(cell) and len(cell) not in set(map(len, self.cells))
        return _POSSIBLE if unusual or odd_date else _USUAL


def _check_lone_rows(table: Table, width: int) -> None:
    """Refuse a row that reads as well with one separator more, or one less."""
    widths = table.grid.widths
    rows = np.flatnonzero(np.abs(widths - width) == 1)
    if not len(rows) or table.grid.separator == SPACES:
        return
    full = np.flatnonzero(widths == width)
    short = np.flatnonzero(widths < width)[:50]
    several = sum(any(map(is_value, table.grid.row(i))) for i in short) > 1
    if several and table.grid.codes[full, width - 1].all():
        rows = rows[widths[rows] > width]  # this writer leaves off all last blanks
    for i in rows[:20] if len(full) else ():
        at = int(np.searchsorted(full, i))
        near = table.grid.texts[table.grid.codes[full[max(at - 100, 0) : at + 100]]]
        habits = [_Habit.of(set(near[:, j]), table.names[j]) for j in range(width)]
        if not _is_aside(table.cell(i, 0)) and _in_doubt(table.grid.row(i), habits):
            remedy = "A separator may be lost or added. Give the row a cell a column."
            raise _slipped(table, i, width, remedy)


def _in_doubt(row: Row, habits: list[_Habit]) -> bool:
    def fit(cells: Row) -> int:
        return min(map(_Habit.fit, habits, cells)) if cells[0] or not own[0] else 0

    def matters(habit: _Habit, old: str, new: str) -> bool:
        renamed = new in habit.cells and old not in habit.cells
        return old != new and (habit.numeric or renamed)

    own = (*row, "")[: len(habits)]
    rivals = _splits(row) if len(row) < len(habits) else _joins(row)
    enough = _USUAL if fit(own) == _USUAL else _POSSIBLE
    return any(any(map(matters, habits, own, x)) and fit(x) >= enough for x in rivals)


def _splits(row: Row) -> Iterator[Row]:
    for i, cell in enumerate(row):
        for cut in range(min(len(cell), 100) + 1):
            yield (*row[:i], tidy(cell[:cut]), tidy(cell[cut:]), *row[i + 1 :])


def _joins(row: Row) -> Iterator[Row]:
    for i in range(len(row) - 1):
        for space in ("", " "):
            yield (*row[:i], tidy(row[i] + space + row[i + 1]), *row[i + 2 :])


def _check_thousands(table: Table) -> None:
    """Refuse 1,310 without quotes, where its 310 fills a column of remarks."""
    for j in table.used[1:] if table.header else ():
        groups = filter(is_value, table.column(j).values) if _is_last(table, j) else ()
        if (first := next(iter(groups), None)) is None or len(first) != 3:
            continue
        split = table.column(j).each(is_value)
        pairs = table.only(np.flatnonzero(split)).labels([j - 1, j]).values
        if not all(re.fullmatch(r"[1-9]\d{0,2} / \d{3}", pair) for pair in pairs):
            continue
        others = table.only(np.flatnonzero(~split)).numbers(j - 1)
        lead = np.median([int(pair.split()[0]) for pair in pairs])
        nearer = (others > 30 * lead).sum() > (others <= 30 * lead).sum()
        if nearer or not table.names[j] or words.is_word(table.names[j], words.NOTES):
            row = int(split.argmax())
            problem = f"may be the end of {table.cell(row, j - 1)},{first}. {_QUOTE_IT}"
            raise table.error(row, j, problem)


def _is_last(table: Table, column: int) -> bool:
    """Whether a column is one of remarks, or one that some rows end before."""
    ended = (table.grid.widths == column).any()
    return bool(ended) or words.is_word(table.names[column], words.NOTES)


def _check_unsplit(table: Table) -> None:
    """Refuse a row with another separator, which would pass for a note."""
    if len(table.used) < 2:
        return
    short = np.flatnonzero(table.grid.widths < len(table.names))
    short = short[~table.grid.codes[short, 1:].any(axis=1)]
    rows = [(table.grid.lines[i], table.cell(i, 0)) for i in short.tolist()]
    # Above the table, only bare numbers are told from a title.
    titles = [(n, row[0]) for n, row in table.above if not any(row[1:])]
    for line, cell in [x for x in titles if not any(map(str.isalpha, x[1]))] + rows:
        parts = re.split(r"[,;| ]+", cell)[-2:]
        dated = is_year(whole(parts[-1])) and len(parts[0]) < 3  # "May 5, 2024"
        if (
            len(parts) > 1
            and all(map(is_value, parts))
            and not (dated or _is_aside(cell))
        ):
            raise DataError(
                f"Row {line} is not separated as the others are: {quote(cell)}. Use "
                "one separator throughout."
            )
