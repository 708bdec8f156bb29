"""What every likelihood offers to a search, and the check on its sums."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bpinfer._checks import Floats
from bpinfer._messages import Message, Remedy
from bpinfer.components.point import Point
from bpinfer.data.panel import Panel
from bpinfer.estimation.parameters import FreeParameters
from bpinfer.exceptions import DataError, NumericalError
from bpinfer.numerics.grid import LEVELS
from bpinfer.numerics.survival import survival_probability

_LONGEST_GAP = 2000
# The most that a search expects conditioning to add to the log-likelihood of a step.
_LUCKIEST_STEP = 25.0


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

    precision = 0.0  # the noise in a value from one quadrature to the next

    def __init__(
        self, panel: Panel, conditional: bool, candidates: float = math.inf
    ) -> None:
        self.panel, self.conditional, self.candidates = panel, conditional, candidates
        steps = panel.steps
        if (longest := int(steps.span.max())) > _LONGEST_GAP:
            at = steps.span.argmax()
            raise DataError(
                Message(
                    f"The count at {panel.place(steps.population[at], steps.time[at])} "
                    f"follows a gap of {longest:,} steps, and at most {_LONGEST_GAP:,} "
                    "can be bridged. Check the label, or give the length of a step "
                    "with ",
                    Remedy("step", None, "Census(counts, step=...)"),
                    ".",
                )
            )
        self._greatest_credit = min(
            _LUCKIEST_STEP * float(panel.starts[1].sum()),
            len(panel.populations) * math.log(candidates),
        )

    @property
    def greatest_credit(self) -> float:
        """The most that a search expects the correction for survival to add."""
        return self.conditional * self._greatest_credit

    def credit(self, log_survival: Floats) -> Floats:
        """The correction for a survivor: log(1 - (1 - S) ** N) - log S."""
        if self.candidates == math.inf:
            return -log_survival
        # Below this floor the correction is log N to rounding.
        chance = np.exp(np.clip(log_survival, -40 - math.log(self.candidates), -1e-16))
        return np.log(-np.expm1(self.candidates * np.log1p(-chance)) / chance)

    def survival(self, point: Point) -> Floats:
        """Each population's chance of being alive at its last census."""
        firsts, spans = self.panel.starts
        return survival_probability(point.process, spans, firsts)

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

    def score(
        self, free: FreeParameters, x: Floats, sums: Quadrature, steps: Floats
    ) -> Floats:
        """The gradient in the free coordinates, by differences this long if need be."""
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
