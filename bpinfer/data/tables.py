"""From whatever a user passes as counts to a pandas Series or frame."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bpinfer.exceptions import DataError

_TIME_NAMES = {"year", "years", "time", "date", "generation", "season"}


def as_pandas(counts: Any) -> pd.Series | pd.DataFrame:
    """A Series for one population, or a frame with a column for each."""
    if isinstance(counts, pd.Series | pd.DataFrame):
        return counts
    if isinstance(counts, Mapping):
        return pd.Series(counts, dtype=object)
    if isinstance(counts, np.ma.MaskedArray):
        counts = np.ma.filled(counts.astype(float), np.nan)
    elif isinstance(counts, Sequence) and not isinstance(counts, str | bytes):
        counts = np.array(counts, dtype=object)
    array = np.asarray(counts)
    if array.ndim not in (1, 2):
        raise DataError(
            "Counts must be a Series, a list, an array or a DataFrame, not "
            f"{counts!r:.60}. To read a file, use read_counts()."
        )
    kind = pd.Series if array.ndim == 1 else pd.DataFrame
    return kind(array, copy=False, dtype=object if array.dtype == object else None)


def check_columns(frame: pd.DataFrame) -> None:
    """Refuse columns that cannot each be a population."""
    columns = frame.columns
    if columns.has_duplicates:
        twice = columns[columns.duplicated()][0]
        raise DataError(f"Two populations are named {twice!r}. Rename one.")
    for name in columns:
        if isinstance(name, str) and name.strip().lower() in _TIME_NAMES:
            raise DataError(
                f"The column {name!r} would be read as a population. Make it the "
                f"index, with counts.set_index({name!r})."
            )
