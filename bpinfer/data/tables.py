"""From whatever a user passes as counts to a pandas Series or frame."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_list_like

from bpinfer._messages import InPython, Message, Remedy
from bpinfer._warnings import warn
from bpinfer.data import words
from bpinfer.data.patterns import are_years, is_counter, is_year
from bpinfer.data.timeline import with_dates
from bpinfer.exceptions import DataError

_TIME_NAMES = {"year", "years", "time", "date", "generation", "season"}
_SERIAL = words.SERIAL - {"n", "number", "x"}
_SITES = words.SPECIES | words.LABEL | {"site", "series", "plot", "location"}
_DATES = {"datetime64", "datetime", "date", "period"}


def as_pandas(counts: Any) -> pd.Series | pd.DataFrame:
    """A Series for one population, or a frame with a column for each."""
    counts = from_other_library(counts)
    if isinstance(counts, pd.Series | pd.DataFrame):
        return counts
    if isinstance(counts, Mapping):
        if any(map(is_list_like, counts.values())):
            return _side_by_side(list(counts), list(counts.values()))
        return pd.Series(counts, dtype=object)
    if isinstance(counts, np.ma.MaskedArray):
        counts = np.ma.filled(counts.astype(float), np.nan)
    elif isinstance(counts, Sequence) and not isinstance(counts, str | bytes):
        if _holds_series(counts):
            return _side_by_side(_names(counts), counts)
        counts = np.array(counts, dtype=object)
    array = np.asarray(counts)
    if array.ndim not in (1, 2):
        raise DataError(
            "Counts must be a Series, a list, an array or a DataFrame, not "
            f"{counts!r:.60}. To read a file, use read_counts()."
        )
    kind = pd.Series if array.ndim == 1 else pd.DataFrame
    return kind(array, copy=False, dtype=object if array.dtype == object else None)


def as_frame(counts: Any) -> pd.DataFrame:
    """A checked frame of populations to fit apart, whose names may repeat."""
    table = as_pandas(counts)
    frame = pd.DataFrame(table).set_axis(with_dates(table.index))
    # Every column carries these to its worker, so only what Census reads is kept.
    frame.attrs = {x: y for x, y in table.attrs.items() if x == "repeats"}
    _refuse_labels(frame)
    return frame


def from_other_library(table: Any) -> Any:
    """A polars, Arrow or xarray table, or a record array, in pandas with its names."""
    if isinstance(table, pd.Series | pd.DataFrame):
        return table
    if isinstance(table, np.ndarray):
        return pd.DataFrame(table) if table.dtype.names else table
    if hasattr(table, "collect"):  # a lazy frame
        table = table.collect()
    if not hasattr(table, "to_pandas"):
        return table
    with suppress(ImportError):  # polars converts through pyarrow, which may be absent
        return table.to_pandas()
    if hasattr(table, "columns"):
        return pd.DataFrame({name: table[name].to_list() for name in table.columns})
    return pd.Series(table.to_list(), name=table.name)


def _holds_series(items: Sequence[Any]) -> bool:
    """Whether a list has a population an item. Lists of one length are rows."""
    if not (len(items) and all(map(is_list_like, items))):
        return False
    lengths = set(map(len, items))
    if len(lengths) > 1 or not all(isinstance(x, list | tuple) for x in items):
        return True
    if len(items) < (length := lengths.pop()):
        warn(
            f"A list of lists has a row for each time, so these are {length} "
            f"populations of {len(items)} counts. If each list is a population, pass "
            "dict(enumerate(counts)); if not, pass an array."
        )
    return False


def _names(items: Sequence[Any]) -> list[Hashable]:
    """The series' own names if these tell them apart, and else their positions."""
    names = [getattr(each, "name", None) for each in items]
    distinct = len(set(names) - {None, ""}) == len(names)
    return list(names if distinct else range(len(names)))


def _side_by_side(names: list[Hashable], items: Sequence[Any]) -> pd.DataFrame:
    columns = [as_pandas(each) if is_list_like(each) else None for each in items]
    for name, column in zip(names, columns, strict=True):
        if not isinstance(column, pd.Series):
            raise DataError(
                f"The population {name!r} is not one series of counts. Give a Series, "
                "a list or a 1-D array for each."
            )
    frame = _joined(columns)
    return frame.set_axis(pd.Index(names, tupleize_cols=False), axis=1)


def _joined(columns: list[Any]) -> pd.DataFrame:
    if all(each.index.is_unique for each in columns):
        return pd.concat(columns, axis=1, ignore_index=True, sort=False)
    # Several visits at one time are matched by their order.
    visits = [
        each.set_axis([each.index, each.groupby(level=0).cumcount()])
        for each in columns
    ]
    return pd.concat(visits, axis=1, ignore_index=True, sort=False).droplevel(1)


def check_columns(frame: pd.DataFrame) -> None:
    """Refuse columns that cannot each be a population."""
    columns = frame.columns
    if columns.has_duplicates:
        twice = columns[columns.duplicated()][0]
        raise DataError(f"Two populations are named {twice!r}. Rename one.")
    _refuse_labels(frame)


def _refuse_labels(frame: pd.DataFrame) -> None:
    """Refuse a frame that has its times, or the names of its sites, as a column."""
    if frame.empty:
        return
    firsts = frame.iloc[0].tolist()
    time = next((i for i, x in enumerate(firsts) if _is_time(frame, i, x)), None)
    times = frame.index if time is None else pd.Index(frame.iloc[:, time])
    if times.has_duplicates:
        sites = [
            name
            for name, first in zip(frame.columns, firsts, strict=True)
            if isinstance(first, str) or words.is_word(str(name), _SITES)
        ]
        if sites or time is not None:
            raise _long(times.name, next((x for x in sites if x != times.name), "site"))
    if time is not None:
        raise _time_as_population(frame.columns[time])
    if _is_numbered(frame.index) and are_years(_floats(frame.iloc[0]), 4):
        raise DataError(
            "The first row of the counts looks like years. Give a row for each time, "
            "as in pd.Series(counts, index=years)."
        )


def _is_numbered(index: pd.Index) -> bool:
    """Whether an index is the one that pandas gives where there is none."""
    return index.name is None and index.dtype.kind == "i" and not is_year(index[0])


def _floats(column: pd.Series) -> Any:
    numbers = pd.to_numeric(column.astype(object), errors="coerce")
    return numbers.to_numpy(float, na_value=np.nan)


def _is_time(frame: pd.DataFrame, position: int, first: Any) -> bool:
    """Whether a column holds times: by its name, its cells, or a little of each."""
    name = str(frame.columns[position])
    if name.strip().lower() in _TIME_NAMES or infer_dtype([first]) in _DATES:
        return True
    named = words.has_word(name, words.TIME) or (
        words.only_words(name, _SERIAL) and name != "0"
    )
    numbered = _is_numbered(frame.index)
    leads = position == 0 and numbered and frame.shape[1] > 1
    if not (named or leads or (isinstance(first, Real) and is_year(float(first)))):
        return False
    values = _floats(frame.iloc[:2000, position])
    distinct = pd.unique(values[~np.isnan(values)])
    rises = len(distinct) > 2 and (np.diff(distinct) > 0).all()
    if rises and words.is_word(name, words.TIME - {"census"}):
        return True
    if words.has_word(name, words.TIME) and are_years(np.sort(distinct), 2, even=False):
        return True
    bare = leads and not isinstance(frame.columns[0], str) and values[0] < 2
    if (named or bare) and is_counter(values, 3 if named else 6):
        return True
    return are_years(distinct, 3 if numbered else 6) or (leads and _lone_years(frame))


def _lone_years(frame: pd.DataFrame) -> bool:
    """Whether the first column could be uneven years, and the next one could not."""
    first, second = (_floats(frame.iloc[:2000, i]) for i in (0, 1))
    return are_years(first, 4, even=False) and not any(map(is_year, second))


def _time_as_population(name: Hashable) -> DataError:
    return DataError(
        Message(
            f"The column {name!r} looks like time, and would be read as a population. ",
            InPython("Make it the index, with ", "Name it with "),
            Remedy("time", spelled=f"set_index({name!r}) of a pandas frame"),
            ".",
            InPython(" If it does hold counts, rename it and index them by time."),
        )
    )


def _long(time: Hashable, site: Hashable) -> DataError:
    time = "year" if time is None else time
    return DataError(
        Message(
            f"The counts look like a long table, with several rows for one {time!r}. ",
            InPython(
                f'Fit it with from_formula("count ~ 1", table, time={time!r}, '
                f"by={site!r}), or get a column for each population from pivot() or ",
                "Name the column of populations with ",
            ),
            Remedy("by", spelled="read_counts(file, by=)"),
            ".",
        )
    )
