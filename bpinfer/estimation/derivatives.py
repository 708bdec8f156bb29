"""The gradient and Hessian of an objective within a box.

Differences are taken on the quadrature chosen at their centre, so that the function
they see is smooth. From values alone a Hessian costs a number of evaluations that
grows with the square of the parameters. So it is only mended while it foretells the
gains, and an objective with many parameters gives its score.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from bpinfer._checks import Floats
from bpinfer._ext.steering import Box, largest_ratio, suited_steps

Q = TypeVar("Q")

_STEP_IN_ERRORS = 0.01  # the length of a difference, in standard errors
_FORESEEN = 0.3  # the share by which a gain may miss, for the Hessian to be kept
LONGEST_STEP, _SHORTEST_STEP = 3e-3, 1e-11


class Objective(Protocol[Q]):
    """A function to maximise within bounds, summed on some quadrature Q."""

    lower: Floats
    upper: Floats
    has_score: bool

    def __call__(self, x: Floats, sums: Q | None, bar: float = ...) -> tuple[float, Q]:
        """The value, or -inf for one below ``bar``; and the quadrature, new if None."""

    def score(self, x: Floats, sums: Q, steps: Floats) -> Floats:
        """The gradient, for the cost of a few values; ``steps`` suit a difference."""


@dataclass
class Peak(Generic[Q]):
    """Where a search stands."""

    x: Floats
    value: float
    quadrature: Q
    hessian: Floats
    converged: bool = False
    iterations: int = 0

    @classmethod
    def at(cls, objective: Objective[Q], x: Floats, bar: float = -math.inf) -> Peak[Q]:
        """Stand at a point, or at the nearest within the bounds."""
        x = np.minimum(np.maximum(x, objective.lower), objective.upper)
        return cls(x, *objective(x, None, bar), np.full((len(x), len(x)), np.nan))


class Derivatives(Generic[Q]):
    """Follows a peak as it moves, with differences fitted to its bend."""

    def __init__(self, objective: Objective[Q], at: Peak[Q]) -> None:
        self.objective, self.at = objective, at
        self.box = Box(objective.lower, objective.upper)
        self.steps = np.full(len(at.x), 1e-3)
        # The last place where a gradient was found, with its value and that gradient.
        self._last: tuple[Floats, float, Floats] | None = None

    def _from_values(self, h: Floats, rough: bool) -> Floats | None:
        at, objective, sums = self.at, self.objective, self.at.quadrature

        def value(x: Floats) -> float:
            return objective(x, sums)[0]

        if rough and self._was_foreseen():
            gradient = self.box.slopes(value, at.x, at.value, h, at.hessian)
            if gradient is not None and self._update(gradient):
                return gradient
        if (found := self.box.differences(value, at.x, at.value, h, rough)) is None:
            return None
        gradient, at.hessian = found
        return gradient

    def _was_foreseen(self) -> bool:
        """Whether the last move gained about what the derivatives before it said."""
        if self._last is None:
            return False
        x, value, gradient = self._last
        step = self.at.x - x
        expected = step @ (gradient + self.at.hessian @ step / 2)
        return bool(abs(self.at.value - value - expected) < _FORESEEN * expected)

    def _update(self, gradient: Floats) -> bool:
        """BFGS: mend the Hessian by the change in the score, if both bend downwards."""
        if self._last is None:
            return False
        step, change = self.at.x - self._last[0], gradient - self._last[2]
        expected = self.at.hessian @ step
        found, foreseen = float(step @ change), float(step @ expected)
        if not (-math.inf < found < 0 and foreseen < 0):
            return False
        self.at.hessian += change[:, None] * (change / found)
        self.at.hessian -= expected[:, None] * (expected / foreseen)
        return True

    def _from_scores(self, h: Floats, rough: bool) -> Floats | None:
        at, objective = self.at, self.objective
        h = np.minimum(h, (objective.upper - objective.lower) / 2)
        gradient = objective.score(at.x, at.quadrature, h)
        if not (rough and self._update(gradient)):
            up = np.minimum(at.x + np.diag(h), objective.upper)
            down = np.maximum(at.x - np.diag(h) * (not rough), objective.lower)
            down = np.where(up == down, at.x - np.diag(h), down)
            above, below = (
                np.array(
                    [
                        gradient
                        if (x == at.x).all()
                        else objective.score(x, at.quadrature, h)
                        for x in ends
                    ]
                )
                for ends in (up, down)
            )
            slopes = (above - below) / (up - down).diagonal()[:, None]
            at.hessian = (slopes + slopes.T) / 2
        return gradient if np.isfinite(at.hessian).all() else None

    def gradient(self, rough: bool) -> Floats | None:
        """Return the gradient and set the peak's Hessian; None if there is none."""
        at, objective = self.at, self.objective
        differences = self._from_scores if objective.has_score else self._from_values
        # Rounding in a very negative log-likelihood calls for longer steps.
        reach = max(_STEP_IN_ERRORS, 1e-5 * math.sqrt(abs(self.at.value)))
        for _ in range(8):
            used = self.steps
            gradient = differences(used, rough)
            self._last = None if gradient is None else (at.x, at.value, gradient)
            if gradient is None:
                self.steps = np.maximum(used / 20, _SHORTEST_STEP)
                continue
            self.steps = suited_steps(
                self.at.hessian, reach, _SHORTEST_STEP, LONGEST_STEP
            )
            if rough or largest_ratio(used, self.steps) < 30:
                return gradient
        return None


def measure(objective: Objective[Q], x: Floats) -> Peak[Q]:
    """The value and the Hessian at a known maximum."""
    derivatives = Derivatives(objective, Peak.at(objective, x))
    derivatives.gradient(rough=False)
    return derivatives.at
