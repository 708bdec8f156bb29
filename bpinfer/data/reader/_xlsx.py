"""What the workbook parser does not tell about an .xlsx or .ods file.

It gives errors, and formulas without a result, as blanks, which would pass for gaps.
It also allocates the whole rectangle of a sheet, however few cells are filled.
"""

import io
import zipfile
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import product
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from bpinfer.data.reader._grid import check_cells, check_size
from bpinfer.data.reader._numbers import is_error

# The text of a cell, by its row and column from 0.
Faults = dict[tuple[int, int], str]
# For each sheet, a check of its size that returns its faults, or None if it cannot.
Inspections = dict[str, Callable[[], Faults | None]]

SHEET_CELLS = 20_000_000  # the parser makes a Python object of each


def inspect_archive(data: bytes) -> Inspections:
    """Check the size of a workbook, and find the sheets that can be inspected."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    size = sum(member.file_size for member in archive.infolist())
    check_size(size, "The unpacked workbook")
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    if "content.xml" in members:  # its sheets are all loaded as it is opened
        sheets = _ods_faults(archive, members["content.xml"])
        return {name: faults.copy for name, faults in sheets}
    return {
        name: partial(_xlsx_faults, archive, part)
        for name, part in _sheet_parts(archive, members)
    }


def _elements(archive: zipfile.ZipFile, part: str, *tags: str) -> Iterator[Element]:
    """Some elements of an XML file, as each ends. Tags lose their prefixes."""
    builder, parser, ended = TreeBuilder(), expat.ParserCreate(), []

    def end(tag: str) -> None:
        element = builder.end(tag)
        if ":" in tag:
            element.tag = tag = _local(tag)
        if tag in tags:
            ended.append(element)

    parser.StartElementHandler, parser.EndElementHandler = builder.start, end
    parser.CharacterDataHandler = builder.data
    with archive.open(part) as file:
        while piece := file.read(1 << 16):
            parser.Parse(piece)
            for element in ended:
                yield element
                element.clear()  # or the whole sheet would stay in memory
            ended.clear()


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _attribute(element: Element, name: str, default: str = "") -> str:
    return next((x for key, x in element.items() if _local(key) == name), default)


def _sheet_parts(
    archive: zipfile.ZipFile, members: dict[str, str]
) -> Iterator[tuple[str, str]]:
    """Each sheet's name and its member of the archive; none for .xlsb."""
    if "xl/workbook.xml" not in members:
        return
    links = _elements(archive, members["xl/_rels/workbook.xml.rels"], "Relationship")
    targets = {link.get("Id"): link.get("Target", "").lower() for link in links}
    for sheet in _elements(archive, members["xl/workbook.xml"], "sheet"):
        target = targets.get(_attribute(sheet, "id"), "")
        if part := members.get("xl/" + target.lstrip("/").removeprefix("xl/")):
            yield sheet.attrib["name"], part


def _xlsx_faults(archive: zipfile.ZipFile, part: str) -> Faults | None:
    faults, height, width = {}, 0, 0
    try:
        for row, column, cell in _filled_cells(archive, part):
            height, width = max(height, row), max(width, column)
            if fault := _xlsx_fault(cell):
                faults[row - 1, column - 1] = fault
    except expat.ExpatError:  # the workbook parser forgives more
        return None
    check_cells(height, width, SHEET_CELLS)
    return faults


def _filled_cells(
    archive: zipfile.ZipFile, part: str
) -> Iterator[tuple[int, int, Element]]:
    """Cells with their row and column from 1. One with no place follows the last."""
    line = 0
    for cells in _elements(archive, part, "row"):
        line, column = int(cells.get("r", line + 1)), 0
        for cell in cells.findall("c"):
            place = cell.get("r", "").upper()
            letters = place.rstrip("0123456789")
            column = _column(letters) or column + 1
            if len(cell):
                yield int(place.removeprefix(letters) or line), column, cell


@lru_cache(1024)
def _column(letters: str) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - 64
    return number


def _xlsx_fault(cell: Element) -> str | None:
    kind, value, formula = cell.get("t"), cell.findtext("v"), cell.findtext("f")
    if value:
        return value.strip() if kind == "e" else None
    # A formula whose result is empty text is an ordinary blank.
    is_text = kind == "inlineStr" or (kind == "str" and value is not None)
    return None if formula is None or is_text else f"={formula}"


def _ods_faults(archive: zipfile.ZipFile, part: str) -> Iterator[tuple[str, Faults]]:
    faults: Faults = {}
    row = width = 0
    for element in _elements(archive, part, "table-row", "table"):
        if element.tag == "table":
            yield _attribute(element, "name"), faults
            faults, row, width = {}, 0, 0
            continue
        rows = range(row, row + int(_attribute(element, "number-rows-repeated", "1")))
        row, column = rows.stop, 0
        for cell in element:
            repeated = int(_attribute(cell, "number-columns-repeated", "1"))
            columns, column = range(column, column + repeated), column + repeated
            if len(cell) or _attribute(cell, "value-type"):
                check_cells(row, width := max(width, column), SHEET_CELLS)
            if fault := _ods_fault(cell):
                faults |= dict.fromkeys(product(rows, columns), fault)


def _ods_fault(cell: Element) -> str | None:
    """The error that a cell shows, whatever value is stored with it."""
    text = "".join(x for line in cell.findall("p") for x in line.itertext()).strip()
    marked = cell.get("calcext:value-type") == "error"
    return text if marked or is_error(text) or text == "#N/A" else None
