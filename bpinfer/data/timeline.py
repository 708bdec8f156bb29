"""From the labels of an index to whole steps, and back."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bpinfer import _checks
from bpinfer._messages import InPython, Message, Remedy, argument
from bpinfer._text import without_controls
from bpinfer.data import words
from bpinfer.data.patterns import is_year
from bpinfer.exceptions import DataError

Times = NDArray[np.int64]

_HALF_YEAR = 182  # days
_NOT_YEARS = words.GENERATION | words.QUARTER | words.MONTH | words.WEEK | words.DAY
_YEARS = words.YEAR - words.GENERATION - words.SEASON
_DAY = 1 / 365.25  # in years, as are the lengths below
_PERIODS = {
    "Y": 1.0, "Q": 1 / 4, "M": 1 / 12, "W": 7 * _DAY, "D": _DAY, "B": 7 / 5 * _DAY,
    "h": _DAY / 24, "min": _DAY / 1440, "s": _DAY / 86_400,
}  # fmt: skip
_UNITS = {words.QUARTER: "Q", words.MONTH: "M", words.WEEK: "W", words.DAY: "D"}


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

    def is_yearly(self, time: int) -> bool:
        """Whether a step is a year, by the name of the times and one step's label."""
        if self.freq is not None:
            return self.freq.startswith("Y") and self.stride == 1
        if self.stride != 1 or words.has_word(self.name, _NOT_YEARS):
            return False
        return words.has_word(self.name, _YEARS) or is_year(int(self.origin + time))

    def years_a_step(self, time: int) -> float | None:
        """The length of a step, where the times' name or one step's label tells it."""
        if self.freq is not None:
            unit = self.freq.lstrip("0123456789").partition("-")[0]
            return self.stride * _PERIODS[unit] if unit in _PERIODS else None
        for vocabulary, unit in _UNITS.items():
            if words.has_word(self.name, vocabulary):
                return self.stride * _PERIODS[unit]
        in_units = replace(self, stride=1)
        return float(self.stride) if in_units.is_yearly(self.stride * time) else None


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


def _years(dates: pd.DatetimeIndex) -> Times | None:
    """The year of each date, if there is at most one date a year.

    A season that spans New Year takes the year in which it begins.
    """
    distinct = dates.unique().sort_values()
    days = np.unique(distinct.day_of_year)
    pauses = np.diff(days, append=days[0] + 365)
    starts = [1]
    if pauses[:-1].max(initial=0) > _HALF_YEAR:
        starts.append(days[pauses.argmax() + 1])
    elapsed = np.diff(distinct.to_numpy()) / np.timedelta64(1, "D") / 365.25
    misfits = {}
    for start in starts:
        steps = np.diff(distinct.year - (distinct.day_of_year < start))
        # New Year alone does not put a year between 28 December and 3 January.
        if (steps > 0).all() and (elapsed > 0.2).all():
            misfits[start] = np.abs(steps - elapsed).sum()
    if not misfits:
        return None
    start = min(misfits, key=misfits.__getitem__)
    return np.asarray(dates.year - (dates.day_of_year < start), dtype=np.int64)


def _clocks(dates: pd.DatetimeIndex) -> list[pd.DatetimeIndex]:
    """The dates by a clock that is never changed, and then by the one on the wall."""
    wall = dates.tz_localize(None)
    if dates.tz is None:
        return [wall]
    return [dates.tz_convert(None) + dates.min().utcoffset(), wall]


def _periods_given(dates: pd.DatetimeIndex, step: str) -> pd.PeriodIndex:
    freq = pd.PeriodDtype(step).freq
    periods = [clock.to_period(freq) for clock in _clocks(dates)]
    within_day = freq.rule_code in ("h", "min", "s")
    on_step = not ((periods[0].asi8 - periods[0].asi8[0]) % freq.n).any()
    return periods[0] if within_day and on_step else periods[-1]


def period_starts(dates: pd.DatetimeIndex, step: str) -> NDArray[np.datetime64]:
    """The start of the period, such as "Y-JUN", in which each date lies."""
    try:
        periods = _periods_given(dates, step)
    except (TypeError, ValueError, AttributeError):
        problem = f" must be a period such as M, W, Y or Y-JUN, not {step!r}."
        raise DataError(Message(argument("step"), problem)) from None
    return periods.asfreq("s", "start").asi8.astype("datetime64[s]")


def _regular_periods(dates: pd.DatetimeIndex) -> tuple[pd.PeriodIndex, int] | None:
    """The periods that evenly spaced dates stand for, and how many make one step."""
    clocks = _clocks(dates)
    wall = clocks[-1]
    months = wall.unique().to_period("M")
    monthly = months.is_unique and (wall.day.nunique() == 1 or wall.is_month_end.all())
    if monthly and len(months) > 1 and (stride := _usual_stride(months.asi8)):
        return wall.to_period("M"), stride
    for clock in [wall] if (wall == wall.normalize()).all() else clocks:
        units = (
            unit for unit in ("D", "h", "min") if (clock == clock.floor(unit)).all()
        )
        if (freq := next(units, None)) and clock.nunique() > 2:
            periods = clock.to_period(freq)
            if stride := _usual_stride(periods.asi8):
                return periods, stride
    return None


def _irregular(dates: pd.DatetimeIndex) -> DataError:
    distinct = dates.unique().sort_values()
    closest = (distinct[1:] - distinct[:-1]).argmin()
    first, second = distinct[closest : closest + 2]
    return DataError(
        Message(
            f"The dates are irregular, with {first:%Y-%m-%d} and {second:%Y-%m-%d} "
            "less than a year apart, so the length of a step is unclear. Give it, as "
            "in ",
            Remedy("step", "M", 'Census(counts, step="M")'),
            " for months or ",
            Remedy("step", "Y-JUN"),
            " for years that end in June",
            InPython(", or use a PeriodIndex"),
            ".",
        )
    )


def _date_ordinals(dates: pd.DatetimeIndex, step: Any) -> tuple[Times, str | None, int]:
    if step is not None:
        periods = _periods_given(dates, step)
        stride = periods.freq.n
    elif (years := _years(dates.tz_localize(None))) is not None:
        return years, None, 1
    elif regular := _regular_periods(dates):
        periods, stride = regular
    else:
        raise _irregular(dates)
    if periods.freqstr == "Y-DEC":
        return periods.year.to_numpy(np.int64), None, 1
    return periods.asi8, periods.freqstr, stride


def with_dates(index: pd.Index) -> pd.Index:
    """An index of dates of any kind as a DatetimeIndex, and any other as it is."""
    if isinstance(index, pd.DatetimeIndex) or index.dtype.kind not in "MO":
        return index
    if not len(index) or not all(isinstance(x, datetime.date) for x in index):
        return index
    zone = getattr(index[0], "tzinfo", None)
    dates = pd.to_datetime(list(index), utc=zone is not None).rename(index.name)
    return dates if zone is None else dates.tz_convert(zone)


def _ordinals(index: pd.Index, step: Any) -> tuple[Times, str | None, int]:
    dated = isinstance(index, pd.DatetimeIndex)
    if step is not None and isinstance(step, str) != dated:
        problem = ' is a period such as "M" for dates, and otherwise a number.'
        raise TypeError(Message(argument("step"), problem))
    if dated:
        return _date_ordinals(index, step)
    stride = 1 if step is None else _checks.whole("step", step, 1)
    if isinstance(index, pd.PeriodIndex):
        return index.asi8, index.freqstr, stride * index.freq.n
    plain = index.dtype.kind == "i"
    return index.to_numpy(np.int64) if plain else _whole_numbers(index), None, stride


def read_index(
    index: pd.Index, step: Any, *, repeats: bool = False
) -> tuple[Timeline, Times | int]:
    """The timeline of an index, and each label's step: the first if they run on.

    With ``repeats`` several labels may share a step, and the steps are an array.
    """
    name = without_controls(index.name) if isinstance(index.name, str) else None
    runs_on = isinstance(index, pd.RangeIndex) and index.step == 1
    if runs_on and step is None and not repeats:
        return Timeline(name or _default_name(index.start)), index.start
    if isinstance(index, pd.MultiIndex):
        raise DataError(
            "The counts have a MultiIndex. Use unstack() to get a row for each time "
            "and a column for each population, or give reset_index() of them to "
            "from_formula()."
        )
    if index.hasnans:
        raise DataError(f"Row {index.isna().argmax()} of the counts has no time label.")
    index = with_dates(index)
    ordinals, freq, stride = _ordinals(index, step)
    origin = int(ordinals.min()) % stride
    times, off_step = np.divmod(ordinals - origin, stride)
    if off_step.any():
        problem = (
            f"The label {index[off_step.argmax()]} is not a whole number of steps from "
            f"{index[ordinals.argmin()]}. Check it, or give a shorter "
        )
        raise DataError(Message(problem, argument("step"), "."))
    if not repeats:
        _refuse_repeats(index, times)
    if freq is None and (name is None or index.dtype.kind == "M"):
        name = _default_name(ordinals.min())
    return Timeline(name or "period", freq, origin, stride), times


def _refuse_repeats(index: pd.Index, times: Times) -> None:
    if not (np.diff(times) > 0).all() and (twice := pd.Index(times).duplicated()).any():
        raise DataError(
            Message(
                f"There are two counts for {index[twice.argmax()]}. Combine them with ",
                Remedy("repeats"),
                InPython(" of read_counts()"),
                InPython(", which also takes step=" if index.is_unique else ""),
                ", fit them as visits to one population with ",
                Remedy("counting"),
                InPython(" of the model"),
                ", or give each population its own column.",
            )
        )


def _default_name(first: int) -> str:
    return "year" if 1500 <= first <= 2500 else "generation"
