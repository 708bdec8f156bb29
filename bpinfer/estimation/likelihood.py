"""What every likelihood offers to a search, and the check on its sums."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass
from typing import Any, Self

from bpinfer._checks import Floats
from bpinfer.data.panel import Panel
from bpinfer.estimation.parameters import FreeParameters, Point
from bpinfer.exceptions import NumericalError
from bpinfer.numerics.grid import LEVELS


@dataclass
class Quadrature:
    """The sizes over which a likelihood sums, fixed while differences are taken."""

    level: int  # a higher one is finer; -1 is for a quick look

    @property
    def is_empty(self) -> bool:
        """Whether nothing is summed, so that there is nothing to check."""
        return True

    def describe(self) -> dict[str, Any]:
        """What `mle_retvals` says about the state space."""
        return {"coarsened": False, "states": 0, "truncation": None}


class Likelihood:
    """The log-likelihood of some counts, plain or conditional on survival."""

    hides_sizes: bool  # whether any size between the first and the last is unknown

    def __init__(self, panel: Panel, conditional: bool) -> None:
        self.panel, self.conditional = panel, conditional

    def plain(self) -> Self:
        """This likelihood, with no correction for survival."""
        other = copy.copy(self)
        other.conditional = False
        return other

    def evaluate(
        self,
        point: Point,
        sums: Quadrature | None = None,
        level: int = 0,
        bar: float = -math.inf,
    ) -> tuple[float, Quadrature]:
        """The log-likelihood, and its quadrature: a fresh one unless given.

        A value that is sure to be below ``bar`` may be given as -inf.
        """
        raise NotImplementedError

    def has_score(self, free: FreeParameters) -> bool:
        """Whether `score` is quicker than differences of the value."""
        return False

    def score(self, free: FreeParameters, x: Floats, sums: Quadrature) -> Floats:
        """The gradient in the free coordinates."""
        raise NotImplementedError

    def checked(
        self, point: Point, tolerance: float, coarse: tuple[float, Quadrature]
    ) -> tuple[float, Quadrature, float]:
        """Refine until the value settles; also return its last change, NaN if none."""
        value, sums = coarse
        change = math.nan
        for level in range(max(sums.level, 0) + 1, LEVELS + 1):
            try:
                finer, finer_sums = self.evaluate(point, None, level)
            except (NumericalError, MemoryError):
                break
            change = 0.0 if finer == value else abs(finer - value)
            value, sums = finer, finer_sums
            if change <= tolerance:
                break
        return value, sums, change
