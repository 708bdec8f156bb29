"""Long tables: a row for each population and time."""

import numpy as np

from bpinfer._checks import Floats
from bpinfer._messages import Message, Remedy
from bpinfer.data import words
from bpinfer.data.reader._assemble import (
    COMBINE,
    Reading,
    Request,
    merged_sites,
    read_block,
    spread,
    to_frame,
)
from bpinfer.data.reader._grid import Coded, first_repeat
from bpinfer.data.reader._numbers import is_error
from bpinfer.data.reader._table import Table
from bpinfer.data.reader._time_columns import read_times
from bpinfer.exceptions import DataError

_NO_ZEROS = Message(
    "No count is 0, and a population with no row for a time has a gap there. If that "
    "means it was not seen, pass ",
    Remedy("absent", "zero"),
    ".",
)


def read_long(
    table: Table, time: list[int], count: int, by: list[int], request: Request
) -> Reading:
    """Give each population of a long table its own column."""
    table = named_rows(table, [count], by)
    names, times = table.labels(by), request.in_steps(read_times(table, time))
    values = read_block(table, [count])[:, 0]
    sites = merged_sites(table, [*time, count, *by], request)
    block, rows, filled = spread(values, times, names, sites, request)
    if not request.repeats and np.count_nonzero(filled) < len(table):
        repeat = first_repeat(names.keys(times)) or (0, 0)
        raise repeated_time(table, repeat, time[0], "add a column to ")
    notes: list[str] = []
    if request.absent == "zero":
        block[_surveyed(table, by, names, block) & ~filled] = 0
    elif not filled.all() and not (values == 0).any():
        notes.append(_NO_ZEROS)
    return Reading(
        to_frame(block, rows, names.values), "long", time, [count], by, notes
    )


def repeated_time(
    table: Table, repeat: tuple[int, int], time: int, remedy: str
) -> DataError:
    """The error for two rows of one population and time."""
    return table.error(
        repeat[1],
        time,
        f"repeats the time of row {table.grid.lines[repeat[0]]}. ",
        COMBINE,
        f" If they are of different populations, {remedy}",
        Remedy("by"),
        f"; the columns are {table.titles(table.used)}.",
    )


def named_rows(table: Table, counts: list[int], by: list[int]) -> Table:
    """Leave out the rows that have neither a population nor a count."""
    for column in by:
        cells = table.column(column)
        if "" not in cells.values and not any(map(is_error, cells.values)):
            continue
        blank = cells.each(lambda cell: not cell or is_error(cell))
        for row in np.flatnonzero(blank).tolist():
            counted = any(table.notation.plain(table.cell(row, i)) for i in counts)
            if counted or blank.all():
                problem = "names no population for the row's counts. Fill it in."
                raise table.error(row, column, problem)
        table = table.only(np.flatnonzero(~blank))
    return table


def _surveyed(table: Table, by: list[int], names: Coded, block: Floats) -> np.ndarray:
    """Where anything was counted at that time, and at that site if there are sites."""
    species = [i for i in by if words.has_word(table.names[i], words.SPECIES)] or by[
        -1:
    ]
    places = [i for i in by if i not in species]
    sites = np.zeros(len(names.values), int)
    sites[names.codes] = table.labels(places).codes if places else 0
    rows, columns = np.nonzero(~np.isnan(block))
    counted = np.zeros((len(block), sites.max() + 1), bool)
    counted[rows, sites[columns]] = True
    return counted[:, sites]
