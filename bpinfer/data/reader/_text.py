"""From text to cells: the separator, quotes and line ends."""

import csv
import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import compress
from operator import methodcaller

from bpinfer.data.reader._grid import SPACES, Grid, Row, quote, tidy
from bpinfer.data.reader._times import is_value
from bpinfer.exceptions import DataError

# Columns aligned with spaces, whose names may hold single spaces.
_ALIGNED = "  "
# On a tie the first wins: a comma or a space is more often part of a value.
_SEPARATORS = ("\t", ";", "|", ",", _ALIGNED, SPACES)
_SAMPLE = 100
# Without quotes, spaces or accents, a plain split gives the same cells much faster.
_NEEDS_CARE = re.compile(r"[^\n!#-~]")


def read_text(text: str, guessed_encoding: str | None = None) -> Grid:
    """Split delimited text into tidy cells."""
    text = text.lstrip("\ufeff")
    if re.match(r'\s*(<[!?a-zA-Z]|\{\s*"|\[\s*[\[{]|%PDF|\{\\rtf)', text):
        raise DataError(
            f"The file starts with {quote(text.strip()[:30])}: it is a web page, a "
            "document or JSON, not a table. Export the table as CSV."
        )
    for end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(end, "\n")
    lines = text.rstrip("\n").split("\n")
    declared = re.fullmatch(r'"?sep=([^\w"])"?[,;\t]*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    separator = declared[1] if declared else _find_separator(lines)
    numbers: Sequence[int]
    if " " in separator or _NEEDS_CARE.search(text.replace(separator, ",")):
        records = dict(_records(lines, separator))
        numbers, rows = list(records), list(records.values())
    else:
        numbers = range(1, len(lines) + 1)
        rows = _split_plain(lines, separator)
    filled = list(map(any, rows))
    rows, numbers = list(compress(rows, filled)), list(compress(numbers, filled))
    kind = SPACES if separator == _ALIGNED else separator
    return Grid(rows, numbers, kind, guessed_encoding=guessed_encoding)


def _split_plain(lines: list[str], separator: str) -> list[Row]:
    widths = set(map(methodcaller("count", separator), lines))
    if len(widths) > 1:
        return [tuple(line.split(separator)) for line in lines]
    # One object for each distinct cell makes every later pass faster.
    cells = separator.join(lines).split(separator)
    distinct: dict[str, str] = {}
    shared = map(distinct.setdefault, cells, cells)
    return list(zip(*[shared] * (widths.pop() + 1), strict=True))


def _reader(lines: list[str], separator: str) -> Iterator[list[str]]:
    if separator == _ALIGNED:
        lines = [re.sub(r"\s{2,}|\t", "\t", line.strip()) for line in lines]
        separator = "\t"
    elif separator == SPACES:
        lines = [line.replace("\t", " ").strip() for line in lines]
    ended = (line + "\n" for line in lines)
    return csv.reader(ended, delimiter=separator, skipinitialspace=True)


def _records(lines: list[str], separator: str) -> Iterator[tuple[int, Row]]:
    """Each record with the line on which it starts."""
    reader = _reader(lines, separator)
    tidied = cache(tidy)
    number = 1
    try:
        for row in reader:
            following = reader.line_num + 1  # type: ignore[attr-defined]
            if following > number + 1:
                _check_quotes(row, separator[0], number, lines[number - 1])
            yield number, tuple(map(tidied, row))
            number = following
    except csv.Error:
        raise _open_quote(number, lines[number - 1]) from None


def _check_quotes(row: list[str], separator: str, number: int, line: str) -> None:
    """Tell a cell of several lines from a stray quote that swallowed rows."""
    for parts in (cell.split("\n") for cell in row if "\n" in cell):
        if sum(tidy(part).isdecimal() for part in parts) > 1:
            raise _open_quote(number, line)
        for part in parts:
            cells = part.replace("\t", separator).split(separator)
            if len(cells) >= max(2, len(row)) and any(is_value(tidy(c)) for c in cells):
                raise _open_quote(number, line)


def _open_quote(number: int, line: str) -> DataError:
    return DataError(
        f"Row {number} has a cell that does not end: {quote(line)}. Close or remove "
        "its quotation mark."
    )


def _find_separator(lines: list[str]) -> str:
    """The separator that leaves the most numbers and dates whole.

    `csv.Sniffer` counts characters, so titles and decimal commas mislead it.
    """
    filled = [line for line in lines[:5000] if line.strip()]
    filled = [line for line in filled if not line.startswith("#")] or filled
    sample = [line[:1000] for line in filled[:_SAMPLE]]
    scores = {separator: _score(sample, separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    alone = [line for line in sample if re.fullmatch(r'\s*([\d.]+|"[^"]+")\s*', line)]
    one_column = len(alone) * sum(map(_digits, alone))
    if scores[best] <= one_column:
        return ","
    if best == _ALIGNED and _ragged(sample, _ALIGNED) > _ragged(sample, SPACES):
        return SPACES
    return best


def _split(sample: list[str], separator: str) -> list[list[str]]:
    # Line by line, so that a stray quote does not hide the rest of the sample.
    return [next(_reader([line], separator), []) for line in sample]


def _score(sample: list[str], separator: str) -> int:
    if " " in separator:  # spaces that pad another separator separate nothing
        sample = [line for line in sample if not re.search(r"[\t;|]| ,", line)]
    digits = [
        sum(_digits(cell) for cell in row if is_value(tidy(cell)))
        for row in _split(sample, separator)
        if len(row) > 1
    ]
    return sum(digits) * sum(map(bool, digits))


def _ragged(sample: list[str], separator: str) -> int:
    return len({len(row) for row in _split(sample, separator)})


def _digits(cell: str) -> int:
    return sum(map(str.isdecimal, cell))
