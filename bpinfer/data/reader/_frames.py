"""From a typed table, such as a Parquet file, to cells."""

import io
from dataclasses import replace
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
from bpinfer.data.reader._times import is_value
from bpinfer.exceptions import DataError

PARQUET = b"PAR1"


def library(module: str, kind: str, extra: str) -> Any:
    """The module of an optional extra, which a kind of file needs."""
    try:
        return import_module(module)
    except ImportError:
        raise DataError(
            f"The file is {kind}, which needs the extra {extra!r}: pip install "
            f'"bpinfer[{extra}]". Or export the table as CSV.'
        ) from None


def damaged(kind: str, error: Exception) -> DataError:
    """The error for a file that its library cannot read."""
    return DataError(f"The file cannot be read as {kind} ({error}). Export it as CSV.")


def read_parquet(data: bytes) -> Grid:
    """The cells of a Parquet file."""
    parquet = library("pyarrow.parquet", "Parquet", "parquet")
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        check_cells(file.metadata.num_rows, file.metadata.num_columns)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups), "The unpacked file")
        return frame_cells(file.read().to_pandas(strings_to_categorical=True))
    except DataError:
        raise
    except (OSError, ValueError, TypeError, NotImplementedError) as error:
        raise damaged("Parquet", error) from None


def frame_cells(frame: pd.DataFrame) -> Grid:
    """The cells of a frame, with its index unless that only numbers the rows."""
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
    gap = "NA" if width == 1 else ""  # a row of one blank would be dropped
    for i in range(width):
        positions, distinct = pd.factorize(frame.iloc[:, i])  # a gap is at -1
        values = distinct.tolist()
        codes[1:, i] = encode([*map(spell, values), gap], numbers)[positions]
        typed |= {spell(value) for value in values if not isinstance(value, str)}
    widths, lines = np.full(height, width), np.arange(1, height + 1)
    grid = Grid.of(codes.ravel(), list(numbers), widths, lines, typed=frozenset(typed))
    named = bool(codes[0].any())
    # A sheet that was imported with its title has its true header among the rows.
    titled = named and not any(any(map(is_value, row)) for row in grid.rows(1, 2))
    return grid if titled else replace(grid, has_header=named)
