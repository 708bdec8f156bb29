"""From text to cells: the separator, quotes and line ends."""

import csv
import re
from collections import deque
from itertools import islice

from bpinfer.data.reader._grid import SPACES, Grid, quote, tidy
from bpinfer.data.reader._split import Splitter
from bpinfer.data.reader._times import is_value
from bpinfer.exceptions import DataError

# Columns aligned with spaces, whose names may hold single spaces.
_ALIGNED = "  "
# On a tie the first wins: a comma or a space is more often part of a value.
_SEPARATORS = ("\t", ";", "|", ",", _ALIGNED, SPACES)
_SAMPLE = 100
_PIECE = 1 << 19  # characters
_LINE_END = re.compile(r"\r{0,2}\n|\r|\Z")


def read_text(pieces: deque[str], guessed_encoding: str | None = None) -> Grid:
    """Split delimited text into tidy cells, dropping each piece once it is split."""
    lines = list(islice((x for piece in pieces for x in piece.split("\n")), 5000))
    start = "\n".join(lines).strip()
    if re.match(r'<[!?a-zA-Z]|\{\s*"|\[\s*[\[{]|%PDF|\{\\rtf', start):
        raise DataError(
            f"The file starts with {quote(start[:30])}: it is a web page, a "
            "document or JSON, not a table. Export the table as CSV."
        )
    declared = lines and re.fullmatch(r'(?i)"?sep=([^\w"])"?[,;\t]*', lines[0])
    separator = declared[1] if declared else _find_separator(lines)
    if declared:
        pieces[0] = pieces[0].removeprefix(lines[0])
    spaced = (_spaced(pieces.popleft(), separator) for _ in range(len(pieces)))
    cells = Splitter(_delimiter(separator)).split(spaced)
    last = next((line for line in reversed(lines) if line.strip()), "")
    return Grid.of(
        *cells,
        separator=SPACES if separator == _ALIGNED else separator,
        guessed_encoding=guessed_encoding,
        quoted_names=bool(re.match(r'"[^"]*".*[\s,;]([\d.]+|NA)([\s,;]|$)', last)),
    )


def cut(text: str) -> deque[str]:
    """The text in runs of whole lines, each ended by a line feed."""
    pieces: deque[str] = deque()
    text, start = text.lstrip("\ufeff"), 0
    while start < len(text):
        stop = next(_LINE_END.finditer(text, min(start + _PIECE, len(text)))).end()
        piece, start = text[start:stop], stop
        for end in ("\r\r\n", "\r\n", "\r") if "\r" in piece else ():
            piece = piece.replace(end, "\n")
        pieces.append(piece if piece.endswith("\n") else piece + "\n")
    return pieces


def _delimiter(separator: str) -> str:
    """The one byte that stands for a separator."""
    return separator if len(separator.encode()) == 1 else "\t"


def _spaced(piece: str, separator: str) -> str:
    """Write each separator as its delimiter."""
    if separator == _ALIGNED:
        lines = (re.sub(r"\s{2,}", "\t", line.strip()) for line in piece.split("\n"))
        return "\n".join(lines)
    if separator == SPACES:
        return piece.replace("\t", " ")
    return piece.replace(separator, _delimiter(separator))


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
    lines = (_spaced(line, separator).strip(" ") for line in sample)
    mark = _delimiter(separator)
    return [next(csv.reader([x], delimiter=mark, skipinitialspace=True)) for x in lines]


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
