"""From text to cells: the separator, quotes and line ends."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from bpinfer.data.reader._grid import (
    SPACES,
    Coded,
    Codes,
    Grid,
    check_cells,
    encode,
    numbering,
    quote,
    tidy,
)
from bpinfer.data.reader._times import is_value
from bpinfer.exceptions import DataError

# Columns aligned with spaces, whose names may hold single spaces.
_ALIGNED = "  "
# On a tie the first wins: a comma or a space is more often part of a value.
_SEPARATORS = ("\t", ";", "|", ",", _ALIGNED, SPACES)
_SAMPLE = 100
# Each line end becomes a cell, so that thousands of rows are split in one call.
_END = "\x01"
_PIECE = 1 << 15  # characters; small enough for the processor's cache


def read_text(text: str, guessed_encoding: str | None = None) -> Grid:
    """Split delimited text into tidy cells."""
    text = text.lstrip("\ufeff")
    if re.match(r'\s*(<[!?a-zA-Z]|\{\s*"|\[\s*[\[{]|%PDF|\{\\rtf)', text):
        raise DataError(
            f"The file starts with {quote(text.strip()[:30])}: it is a web page, a "
            "document or JSON, not a table. Export the table as CSV."
        )
    lines = list(islice(_lines(text), 5000))
    declared = re.match(r'(?i)"?sep=([^\w"\r\n])"?[,;\t]*(?![^\r\n])', text)
    separator = declared[1] if declared else _find_separator(lines)
    text = text[declared.end() :] if declared else text
    cells, widths, starts = _cells(text, separator)
    last = next((line for line in reversed(lines) if line.strip()), "")
    return Grid.of(
        cells,
        widths,
        starts,
        separator=SPACES if separator == _ALIGNED else separator,
        guessed_encoding=guessed_encoding,
        quoted_names=bool(re.match(r'"[^"]*".*[\s,;]([\d.]+|NA)([\s,;]|$)', last)),
    )


def _pieces(text: str) -> Iterator[str]:
    """The text in runs of whole lines, each ended by a line feed."""
    start, line_end = 0, re.compile(r"\r{0,2}\n|\r|\Z")
    while start < len(text):
        stop = next(line_end.finditer(text, min(start + _PIECE, len(text)))).end()
        piece, start = text[start:stop].replace(_END, " "), stop
        for end in ("\r\r\n", "\r\n", "\r") if "\r" in piece else ():
            piece = piece.replace(end, "\n")
        yield piece if piece.endswith("\n") else piece + "\n"


def _lines(text: str) -> Iterator[str]:
    return (line for piece in _pieces(text) for line in piece[:-1].split("\n"))


def _unaligned(piece: str, separator: str) -> str:
    """Make a tab of each run of spaces between aligned columns, or a space of a tab."""
    if separator == _ALIGNED:
        lines = (re.sub(r"\s{2,}|\t", "\t", line.strip()) for line in piece.split("\n"))
        return "\n".join(lines)
    return piece.replace("\t", " ") if separator == SPACES else piece


def _delimiter(separator: str) -> str:
    return "\t" if separator == _ALIGNED else separator


def _reader(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=_delimiter(separator), skipinitialspace=True)


def _cells(text: str, separator: str) -> tuple[Coded, Codes, Codes]:
    """All the cells, and for each row its width and the line on which it starts."""
    mark = _delimiter(separator)
    pieces = (
        _unaligned(piece, separator).replace("\n", mark + _END + mark)[:-1]
        for piece in _pieces(text)
    )
    plain = '"' not in text and separator != SPACES
    runs = (x.split(mark) for x in pieces) if plain else _reader(pieces, separator)
    numbers = numbering("", _END)
    parts, widths, total = [np.empty(0, np.int32)], [np.empty(0, np.int32)], 0
    try:
        for run in runs:
            codes = encode(run if run[-1] == _END else [*run, _END], numbers)
            ends = np.flatnonzero(codes == 1)
            widths.append(np.diff(ends, prepend=-1).astype(np.int32) - 1)
            parts.append(codes[codes != 1])
            check_cells(total := total + len(ends), int(widths[-1].min()) or 1)
    except csv.Error:
        lines = islice(enumerate(_lines(text), 1), total, None)
        odd = (n for n, line in lines if line.count('"') % 2 or len(line) > 10**5)
        raise _open_quote(next(odd, total + 1), text) from None
    cells = Coded(np.concatenate(parts), list(numbers))
    return _with_lines(cells, np.concatenate(widths), text, mark)


def _with_lines(
    cells: Coded, widths: Codes, text: str, mark: str
) -> tuple[Coded, Codes, Codes]:
    """Give quoted cells their line ends back, and number the rows as an editor does."""
    lines = np.arange(1, len(widths) + 1, dtype=np.int32)
    broken = [i for i, cell in enumerate(cells.values) if _END in cell][1:]
    places = (
        np.flatnonzero(np.isin(cells.codes, broken)) if broken else np.empty(0, int)
    )
    rows = np.searchsorted(np.cumsum(widths), places, "right") if broken else places
    extra = np.zeros(len(widths) + 1, np.int32)
    for code in broken:
        ended = cells.values[code].replace(mark + _END + mark, "\n")
        cells.values[code] = ended.replace(mark + _END, "\n")
    np.add.at(extra, rows + 1, [cells[place].count("\n") for place in places])
    lines += np.cumsum(extra[:-1], dtype=np.int32)
    for place, row in zip(places, rows, strict=True):
        if _holds_rows(cells[place].split("\n"), mark, widths[row]):
            raise _open_quote(lines[row], text)
    return cells, widths, lines


def _holds_rows(parts: list[str], separator: str, width: int) -> bool:
    """Tell a cell of several lines from a stray quote that swallowed rows."""
    rows = [part.replace("\t", separator).split(separator) for part in parts]
    return sum(tidy(part).isdecimal() for part in parts) > 1 or any(
        len(row) >= max(2, width) and any(is_value(tidy(cell)) for cell in row)
        for row in rows
    )


def _open_quote(number: int, text: str) -> DataError:
    line = next(islice(_lines(text), number - 1, None), "")
    return DataError(
        f"Row {number} has a cell that does not end: {quote(line)}. Close or remove "
        "its quotation mark."
    )


def _find_separator(lines: list[str]) -> str:
    """The separator that leaves the most numbers and dates whole.

    `csv.Sniffer` counts characters, so titles and decimal commas mislead it.
    """
    filled = [line for line in lines if line.strip()]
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
    lines = (_unaligned(line, separator).strip(" ") for line in sample)
    return [next(_reader([line], separator), []) for line in lines]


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
