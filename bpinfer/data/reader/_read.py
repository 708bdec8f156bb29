"""The public functions: from a file to cells, to a table, to counts."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Self

import pandas as pd

from bpinfer._messages import Remedy, argument
from bpinfer._progress import working
from bpinfer.data import words
from bpinfer.data.reader._assemble import Reading, Request
from bpinfer.data.reader._doubts import warn_of_guess, warn_of_spellings
from bpinfer.data.reader._grid import refusal
from bpinfer.data.reader._numbers import Notation
from bpinfer.data.reader._source import Source, load
from bpinfer.data.reader._table import Table
from bpinfer.data.reader._tall import read_column, read_tall
from bpinfer.data.reader._typed import typed_frame
from bpinfer.data.reader._wide import read_wide, wide_labels
from bpinfer.data.reader._widths import check_widths
from bpinfer.data.suspects import warn_of_gap_codes

Gaps = str | float | Iterable[str | float] | None


class Fixed(tuple[Any, ...]):
    """A tuple that is never copied, as pandas copies ``attrs`` for every column."""

    def __deepcopy__(self, memo: Any) -> Self:
        return self


@working("Reading")
def read_counts(
    path: Source,
    time: str | int | Sequence[str | int] | None = None,
    count: str | int | Sequence[str | int] | None = None,
    by: str | int | Sequence[str | int] | None = None,
    sheet: str | int | None = None,
    *,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    missing: Gaps = None,
    footnotes: bool = False,
    repeats: str | None = None,
    absent: str = "missing",
    step: str | None = None,
    ignore: str | int | Sequence[str | int] | None = None,
) -> pd.Series | pd.DataFrame:
    """Read population counts from a text file or a workbook.

    The table may hold one series, a column a population, a column a year, or a row
    for each population and time. Titles, comments and totals are left out. A reading
    that the header and the cells both support is taken; otherwise the error lists the
    choices. Zeros, fractions and negative values are left for `Census` to judge.

    A column or sheet is given by its name, in any letter case, or by its position
    from 1 if none has that name.

    Parameters
    ----------
    path : str, path or open file
        Delimited text, a workbook, Parquet or R data, which may be compressed or in a
        zip, of up to 200 MB once unpacked.
    time : str, int or a list of them, optional
        The column of years, generations, seasons, periods or dates. A list is a year
        and its parts, as in ``["year", "month"]``.
    count : str, int or a list of them, optional
        The column of counts, or a list of columns with a population in each.
    by : str, int or a list of them, optional
        The column that names the populations. The names from a list of columns are
        joined by " / ". With ``repeats``, an empty list says that there is only one.
    sheet : str or int, optional
        The sheet, the member of a zip or the R object to read, if there are several.
    decimal : {".", ","}, optional
        The decimal mark, if the file does not show whether "1.310" is 1.31 or 1310.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February, if no other date shows it.
    encoding : str, optional
        The encoding of a text file, if names come out garbled.
    missing : str, number or a list of them, optional
        More codes for a gap among the counts, as in ``[999, "cw"]``.
    footnotes : bool, default False
        Drop footnote marks, so that "120a" and "170*" are 120 and 170.
    repeats : {"max", "sum", "mean", "keep"}, optional
        What to do with several counts of a population at one time, which are otherwise
        an error. A sum with a missing part is a gap. "keep" repeats the time label.
    absent : {"missing", "zero"}, default "missing"
        In a long table, what a population has at a surveyed time with no row for it.
    step : str, optional
        With ``repeats``, a pandas period within which dates count as one time, such as
        "Y-JUN" for seasons that end in June. Each is labelled by its first day.
    ignore : str, int or a list of them, optional
        Columns that are not to be taken for times, populations or counts.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        A Series for one population, or a DataFrame with a column a population, named
        by strings. The index is sorted, and holds integers (a season by its first
        year) or dates (a period by its first day). A missing count is NaN. ``attrs``
        says what was taken: the ``layout``; the columns for ``time``, ``count`` and
        ``by``; those ``left_out``; any ``notes``; and how ``repeats`` were combined.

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
        If a count looks like a code for a gap; a name is repeated, has two spellings
        or rests on a guess at the encoding; a sum is of other rows at each time; or a
        blank may hide a spreadsheet's error.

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
    _check_choice("repeats", repeats, (None, "max", "sum", "mean", "keep"))
    _check_choice("absent", absent, ("missing", "zero"))
    if step is not None and not repeats:
        raise refusal(argument("step"), " goes with ", Remedy("repeats"), ".")
    notation = Notation(decimal, dayfirst, missing, footnotes)
    named = str(time) if isinstance(time, str | int) else None
    table = Table(load(path, sheet, encoding), notation, named)
    check_widths(table)
    alone = bool(repeats) and isinstance(by, Sequence) and not by
    request = Request(
        time=table.find(time, "time"),
        counts=table.find(count, "count"),
        by=[] if alone else table.find(by, "by"),
        one_population=alone,
        repeats=repeats,
        absent=absent,
        step=step,
    )
    reading = _read(table, request, table.find(ignore, "ignore"))
    several = isinstance(count, list | tuple) and reading.layout == "columns"
    counts = _labelled(table, reading, several or bool(request.by))
    if isinstance(counts, pd.Series) and not counts.name:
        file = os.fspath(path) if isinstance(path, str | os.PathLike) else "count"
        counts.name = Path(file.removesuffix(".gz")).stem
    warn_of_guess(reading.frame.columns, table)
    warn_of_spellings(reading.frame)
    warn_of_gap_codes(counts)
    roles = {"time": reading.time, "count": reading.counts, "by": reading.by}
    counts.attrs = {"layout": reading.layout, **_taken(table, roles)}
    counts.attrs["notes"] = Fixed(reading.notes)
    if repeats not in (None, "keep"):
        counts.attrs["repeats"] = repeats
    return counts


@working("Reading")
def read_table(
    path: Source,
    sheet: str | int | None = None,
    *,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    missing: Gaps = None,
    footnotes: bool = False,
) -> pd.DataFrame:
    """Read a whole table, with every column typed, as for a formula.

    It takes the files of `read_counts`, and leaves out the same titles, comments and
    totals, but gives no column a role.

    Parameters
    ----------
    path : str, path or open file
        Delimited text, a workbook, Parquet or R data.
    sheet, decimal, dayfirst, encoding, missing, footnotes
        As in `read_counts`. The codes in ``missing`` are gaps in every column.

    Returns
    -------
    pandas.DataFrame
        The rows in the file's order. A column holds integers, floats, dates, booleans
        or text; a season is its first year. One with no name is ``column_3`` or the
        like. ``attrs`` has the ``columns`` taken and those ``left_out``.

    Raises
    ------
    DataError
        If a cell does not fit its column, or a row does not fit the header.
    OSError
        If the file cannot be opened.

    Examples
    --------
    >>> import io
    >>> import bpinfer as bp
    >>> file = io.StringIO('''Winter counts
    ... year;herd;count;snow
    ... 2001;north;1 310;17,5
    ... 2002;north;n/a;9,25
    ... ''')
    >>> bp.read_table(file)
       year   herd   count   snow
    0  2001  north  1310.0  17.50
    1  2002  north     NaN   9.25
    """
    notation = Notation(decimal, dayfirst, missing, footnotes)
    table = Table(load(path, sheet, encoding), notation)
    check_widths(table)
    frame, columns = typed_frame(table)
    warn_of_guess(table.grid.texts, table)
    frame.attrs = _taken(table, {"columns": columns})
    return frame


def _check_choice(option: str, value: Any, choices: tuple[str | None, ...]) -> None:
    if value not in choices:
        listed = ", ".join(f'"{each}"' for each in choices if each)
        raise refusal(argument(option), f" must be one of {listed}, not {value!r}.")


def _read(table: Table, request: Request, ignored: list[int]) -> Reading:
    chosen = [*request.counts, *request.by, *request.time]
    table = table.without([i for i in ignored if i not in chosen])
    for twice in (i for i in request.by + request.time if chosen.count(i) > 1):
        problem = f"Column {table.title(twice)} is given twice. Pass different ones as "
        raise refusal(
            problem, Remedy("time"), ", ", Remedy("count"), " and ", Remedy("by"), "."
        )
    if labels := wide_labels(table, request):
        reading = read_wide(table, labels, request)
    elif len(table.used) == 1 and not (request.time or request.by):
        reading = read_column(table, table.used[0])
    else:
        reading = read_tall(table, request)
    if request.absent == "zero" and reading.layout != "long":
        problem = " needs a long table, whose column of populations is named with "
        raise refusal(Remedy("absent", "zero"), problem, Remedy("by"), ".")
    return reading


def _labelled(
    table: Table, reading: Reading, as_frame: bool
) -> pd.Series | pd.DataFrame:
    """Name the axes, and make a Series of a lone population unless asked not to."""
    frame = reading.frame
    time = " / ".join(table.names[i] for i in reading.time)
    by = " / ".join(table.names[i] for i in reading.by)
    if reading.layout == "wide" and words.is_word(by, words.TIME):
        time, by = by, ""  # "year" heads its row, not a column
    frame.index.name, frame.columns.name = time or frame.index.name, by or None
    as_frame |= frame.shape[1] > 1 or reading.layout == "long"
    return frame if as_frame else frame.iloc[:, 0]


def _taken(table: Table, roles: dict[str, list[int]]) -> dict[str, Any]:
    """The columns of each role and the rest, as the options would name them."""
    taken = {i for columns in roles.values() for i in columns}
    roles = roles | {"left_out": [i for i in table.used if i not in taken]}
    unclear = pd.Index(table.names).duplicated(keep=False)
    return {
        role: Fixed(i + 1 if unclear[i] else table.names[i] or i + 1 for i in columns)
        for role, columns in roles.items()
    }
