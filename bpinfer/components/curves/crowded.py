"""Curves with a growth rate r and a carrying capacity K.

A free curve is placed by its growth at a typical size and by its steepness, which
the data tell apart far better than r and K. Holding r or K leaves one coordinate.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self

from bpinfer import _checks
from bpinfer._messages import InPython, Message
from bpinfer.components.curves.base import MeanCurve, growth_bounds, safe_log
from bpinfer.components.part import Axis, Coordinates, Params, share_axis
from bpinfer.components.ratios import Sizes

STEEPEST = 200.0

Pair = tuple[float, float]
Shape = Sequence[float]  # the parameters that follow r and K


class Placement(NamedTuple):
    """Coordinates for the first two coefficients, at any shape."""

    bounds: list[Pair]
    coefficients: Callable[[Sequence[float], Shape], Pair]
    locate: Callable[[CrowdedCurve], list[float]]


class CrowdedCurve(MeanCurve):
    """A curve that falls from r, at size zero, through 1 at size K.

    Its coefficients are one for growth, one for crowding, and then its shape.
    """

    _names: ClassVar[tuple[str, ...]] = ("r", "K")
    _usual_shape: ClassVar[tuple[float, ...]] = ()

    # As they were given, which the coefficients keep only to rounding.
    _r: float | None = None
    _K: float | None = None

    def __init__(
        self, r: float = 2.0, K: float | None = None, *, crowding: float | None = None
    ) -> None:
        self._set(r, K, crowding)

    def _set(
        self, r: float, K: float | None, crowding: float | None, *shape: float
    ) -> None:
        r = _checks.real("r", r, above=True) if r != math.inf else math.inf
        shape = tuple(map(self._check, self._names[2:], shape))
        if (K is None) == (crowding is None):
            raise TypeError(f"{type(self).__name__} takes either K or crowding.")
        if K is not None and K != math.inf:
            K = _checks.real("K", K, above=True)
            if r < 1:
                raise ValueError(
                    Message(
                        f"With r = {r:g} the population declines at every size, so it "
                        f"has no carrying capacity K = {K:g}. Give r of 1 or more",
                        InPython(", or give crowding= in place of K"),
                        ".",
                    )
                )
            pair = self._through(r, K, shape)
        else:
            slope = 0.0 if crowding is None else _checks.real("crowding", crowding)
            pair = self._crowded(r, slope)
        if not math.isfinite(sum(pair)):
            raise ValueError(f"r must be finite here, not {r}.")
        self._coefficients, self._r, self._K = (*pair, *shape), r, K

    @classmethod
    def _through(cls, r: float, K: float, shape: Shape) -> Pair:
        raise NotImplementedError

    @classmethod
    def _crowded(cls, r: float, crowding: float) -> Pair:
        raise NotImplementedError

    def _growth(self) -> float:
        raise NotImplementedError

    def _capacity(self) -> float:
        """K of a curve with r above 1 and some crowding."""
        raise NotImplementedError

    @property
    def r(self) -> float:
        """The mean number of offspring as the size tends to zero."""
        return self._r or self._growth()

    @property
    def K(self) -> float:
        """The size at which m(z) = 1: inf with no crowding, NaN if r <= 1."""
        if self._K or self._growth() <= 1:
            return self._K or math.nan
        return self._capacity() if self._coefficients[1] else math.inf

    @property
    def crowding(self) -> float:
        """The crowding coefficient c."""
        return self._coefficients[1]

    @property
    def params(self) -> dict[str, float]:
        """The curve's parameters by name, with ``crowding`` where K cannot fix it."""
        shape = dict(zip(self._names[2:], self._coefficients[2:], strict=True))
        if math.isnan(self.K) or (self.K == math.inf and self._coefficients[1]):
            return {"r": self.r, "crowding": self.crowding, **shape}
        return {"r": self.r, "K": self.K, **shape}

    def _values(self) -> list[float]:
        return [self.r, self.K, *self._coefficients[2:]]

    def _is_flat(self) -> bool:
        return self._coefficients[1] == 0

    def _edge_notes(self, fixed: Params) -> list[str]:
        notes = []
        if self.r == math.inf and "r" not in fixed:
            notes.append(
                "r is unbounded: the counts look like noise around K, with no memory "
                "of the year before, so r has no standard error."
            )
        if "K" in fixed:
            return notes
        if math.isnan(self.K):
            notes.append(
                Message(
                    f"There is no carrying capacity: with r = {self.r:.4g} the "
                    "population declines, or at best holds, at every size, so K is "
                    "NaN. ",
                    InPython(
                        "The attribute process holds the fitted curve, with",
                        "The fitted curve has",
                    ),
                    f" crowding {self.crowding:.4g}.",
                )
            )
        elif self.K == math.inf:
            notes.append(
                "No density dependence is seen: growth does not slow as the population "
                "rises, so K is infinite and has no standard error."
            )
        return notes

    @classmethod
    def _from_params(cls, params: Params) -> Self:
        if "crowding" not in params and math.isnan(params["K"]):
            raise ValueError(
                "K is NaN, so these parameters do not fix a curve. Give a mapping with "
                '"crowding" in place of "K", as in result.process.mean.params; '
                "or, with covariates, center() them in the formula."
            )
        curve, crowding = cls.__new__(cls), params.get("crowding")
        K = params["K"] if crowding is None else None
        curve._set(params["r"], K, crowding, *(params[x] for x in cls._names[2:]))
        return curve

    @classmethod
    def _check(cls, name: str, value: float) -> float:
        infinite = value == math.inf and name in ("r", "K")
        return value if infinite else super()._check(name, value)

    @classmethod
    def _axis(cls, name: str, fixed: Params, sizes: Sizes, cap: float) -> Axis:
        if name != "r":
            return cls._capacity_axis(sizes) if name == "K" else cls._shape_axis(sizes)
        axis = cls._growth_axis(sizes, cap)
        if fixed.get("K", math.inf) == math.inf:
            return axis
        # Only a population that grows when rare has a carrying capacity.
        bounds = axis.coordinate(1), axis.bounds[1]
        return replace(axis, bounds=bounds, ends=(1.0, axis.ends[1]))

    @classmethod
    def _growth_axis(cls, sizes: Sizes, cap: float) -> Axis:
        return super()._axis("r", {}, sizes, cap)

    @classmethod
    def _capacity_axis(cls, sizes: Sizes) -> Axis:
        return share_axis(sizes.typical)

    @classmethod
    def _shape_axis(cls, sizes: Sizes) -> Axis:
        raise NotImplementedError

    @classmethod
    def _coordinates(cls, fixed: Params, sizes: Sizes, cap: float) -> Coordinates[Self]:
        placed, names = cls._placement(fixed, sizes, cap), cls._names[2:]
        axes = {x: cls._axis(x, fixed, sizes, cap) for x in names if x not in fixed}
        count = len(placed.bounds)

        def curve(*x: float) -> Any:
            if count and not names:
                return cls._from_coefficients(*placed.coefficients(x, ()))
            rest = iter(x[count:])
            shape = [
                fixed[n] if n in fixed else axes[n].value(next(rest)) for n in names
            ]
            if not count:
                return cls._from_params(
                    {**fixed, **dict(zip(names, shape, strict=True))}
                )
            return cls._from_coefficients(*placed.coefficients(x, shape), *shape)

        def locate(near: Self) -> list[float]:
            shape = [axis.coordinate(near.params[x]) for x, axis in axes.items()]
            return placed.locate(near) + shape

        bounds = placed.bounds + [axis.bounds for axis in axes.values()]
        return Coordinates(bounds, curve, locate)

    @classmethod
    def _placement(cls, fixed: Params, sizes: Sizes, cap: float) -> Placement:
        r, K = fixed.get("r"), fixed.get("K")
        if r is not None and K is not None:
            return Placement(
                [], lambda _, shape: cls._through(r, K, shape), lambda _: []
            )
        if K is not None:
            return cls._flat(sizes, cap) if K == math.inf else cls._at(K, sizes, cap)
        # A cap on the mean is a bound on r, so r must then be a coordinate.
        is_free = r is None and cap == math.inf
        return cls._free(sizes) if is_free else cls._by_growth(r, sizes, cap)

    @classmethod
    def _free(cls, sizes: Sizes) -> Placement:
        """The log mean at the typical size, and the steepness."""
        raise NotImplementedError

    @classmethod
    def _at(cls, K: float, sizes: Sizes, cap: float) -> Placement:
        """The steepness of a curve through a given K."""
        raise NotImplementedError

    @classmethod
    def _pressure(cls, size: float, *shape: float) -> float:
        """What the crowding coefficient multiplies."""
        return size

    @classmethod
    def _flat(cls, sizes: Sizes, cap: float) -> Placement:
        """Log r, with no crowding."""
        return Placement(
            [growth_bounds(cap)],
            lambda x, _: cls._crowded(min(math.exp(x[0]), cap), 0.0),
            lambda near: [safe_log(near(sizes.typical))],
        )

    @classmethod
    def _by_growth(cls, r: float | None, sizes: Sizes, cap: float) -> Placement:
        """What crowding does at the typical size, after log r unless that is held."""

        def first(mean: float) -> float:
            return cls._crowded(mean, 0.0)[0]

        def coefficients(x: Sequence[float], shape: Shape) -> Pair:
            crowding = x[0 if r else 1] / cls._pressure(sizes.typical, *shape)
            return first(r or math.exp(x[0])), crowding

        def locate(near: CrowdedCurve) -> list[float]:
            growth = r or min(near.r, cap)
            there = min(max(near(sizes.typical), 1e-9), growth)
            steepness = abs(first(growth) - first(there))
            return [steepness] if r else [safe_log(growth), steepness]

        bounds = [] if r else [growth_bounds(cap)]
        return Placement([*bounds, (0, STEEPEST)], coefficients, locate)
