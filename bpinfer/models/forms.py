"""The forms that a mean curve can take in a fit: all that differs between them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from bpinfer import _checks
from bpinfer.models import curve_charts
from bpinfer.models.curve_charts import LOG_GROWTH, CurveChart, Sizes
from bpinfer.models.growth import Growth
from bpinfer.process.curves import Constant, MeanCurve
from bpinfer.results.protocols import Axis


def _growth_axis(cap: float) -> Axis:
    most = min(math.log(cap), LOG_GROWTH)
    return Axis(
        lambda m: math.log(max(m, 1e-300)), math.exp, (-LOG_GROWTH, most), (0.0, cap)
    )


class Form:
    """A family of curves with named parameters."""

    key: str  # in a saved file
    title: str
    names: tuple[str, ...]
    null: Mapping[str, float] = {}

    def curve(self, params: Mapping[str, float]) -> MeanCurve:
        """The curve with these parameters."""
        raise NotImplementedError

    def values(self, curve: Any) -> list[float]:
        """The inverse of `curve`."""
        return [curve.params[name] for name in self.names]

    def chart(self, fixed: dict[str, float], sizes: Sizes, cap: float) -> CurveChart:
        """Coordinates for the parameters that are not fixed."""
        raise NotImplementedError

    def guess(self, growth: Growth) -> MeanCurve:
        """A curve to start from."""
        raise NotImplementedError

    def shaped(self, mean: float, steepness: float, sizes: Sizes) -> MeanCurve | None:
        """A curve with a given mean at the typical size, where the form allows."""
        return None

    def axis(self, name: str, sizes: Sizes, cap: float) -> Axis:
        """The scale along which a parameter is profiled."""
        return _growth_axis(cap)

    def check(self, name: str, value: Any) -> float:
        """Refuse a value that a parameter cannot have."""
        return _checks.real(name, value, above=True)

    def edge_notes(self, curve: Any, fixed: Mapping[str, float]) -> list[str]:
        """Sentences on the edges that a fitted curve lies on."""
        return []


class ConstantForm(Form):
    """Galton-Watson."""

    key, title, names, null = "constant", "constant", ("m",), {"m": 1.0}

    def curve(self, params: Mapping[str, float]) -> MeanCurve:
        return Constant(params["m"])

    def chart(self, fixed: dict[str, float], sizes: Sizes, cap: float) -> CurveChart:
        return curve_charts.constant(fixed, sizes, cap)

    def guess(self, growth: Growth) -> MeanCurve:
        return Constant(growth.overall)

    def shaped(self, mean: float, steepness: float, sizes: Sizes) -> MeanCurve | None:
        return None if steepness else Constant(mean)


class CrowdedForm(Form):
    """A curve with r and K."""

    names, null = ("r", "K"), {"r": 1.0}
    charts: type[curve_charts.CrowdedCharts]

    def curve(self, params: Mapping[str, float]) -> MeanCurve:
        if "crowding" in params:
            return self.charts.family(params["r"], crowding=params["crowding"])
        if math.isnan(params["K"]):
            raise ValueError(
                "K is NaN, so these parameters do not fix a curve. Give a mapping with "
                '"crowding" in place of "K", as in result.process.mean.params.'
            )
        return self.charts.family(params["r"], params["K"])

    def values(self, curve: Any) -> list[float]:
        return [curve.r, curve.K]

    def chart(self, fixed: dict[str, float], sizes: Sizes, cap: float) -> CurveChart:
        return self.charts.chart(fixed, sizes, cap)

    def guess(self, growth: Growth) -> MeanCurve:
        return self.shaped(*growth.line(), growth.sizes)

    def shaped(self, mean: float, steepness: float, sizes: Sizes) -> MeanCurve:
        raise NotImplementedError

    def axis(self, name: str, sizes: Sizes, cap: float) -> Axis:
        if name == "r":
            return super().axis(name, sizes, cap)
        typical = sizes.typical
        return Axis(
            lambda K: 1 - typical / (K + typical),
            lambda share: typical * share / (1 - share),
            (1e-9, 1 - 1e-12),
            (0.0, math.inf),
        )

    def check(self, name: str, value: Any) -> float:
        return value if value == math.inf else super().check(name, value)

    def edge_notes(self, curve: Any, fixed: Mapping[str, float]) -> list[str]:
        notes = []
        if curve.r == math.inf and "r" not in fixed:
            notes.append(
                "r is unbounded: the counts look like noise around K, with no memory "
                "of the year before, so r has no standard error."
            )
        if "K" in fixed:
            return notes
        if math.isnan(curve.K):
            notes.append(
                f"There is no carrying capacity: with r = {curve.r:.4g} the population "
                "declines, or at best holds, at every size, so K is NaN. The attribute "
                f"process holds the fitted curve, with crowding {curve.crowding:.4g}."
            )
        elif curve.K == math.inf:
            notes.append(
                "No density dependence is seen: growth does not slow as the population "
                "rises, so K is infinite and has no standard error."
            )
        return notes


class RickerForm(CrowdedForm):
    """The Ricker curve."""

    key, title, charts = "ricker", "Ricker", curve_charts.RickerCharts

    def shaped(self, mean: float, steepness: float, sizes: Sizes) -> MeanCurve:
        coefficients = math.log(mean) + steepness, steepness / sizes.typical
        return self.charts.family._from_coefficients(*coefficients)


class BevertonHoltForm(CrowdedForm):
    """The Beverton-Holt curve."""

    key, title = "beverton-holt", "Beverton-Holt"
    charts = curve_charts.BevertonHoltCharts

    def shaped(self, mean: float, steepness: float, sizes: Sizes) -> MeanCurve:
        share = min(steepness, 0.9)
        coefficients = (1 - share) / mean, share / (mean * sizes.typical)
        return self.charts.family._from_coefficients(*coefficients)

    def axis(self, name: str, sizes: Sizes, cap: float) -> Axis:
        if name != "r" or cap < math.inf:
            return super().axis(name, sizes, cap)
        return Axis(
            lambda r: 1 - 1 / (1 + r),
            lambda share: share / (1 - share),
            (1e-9, 1 - 1e-12),
            (0.0, math.inf),
        )


FORMS: dict[str, Form] = {form.key: form for form in (RickerForm(), BevertonHoltForm())}
