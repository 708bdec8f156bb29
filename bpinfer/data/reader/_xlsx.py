"""What the workbook parser does not tell about an .xlsx or .ods file."""

import io
import re
import zipfile
from xml.etree import ElementTree

from bpinfer.data.reader._grid import check_cells, check_size

# The text of a cell, by its row and column from 0.
Faults = dict[tuple[int, int], str]

SHEET_CELLS = 20_000_000  # the parser makes a Python object of each

_CELL = rb'<c r="([A-Z]{1,3})(\d{1,9})"'
_FILLED = re.compile(_CELL + rb"[^>/]*><[^/]")
_ERROR = re.compile(_CELL + rb'[^>]* t="e"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>([^<]+)')
# A formula whose result is empty text has the type "str", and is an ordinary blank.
_UNCOMPUTED = re.compile(
    _CELL + rb'(?![^>]* t="str")[^>]*><f[^>]*>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>'
)
_ODS_ERROR = re.compile(rb"<table:table-cell [^>]*(?=>\s*<text:p>(#[A-Z/0]+[!?]|Err:))")


def inspect_archive(data: bytes) -> tuple[bytes, dict[str, Faults] | None]:
    """Check the size, and find each sheet's errors and formulas without a result.

    The parser gives such cells as blanks, which would pass for gaps. It also
    allocates the whole rectangle of a sheet, and aborts the process if it cannot.
    This returns the workbook to parse, and None if its faults cannot be found.
    """
    faults = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_size(size, "The unpacked workbook")
        if "content.xml" in archive.namelist():
            return _errors_as_text(archive) or data, {}
        for name, part in _sheet_parts(archive).items():
            xml = archive.read(part)
            check_cells(*_extent(xml), SHEET_CELLS)
            faults[name] = _faults(xml, _ERROR, "") | _faults(xml, _UNCOMPUTED, "=")
    return data, faults or None


def _errors_as_text(archive: zipfile.ZipFile) -> bytes | None:
    """A copy of an .ods file whose error cells hold the text that they show."""

    def as_text(tag: re.Match[bytes]) -> bytes:
        untyped = re.sub(rb' office:[a-z-]+="[^"]*"', b"", tag[0])
        return untyped + b' office:value-type="string"'

    content, found = _ODS_ERROR.subn(as_text, archive.read("content.xml"))
    if not found:
        return None
    with zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            copy.writestr(
                name, content if name == "content.xml" else archive.read(name)
            )
    return file.getvalue()


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """The member of the archive that holds each sheet; none for .xlsb."""
    members = set(archive.namelist())
    if "xl/workbook.xml" not in members:
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    parts = {
        sheet.attrib["name"]: "xl/" + targets[link].lstrip("/").removeprefix("xl/")
        for sheet in book.iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and link in targets
    }
    return {name: part for name, part in parts.items() if part in members}


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))


def _extent(xml: bytes) -> tuple[int, int]:
    rows, columns = 0, set()
    for cell in _FILLED.finditer(xml):
        rows = max(rows, int(cell[2]))
        columns.add(cell[1])
    return rows, max(map(_column, columns), default=0)


def _faults(xml: bytes, pattern: re.Pattern[bytes], prefix: str) -> Faults:
    return {
        (int(row) - 1, _column(letters) - 1): prefix + text.decode(errors="replace")
        for letters, row, text in pattern.findall(xml)
    }
