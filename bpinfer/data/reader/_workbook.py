"""From a workbook to cells."""

import io
from typing import Any

import numpy as np

from bpinfer._messages import Remedy
from bpinfer.data.reader._grid import (
    Grid,
    check_cells,
    encode,
    listing,
    numbering,
    quote,
    refusal,
    spell,
    tidy,
)
from bpinfer.data.reader._times import is_value
from bpinfer.data.reader._xlsx import SHEET_CELLS, Faults, Inspections, inspect_archive
from bpinfer.exceptions import DataError

ZIP = b"PK\x03\x04"
XLS = b"\xd0\xcf\x11\xe0"


def read_workbook(data: bytes, sheet: str | int | None) -> Grid:
    """The cells of the sheet asked for, or of the only one that holds a table."""
    from python_calamine import CalamineWorkbook

    try:
        checks = inspect_archive(data) if data.startswith(ZIP) else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is None:
            return _only_table(book, checks)
        name = choose_sheet(book.sheet_names, sheet, "The workbook")
        return _cells(book, name, checks)
    except (DataError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in the Rust parser is no Exception
        raise DataError(
            f"The file cannot be opened as a workbook ({error}). It may be damaged, "
            "protected by a password, or another kind of archive. Export it as CSV."
        ) from None


def choose_sheet(names: list[str], sheet: str | int | None, holder: str) -> str:
    """One of the tables of a workbook, an archive or a file of R data."""
    if not names:
        raise DataError(f"{holder} holds no table. Export the counts as CSV.")
    if sheet is None and len(names) == 1:
        return names[0]
    wanted = tidy(str(sheet)).casefold()
    for name in names:
        if tidy(name).casefold() == wanted:
            return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    problem = "holds several tables" if sheet is None else f"has no sheet {sheet!r}"
    choices = f" a position from 1, or one of {listing(map(quote, names))}."
    raise refusal(f"{holder} {problem}. Pass ", Remedy("sheet"), choices)


def _only_table(book: Any, checks: Inspections) -> Grid:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    grids = {
        sheet.name: _cells(book, sheet.name, checks)
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
        and sheet.visible == SheetVisibleEnum.Visible
    }
    heights = {
        name: sum(any(map(is_value, row)) for row in grid.rows(0, 200))
        for name, grid in grids.items()
    }
    tables = [quote(name) for name, height in heights.items() if height > 1]
    if len(tables) > 1:
        problem = f"Several sheets hold numbers: {listing(tables)}. Choose one with "
        raise refusal(problem, Remedy("sheet"), ".")
    best = sorted(heights, key=heights.__getitem__, reverse=True)[:1]
    return grids[choose_sheet(best, None, "The workbook")]


def _cells(book: Any, name: str, checks: Inspections) -> Grid:
    faults = checks[name]() if name in checks else None
    sheet = book.get_sheet_by_name(name)
    last_row, last_column = sheet.end or (0, 0)
    check_cells(last_row + 1, last_column + 1, SHEET_CELLS)
    values = sheet.to_python(skip_empty_area=False) if sheet.end else []
    _restore(values, faults or {})
    _spread_merged(values, sheet.merged_cell_ranges or [])
    numbers = numbering("")
    codes = encode([spell(value) for row in values for value in row], numbers)
    floats = {spell(v) for row in values for v in row if isinstance(v, float)}
    texts = {tidy(v) for row in values for v in row if isinstance(v, str)}
    widths, lines = np.array(list(map(len, values))), np.arange(1, len(values) + 1)
    about = {"typed": frozenset(floats - texts), "hides_errors": faults is None}
    return Grid.of(codes, list(numbers), widths, lines, **about)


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
