"""Find the header among the titles, comments and units above the counts."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

from bpinfer.data import words
from bpinfer.data.patterns import is_year
from bpinfer.data.reader._grid import Grid, Row
from bpinfer.data.reader._numbers import Notation, is_missing, like_number
from bpinfer.data.reader._times import (
    as_periods,
    is_calendar,
    is_time,
    is_value,
    typical_step,
    whole,
)

_SEARCHED = 200
_AFFIXED = re.compile(r"(\D*?)[ _.]?(\d{4}(?:[-/]\d{2,4})?|\d{1,3})(\D*)")


def find_header(
    grid: Grid, time: str | None, notation: Notation
) -> tuple[int | None, int]:
    """The position of the header, if there is one, and of the first row below it."""
    if grid.has_header is not None:
        return (0, 1) if grid.has_header else (None, 0)
    comments = next((i for i in range(len(grid)) if not is_comment(grid.row(i))), 0)
    skip = max(comments - 1, 0)  # the last comment may be the header
    top = [tuple(map(notation.unmarked, x)) for x in grid.rows(skip, skip + _SEARCHED)]
    data = [i for i, row in enumerate(top) if _is_data(row)]
    if not data or (len(top) == 1 and len(time_labels(top[0])) > 1):
        return None, len(grid)
    header = _by_time_name(top, data, time)
    if header is None:
        header = _by_time_labels(top, data)
    if header is None:
        start = _first_data(top, data)
        header = _names_above(top, start)
        if header is None:
            return None, skip + start
    return skip + header, skip + header + 1


def time_labels(row: Sequence[str]) -> dict[int, str]:
    """The first run of columns that a header names by a time."""
    return next(iter(time_series(row)), {})


def time_series(row: Sequence[str]) -> list[dict[int, str]]:
    """Each run of columns that a header names by a time, as in 1997, X1997 or gen3."""
    numbers = {i: cell for i, cell in enumerate(row) if is_value(cell)}
    cells = list(numbers.values())
    if len(cells) > 2 and cells == sorted(set(cells)) and as_periods(cells):
        return [numbers]
    bare = {i: x for i, x in numbers.items() if is_year(whole(x)) or is_calendar(x)}
    if len(bare) > 1:
        return [bare]
    return [run for affix, run in numbered(row).items() if _is_series(affix, run)]


def numbered(row: Sequence[str]) -> dict[tuple[str, str], dict[int, str]]:
    """The numbers in a header's names, by the text before and after them."""
    runs: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for i, cell in enumerate(row):
        if match := _AFFIXED.fullmatch(cell):
            runs[match[1].casefold(), match[3].casefold()][i] = match[2]
    return runs


def _is_series(affix: tuple[str, str], labels: dict[int, str]) -> bool:
    cells = list(labels.values())
    if all(is_year(whole(cell)) or is_calendar(cell) for cell in cells):
        return len(cells) > 1
    if words.is_word(affix[0], words.TIME):
        return len(cells) > 1
    counting = [[str(n + i) for i in range(len(cells))] for n in (0, 1)]
    return affix == ("", "") and len(cells) > 2 and cells in counting


def is_comment(row: Row) -> bool:
    """A comment, unless it is a row of a site such as "#12"."""
    if re.match(r"#\w", row[0]) and any(map(is_value, row[1:])):
        return False
    return row[0].startswith(("#", "//")) and words.opens_note(row[0])


def _is_data(row: Row) -> bool:
    return not is_comment(row) and any(map(is_value, row))


def _filled(row: Row) -> int:
    return sum(not is_missing(cell) for cell in row)


def _below(rows: list[Row], data: list[int], position: int) -> list[Row]:
    return [rows[i] for i in data if i > position][:7]


def _cell(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def _covers(row: Row, below: list[Row]) -> bool:
    """Whether a row is wide enough to name the columns of the rows below."""
    if not below:
        return False
    width = sorted(map(_filled, below))[(len(below) - 1) // 2]
    return _filled(row) >= min(width, max(2, width - 1)) or (
        width == 2 and not row[0] and any(row[1:])
    )


def _by_time_name(rows: list[Row], data: list[int], time: str | None) -> int | None:
    """The first row with a name such as "year" that has times below it."""
    for position, row in enumerate(rows[: data[-1]]):
        named = [
            i
            for i, cell in enumerate(row)
            if cell and not cell.isdecimal() and _names_time(cell, time)
        ]
        below = _below(rows, data, position) if named else []
        if _covers(row, below) and not _outdone(rows, data, position):
            for i in named:
                if is_time(_cell(below[0], i)) or (
                    position not in data
                    and 2 * sum(is_time(_cell(r, i)) for r in below) > len(below)
                ):
                    return position
    return None


def _names_time(cell: str, time: str | None) -> bool:
    asked = time is not None and cell.casefold() == time.casefold()
    return asked or words.is_word(cell, words.TIME)


def _outdone(rows: list[Row], data: list[int], position: int) -> bool:
    """Whether a better header lies between this row and the next numbers."""
    row = rows[position]
    between = rows[position + 1 : next(i for i in data if i > position)]
    if position in data or is_comment(row):  # "Date,2024-01-01" or "# by year, site"
        return any(_filled(other) >= _filled(row) for other in between)
    first = rows[position + len(between) + 1]
    width = _filled(first)
    # Below a name for every column, "yr" is a unit.
    return _filled(row) != len(first) and any(
        _filled(other) == width != _filled(row)
        and any(words.is_word(cell, words.TIME) for cell in other)
        for other in between
    )


def _by_time_labels(rows: list[Row], data: list[int]) -> int | None:
    """The first row that names its columns by years or generations."""
    for position in range(min(data[-1], data[0] + 20)):
        labels = time_labels(rows[position])
        below = _below(rows, data, position)
        if not labels or not _covers(rows[position], below):
            continue
        if position not in data or _heads_counts(rows, position, labels, below):
            return position
    return None


def _heads_counts(
    rows: list[Row], position: int, labels: dict[int, str], below: list[Row]
) -> bool:
    """Tell a header of years from a row of counts that happen to be near 2000."""
    row = rows[position]
    above = rows[position - 1] if position else ()
    names = {_cell(above, i) for i in labels} - {""}
    steps = [value for cell in labels.values() if (value := whole(cell)) is not None]
    regular = typical_step(steps) <= (1 if len(names) == len(labels) else 10)
    if len(labels) == len(row):
        yearly = typical_step(steps) == 1 and len(names) < len(labels)
        return yearly and len(steps) == len(row) > 2
    if is_value(row[0]) and 0 not in labels:
        return False
    if any(map(is_calendar, labels.values())):
        return not any(is_calendar(_cell(below[0], i)) for i in labels)
    if len(labels) == 2 or not regular:
        return not any(
            all(is_year(whole(_cell(r, i))) for r in below) for i in labels
        ) or (regular and words.has_word(row[0], words.POPULATION) and not names)
    return True


def _first_data(rows: list[Row], data: list[int]) -> int:
    """The first row of numbers that is not a detail such as "Exported,2024-01-01"."""
    first_value = {i: [*map(is_value, rows[i])].index(True) for i in data}
    usual = Counter(first_value.values()).most_common(1)[0][0]
    start = data[0]
    for last, following in pairwise(data[:20]):
        widest = max(map(_filled, rows[last + 1 : following]), default=0)
        if widest > _filled(rows[last]) - (first_value[last] != usual):
            start = following
        elif following > last + 1 and first_value[last] == usual:
            break
    return start


def _names_above(rows: list[Row], start: int) -> int | None:
    """Of the rows just above the numbers, the one that names most columns."""

    def merit(i: int) -> tuple[bool, int, int]:
        names = {
            cell for cell in rows[i] if not is_missing(cell) and cell[0] not in "(["
        }
        return not is_comment(rows[i]), len(names), i

    candidates = [
        i
        for i in range(max(0, start - 3), start)
        if not _is_data(rows[i])
        and _covers(rows[i], rows[start : start + 7])
        and not all(like_number(cell) or is_missing(cell) for cell in rows[i])
        and (not is_comment(rows[i]) or len(rows[i]) == len(rows[start]))
    ]
    return max(candidates, key=merit, default=None)
