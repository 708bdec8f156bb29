"""From a workbook to cells."""

import io
import re
import zipfile
from typing import Any

from bpinfer.data.reader._grid import MAX_BYTES, Grid, check_cells, listing, quote, tidy
from bpinfer.data.reader._times import is_value
from bpinfer.exceptions import DataError

_ZIP = b"PK\x03\x04"
_XLS = b"\xd0\xcf\x11\xe0"
_MAX_UNPACKED = 10 * MAX_BYTES
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,9})"[^>/]*><[^/]')


def is_workbook(data: bytes) -> bool:
    """Judge by content, since exports often give text the extension .xls."""
    return data.startswith((_ZIP, _XLS))


def read_workbook(data: bytes, sheet: str | int | None) -> Grid:
    """The cells of the sheet asked for, or of the only one that holds a table."""
    from python_calamine import CalamineWorkbook

    try:
        if data.startswith(_ZIP):
            _check_size(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is None:
            return _only_table(book)
        return _cells(book.get_sheet_by_name(_find_sheet(book.sheet_names, sheet)))
    except (DataError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in the Rust parser is no Exception
        raise DataError(
            f"The file cannot be opened as a workbook ({error}). It may be damaged, "
            "protected by a password, or another kind of archive. Export it as CSV."
        ) from None


def _check_size(data: bytes) -> None:
    """The parser allocates the whole rectangle of a sheet, and aborts if it cannot."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > _MAX_UNPACKED:
            raise DataError(
                f"The workbook unpacks to {size / 1e6:,.0f} MB, above the limit of "
                f"{_MAX_UNPACKED // 10**6} MB. Export the sheet of counts as CSV."
            )
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                check_cells(*_extent(archive.read(name)))


def _extent(xml: bytes) -> tuple[int, int]:
    rows, last = 0, (0, b"")
    for cell in _FILLED_CELL.finditer(xml):
        rows, last = max(rows, int(cell[2])), max(last, (len(cell[1]), cell[1]))
    return rows, sum((letter - 64) * 26**i for i, letter in enumerate(last[1][::-1]))


def _find_sheet(names: list[str], sheet: str | int) -> str:
    wanted = tidy(str(sheet)).casefold()
    for name in names:
        if tidy(name).casefold() == wanted:
            return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise DataError(
        f"The workbook has no sheet {sheet!r}. Pass sheet= a position from 1, or one "
        f"of {listing([quote(name) for name in names])}."
    )


def _only_table(book: Any) -> Grid:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    grids = {
        sheet.name: _cells(book.get_sheet_by_name(sheet.name))
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
        and sheet.visible == SheetVisibleEnum.Visible
    }
    heights = {
        name: sum(any(map(is_value, row)) for row in grid.rows[:200])
        for name, grid in grids.items()
    }
    tables = [name for name, height in heights.items() if height > 1]
    if len(tables) > 1:
        raise DataError(
            f"Several sheets hold numbers: {listing([quote(n) for n in tables])}. "
            "Choose one with sheet=."
        )
    return grids[max(heights, key=heights.__getitem__)] if grids else Grid([], [])


def _cells(sheet: Any) -> Grid:
    if sheet.end is None:
        return Grid([], [])
    check_cells(sheet.end[0] + 1, sheet.end[1] + 1)
    values = sheet.to_python(skip_empty_area=False)
    _spread_merged(values, getattr(sheet, "merged_cell_ranges", None) or [])
    rows = {n: [_spell(value) for value in row] for n, row in enumerate(values, 1)}
    lines = [number for number, row in rows.items() if any(row)]
    floats = {_spell(v) for row in values for v in row if isinstance(v, float)}
    texts = {tidy(v) for row in values for v in row if isinstance(v, str)}
    return Grid([rows[n] for n in lines], lines, typed=frozenset(floats - texts))


def _spread_merged(values: list[list[Any]], ranges: list[Any]) -> None:
    """Repeat a name that is merged down its rows; a count must not be repeated."""
    for (top, column), (bottom, _) in ranges:
        if top < len(values) and column < len(values[top]):
            name = values[top][column]
            if isinstance(name, str) and not is_value(tidy(name)):
                for row in values[top + 1 : bottom + 1]:
                    row[column] = name


def _spell(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return tidy(str(value))
