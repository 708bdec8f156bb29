"""The gradient and Hessian of an objective within a box.

Differences are taken on the quadrature chosen at their centre, so that the function
they see is smooth. From values alone a Hessian costs a number of evaluations that
grows with the square of the parameters, so an objective with many gives its score.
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
        self._last: tuple[Floats, Floats] | None = None  # a place and its score

    def _from_values(self, h: Floats, rough: bool) -> Floats | None:
        at, objective, sums = self.at, self.objective, self.at.quadrature
        found = self.box.differences(
            lambda x: objective(x, sums)[0], at.x, at.value, h, rough
        )
        if found is None:
            return None
        gradient, at.hessian = found
        return gradient

    def _update(self, gradient: Floats) -> bool:
        """BFGS: mend the Hessian by the change in the score, if both bend downwards."""
        if self._last is None:
            return False
        step, change = self.at.x - self._last[0], gradient - self._last[1]
        expected = self.at.hessian @ step
        if not (step @ change < 0 and step @ expected < 0):
            return False
        self.at.hessian += np.outer(change, change) / (step @ change)
        self.at.hessian -= np.outer(expected, expected) / (step @ expected)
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
        is_finite = np.isfinite(at.hessian).all()
        self._last = (at.x, gradient) if is_finite else None
        return gradient if is_finite else None

    def gradient(self, rough: bool) -> Floats | None:
        """Return the gradient and set the peak's Hessian; None if there is none."""
        objective = self.objective
        differences = self._from_scores if objective.has_score else self._from_values
        # Rounding in a very negative log-likelihood calls for longer steps.
        reach = max(_STEP_IN_ERRORS, 1e-5 * math.sqrt(abs(self.at.value)))
        for _ in range(8):
            used = self.steps
            if (gradient := differences(used, rough)) is None:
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
