"""Turn the chosen cells into values, and the values into pandas objects."""

import math
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer._messages import Message, Remedy
from bpinfer._warnings import warn
from bpinfer.data import words
from bpinfer.data.reader._doubts import warn_of_changing_sites, warn_of_uneven_rows
from bpinfer.data.reader._grid import Coded, Codes, check_cells, quote, refusal
from bpinfer.data.reader._numbers import CellError, parse_counts, readings
from bpinfer.data.reader._table import Table
from bpinfer.data.timeline import period_starts

COMBINE = Message(
    "Combine the counts with ",
    Remedy("repeats", "max"),
    ' (or "sum" or "mean"), or pass ',
    Remedy("repeats", "keep"),
    " to fit them as visits with ",
    Remedy("counting"),
    ".",
)


@dataclass(frozen=True)
class Request:
    """The caller's choices, with columns as positions; empty where none was made."""

    time: list[int]
    counts: list[int]
    by: list[int]
    one_population: bool
    repeats: str | None
    absent: str
    step: str | None

    def in_steps(self, times: Coded) -> Coded:
        """Each date as the start of its step, so that those of one step are repeats."""
        if self.step is None:
            return times
        if not isinstance(times.values[0], datetime):
            raise refusal(
                Remedy("step", self.step),
                f" needs dates, and the times are numbers such as {times.values[0]}. "
                "Leave it out, or name a column of dates with ",
                Remedy("time"),
                ".",
            )
        dates = pd.DatetimeIndex(np.array(times.values, "datetime64[us]"))
        return times.recoded(period_starts(dates, self.step).tolist())


@dataclass(frozen=True)
class Reading:
    """The counts, and the columns that they were taken from."""

    frame: pd.DataFrame
    layout: str
    time: list[int]
    counts: list[int]
    by: list[int]
    notes: list[str] = field(default_factory=list)


def read_block(table: Table, columns: list[int], whole: bool | None = None) -> Floats:
    """The numbers in some columns. Unless those describe counts, they are `whole`."""
    grid = table.grid
    codes = grid.codes[:, columns]
    present = np.zeros(len(grid.texts), bool)
    present[codes] = True
    if whole is None:
        whole = not all(words.is_annotation(table.names[i]) for i in columns)
    values = np.empty(len(grid.texts))
    cells = grid.texts[present].tolist()
    try:
        values[present] = parse_counts(cells, grid, table.notation, whole)
    except CellError as error:
        row, column = np.argwhere(codes == (grid.texts == error.cell).argmax())[0]
        raise table.error(row, columns[column], error.problem) from None
    if grid.hides_errors and present[0] and "" not in table.notation.gaps:
        row, column = np.argwhere(codes == 0)[0]
        warn(
            Message(
                f"Row {grid.lines[row]}, column {table.title(columns[column])} was "
                "read as a gap, but in an .xls, .xlsb or malformed workbook an error "
                "such as #REF! looks like a blank. Save it as .xlsx or, if it has no "
                "errors, pass ",
                Remedy("missing", "", 'missing=[""]'),
                ".",
            )
        )
    return values[codes]


def is_sum(table: Table, row: int, rows: Codes, columns: list[int]) -> bool:
    """Whether a row holds the totals of other rows, and so no counts of its own."""

    def agrees(column: int, mark: str) -> bool:
        cells = table.column(column)
        values = cells.each(lambda cell: readings(cell).get(mark, 0.0), float)
        return math.isclose(values[row], values[rows].sum())

    return len(rows) > 1 and any(all(agrees(i, x) for i in columns) for x in ".,")


def told_apart(names: list[str]) -> list[str]:
    """Number the names that repeat, and say so."""
    seen: Counter[str] = Counter()
    taken, result = set(names), []
    for name in names:
        seen[name] += 1
        while seen[name] > 1 and f"{name} ({seen[name]})" in taken:
            seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    for old, new in zip(names, result, strict=True):
        if old != new:
            warn(
                f"The name {quote(old)} is used more than once, so the repeats are "
                f"numbered, as in {quote(new)}. Check that they are not the same thing."
            )
            break
    return result


def merged_sites(table: Table, taken: list[int], request: Request) -> Codes:
    """A number for each row's site, where sites are added up or averaged; else 0."""
    columns = [
        i
        for i in table.used
        if i not in taken
        and words.has_word(table.names[i], words.POPULATION - words.LABEL)
        and not words.has_word(table.names[i], words.SIZE | words.VISIT)
        and not words.is_annotation(table.names[i])
    ]
    if columns and request.repeats in ("sum", "mean"):
        return table.labels(columns).codes
    return np.zeros(len(table), np.int8)


def from_block(
    block: Floats, times: Coded, names: Coded, sites: Codes, request: Request
) -> pd.DataFrame:
    """The frame of a block with a row for each of `times` and a column a name."""
    if block.shape == (len(times.values), len(names.values)):
        return to_frame(block, times, names.values)
    rows, columns = block.shape
    times = Coded(np.repeat(times.codes, columns), times.values)
    names = Coded(np.tile(names.codes, rows), names.values)
    sites = np.broadcast_to(sites, block.shape).ravel()
    block, times, _ = spread(block.ravel(), times, names, sites, request)
    return to_frame(block, times, names.values)


def spread(
    values: Floats, times: Coded, names: Coded, sites: Codes, request: Request
) -> tuple[Floats, Coded, np.ndarray]:
    """From a count a row to a block, the times of its rows, and the cells filled."""
    rows = Coded(np.arange(len(times.values)), times.values)
    at = times.codes
    if request.repeats == "keep":
        groups = pd.Series(values).groupby(names.keys(times), sort=False)
        visits = groups.cumcount().to_numpy()
        most = np.zeros(len(times.values), int)
        np.maximum.at(most, at, visits + 1)
        rows = Coded(np.repeat(rows.codes, most), times.values)
        at = (np.cumsum(most) - most)[at] + visits
    elif request.repeats:
        values = _combined(values, times, names, sites, request)
    shape = len(rows.codes), len(names.values)
    check_cells(*shape)
    block, filled = np.full(shape, np.nan), np.zeros(shape, bool)
    block[at, names.codes], filled[at, names.codes] = values, True
    return block, rows, filled


def _combined(
    values: Floats, times: Coded, names: Coded, sites: Codes, request: Request
) -> Floats:
    """For each row, the maximum, sum or mean of its population at its time."""
    how = str(request.repeats)
    groups = pd.Series(values).groupby(names.keys(times), sort=False)
    combined = groups.transform(how).to_numpy()
    if how == "max":
        return combined
    if how == "sum":  # a sum that lacks a part would pass for a decline
        complete = groups.transform("count") == groups.transform("size")
        combined = np.where(complete, combined, np.nan)
    parts = pd.DataFrame({"name": names.codes, "time": times.codes, "site": sites})
    if request.absent == "zero":  # a species needs no row where another has one
        warn_of_changing_sites(parts.assign(name=0)[~np.isnan(values)], times, how)
        return combined
    parts = parts[~np.isnan(values + combined)]
    if not (how == "sum" and warn_of_uneven_rows(parts, times, names)):
        warn_of_changing_sites(parts, times, how)
    return combined


def compact(values: Floats) -> np.ndarray:
    """Integers if all the values are whole and none is missing."""
    flat = values.ravel("K")
    # In pieces, as a large table has no room for several copies of itself.
    pieces = np.array_split(flat, len(flat) // 100_000 + 1)
    whole = all(((x == np.floor(x)) & (np.abs(x) < 2**53)).all() for x in pieces)
    return values.astype(np.int64) if whole else values


def time_array(times: Coded) -> np.ndarray:
    """The times as integers or dates."""
    # Microseconds, because the nanoseconds of pandas 2 do not reach before 1677.
    dtype = "datetime64[us]" if isinstance(times.values[0], datetime) else "int64"
    return np.array(times.values, dtype=dtype)[times.codes]


def to_frame(block: Floats, times: Coded, names: list[str]) -> pd.DataFrame:
    """Counts in order of time, and those of one time in the order of the file."""
    index = pd.Index(time_array(times))
    frame = pd.DataFrame(compact(block), index=index, columns=names, copy=False)
    return frame if index.is_monotonic_increasing else frame.sort_index(kind="stable")
