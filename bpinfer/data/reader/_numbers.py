"""From cells to counts: gaps, decimal marks and thousands separators."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bpinfer._messages import Message, Part, Remedy, argument
from bpinfer.data.reader._grid import Grid, quote, refusal, spell
from bpinfer.data.words import MISSING, opens_note


class CellError(Exception):
    """A cell that cannot be read. The caller knows where it is, and says so."""

    def __init__(self, cell: str, *problem: Part) -> None:
        super().__init__(cell, *problem)
        self.cell = cell
        self.problem = Message(*problem)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<sep>[{thousands} '\u2019])\d{{3}}((?P=sep)\d{{3}})*"
    lakhs = rf"[1-9]\d?([{thousands}]\d\d)+,\d{{3}}"
    digits = rf"(\d+|{grouped}|{lakhs})([{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+\u2212]?({digits})([eE][-+]?\d{{1,3}})?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_OTHER = {".": ",", ",": "."}
_ERROR = re.compile(r"#[A-Z/0Ü¡¿]{3,}[!?]|Err:\d+")
_LIKE_NUMBER = re.compile(
    rf"=|{_ERROR.pattern}|(?i:ca?\.?|about|approx\.?|est\.?)?[\W_]*\d"
)
_SIGNS = r"[*†‡§¶#^\u00b9\u00b2\u00b3\u2070-\u207f\u02b0-\u02e4\u1d43-\u1dbbªº]"
_LETTER = "[a-jln-zA-JLN-Z]"  # not k or m, as "12k" is no 12
_MARK = rf"{_SIGNS}|{_LETTER}(?:,{_LETTER})*(?!\w)|\[\w\w?]|\([a-z]\)"
_MARKED = re.compile(rf"[*†‡]*(.*?\d)(?: ?(?:{_MARK}))*")


@dataclass(frozen=True)
class Notation:
    """What the caller has said about the way in which cells are written."""

    decimal: str | None = None
    dayfirst: bool | None = None
    missing: Any = None
    footnotes: bool = False

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            problem = f" must be '.' or ',', not {self.decimal!r}."
            raise refusal(argument("decimal"), problem)

    @cached_property
    def gaps(self) -> set[str | float]:
        """The caller's codes for a gap, as text and as numbers."""
        one = isinstance(self.missing, str) or not isinstance(self.missing, Iterable)
        given = [self.missing] if one else self.missing
        texts = {spell(code).casefold() for code in given if code is not None}
        return {*texts, *(readings(text).get(".", text) for text in texts)}

    def unmarked(self, cell: str) -> str:
        """A cell without its footnote marks, if those are to be dropped."""
        return _unmarked(cell) if self.footnotes else cell

    def plain(self, cell: str) -> str:
        """A count without its marks, or a blank for any gap."""
        bare = self.unmarked(cell)
        if self.gaps:
            found = readings(bare)
            value = found.get(self.decimal or ".", found.get(",", bare))
            if not self.gaps.isdisjoint([cell.casefold(), value]):
                return ""
        return "" if is_missing(bare) else bare


def _unmarked(cell: str) -> str:
    return match[1] if len(cell) <= 40 and (match := _MARKED.fullmatch(cell)) else cell


def is_error(cell: str) -> bool:
    """Whether a cell shows a spreadsheet's error, such as #REF!."""
    return _ERROR.fullmatch(cell) is not None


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


def number(cell: str) -> float:
    """A cell's likeliest value, to judge its column by; NaN if it has none."""
    values = readings(cell).values()
    return max(values, key=float.is_integer, default=math.nan)


def parse_counts(
    cells: list[str], grid: Grid, notation: Notation, whole: bool = True
) -> list[float]:
    """The value of each cell, under one convention for them all.

    Unless they are expected to be `whole`, "1.310" may well be a fraction.
    """
    plain = list(map(notation.plain, cells))
    values, marked = {"": math.nan}, {}
    for cell, bare in zip(cells, plain, strict=True):
        if not (found := readings(bare)):
            if bare:
                raise _not_a_number(cell)
        elif bare in grid.typed or found.get(".") == found.get(","):
            values[bare] = found["."]
        else:
            marked[bare] = found
    if marked:
        sizes = [value for value in values.values() if value > 0]
        try:
            values |= _parse_marked(marked, grid, notation.decimal, whole, sizes)
        except CellError as error:
            raise CellError(cells[plain.index(error.cell)], error.problem) from None
    return list(map(values.__getitem__, plain))


def _not_a_number(cell: str) -> CellError:
    if cell.startswith("="):
        problem = "is a formula with no result. Save it again from a spreadsheet."
        return CellError(cell, problem)
    if readings(_unmarked(cell)):
        problem = "is not a number. If it has a footnote mark, pass "
        return CellError(cell, problem, Remedy("footnotes", True), ".")
    if like_number(cell):
        kind = "a spreadsheet's error" if is_error(cell) else "not a number"
        return CellError(cell, f"is {kind}. Write the count alone, or NA for a gap.")
    problem = "is not a number. Write the count alone or, if it marks a gap, pass "
    remedy = Remedy("missing", cell[:60], f"missing=[{cell[:60]!r}]")
    return CellError(cell, problem, remedy, ".")


def _parse_marked(
    marked: dict[str, dict[str, float]],
    grid: Grid,
    decimal: str | None,
    whole: bool,
    sizes: list[float],
) -> dict[str, float]:
    """Read the cells whose value depends on the decimal mark, beside others' sizes."""
    reason: Part
    if decimal:
        mark, reason = decimal, Remedy("decimal", decimal)
    else:
        mark, witness = _find_mark(marked, grid, whole, sizes)
        reason = f"the decimal mark of {quote(witness)}"
    for cell, found in marked.items():
        if mark not in found:
            remedy = ". Write all counts in one way."
            raise CellError(cell, "does not agree with ", reason, remedy)
    return {cell: found[mark] for cell, found in marked.items()}


def _find_mark(
    marked: dict[str, dict[str, float]], grid: Grid, whole: bool, sizes: list[float]
) -> tuple[str, str]:
    """The decimal mark, and a cell that shows it.

    "1.310" is a fraction beside another fraction with that mark. It is 1310 if any
    number in the file shows that the point cannot be the decimal mark. If the file
    shows that it is, the sizes of the other cells must still bear the fraction out.
    """
    sure = list(_witnesses(marked))
    for mark, cell in sure:
        if mark in cell:
            return mark, cell
    doubtful = [cell for cell, found in marked.items() if len(found) == 2]
    if not doubtful:
        return sure[0]
    shown = dict(sure or _witnesses(x for x in grid.texts if x not in grid.typed))
    witnessed = bool(shown)
    if not sure and grid.separator == "," and "," not in shown:
        shown = {".": doubtful[0]}  # where commas separate cells, points are decimal
    if len(shown) != 1:
        raise _ambiguous(doubtful[0], marked[doubtful[0]])
    ((mark, witness),) = shown.items()
    if fractions := [cell for cell in doubtful if mark in cell]:
        fits = _is_like(max(abs(marked[cell][mark]) for cell in fractions), sizes)
        is_small = max(sizes, default=0) < 100
        if not (fits and witnessed if whole else fits or is_small):
            raise _ambiguous(fractions[0], marked[fractions[0]])
    return mark, witness


def _is_like(fraction: float, sizes: list[float]) -> bool:
    """Whether 138.025 belongs beside 131, as 1.310 does not beside 987 or 7."""
    return bool(sizes) and max(min(sizes) / 2, max(sizes) / 30) <= fraction


def _witnesses(cells: Iterable[str]) -> Iterator[tuple[str, str]]:
    for cell in cells:
        if len(found := readings(cell)) == 1:
            yield next(iter(found)), cell


def _ambiguous(cell: str, found: dict[str, float]) -> CellError:
    return CellError(
        cell,
        f"may be {found['.']:g} or {found[',']:g}. Pass ",
        Remedy("decimal", "."),
        " for the first or ",
        Remedy("decimal", ","),
        " for the second, or write counts without thousands separators.",
    )
