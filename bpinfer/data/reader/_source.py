"""From a file to its cells: the size limit, archives, and the kind of content."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import IO, Any

from bpinfer._messages import Remedy
from bpinfer.data.reader._encoding import decode
from bpinfer.data.reader._frames import PARQUET, read_parquet
from bpinfer.data.reader._grid import MAX_BYTES, Grid, check_size, refusal
from bpinfer.data.reader._r import R_DATA, read_r
from bpinfer.data.reader._text import cut, read_text
from bpinfer.data.reader._workbook import XLS, ZIP, choose_sheet, read_workbook
from bpinfer.exceptions import DataError

Source = str | os.PathLike[str] | IO[str] | IO[bytes]

_COMPRESSED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}
_NO_TABLE = re.compile(
    r"(?i)__MACOSX/|(^|/)(\.|read_?me|licen[cs]e|citation)|(/|\.(pdf|md|html?|xml|json))$"
)
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, ValueError)


def load(path: Source, sheet: str | int | None, encoding: str | None) -> Grid:
    """The cells of a file. Its content decides how it is read, and never its name."""
    content = _content(path)
    for _ in range(2):  # a zip may hold a .gz
        if isinstance(content, bytes):
            content, sheet = _unpacked(content, sheet)
    if isinstance(content, bytes):
        if content.startswith((ZIP, XLS)):
            return read_workbook(content, sheet)
        if content.startswith(R_DATA):
            return read_r(content, sheet)
    if sheet is not None:
        problem = f"The file holds one table and has no sheet {sheet!r}. Leave out "
        raise refusal(problem, Remedy("sheet"), ".")
    guess = None
    if isinstance(content, bytes):
        if content.startswith(PARQUET) and content.endswith(PARQUET):
            return read_parquet(content)
        content, guess = decode(content, encoding)
    pieces = cut(content)
    del content  # its memory is needed for the cells
    return read_text(pieces, guess)


def _content(path: Source) -> str | bytes:
    if isinstance(path, str | os.PathLike):
        with open(os.path.expanduser(path), "rb") as file:
            return _limited(file, "The file")
    if not hasattr(path, "read"):
        kind = type(path).__name__
        raise TypeError(f"path must be a path or an open file, not {kind}.")
    return _limited(path, "The file")


def _limited(file: IO[Any], what: str) -> Any:
    content = file.read(MAX_BYTES + 1)
    check_size(len(content), what)
    return content


def _unpacked(data: bytes, sheet: str | int | None) -> tuple[bytes, str | int | None]:
    """What an archive holds, and the choice of a sheet unless that was used on it."""
    try:
        for mark, opened in _COMPRESSED.items():
            if data.startswith(mark):
                return _limited(opened(io.BytesIO(data)), "The unpacked file"), sheet
        if data.startswith(ZIP) and zipfile.is_zipfile(io.BytesIO(data)):
            return _member(data, sheet)
    except DataError:
        raise
    except (*_DAMAGE, zipfile.BadZipFile) as error:
        raise DataError(
            f"The file cannot be unpacked ({error}). It may be damaged or protected by "
            "a password."
        ) from None
    return data, sheet


def _member(data: bytes, sheet: str | int | None) -> tuple[bytes, str | int | None]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if _WORKBOOK_PARTS.intersection(archive.namelist()):
        return data, sheet
    names = [name for name in archive.namelist() if not _NO_TABLE.search(name)]
    if len(names) != 1 or sheet in names:
        names, sheet = [choose_sheet(names, sheet, "The archive")], None
    return _limited(archive.open(names[0]), "The unpacked file"), sheet
