"""From cells to counts: gaps, decimal marks and thousands separators."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from bpinfer.data.reader._grid import Grid, quote
from bpinfer.data.reader._words import MISSING, opens_note


class CellError(Exception):
    """A cell that cannot be read. The caller knows where it is, and says so."""

    def __init__(self, cell: str, problem: str) -> None:
        super().__init__(cell, problem)
        self.cell = cell
        self.problem = problem


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<sep>[{thousands} '\u2019])\d{{3}}((?P=sep)\d{{3}})*"
    lakhs = rf"[1-9]\d?([{thousands}]\d\d)+,\d{{3}}"
    number = rf"(\d+|{grouped}|{lakhs})([{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+\u2212]?({number})([eE][-+]?\d{{1,3}})?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_OTHER = {".": ",", ",": "."}
_LIKE_NUMBER = re.compile(
    r"(?i)=|#(DIV/0|REF|VALUE|NUM|NAME)[!?]|(ca?\.?|about|approx\.?|est\.?)?[\W_]*\d"
)


def is_missing(cell: str) -> bool:
    """Whether a cell marks a gap."""
    return not cell.strip("-\u2013\u2014\u2212") or cell.casefold() in MISSING


def readings(cell: str) -> dict[str, float]:
    """The value of a cell under each decimal mark that makes it a number."""
    if len(cell) > 40:
        return {}
    if cell.isdecimal():
        return dict.fromkeys(".,", float(cell))
    found = {}
    for mark, pattern in _NUMBER.items():
        if pattern.fullmatch(cell) and cell[-1] != ",":
            plain = re.sub(f"[{_OTHER[mark]} '\u2019]", "", cell)
            found[mark] = float(plain.replace(",", ".").replace("\u2212", "-"))
    return {mark: value for mark, value in found.items() if math.isfinite(value)}


def like_number(cell: str) -> bool:
    """Whether a cell was meant as a number, as "~40" and "12a" were."""
    return _LIKE_NUMBER.match(cell) is not None


def is_remark(cell: str) -> bool:
    """Whether a cell opens a note or a code fence, and is not "#12" or "*40"."""
    return cell.startswith("```") or (opens_note(cell) and not like_number(cell))


def is_fraction(cell: str) -> bool:
    """Whether a cell is a number that is not whole, however it is read."""
    values = readings(cell).values()
    return bool(values) and not any(value.is_integer() for value in values)


def parse_counts(
    cells: Iterable[str], grid: Grid, decimal: str | None
) -> dict[str, float]:
    """The value of each distinct cell, under one convention for them all."""
    values, marked = {}, {}
    for cell in dict.fromkeys(cells):
        if cell.isdecimal() and len(cell) < 16:
            values[cell] = float(cell)
        elif is_missing(cell):
            values[cell] = math.nan
        elif cell.startswith("="):
            raise CellError(
                cell, "is a formula with no result. Save it again from a spreadsheet."
            )
        elif not (found := readings(cell)):
            raise CellError(
                cell, "is not a number. Write the count alone, or NA for a gap."
            )
        elif cell in grid.typed or found.get(".") == found.get(","):
            values[cell] = found["."]
        else:
            marked[cell] = found
    if marked:
        values |= _parse_marked(marked, grid, decimal)
    return values


def _parse_marked(
    marked: dict[str, dict[str, float]], grid: Grid, decimal: str | None
) -> dict[str, float]:
    """Read the cells whose value depends on the decimal mark."""
    if decimal:
        mark, reason = decimal, f"decimal={decimal!r}"
    else:
        mark, witness = _find_mark(marked, grid)
        reason = f"the decimal mark of {quote(witness)}"
    for cell, found in marked.items():
        if mark not in found:
            raise CellError(
                cell, f"does not agree with {reason}. Write all counts in one way."
            )
    return {cell: found[mark] for cell, found in marked.items()}


def _find_mark(marked: dict[str, dict[str, float]], grid: Grid) -> tuple[str, str]:
    """The decimal mark, and a cell that shows it.

    "1.310" is a fraction only beside another fraction with that mark. It is 1310 if
    any number in the file shows that the point cannot be the decimal mark.
    """
    sure = list(_witnesses(marked))
    for mark, cell in sure:
        if mark in cell:
            return mark, cell
    doubtful = [cell for cell, found in marked.items() if len(found) == 2]
    if not doubtful:
        return sure[0]
    shown = dict(sure or _witnesses(set(chain.from_iterable(grid.rows)) - grid.typed))
    if not sure and grid.separator == "," and "," not in shown:
        shown = {".": doubtful[0]}  # where commas separate cells, points are decimal
    for cell in doubtful:
        if len(shown) != 1 or next(iter(shown)) in cell:
            raise _ambiguous(cell, marked[cell])
    return next(iter(shown.items()))


def _witnesses(cells: Iterable[str]) -> Iterator[tuple[str, str]]:
    for cell in cells:
        if len(found := readings(cell)) == 1:
            yield next(iter(found)), cell


def _ambiguous(cell: str, found: dict[str, float]) -> CellError:
    return CellError(
        cell,
        f"may be {found['.']:g} or {found[',']:g}. Pass decimal='.' for the first or "
        "decimal=',' for the second, or write counts without thousands separators.",
    )
