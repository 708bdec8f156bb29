"""Finding the highest point of a likelihood, with no help from the user."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bpinfer._checks import Floats
from bpinfer._messages import message_of
from bpinfer.components.curves.base import MeanCurve
from bpinfer.components.curves.own import OwnCurve
from bpinfer.components.laws import ImpossibleMean
from bpinfer.components.point import Point
from bpinfer.estimation.derivatives import Peak
from bpinfer.estimation.likelihood import Likelihood, Quadrature
from bpinfer.estimation.newton import TOLERANCE, maximise
from bpinfer.estimation.parameters import FreeParameters
from bpinfer.exceptions import NumericalError

Maximum = Peak[Quadrature]

# In the coordinate of the law's free parameter.
_LITTLE_SPREAD, _MUCH_SPREAD = 0.1, 2.5
_ACCURACY = 1e-4  # of the log-likelihood during a search; worse, and it is repeated
_ONE = np.ones(1)


def is_certain(peak: Maximum) -> bool:
    """Whether the counts have chance 1: the top, but a corner with no curvature."""
    return abs(peak.value) < 1e-4


def best_of(peaks: list[Maximum]) -> Maximum:
    """The highest; of those as high, one that converged."""
    return max(peaks, key=lambda peak: peak.value + 1e-6 * peak.converged)


class Search:
    """One likelihood, as a function of the free parameters."""

    def __init__(
        self,
        likelihood: Likelihood,
        free: FreeParameters,
        level: int = 0,
        tolerance: float = TOLERANCE,
    ) -> None:
        self.likelihood, self.free, self.parameters = likelihood, free, free.parameters
        self.level, self.tolerance = level, max(tolerance, likelihood.precision)
        self.lower, self.upper = free.lower, free.upper
        self.has_score = likelihood.has_score(free)
        self.calls = 0
        self.obstacle = ""  # the last reason that a point could not be evaluated

    def __call__(
        self, x: Floats, sums: Quadrature | None, bar: float = -math.inf
    ) -> tuple[float, Quadrature]:
        self.calls += 1
        try:
            point = self.free.point(x)
            if isinstance(point.curve, OwnCurve):
                # No Process can be made of a curve that fails at size 1.
                point.process.variance(_ONE)
            return self.likelihood.evaluate(point, sums, self.level, bar)
        except (ImpossibleMean, NumericalError, MemoryError) as error:
            self.obstacle = message_of(error)
            return -math.inf, sums or Quadrature(self.level)

    def score(self, x: Floats, sums: Quadrature, steps: Floats) -> Floats:
        """The gradient, where the likelihood has a quick one."""
        self.calls += 1
        try:
            return self.likelihood.score(self.free, x, sums, steps)
        except (ImpossibleMean, NumericalError, MemoryError):
            return np.full(len(x), np.nan)

    def climb(self, x: Floats) -> Maximum:
        """The local maximum above some coordinates."""
        peak = maximise(self, Peak.at(self, x), self.tolerance)
        peak.converged |= is_certain(peak)
        return peak

    def higher(self, peak: Maximum, start: Floats) -> Maximum:
        """A peak, or the one above another start if that is clearly higher."""
        other = self.climb(start)
        return other if other.value > peak.value + 10 * self.tolerance else peak

    def _across_edge(self, peak: Maximum) -> Maximum:
        """Try the other side of the valley that can part no spread from some."""
        spread = self.free.positions(self.parameters.law)
        if not spread or peak.value == -math.inf or self.shares_noise:
            return peak
        at, start, bar = peak.x[spread[0]], peak.x.copy(), peak.value - 3
        start[spread] = 0
        if at < _LITTLE_SPREAD:
            start = self.around(self.free.point(peak.x).curve, widen=3)
        elif at > _MUCH_SPREAD or self(start, None, bar)[0] < bar:
            return peak
        return self.higher(peak, start)

    def around(
        self, curve: MeanCurve, widen: float = 1, counted: float = 0.5
    ) -> Floats:
        """Coordinates near a curve, with noise that suits the data."""
        free, guess = self.free, self.parameters.guess
        if free.fixed:  # what is held bends the curve, and so changes the scatter
            curve = free.point(free.locate(guess(curve))).curve
        return free.locate(guess(curve, widen, counted))

    @property
    def shares_noise(self) -> bool:
        """Whether the counting and the process compete to explain the scatter."""
        counting = self.parameters.counting
        return counting.names == ("count_cv",) and bool(self.free.positions(counting))

    def first_guess(self) -> Floats:
        """Where a search with nothing to go on begins."""
        return self.around(self.parameters.curve.guess(), counted=0.3)

    def _fallbacks(self) -> Iterator[Floats]:
        """Ever more forgiving starts, for data that the first finds impossible."""
        curves = self.parameters.curve
        yield self.first_guess()
        for mean in curves.forgiving_means():
            yield self.around(curves.shaped(mean, 0) or curves.guess(), widen=10)

    def from_nothing(self) -> Maximum:
        """Climb from a rough guess, and from others if that fails."""
        peaks = []
        for start in self._fallbacks():
            peaks.append(self.climb(start))
            if peaks[-1].converged:
                break
        return self._across_edge(best_of(peaks))

    def from_near(self, point: Point) -> Maximum:
        """Climb from a point, and from nothing if that fails."""
        peak = self.climb(self.free.locate(point))
        if peak.converged:
            return self._across_edge(peak)
        return best_of([peak, self.from_nothing()])

    def quickly_from(self, point: Point) -> Maximum:
        """As `from_near`, but climbing on a coarse grid if that proves good enough."""
        coarse = Search(self.likelihood, self.free, self.level - 1, self.tolerance)
        peak = coarse.from_near(point)
        if peak.converged:
            value, sums = self(peak.x, None)
            if abs(value - peak.value) < 10 * self.tolerance:
                return replace(peak, value=value, quadrature=sums)
        return self.from_near(point)

    def verified(self, peak: Maximum) -> tuple[Maximum, float, dict[str, Any]]:
        """Check a maximum on a finer grid, and climb again on that if it differs.

        Also returns the checked log-likelihood, and what there is to say of the grid.
        """
        if peak.quadrature.is_empty and not self.likelihood.conditional:
            return (
                peak,
                peak.value,
                {**peak.quadrature.describe(), "loglike_error": 0.0},
            )
        for _ in range(3):
            value, sums, change = self.likelihood.checked(
                self.free.point(peak.x), _ACCURACY, (peak.value, peak.quadrature)
            )
            if abs(value - peak.value) <= _ACCURACY or sums.level - 1 <= self.level:
                break
            self.level = sums.level - 1
            again = self.climb(peak.x)
            if again.value == -math.inf:
                break
            peak = again
        return peak, value, {**sums.describe(), "loglike_error": change}
