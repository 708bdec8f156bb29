"""Decide which columns hold the times, the counts and the names of populations."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from bpinfer.data.reader import _words
from bpinfer.data.reader._numbers import is_fraction, is_missing, like_number
from bpinfer.data.reader._table import Table
from bpinfer.data.reader._times import (
    is_calendar,
    is_time,
    is_value,
    is_year,
    typical_step,
    whole,
)
from bpinfer.data.reader._words import has_word, is_annotation, is_word
from bpinfer.exceptions import DataError

_SAMPLE = 300


def find_time(table: Table, taken: list[int]) -> int:
    """The time column: by its name if one says so, or else by its content."""
    free = [i for i in table.used() if i not in taken]
    for vocabulary in (_words.YEAR, _words.DATE, _words.STEP):
        named = [i for i in free if is_word(table.names[i], vocabulary)]
        if found := [i for i in named if has_times(table.columns[i])]:
            return _one_time(table, found)
    free = [i for i in free if not is_word(table.names[i], _words.COUNT | _words.SIZE)]
    dated = [i for i in free if looks_dated(table.columns[i], first=i == free[0])]
    counting = [i for i in free if _counts_up(table.columns[i])]
    named = [i for i in free if has_word(table.names[i], _words.TIME)]
    for found in (
        [i for i in named if i in dated],
        [i for i in named if i in counting or i in free[:1] * _rises(table.columns[i])],
        dated,
        [i for i in counting if not has_word(table.names[i], _words.POPULATION)][:1],
        [i for i in free[:1] if not table.names[i] and _rises(table.columns[i])],
    ):
        if found:
            return _one_time(table, found)
    raise DataError(
        "No column looks like years, generations or dates. Choose one with time=; "
        f"the columns are {table.titles(table.used())}."
    )


def _one_time(table: Table, found: list[int]) -> int:
    if len({table.columns[i] for i in found}) == 1:
        return found[0]
    regular = [i for i in found if _steps_by_one(table.columns[i])]
    if regular == found[:1] and not any(table.names[i] for i in found):
        return found[0]
    raise DataError(
        f"Several columns could be the time: {table.titles(found)}. Choose one with "
        "time=."
    )


def _sample(cells: Sequence[str]) -> list[str]:
    """The first cells of a column that are numbers or times."""
    return [cell for cell in cells[:_SAMPLE] if is_value(cell)]


def _integers(cells: Sequence[str]) -> list[int]:
    values = [whole(cell) for cell in _sample(cells)]
    known = [value for value in values if value is not None]
    return known if len(known) == len(values) else []


def has_times(cells: Sequence[str]) -> bool:
    """Whether a column could be read as times, faults aside."""
    return any(is_time(cell) or like_number(cell) for cell in cells[:_SAMPLE])


def looks_dated(cells: Sequence[str], first: bool = False) -> bool:
    """Whether a column holds dates, seasons, or years at a census's intervals."""
    sample = _sample(cells)
    if 2 * sum(map(is_calendar, sample)) > len(sample):
        return True
    years = [year for year in _integers(cells) if is_year(year)]
    mostly = 4 * len(years) >= 3 * len(sample) > 0
    return mostly and typical_step(years) <= (10 if first else 1)


def _steps_by_one(cells: Sequence[str]) -> bool:
    steps = [b - a for a, b in pairwise(_integers(cells))]
    return 2 * max(steps.count(1), steps.count(-1)) > len(steps)


def _counts_up(cells: Sequence[str]) -> bool:
    values = _integers(cells)
    return len(values) > 2 and min(values) in (0, 1) and _steps_by_one(cells)


def _rises(cells: Sequence[str]) -> bool:
    values = _integers(cells)
    return len(values) > 1 and all(a < b for a, b in pairwise(values))


def _is_row_number(table: Table, column: int) -> bool:
    """The index that pandas and R write first, without a name or as "X"."""
    unnamed = table.has_header and table.names[column] in ("", "X", "Unnamed: 0")
    return column == 0 and unnamed and _rises(table.columns[0])


def find_populations(
    table: Table, rows: list[int], time: int, taken: list[int]
) -> list[int]:
    """The column that tells populations apart in a long table, if there is one."""
    times = table.take(time, rows)
    repeats = len(times) - len(set(times))
    free = [i for i in table.used() if i != time and i not in taken]
    labels = {i: table.take(i, rows) for i in free}
    named, unnamed = [], []
    for i, cells in labels.items():
        distinct = set(cells) - {""}
        varies = 1 < len(distinct) < len(cells) + repeats
        if not varies or is_annotation(table.names[i]):
            continue
        text = not any(map(like_number, distinct))
        if _names_population(table, i, text, repeats):
            named.append(i)
        # One year typed twice must not split a series by its "weather" column.
        elif text and 4 * repeats >= len(cells) >= 2 * len(distinct):
            unnamed.append(i)
    found = named or unnamed
    unique = [
        i for i in found if len({*zip(labels[i], times, strict=True)}) == len(times)
    ]
    return _one_grouping(table, {i: labels[i] for i in unique or found})


def _names_population(table: Table, column: int, text: bool, repeats: int) -> bool:
    name = table.names[column]
    if text:
        return has_word(name, _words.POPULATION)
    # Numbers under "population" or "site A" may well be the counts.
    counted = any(
        has_word(table.names[i], _words.COUNT | _words.SIZE | _words.UNSURE)
        for i in table.used()
        if i != column
    )
    parts = set(_words.words(name))
    plain = bool(parts) and parts <= _words.POPULATION
    if has_word(name, _words.SIZE):
        return plain and counted and repeats > 0
    return plain and (counted or repeats > 0)


def _one_grouping(table: Table, labels: dict[int, Sequence[str]]) -> list[int]:
    """The first of several columns if they group alike, as a code and a name do."""
    groups = len(set(zip(*labels.values(), strict=True)))
    if any(len(set(cells)) != groups for cells in labels.values()):
        raise DataError(
            f"Several columns could name the populations: {table.titles(labels)}. "
            "Choose one, or a list of them, with by=."
        )
    return list(labels)[:1]


def find_counts(
    table: Table, rows: list[int], taken: list[int], one: bool
) -> list[int]:
    """The column of counts or, unless `one` is set, a column for each population."""
    free = [i for i in table.used() if i not in taken and not _is_row_number(table, i)]
    named = [i for i in free if is_word(table.names[i], _words.COUNT)]
    if len(named) == 1 and all(map(is_missing, table.take(named[0], rows))):
        raise DataError(
            f"Column {table.title(named[0])} holds no counts. Check that each name is "
            "above its column, or choose another with count=."
        )
    if len(named) == 1:
        return named
    cells = {i: _filled(table.take(i, rows)) for i in free}
    numeric = [i for i in free if any(map(like_number, cells[i]))]
    if len(named := [i for i in numeric if is_word(table.names[i], _words.SIZE)]) == 1:
        return named
    plausible = [i for i in free if not _describes(table, i)]
    found = [i for i in numeric if i in plausible]
    if len(found) == 1:
        return found
    if not found:
        raise DataError(
            "No column looks like counts. Choose one with count=; the columns are "
            f"{table.titles(table.used())}."
        )
    # Among populations, whole numbers under "SD" may be from South Dakota.
    short = [i for i in numeric if i not in found and _is_abbreviation(table.names[i])]
    doubtful = [i for i in short if not any(map(is_fraction, cells[i]))]
    sure = all(_is_population(table.names[i], cells[i]) for i in found)
    if one or doubtful or not sure:
        found = sorted(found + doubtful)
        raise DataError(
            f"Several columns could hold the counts: {table.titles(found)}. Choose "
            f"{'one' if one else 'one, or a list of them,'} with count=."
        )
    return [i for i in plausible if i in found or not cells[i]]


def _is_abbreviation(name: str) -> bool:
    return len(name) <= 4 and is_annotation(name) and name.lower() not in ("id", "#")


def _filled(column: Sequence[str]) -> Counter[str]:
    cells = Counter(column)
    return Counter({cell: n for cell, n in cells.items() if not is_missing(cell)})


def _describes(table: Table, column: int) -> bool:
    """Whether a column is about the counts: an error, an effort, a second time."""
    name, cells = table.names[column], table.columns[column]
    if is_annotation(name) or is_word(name, _words.TIME - {"census", "winter"}):
        return True
    if _words.words(name)[-1:] in (["id"], ["code"]):
        return True
    sample = _sample(cells)
    if sample and all(map(is_calendar, sample)) and not sample[0].isdecimal():
        return True
    return has_word(name, _words.TIME) and looks_dated(cells)


def _is_population(name: str, cells: Counter[str]) -> bool:
    """Whether a column can be taken for one population of several, unasked."""
    numbers = sum(n for cell, n in cells.items() if like_number(cell))
    return (
        bool(name)
        and not is_word(name, _words.COUNT | _words.SIZE | _words.UNSURE)
        and 2 * numbers >= cells.total()
        and not any(map(is_fraction, cells))
    )
