"""Tables in which time runs down: one series, a column a population, or long form."""

import numpy as np

from bpinfer._messages import Remedy
from bpinfer.data import words
from bpinfer.data.reader._assemble import (
    Reading,
    Request,
    from_block,
    is_sum,
    merged_sites,
    read_block,
    to_frame,
    told_apart,
)
from bpinfer.data.reader._columns import find_counts, find_populations
from bpinfer.data.reader._grid import Coded, Codes, Row, first_repeat, refusal
from bpinfer.data.reader._long import read_long, repeated_time
from bpinfer.data.reader._numbers import is_remark, like_number
from bpinfer.data.reader._table import Table
from bpinfer.data.reader._time_columns import (
    find_time,
    looks_dated,
    parts_of_year,
    read_times,
)
from bpinfer.data.reader._times import is_time, is_value
from bpinfer.exceptions import DataError

_NOT_A_TIME = "is not a year, generation, season or date. "


def read_tall(table: Table, request: Request) -> Reading:
    """Read a table that has a time column."""
    time = request.time or [find_time(table, request.counts + request.by)]
    rows, others = _split_rows(table, time[0])
    body = table.only(rows)
    time, by = _time_and_populations(body, time, request)
    counts = request.counts or find_counts(body, time + by, one=bool(by))
    if by and len(counts) > 1:
        raise refusal("With ", Remedy("by"), ", pass ", Remedy("count"), " one column.")
    _check_above(table, time[0], counts)
    _check_left_out(table, rows, others, time[0], counts)
    if by:
        return read_long(body, time, counts[0], by, request)
    times = request.in_steps(read_times(body, time))
    if not request.repeats and (repeat := first_repeat(times.codes)):
        raise repeated_time(body, repeat, time[0], "name their column with ")
    names = [table.names[i] or (str(i + 1) if counts[1:] else "") for i in counts]
    block, sites = read_block(body, counts), merged_sites(body, time + counts, request)
    frame = from_block(
        block, times, Coded.of(told_apart(names)), sites[:, None], request
    )
    return Reading(frame, "columns", time, counts, [])


def read_column(table: Table, column: int) -> Reading:
    """Read a lone column as the counts of generations 0, 1, 2 and so on."""
    cells, name = table.sample(column), table.names[column]
    if words.is_word(name, words.YEAR | words.DATE) or (
        not name and len(cells) > 3 and looks_dated(cells)
    ):
        raise DataError(
            f"The only column, {table.title(column)}, holds times. Add the counts, or "
            "name the column 'count' if these are counts."
        )
    rows = np.flatnonzero(~table.column(column).each(is_remark))
    if not len(rows):
        raise table.error(0, column, "is not a count, and there is no other.")
    lines = table.grid.lines[rows]
    for line in lines[:-1][np.diff(lines) > np.diff(rows)]:
        raise DataError(
            f"Row {line + 1} is empty, and no time column shows whether it is a gap. "
            "Write NA in it, or delete it."
        )
    times = Coded(np.arange(len(rows)), list(range(len(rows))))
    frame = to_frame(read_block(table.only(rows), [column]), times, [name])
    return Reading(frame.rename_axis("generation"), "counts", [], [column], [])


def _time_and_populations(
    table: Table, time: list[int], request: Request
) -> tuple[list[int], list[int]]:
    """Years take in their months or weeks if they would otherwise repeat."""

    def populations(columns: list[int]) -> list[int]:
        if request.by or request.one_population or len(request.counts) > 1:
            return request.by
        taken = [*time, *parts, *request.counts]
        visits = bool(request.repeats)
        return find_populations(table, table.labels(columns), taken, visits)

    parts = []
    if not request.time:
        parts = parts_of_year(table, time[0], request.counts + request.by)
    by = populations(time)
    if not parts or len(table.labels(time + by).values) == len(table):
        return time, by
    if not request.repeats:
        return time + parts, populations(time + parts)
    if len(table.labels(time + parts + by).values) < len(table):
        joined = ",".join(table.names[i] for i in time + parts)
        raise refusal(
            f"Counts repeat within {table.titles(parts)} too. Choose the step with ",
            Remedy("time", table.names[time[0]]),
            " or ",
            Remedy("time", joined),
            ".",
        )
    return time, by


def _split_rows(table: Table, time: int) -> tuple[Codes, Codes]:
    """The rows that have a time, and the others."""
    timed = table.column(time).each(lambda x: is_time(table.notation.unmarked(x)))
    rows = np.flatnonzero(timed)
    if not len(rows):
        raise table.error(
            int(table.column(time).each(like_number).argmax()),
            time,
            f"{_NOT_A_TIME}Write times as 2001, 2001/02 or 2001-05-31, or choose "
            "another column with ",
            Remedy("time"),
            ".",
        )
    while len(rows) > 2 and _is_summed_time(table, rows, time):
        timed[rows[-1]], rows = False, rows[:-1]
    return rows, np.flatnonzero(~timed)


def _is_summed_time(table: Table, rows: Codes, time: int) -> bool:
    """A last row "Total" whose formula was dragged across the years as well."""
    cells = table.grid.row(rows[-1])
    numeric = [i for i, cell in enumerate(cells) if is_value(cell)]
    summary = any(map(words.is_summary, cells[:time]))
    return summary and is_sum(table, rows[-1], rows[:-1], numeric)


def _check_above(table: Table, time: int, counts: list[int]) -> None:
    for line, cells in table.above:
        cells = cells + ("",) * len(table.names)
        dated = like_number(cells[time]) and not words.opens_note(cells[0])
        if dated and any(like_number(cells[i]) for i in counts):
            problem = "is in a row of counts above the table. Move or delete the row."
            raise table.error_at(line, time, cells[time], problem)


def _check_left_out(
    table: Table, rows: Codes, others: Codes, time: int, counts: list[int]
) -> None:
    """Make sure that the rows left out are titles, notes and totals."""
    for row in others.tolist():
        cells, label = table.grid.row(row), table.cell(row, time)
        if rows[0] < row < rows[-1] and label and _is_new_header(table, cells):
            problem = "starts a second table. Keep one table in a file."
            raise table.error(row, time, problem)
        bare = like_number(label) and not any(map(str.isalpha, label))
        if not bare and not any(like_number(table.cell(row, i)) for i in counts):
            continue
        if _is_aside(cells, label, foot=row > rows[-1]) or list(cells) == table.names:
            continue
        if not (row == rows[-1] + 1 and not label and is_sum(table, row, rows, counts)):
            marked = is_time(label.strip("*†‡abcdef")) and not table.notation.footnotes
            remedy = [", or pass ", Remedy("footnotes", True)] if marked else []
            problem = f"{_NOT_A_TIME}Correct it, or delete the row"
            raise table.error(row, time, problem, *remedy, ".")  # type: ignore[arg-type]


def _is_new_header(table: Table, cells: Row) -> bool:
    names = [cell.casefold() for cell in cells if cell]
    same = names == [name.casefold() for name in table.names if name]
    heads = any(words.is_word(cell, words.TIME) for cell in cells)
    return heads and not same and len(names) > 1


def _is_aside(cells: Row, label: str, foot: bool) -> bool:
    """Whether a row with numbers and no time says that it is a note or a summary."""
    if label == cells[0] and label.startswith(("#", "//")):
        return words.opens_note(label)
    if words.opens_summary(label):
        return True
    if like_number(label) and not words.is_summary(cells[0]):
        return False
    first = next(cell for cell in cells if cell)
    return foot and (words.opens_note(first) or words.opens_summary(first))
