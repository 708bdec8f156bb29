"""What a column's numbers alone suggest: years, row numbers, or limits."""

from __future__ import annotations

import numpy as np

from bpinfer._checks import Floats


def is_year(value: float | None) -> bool:
    """Whether a number could be the year of a census."""
    return value is not None and 1500 <= value <= 2200


def are_years(values: Floats, least: int, even: bool = True) -> bool:
    """Whether at least so many numbers are years in order; if `even`, most evenly."""
    steps = np.diff(values)
    ordered = (steps > 0).all() or (steps < 0).all()
    if len(values) < least or not ordered or not all(map(is_year, values)):
        return False
    shortest = np.abs(steps).min()
    return not even or bool(shortest <= 10 and (np.abs(steps) == shortest).mean() > 0.5)


def is_counter(values: Floats, least: int) -> bool:
    """Whether at least so many numbers count the rows.

    A few counts can run 7, 8, 9 by chance, so any start but 0 or 1 needs five rows,
    and so does any order but upwards.
    """
    if len(values) < least:
        return False
    steps, from_start = np.diff(values), values.min() in (0, 1)
    if len(values) < 5:
        return bool(from_start and (steps == 1).all())
    shuffled = from_start and (np.diff(np.sort(values)) == 1).all()
    return bool(shuffled or (steps == 1).all() or (steps == -1).all())


def bounds(low: Floats, high: Floats) -> bool:
    """Whether one column is nowhere above another."""
    return bool((low < high).any() and not (low > high).any())


def move_together(low: Floats, middle: Floats, high: Floats) -> bool:
    """Whether two columns follow a third as its limits do, and populations do not."""
    values = np.array([low, middle, high])
    values = values[:, (values > 0).all(axis=0)]
    if values.shape[1] < 5 or np.median(values[2] / values[0]) > 4:
        return False
    changes = np.diff(np.log(values))
    changes -= changes.mean(axis=1, keepdims=True)
    # Steady growth is alike in any populations; only its ups and downs tell.
    uneven = (np.ptp(np.diff(values), axis=1) > 2).all() and changes.any(axis=1).all()
    return bool(uneven and np.corrcoef(changes)[1].min() > 0.9)
