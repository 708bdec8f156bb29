"""A model's parameters: their names, and coordinates for those left free."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer.models.curve_charts import LOG_GROWTH, Sizes
from bpinfer.models.forms import Form
from bpinfer.process.curves import MeanCurve
from bpinfer.process.laws import OffspringLaw
from bpinfer.results.protocols import Axis

# A member of a model.
Point = tuple[MeanCurve, OffspringLaw]

WIDEST_SPREAD = 30.0  # the coordinate that stands for infinity


@dataclass(frozen=True)
class Space:
    """A form of curve with a law, or with a family whose parameter is estimated."""

    form: Form
    law: OffspringLaw | type[OffspringLaw]
    sizes: Sizes

    @property
    def family(self) -> Any:
        """The law's class if its parameter is estimated, and otherwise None."""
        return self.law if isinstance(self.law, type) else None

    @property
    def names(self) -> tuple[str, ...]:
        """The curve's parameters, then the law's."""
        return (*self.form.names, self.family._free) if self.family else self.form.names

    @property
    def cap(self) -> float:
        """The largest mean that the law can have."""
        return math.inf if isinstance(self.law, type) else self.law._largest_mean

    def axis(self, name: str) -> Axis:
        """The scale along which a parameter is searched and profiled."""
        if name in self.form.names:
            return self.form.axis(name, self.sizes, self.cap)
        scale = self.family._free_scale or 1 / self.sizes.typical
        return Axis(
            lambda value: math.log1p(value / scale),
            lambda x: scale * math.expm1(max(x, 0)),
            (0.0, WIDEST_SPREAD),
            (0.0, math.inf),
        )

    def named(self, params: Any, what: str, *, complete: bool) -> dict[str, float]:
        """Parameters by name, from a mapping or a sequence."""
        if hasattr(params, "items") and all(isinstance(x, str) for x in dict(params)):
            given = dict(params)
        elif np.size(params) == len(self.names):
            given = dict(zip(self.names, np.ravel(params).tolist(), strict=True))
        else:
            raise ValueError(
                f"{what} must hold {', '.join(self.names)}, not {params!r}."
            )
        has_crowding = complete and "crowding" in given and "crowding" not in self.names
        names = ["K" if has_crowding and name == "crowding" else name for name in given]
        for name in names:
            _checks.choice(f"A name in {what}", name, self.names)
        if complete and (missing := [x for x in self.names if x not in names]):
            raise ValueError(f"{what} lacks {', '.join(missing)}.")
        return given

    def held(self, params: Any, what: str) -> dict[str, float]:
        """Checked values for some of the parameters."""
        given = {} if params is None else self.named(params, what, complete=False)
        return {
            name: float(self.form.check(name, value))
            if name in self.form.names
            else _checks.real(name, value)
            for name, value in given.items()
        }

    def law_with(self, shape: float) -> OffspringLaw:
        """The law, with this value of its parameter if that is estimated."""
        return self.law if isinstance(self.law, OffspringLaw) else self.family(shape)

    def point(self, params: Mapping[str, float]) -> Point:
        """The curve and law with these parameters."""
        shape = params[self.family._free] if self.family else 0
        return self.form.curve(params), self.law_with(shape)

    def values(self, point: Point) -> list[float]:
        """The inverse of `point`."""
        return self.form.values(point[0]) + ([point[1]._shape] if self.family else [])


class Chart:
    """Box-bounded coordinates for the parameters that are not fixed."""

    def __init__(self, space: Space, fixed: dict[str, float]) -> None:
        self.space, self.fixed = space, fixed
        self._curves = space.form.chart(fixed, space.sizes, space.cap)
        self._law: Any = space.law
        self._spread: Axis | None = None
        bounds = list(self._curves.bounds)
        if space.family and space.family._free in fixed:
            self._law = space.family(fixed[space.family._free])
        elif space.family:
            self._spread = space.axis(space.family._free)
            bounds.append(self._spread.bounds)
        self.lower, self.upper = np.array(bounds, dtype=float).reshape(-1, 2).T

    def point(self, x: Floats) -> Point:
        """The curve and law at some coordinates."""
        values = x.tolist()
        law = self._law(self._spread.value(values.pop())) if self._spread else self._law
        return self._curves.curve(*values), law

    def locate(self, point: Point) -> Floats:
        """The coordinates of a point, or of one like it that has the fixed values."""
        x = list(self._curves.locate(point[0]))
        if self._spread:
            x.append(self._spread.coordinate(point[1]._shape))
        return np.minimum(np.maximum(x, self.lower), self.upper)

    @property
    def frees_spread(self) -> bool:
        """Whether the last coordinate is the law's parameter."""
        return self._spread is not None

    def at_infinity(self, x: Floats) -> bool:
        """Whether a coordinate is on a bound that only stands for infinity."""
        on_bound = (x == self.lower) | (x == self.upper)
        return bool((on_bound & (np.abs(x) >= LOG_GROWTH)).any())

    def values(self, x: Floats) -> Floats:
        """Every parameter's value at some coordinates."""
        values = zip(self.space.names, self.space.values(self.point(x)), strict=True)
        return np.array([self.fixed.get(name, value) for name, value in values])
