"""Tables in which time runs across: a column a year, and a row a population."""

import re

import numpy as np

from bpinfer._messages import Remedy
from bpinfer.data import words
from bpinfer.data.patterns import is_counter, is_year
from bpinfer.data.reader._assemble import (
    COMBINE,
    Reading,
    Request,
    from_block,
    is_sum,
    merged_sites,
    read_block,
    told_apart,
)
from bpinfer.data.reader._grid import Coded, Codes, first_repeat, refusal
from bpinfer.data.reader._header import numbered, time_series
from bpinfer.data.reader._long import named_rows
from bpinfer.data.reader._numbers import (
    CellError,
    is_error,
    is_missing,
    is_remark,
    like_number,
)
from bpinfer.data.reader._table import Table
from bpinfer.data.reader._time_columns import has_times, looks_dated
from bpinfer.data.reader._times import is_value, parse_times, whole
from bpinfer.exceptions import DataError

_CHOOSE = (", or list the columns to read with ", Remedy("count"), ".")


def wide_labels(table: Table, request: Request) -> dict[int, str]:
    """The time of each column of counts; nothing if time runs down the table."""
    used = set(table.used)
    header = [name if i in used else "" for i, name in enumerate(table.names)]
    runs = time_series(list(map(table.notation.unmarked, header)))
    timed = {i for run in runs for i in run}
    rest = [i for i in table.used if i not in timed and i not in request.by]
    if request.time or any(_is_time(table, i, runs) for i in rest):
        return {}  # populations that are named by numbers
    if not runs and request.by:  # the rows are populations, so y.1 and y.2 are times
        runs = [run for run in numbered(header).values() if len(run) > 1]
    runs = [run for run in runs if run.keys() & request.counts] or runs
    names = [re.sub(r"\d", "", table.names[min(run)]) for run in runs]
    counted = [
        x for x, y in zip(runs, names, strict=True) if not words.is_annotation(y)
    ]
    if len(counted) > 1:
        firsts = table.titles(min(run) for run in counted)
        problem = f"Several runs of columns are named by times, starting at {firsts}. "
        raise refusal(problem, "List the columns of counts with ", Remedy("count"), ".")
    return next(iter(counted or runs), {})


def _is_time(table: Table, column: int, runs: list[dict[int, str]]) -> bool:
    name, cells = table.names[column], table.sample(column)
    if words.is_word(name, words.TIME) or (
        not runs and words.has_word(name, words.TIME)
    ):
        return has_times(cells)
    if not runs:
        return looks_dated(cells)
    years = any(is_year(whole(x)) or whole(x) is None for x in runs[0].values())
    dated = looks_dated(cells) if column == 0 and (runs[1:] or not years) else False
    return dated or (column == 0 and not (years or name) and is_value(cells[0]))


def read_wide(table: Table, labels: dict[int, str], request: Request) -> Reading:
    """Read a table whose header holds the times."""
    free = [i for i in table.used if i not in labels]
    if request.counts:
        labels = {i: _chosen_label(table, labels, i) for i in request.counts}
    else:
        _check_other_columns(table, labels, request.by)
    counts = list(labels)
    times = request.in_steps(_read_times(table, labels, request.repeats))
    _check_above(table, counts)
    leading = request.by or _before(table, free, counts)
    table = table.only(_population_rows(table, counts, leading, free))
    by = request.by or _find_names(table, free, counts)
    table = named_rows(table, counts, by)
    names = _read_names(table, by, free, request)
    sites = merged_sites(table, counts + by, request)
    frame = from_block(read_block(table, counts, True).T, times, names, sites, request)
    return Reading(frame, "wide", [], counts, by)


def _before(table: Table, free: list[int], counts: list[int]) -> list[int]:
    """The first column, or the next if that only numbers the rows."""
    left = [i for i in free if i < counts[0]] or free
    return [i for i in left if not _is_row_number(table, i)][:1] or left[:1]


def _is_row_number(table: Table, column: int) -> bool:
    name = table.names[column]
    unnamed = not words.has_word(name, words.POPULATION - words.LABEL)
    return unnamed and is_counter(table.numbers(column), 2)


def _chosen_label(table: Table, labels: dict[int, str], column: int) -> str:
    if column not in labels:
        raise table.header_error(
            column,
            "is not a time. This table has a column a year, so ",
            Remedy("count"),
            " lists years; name the column of populations with ",
            Remedy("by"),
            ".",
        )
    return labels[column]


def _check_other_columns(table: Table, labels: dict[int, str], by: list[int]) -> None:
    """A column such as "2003*" holds counts that would otherwise be lost."""
    years = {label[:4] for label in labels.values()}
    first, last = min(labels), max(labels)
    for i in sorted(set(table.used) - {*labels, *by}):
        name = table.names[i]
        aside = words.is_annotation(name) or words.opens_summary(name)
        if aside and not is_error(name):
            continue
        named = re.findall(r"(?<!\d)(?:1[5-9]|20)\d\d(?!\d)", name)
        beside = i > 0 and i in (first - 1, last + 1)
        hidden = not name and table.grid.hides_errors
        garbled = like_number(name) or (beside and (hidden or re.search(r"\d", name)))
        lost = named[0] not in years if named else garbled or first < i < last
        if lost and any(map(is_value, table.column(i).values)):
            problem = "heads counts but is not a plain year, season or date. Correct it"
            marks = (", pass ", Remedy("footnotes", True)) if named else ()
            raise table.header_error(i, problem, *marks, *_CHOOSE)


def _read_times(table: Table, labels: dict[int, str], repeats: str | None) -> Coded:
    columns, cells = list(labels), list(labels.values())
    try:
        times = Coded.of(parse_times(cells, "", table.notation.dayfirst))
    except CellError as error:
        column = columns[cells.index(error.cell)]
        raise table.header_error(column, error.problem) from None
    if not repeats and (repeat := first_repeat(times.codes)):
        problem = f"repeats the time of column {columns[repeat[0]] + 1}. "
        raise table.header_error(
            columns[repeat[1]], problem, COMBINE, " Or delete one", *_CHOOSE
        )
    return times


def _check_above(table: Table, counts: list[int]) -> None:
    for line, cells in table.above:
        numbers = [i for i in counts if i < len(cells) and is_value(cells[i])]
        aside = words.opens_note(cells[0]) or any(map(words.opens_summary, cells))
        if len(numbers) > max(1, len(counts) // 2) and not aside:
            problem = "is in a row of counts above the table. Move or delete the row."
            raise table.error_at(line, numbers[0], cells[numbers[0]], problem)


def _population_rows(
    table: Table, counts: list[int], by: list[int], free: list[int]
) -> Codes:
    """The rows of populations: no notes, no repeated header, and no foot."""
    kept, header = np.zeros(len(table), bool), np.ones(len(table), bool)
    for i in counts:
        kept |= table.column(i).each(like_number)
    for i in {0, *by, *counts}:
        header &= table.column(i).each(table.names[i].__eq__)
    for row in np.flatnonzero(~kept).tolist():
        kept[row] = _is_uncounted_site(table, row, counts, by)
    rows = np.flatnonzero(kept & ~header)
    for position in range(max(1, len(rows) - 50), len(rows)):
        body, foot = rows[:position], rows[position:]
        if _opens_foot(table, foot[0], body, counts, by):
            always = [i for i in free if table.grid.codes[body, i].all()]
            if not any(_is_named(table, row, always) for row in foot[1:]):
                rows = body
                break
    while len(rows) and words.opens_note(table.cell(rows[-1], 0)):
        if sum(is_value(table.cell(rows[-1], i)) for i in counts) > 1:
            break
        rows = rows[:-1]  # "Source: Smith, 2020"
    if not len(rows):
        raise DataError("There are no counts below the header. Add a row of them.")
    return rows


def _is_uncounted_site(
    table: Table, row: int, counts: list[int], by: list[int]
) -> bool:
    """Tell a site that was never counted from units, notes and a text at the foot."""
    cells, written = [table.cell(row, i) for i in counts], table.grid.row(row)
    label = "".join(table.cell(row, i) for i in by)
    if is_missing(label.strip(":")) or is_remark(written[0]):
        return False
    if row == 0 and all(map(table.notation.plain, cells)):
        return len(set(cells)) > 1  # units are the same in every column
    if any(cells) or sum(map(bool, written)) > 1:
        return True
    last, lines = len(table) - 1, table.grid.lines
    while (
        last > max(0, len(table) - 50) and np.count_nonzero(table.grid.codes[last]) == 1
    ):
        last -= 1
    apart = lines[row] - lines[last] > row - last
    footnote = row > last and (apart or len(" ".join(written).split()) > 3)
    return len(written) > counts[-1] and not footnote


def _opens_foot(
    table: Table, row: int, body: Codes, counts: list[int], by: list[int]
) -> bool:
    label = " ".join(table.cell(row, i) for i in by).strip()
    if words.is_summary(label):
        return True
    if not label and any(map(words.opens_summary, table.grid.row(row))):
        return True
    total = not label or words.has_word(label, words.TOTAL)
    return total and is_sum(table, row, body, counts)


def _is_named(table: Table, row: int, columns: list[int]) -> bool:
    """Whether a row is filled in as those of the populations are."""
    cells = [table.cell(row, i) for i in columns]
    aside = any(map(words.opens_summary, cells)) or words.opens_note(table.cell(row, 0))
    return bool(cells) and all(cells) and not aside


def _find_names(table: Table, free: list[int], counts: list[int]) -> list[int]:
    """The first column that names each row apart, or else the most of them."""

    def distinct(column: int) -> int:
        return sum(map(bool, table.column(column).values))

    named = [i for i in free if words.has_word(table.names[i], words.POPULATION)]
    texts = [i for i in free if not is_value(table.cell(0, i))]
    plain = [i for i in texts if not words.is_annotation(table.names[i])]
    labels = [i for i in named + plain if not _is_row_number(table, i)]
    labels = [i for i in labels if distinct(i) > (len(table) > 1)] or labels
    candidates = (
        [i for i in labels if i in named] or labels or _before(table, free, counts)
    )
    unique = [i for i in candidates + named if distinct(i) == len(table)]
    return unique[:1] or (
        [max(candidates, key=distinct)] if candidates and len(table) > 1 else []
    )


def _read_names(
    table: Table, by: list[int], free: list[int], request: Request
) -> Coded:
    if not by:
        return Coded.of(
            [str(n + 1) if len(table) > 1 else "" for n in range(len(table))]
        )
    names = table.labels(by)
    repeat = first_repeat(names.codes)
    if not repeat or request.repeats:
        return names
    others = [i for i in free if not words.is_annotation(table.names[i])]
    others = [i for i in others if not _is_row_number(table, i)]
    if not request.by and others and len(table.labels(others).values) == len(table):
        raise table.error(
            repeat[1],
            by[0],
            f"also names row {table.grid.lines[repeat[0]]}. Pass ",
            Remedy("by"),
            f" the columns that tell the rows apart: {table.titles(others)}. ",
            "Or are they of one population? ",
            COMBINE,
        )
    return Coded.of(told_apart([names.values[code] for code in names.codes.tolist()]))
