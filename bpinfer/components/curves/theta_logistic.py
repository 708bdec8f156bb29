"""The theta-logistic curve."""

from __future__ import annotations

import math

from bpinfer._ext.dynamics import Curve
from bpinfer.components.curves.log_linear import LogLinearCurve
from bpinfer.components.part import Axis, Params, log_axis
from bpinfer.components.ratios import Sizes

# These stand for 0 and infinity. A power of 12 keeps any K within a float.
_LEAST, _MOST = 0.02, 12.0


class ThetaLogistic(LogLinearCurve):
    """The theta-logistic curve, m(z) = r ** (1 - (z / K) ** theta).

    Parameters
    ----------
    r : float
        Mean offspring of an individual in an empty habitat.
    K : float
        Carrying capacity; ``inf`` for none.
    theta : float, default 1
        Above 1, crowding sets in only near K. At 1 the curve is Ricker's.
    crowding : float
        The c of m(z) = r exp(-c z ** theta), in place of K. With r < 1 there is no K.

    Examples
    --------
    >>> import bpinfer as bp
    >>> bp.ThetaLogistic(r=16, K=100, theta=2)([50, 100]).round(6)
    array([8., 1.])
    """

    _title, _kind = "theta-logistic", Curve.STRETCHED
    _names, _usual_shape = ("r", "K", "theta"), (1.0,)
    _other_shapes = (math.log(0.1), math.log(5))

    def __init__(
        self,
        r: float = 2.0,
        K: float | None = None,
        theta: float = 1.0,
        *,
        crowding: float | None = None,
    ) -> None:
        self._set(r, K, crowding, theta)

    @property
    def theta(self) -> float:
        """The power of the size."""
        return self._coefficients[2]

    @classmethod
    def _pressure(cls, size: float, *shape: float) -> float:
        if shape[0] * math.log(size) > 709:
            raise ValueError(
                f"theta = {shape[0]:g} is too large for a size of {size:g}."
            )
        return size ** shape[0]

    @classmethod
    def _size_at(cls, pressure: float, *shape: float) -> float:
        return pressure ** (1 / shape[0])

    @classmethod
    def _steep_size(cls, sizes: Sizes) -> float:
        return sizes.large

    @classmethod
    def _shape_axis(cls, sizes: Sizes) -> Axis:
        return log_axis(math.log(_LEAST), math.log(_MOST))

    def _edge_notes(self, fixed: Params) -> list[str]:
        notes = super()._edge_notes(fixed)
        if "theta" in fixed:
            return notes
        if not self.crowding:
            return [*notes, "With no crowding theta has no effect, so it is arbitrary."]
        if self.theta < 1.001 * _LEAST:
            notes.append(
                f"theta is on its edge at {_LEAST}, which stands for 0: the curve is "
                "then Gompertz's, and r is only an extrapolation."
            )
        elif self.theta > 0.999 * _MOST:
            notes.append(
                f"theta is on its edge at {_MOST:g}, which stands for infinity: growth "
                "is steady up to a ceiling."
            )
        if "r" not in fixed:
            notes.append(
                "r and theta trade off along a ridge that is often flat, so read their "
                "intervals and not their estimates. Hold one if it is known."
            )
        return notes
