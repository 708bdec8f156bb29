"""Newton's method in a box, for a likelihood whose grid depends on the parameters.

Differences are taken on the grid planned at their centre, so that the function
they see is smooth. The Hessian that steers the search is the observed information.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from bpinfer._checks import Floats

# From a point and a plan, or None for a fresh one, to the value and the plan used.
Objective = Callable[[Floats, Any], tuple[float, Any]]

TOLERANCE = 1e-8  # on the gain in log-likelihood that is still expected
_MOST_ITERATIONS = 100
_STEP_IN_ERRORS = 0.01  # of a difference, in standard errors
_LONGEST_STEP, _SHORTEST_STEP = 3e-3, 1e-11


@dataclass
class Peak:
    """Where a search ended."""

    x: Floats
    value: float
    plan: Any
    hessian: Floats
    converged: bool = False
    iterations: int = 0


class _Search:
    def __init__(self, objective: Objective, lower: Floats, upper: Floats) -> None:
        self.objective, self.lower, self.upper = objective, lower, upper
        self.steps = np.full(len(lower), 1e-3)
        self.radius = 1.5

    def differences(self, at: Peak, rough: bool) -> tuple[Floats, Floats]:
        """The gradient and Hessian; near a bound, from a centre just inside it."""

        def value(x: Floats) -> float:
            return self.objective(x, at.plan)[0]

        h = np.minimum(self.steps, (self.upper - self.lower) / 2)
        centre = np.minimum(np.maximum(at.x, self.lower + h), self.upper - h)
        shift = at.x - centre
        middle = value(centre) if shift.any() else at.value
        moves = np.diag(h)
        ups = [value(centre + move) - middle for move in moves]
        downs = [value(centre - move) - middle for move in moves]
        bends = [up + down for up, down in zip(ups, downs, strict=True)]
        hessian = np.diag(bends)
        for i, j in combinations(range(len(h)), 2):
            both = moves[i] + moves[j]
            cross = value(centre + both) - middle - ups[i] - ups[j]
            if not rough:
                cross += value(centre - both) - middle - downs[i] - downs[j]
            hessian[i, j] = hessian[j, i] = cross if rough else cross / 2
        if not np.isfinite(hessian).all():
            return np.full(len(h), np.nan), hessian
        hessian /= h * h[:, None]
        return np.subtract(ups, downs) / (2 * h) + hessian @ shift, hessian

    def derivatives(self, at: Peak, rough: bool) -> Floats | None:
        """Set ``at.hessian`` and return the gradient, with steps fitted to the bend."""
        # Rounding in a very negative log-likelihood calls for longer steps.
        reach = max(_STEP_IN_ERRORS, 1e-5 * math.sqrt(abs(at.value)))
        for _ in range(8):
            used = self.steps
            gradient, at.hessian = self.differences(at, rough)
            if math.isnan(gradient[0]):
                self.steps = np.maximum(used / 20, _SHORTEST_STEP)
                continue
            wanted = reach / np.sqrt(np.abs(at.hessian.diagonal()) + 1e-300)
            self.steps = np.minimum(np.maximum(wanted, _SHORTEST_STEP), _LONGEST_STEP)
            if rough or (used < 30 * self.steps).all():
                return gradient
        return None

    def direction(self, x: Floats, gradient: Floats, hessian: Floats) -> Floats:
        """The Newton step, within the radius, and stopping at the bounds it meets."""
        free = ~(
            (x <= self.lower) & (gradient <= 0) | (x >= self.upper) & (gradient >= 0)
        )
        step = np.zeros(len(x))
        while free.any():
            pull = (gradient + hessian @ np.where(free, 0, step))[free]
            step[free] = _uphill(pull, -hessian[free][:, free], self.radius)
            allowed = np.minimum(np.maximum(step, self.lower - x), self.upper - x)
            blocked = free & (allowed != step)
            if not blocked.any():
                break
            first = np.flatnonzero(blocked)[(allowed[blocked] / step[blocked]).argmin()]
            step[first], free[first] = allowed[first], False
        return step

    def moved(self, x: Floats, step: Floats) -> Floats:
        point = x + step
        point = np.where(point < self.lower + 1e-13, self.lower, point)
        return np.where(point > self.upper - 1e-13, self.upper, point)

    def advance(self, at: Peak, step: Floats, slope: float) -> bool:
        """Move ``at`` along a step, shortened until it gains; report whether it did."""
        length = np.abs(step).max()
        # Close to the top, a change of grid would outweigh what is left to gain.
        near = slope < 1e-2 and (np.abs(step) < 30 * self.steps).all()
        for share in 0.3 ** np.arange(12):
            x = self.moved(at.x, share * step)
            value, plan = self.objective(x, at.plan if near else None)
            if value > at.value:
                if share < 1:
                    self.radius = max(2 * share * length, 1e-3)
                elif length > 0.5 * self.radius:
                    self.radius = min(2 * self.radius, 4)
                at.x, at.value, at.plan = x, value, plan
                return True
        return False

    def snap(self, at: Peak, slack: float) -> None:
        """Put on its bound a coordinate that the data cannot tell from it."""
        for i, x in enumerate(at.x):
            for bound in (self.lower[i], self.upper[i]):
                if 0 < abs(x - bound) < max(3 * self.steps[i], 1e-3):
                    trial = np.where(np.arange(len(at.x)) == i, bound, at.x)
                    value = self.objective(trial, at.plan)[0]
                    if value >= at.value - slack:
                        at.x, at.value = trial, value


def _uphill(gradient: Floats, information: Floats, radius: float) -> Floats:
    """Solve for a step, treating every curvature as a peak's, damped to the radius."""
    curvatures, axes = np.linalg.eigh(information)
    along = gradient @ axes
    return axes @ (
        along / np.maximum(np.abs(curvatures), np.abs(along) / radius + 1e-9)
    )


def maximise(
    objective: Objective,
    start: Floats,
    lower: Floats,
    upper: Floats,
    tolerance: float = TOLERANCE,
    most_iterations: int = _MOST_ITERATIONS,
) -> Peak:
    """Climb from a start to a local maximum."""
    x = np.minimum(np.maximum(start, lower), upper)
    at = Peak(x, *objective(x, None), hessian=np.full((len(x), len(x)), np.nan))
    if not len(x) or not math.isfinite(at.value):
        at.converged = math.isfinite(at.value)
        return at
    search, gain = _Search(objective, lower, upper), math.inf
    tolerance = max(tolerance, 1e-14 * abs(at.value))
    while at.iterations < most_iterations and not at.converged:
        at.iterations += 1
        rough = gain > 1e-3 or tolerance > 1e-5
        gradient = search.derivatives(at, rough)
        if gradient is None:
            break
        step = search.direction(at.x, gradient, at.hessian)
        gain = float(gradient @ step)
        if gain < 0:  # stopping at a bound has turned the step downhill
            bends = np.diag(at.hessian.diagonal())
            step = search.direction(at.x, gradient, bends)
            gain = float(gradient @ step)
        if gain < 2 * tolerance:
            at.converged = not rough or tolerance > 1e-5
            last = search.moved(at.x, step)
            value = objective(last, at.plan)[0]
            if value >= at.value:
                at.x, at.value = last, value
        elif not search.advance(at, step, gain):
            if not rough or tolerance > 1e-5:
                at.converged = gain < max(1e-4, 100 * tolerance)
                break
            gain = 0
    search.snap(at, 10 * tolerance)
    return at


def hessian_at(objective: Objective, x: Floats, lower: Floats, upper: Floats) -> Peak:
    """Measure the curvature at a known maximum."""
    at = Peak(x, *objective(x, None), hessian=np.zeros((0, 0)), converged=True)
    search = _Search(objective, lower, upper)
    for _ in range(2 if len(x) else 0):
        search.derivatives(at, rough=False)
    return at
