"""The cells of a file as text, before any of them has a meaning."""

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bpinfer._messages import Message, Part
from bpinfer.exceptions import DataError

MAX_BYTES = 200_000_000
MAX_CELLS = 100_000_000
SPACES = " "

Row = tuple[str, ...]
Codes = NDArray[np.integer]

# Padding that exports and web pages leave, and that nobody can see.
_INVISIBLE = " \x00\x1a\u200b\u200e\u200f\u2060\ufeff"


@dataclass(frozen=True)
class Coded:
    """A long sequence as its distinct values, so that each is judged only once."""

    codes: Codes
    values: list[Any]

    @classmethod
    def of(cls, items: Collection[Any]) -> "Coded":
        """Number the distinct items in the order in which they come."""
        numbers = numbering()
        return cls(encode(items, numbers), list(numbers))

    def __getitem__(self, position: int) -> Any:
        return self.values[self.codes[position]]

    def each(self, function: Callable[[Any], Any], dtype: Any = bool) -> NDArray[Any]:
        """A function's value at every position."""
        return np.fromiter(map(function, self.values), dtype)[self.codes]

    def recoded(self, values: Collection[Any]) -> "Coded":
        """With new values for the old ones, of which some may now be equal."""
        new = Coded.of(values)
        merged = len(new.values) < len(values)
        return Coded(new.codes[self.codes] if merged else self.codes, new.values)

    def paired(self, other: "Coded", join: Callable[[Any, Any], Any]) -> "Coded":
        """The values that two sequences make together."""
        codes, keys = pd.factorize(self.keys(other))
        firsts, seconds = np.divmod(keys, len(other.values))
        pairs = zip(firsts.tolist(), seconds.tolist(), strict=True)
        joined = [join(self.values[a], other.values[b]) for a, b in pairs]
        return Coded(codes, joined).recoded(joined)

    def keys(self, other: "Coded") -> NDArray[np.int64]:
        """A number for each pair of values of two sequences."""
        return self.codes.astype(np.int64) * len(other.values) + other.codes


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty. A cell is a position in `texts`, and 0 is blank."""

    texts: NDArray[np.object_]
    codes: Codes
    widths: Codes  # as written, before short rows were padded
    lines: Codes  # the numbers that an editor shows
    separator: str | None = None
    # Fractions that a workbook stores as numbers: their point is a decimal point.
    typed: frozenset[str] = frozenset()
    guessed_encoding: str | None = None
    quoted_names: bool = False  # rows start with a quoted cell, and numbers are bare
    hides_errors: bool = False  # an error cell comes as a blank
    has_header: bool | None = None  # where the format says so, it is not searched for

    @classmethod
    def of(
        cls, cells: Codes, texts: Any, widths: Codes, lines: Codes, **about: Any
    ) -> "Grid":
        """Lay out cells that follow each other row by row."""
        width = int(widths.max(initial=0))
        check_cells(len(widths), width)
        if len(cells) == len(widths) * width:
            codes = cells.reshape(len(widths), width)
        else:
            codes = np.zeros((len(widths), width), np.int32)
            codes[np.arange(width) < widths[:, None]] = cells
        if (
            not (width and codes[:, 0].all())
            and not (filled := codes.any(axis=1)).all()
        ):
            codes, widths, lines = codes[filled], widths[filled], lines[filled]
        return cls(np.asarray(texts, object), codes, widths, lines, **about)

    def __len__(self) -> int:
        return len(self.codes)

    def row(self, position: int) -> Row:
        """The cells of a row, as many as were written."""
        return tuple(self.texts[self.codes[position, : self.widths[position]]])

    def rows(self, start: int, stop: int) -> list[Row]:
        """The cells of some rows."""
        return [self.row(i) for i in range(start, min(stop, len(self)))]


def numbering(*first: Any) -> defaultdict[Any, int]:
    """A dictionary that gives each new key the next number."""
    return defaultdict(count(len(first)).__next__, zip(first, count(), strict=False))


def encode(items: Collection[Any], numbers: defaultdict[Any, int]) -> Codes:
    """The number of each item."""
    return np.fromiter(map(numbers.__getitem__, items), np.int32, len(items))


def first_repeat(keys: Codes) -> tuple[int, int] | None:
    """The positions of the first key that occurs twice."""
    if np.diff(np.sort(keys)).all():
        return None
    second = int(pd.Index(keys).duplicated().argmax())
    return int((keys == keys[second]).argmax()), second


def tidy(cell: str) -> str:
    """Trim a cell, and give its spaces and accents one spelling."""
    if cell.isascii() and cell.isalnum():
        return cell
    # NFKC would turn 12 with a footnote mark, "12²", into 122.
    return unicodedata.normalize("NFC", " ".join(cell.split()).strip(_INVISIBLE))


def spell(value: object) -> str:
    """A typed value as a text file would have it."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return tidy(str(value))


def check_cells(rows: int, columns: int, limit: int = MAX_CELLS) -> None:
    """Refuse a table before its memory is asked for."""
    if rows * columns > limit:
        raise DataError(
            f"The table spans {rows:,} rows by {columns:,} columns, above the limit of "
            f"{limit:,} cells. Delete stray cells, or split the table."
        )


def check_size(size: int, what: str) -> None:
    """Refuse more bytes than can be read in memory."""
    if size > MAX_BYTES:
        raise DataError(
            f"{what} is larger than the limit of {MAX_BYTES // 10**6} MB. Split it, or "
            "load it with pandas and pass the counts to a model."
        )


def refusal(*parts: Part) -> DataError:
    """An error that keeps its remedies."""
    return DataError(Message(*parts))


def quote(cell: str) -> str:
    """Show a cell in a message, on one line and at a readable length."""
    return repr(cell if len(cell) <= 60 else cell[:57] + "...")


def listing(items: Iterable[str]) -> str:
    """Join the items of a message, leaving out the end of a very long list."""
    items = list(items)
    more = f" and {len(items) - 40} more" if len(items) > 40 else ""
    return ", ".join(items[:40]) + more
