"""Finding the highest point of a likelihood, with no help from the user."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from bpinfer._checks import Floats
from bpinfer._ext.dynamics import Dynamics
from bpinfer.exceptions import NumericalError
from bpinfer.models.growth import Growth
from bpinfer.models.likelihood import Likelihood, Plan
from bpinfer.models.newton import FLAT, TOLERANCE, Peak, maximise
from bpinfer.models.space import Chart, Point
from bpinfer.process.curves import MeanCurve
from bpinfer.process.laws import ImpossibleMean, OffspringLaw

# In the coordinate of the law's free parameter.
_LITTLE_SPREAD, _MUCH_SPREAD = 0.1, 2.5
_ACCURACY = 1e-4  # of the log-likelihood during a search; worse, and it is repeated
_ONE = np.ones(1)


def kernel(point: Point) -> tuple[OffspringLaw, Dynamics]:
    """A point as the likelihood takes it."""
    curve, law = point
    return law, law._dynamics(curve._kind, curve._coefficients, curve._callback)


def _is_certain(peak: Peak) -> bool:
    """Whether the counts have chance 1: the top, but a corner with no curvature."""
    return abs(peak.value) < 1e-4


def best_of(peaks: list[Peak]) -> Peak:
    """The highest; of those as high, one that converged."""
    return max(peaks, key=lambda peak: peak.value + 1e-6 * peak.converged)


class Search:
    """One likelihood on one chart."""

    def __init__(
        self, likelihood: Likelihood, chart: Chart, conditional: bool, level: int = 0
    ) -> None:
        self.likelihood, self.chart, self.conditional = likelihood, chart, conditional
        self.level, self.lower, self.upper = level, chart.lower, chart.upper
        self.calls = 0
        self.obstacle = ""  # the last reason that a point could not be evaluated

    def __call__(
        self, x: Floats, plan: Plan | None, bar: float = -math.inf
    ) -> tuple[float, Any]:
        self.calls += 1
        try:
            point = self.chart.point(x)
            law, dynamics = kernel(point)
            if point[0]._callback:
                # No Process can be made of a curve that fails at size 1.
                dynamics.moments(_ONE)
            return self.likelihood.evaluate(
                law, dynamics, self.conditional, plan, self.level, bar
            )
        except (ImpossibleMean, NumericalError, MemoryError) as error:
            self.obstacle = str(error)
            return -math.inf, plan

    def climb(self, x: Floats, tolerance: float = TOLERANCE) -> Peak:
        """The local maximum above some coordinates."""
        peak = maximise(self, Peak.at(self, x), tolerance)
        peak.converged |= _is_certain(peak)
        return peak

    def _across_edge(self, peak: Peak, growth: Growth, tolerance: float) -> Peak:
        """Try the other side of the valley that can part no spread from some."""
        if not self.chart.frees_spread or peak.value == -math.inf:
            return peak
        start, bar = np.append(peak.x[:-1], 0), peak.value - 3
        if peak.x[-1] < _LITTLE_SPREAD:
            start = self.around(self.chart.point(peak.x)[0], growth, widen=3)
        elif peak.x[-1] > _MUCH_SPREAD or self(start, None, bar)[0] < bar:
            return peak
        other = self.climb(start, tolerance)
        return other if other.value > peak.value + 10 * tolerance else peak

    def around(self, curve: MeanCurve, growth: Growth, widen: float = 1) -> Floats:
        """Coordinates near a curve, with a spread that suits the data."""
        space = self.chart.space
        x = self.chart.locate((curve, space.law_with(1)))
        if not space.family:
            return x
        curve = self.chart.point(x)[0]
        spread = widen * growth.spread(space.family, curve)
        return self.chart.locate((curve, space.law_with(spread)))

    def _fallbacks(self, growth: Growth) -> Iterator[Floats]:
        """Ever more forgiving starts, for data that the first finds impossible."""
        form, cap = self.chart.space.form, self.chart.space.cap
        yield self.around(form.guess(growth), growth)
        for mean in (min(growth.overall, 0.99 * cap), min(1.0, 0.9 * cap)):
            curve = form.shaped(mean, 0, growth.sizes) or form.guess(growth)
            yield self.around(curve, growth, widen=10)

    def from_nothing(self, growth: Growth, tolerance: float = TOLERANCE) -> Peak:
        """Climb from a rough guess, and from others if that fails."""
        peaks = []
        for start in self._fallbacks(growth):
            peaks.append(self.climb(start, tolerance))
            if peaks[-1].converged:
                break
        return self._across_edge(best_of(peaks), growth, tolerance)

    def from_near(
        self, point: Point, growth: Growth, tolerance: float = TOLERANCE
    ) -> Peak:
        """Climb from a point, and from nothing if that fails."""
        peak = self.climb(self.chart.locate(point), tolerance)
        if peak.converged:
            return self._across_edge(peak, growth, tolerance)
        return best_of([peak, self.from_nothing(growth, tolerance)])


def verified(
    search: Search, peak: Peak, tolerance: float = TOLERANCE
) -> tuple[Peak, float, dict[str, Any]]:
    """Check a maximum on a finer grid, and climb again on that if it differs.

    Also returns the checked log-likelihood, and what there is to say about the grid.
    """
    if peak.plan.grid is None and not (search.conditional or peak.plan.corridors):
        return peak, peak.value, {**peak.plan.describe(), "loglike_error": 0.0}
    for _ in range(3):
        value, plan, change = search.likelihood.checked(
            *kernel(search.chart.point(peak.x)),
            search.conditional,
            _ACCURACY,
            (peak.value, peak.plan),
        )
        if abs(value - peak.value) <= _ACCURACY or plan.level - 1 <= search.level:
            break
        search.level = plan.level - 1
        again = search.climb(peak.x, tolerance)
        if again.value == -math.inf:
            break
        peak = again
    return peak, value, {**plan.describe(), "loglike_error": change}


def covariance(chart: Chart, peak: Peak) -> Floats:
    """The inverse observed information, carried over to the named parameters.

    A coordinate on a bound is held there. Where the information is singular, or a
    parameter cannot move, the entries are NaN.
    """
    count = len(chart.space.names)
    room = np.minimum(peak.x - chart.lower, chart.upper - peak.x)
    inside = np.flatnonzero(room > 0)
    information = -peak.hessian[inside][:, inside]
    on_edge = not len(inside) or chart.at_infinity(peak.x) or _is_certain(peak)
    if on_edge or not _is_definite(information):
        return np.full((count, count), np.nan)
    inverse = np.linalg.inv(information)
    steps = np.minimum(1e-4 / np.sqrt(information.diagonal()), 1e-4 * room[inside])
    slopes = []
    with np.errstate(invalid="ignore", over="ignore"):
        for i, step in zip(inside, np.minimum(steps, 1e-5), strict=True):
            move = np.eye(len(room))[i] * step
            change = chart.values(peak.x + move) - chart.values(peak.x - move)
            slopes.append(change / (2 * step))
        jacobian = np.array(slopes).T
        jacobian[~jacobian.any(axis=1) | ~np.isfinite(jacobian).all(axis=1)] = np.nan
        return jacobian @ inverse @ jacobian.T


def _is_definite(information: Floats) -> bool:
    """Whether every direction bends by more than the differences can resolve."""
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] < FLAT:
        return False
    scales = np.sqrt(information.diagonal())
    return bool(np.linalg.eigvalsh(information / scales / scales[:, None])[0] > 1e-7)
