"""From cells to times: years, generations, seasons and dates."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import pairwise
from statistics import median

from bpinfer.data.reader._grid import quote
from bpinfer.data.reader._numbers import CellError, readings
from bpinfer.data.reader._words import DATE, has_word

Time = int | datetime

_WHOLE = re.compile(r"(-?\d{1,9})(?:[.,]0{1,2}|[.,]0{4,}|\.)?|(\d{4}|\d)[.,]000")
_SEASON = re.compile(r"(\d{4}) ?[-/_\u2013\u2014] ?(\d{1,2}|\d{4})")
_CLOCK = re.compile(
    r"(?i)[T ](\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)?"
    r" ?(?:Z|UTC|[-+][\d:]{2,5})?$"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)(?:[-/.](\d\d?))?")
_COMPACT = re.compile(r"(1[5-9]\d\d|2[01]\d\d)(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(?:(\d\d?)([-/.]) ?)?(\d\d?)[-/.] ?(\d{4})")
_SHORT_YEAR = re.compile(r"\d\d?([-/.])(\d\d?|[A-Za-z]{3})\1\d\d|[A-Za-z]{3}-\d\d")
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
    if match := _WHOLE.fullmatch(cell):
        # "2.000" is the year 2000 with a thousands point, or generation 2.
        if not (match[2] and len(match[2]) == 1):
            return int(match[1] or match[2])
        return None
    values = [v for v in readings(cell).values() if v.is_integer() and abs(v) < 1e9]
    if values and ("e" in cell.lower() or is_year(int(values[0]))):
        return int(values[0])
    return None


def is_year(value: int | None) -> bool:
    """Whether a number could be the year of a census."""
    return value is not None and 1500 <= value <= 2200


def season(cell: str) -> int | None:
    """The first year of "1958/59", "1958-1959" or "1999/00"."""
    match = _SEASON.fullmatch(cell)
    if match and (int(match[1]) + 1) % 10 ** len(match[2]) == int(match[2]):
        return int(match[1])
    return None


def dates(cell: str) -> dict[bool, datetime]:
    """The date in a cell if the day comes first (True), and if the month does."""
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


def _orders(cell: str) -> dict[bool, tuple[int, int, int]]:
    if match := _YEAR_FIRST.fullmatch(cell) or _COMPACT.fullmatch(cell):
        if match[3] is None and "." in cell:  # 2001.5 is not May
            return {}
        date = int(match[1]), int(match[2]), int(match[3] or 1)
    elif match := _NAMED.fullmatch(cell):
        months = [name.startswith(match[2].lower()) for name in _MONTHS.split()]
        month = months.index(True) + 1 if any(months) else 0
        date = int(match[4]), month, int(match[1] or match[3] or 1)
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
    return whole(cell) is not None or is_calendar(cell)


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a time, as opposed to a name."""
    return bool(readings(cell)) or is_calendar(cell)


def typical_step(values: Iterable[int]) -> float:
    """The median distance between neighbouring distinct values."""
    return median([b - a for a, b in pairwise(sorted(set(values)))] or [1])


def parse_times(
    cells: Sequence[str], name: str, dayfirst: bool | None
) -> dict[str, Time]:
    """The time of each distinct cell: all integers, or all dates."""
    distinct = list(dict.fromkeys(cells))
    for cell in distinct:
        if _SHORT_YEAR.fullmatch(cell):
            raise CellError(cell, "has no century. Write years with four digits.")
    years = {cell: season(cell) or whole(cell) for cell in distinct}
    integers = {cell: year for cell, year in years.items() if year is not None}
    found = {cell: dates(cell) for cell in distinct}
    # "2001-02" is a season among seasons, and February among months.
    seasons = 2 * sum(season(cell) is not None for cell in distinct) > len(distinct)
    seasons &= not has_word(name, frozenset({"month"}))
    if all(found.values()) and not seasons:
        return dict(_resolve_order(found, dayfirst))
    if len(integers) < len(distinct):
        mostly_dates = 2 * len(integers) < len(distinct)
        odd = (c for c in distinct if not (found[c] if mostly_dates else c in integers))
        raise CellError(
            next(odd),
            "is not written as the other times are. Use years or dates alone.",
        )
    _check_integers(integers, name)
    return dict(integers)


def _resolve_order(
    found: dict[str, dict[bool, datetime]], dayfirst: bool | None
) -> dict[str, datetime]:
    reason = f"dayfirst={dayfirst}"
    if dayfirst is None:
        witness = next((cell for cell in found if len(found[cell]) == 1), None)
        if witness is None:
            _refuse_ambiguous(found)
        dayfirst = witness is None or True in found[witness]
        reason = quote(witness or "")
    for cell, options in found.items():
        if dayfirst not in options:
            raise CellError(
                cell,
                f"has day and month in another order than {reason}. Use one order.",
            )
    return {cell: options[dayfirst] for cell, options in found.items()}


def _refuse_ambiguous(found: dict[str, dict[bool, datetime]]) -> None:
    for cell, options in found.items():
        if options[True] != options[False]:
            raise CellError(
                cell,
                f"may be {options[True].date()} or {options[False].date()}. Pass "
                "dayfirst=True for the first or dayfirst=False for the second.",
            )


def _check_integers(times: dict[str, int], name: str) -> None:
    """Catch the labels that would put counts in the wrong order or far apart."""
    values = sorted(set(times.values()))
    cell_of = {value: cell for cell, value in times.items()}
    if has_word(name, DATE) and values[0] > 9999:
        raise CellError(
            cell_of[values[0]],
            "looks like a spreadsheet's serial number for a date. Format the column "
            "as dates such as 2001-05-31, and save it again.",
        )
    if typical_step(values) > 100 and len(values) > 3:
        return
    years = 2 * sum(map(is_year, values)) > len(values)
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
