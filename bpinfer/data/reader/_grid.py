"""The cells of a file as text, before any of them has a meaning."""

import unicodedata
from dataclasses import dataclass, field

from bpinfer.exceptions import DataError

MAX_BYTES = 20_000_000
MAX_CELLS = 20_000_000
SPACES = " "

# Tuples, as the garbage collector would keep scanning a list for each row.
Row = tuple[str, ...]

# Padding that exports and web pages leave, and that nobody can see.
_INVISIBLE = " \x00\x1a\u200b\u200e\u200f\u2060\ufeff"


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, each with the number that an editor shows."""

    rows: list[Row]
    lines: list[int]
    separator: str | None = None
    # Fractions that a workbook stores as numbers: their point is a decimal point.
    typed: frozenset[str] = field(default_factory=frozenset)
    guessed_encoding: str | None = None


def tidy(cell: str) -> str:
    """Trim a cell, and give its spaces and accents one spelling."""
    if cell.isascii() and cell.isalnum():
        return cell
    # NFKC would turn 12 with a footnote mark, "12²", into 122.
    return unicodedata.normalize("NFC", " ".join(cell.split()).strip(_INVISIBLE))


def check_cells(rows: int, columns: int) -> None:
    """Refuse a table before its memory is asked for."""
    if rows * columns > MAX_CELLS:
        raise DataError(
            f"The table spans {rows:,} rows by {columns:,} columns, above the limit of "
            f"{MAX_CELLS:,} cells. Delete stray cells, or split the table."
        )


def quote(cell: str) -> str:
    """Show a cell in a message, on one line and at a readable length."""
    return repr(cell if len(cell) <= 60 else cell[:57] + "...")


def listing(items: list[str]) -> str:
    """Join the items of a message, leaving out the end of a very long list."""
    more = f" and {len(items) - 40} more" if len(items) > 40 else ""
    return ", ".join(items[:40]) + more
