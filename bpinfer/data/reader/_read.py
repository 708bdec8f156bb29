"""The public function: from a file to cells, to a table, to counts."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import pandas as pd

from bpinfer._warnings import warn
from bpinfer.data.reader._assemble import Request
from bpinfer.data.reader._encoding import decode
from bpinfer.data.reader._grid import MAX_BYTES, Grid, quote
from bpinfer.data.reader._table import Table
from bpinfer.data.reader._tall import read_column, read_tall
from bpinfer.data.reader._text import read_text
from bpinfer.data.reader._wide import read_wide, wide_labels
from bpinfer.data.reader._workbook import is_workbook, read_workbook
from bpinfer.exceptions import BPInferWarning, DataError

Source = str | os.PathLike[str] | IO[str] | IO[bytes]


def read_counts(
    path: Source,
    time: str | int | None = None,
    count: str | int | Sequence[str | int] | None = None,
    by: str | int | Sequence[str | int] | None = None,
    sheet: str | int | None = None,
    *,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
) -> pd.Series | pd.DataFrame:
    """Read population counts from a text file or a workbook.

    The table may hold one series, a column a population, a column a year, or a row
    for each population and time. Titles, comments and totals are left out. Columns
    are found where only one reading makes sense; otherwise the error lists the
    candidates. Zeros, fractions and negative values are left for `Census` to judge.

    A column or sheet is given by its name, in any letter case, or by its position
    from 1 if none has that name.

    Parameters
    ----------
    path : str, path or open file
        Delimited text, or an .xlsx, .xlsm, .xlsb, .xls or .ods workbook, of up to
        20 MB.
    time : str or int, optional
        The column of years, generations, seasons or dates.
    count : str, int or a list of them, optional
        The column of counts, or a list of columns with a population in each.
    by : str, int or a list of them, optional
        The column that names the populations. The names from a list of columns are
        joined by " / ".
    sheet : str or int, optional
        The sheet to read, if several hold numbers.
    decimal : {".", ","}, optional
        The decimal mark, if the file does not show whether "1.310" is 1.31 or 1310.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February, if no other date shows it.
    encoding : str, optional
        The encoding of a text file, if names come out garbled.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        A Series for one population, or a DataFrame with a column a population, named
        by strings. The index is sorted, and holds integers (a season by its first
        year) or dates. A missing count is NaN.

    Raises
    ------
    DataError
        If the content cannot be read in exactly one way. The message gives the row,
        the column, the value and the remedy.
    OSError
        If the file cannot be opened.

    Warns
    -----
    BPInferWarning
        If the names of the populations rest on a guess at a legacy encoding.

    Examples
    --------
    >>> import io
    >>> import bpinfer as bp
    >>> file = io.StringIO('''Pups on the north beach
    ... Season;Pups
    ... 1958/59;1 310
    ... 1959/60;n/a
    ... 1960/61;987
    ... Total;2 297
    ... ''')
    >>> bp.read_counts(file)
    Season
    1958    1310.0
    1959       NaN
    1960     987.0
    Name: Pups, dtype: float64
    """
    if decimal not in (None, ".", ","):
        raise DataError(f"decimal must be '.' or ',', not {decimal!r}.")
    grid = _load(path, sheet, encoding)
    table = Table(grid, time)
    request = Request(
        time=None if time is None else table.find(time, "time"),
        counts=table.find_all(count, "count"),
        by=table.find_all(by, "by"),
        as_frame=isinstance(count, list | tuple),
        decimal=decimal,
        dayfirst=dayfirst,
    )
    counts = _read_table(table, request)
    if isinstance(counts, pd.Series) and not counts.name:
        counts.name = (
            Path(path).stem if isinstance(path, str | os.PathLike) else "count"
        )
    _warn_of_guess(counts, grid.guessed_encoding)
    return counts


def _load(path: Source, sheet: str | int | None, encoding: str | None) -> Grid:
    if isinstance(path, str | os.PathLike):
        with open(os.path.expanduser(path), "rb") as file:
            content: str | bytes = file.read(MAX_BYTES + 1)
    elif hasattr(path, "read"):
        content = path.read(MAX_BYTES + 1)
    else:
        raise TypeError(
            f"path must be a path or an open file, not {type(path).__name__}."
        )
    if len(content) > MAX_BYTES:
        raise DataError(
            f"The file is larger than the limit of {MAX_BYTES // 10**6} MB. Split it, "
            "or load it with pandas and pass the counts to a model."
        )
    if isinstance(content, bytes) and is_workbook(content):
        return read_workbook(content, sheet)
    if sheet is not None:
        raise DataError(
            f"The file is text and has no sheet {sheet!r}. Leave out sheet=."
        )
    if isinstance(content, str):
        return read_text(content)
    return read_text(*decode(content, encoding))


def _read_table(table: Table, request: Request) -> pd.Series | pd.DataFrame:
    chosen = [*request.counts, *request.by, request.time]
    twice = [i for i in request.counts + request.by if chosen.count(i) > 1]
    if twice:
        raise DataError(
            f"Column {table.title(twice[0])} is given twice. Pass different columns as "
            "time=, count= and by=."
        )
    if labels := wide_labels(table, request):
        return read_wide(table, labels, request)
    used = table.used()
    if len(used) == 1 and request.time is None and not request.by:
        return read_column(table, used[0], request)
    return read_tall(table, request)


def _warn_of_guess(counts: pd.Series | pd.DataFrame, encoding: str | None) -> None:
    names = [counts.name] if isinstance(counts, pd.Series) else counts.columns
    doubtful = [name for name in names if not name.isascii()] if encoding else []
    if doubtful:
        warn(
            f"The file is not UTF-8 and was read as {encoding}, which gives the name "
            f"{quote(doubtful[0])}. If that is wrong, pass encoding=.",
            BPInferWarning,
        )
