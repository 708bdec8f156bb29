"""Find the columns of time, and read them."""

from functools import partial
from itertools import pairwise

import numpy as np

from bpinfer._messages import Remedy
from bpinfer.data import words
from bpinfer.data.patterns import is_counter, is_year
from bpinfer.data.reader._grid import Coded, refusal
from bpinfer.data.reader._header import numbered
from bpinfer.data.reader._numbers import CellError, like_number
from bpinfer.data.reader._table import Table
from bpinfer.data.reader._times import (
    as_periods,
    is_calendar,
    is_time,
    is_value,
    month_number,
    parse_times,
    typical_step,
    whole,
)
from bpinfer.data.words import has_word, is_word


def find_time(table: Table, taken: list[int]) -> int:
    """The time column: by its name if one says so, or else by its content."""
    free = [i for i in table.used if i not in taken]
    for vocabulary in (words.YEAR, words.DATE, words.STEP):
        named = [i for i in free if is_word(table.names[i], vocabulary)]
        if found := [i for i in named if has_times(table.sample(i))]:
            return _only(table, found)
    free = [i for i in free if not is_word(table.names[i], words.COUNT | words.SIZE)]
    values = {i: _integers(table.sample(i)) for i in free}
    first = next((i for i in free if not is_counter(np.array(values[i]), 2)), None)
    dated = [i for i in free if looks_dated(table.sample(i), first=i == first)]
    counting = [i for i in free if _counts_up(values[i])]
    rising = [i for i in free[:1] if _rises(values[i])]
    named = [i for i in free if has_word(table.names[i], words.TIME)]
    named_steps = [i for i in named if i in counting + rising]
    for found in ([i for i in named if i in dated], named_steps, dated):
        if found:
            return _only(table, found)
    found = [i for i in counting if not has_word(table.names[i], words.POPULATION)]
    if found := found or [i for i in rising if not table.names[i]]:
        return _unnamed_time(table, found, values)
    problem = "No column looks like years, generations or dates. Choose one with "
    raise refusal(
        problem, Remedy("time"), f"; the columns are {table.titles(table.used)}."
    )


def _only(table: Table, found: list[int]) -> int:
    codes = table.grid.codes
    alike = all(np.array_equal(codes[:, i], codes[:, found[0]]) for i in found[1:])
    regular = [i for i in found if _steps_by_one(_integers(table.sample(i)))]
    if alike or (regular == found[:1] and not any(table.names[i] for i in found)):
        return found[0]
    problem = f"Several columns could be the time: {table.titles(found)}. "
    raise refusal(problem, "Choose one with ", Remedy("time"), ".")


def _unnamed_time(table: Table, found: list[int], values: dict[int, list[int]]) -> int:
    """Numbers such as 1, 2, 3 are the time only if nothing else could be."""
    even = [i for i, x in values.items() if len(x) > 4 and len(set(np.diff(x))) == 1]
    rivals = found + [i for i in even if _rises(values[i]) and len(table.used) > 2]
    time = _only(table, sorted(set(rivals)))
    across = [
        i
        for (prefix, _), run in numbered(table.names).items()
        if len(run) > 1 and prefix and not has_word(prefix, words.POPULATION)
        for i in run
    ]
    sites = [
        i
        for i in table.used
        if not any(map(like_number, table.sample(i)))
        and not words.is_annotation(table.names[i])
        and len(table.column(i).values) == len(table) > 2
    ]
    if (across or sites) and is_counter(np.array(values[time]), 2):
        then = f"name the columns by their times; they are {table.titles(table.used)}."
        raise refusal(
            f"Column {table.title(time)} only numbers the rows. "
            "If they are times, pass ",
            Remedy("time", time + 1),
            ". If they are populations, pass ",
            Remedy("by", (sites or [time])[0] + 1),
            f", to read {table.titles(across)} as times."
            if across
            else f", and {then}",
        )
    return time


def _integers(cells: list[str]) -> list[int]:
    values = [whole(cell) for cell in cells if is_value(cell)]
    known = [value for value in values if value is not None]
    return known if len(known) == len(values) else []


def has_times(cells: list[str]) -> bool:
    """Whether a column could be read as times, faults aside."""
    return any(is_time(cell) or like_number(cell) for cell in cells)


def looks_dated(cells: list[str], first: bool = False) -> bool:
    """Whether a column holds dates, seasons, or years at a census's intervals."""
    sample = list(filter(is_value, cells))
    periods = first and len(sample) > 2 and as_periods(sample)
    if 2 * sum(map(is_calendar, periods or sample)) > len(sample):
        return True
    years = [year for year in _integers(cells) if is_year(year)]
    mostly = 4 * len(years) >= 3 * len(sample) > 0
    return mostly and typical_step(years) <= (10 if first else 1)


def _steps_by_one(values: list[int]) -> bool:
    steps = [b - a for a, b in pairwise(values)]
    return 2 * max(steps.count(1), steps.count(-1)) > len(steps)


def _counts_up(values: list[int]) -> bool:
    return len(values) > 2 and min(values) in (0, 1) and _steps_by_one(values)


def _rises(values: list[int]) -> bool:
    return len(values) > 1 and all(a < b for a, b in pairwise(values))


def parts_of_year(table: Table, time: int, taken: list[int]) -> list[int]:
    """The columns that divide a column of years: month and day, week, or quarter."""

    def named(vocabulary: frozenset[str]) -> list[int]:
        free = (i for i in table.used if i != time and i not in taken)
        return [i for i in free if is_word(table.names[i], vocabulary)][:1]

    if not is_word(table.names[time], words.YEAR) or not is_year(
        whole(table.cell(0, time))
    ):
        return []
    month = named(words.MONTH)
    dated = month + named(words.DAY)
    return (
        dated if len(dated) > 1 else named(words.WEEK) or month or named(words.QUARTER)
    )


def read_times(table: Table, columns: list[int]) -> Coded:
    """The time of each row, from one column or from a year and its parts."""
    cells = table.column(columns[0])
    cells = cells.recoded(list(map(table.notation.unmarked, cells.values)))
    for column in columns[1:]:
        units = {"W": words.WEEK, "Q": words.QUARTER, "M": words.MONTH}
        named = (
            x for x, names in units.items() if has_word(table.names[column], names)
        )
        mark = "-" if len(columns) > 2 else next(named, "M")
        cells = cells.paired(table.column(column), partial(_joined, mark))
    name = table.names[columns[0]]
    try:
        return cells.recoded(parse_times(cells.values, name, table.notation.dayfirst))
    except CellError as error:
        row = int(cells.each(error.cell.__eq__).argmax())
        raise table.error(row, columns[-1], error.problem) from None


def _joined(mark: str, year: str, part: str) -> str:
    """A year and a part of it as one cell, such as 2004M11 or 2004-11-30."""
    return f"{whole(year) or year}{mark}{month_number(part.lstrip('QW'))}"
