"""Newton's method in a box. The Hessian that steers it is the observed information."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Generic

from bpinfer._checks import Floats
from bpinfer._ext.steering import largest_ratio
from bpinfer.estimation.derivatives import LONGEST_STEP, Derivatives, Objective, Peak, Q

TOLERANCE = 1e-8  # on the gain in log-likelihood that is still expected
FLAT = 2e-3  # a bend below this cannot be told from none
_ROUGH = 1e-5  # a search this tolerant has no use for an accurate Hessian
_HASTY = 1e-3  # nor this one for a new quadrature at every step
_MOST_ITERATIONS = 100


class _Climber(Generic[Q]):
    def __init__(self, objective: Objective[Q], at: Peak[Q]) -> None:
        self.objective, self.at = objective, at
        self.derivatives = Derivatives(objective, at)
        self.box, self.radius = self.derivatives.box, 1.5

    def direction(self, gradient: Floats) -> tuple[Floats, float]:
        """A step that leads uphill, within the radius and the bounds; and its slope."""
        return self.box.direction(self.at.x, gradient, self.at.hessian, self.radius)

    def move(self, step: Floats, share: float, sums: Q | None) -> bool:
        """Take a share of a step if it gains."""
        at = self.at
        x = self.box.moved(at.x, step, share)
        # A move no longer than a difference keeps its quadrature, as those do.
        is_tiny = sums and share * largest_ratio(step, self.derivatives.steps) <= 1
        value, sums = self.objective(x, sums, -math.inf if is_tiny else at.value)
        if value > at.value:
            at.x, at.value, at.quadrature = x, value, sums
        return at.x is x

    def advance(self, step: Floats, slope: float, is_hasty: bool) -> bool:
        """Move along a step, shortened until it gains; report whether it did."""
        length = max(map(abs, step.tolist()))
        # Close to the top, a change of grid would outweigh what is left to gain.
        gain, reach = (1, 100) if is_hasty else (0.05, 30)
        near = slope < gain and largest_ratio(step, self.derivatives.steps) < reach
        for tries in range(10):
            share = 0.3**tries
            if self.move(step, share, self.at.quadrature if near else None):
                if tries:
                    self.radius = max(2 * share * length, 1e-3)
                elif length > 0.5 * self.radius:
                    self.radius = min(2 * self.radius, 4)
                return True
        return False

    def snap(self, slack: float) -> None:
        """Put on its bound a coordinate that the data cannot tell from it."""
        at = self.at
        for bounds in (self.objective.lower, self.objective.upper):
            for i, gap in enumerate((at.x - bounds).tolist()):
                if 0 < abs(gap) < 3 * LONGEST_STEP:
                    trial = at.x.copy()
                    trial[i] = bounds[i]
                    value = self.objective(trial, at.quadrature)[0]
                    if value >= at.value - slack:
                        at.x, at.value = trial, value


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
        step, slope = climber.direction(gradient)
        # A step that gains little and hardly bends is along a ridge that levels off.
        settled = slope < max(2 * tolerance, min(2e-5, FLAT * float(step @ step)))
        if settled:
            climber.move(step, 1, at.quadrature)
        elif climber.advance(step, slope, tolerance >= _HASTY):
            continue
        if careless or not rough:
            at.converged = settled or slope < max(1e-4, 30 * tolerance)
            break
        slope = 0
    climber.snap(10 * tolerance)
    return at
