"""What a fit asks of each part of a model, and the simplest parts."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Generic, Self, TypeVar

from bpinfer import _checks
from bpinfer.components.ratios import LogRatios

T = TypeVar("T")
Params = Mapping[str, float]

# A bound at least this far from zero only stands for infinity.
FAR = 14.0
WIDEST_SPREAD = 30.0


@dataclass(frozen=True)
class Axis:
    """A scale for one parameter, on which its whole range lies within ``bounds``."""

    coordinate: Callable[[float], float]
    value: Callable[[float], float]
    bounds: tuple[float, float]
    ends: tuple[float, float]  # the values that the bounds stand for


def log_axis(least: float, most: float, top: float = math.inf) -> Axis:
    """The log of a positive parameter, between two logs."""
    return Axis(lambda x: math.log(max(x, 1e-300)), math.exp, (least, most), (0.0, top))


def edge_axis(scale: float, most: float = WIDEST_SPREAD) -> Axis:
    """For a parameter that may be 0: linear below ``scale``, and its log above."""
    return Axis(
        lambda value: math.log1p(value / scale),
        lambda x: scale * math.expm1(max(x, 0)),
        (0.0, most),
        (0.0, math.inf),
    )


def share_axis(scale: float) -> Axis:
    """value / (value + scale), for a parameter that may well be infinite."""
    return Axis(
        lambda value: 1 - scale / (value + scale),
        lambda share: scale * share / (1 - share),
        (1e-9, 1 - 1e-12),
        (0.0, math.inf),
    )


@dataclass(frozen=True)
class Coordinates(Generic[T]):
    """The free parameters of one part, on scales where each of its edges is a bound.

    ``locate`` takes any member, and gives one like it that has the fixed values.
    """

    bounds: Sequence[tuple[float, float]]
    member: Callable[..., T]
    locate: Callable[[T], Sequence[float]]


def held(member: T) -> Coordinates[T]:
    """No coordinate at all."""
    return Coordinates([], lambda: member, lambda _: [])


class Part(Generic[T]):
    """A family with named parameters, such as the Ricker curves. T is one member."""

    ratios: LogRatios
    names: tuple[str, ...] = ()
    null: Params = MappingProxyType({})  # what a z statistic tests against

    def given(self, ratios: LogRatios) -> Self:
        """The same family, with starts and scales that suit other ratios."""
        other = copy.copy(self)
        other.ratios = ratios
        return other

    def member(self, params: Params) -> T:
        """The member with these parameters; other parts' may be among them."""
        raise NotImplementedError

    def values(self, member: T) -> list[float]:
        """The inverse of `member`."""
        raise NotImplementedError

    def coordinates(self, fixed: Params) -> Coordinates[T]:
        """Coordinates for the parameters that are not fixed."""
        raise NotImplementedError

    def axis(self, name: str, fixed: Params) -> Axis:
        """The scale along which a parameter is profiled."""
        raise NotImplementedError

    def check(self, name: str, value: float) -> float:
        """Refuse a value that a parameter cannot have."""
        return _checks.real(name, value)

    def edge_notes(self, member: T, fixed: Params) -> list[str]:
        """Sentences on the edges that a fitted member lies on."""
        return []


class ScalarPart(Part[T]):
    """A part with one parameter, searched along its axis, or with none."""

    @property
    def scale(self) -> Axis:
        """The parameter's axis."""
        raise NotImplementedError

    def coordinates(self, fixed: Params) -> Coordinates[T]:
        if all(name in fixed for name in self.names):
            return held(self.member(fixed))
        (name,), scale = self.names, self.scale
        return Coordinates(
            [scale.bounds],
            lambda x: self.member({name: scale.value(x)}),
            lambda near: [scale.coordinate(*self.values(near))],
        )

    def axis(self, name: str, fixed: Params) -> Axis:
        return self.scale
