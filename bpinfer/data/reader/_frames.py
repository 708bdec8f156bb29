"""From Parquet and R data to cells, through the libraries of optional extras."""

import io
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from bpinfer.data.reader._grid import (
    Grid,
    check_cells,
    check_size,
    encode,
    numbering,
    spell,
)
from bpinfer.data.reader._workbook import choose_sheet
from bpinfer.exceptions import DataError

PARQUET = b"PAR1"
R_DATA = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\x00\x00\x00")


def _library(module: str, kind: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise DataError(
            f"The file is {kind}, which needs the extra {extra!r}: pip install "
            f'"bpinfer[{extra}]". Or export the table as CSV.'
        ) from None


def _damaged(kind: str, error: Exception) -> DataError:
    return DataError(f"The file cannot be read as {kind} ({error}). Export it as CSV.")


def read_parquet(data: bytes) -> Grid:
    """The cells of a Parquet file."""
    parquet = _library("pyarrow.parquet", "Parquet", "parquet")
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        check_cells(file.metadata.num_rows, file.metadata.num_columns)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups), "The unpacked file")
        return _cells(file.read().to_pandas(strings_to_categorical=True))
    except DataError:
        raise
    except (OSError, ValueError, TypeError, NotImplementedError) as error:
        raise _damaged("Parquet", error) from None


def read_r(data: bytes, sheet: str | int | None) -> Grid:
    """The cells of the data frame or matrix in an .rds or .RData file."""
    rdata = _library("rdata", "R data", "r")
    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: _instants(days, "D"),
        "POSIXct": lambda seconds, _: _instants(seconds, "s"),
        **dict.fromkeys(["tbl_df", "tbl", "data.table", "spec_tbl_df"], _data_frame),
    }
    try:
        extension = ".rds" if data.startswith(b"X") else ".rda"
        parsed = rdata.parser.parse_data(data, extension=extension)
        found = rdata.conversion.convert(parsed, classes)
    except Exception as error:  # its parser raises whatever it meets
        raise _damaged("R data", error) from None
    objects = found if isinstance(found, dict) else {"1": found}
    tables = {
        str(name): each.to_pandas() if hasattr(each, "to_pandas") else each
        for name, each in objects.items()
        if isinstance(each, pd.DataFrame) or getattr(each, "ndim", 0) in (1, 2)
    }
    return _cells(pd.DataFrame(tables[choose_sheet(list(tables), sheet, "The file")]))


def _instants(numbers: Any, unit: Any) -> pd.DatetimeIndex:
    return pd.to_datetime(np.ma.filled(numbers.astype(float), np.nan), unit=unit)


def _data_frame(columns: Any, attributes: Any) -> pd.DataFrame:
    return import_module("rdata.conversion").dataframe_constructor(columns, attributes)


def _cells(frame: pd.DataFrame) -> Grid:
    index = frame.index
    if any(index.names) or index.dtype.kind != "i" or index.min() > 1:
        frame = frame.reset_index(
            names=[x or "" for x in index.names], allow_duplicates=True
        )
    height, width = len(frame) + 1, frame.shape[1]
    check_cells(height, width)
    numbers, typed = numbering(""), set()
    codes = np.empty((height, width), np.int32)
    codes[0] = encode(list(map(spell, frame.columns)), numbers)
    for i in range(width):
        positions, distinct = pd.factorize(frame.iloc[:, i])  # a gap is at -1
        values = distinct.tolist()
        codes[1:, i] = encode([*map(spell, values), ""], numbers)[positions]
        typed |= {spell(value) for value in values if not isinstance(value, str)}
    widths, lines = np.full(height, width), np.arange(1, height + 1)
    return Grid.of(codes.ravel(), list(numbers), widths, lines, typed=frozenset(typed))
