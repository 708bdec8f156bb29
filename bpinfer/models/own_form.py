"""A user's own mean curve in a fit: its names, its bounds and a place to start."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np

from bpinfer import _checks
from bpinfer.models import curve_charts
from bpinfer.models.curve_charts import CurveChart, Sizes
from bpinfer.models.forms import Form
from bpinfer.models.growth import Growth
from bpinfer.process.curves import MeanCurve, OwnCurve
from bpinfer.results.protocols import Axis


class OwnForm(Form):
    """A user's function of the size and of named parameters."""

    key = "own"

    def __init__(
        self, function: Callable[..., float], bounds: Any, growth: Growth
    ) -> None:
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
        self._start = self._search(defaults, growth)
        scales = {name: abs(x) / 4 or 0.25 for name, x in self._start.params.items()}
        self._charts = curve_charts.OwnCharts(function, scales, self.limits)

    def _search(self, defaults: list[Any], growth: Growth) -> MeanCurve:
        """Least squares on the log ratios, from the magnitudes a parameter may have."""
        from scipy.optimize import least_squares

        def misfit(values: Any) -> Any:
            return growth.misfit(self.curve(dict(zip(self.names, values, strict=True))))

        if not self.names:
            return self.curve({})
        typical = growth.sizes.typical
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
        return self.curve(dict(zip(self.names, best, strict=True)))

    def curve(self, params: Mapping[str, float]) -> MeanCurve:
        return OwnCurve(
            self.function, {name: float(params[name]) for name in self.names}
        )

    def chart(self, fixed: dict[str, float], sizes: Sizes, cap: float) -> CurveChart:
        return self._charts.chart(fixed, sizes, cap)

    def guess(self, growth: Growth) -> MeanCurve:
        return self._start

    def axis(self, name: str, sizes: Sizes, cap: float) -> Axis:
        return Axis(
            lambda value: self._charts.coordinate(name, value),
            lambda x: self._charts.value(name, x),
            self._charts.bounds(name),
            self.limits[name],
        )

    def check(self, name: str, value: Any) -> float:
        return value if math.isinf(value) else _checks.real(name, value, -math.inf)
