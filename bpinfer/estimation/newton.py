"""Newton's method in a box. The Hessian that steers it is the observed information."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Generic

import numpy as np

from bpinfer._checks import Floats
from bpinfer.estimation.derivatives import LONGEST_STEP, Derivatives, Objective, Peak, Q

TOLERANCE = 1e-8  # on the gain in log-likelihood that is still expected
FLAT = 2e-3  # a bend below this cannot be told from none
_ROUGH = 1e-5  # a search this tolerant has no use for an accurate Hessian
_MOST_ITERATIONS = 100


class _Climber(Generic[Q]):
    def __init__(self, objective: Objective[Q], at: Peak[Q]) -> None:
        self.objective, self.at = objective, at
        self.lower, self.upper = objective.lower, objective.upper
        self.derivatives = Derivatives(objective, at)
        self.radius = 1.5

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

    def move(self, step: Floats, sums: Q | None) -> bool:
        """Take a step if it gains."""
        at = self.at
        x = at.x + step
        x = np.where(x < self.lower + 1e-13, self.lower, x)
        x = np.where(x > self.upper - 1e-13, self.upper, x)
        # A move no longer than a difference keeps its quadrature, as those do.
        is_tiny = sums is not None and (np.abs(step) <= self.derivatives.steps).all()
        value, sums = self.objective(x, sums, -math.inf if is_tiny else at.value)
        if value > at.value:
            at.x, at.value, at.quadrature = x, value, sums
        return at.x is x

    def advance(self, step: Floats, slope: float) -> bool:
        """Move along a step, shortened until it gains; report whether it did."""
        length = np.abs(step).max()
        # Close to the top, a change of grid would outweigh what is left to gain.
        near = slope < 0.05 and (np.abs(step) < 30 * self.derivatives.steps).all()
        for tries in range(10):
            share = 0.3**tries
            if self.move(share * step, self.at.quadrature if near else None):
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
            for i in np.flatnonzero((gaps > 0) & (gaps < 3 * LONGEST_STEP)):
                trial = at.x.copy()
                trial[i] = bounds[i]
                value = self.objective(trial, at.quadrature)[0]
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
    objective: Objective[Q],
    at: Peak[Q],
    tolerance: float = TOLERANCE,
    give_up: Callable[[Peak[Q]], bool] | None = None,
) -> Peak[Q]:
    """Climb to a local maximum, moving ``at``, unless ``give_up`` says to stop."""
    at.converged = not len(at.x) and math.isfinite(at.value)
    if at.converged or not math.isfinite(at.value):
        return at
    climber, slope = _Climber(objective, at), math.inf
    careless, tolerance = tolerance > _ROUGH, max(tolerance, 1e-14 * abs(at.value))
    while at.iterations < _MOST_ITERATIONS and not (give_up and give_up(at)):
        at.iterations += 1
        rough = careless or slope > 1e-2
        if (gradient := climber.derivatives.gradient(rough)) is None:
            break
        step = climber.direction(gradient)
        slope = float(gradient @ step)
        # A step that gains little and hardly bends is along a ridge that levels off.
        settled = slope < max(2 * tolerance, min(2e-5, FLAT * float(step @ step)))
        if settled:
            climber.move(step, at.quadrature)
        elif climber.advance(step, slope):
            continue
        if careless or not rough:
            at.converged = settled or slope < max(1e-4, 30 * tolerance)
            break
        slope = 0
    climber.snap(10 * tolerance)
    return at
