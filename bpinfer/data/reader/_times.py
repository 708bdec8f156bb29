"""From cells to times: years, generations, seasons and dates."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import median

from bpinfer._messages import Part, Remedy
from bpinfer.data import words
from bpinfer.data.patterns import is_year
from bpinfer.data.reader._grid import quote
from bpinfer.data.reader._numbers import CellError, readings

Time = int | datetime

_WHOLE = re.compile(r"(-?\d{1,9})(?:[.,]0{1,2}|[.,]0{4,}|\.)?|(\d{4}|\d)[.,]000")
_SEASON = re.compile(r"(\d{4}) ?[-/_\u2013\u2014] ?(\d{1,2}|\d{4})")
_CLOCK = re.compile(
    r"(?i)[T ](\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)?"
    r" ?(?:Z|UTC|([-+])(\d\d):?(\d\d)?(?::\d\d)?)?$"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)(?:[-/.](\d\d?))?")
_COMPACT = re.compile(r"(1[5-9]\d\d|2[01]\d\d)(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(?:(\d\d?)([-/.]) ?)?(\d\d?)[-/.] ?(\d{4})")
_SHORT_YEAR = re.compile(r"\d\d?([-/.])(\d\d?|[A-Za-z]{3})\1\d\d|[A-Za-z]{3}-\d\d")
_PERIOD = re.compile(r"(?i)(?P<year>\d{4})[-/ ]?(?P<unit>[WQM])(?P<n>\d\d?)")
_PERIOD_FIRST = re.compile(r"(?i)(?P<unit>[WQ])(?P<n>\d\d?)[-/ ](?P<year>\d{4})")
_RUN_TOGETHER = re.compile(r"(1[5-9]\d\d|2[01]\d\d)(\d\d)")
_DECIMAL_YEAR = re.compile(r"(1[5-9]\d\d|2[01]\d\d)([.,]\d+)?")
_DAY = r"(\d\d?)(?:st|nd|rd|th)?"
_NAMED = re.compile(
    rf"(?:{_DAY}[-. ]+)?([A-Za-z]{{3,9}})[-., ]+(?:{_DAY}[, ]+)?(\d{{4}})"
)
_MONTHS = (
    "january february march april may june july august september october november "
    "december"
)


def whole(cell: str) -> int | None:
    """A year or generation, also as "2001.0", "2,001" or "2.001e3"."""
    if cell.isdecimal() and len(cell) < 10:
        return int(cell)
    if match := _WHOLE.fullmatch(cell):
        # "2.000" is the year 2000 with a thousands point, or generation 2.
        if not (match[2] and len(match[2]) == 1):
            return int(match[1] or match[2])
        return None
    values = [v for v in readings(cell).values() if v.is_integer() and abs(v) < 1e9]
    if values and ("e" in cell.lower() or is_year(int(values[0]))):
        return int(values[0])
    return None


def season(cell: str) -> int | None:
    """The first year of "1958/59", "1958-1959" or "1999/00"."""
    match = _SEASON.fullmatch(cell)
    if match and (int(match[1]) + 1) % 10 ** len(match[2]) == int(match[2]):
        return int(match[1])
    return None


def dates(cell: str) -> dict[bool, datetime]:
    """The date in a cell if the day comes first (True), and if the month does."""
    if period := _PERIOD.fullmatch(cell) or _PERIOD_FIRST.fullmatch(cell):
        return _first_day(int(period["year"]), period["unit"].upper(), int(period["n"]))
    hour = minute = second = 0
    if clock := _CLOCK.search(cell):
        cell = cell[: clock.start()]
        hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
        if clock[4]:
            hour = hour % 12 + 12 * (clock[4].lower() == "pm")
    found = {}
    for dayfirst, (year, month, day) in _orders(cell).items():
        try:
            found[dayfirst] = datetime(year, month, day, hour, minute, second)
        except ValueError:
            continue
    return found


def _first_day(year: int, unit: str, number: int) -> dict[bool, datetime]:
    """The start of an ISO week, a quarter or a month."""
    with suppress(ValueError):
        if unit == "W":
            return dict.fromkeys(
                [True, False], datetime.fromisocalendar(year, number, 1)
            )
        month = 3 * number - 2 if unit == "Q" else number
        return dict.fromkeys([True, False], datetime(year, month, 1))
    return {}


def month_number(cell: str) -> int:
    """The month that "3" or "Mar" stands for, or 0."""
    named = [len(cell) > 2 and x.startswith(cell.lower()) for x in _MONTHS.split()]
    return named.index(True) + 1 if any(named) else whole(cell) or 0


def _orders(cell: str) -> dict[bool, tuple[int, int, int]]:
    if match := _YEAR_FIRST.fullmatch(cell) or _COMPACT.fullmatch(cell):
        if match[3] is None and "." in cell:  # 2001.5 is not May
            return {}
        date = int(match[1]), int(match[2]), int(match[3] or 1)
    elif match := _NAMED.fullmatch(cell):
        date = int(match[4]), month_number(match[2]), int(match[1] or match[3] or 1)
    elif match := _YEAR_LAST.fullmatch(cell):
        if match[1] is None and "." in cell:
            return {}
        date = int(match[4]), int(match[3]), int(match[1] or 1)
        if match[2] in ("/", "-"):  # with points, the day is first everywhere
            return {True: date, False: (date[0], date[2], date[1])}
    else:
        return {}
    return {True: date, False: date}


def is_calendar(cell: str) -> bool:
    """Whether a cell is a season or a date, which no count can be mistaken for."""
    return len(cell) <= 40 and bool(
        season(cell) or dates(cell) or _SHORT_YEAR.fullmatch(cell)
    )


def is_time(cell: str) -> bool:
    """Whether a cell could label a count."""
    decimal_year = _DECIMAL_YEAR.fullmatch
    return whole(cell) is not None or is_calendar(cell) or bool(decimal_year(cell))


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a time, as opposed to a name."""
    return bool(readings(cell)) or is_calendar(cell)


def typical_step(values: Iterable[int]) -> float:
    """The median distance between neighbouring distinct values."""
    return median([b - a for a, b in pairwise(sorted(set(values)))] or [1])


def as_periods(cells: Sequence[str], name: str = "") -> list[str] | None:
    """Spell out numbers that stand for periods: 201912, or 1990.25.

    One such number could be a count or a slip, so only the whole column can tell.
    """
    if words.has_word(name, words.GENERATION):
        return None
    if words.has_word(name, words.QUARTER) and all(len(cell) == 5 for cell in cells):
        return [f"{cell[:4]}Q{cell[4:]}" for cell in cells]
    if not all(map(_RUN_TOGETHER.fullmatch, cells)):
        return (
            _decimal_years(cells) if all(map(_DECIMAL_YEAR.fullmatch, cells)) else None
        )
    weekly = words.has_word(name, words.WEEK) or "week" in name.lower()
    spelled = [f"{cell[:4]}-{'W' * weekly}{cell[4:]}" for cell in cells]
    # Steps that run 200099, 200100 are plain numbers; 201952, 202001 skip too many.
    skips = any(b - a > 45 for a, b in pairwise(sorted(map(int, cells))))
    return spelled if skips or all(map(is_calendar, spelled)) else None


def _decimal_years(cells: Sequence[str]) -> list[str] | None:
    """Months from fractions of a year, which mark either their starts or middles."""
    exact = [12 * float(cell.replace(",", ".")) for cell in cells]
    for shift in (0, 0.5):
        months = [round(month - shift) for month in exact]
        near = all(
            abs(a - shift - b) < 0.07 for a, b in zip(exact, months, strict=True)
        )
        steps = [b - a for a, b in pairwise(sorted(set(months)))]
        even = 2 * steps.count(min(steps, default=0)) > len(steps)
        if near and even and any(month % 12 for month in months):
            return [f"{month // 12}M{month % 12 + 1}" for month in months]
    return None


def parse_times(cells: list[str], name: str, dayfirst: bool | None) -> list[Time]:
    """The time of each cell: all integers, or all dates."""
    spelled = as_periods(cells, name) or cells
    try:
        times = _parse(list(dict.fromkeys(spelled)), name, dayfirst)
    except CellError as error:
        raise CellError(cells[spelled.index(error.cell)], error.problem) from None
    return list(map(times.__getitem__, spelled))


def _parse(cells: list[str], name: str, dayfirst: bool | None) -> dict[str, Time]:
    for cell in filter(_SHORT_YEAR.fullmatch, cells):
        raise CellError(cell, "has no century. Write years with four digits.")
    # "2001-02" is a season among seasons, and February among months.
    seasons = 2 * sum(season(cell) is not None for cell in cells) > len(cells)
    if (not seasons or words.has_word(name, words.MONTH)) and all(map(dates, cells)):
        return dict(_elapsed(_resolve_order({x: dates(x) for x in cells}, dayfirst)))
    years = {cell: season(cell) or whole(cell) for cell in cells}
    integers = {cell: year for cell, year in years.items() if year is not None}
    if len(integers) < len(cells):
        mostly_dates = 2 * len(integers) < len(cells)
        odd = next(
            c for c in cells if not (dates(c) if mostly_dates else c in integers)
        )
        raise CellError(
            odd,
            "is not written as the other times are, or is no day, week, month or "
            "quarter of its year. Correct it, or number the steps.",
        )
    _check_integers(integers, name)
    return dict(integers)


def _elapsed(times: dict[str, datetime]) -> dict[str, datetime]:
    """Undo a change of the clocks, if the cells show one and the steps get evener."""
    offsets = {
        cell: int(clock[5] + "1")
        * timedelta(minutes=60 * int(clock[6]) + int(clock[7] or 0))
        for cell in times
        if (clock := _CLOCK.search(cell)) and clock[5]
    }
    if len(offsets) < len(times) or len(set(offsets.values())) < 2:
        return times
    first = offsets[min(times, key=times.__getitem__)]
    steady = {cell: time - offsets[cell] + first for cell, time in times.items()}
    return min(
        times,
        steady,
        key=lambda x: len({b - a for a, b in pairwise(sorted(x.values()))}),
    )


def _resolve_order(
    found: dict[str, dict[bool, datetime]], dayfirst: bool | None
) -> dict[str, datetime]:
    reason: Part = Remedy("dayfirst", dayfirst)
    if dayfirst is None:
        witness = next((cell for cell in found if len(found[cell]) == 1), None)
        if witness is None:
            _refuse_ambiguous(found)
        dayfirst = witness is None or True in found[witness]
        reason = quote(witness or "")
    for cell, options in found.items():
        if dayfirst not in options:
            problem = "has day and month in another order than "
            raise CellError(cell, problem, reason, ". Use one order.")
    return {cell: options[dayfirst] for cell, options in found.items()}


def _refuse_ambiguous(found: dict[str, dict[bool, datetime]]) -> None:
    for cell, options in found.items():
        if options[True] != options[False]:
            raise CellError(
                cell,
                f"may be {options[True].date()} or {options[False].date()}. Pass ",
                Remedy("dayfirst", True),
                " for the first or ",
                Remedy("dayfirst", False),
                " for the second.",
            )


def _check_integers(times: dict[str, int], name: str) -> None:
    """Catch the labels that would put counts in the wrong order or far apart."""
    values = sorted(set(times.values()))
    cell_of = {value: cell for cell, value in times.items()}
    if words.has_word(name, words.DATE) and values[0] > 9999:
        raise CellError(
            cell_of[values[0]],
            "looks like a spreadsheet's serial number for a date. Format the column "
            "as dates such as 2001-05-31, and save it again.",
        )
    if typical_step(values) > 100 and len(values) > 3:
        return
    years = 2 * sum(map(is_year, values)) >= len(values)
    for low, high in pairwise(values):
        if years and high - low > 500:
            odd = high if is_year(low) else low
            raise CellError(cell_of[odd], "is far from the other years. Correct it.")
        if values[-1] <= 99 and high - low > 50 and _wraps(list(times.values()), low):
            raise CellError(
                cell_of[low], "has no century. Write years with four digits."
            )


def _wraps(times: list[int], low: int) -> bool:
    """Whether the labels rise, then fall back and start again, as 98, 99, 00, 01 do."""
    falls = sum(b < a for a, b in pairwise(times))
    return len(times) > 2 and falls == 1 and times[0] >= 60 > low >= times[-1] >= 0
