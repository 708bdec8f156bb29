"""What the workbook parser does not tell about an .xlsx file."""

import io
import re
import zipfile
from xml.etree import ElementTree

from bpinfer.data.reader._grid import MAX_BYTES, check_cells
from bpinfer.exceptions import DataError

# The text of a cell, by its row and column from 0.
Faults = dict[tuple[int, int], str]

_MAX_UNPACKED = 10 * MAX_BYTES
_CELL = rb'<c r="([A-Z]{1,3})(\d{1,9})"'
_FILLED = re.compile(_CELL + rb"[^>/]*><[^/]")
_ERROR = re.compile(_CELL + rb'[^>]* t="e"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>([^<]+)')
# A formula whose result is empty text has the type "str", and is an ordinary blank.
_UNCOMPUTED = re.compile(
    _CELL + rb'(?![^>]* t="str")[^>]*><f[^>]*>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>'
)


def inspect_archive(data: bytes) -> dict[str, Faults]:
    """Check the size, and find each sheet's errors and formulas without a result.

    The parser gives such cells as blanks, which would pass for gaps. It also
    allocates the whole rectangle of a sheet, and aborts the process if it cannot.
    """
    faults = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > _MAX_UNPACKED:
            raise DataError(
                f"The workbook unpacks to {size / 1e6:,.0f} MB, above the limit of "
                f"{_MAX_UNPACKED // 10**6} MB. Export the sheet of counts as CSV."
            )
        for name, part in _sheet_parts(archive).items():
            xml = archive.read(part)
            check_cells(*_extent(xml))
            faults[name] = _faults(xml, _ERROR, "") | _faults(xml, _UNCOMPUTED, "=")
    return faults


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """The member of the archive that holds each sheet; none for .ods or .xlsb."""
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
