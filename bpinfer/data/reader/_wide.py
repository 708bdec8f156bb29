"""Tables in which time runs across: a column a year, and a row a population."""

import re

import pandas as pd

from bpinfer.data.reader import _words
from bpinfer.data.reader._assemble import (
    Request,
    first_repeat,
    is_sum,
    make_frame,
    read_block,
)
from bpinfer.data.reader._columns import has_times, looks_dated
from bpinfer.data.reader._header import time_labels
from bpinfer.data.reader._numbers import CellError, is_missing, is_remark, like_number
from bpinfer.data.reader._table import Table
from bpinfer.data.reader._times import Time, is_value, is_year, parse_times, whole
from bpinfer.exceptions import DataError


def wide_labels(table: Table, request: Request) -> dict[int, str]:
    """The time of each column of counts; nothing if time runs down the table."""
    labels = time_labels(table.names)
    if not labels or request.time is not None:
        return {}
    years = any(is_year(whole(cell)) or whole(cell) is None for cell in labels.values())
    for i in set(table.used()) - {*labels, *request.by}:
        name, cells = table.names[i], table.columns[i]
        if _words.is_word(name, _words.TIME) and has_times(cells):
            return {}  # populations that are named by numbers
        if (
            i == 0
            and not years
            and (looks_dated(cells) or (not name and is_value(cells[0])))
        ):
            return {}
    return labels


def read_wide(
    table: Table, labels: dict[int, str], request: Request
) -> pd.Series | pd.DataFrame:
    """Read a table whose header holds the times."""
    free = [i for i in table.used() if i not in labels]
    if request.counts:
        labels = {i: _chosen_label(table, labels, i) for i in request.counts}
    else:
        _check_other_columns(table, labels, request.by)
    counts = list(labels)
    times = _read_times(table, labels, request.dayfirst)
    _check_above(table, counts)
    rows = _population_rows(table, counts, request.by or _before(free, counts), free)
    by = request.by or _find_names(table, rows, free, counts)
    names = _read_names(table, rows, by)
    values = read_block(table, rows, counts, request.decimal).T
    heading = " / ".join(table.names[i] for i in by)
    turned = _words.is_word(heading, _words.TIME)  # "year" heads its row, not a column
    frame = make_frame(values, times, heading if turned else "", names)
    if len(rows) == 1 and not request.by:
        return frame.iloc[:, 0]
    return frame.rename_axis(columns=None if turned else heading or None)


def _before(free: list[int], counts: list[int]) -> list[int]:
    return ([i for i in free if i < counts[0]] or free)[:1]


def _header_error(table: Table, column: int, problem: str) -> DataError:
    return table.error_at(table.header_line, column, table.names[column], problem)


def _chosen_label(table: Table, labels: dict[int, str], column: int) -> str:
    if column not in labels:
        raise _header_error(
            table,
            column,
            "is not a time. This table has a column a year, so count= lists years; "
            "name the column of populations with by=.",
        )
    return labels[column]


def _check_other_columns(table: Table, labels: dict[int, str], by: list[int]) -> None:
    """A column such as "2003*" holds counts that would otherwise be lost."""
    years = {label[:4] for label in labels.values()}
    for i in set(table.used()) - {*labels, *by}:
        name = table.names[i]
        if _words.is_annotation(name) or _words.opens_summary(name):
            continue
        named = re.findall(r"(?<!\d)(?:1[5-9]|20)\d\d(?!\d)", name)
        beside = i > 0 and i in (min(labels) - 1, max(labels) + 1)
        garbled = like_number(name) or (beside and any(map(str.isdecimal, name)))
        among = garbled or min(labels) < i < max(labels)
        lost = named[0] not in years if named else among
        if lost and any(map(is_value, table.columns[i])):
            raise _header_error(
                table,
                i,
                "heads counts but is not a plain year, season or date. Correct it, or "
                "list the columns to read with count=.",
            )


def _read_times(
    table: Table, labels: dict[int, str], dayfirst: bool | None
) -> list[Time]:
    columns, cells = list(labels), list(labels.values())
    try:
        found = parse_times(cells, "", dayfirst)
    except CellError as error:
        column = columns[cells.index(error.cell)]
        raise _header_error(table, column, error.problem) from None
    times = [found[cell] for cell in cells]
    if repeat := first_repeat(times):
        raise _header_error(
            table,
            columns[repeat[1]],
            f"repeats the time of column {columns[repeat[0]] + 1}. Keep one, or list "
            "the columns to read with count=.",
        )
    return times


def _check_above(table: Table, counts: list[int]) -> None:
    for line, cells in table.above:
        numbers = [i for i in counts if i < len(cells) and is_value(cells[i])]
        aside = _words.opens_note(cells[0]) or any(map(_words.opens_summary, cells))
        if len(numbers) > max(1, len(counts) // 2) and not aside:
            problem = "is in a row of counts above the table. Move or delete the row."
            raise table.error_at(line, numbers[0], cells[numbers[0]], problem)


def _population_rows(
    table: Table, counts: list[int], by: list[int], free: list[int]
) -> list[int]:
    """The rows of populations: no notes, no repeated header, and no foot."""
    rows = [i for i in range(len(table.rows)) if _is_counted(table, i, counts, by)]
    for position in range(max(1, len(rows) - 50), len(rows)):
        body, foot = rows[:position], rows[position:]
        if _opens_foot(table, foot[0], body, counts, by):
            always = [i for i in free if all(table.columns[i][row] for row in body)]
            if not any(_is_named(table, row, always) for row in foot[1:]):
                rows = body
                break
    while rows and _words.opens_note(table.rows[rows[-1]][0]):
        if sum(is_value(table.columns[i][rows[-1]]) for i in counts) > 1:
            break
        rows.pop()  # "Source: Smith, 2020"
    if not rows:
        raise DataError("There are no counts below the header. Add a row of them.")
    return rows


def _is_counted(table: Table, row: int, counts: list[int], by: list[int]) -> bool:
    cells = [table.columns[i][row] for i in counts]
    if (
        cells == [table.names[i] for i in counts]
        and table.rows[row][0] == table.names[0]
    ):
        return bool(by) and table.columns[by[0]][row] != table.names[by[0]]
    if any(map(like_number, cells)):
        return True
    label = "".join(table.columns[i][row] for i in by)
    if is_missing(label.strip(":")) or is_remark(table.rows[row][0]):
        return False
    if row == 0 and not any(map(is_missing, cells)):
        return len(set(cells)) > 1  # units are the same in every column
    if any(cells) or sum(map(bool, table.rows[row])) > 1:
        return True
    return len(table.rows[row]) > counts[-1] and not _is_footnote(table, row)


def _is_footnote(table: Table, row: int) -> bool:
    """Tell a line of text at the foot from a site that was never counted."""
    last = len(table.rows) - 1
    while last > max(0, len(table.rows) - 50) and sum(map(bool, table.rows[last])) == 1:
        last -= 1
    apart = table.lines[row] - table.lines[last] > row - last
    return row > last and (apart or len(" ".join(table.rows[row]).split()) > 3)


def _opens_foot(
    table: Table, row: int, body: list[int], counts: list[int], by: list[int]
) -> bool:
    label = " ".join(table.columns[i][row] for i in by).strip()
    if _words.is_summary(label):
        return True
    if not label and any(map(_words.opens_summary, table.rows[row])):
        return True
    return (not label or _words.has_word(label, _words.TOTAL)) and is_sum(
        table, row, body, counts
    )


def _is_named(table: Table, row: int, columns: list[int]) -> bool:
    """Whether a row is filled in as those of the populations are."""
    cells = [table.columns[i][row] for i in columns]
    aside = any(map(_words.opens_summary, cells)) or _words.opens_note(
        table.rows[row][0]
    )
    return bool(cells) and all(cells) and not aside


def _find_names(
    table: Table, rows: list[int], free: list[int], counts: list[int]
) -> list[int]:
    """The first column that gives each row a name of its own."""
    named = [i for i in free if _words.has_word(table.names[i], _words.POPULATION)]
    texts = [i for i in free if not is_value(table.columns[i][rows[0]])]
    plain = [i for i in texts if not _words.is_annotation(table.names[i])]
    candidates = named or plain or _before(free, counts)
    for column in candidates:
        if len({table.columns[column][row] for row in rows} - {""}) == len(rows):
            return [column]
    return candidates[:1] if len(rows) > 1 else []


def _read_names(table: Table, rows: list[int], by: list[int]) -> list[str]:
    if not by:
        return [""] if len(rows) == 1 else [str(n + 1) for n in range(len(rows))]
    for row in rows:
        for column in by:
            if not table.columns[column][row]:
                problem = "names no population for the row's counts. Fill it in."
                raise table.error(row, column, problem)
    names = table.labels(by, rows)
    if repeat := first_repeat(names):
        raise table.error(
            rows[repeat[1]],
            by[0],
            f"also names row {table.lines[rows[repeat[0]]]}. Keep one row for each "
            "population, or pass by= a column, or a list, that tells them apart.",
        )
    return names
