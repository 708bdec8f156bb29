"""Coordinates for a mean curve, in which each edge of the model is a bound.

A free curve is placed by its growth at a typical size and by its steepness, which
the data tell apart far better than r and K. Holding r or K leaves one coordinate.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from bpinfer.process.curves import BevertonHolt, Constant, MeanCurve, OwnCurve, Ricker

# Bounds that stand for infinity.
LOG_GROWTH = 14.0
STEEPEST = 200.0


@dataclass(frozen=True)
class Sizes:
    """The smallest, a typical and the largest size that the data start from."""

    small: float
    typical: float
    large: float


@dataclass(frozen=True)
class CurveChart:
    """Bounds on some coordinates, and the maps between them and a curve."""

    bounds: Sequence[tuple[float, float]]
    curve: Callable[..., MeanCurve]
    locate: Callable[[MeanCurve], Sequence[float]]


def _log(value: float) -> float:
    return math.log(min(max(value, 1e-300), 1e300))


def _growth_bounds(cap: float) -> tuple[float, float]:
    return -LOG_GROWTH, min(math.log(cap), LOG_GROWTH)


def held(curve: MeanCurve) -> CurveChart:
    """No coordinate at all."""
    return CurveChart([], lambda: curve, lambda _: [])


def flat(make: Callable[[float], MeanCurve], sizes: Sizes, cap: float) -> CurveChart:
    """The log of a mean that is the same at every size."""
    return CurveChart(
        [_growth_bounds(cap)],
        lambda growth: make(min(math.exp(growth), cap)),
        lambda curve: [_log(curve(sizes.typical))],
    )


def constant(fixed: dict[str, float], sizes: Sizes, cap: float) -> CurveChart:
    """The chart of a Galton-Watson mean."""
    return held(Constant(fixed["m"])) if "m" in fixed else flat(Constant, sizes, cap)


class CrowdedCharts:
    """The charts of a curve with r and K, for each choice of which are held."""

    family: type[Ricker | BevertonHolt]

    def __init__(self, sizes: Sizes, cap: float) -> None:
        self.sizes, self.cap, self.make = sizes, cap, self.family._from_coefficients

    @classmethod
    def chart(cls, fixed: dict[str, float], sizes: Sizes, cap: float) -> CurveChart:
        """The chart of what is left free."""
        charts, r, K = cls(sizes, cap), fixed.get("r"), fixed.get("K")
        if r is not None:
            return charts.by_growth(r) if K is None else held(cls.family(r, K))
        if K == math.inf:
            return flat(lambda m: cls.family(m, math.inf), sizes, cap)
        if K is not None:
            return charts.through(K)
        # A cap on the mean is a bound on r, so r must be a coordinate.
        return charts.free() if cap == math.inf else charts.by_growth(None)

    def free(self) -> CurveChart:
        raise NotImplementedError

    def through(self, K: float) -> CurveChart:
        raise NotImplementedError

    def first(self, mean: float) -> float:
        """The first coefficient of a curve whose r is ``mean``."""
        return self.family._through(mean, 1.0)[0]

    def by_growth(self, r: float | None) -> CurveChart:
        """The second coefficient, after log r unless that is held."""
        typical = self.sizes.typical

        def curve(*x: float) -> MeanCurve:
            return self.make(self.first(r or math.exp(x[0])), x[-1] / typical)

        def locate(near: Any) -> list[float]:
            growth = r or min(near(0), self.cap)
            there = min(max(near(typical), 1e-9), growth)
            steepness = abs(self.first(growth) - self.first(there))
            return [steepness] if r else [_log(growth), steepness]

        bounds = [] if r else [_growth_bounds(self.cap)]
        return CurveChart([*bounds, (0, STEEPEST)], curve, locate)


class RickerCharts(CrowdedCharts):
    """Log m is linear in the size."""

    family = Ricker

    def free(self) -> CurveChart:
        typical = self.sizes.typical
        return CurveChart(
            [_growth_bounds(self.cap), (0, STEEPEST)],
            lambda growth, fall: self.make(growth + fall, fall / typical),
            lambda near: [_log(near(typical)), near._coefficients[1] * typical],
        )

    def through(self, K: float) -> CurveChart:
        typical = self.sizes.typical
        share = K / (K + typical)

        def locate(near: MeanCurve) -> list[float]:
            log_r, crowding = near._coefficients
            return [max(log_r, 0) + crowding * typical]

        return CurveChart(
            [(0, min(math.log(self.cap) / share, STEEPEST))],
            lambda x: self.make(x * share, x / (K + typical)),
            locate,
        )


class BevertonHoltCharts(CrowdedCharts):
    """1 / m is linear in the size; its intercept is 0 where r is infinite."""

    family = BevertonHolt

    def free(self) -> CurveChart:
        small, typical = self.sizes.small, self.sizes.typical
        large = max(self.sizes.large, 2 * small)
        steepest = math.log(large / small)

        def curve(growth: float, fall: float) -> MeanCurve:
            # `fall` is log m(small) - log m(large).
            first = -large * math.expm1(min(fall - steepest, 0))
            second = math.expm1(max(fall, 0))
            scale = math.exp(-growth) / (first + second * typical)
            return self.make(first * scale, second * scale)

        return CurveChart(
            [_growth_bounds(self.cap), (0, steepest)],
            curve,
            lambda near: [_log(near(typical)), _log(near(small)) - _log(near(large))],
        )

    def through(self, K: float) -> CurveChart:
        typical = self.sizes.typical

        def curve(x: float) -> MeanCurve:
            divisor = K + (1 - x) * typical
            return self.make(max(1 - x, 0) * (K + typical) / divisor, x / divisor)

        def locate(near: MeanCurve) -> list[float]:
            first, second = near._coefficients
            return [(max(1 - first, 0) + second * typical) / (1 + second * typical)]

        surplus = 1 - 1 / self.cap
        most = surplus * (K + typical) / (K + surplus * typical)
        return CurveChart([(0, most)], curve, locate)


@dataclass(frozen=True)
class OwnCharts:
    """A user's parameters, each linear near zero and logarithmic far from it."""

    function: Callable[..., float]
    scales: dict[str, float]
    limits: dict[str, tuple[float, float]]

    def coordinate(self, name: str, value: float) -> float:
        """The coordinate of one parameter's value."""
        return min(max(math.asinh(value / self.scales[name]), -30.0), 30.0)

    def value(self, name: str, coordinate: float) -> float:
        """The inverse of `coordinate`."""
        low, high = self.limits[name]
        return min(max(self.scales[name] * math.sinh(coordinate), low), high)

    def bounds(self, name: str) -> tuple[float, float]:
        """The coordinates of one parameter's limits."""
        low, high = self.limits[name]
        return self.coordinate(name, low), self.coordinate(name, high)

    def chart(self, fixed: dict[str, float], sizes: Sizes, cap: float) -> CurveChart:
        """The chart of what is left free."""
        free = [name for name in self.scales if name not in fixed]

        def curve(*x: float) -> MeanCurve:
            values = fixed | dict(zip(free, map(self.value, free, x), strict=True))
            return OwnCurve(self.function, {name: values[name] for name in self.scales})

        return CurveChart(
            [self.bounds(name) for name in free],
            curve,
            lambda near: [self.coordinate(name, near.params[name]) for name in free],
        )
