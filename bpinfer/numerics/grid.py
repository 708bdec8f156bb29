"""The sizes at which the transition operator is kept.

Small sizes are the integers themselves. Above them rows are smooth, and a grid
graded by their width sums them almost exactly with far fewer nodes. Every choice
takes a ``level``: a higher one is finer, wider and deeper, and is the check on
the one below.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from bpinfer._checks import Floats
from bpinfer._ext.dynamics import Dynamics, Law
from bpinfer._ext.spacing import Resolution, reach
from bpinfer._warnings import warn
from bpinfer.exceptions import ConvergenceWarning, NumericalError

T = TypeVar("T")

LEVELS = 4
FULL_DEPTH = 740.0  # rows keep every probability that a float can hold
MOST_NODES = 20_000
_LONGEST_REACH = 2000  # steps; the check by widening catches what lies beyond
_AGREEMENT = 5e-7
_NO_RISK = -33.0  # the log of a chance that is lost in rounding


@dataclass(frozen=True)
class Grid:
    """Sizes, with the number of possible counts that each stands for."""

    nodes: Floats
    weights: Floats
    exact: bool


def too_wide(low: float, high: float) -> NumericalError:
    """The error for a range that no grid of allowed size can resolve."""
    return NumericalError(
        f"This process ranges over too many sizes ({low:.3g} to {high:.3g}), for its "
        "variance, to be computed accurately in memory."
    )


def lattice(low: float, high: float, stride: float) -> Grid:
    """Every possible count from low to high."""
    nodes = stride * np.arange(max(low // stride, 1), math.ceil(high / stride) + 1.0)
    return Grid(nodes, np.ones(len(nodes)), exact=True)


def cover(
    dynamics: Dynamics,
    low: float,
    high: float,
    level: int,
    *,
    exact_up_to: int = 400,
    split: float = 0,
    most: int = MOST_NODES,
    finer: float = 1,
) -> Grid:
    """A grid from low to high, on which a sum may stop at the count ``split``."""
    stride = dynamics.stride
    split -= split % stride
    low = stride if low < 50 * stride else low - low % stride
    high = max(high, low + 20 * stride)
    count = (high - low) / stride
    if count <= exact_up_to * 4.0**level or dynamics.law == Law.TABLE:
        if count > most:
            raise too_wide(low, high)
        return lattice(low, high, stride)
    resolution = Resolution(dynamics, low, high, finer * 1.4**level)
    ends = [(low, high, low == stride, False)]
    if low <= split < high:
        ends = [(low, split, low == stride, True), (split + stride, high, True, False)]
    parts = [x for end in ends if (x := resolution.segment(*end, most)) is not None]
    if len(parts) < len(ends):
        raise too_wide(low, high)
    nodes, weights = parts[0] if len(parts) == 1 else np.hstack(parts)
    return Grid(nodes, weights, exact=bool((weights == 1).all()))


def span(
    dynamics: Dynamics, low: float, high: float, steps: int, level: int
) -> tuple[float, float]:
    """The sizes kept to, but for a chance near 1e-12, from a start in [low, high]."""
    return reach(dynamics, low, high, min(steps, _LONGEST_REACH), 7 * 1.2**level)[:2]


def survival_top(
    dynamics: Dynamics,
    low: float,
    high: float,
    steps: int,
    level: int,
    floor: float = 0,
) -> float | None:
    """The largest size that bears on staying above ``floor``; None if that is certain.

    A growing population need only be followed until it is out of danger.
    """
    followed, sigmas = min(steps, _LONGEST_REACH), 1.2**level

    def is_safe(low: float, high: float) -> bool:
        least, _, risk = reach(dynamics, low, high, followed, 9 * sigmas)
        return least > floor and risk + math.log(steps) < _NO_RISK

    _, top, risk = reach(dynamics, low, high, followed, 7 * sigmas)
    if risk < _NO_RISK and is_safe(low, high):
        return None
    unsafe = max(200.0, 2 * floor)
    if top > 10 * unsafe and is_safe(top, top):
        while top > 1.5 * unsafe:
            middle = math.sqrt(top * unsafe)
            top, unsafe = (middle, unsafe) if is_safe(middle, middle) else (top, middle)
    return top


def refined(
    compute: Callable[[int], tuple[Floats, T]],
    what: str,
    scale: Callable[[Floats], Floats | float] = np.abs,
    final: Callable[[T], bool] = lambda _: False,
) -> tuple[Floats, T, float]:
    """Raise the level until two in a row agree on some figures.

    Returns the last figures, whatever came with them, and their change in units of
    ``scale``. That change is the error of the coarser level; the finer has far less.
    """
    figures, extra = compute(0)
    change = math.inf
    for level in range(1, LEVELS):
        if final(extra):
            break
        before = figures
        try:
            figures, extra = compute(level)
        except (NumericalError, MemoryError):
            break
        with np.errstate(invalid="ignore"):
            changes = np.abs(figures - before) / (scale(figures) + 1e-300)
        change = float(np.where(figures == before, 0, changes).max(initial=0))
        if change <= _AGREEMENT:
            return figures, extra, change
    if final(extra):
        return figures, extra, 0.0
    warn(
        f"{what} could not be checked on a finer grid of sizes."
        if change == math.inf
        else f"{what} still changed by {change:.1g} on the finest grid of sizes, and "
        "may be only that accurate.",
        ConvergenceWarning,
    )
    return figures, extra, change
