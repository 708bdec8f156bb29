"""From R's data frames, matrices, vectors and time series to cells.

`rdata` only parses the file. Its own conversion drops the attributes that say what the
numbers mean, such as a time zone, and the second of two columns of one name.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bpinfer._warnings import warn
from bpinfer.data import words
from bpinfer.data.patterns import is_year
from bpinfer.data.reader._frames import damaged, frame_cells, library
from bpinfer.data.reader._grid import Grid, spell
from bpinfer.data.reader._header import time_labels
from bpinfer.data.reader._time_columns import looks_dated
from bpinfer.data.reader._times import is_time
from bpinfer.data.reader._workbook import choose_sheet
from bpinfer.exceptions import DataError

R_DATA = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\x00\x00\x00")

_ATOMIC = ("LGL", "INT", "REAL", "STR")
_FURTHEST_EAST = np.timedelta64(13, "h")  # New Zealand, in summer


class _Object:
    """A parsed object of R, whose parts are converted when they are asked for."""

    def __init__(self, node: Any, encoding: str | None) -> None:
        self.node, self.encoding = node.referenced_object or node, encoding
        self.kind = self.node.info.type.name
        self.attributes = self._pairs(self.node.attributes)

    def _pairs(self, link: Any) -> dict[str, "_Object"]:
        pairs = {}
        while link and link.info.type.name == "LIST" and link.tag:
            symbol, (value, link) = link.tag.referenced_object or link.tag, link.value
            pairs[self._text(symbol.value)] = _Object(value, self.encoding)
        return pairs

    def _text(self, node: Any) -> Any:
        from rdata.conversion import convert_char

        return convert_char(node, default_encoding=self.encoding or "utf-8")

    def listed(self, attribute: str) -> list[Any]:
        """The values of an attribute; none if it is absent."""
        found = self.attributes.get(attribute)
        return found.values().tolist() if found and found.kind in _ATOMIC else []

    def members(self) -> list[tuple[str, "_Object"]]:
        """The items of a list or a workspace, with their names."""
        if self.kind != "VEC":
            return list(self._pairs(self.node).items())
        items = [_Object(each, self.encoding) for each in self.node.value]
        return list(zip(self.listed("names") or [""] * len(items), items, strict=True))

    def is_table(self) -> bool:
        """Whether it is a data frame, a matrix or a vector."""
        flat = self.kind in _ATOMIC and len(self.listed("dim")) <= 2
        return flat or "data.frame" in self.listed("class")

    def values(self) -> pd.Index:
        """The items of a vector, as R would print them."""
        if self.kind == "STR":
            return pd.Index(list(map(self._text, self.node.value)), dtype=object)
        numbers = np.ma.filled(self.node.value.astype(float), np.nan)
        classes = self.listed("class")
        if "integer64" in classes:  # its bits are kept in a double
            bits = numbers.view(np.int64)
            return pd.Index(bits).where(bits != np.iinfo(np.int64).min)
        numbers[np.isnan(numbers)] = np.nan  # arithmetic on R's own NA would warn
        if "Date" in classes:
            return _instants(86400 * np.floor(numbers))
        if "POSIXct" in classes or "tzone" in self.attributes:
            return _in_zone(_instants(numbers), "".join(self.listed("tzone")[:1]))
        if "factor" in classes:
            return pd.Index(numbers).map(dict(enumerate(self.listed("levels"), 1)))
        plain = pd.Index(numbers)
        return plain.map({0: False, 1: True}) if self.kind == "LGL" else plain


def read_r(data: bytes, sheet: str | int | None) -> Grid:
    """The cells of a table in an .rds or .RData file."""
    parser = library("rdata", "R data", "r").parser
    try:
        extension = ".rds" if data.startswith(b"X") else ".rda"
        parsed = parser.parse_data(data, extension=extension)
        top = _Object(parsed.object, parsed.extra.encoding)
        members = [("", top)] if top.is_table() else top.members()
        tables = {
            name or str(position): each
            for position, (name, each) in enumerate(members, 1)
            if each.is_table()
        }
        table = tables[choose_sheet(list(tables), sheet, "The file")]
        return frame_cells(_data_frame(table) if table.kind == "VEC" else _array(table))
    except (DataError, Warning):
        raise
    except Exception as error:  # the parser raises whatever it meets
        raise damaged("R data", error) from None


def _instants(seconds: Any) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.round(seconds).astype("datetime64[s]"))


def _in_zone(utc: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    """The instants by the clock of their zone or, as in R, by that of this machine."""
    with suppress(KeyError, ValueError):
        if zone:
            return utc.tz_localize("UTC").tz_convert(zone)
    local = utc.tz_localize("UTC").tz_convert("tzlocal()")
    for clock in (utc, local.tz_localize(None)):
        if clock.dropna().is_normalized:
            return clock
    # Midnight in the writer's zone is one time of day in UTC, give or take summer time.
    days = (utc + _FURTHEST_EAST).normalize()
    offsets = (days - utc).dropna().unique().total_seconds()
    steady = np.ptp(offsets) <= 3600 and not any(offsets % 900)
    if not steady or days.nunique() < utc.nunique():
        return local
    warn(
        "The times have no known time zone. They look like midnight in another zone "
        f"than this machine's, and were read as the days from {days.min():%Y-%m-%d}. "
        "To be sure of them, save them from R as dates, with as.Date(format(x))."
    )
    return days


def _data_frame(table: _Object) -> pd.DataFrame:
    columns = []
    for name, member in table.members():
        if member.kind in _ATOMIC:  # a column of lists, such as of shapes, has no cells
            block = _matrix(member).reset_index(drop=True)
            parts = [f"{name}.{part}" for part in block] if block.shape[1] > 1 else []
            columns.append(block.set_axis(parts or [name], axis=1))
    frame, rows = pd.concat(columns, axis=1), pd.Index(table.listed("row.names"))
    if rows.hasnans or not len(rows):  # R's short form of 1, 2, 3 and so on
        return frame
    return frame.set_axis(rows.astype(int) if rows.dtype.kind == "f" else rows)


def _matrix(array: _Object) -> pd.DataFrame:
    """A matrix or a vector. An axis that R gave no labels has a `RangeIndex`."""
    values = array.values()
    height = int((array.listed("dim") or [len(values)])[0])
    starts = range(0, len(values) or 1, height or 1)
    columns = {i: values[at : at + height] for i, at in enumerate(starts)}
    frame = pd.DataFrame(columns, columns=pd.RangeIndex(len(starts)))
    if dimnames := array.attributes.get("dimnames"):
        for axis, (name, labels) in enumerate(dimnames.members()):
            if labels.kind in _ATOMIC:
                frame = frame.set_axis(labels.values().rename(name), axis=axis)
    if names := array.listed("names"):
        return frame.set_axis(names)
    return frame


def _array(array: _Object) -> pd.DataFrame:
    """A vector or a matrix, in which time runs down unless its labels say otherwise."""
    frame = _matrix(array)
    if "tsp" in array.attributes:
        start, _, frequency = array.listed("tsp")
        frame.index = _series_times(start, frequency, len(frame))
    elif "zoo" in array.listed("class"):
        frame.index = array.attributes["index"].values().rename("time")
    elif _runs_across(frame):
        frame = frame.T
    if isinstance(frame.columns, pd.RangeIndex):
        several = frame.shape[1] > 1
        frame.columns = [f"V{i + 1}" if several else "" for i in frame.columns]
    if not isinstance(frame.index, pd.RangeIndex):
        return frame
    if time_labels(list(map(spell, frame.columns))):
        return frame.rename_axis("row")
    return (
        frame
        if frame.shape[1] == 1 or _has_time(frame)
        else frame.rename_axis("generation")
    )


def _runs_across(frame: pd.DataFrame) -> bool:
    """Whether a matrix with no column names has a series a row, as from `rbind`."""
    if frame.shape[1] < 2 or not isinstance(frame.columns, pd.RangeIndex):
        return False
    if isinstance(frame.index, pd.RangeIndex):
        dated = _is_dated(frame.iloc[0]) and not _is_dated(frame.iloc[:, 0])
        return dated or len(frame) == 1
    return not all(map(is_time, map(spell, frame.index)))


def _is_dated(values: pd.Series) -> bool:
    sample = values.iloc[:300].dropna()
    # Only their order tells years that lie several apart from counts near 2000.
    ordered = sample.is_monotonic_increasing and sample.is_unique
    return looks_dated(list(map(spell, sample)), first=ordered)


def _has_time(frame: pd.DataFrame) -> bool:
    return any(
        words.is_word(str(name), words.TIME) or _is_dated(column)
        for name, column in frame.items()
    )


def _series_times(start: float, frequency: float, length: int) -> pd.Index:
    """The labels of a `ts`: years, months, or else the numbers of its steps."""
    times = start + np.arange(length) / frequency
    years, months = 1 / frequency, 12 / frequency
    if math.isclose(years, round(years)):
        whole = np.floor(times + 1e-6).astype(int)
        return pd.Index(whole, name="year" if is_year(start) else "time")
    if is_year(start) and math.isclose(months, round(months)):
        since_1970 = np.floor(12 * (times - 1970) + 0.01).astype("datetime64[M]")
        return pd.Index(since_1970.astype("datetime64[s]"), name="date")
    return pd.Index(np.arange(length), name="step")
