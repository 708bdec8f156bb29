"""Curves whose log falls in proportion to some function of the size."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import ClassVar, Self

from bpinfer.components.curves.base import formula_of, growth_bounds, safe_exp, safe_log
from bpinfer.components.curves.crowded import (
    STEEPEST,
    CrowdedCurve,
    Pair,
    Placement,
    Shape,
)
from bpinfer.components.ratios import Sizes


class LogLinearCurve(CrowdedCurve):
    """log m(z) = log r - c pressure(z) + offset(z).

    A subclass gives `_pressure` and its inverse, and a kernel case if it is to be fast.
    """

    _other_shapes: ClassVar[tuple[float, ...]] = ()  # coordinates to search from

    @classmethod
    def _size_at(cls, pressure: float, *shape: float) -> float:
        """The inverse of `_pressure`."""
        return pressure

    @classmethod
    def _offset(cls, size: float, *shape: float) -> float:
        return 0.0

    def _mean(self, size: float) -> float:
        log_r, crowding, *shape = self._coefficients
        exponent = log_r - crowding * self._pressure(size, *shape)
        return math.exp(min(exponent + self._offset(size, *shape), 230))

    @classmethod
    def _through(cls, r: float, K: float, shape: Shape) -> Pair:
        return math.log(r), math.log(r) / cls._pressure(K, *shape)

    @classmethod
    def _crowded(cls, r: float, crowding: float) -> Pair:
        return math.log(r), crowding

    def _growth(self) -> float:
        log_r = self._coefficients[0]
        return math.exp(log_r) if log_r < 709 else math.inf

    def _scaled(self, growth: float, crowding: float) -> Self:
        log_r, slope, *shape = self._coefficients
        return self._from_coefficients(
            log_r + growth, slope * safe_exp(crowding), *shape
        )

    def _capacity(self) -> float:
        log_r, crowding, *shape = self._coefficients
        try:
            return self._size_at(log_r / crowding, *shape)
        except OverflowError:
            return math.inf

    @classmethod
    def _steep_size(cls, sizes: Sizes) -> float:
        """Where the data best tell the curve's steepness."""
        return sizes.typical

    @classmethod
    @lru_cache(maxsize=64)
    def _near(
        cls, size: float, steep: float, *shape: float
    ) -> tuple[float, float, float]:
        """The pressure and offset at a size, and the slope in log size at another."""
        above, below = (cls._pressure(steep * x, *shape) for x in (1.0001, 0.9999))
        slope = (above - below) / 2e-4
        return cls._pressure(size, *shape), cls._offset(size, *shape), slope

    @classmethod
    def _placed(cls, place: Sequence[float], at: Pair, shape: Shape) -> Pair:
        """From the log mean at one size and its fall at another, to coefficients."""
        pressure, offset, slope = cls._near(*at, *shape)
        return place[0] + place[1] / slope * pressure - offset, place[1] / slope

    @classmethod
    def _place(cls, curve: CrowdedCurve, at: Pair) -> list[float]:
        """The inverse of `_placed`."""
        log_r, crowding, *shape = formula_of(curve).coefficients
        pressure, offset, slope = cls._near(*at, *shape)
        return [log_r - crowding * pressure + offset, crowding * slope]

    @classmethod
    def _shaped(cls, mean: float, steepness: float, sizes: Sizes) -> Self:
        at, shape = (sizes.typical, sizes.typical), cls._usual_shape
        return cls._from_coefficients(
            *cls._placed([math.log(mean), steepness], at, shape), *shape
        )

    def _variants(self, sizes: Sizes) -> Iterator[Self]:
        at = sizes.typical, self._steep_size(sizes)
        for coordinate in self._other_shapes:
            shape = [self._shape_axis(sizes).value(coordinate)]
            pair = self._placed(self._place(self, at), at, shape)
            yield self._from_coefficients(*pair, *shape)

    @classmethod
    def _free(cls, sizes: Sizes) -> Placement:
        at = sizes.typical, cls._steep_size(sizes)
        return Placement(
            [growth_bounds(math.inf), (0, STEEPEST)],
            lambda x, shape: cls._placed(x, at, shape),
            lambda near: cls._place(near, at),
        )

    @classmethod
    def _at(cls, K: float, sizes: Sizes, cap: float) -> Placement:
        if cap < math.inf:
            return Placement(
                [(0, math.log(cap))],
                lambda x, shape: (x[0], x[0] / cls._pressure(K, *shape)),
                lambda near: [safe_log(near.r)],
            )

        at = sizes.typical, cls._steep_size(sizes)

        def coefficients(x: Sequence[float], shape: Shape) -> Pair:
            # x is the size of the log mean at the typical size, plus its steepness.
            pressure, _, slope = cls._near(*at, *shape)
            at_capacity = cls._pressure(K, *shape)
            crowding = x[0] / (abs(at_capacity - pressure) + slope)
            return crowding * at_capacity, crowding

        def locate(near: CrowdedCurve) -> list[float]:
            growth, fall = cls._place(near, at)
            return [max(growth if K > sizes.typical else -growth, 0) + fall]

        return Placement([(0, STEEPEST)], coefficients, locate)
