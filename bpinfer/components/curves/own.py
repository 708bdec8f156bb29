"""A user's own mean curve: its names, its bounds and a place to start."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any, Self

import numpy as np

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer.components.curves.base import CurvePart, MeanCurve, safe_exp
from bpinfer.components.part import Axis, Coordinates, Params
from bpinfer.components.ratios import LogRatios

Bounds = Mapping[str, tuple[float | None, float | None]]

_EXPLOSIVE = 1e30  # any larger mean passes the largest count just as surely


class OwnCurve(MeanCurve):
    """A user's function of one size and of named parameters."""

    def __init__(
        self,
        function: Callable[..., float],
        params: dict[str, float],
        log_factor: float = 0.0,
    ):
        self._function = function
        self._params = params
        self._coefficients, self._factor = (log_factor,), safe_exp(log_factor)

    def _scaled(self, growth: float, crowding: float) -> Self:
        return type(self)(self._function, self._params, self._coefficients[0] + growth)

    def _mean(self, size: float) -> float:
        # A search tries sizes and parameters that the author never had in mind.
        try:
            with np.errstate(all="ignore"):
                mean = self._function(size, **self._params) * self._factor
        except OverflowError:
            return _EXPLOSIVE
        except (ArithmeticError, ValueError):
            return math.nan
        return math.nan if isinstance(mean, complex) else min(float(mean), _EXPLOSIVE)

    def _values(self) -> list[float]:
        return list(self._params.values())

    @property
    def params(self) -> dict[str, float]:
        return dict(self._params)

    def __repr__(self) -> str:
        name = getattr(self._function, "__name__", "curve")
        return super().__repr__().replace("OwnCurve", name, 1)


class OwnPart(CurvePart):
    """The curves that a function gives, as its parameters vary within bounds."""

    def __init__(
        self, function: Callable[..., float], bounds: Bounds | None, ratios: LogRatios
    ) -> None:
        self.family, self.ratios, self.cap = OwnCurve, ratios, math.inf
        self.function, self.title = function, getattr(function, "__name__", "own curve")
        parameters = list(inspect.signature(function).parameters.values())[1:]
        if any(
            each.kind.name.startswith(("VAR", "POSITIONAL_ONLY")) for each in parameters
        ):
            raise TypeError(
                "A mean curve must name each of its parameters after the size."
            )
        self.names = tuple(each.name for each in parameters)
        self.limits = dict.fromkeys(self.names, (-math.inf, math.inf))
        for name, (low, high) in dict(bounds or {}).items():
            _checks.choice("A name in bounds", name, self.names)
            limits = (
                -math.inf if low is None else low,
                math.inf if high is None else high,
            )
            if not limits[0] < limits[1]:
                raise ValueError(f"The bounds of {name} must rise, not {(low, high)}.")
            self.limits[name] = float(limits[0]), float(limits[1])
        defaults = [each.default for each in parameters]
        self._start = self._search(defaults, ratios)

    def _search(self, defaults: list[Any], ratios: LogRatios) -> MeanCurve:
        """Least squares on the log ratios, from the magnitudes a parameter may have."""
        from scipy.optimize import least_squares

        def misfit(values: Floats) -> Floats:
            return ratios.misfit(
                self.member(dict(zip(self.names, values, strict=True)))
            )

        if not self.names:
            return self.member({})
        typical = ratios.sizes.typical
        usual = [1.5, 0.5, typical, 0.3 / typical, -0.3 / typical, 3 * typical, 0.1]
        choices = [usual if x is inspect.Parameter.empty else [x] for x in defaults]
        if math.prod(map(len, choices)) <= 2500:
            tried = np.array(list(product(*choices)), dtype=float)
        else:
            rng = np.random.default_rng(0)
            tried = np.column_stack([rng.choice(each, 2500) for each in choices])
        limits = np.array([self.limits[name] for name in self.names]).T
        ranked = sorted(np.clip(tried, *limits), key=lambda x: np.sum(misfit(x) ** 2))
        polished = [
            least_squares(
                misfit, x, bounds=limits, x_scale=np.abs(x) + 1e-12, max_nfev=25
            )
            for x in ranked[:5]
        ]
        # Of fits that are as good, keep the one that began best: it has strayed least.
        least = min(each.cost for each in polished)
        best = next(each.x for each in polished if each.cost <= least * 1.01)
        return self.member(dict(zip(self.names, best, strict=True)))

    def member(self, params: Params) -> MeanCurve:
        return OwnCurve(
            self.function, {name: float(params[name]) for name in self.names}
        )

    def coordinates(self, fixed: Params) -> Coordinates[MeanCurve]:
        axes = {x: self.axis(x, fixed) for x in self.names if x not in fixed}

        def curve(*x: float) -> MeanCurve:
            pairs = zip(axes.items(), x, strict=True)
            return self.member(
                {**fixed, **{n: axis.value(at) for (n, axis), at in pairs}}
            )

        return Coordinates(
            [axis.bounds for axis in axes.values()],
            curve,
            lambda near: [axis.coordinate(near.params[x]) for x, axis in axes.items()],
        )

    def axis(self, name: str, fixed: Params) -> Axis:
        """Linear near zero, and logarithmic far from it."""
        scale, (low, high) = (
            abs(self._start.params[name]) / 4 or 0.25,
            self.limits[name],
        )

        def coordinate(value: float) -> float:
            return min(max(math.asinh(value / scale), -30.0), 30.0)

        return Axis(
            coordinate,
            lambda x: min(max(scale * math.sinh(x), low), high),
            (coordinate(low), coordinate(high)),
            (low, high),
        )

    def check(self, name: str, value: float) -> float:
        return value if math.isinf(value) else _checks.real(name, value, -math.inf)

    def shaped(self, mean: float, steepness: float) -> None:
        return None

    def guess(self) -> MeanCurve:
        return self._start
