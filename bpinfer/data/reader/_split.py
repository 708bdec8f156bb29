"""Split delimited text into cells, without making a Python object of each.

`csv` takes several times as long as the rest of the reading, and pandas does not
tell how many cells a row had. Here a plain cell of up to eight bytes is its own
64-bit key, and any other is numbered once it has been unquoted and tidied.
"""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bpinfer.data.reader._grid import (
    MAX_CELLS,
    SPACES,
    Codes,
    check_cells,
    numbering,
    quote,
    tidy,
)
from bpinfer.data.reader._times import is_value
from bpinfer.exceptions import DataError

_LINE_END, _QUOTE = b'\n"'
_FIRST_BYTES = np.array([256**n - 1 for n in range(9)], "<u8")
_PLAIN = np.isin(np.arange(256), [0, 33, *range(35, 127)])  # printed, and no quote
_QUOTED = re.compile(r' *"((?:[^"]|"")*+)"(.*)', re.DOTALL)
_LONGEST_CELL = 1_000_000
_RUN = 10_000


class Splitter:
    """Gathers the cells of a text, which comes in pieces of whole lines."""

    def __init__(self, separator: str) -> None:
        self.separator = separator
        self.others = numbering("")  # their keys are their numbers times 256
        self.keys: list[NDArray[np.uint64]] = [np.zeros(1, "<u8")]
        self.codes: list[Codes] = []
        self.widths: list[Codes] = []
        self.lines: list[Codes] = []
        self.line, self.size = 1, 0

    def split(self, pieces: Iterable[str]) -> tuple[Codes, NDArray, Codes, Codes]:
        """Each cell's code, each code's text, and each row's width and first line."""
        rest = b""
        for piece in pieces:
            rest = self._add(rest + piece.encode(errors="replace"))
            if len(rest) > _LONGEST_CELL:
                raise _open_quote(self.line, rest)
        if rest or not self.codes:
            self._add(rest + b'"\n' if rest else b"\n")
        others = np.fromiter(self.others, object, len(self.others))
        self.others.clear()  # to make room
        codes, keys = self._merged()
        other = keys.view(np.uint8)[::8] == 0
        texts = np.empty(len(keys), object)
        for at in range(0, len(keys), _RUN):  # widening ASCII is the quick way to str
            wide = keys[at : at + _RUN].view(np.uint8).astype(np.uint32)
            texts[at : at + _RUN] = wide.view("U8")
        texts[other] = others[keys[other] // 256]
        return codes, texts, np.concatenate(self.widths), np.concatenate(self.lines)

    def _merged(self) -> tuple[Codes, NDArray[np.uint64]]:
        """Give a cell the same code in every piece."""
        offsets = np.cumsum(list(map(len, self.keys)))
        merged, keys = pd.factorize(np.concatenate(self.keys))
        for codes, offset in zip(self.codes, offsets, strict=False):
            codes[:] = merged[offset:][codes]
        codes, self.codes, self.keys = np.concatenate(self.codes), [], []
        return codes, keys

    def _add(self, data: bytes) -> bytes:
        """Take the rows of a piece, and return any last one whose quote is open."""
        chars = np.frombuffer(data, np.uint8)
        ends = np.flatnonzero((chars == ord(self.separator)) | (chars == _LINE_END))
        closing = chars[ends] == _LINE_END
        lines = self.line + np.arange(np.count_nonzero(closing) + 1, dtype=np.int32)
        if _QUOTE in data:
            free = ~self._in_quotes(data, chars)[ends]
            lines = lines[np.append(True, free[closing])]
            ends, closing = ends[free], closing[free]
        last = np.flatnonzero(closing)
        if not len(last):
            return data
        ends = ends[: last[-1] + 1]
        starts = np.append(0, ends[:-1] + 1)
        self.line, rest = int(lines[-1]), data[ends[-1] + 1 :]
        if self.separator == SPACES:  # a run of them is one
            filled = ends > starts
            starts, ends, last = (
                starts[filled],
                ends[filled],
                np.cumsum(filled)[last] - 1,
            )
        self.widths.append(np.diff(last, prepend=-1).astype(np.int32))
        self.lines.append(lines[:-1])
        self.size += len(ends)
        if self.size > MAX_CELLS:
            check_cells(self.line, self.size // self.line + 1)
        self._add_cells(data, starts, ends)
        return rest

    def _in_quotes(self, data: bytes, chars: NDArray[np.uint8]) -> NDArray[np.bool_]:
        """Mark the quoted bytes. A quotation mark opens only at the start of a cell."""
        marks = chars == _QUOTE
        before = chars[np.flatnonzero(marks)[::2] - 1]
        if not np.isin(before, [ord(self.separator), _LINE_END, _QUOTE]).all():
            marks[:] = False
            start = rb"(?<![^\n%s]) *" % re.escape(self.separator.encode())
            for cell in re.finditer(start + rb'(")(?:[^"]|"")*+("?)', data):
                marks[cell.start(1)] = marks[cell.start(2) : cell.end(2)] = True
        return np.logical_xor.accumulate(marks)

    def _add_cells(self, data: bytes, starts: Codes, ends: Codes) -> None:
        chars = np.frombuffer(data + bytes(9), np.uint8)
        inner, lengths = starts, ends - starts
        if _QUOTE in data:
            quoted = (chars[starts] == _QUOTE) & (chars[ends - 1] == _QUOTE)
            inner, lengths = starts + quoted, np.maximum(lengths - 2 * quoted, 0)
        words = np.ndarray(len(data) + 1, "<u8", chars, strides=(1,))
        codes, examples = _distinct(words, inner, lengths)
        keys = _word(words, inner[examples], lengths[examples])
        plain = _PLAIN[keys.view(np.uint8)].view("<u8") == 0x0101010101010101
        other = np.flatnonzero(~plain | (lengths[examples] > 8) | (0 in data))
        cells = examples[other]
        spans = zip(starts[cells].tolist(), ends[cells].tolist(), strict=True)
        texts = [data[a:b].decode() for a, b in spans]
        if _QUOTE in data:
            texts = list(self._unquoted(texts, cells, data))
        keys[other] = np.fromiter(map(self._key, map(tidy, texts)), "<u8", len(texts))
        self.keys.append(keys)
        self.codes.append(codes.astype(np.int32))

    def _key(self, text: str) -> int:
        if len(text) <= 8 and text.isascii() and "\0" not in text:
            return int.from_bytes(text.encode(), "little")
        return 256 * self.others[text]

    def _unquoted(self, texts: list[str], cells: Codes, data: bytes) -> Iterator[str]:
        for text, cell in zip(texts, cells.tolist(), strict=True):
            if match := _QUOTED.match(text):
                text = match[1].replace('""', '"') + match[2]
            if "\n" in text:
                widths, lines = self.widths[-1], self.lines[-1]
                row = np.searchsorted(np.cumsum(widths), cell, "right")
                if _holds_rows(text.split("\n"), self.separator, widths[row]):
                    rest = data.split(b"\n", lines[row] - lines[0])[-1]
                    raise _open_quote(lines[row], rest)
            yield text


def _word(words: NDArray[np.uint64], starts: Codes, lengths: Codes) -> NDArray:
    """The first eight bytes of some cells, padded with zeros."""
    return words[starts] & _FIRST_BYTES[np.minimum(lengths, 8)]


def _distinct(words: NDArray, starts: Codes, lengths: Codes) -> tuple[Codes, Codes]:
    """Number the distinct cells, eight bytes at a time, and find one of each."""
    codes = pd.factorize(_word(words, starts, lengths))[0]
    longer, done, used = np.flatnonzero(lengths > 8), 8, len(codes)
    while len(longer) > 50:
        more, seen = pd.factorize(
            _word(words, starts[longer] + done, lengths[longer] - done)
        )
        codes[longer] = used + pd.factorize(codes[longer] * len(seen) + more)[0]
        used, done = used + len(longer), done + 8
        longer = longer[lengths[longer] > done]
    codes[longer] = used + np.arange(len(longer))  # too few to be worth comparing
    places = np.full(codes.max(initial=0) + 1, -1)
    places[codes[::-1]] = np.arange(len(codes))[::-1]
    taken = np.flatnonzero(places >= 0)
    examples, places[taken] = places[taken], np.arange(len(taken))
    return places[codes], examples


def _holds_rows(parts: list[str], separator: str, width: int) -> bool:
    """Tell a cell of several lines from a stray quote that swallowed rows."""
    rows = [part.replace("\t", separator).split(separator) for part in parts]
    return sum(tidy(part).isdecimal() for part in parts) > 1 or any(
        len(row) >= max(2, width) and any(is_value(tidy(cell)) for cell in row)
        for row in rows
    )


def _open_quote(line: int, rest: bytes) -> DataError:
    text = rest.partition(b"\n")[0].decode()
    return DataError(
        f"Row {line} has a cell that does not end: {quote(text)}. Close or remove its "
        "quotation mark."
    )
