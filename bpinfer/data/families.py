"""Checking a table of family sizes."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bpinfer._checks import LARGEST_COUNT
from bpinfer.data.census import Census
from bpinfer.data.tables import from_other_library
from bpinfer.data.timeline import read_index
from bpinfer.exceptions import DataError


def _as_frame(table: Any) -> pd.DataFrame:
    table = from_other_library(table)
    if not isinstance(table, pd.DataFrame) and np.array(table, dtype=object).ndim != 2:
        raise DataError(
            "A family tree is a table with a row a generation, all of one length, and "
            "a column for each number of offspring."
        )
    frame = pd.DataFrame(table)
    if frame.empty:
        raise DataError("The family tree has no generations.")
    for label in frame.columns:
        if not str(label).isdecimal():
            raise DataError(
                f"The column {label!r} is not a number of offspring. Name the columns "
                "0, 1, 2, ..., and make the generation the index."
            )
    frame = frame.set_axis([int(label) for label in frame.columns], axis=1)
    if frame.columns.has_duplicates:
        raise DataError("Two columns stand for the same number of offspring.")
    return frame.sort_index(axis=1)


def _whole_cells(frame: pd.DataFrame) -> np.ndarray:
    cells = frame.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
    bad = ~((cells >= 0) & (cells <= LARGEST_COUNT) & (cells == np.floor(cells)))
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise DataError(
            f"In generation {frame.index[row]}, the number of parents of "
            f"{frame.columns[column]} offspring is {frame.iat[row, column]}. It must "
            "be a whole number, and 0 where there were none."
        )
    return cells


def read_families(table: Any) -> tuple[pd.DataFrame, Census]:
    """The generations that have parents, and the census of their sizes."""
    frame = _as_frame(table)
    timeline, when = read_index(frame.index, None, repeats=True)
    times = np.asarray(when)
    frame, times = frame.iloc[times.argsort()], np.sort(times)
    cells = _whole_cells(frame)
    parents, offspring = cells.sum(axis=1), cells @ frame.columns.to_numpy(dtype=float)
    for row in np.flatnonzero(np.diff(times) == 0):
        raise DataError(f"Generation {frame.index[row]} has two rows. Add them up.")
    for row in np.flatnonzero(np.diff(times) != 1):
        raise DataError(
            f"Generation {timeline.label(times[row] + 1)} is missing from the tree."
        )
    for row in np.flatnonzero(offspring[:-1] != parents[1:]):
        raise DataError(
            f"Generation {frame.index[row]} has {offspring[row]:.0f} offspring, but "
            f"generation {frame.index[row + 1]} has {parents[row + 1]:.0f} parents. "
            "They must be equal; childless parents belong in column 0."
        )
    index = timeline.labels(np.append(times, times[-1] + 1))
    census = Census(pd.Series(np.append(parents, offspring[-1]), index))
    families = pd.DataFrame(cells.astype(np.int64), columns=frame.columns)
    return families[parents > 0], census
