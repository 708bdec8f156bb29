"""What every curve has, the constant one, and a class of curves as part of a model."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from bpinfer import _checks
from bpinfer._ext.dynamics import Curve, Dynamics, Law
from bpinfer.components.part import FAR, Axis, Coordinates, Params, Part, held, log_axis
from bpinfer.components.ratios import LogRatios, Sizes


class Formula(NamedTuple):
    """A curve as the kernels take it: a kind with its coefficients, or a callback."""

    kind: Curve
    coefficients: tuple[float, ...]
    callback: Callable[[float], float] | None


def safe_log(value: float) -> float:
    """A log that is finite at 0 and at infinity."""
    return math.log(min(max(value, 1e-300), 1e300))


def safe_exp(value: float) -> float:
    """An exp that is positive and finite."""
    return math.exp(min(max(value, -690), 690))


def growth_bounds(cap: float) -> tuple[float, float]:
    """The bounds of a log mean, under a law whose mean is at most ``cap``."""
    return -FAR, min(math.log(cap), FAR)


class MeanCurve:
    """One curve. Its class methods describe the whole family, for `CurvePart`."""

    _title: ClassVar[str]
    _names: ClassVar[tuple[str, ...]]
    _kind: ClassVar[Curve] = Curve.CALLBACK  # which calls `_mean`
    _coefficients: tuple[float, ...] = ()

    @property
    def params(self) -> dict[str, float]:
        """The curve's parameters by name."""
        return dict(zip(self._names, self._values(), strict=True))

    def __call__(self, size: Any) -> Any:
        """Return m(z) at one size or an array of sizes."""
        kernel = Dynamics(Law.POISSON, 0, math.inf, *self._formula())
        flat = np.array(size, dtype=float).ravel()
        return _checks.shaped_like(size, kernel.moments(flat, strict=False)[0])

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={x:.6g}" for name, x in self.params.items())
        return f"{type(self).__name__}({listed})"

    def _formula(self) -> Formula:
        callback = self._mean if self._kind is Curve.CALLBACK else None
        return Formula(self._kind, self._coefficients, callback)

    def _mean(self, size: float) -> float:
        raise NotImplementedError

    def _values(self) -> list[float]:
        raise NotImplementedError

    def _is_flat(self) -> bool:
        return False

    def _edge_notes(self, fixed: Params) -> list[str]:
        return []

    def _scaled(self, growth: float, crowding: float) -> Self:
        raise NotImplementedError

    @classmethod
    def _from_coefficients(cls, *coefficients: float) -> Self:
        curve = cls.__new__(cls)
        curve._coefficients = coefficients
        return curve

    @classmethod
    def _from_params(cls, params: Params) -> Self:
        return cls(*(params[name] for name in cls._names))

    @classmethod
    def _coordinates(cls, fixed: Params, sizes: Sizes, cap: float) -> Coordinates[Self]:
        raise NotImplementedError

    @classmethod
    def _axis(cls, name: str, fixed: Params, sizes: Sizes, cap: float) -> Axis:
        return log_axis(*growth_bounds(cap), cap)

    @classmethod
    def _check(cls, name: str, value: float) -> float:
        return _checks.real(name, value, above=True)

    @classmethod
    def _shaped(cls, mean: float, steepness: float, sizes: Sizes) -> Self | None:
        """The curve with this mean, and this fall in its log, at the typical size."""
        raise NotImplementedError

    def _variants(self, sizes: Sizes) -> Iterator[Self]:
        """Curves like this one but for their shape, from which to search again."""
        return iter(())


class Constant(MeanCurve):
    """The same mean at every size: a Galton-Watson process."""

    _title, _names, _kind = "constant", ("m",), Curve.CONSTANT

    def __init__(self, m: float) -> None:
        self._coefficients = (_checks.real("The mean m", m), 0.0)

    def _values(self) -> list[float]:
        return [self._coefficients[0]]

    def _is_flat(self) -> bool:
        return True

    def _scaled(self, growth: float, crowding: float) -> Self:
        return self._from_coefficients(self._coefficients[0] * safe_exp(growth), 0.0)

    @classmethod
    def _coordinates(cls, fixed: Params, sizes: Sizes, cap: float) -> Coordinates[Self]:
        if "m" in fixed:
            return held(cls(fixed["m"]))
        return Coordinates(
            [growth_bounds(cap)],
            lambda growth: cls(min(math.exp(growth), cap)),
            lambda near: [safe_log(near(sizes.typical))],
        )

    @classmethod
    def _shaped(cls, mean: float, steepness: float, sizes: Sizes) -> Self | None:
        return None if steepness else cls(mean)


def formula_of(curve: MeanCurve) -> Formula:
    """A curve as the kernels take it, and as it is saved."""
    return curve._formula()


def from_coefficients(family: type[MeanCurve], coefficients: list[float]) -> MeanCurve:
    """The curve whose formula has these coefficients."""
    return family._from_coefficients(*coefficients)


def scaled(curve: MeanCurve, growth: float, crowding: float = 0) -> MeanCurve:
    """The curve with these added to the logs of m and of its crowding."""
    return curve._scaled(growth, crowding)


def is_flat(curve: MeanCurve) -> bool:
    """Whether the mean is known to be the same at every size."""
    return curve._is_flat()


class CurvePart(Part[MeanCurve]):
    """A class of curves, fitted to some ratios under a law that may cap the mean."""

    def __init__(self, family: type[MeanCurve], ratios: LogRatios, cap: float) -> None:
        self.family, self.ratios, self.cap = family, ratios, cap
        self.title, self.names = family._title, family._names
        self.null = {self.names[0]: 1.0}

    @property
    def sizes(self) -> Sizes:
        """The sizes by which the coordinates are scaled."""
        return self.ratios.sizes

    def member(self, params: Params) -> MeanCurve:
        return self.family._from_params(params)

    def values(self, member: MeanCurve) -> list[float]:
        return member._values()

    def coordinates(self, fixed: Params) -> Coordinates[MeanCurve]:
        return self.family._coordinates(fixed, self.sizes, self.cap)

    def axis(self, name: str, fixed: Params) -> Axis:
        return self.family._axis(name, fixed, self.sizes, self.cap)

    def check(self, name: str, value: float) -> float:
        return self.family._check(name, value)

    def edge_notes(self, member: MeanCurve, fixed: Params) -> list[str]:
        return member._edge_notes(fixed)

    def shaped(self, mean: float, steepness: float) -> MeanCurve | None:
        """A curve with a given mean at the typical size, where the family has one."""
        return self.family._shaped(mean, steepness, self.sizes)

    def guess(self) -> MeanCurve:
        """A curve to start from."""
        curve = self.shaped(*self.ratios.line()) if len(self.names) > 1 else None
        return curve or Constant(self.ratios.overall)

    def forgiving_means(self) -> tuple[float, ...]:
        """Flat curves to start from, for counts that `guess` finds impossible."""
        return min(self.ratios.overall, 0.99 * self.cap), min(1.0, 0.9 * self.cap)

    def variants(self, member: MeanCurve) -> Iterator[MeanCurve]:
        """Curves like a fitted one but for their shape, from which to search again."""
        return member._variants(self.sizes)
