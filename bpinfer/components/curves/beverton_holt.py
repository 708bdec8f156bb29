"""The Beverton-Holt curve."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Self

from bpinfer._ext.dynamics import Curve
from bpinfer.components.curves.base import formula_of, growth_bounds, safe_exp, safe_log
from bpinfer.components.curves.crowded import CrowdedCurve, Pair, Placement, Shape
from bpinfer.components.part import Axis, share_axis
from bpinfer.components.ratios import Sizes


class BevertonHolt(CrowdedCurve):
    """The Beverton-Holt curve, m(z) = r / (1 + (r - 1) z / K) = r / (1 + c z).

    Parameters
    ----------
    r : float, default 2
        Mean offspring of an individual in an empty habitat. The paper's curve has
        r = 2; at ``inf`` every generation has mean size K.
    K : float
        Carrying capacity; ``inf`` for none.
    crowding : float
        The coefficient c, in place of K. A curve with r < 1 has no K.

    Examples
    --------
    >>> import bpinfer as bp
    >>> bp.BevertonHolt(K=100)([100, 300])
    array([1. , 0.5])
    """

    # 1 / m is linear in the size; its intercept is 0 where r is infinite.
    _title, _kind = "Beverton-Holt", Curve.HYPERBOLIC

    @classmethod
    def _through(cls, r: float, K: float, shape: Shape) -> Pair:
        return 1 / r, (1 - 1 / r) / K

    @classmethod
    def _crowded(cls, r: float, crowding: float) -> Pair:
        return 1 / r, crowding / r if r < math.inf else math.nan

    def _growth(self) -> float:
        return 1 / self._coefficients[0] if self._coefficients[0] else math.inf

    def _scaled(self, growth: float, crowding: float) -> Self:
        first, second = self._coefficients
        return self._from_coefficients(
            first * safe_exp(-growth), second * safe_exp(crowding - growth)
        )

    def _capacity(self) -> float:
        return (1 - self._coefficients[0]) / self._coefficients[1]

    @property
    def crowding(self) -> float:
        """The crowding coefficient c."""
        return self._coefficients[1] * self.r

    @classmethod
    def _shaped(cls, mean: float, steepness: float, sizes: Sizes) -> Self:
        share = min(steepness, 0.9)
        return cls._from_coefficients(
            (1 - share) / mean, share / (mean * sizes.typical)
        )

    @classmethod
    def _growth_axis(cls, sizes: Sizes, cap: float) -> Axis:
        return super()._growth_axis(sizes, cap) if cap < math.inf else share_axis(1)

    @classmethod
    def _free(cls, sizes: Sizes) -> Placement:
        small, typical = sizes.small, sizes.typical
        large = max(sizes.large, 2 * small)
        steepest = math.log(large / small)

        def coefficients(x: Sequence[float], _: Shape) -> Pair:
            growth, fall = x  # `fall` is log m(small) - log m(large)
            first = -large * math.expm1(min(fall - steepest, 0))
            second = math.expm1(max(fall, 0))
            scale = math.exp(-growth) / (first + second * typical)
            return first * scale, second * scale

        def locate(near: CrowdedCurve) -> list[float]:
            at_small, growth, at_large = map(safe_log, near([small, typical, large]))
            return [growth, at_small - at_large]

        return Placement([growth_bounds(math.inf), (0, steepest)], coefficients, locate)

    @classmethod
    def _at(cls, K: float, sizes: Sizes, cap: float) -> Placement:
        typical, surplus = sizes.typical, 1 - 1 / cap

        def coefficients(x: Sequence[float], _: Shape) -> Pair:
            divisor = K + (1 - x[0]) * typical
            return max(1 - x[0], 0) * (K + typical) / divisor, x[0] / divisor

        def locate(near: CrowdedCurve) -> list[float]:
            first, second = formula_of(near).coefficients
            return [(max(1 - first, 0) + second * typical) / (1 + second * typical)]

        most = surplus * (K + typical) / (K + surplus * typical)
        return Placement([(0, most)], coefficients, locate)
