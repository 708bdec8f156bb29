"""Newton's method in a box, for a likelihood whose grid depends on the parameters.

Differences are taken on the grid planned at their centre, so that the function
they see is smooth. The Hessian that steers the search is the observed information.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Protocol

import numpy as np

from bpinfer._checks import Floats

TOLERANCE = 1e-8  # on the gain in log-likelihood that is still expected
FLAT = 2e-3  # a bend below this cannot be told from none
_ROUGH = 1e-5  # a search this tolerant has no use for an accurate Hessian
_MOST_ITERATIONS = 100
_STEP_IN_ERRORS = 0.01  # the length of a difference, in standard errors
_LONGEST_STEP, _SHORTEST_STEP = 3e-3, 1e-11


class Objective(Protocol):
    """A function to maximise within bounds."""

    lower: Floats
    upper: Floats

    def __call__(self, x: Floats, plan: Any, bar: float = ...) -> tuple[float, Any]:
        """The value, or -inf for one below ``bar``; and the plan, made anew if None."""


@dataclass
class Peak:
    """Where a search stands."""

    x: Floats
    value: float
    plan: Any
    hessian: Floats
    converged: bool = False
    iterations: int = 0

    @classmethod
    def at(cls, objective: Objective, x: Floats, bar: float = -math.inf) -> Peak:
        """Stand at a point, or at the nearest within the bounds."""
        x = np.minimum(np.maximum(x, objective.lower), objective.upper)
        return cls(x, *objective(x, None, bar), np.full((len(x), len(x)), np.nan))


class _Climber:
    def __init__(self, objective: Objective, at: Peak) -> None:
        self.objective, self.at = objective, at
        self.lower, self.upper = objective.lower, objective.upper
        self.steps = np.full(len(at.x), 1e-3)
        self.radius = 1.5

    def _differences(self, rough: bool) -> Floats | None:
        """Near a bound they are taken about a centre just inside it."""
        at, objective = self.at, self.objective
        h = np.minimum(self.steps, (self.upper - self.lower) / 2)
        centre = np.minimum(np.maximum(at.x, self.lower + h), self.upper - h)
        shift, moves = at.x - centre, np.diag(h)
        middle = objective(centre, at.plan)[0] if shift.any() else at.value
        ups = [objective(x, at.plan)[0] - middle for x in centre + moves]
        downs = [objective(x, at.plan)[0] - middle for x in centre - moves]
        if not math.isfinite(sum(ups) + sum(downs)):
            return None
        bends = np.diag(np.add(ups, downs))
        for i, j in combinations(range(len(h)), 2):
            both = moves[i] + moves[j]
            cross = objective(centre + both, at.plan)[0] - middle - ups[i] - ups[j]
            if not rough:
                back = objective(centre - both, at.plan)[0] - middle
                cross = (cross + back - downs[i] - downs[j]) / 2
            if not math.isfinite(cross):
                return None
            bends[i, j] = bends[j, i] = cross
        at.hessian = bends / (h * h[:, None])
        return np.subtract(ups, downs) / (2 * h) + at.hessian @ shift

    def derivatives(self, rough: bool) -> Floats | None:
        """Set the Hessian and return the gradient, with steps fitted to the bend."""
        # Rounding in a very negative log-likelihood calls for longer steps.
        reach = max(_STEP_IN_ERRORS, 1e-5 * math.sqrt(abs(self.at.value)))
        for _ in range(8):
            used, gradient = self.steps, self._differences(rough)
            if gradient is None:
                self.steps = np.maximum(used / 20, _SHORTEST_STEP)
                continue
            wanted = reach / np.sqrt(np.abs(self.at.hessian.diagonal()) + 1e-300)
            self.steps = np.minimum(np.maximum(wanted, _SHORTEST_STEP), _LONGEST_STEP)
            if rough or (used < 30 * self.steps).all():
                return gradient
        return None

    def _boxed_step(self, gradient: Floats, hessian: Floats) -> Floats:
        """The Newton step within the radius, stopping at the bounds it meets."""
        least, most = self.lower - self.at.x, self.upper - self.at.x
        step = _uphill(gradient, -hessian, self.radius)
        if ((least < step) & (step < most)).all():
            return step
        free = np.where(gradient > 0, most, least) != 0
        step[:] = 0
        while free.any():
            pull = (gradient + hessian @ np.where(free, 0, step))[free]
            step[free] = _uphill(pull, -hessian[free][:, free], self.radius)
            allowed = np.minimum(np.maximum(step, least), most)
            blocked = np.flatnonzero(allowed != step)
            if not len(blocked):
                break
            first = blocked[(allowed[blocked] / step[blocked]).argmin()]
            step[first], free[first] = allowed[first], False
        return step

    def direction(self, gradient: Floats) -> Floats:
        """A step that leads uphill."""
        step = self._boxed_step(gradient, self.at.hessian)
        if gradient @ step < 0:
            return self._boxed_step(gradient, np.diag(self.at.hessian.diagonal()))
        return step

    def move(self, step: Floats, plan: Any) -> bool:
        """Take a step if it gains."""
        at = self.at
        x = at.x + step
        x = np.where(x < self.lower + 1e-13, self.lower, x)
        x = np.where(x > self.upper - 1e-13, self.upper, x)
        value, plan = self.objective(x, plan, at.value)
        if value > at.value:
            at.x, at.value, at.plan = x, value, plan
        return at.x is x

    def advance(self, step: Floats, slope: float) -> bool:
        """Move along a step, shortened until it gains; report whether it did."""
        length = np.abs(step).max()
        # Close to the top, a change of grid would outweigh what is left to gain.
        near = slope < 0.05 and (np.abs(step) < 30 * self.steps).all()
        for tries in range(10):
            share = 0.3**tries
            if self.move(share * step, self.at.plan if near else None):
                if tries:
                    self.radius = max(2 * share * length, 1e-3)
                elif length > 0.5 * self.radius:
                    self.radius = min(2 * self.radius, 4)
                return True
        return False

    def snap(self, slack: float) -> None:
        """Put on its bound a coordinate that the data cannot tell from it."""
        at = self.at
        for bounds in (self.lower, self.upper):
            gaps = np.abs(at.x - bounds)
            for i in np.flatnonzero((gaps > 0) & (gaps < 3 * _LONGEST_STEP)):
                trial = at.x.copy()
                trial[i] = bounds[i]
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
    at: Peak,
    tolerance: float = TOLERANCE,
    give_up: Callable[[Peak], bool] | None = None,
) -> Peak:
    """Climb to a local maximum, moving ``at``, unless ``give_up`` says to stop."""
    at.converged = not len(at.x) and math.isfinite(at.value)
    if at.converged or not math.isfinite(at.value):
        return at
    climber, slope = _Climber(objective, at), math.inf
    careless, tolerance = tolerance > _ROUGH, max(tolerance, 1e-14 * abs(at.value))
    while at.iterations < _MOST_ITERATIONS and not (give_up and give_up(at)):
        at.iterations += 1
        rough = careless or slope > 1e-2
        if (gradient := climber.derivatives(rough)) is None:
            break
        step = climber.direction(gradient)
        slope = float(gradient @ step)
        # A step that gains little and hardly bends is along a ridge that levels off.
        settled = slope < max(2 * tolerance, min(2e-5, FLAT * float(step @ step)))
        if settled:
            climber.move(step, at.plan)
        elif climber.advance(step, slope):
            continue
        if careless or not rough:
            at.converged = settled or slope < max(1e-4, 30 * tolerance)
            break
        slope = 0
    climber.snap(10 * tolerance)
    return at


def measure(objective: Objective, x: Floats) -> Peak:
    """The value and the Hessian at a known maximum."""
    climber = _Climber(objective, Peak.at(objective, x))
    for _ in range(2):
        climber.derivatives(rough=False)
    return climber.at
