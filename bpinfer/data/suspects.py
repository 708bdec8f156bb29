"""Warnings of counts and times that can be fitted, but were probably not meant."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from bpinfer._messages import InPython, Message, Remedy
from bpinfer._warnings import warn
from bpinfer.data.timeline import Timeline, Times

_CODES = frozenset({*(10**n - 1 for n in range(2, 9)), 888, 8888, 9998})
_NEGATIVE_CODES = frozenset({-1, -9, *(-code for code in _CODES)})


def may_hold_code(counts: Any) -> bool:
    """A quick look at checked counts, which take less memory than their table."""
    return len(counts) > 0 and not _CODES.isdisjoint((counts.min(), counts.max()))


def warn_of_gap_codes(table: pd.Series | pd.DataFrame) -> None:
    """Warn once of a value such as 999 or -1 that stands apart from the others."""
    values = _numbers(table).reshape(len(table), -1)
    if not values.size:
        return
    ends = zip(
        np.fmin.reduce(values).tolist(), np.fmax.reduce(values).tolist(), strict=True
    )
    for position, (low, high) in enumerate(ends):
        for code in (low, high):
            known = code in _CODES or code in _NEGATIVE_CODES
            if known and _stands_apart(code, values[:, position]):
                name = f" of {table.columns[position]!r}" if values.shape[1] > 1 else ""
                time = table.index[(values[:, position] == code).argmax()]
                warn(_gap_code(int(code), f"{name} at {time}"))
                return


def _numbers(table: pd.Series | pd.DataFrame) -> Any:
    values = table.to_numpy()
    if values.dtype.kind in "iuf":
        return values
    numbers = pd.to_numeric(pd.Series(values.ravel()), errors="coerce")
    return numbers.to_numpy(float, na_value=np.nan)


def _stands_apart(code: float, column: Any) -> bool:
    others = column[(column >= 0) & ~np.isin(column, list(_CODES))].astype(float)
    if code < 0:
        return bool(np.isin(column[column < 0], list(_NEGATIVE_CODES)).all())
    if len(others) < 2:
        return False
    # One 999 may be a good year. The very same number again hardly is.
    factor = 5 if code == 99 else 1.5 if (column == code).sum() > 1 else 3
    return bool(code > factor * others.max() or 99 < code < others.min() / factor)


def _gap_code(code: int, place: str) -> Message:
    return Message(
        f"The count{place} is {code}, which is unlike the others and often a code for "
        "a gap. If it is one, pass ",
        Remedy("missing", code, f"missing=[{code}]"),
        InPython(" to read_counts(), or replace it with NaN"),
        ".",
    )


def warn_of_long_gaps(
    timeline: Timeline, populations: Iterable[tuple[Hashable, Times | None]]
) -> None:
    """Warn once of a gap far longer than the rest of a population's record.

    Each population comes as its name, which is None if it is alone, and its steps in
    order, which are None if they have no gap.
    """
    for name, times in populations:
        if times is None or len(times) < 3:
            continue
        at = int(np.diff(times).argmax())
        gap = times[at + 1] - times[at]
        rest = times[-1] - times[0] - gap
        if gap > max(50, 5 * rest):
            warn(
                f"No count{'' if name is None else f' of {name!r}'} lies between "
                f"{timeline.label(times[at])} and {timeline.label(times[at + 1])}: a "
                f"gap of {gap:,} steps, where the rest of the record spans {rest:,}. "
                "Check both labels for a typing error; a fit over such a gap is slow."
            )
            return
