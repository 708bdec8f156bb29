"""From the labels of an index to whole steps, and back."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bpinfer import _checks
from bpinfer.exceptions import DataError

Times = NDArray[np.int64]


@dataclass(frozen=True)
class Timeline:
    """Step t has the label ``origin + t * stride``.

    That is an integer, or with ``freq`` the ordinal of a pandas period.
    """

    name: str = "generation"
    freq: str | None = None
    origin: int = 0
    stride: int = 1

    def labels(self, times: Times) -> pd.Index:
        """The labels of some steps."""
        ordinals = self.origin + self.stride * np.asarray(times, dtype=np.int64)
        if self.freq is None:
            return pd.Index(ordinals, name=self.name)
        return pd.PeriodIndex.from_ordinals(ordinals, freq=self.freq, name=self.name)

    def label(self, time: int) -> Any:
        """The label of one step."""
        return self.labels(np.array([time]))[0]


def _whole_numbers(index: pd.Index) -> Times:
    numbers = np.asarray(pd.to_numeric(index.astype(object), errors="coerce"), float)
    with np.errstate(invalid="ignore"):
        bad = ~((np.abs(numbers) < 1e15) & (numbers == np.floor(numbers)))
    if bad.any() or index.dtype == bool:
        raise DataError(
            f"The index label {index.tolist()[bad.argmax()]!r} is not a time. Index "
            "the counts by whole years or generations, by dates, or by periods."
        )
    return numbers.astype(np.int64)


def _usual_stride(ordinals: Times) -> int | None:
    """The step of a regular series with some gaps, or None if it is irregular."""
    gaps = np.diff(np.unique(ordinals))
    regular = not (gaps % gaps.min()).any() and (gaps == gaps.min()).mean() >= 0.5
    return int(gaps.min()) if regular else None


def _periods_of(dates: pd.DatetimeIndex, step: Any) -> tuple[pd.PeriodIndex, int]:
    """The periods that dates stand for, and how many make one step."""
    dates = dates.tz_localize(None)
    if isinstance(step, str):
        periods = dates.to_period(pd.PeriodDtype(step).freq)
        return periods, periods.freq.n
    distinct = dates.unique()
    months = distinct.to_period("M")
    stride = (
        _usual_stride(months.asi8) if len(months) > 1 and months.is_unique else None
    )
    if distinct.year.is_unique:
        return dates.to_period("Y"), 1
    if stride and (distinct.day.nunique() == 1 or distinct.is_month_end.all()):
        return dates.to_period("M"), stride
    for freq in ("D", "h", "min"):
        if (dates == dates.floor(freq)).all():
            periods = dates.to_period(freq)
            if len(distinct) > 2 and (stride := _usual_stride(periods.asi8)):
                return periods, stride
            break
    first, second = distinct[distinct.year.duplicated(keep=False)].sort_values()[:2]
    raise DataError(
        f"The dates are irregular, with {first:%Y-%m-%d} and {second:%Y-%m-%d} in one "
        "year, so the length of a step is unclear. Give it, as in "
        'Census(counts, step="M") for months or step="Y-JUN" for years that end in '
        "June, or use a PeriodIndex."
    )


def _ordinals(index: pd.Index, step: Any) -> tuple[Times, str | None, int]:
    if index.dtype == object and all(isinstance(x, datetime.date) for x in index):
        index = pd.DatetimeIndex(index)
    if (
        isinstance(step, str) != isinstance(index, pd.DatetimeIndex)
        and step is not None
    ):
        raise TypeError(
            'step is a period such as "M" for dates, and otherwise a number.'
        )
    if isinstance(index, pd.DatetimeIndex):
        periods, stride = _periods_of(index, step)
        if periods.freqstr == "Y-DEC":
            return periods.year.to_numpy(np.int64), None, 1
        return periods.asi8, periods.freqstr, stride
    stride = 1 if step is None else _checks.whole("step", step, 1)
    if isinstance(index, pd.PeriodIndex):
        return index.asi8, index.freqstr, stride * index.freq.n
    plain = index.dtype.kind == "i"
    return index.to_numpy(np.int64) if plain else _whole_numbers(index), None, stride


def read_index(index: pd.Index, step: Any) -> tuple[Timeline, Times | int]:
    """The timeline of an index, and each label's step: the first if they run on."""
    name = index.name if isinstance(index.name, str) else None
    if isinstance(index, pd.RangeIndex) and index.step == 1 and step is None:
        return Timeline(name or _default_name(index.start)), index.start
    if isinstance(index, pd.MultiIndex):
        raise DataError(
            "The counts have a MultiIndex. Use unstack() to get a row for each time "
            "and a column for each population."
        )
    if index.hasnans:
        raise DataError(f"Row {index.isna().argmax()} of the counts has no time label.")
    ordinals, freq, stride = _ordinals(index, step)
    origin = int(ordinals.min()) % stride
    times, off_step = np.divmod(ordinals - origin, stride)
    if off_step.any():
        raise DataError(
            f"The label {index[off_step.argmax()]} is not a whole number of steps from "
            f"{index[ordinals.argmin()]}. Check it, or give a shorter step."
        )
    if not (np.diff(times) > 0).all() and (twice := pd.Index(times).duplicated()).any():
        raise DataError(
            f"There are two counts for {index[twice.argmax()]}. Keep one, add them up, "
            "or give each population its own column."
        )
    if freq is None and (name is None or index.dtype.kind == "M"):
        name = _default_name(ordinals.min())
    return Timeline(name or "period", freq, origin, stride), times


def _default_name(first: int) -> str:
    return "year" if 1500 <= first <= 2500 else "generation"
