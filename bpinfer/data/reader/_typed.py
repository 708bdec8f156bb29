"""A whole table, with each column as the numbers, dates or text that it holds."""

import re
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from bpinfer.data import words
from bpinfer.data.patterns import is_counter
from bpinfer.data.reader._assemble import compact, read_block, time_array, told_apart
from bpinfer.data.reader._header import is_comment
from bpinfer.data.reader._numbers import is_error, is_missing, like_number, readings
from bpinfer.data.reader._table import Table
from bpinfer.data.reader._time_columns import read_times
from bpinfer.data.reader._times import as_periods, is_calendar, is_value

_TRUTH = {"true": True, "false": False}


def typed_frame(table: Table) -> tuple[pd.DataFrame, list[int]]:
    """The records of a table, and the columns that they were taken from."""
    table = table.only(_records(table))
    columns = table.used
    if table.header and not table.names[0] and is_counter(table.numbers(0), 2):
        columns = columns[1:] or columns  # the row numbers of pandas and R
    for column in (i for i in columns if is_error(table.names[i])):
        raise table.header_error(column, "is a spreadsheet's error. Name the column.")
    names = told_apart([table.names[i] or f"column_{i + 1}" for i in columns])
    data = {name: _typed(table, i) for name, i in zip(names, columns, strict=True)}
    return pd.DataFrame(data, copy=False), columns


def _records(table: Table) -> Any:
    """The rows but for comments, units, repeated headers and the foot."""
    first = table.column(0)
    kept = np.ones(len(table), bool)
    doubtful = first.each(lambda cell: cell == table.names[0] or words.opens_note(cell))
    for row in np.flatnonzero(doubtful).tolist():
        cells = table.grid.row(row)
        kept[row] = cells != table.header and not is_comment(cells)
    for row in takewhile(partial(_is_units, table), range(len(table) - 1)):
        kept[row] = False
    rows = np.flatnonzero(kept)
    end = len(rows)
    for position in range(end - 1, max(end - 50, 0), -1):
        if _is_foot(table, rows[position]):
            end = position
        elif table.cell(rows[position], 0):
            break
    return rows[:end] if end else np.arange(len(table))


def _is_units(table: Table, row: int) -> bool:
    """Whether a row at the top describes the columns, and is no record with gaps."""
    if any(map(is_value, table.grid.row(row))):
        return False
    texts = {
        i: x for i in table.used if (x := table.notation.plain(table.cell(row, i)))
    }
    numeric = [i for i in table.used if _is_numeric(table.sample(i)[row + 1 :])]
    labels = [i for i, x in texts.items() if i not in numeric and x[0] not in "(["]
    timed = any(words.is_word(table.names[i], words.TIME) for i in numeric)
    counted = not timed and any(like_number(texts.get(i, "")) for i in numeric)
    for i in (i for i in labels if words.has_word(table.names[i], words.POPULATION)):
        if counted or table.column(i).each(texts[i].__eq__)[row + 1 :].any():
            return False  # a site with a count such as "~40", or with other rows
    return timed or not labels or any(i in texts for i in numeric)


def _is_numeric(cells: list[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_value, filled)) >= len(filled)


def _is_foot(table: Table, row: int) -> bool:
    first, *rest = filter(None, table.grid.row(row))
    if not table.cell(row, 0):
        return words.opens_summary(first)
    # A population named "total" has other rows as well.
    once = np.count_nonzero(table.grid.codes[:, 0] == table.grid.codes[row, 0]) == 1
    alone = not rest and len(table.used) > 1 and not is_value(first)
    note = words.opens_note(first) and not like_number(first)
    return alone or note or (once and words.is_summary(first))


def _typed(table: Table, column: int) -> Any:
    name, cells = table.names[column], table.column(column)
    plain = cells.recoded(list(map(table.notation.plain, cells.values)))
    filled = [cell for cell in plain.values if cell]
    if _holds_times(name, filled):
        rows = np.flatnonzero(plain.each(bool))
        times = time_array(read_times(table.only(rows), [column]))
        return pd.Series(times, rows).reindex(range(len(table))).to_numpy()
    if _holds_numbers(name, filled, cells.values):
        whole = words.has_word(name, words.COUNT | words.SIZE)
        return compact(
            read_block(table, [column], whole and not words.is_annotation(name))[:, 0]
        )
    if (
        len(filled) == len(plain.values)
        and {x.lower() for x in filled} <= _TRUTH.keys()
    ):
        return plain.each(lambda cell: _TRUTH[cell.lower()])
    for row in np.flatnonzero(plain.each(is_error))[:1]:
        raise table.error(row, column, "is a spreadsheet's error. Correct it.")
    # "None" and "-" are gaps among numbers, but may be levels of a factor.
    gaps = {"", "na", "n/a", "#n/a", "<na>", "nan", *table.notation.gaps}
    return cells.each(lambda cell: None if cell.casefold() in gaps else cell, object)


def _holds_times(name: str, cells: list[str]) -> bool:
    if not cells or not words.has_word(name, words.TIME):
        return bool(cells) and all(is_calendar(x) and not x.isdecimal() for x in cells)
    return all(map(is_calendar, as_periods(cells, name) or cells))


def _holds_numbers(name: str, cells: list[str], written: list[str]) -> bool:
    """Whether a column is of numbers, stray cells aside. Sites 12a and 007 are not."""
    labels = words.has_word(name, words.POPULATION - words.SIZE | words.NOTES)
    if labels and not words.has_word(name, words.COUNT | words.SIZE):
        named = any(map(str.isalpha, "".join(x for x in written if like_number(x))))
        padded = any(re.match(r"0\d", cell) for cell in cells)
        return not (named or padded) and all(map(readings, cells))
    if words.is_word(name, words.COUNT | words.SIZE):
        return True
    return 2 * sum(bool(readings(x)) or is_error(x) for x in cells) >= len(cells)
