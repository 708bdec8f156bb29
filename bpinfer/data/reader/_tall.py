"""Tables in which time runs down: one series, a column a population, or long form."""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bpinfer.data.reader import _words
from bpinfer.data.reader._assemble import (
    Request,
    first_repeat,
    is_sum,
    locate,
    make_frame,
    read_block,
)
from bpinfer.data.reader._columns import (
    find_counts,
    find_populations,
    find_time,
    looks_dated,
)
from bpinfer.data.reader._grid import Row, check_cells, quote
from bpinfer.data.reader._numbers import CellError, is_missing, is_remark, like_number
from bpinfer.data.reader._table import Table
from bpinfer.data.reader._times import Time, is_time, is_value, parse_times
from bpinfer.exceptions import DataError

_NOT_A_TIME = (
    "is not a year, generation, season or date. Correct it, or delete the row."
)


def read_tall(table: Table, request: Request) -> pd.Series | pd.DataFrame:
    """Read a table that has a time column."""
    time = request.time
    if time is None:
        time = find_time(table, request.counts + request.by)
    rows, others = _split_rows(table, time)
    by = request.by
    if not by and len(request.counts) < 2:
        by = find_populations(table, rows, time, request.counts)
    counts = request.counts or find_counts(table, rows, [time, *by], one=bool(by))
    if by and len(counts) > 1:
        raise DataError("With by=, pass count= a single column.")
    _check_left_out(table, rows, others, time, counts)
    if by:
        return _read_long(table, rows, time, counts[0], by, request)
    times = _read_times(table, rows, time, request.dayfirst)
    _check_repeats(table, rows, time, times, "name the column of populations with by=")
    values = read_block(table, rows, counts, request.decimal)
    frame = make_frame(values, times, table.names[time], _names(table, counts))
    return frame if request.as_frame or len(counts) > 1 else frame.iloc[:, 0]


def read_column(table: Table, column: int, request: Request) -> pd.Series:
    """Read a lone column as the counts of generations 0, 1, 2 and so on."""
    cells, name = table.columns[column], table.names[column]
    if _words.is_word(name, _words.YEAR | _words.DATE) or (
        not name and len(cells) > 3 and looks_dated(cells)
    ):
        raise DataError(
            f"The only column, {table.title(column)}, holds times. Add the counts, or "
            "name the column 'count' if these are counts."
        )
    rows = [i for i, cell in enumerate(cells) if not is_remark(cell)]
    for above, below in pairwise(rows):
        if table.lines[below] - table.lines[above] > below - above:
            raise DataError(
                f"Row {table.lines[above] + 1} is empty, and no time column shows "
                "whether it is a gap. Write NA in it, or delete it."
            )
    if not rows:
        raise table.error(0, column, "is not a count, and there is no other.")
    values = read_block(table, rows, [column], request.decimal)
    return make_frame(values, range(len(rows)), "generation", [name]).iloc[:, 0]


def _split_rows(table: Table, time: int) -> tuple[list[int], list[int]]:
    """The rows that have a time, and the others."""
    cells = table.columns[time]
    times = set(filter(is_time, set(cells)))
    timed = np.fromiter(map(times.__contains__, cells), bool, len(cells))
    rows = np.flatnonzero(timed).tolist()
    if not rows:
        first = next((i for i, cell in enumerate(cells) if like_number(cell)), 0)
        raise table.error(
            first,
            time,
            "is not a year, generation, season or date. Write times as 2001, 2001/02 "
            "or 2001-05-31, or choose another column with time=.",
        )
    while len(rows) > 2 and _is_summed_time(table, rows, time):
        timed[rows.pop()] = False
    return rows, np.flatnonzero(~timed).tolist()


def _is_summed_time(table: Table, rows: list[int], time: int) -> bool:
    """A last row "Total" whose formula was dragged across the years as well."""
    summary = any(map(_words.is_summary, table.rows[rows[-1]][:time]))
    numeric = [i for i, cell in enumerate(table.rows[rows[-1]]) if is_value(cell)]
    return summary and is_sum(table, rows[-1], rows[:-1], numeric)


def _check_left_out(
    table: Table, rows: list[int], others: list[int], time: int, counts: list[int]
) -> None:
    """Make sure that the rows left out are titles, notes and totals."""
    for line, cells in table.above:
        cells = cells + ("",) * len(table.names)
        dated = like_number(cells[time]) and not _words.opens_note(cells[0])
        if dated and any(like_number(cells[i]) for i in counts):
            problem = "is in a row of counts above the table. Move or delete the row."
            raise table.error_at(line, time, cells[time], problem)
    for row in others:
        cells = table.rows[row]
        label = table.columns[time][row]
        if rows[0] < row < rows[-1] and _is_new_header(table, row, time):
            problem = "starts a second table. Keep one table in a file."
            raise table.error(row, time, problem)
        bare = like_number(label) and not any(map(str.isalpha, label))
        if not bare and not any(like_number(table.columns[i][row]) for i in counts):
            continue
        if _is_aside(cells, label, foot=row > rows[-1]) or list(cells) == table.names:
            continue
        if not (row == rows[-1] + 1 and not label and is_sum(table, row, rows, counts)):
            raise table.error(row, time, _NOT_A_TIME)


def _is_new_header(table: Table, row: int, time: int) -> bool:
    names = [cell.casefold() for cell in table.rows[row] if cell]
    same = names == [name.casefold() for name in table.names if name]
    heads = any(_words.is_word(cell, _words.TIME) for cell in table.rows[row])
    return heads and not same and len(names) > 1 and bool(table.columns[time][row])


def _is_aside(cells: Row, label: str, foot: bool) -> bool:
    """Whether a row with numbers and no time says that it is a note or a summary."""
    if label == cells[0] and label.startswith(("#", "//")):
        return _words.opens_note(label)
    if _words.opens_summary(label):
        return True
    if like_number(label) and not _words.is_summary(cells[0]):
        return False
    first = next(cell for cell in cells if cell)
    return foot and (_words.opens_note(first) or _words.opens_summary(first))


def _read_times(
    table: Table, rows: list[int], time: int, dayfirst: bool | None
) -> list[Time]:
    cells = table.take(time, rows)
    try:
        times = parse_times(cells, table.names[time], dayfirst)
    except CellError as error:
        raise locate(error, table, rows, [time]) from None
    return list(map(times.__getitem__, cells))


def _check_repeats(
    table: Table, rows: list[int], time: int, keys: list, remedy: str
) -> None:
    if repeat := first_repeat(keys):
        first, second = (rows[i] for i in repeat)
        raise table.error(
            second,
            time,
            f"repeats the time of row {table.lines[first]}. Keep one count for each "
            f"time, or {remedy}; the columns are {table.titles(table.used())}.",
        )


def _names(table: Table, counts: list[int]) -> list[str]:
    if len(counts) == 1:
        return [table.names[counts[0]]]
    names = [table.names[i] or str(i + 1) for i in counts]
    if repeat := first_repeat(names):
        first, second = (counts[i] for i in repeat)
        problem = f"is also the name of column {first + 1}. Rename one of them."
        raise table.error_at(table.header_line, second, table.names[second], problem)
    return names


def _read_long(
    table: Table,
    rows: list[int],
    time: int,
    count: int,
    by: list[int],
    request: Request,
) -> pd.DataFrame:
    rows = _named_rows(table, rows, count, by)
    labels = table.labels(by, rows)
    times = _read_times(table, rows, time, request.dayfirst)
    names, columns = _factorize(labels)
    index, places = _factorize(times)
    check_cells(len(index), len(names))
    keys = columns * len(index) + places
    if np.any(np.diff(np.sort(keys)) == 0):
        _check_repeats(table, rows, time, keys.tolist(), "add a column to by=")
    values = np.full((len(index), len(names)), np.nan)
    values[places, columns] = read_block(table, rows, [count], request.decimal)[:, 0]
    if clash := _spelled_twice(names, values):
        raise table.error(
            rows[labels.index(clash[1])],
            by[0],
            f"differs from {quote(clash[0])} only in letter case. Use one spelling.",
        )
    frame = make_frame(values, index, table.names[time], names)
    return frame.rename_axis(columns=" / ".join(table.names[i] for i in by) or None)


def _named_rows(table: Table, rows: list[int], count: int, by: list[int]) -> list[int]:
    """Leave out the rows that have neither a population nor a count."""
    if all(all(table.columns[i]) for i in by):
        return rows
    blank = {row: i for i in by for row in rows if not table.columns[i][row]}
    for row, column in blank.items():
        if not is_missing(table.columns[count][row]) or len(blank) == len(rows):
            raise table.error(
                row, column, "names no population for the row's count. Fill it in."
            )
    return [row for row in rows if row not in blank]


def _factorize(items: list) -> tuple[list, NDArray[np.intp]]:
    codes = {item: code for code, item in enumerate(dict.fromkeys(items))}
    return list(codes), np.fromiter(map(codes.__getitem__, items), np.intp)


def _spelled_twice(
    names: list[str], values: NDArray[np.float64]
) -> tuple[str, str] | None:
    """Two spellings that never share a time are one population split by a typo."""
    seen: dict[str, int] = {}
    for i, name in enumerate(names):
        first = seen.setdefault(name.casefold(), i)
        if first != i and np.isnan(values[:, first] + values[:, i]).all():
            counted = ~np.isnan(values[:, [first, i]]).all(axis=0)
            if counted.all():
                return names[first], name
    return None
