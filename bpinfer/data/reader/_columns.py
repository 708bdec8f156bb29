"""Decide which columns hold the counts and the names of populations.

A column takes a role if its name and its cells both support that. Where they
disagree, or several columns qualify, the error lists the choices.
"""

import re
from collections.abc import Iterator
from itertools import combinations, permutations

import numpy as np

from bpinfer._messages import Remedy
from bpinfer.data import words
from bpinfer.data.patterns import bounds, is_counter, move_together
from bpinfer.data.reader._grid import Coded, first_repeat, refusal
from bpinfer.data.reader._numbers import is_error, like_number, number
from bpinfer.data.reader._table import Table
from bpinfer.data.reader._time_columns import looks_dated
from bpinfer.data.reader._times import is_calendar, is_value
from bpinfer.data.words import has_word, is_annotation, is_word, only_words
from bpinfer.exceptions import DataError

_COUNTED = words.COUNT | words.SIZE | words.UNSURE


def find_populations(
    table: Table, times: Coded, taken: list[int], visits: bool
) -> list[int]:
    """The column that tells populations apart in a long table, if there is one.

    With `visits`, a population is expected to have several rows for a time.
    """
    repeats = len(table) - len(times.values)
    named, unnamed = [], []
    for i in table.used:
        name = table.names[i]
        if i in taken or (is_annotation(name) and not is_word(name, words.LABEL)):
            continue
        if (
            visits
            and has_word(name, words.VISIT)
            and not has_word(name, words.POPULATION)
        ):
            continue
        # One year typed twice must not split a series by its "weather" column.
        unlikely = 4 * repeats < len(table) or any(map(like_number, table.sample(i)))
        if unlikely and not has_word(name, words.POPULATION):
            continue
        distinct = [cell for cell in table.column(i).values if cell]
        # An id that differs in every row is that of a record.
        placed = repeats > 0 and has_word(name, words.POPULATION - words.LABEL)
        if not 1 < len(distinct) < len(table) + placed:
            continue
        text = not any(map(like_number, distinct))
        if _names_population(table, i, text, repeats):
            named.append(i)
        elif text and 4 * repeats >= len(table) >= 2 * len(distinct):
            unnamed.append(i)
    found = named or unnamed
    if len(named) == 1:
        return named
    unique = [i for i in found if not first_repeat(table.column(i).keys(times))]
    if visits and found and not (named or unique):
        raise refusal(
            f"{table.titles(found)} may name populations or only visits. Pass ",
            Remedy("by"),
            " the column of populations, or ",
            Remedy("by", "", "by=[]"),
            " if there is one population.",
        )
    return _one_grouping(table, unique or found)


def _names_population(table: Table, column: int, text: bool, repeats: int) -> bool:
    name = table.names[column]
    if text:
        return has_word(name, words.POPULATION - (set() if repeats else words.LABEL))
    # Numbers under "population" or "site A" may well be the counts.
    counted = any(has_word(table.names[i], _COUNTED) for i in table.used if i != column)
    plain = only_words(name, words.POPULATION)
    if has_word(name, words.SIZE) or only_words(name, words.LABEL):
        return plain and repeats > 0 and (counted or not has_word(name, words.SIZE))
    return plain and (counted or repeats > 0)


def _one_grouping(table: Table, found: list[int]) -> list[int]:
    """The first of several columns if they group alike, as a code and a name do."""
    columns = map(table.column, found)
    codes = [x.recoded(list(map(words.loosely, x.values))).codes for x in columns]
    if not all(np.array_equal(each, codes[0]) for each in codes):
        problem = f"Several columns could name the populations: {table.titles(found)}."
        raise refusal(
            problem, " Choose one, or a list of them, with ", Remedy("by"), "."
        )
    # A bare "id" gives way to the column whose values it stands for.
    return sorted(found, key=lambda i: is_word(table.names[i], frozenset({"id"})))[:1]


def find_counts(table: Table, taken: list[int], one: bool) -> list[int]:
    """The column of counts or, unless `one` is set, a column for each population."""
    free = [i for i in table.used if i not in taken]
    named = [i for i in free if is_word(table.names[i], words.COUNT)]
    if len(named) == 1:
        return _with_counts(table, named)
    numeric = [i for i in free if any(map(like_number, table.column(i).values))]
    for column in (i for i in numeric if is_error(table.names[i])):
        raise table.header_error(column, "is a spreadsheet's error. Name the column.")
    plausible = {i for i in free if not _describes(table, i)}
    found = [i for i in numeric if i in plausible]
    found = [i for i in found if not _is_named_code(table, i)] or found
    sized = [i for i in found if is_word(table.names[i], words.SIZE)]
    if len(sized) == 1 and not _may_be_code(table, sized[0]):
        return sized
    if len(found) == 1:
        return found
    if not found:
        problem = "No column looks like counts. Choose one with "
        choices = f"; the columns are {table.titles(table.used)}."
        raise refusal(problem, Remedy("count"), choices)
    _check_populations(table, found, numeric, one)
    return sorted({*found, *(i for i in plausible if not any(_filled(table, i)))})


def _with_counts(table: Table, columns: list[int]) -> list[int]:
    if not any(_filled(table, columns[0])):
        raise refusal(
            f"Column {table.title(columns[0])} holds no counts. Check that each name "
            "is above its column, or choose another with ",
            Remedy("count"),
            ".",
        )
    return columns


def _filled(table: Table, column: int) -> Iterator[str]:
    return filter(None, map(table.notation.plain, table.column(column).values))


def _describes(table: Table, column: int) -> bool:
    """Whether a column is about the counts: an error, an effort, a second time."""
    name, cells = table.names[column], table.sample(column)
    if is_annotation(name) or is_word(name, words.TIME - {"census", "winter"}):
        return True
    if words.split(name)[-1:] in (("id",), ("code",)):
        return True
    sample = (cell for cell in cells if is_value(cell))
    first = next(sample, "0")
    if not first.isdecimal() and is_calendar(first) and all(map(is_calendar, sample)):
        return True
    return has_word(name, words.TIME) and looks_dated(cells)


def _is_code(table: Table, column: int, least: int) -> bool:
    """Whether at least so many cells number the rows, or are all the same."""
    constant = len(table.column(column).values) == 1 and len(table) >= least
    return constant or is_counter(table.numbers(column), least)


def _may_be_code(table: Table, column: int) -> bool:
    """Whether the cells alone raise a doubt. Counts may well run 14, 15, 16."""
    if not _is_code(table, column, 3):
        return False
    return (
        column == 0
        or len(table.column(column).values) == 1
        or table.numbers(column)[0] < 2
    )


def _is_named_code(table: Table, column: int) -> bool:
    """Whether a column's name and cells both say that it holds no counts."""
    name = table.names[column]
    if column == 0 and table.header and name in ("", "X", "Unnamed: 0"):
        return len(table.column(0).values) == len(table)  # as pandas and R write it
    # "Number" heads row numbers only where those belong, at the left.
    named = only_words(name, words.SERIAL | words.POPULATION)
    return (
        named
        and not (column and is_word(name, _COUNTED))
        and _is_code(table, column, 2)
    )


def _check_populations(
    table: Table, found: list[int], numeric: list[int], one: bool
) -> None:
    """Take several columns for populations only if nothing speaks against any."""
    # Among populations, whole numbers under "SD" may be from South Dakota.
    doubtful = [
        i
        for i in numeric
        if len(table.names[i]) <= 4
        and is_word(table.names[i], words.ANNOTATION)
        and not (table.numbers(i) % 1 > 0).any()
    ]
    # Zeros throughout are no code, but a species that was never seen.
    seen = [i for i in found if table.column(i).values != ["0"] or not table.names[i]]
    sure = all(_is_population(table, i) for i in seen)
    if one or doubtful or not sure or _has_limits(table, found):
        raise _several(table, sorted(found + doubtful), one)


def _several(table: Table, found: list[int], one: bool) -> DataError:
    return refusal(
        f"Several columns could hold the counts: {table.titles(found)}. Choose "
        f"{'one' if one else 'one, or a list of them,'} with ",
        Remedy("count"),
        ".",
    )


def _is_population(table: Table, column: int) -> bool:
    name, cells = table.names[column], table.column(column)
    plain = cells.recoded(list(map(table.notation.plain, cells.values)))
    filled, numbers = plain.each(bool).sum(), plain.each(like_number).sum()
    fractions = plain.each(lambda cell: number(cell) % 1 > 0).sum()
    blocks = 2 * len(cells.values) <= len(table) and (np.diff(cells.codes) >= 0).all()
    labels = blocks and only_words(name, words.POPULATION)
    return bool(
        name
        and not (is_word(name, _COUNTED) or labels or _may_be_code(table, column))
        and 2 * numbers >= filled
        and fractions <= max(numbers // 10, numbers > 2)  # a stray mean of two counts
    )


def _has_limits(table: Table, found: list[int]) -> bool:
    """Whether some columns may be the limits of another, by their names or cells."""
    values = {i: table.numbers(i) for i in found[:12]}
    parts = {i: _letters(table.names[i]) for i in values}
    limits = {i for i in values if parts[i] & words.LIMIT or "%" in table.names[i]}
    limits |= {
        i for i in values if re.search(r"(?<!\d)9(5|7\.?5)(?!\d)", table.names[i])
    }
    for a, b in permutations(values, 2):
        own_words = parts[a] - parts[b] - words.LIMIT - words.ANNOTATION - _COUNTED
        bounding = bounds(values[a], values[b]) or bounds(values[b], values[a])
        if a in limits and not own_words and len(table.names[a]) > 1 and bounding:
            return True
    for three in combinations(values, 3):
        low, middle, high = sorted(three, key=lambda i: np.nansum(values[i]))
        if bounds(values[low], values[middle]) and bounds(values[middle], values[high]):
            named = low in limits and high in limits
            if named or move_together(values[low], values[middle], values[high]):
                return True
    return False


def _letters(name: str) -> set[str]:
    """The words of a name, with "lower95" as "lower"."""
    return set(words.split(re.sub(r"\d", " ", name)))
