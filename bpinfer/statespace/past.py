"""Paths of the true size through the years counted. See `_ext/smoothing.pyx`."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpinfer._checks import Floats, Singles
from bpinfer._ext import smoothing
from bpinfer.numerics.walk import random_key
from bpinfer.statespace.future import Present
from bpinfer.statespace.surveys import Surveys

_CELLS = 2**15  # rows times paths whose filtered states are held at once


class Past(NamedTuple):
    """Joint draws, with a row a step and a column a path."""

    sizes: Floats
    crashed: NDArray[np.bool_]  # whether the step that led here was a crash
    present: Present


def draw_past(
    present: Present,
    surveys: Surveys,
    laws_of: Callable[[Present], Singles],
    rng: np.random.Generator,
) -> Past:
    """The past of each of some present states, given the filter's laws at every row."""
    width, parts = max(_CELLS // len(surveys.counts), 64), []
    for first in range(0, len(present.size), width):
        later = present.take(slice(first, first + width))
        last = np.array([later.size, later.trend, later.capacity], float)
        laws = laws_of(later)[surveys.last_of_step]
        parts.append(
            smoothing.draw_back(
                later.parameters.table,
                laws,
                surveys.added_by_step,
                last,
                random_key(rng),
            )
        )
    sizes, crashed = (np.hstack(each) for each in zip(*parts, strict=True))
    # The filter's single precision would leave a large exact count a little off.
    is_known = ~np.isnan(known := surveys.known_sizes)
    sizes[is_known] = known[is_known, None]
    return Past(sizes, crashed, present)
