"""From a workbook to cells."""

import io
from typing import Any

from bpinfer.data.reader._grid import Grid, check_cells, listing, quote, tidy
from bpinfer.data.reader._times import is_value
from bpinfer.data.reader._xlsx import Faults, inspect_archive
from bpinfer.exceptions import DataError

_ZIP = b"PK\x03\x04"
_XLS = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    """Judge by content, since exports often give text the extension .xls."""
    return data.startswith((_ZIP, _XLS))


def read_workbook(data: bytes, sheet: str | int | None) -> Grid:
    """The cells of the sheet asked for, or of the only one that holds a table."""
    from python_calamine import CalamineWorkbook

    try:
        faults = inspect_archive(data) if data.startswith(_ZIP) else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is None:
            return _only_table(book, faults)
        name = _find_sheet(book.sheet_names, sheet)
        return _cells(book.get_sheet_by_name(name), faults.get(name, {}))
    except (DataError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in the Rust parser is no Exception
        raise DataError(
            f"The file cannot be opened as a workbook ({error}). It may be damaged, "
            "protected by a password, or another kind of archive. Export it as CSV."
        ) from None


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


def _only_table(book: Any, faults: dict[str, Faults]) -> Grid:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    grids = {
        sheet.name: _cells(
            book.get_sheet_by_name(sheet.name), faults.get(sheet.name, {})
        )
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


def _cells(sheet: Any, faults: Faults) -> Grid:
    if sheet.end is None:
        return Grid([], [])
    check_cells(sheet.end[0] + 1, sheet.end[1] + 1)
    values = sheet.to_python(skip_empty_area=False)
    _restore(values, faults)
    _spread_merged(values, getattr(sheet, "merged_cell_ranges", None) or [])
    rows = {n: tuple(map(_spell, row)) for n, row in enumerate(values, 1)}
    lines = [number for number, row in rows.items() if any(row)]
    floats = {_spell(v) for row in values for v in row if isinstance(v, float)}
    texts = {tidy(v) for row in values for v in row if isinstance(v, str)}
    return Grid([rows[n] for n in lines], lines, typed=frozenset(floats - texts))


def _restore(values: list[list[Any]], faults: Faults) -> None:
    """Write errors and formulas into the blanks, as far out as they lie."""
    values.extend([] for _ in range(len(values), max(faults, default=(0, 0))[0] + 1))
    width = max([len(values[0]), *(column + 1 for _, column in faults)])
    for cells in values:
        cells.extend([""] * (width - len(cells)))
    for (row, column), text in faults.items():
        values[row][column] = text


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
