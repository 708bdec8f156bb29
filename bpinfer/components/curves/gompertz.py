"""The Gompertz curve."""

from __future__ import annotations

import math

from bpinfer._ext.dynamics import Curve
from bpinfer.components.curves.log_linear import LogLinearCurve
from bpinfer.components.part import FAR, Axis, log_axis, share_axis
from bpinfer.components.ratios import Sizes


class Gompertz(LogLinearCurve):
    """The Gompertz curve, m(z) = r ** (1 - log(1 + z) / log(1 + K)) = r / (1 + z) ** c.

    Parameters
    ----------
    r : float
        Mean offspring of an individual in an empty habitat. For a large population
        that is a far extrapolation, and ``crowding`` says more.
    K : float
        Carrying capacity; ``inf`` for none.
    crowding : float
        The coefficient c, in place of K: the share of a departure from K, on the log
        scale, that is undone in a step. A curve with r < 1 has no K.

    Examples
    --------
    >>> import bpinfer as bp
    >>> bp.Gompertz(r=4, K=99)([9, 99]).round(6)
    array([2., 1.])
    """

    _title, _kind = "Gompertz", Curve.POWER

    @classmethod
    def _pressure(cls, size: float, *shape: float) -> float:
        return math.log1p(size)

    @classmethod
    def _size_at(cls, pressure: float, *shape: float) -> float:
        return math.expm1(pressure)

    @classmethod
    def _growth_axis(cls, sizes: Sizes, cap: float) -> Axis:
        # With c near 1, r is as large as the population.
        most = FAR + 3 * math.log1p(sizes.typical)
        return log_axis(-FAR, min(math.log(cap), most), cap)

    @classmethod
    def _capacity_axis(cls, sizes: Sizes) -> Axis:
        # Even K = 1e20 is far from no crowding, so the axis is a share of its log.
        share = share_axis(math.log1p(sizes.typical))
        return Axis(
            lambda K: share.coordinate(math.log1p(K)),
            lambda x: math.expm1(y) if (y := share.value(x)) < 709 else math.inf,
            share.bounds,
            share.ends,
        )
