"""A fitted likelihood around its maximum, for intervals, tests and forecasts."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bpinfer._checks import Floats
from bpinfer.data.census import Census
from bpinfer.models.curve_charts import LOG_GROWTH
from bpinfer.models.growth import Growth
from bpinfer.models.likelihood import Likelihood
from bpinfer.models.newton import measure
from bpinfer.models.rivals import highest
from bpinfer.models.search import Search, best_of, verified
from bpinfer.models.space import Chart, Point, Space
from bpinfer.process.laws import ImpossibleMean
from bpinfer.process.process import Process
from bpinfer.results.estimate import Estimate
from bpinfer.results.protocols import Axis

_PROFILE_TOLERANCE = 2e-5
_REPLICATE_TOLERANCE = 1e-3


def point_of(process: Process, space: Space) -> Point:
    """A process as a member of a model, which may have its env_var at zero."""
    if space.family and space.family._free == "env_var":
        return process.mean, space.family(process.env_var)
    return process.mean, process._law


class Surface:
    """`results.protocols.Surface`, for one estimate."""

    def __init__(
        self, likelihood: Likelihood, growth: Growth, space: Space, estimate: Estimate
    ) -> None:
        assert estimate.process is not None
        self._likelihood, self._growth, self._space = likelihood, growth, space
        self._conditional, self._fixed = estimate.conditional, estimate.fixed
        self._process = estimate.process

    def _search(self, likelihood: Likelihood, fixed: dict[str, float]) -> Search:
        chart = Chart(self._space, self._fixed | fixed)
        return Search(likelihood, chart, self._conditional)

    def axis(self, name: str) -> Axis:
        axis = self._space.axis(name)
        if name == "r" and self._fixed.get("K", math.inf) < math.inf:
            # Only a population that grows when rare has a carrying capacity.
            bounds = axis.coordinate(1), axis.bounds[1]
            return Axis(axis.coordinate, axis.value, bounds, (1.0, axis.ends[1]))
        return axis

    def held(self, params: Any) -> dict[str, float]:
        if not hasattr(params, "items") or not len(params):
            raise ValueError(
                f'A hypothesis gives values by name, as in {{"K": 30}}, not {params!r}.'
            )
        fixed = self._space.held(params, "the hypothesis")
        for name in fixed.keys() & self._fixed.keys():
            raise ValueError(f"{name} was held at {self._fixed[name]:g} in this fit.")
        return fixed

    def best(
        self, fixed: dict[str, float], near: Process, thorough: bool = False
    ) -> tuple[float, Process]:
        search = self._search(self._likelihood, fixed)
        start = point_of(near, self._space)
        peak = search.from_near(start, self._growth, _PROFILE_TOLERANCE)
        if thorough:
            afresh = search.from_nothing(self._growth, _PROFILE_TOLERANCE)
            peak = highest(
                search, best_of([peak, afresh]), self._growth, _PROFILE_TOLERANCE
            )
        if peak.value == -math.inf:
            return peak.value, near
        value = peak.value
        if thorough:
            peak, value, _ = verified(search, peak, _PROFILE_TOLERANCE)
        return value, Process._of(*search.chart.point(peak.x))

    def runs_off(self, name: str, process: Process) -> bool:
        # Given survival, ever more spread can make up for ever less growth.
        growth = process.mean(self._space.sizes.typical)
        return name not in self._space.form.names and growth < 1.01 * math.exp(
            -LOG_GROWTH
        )

    def ratio(self, census: Census, fixed: dict[str, float], truth: Process) -> float:
        likelihood, growth = Likelihood(census), Growth(census._steps)
        null, full = self._search(likelihood, fixed), self._search(likelihood, {})
        held = null.from_near(
            point_of(truth, self._space), growth, _REPLICATE_TOLERANCE
        )
        if held.value == -math.inf:
            return math.nan
        free = full.from_near(null.chart.point(held.x), growth, _REPLICATE_TOLERANCE)
        free = highest(full, free, growth, _REPLICATE_TOLERANCE)
        return max(2 * (free.value - held.value), 0.0)

    def plausible(self, normals: Floats) -> list[Process]:
        """Go along each vector until the likelihood ratio equals its squared length.

        For a quadratic log-likelihood these are draws from the estimate's normal law.
        For any other they follow its skew, and come to rest on its edges.
        """
        search = self._search(self._likelihood, {})
        chart = search.chart
        x = chart.locate(point_of(self._process, self._space))
        peak = measure(search, x)
        bends, axes = np.linalg.eigh(-np.nan_to_num(peak.hessian, posinf=0, neginf=0))
        root = (axes / np.sqrt(np.maximum(np.abs(bends), 1))) @ axes.T
        found = []
        for normal in normals:
            at = _radial(search, x, peak.value, root @ normal, math.hypot(*normal))
            try:
                found.append(Process._of(*chart.point(at)))
            except ImpossibleMean:
                found.append(self._process)
        return found


def _radial(
    search: Search, x: Floats, top: float, ray: Floats, target: float
) -> Floats:
    """The point on a ray, kept within the bounds, with a given root of the ratio."""
    chart, inside, outside, length, best = search.chart, 0.0, math.inf, 1.0, x
    for _ in range(10):
        point = np.clip(x + length * ray, chart.lower, chart.upper)
        root = math.sqrt(max(2 * (top - search(point, None)[0]), 0))
        if abs(root - target) < 0.02:
            return point
        if root < target:
            if length >= 8 or (point == best).all():
                return point
            inside, best = length, point
        else:
            outside = length
        length = min(length * target / max(root, 1e-9), 8)
        if not inside < length < outside:
            length = (inside + outside) / 2
    return best
