"""The Ricker curve with an Allee effect."""

from __future__ import annotations

import math

from bpinfer import _checks
from bpinfer._ext.dynamics import Curve
from bpinfer.components.curves.log_linear import LogLinearCurve
from bpinfer.components.part import Axis, Params, edge_axis
from bpinfer.components.ratios import Sizes


class Allee(LogLinearCurve):
    """Ricker's curve with an Allee effect, m(z) = r ** (1 - z / K) z / (z + allee).

    Parameters
    ----------
    r, K : float
        Those of the Ricker curve. The sizes at which m = 1 are `equilibria`.
    allee : float, default 0
        The size at which rarity halves the mean offspring.
    crowding : float
        The Ricker curve's coefficient c, in place of K.

    Examples
    --------
    >>> import bpinfer as bp
    >>> [round(size, 2) for size in bp.Allee(r=2, K=100, allee=10).equilibria]
    [11.88, 83.72]
    """

    _title, _kind = "Allee", Curve.SATURATING
    _names, _usual_shape = ("r", "K", "allee"), (0.0,)
    _other_shapes = (2.0,)

    def __init__(
        self,
        r: float = 2.0,
        K: float | None = None,
        allee: float = 0.0,
        *,
        crowding: float | None = None,
    ) -> None:
        self._set(r, K, crowding, allee)

    @property
    def allee(self) -> float:
        """The size at which rarity halves the mean offspring."""
        return self._coefficients[2]

    @property
    def equilibria(self) -> tuple[float, float]:
        """The sizes between which the population grows; NaN if it never does."""
        from scipy.optimize import brentq

        log_r, c, allee = self._coefficients
        if log_r <= 0:
            return math.nan, math.nan
        if not allee or not c:
            return allee / (self.r - 1), self.K

        def log_mean(log_size: float) -> float:
            size = math.exp(log_size)
            return log_r - c * size + self._offset(size, allee)

        peak = math.log(2 / c / (1 + math.sqrt(1 + 4 / (c * allee))))
        if log_mean(peak) < 0:
            return math.nan, math.nan
        least = max(math.log(allee) - log_r - 1, -690)
        low = brentq(log_mean, least, peak) if log_mean(least) < 0 else -math.inf
        return math.exp(low), math.exp(brentq(log_mean, peak, math.log(2 * log_r / c)))

    @classmethod
    def _offset(cls, size: float, *shape: float) -> float:
        return -math.log1p(shape[0] / size)

    @classmethod
    def _shape_axis(cls, sizes: Sizes) -> Axis:
        return edge_axis(sizes.small, most=math.log(sizes.large / sizes.small) + 14)

    @classmethod
    def _check(cls, name: str, value: float) -> float:
        is_shape = name == "allee"
        return _checks.real(name, value) if is_shape else super()._check(name, value)

    def _is_flat(self) -> bool:
        return not (self.crowding or self.allee)

    def _edge_notes(self, fixed: Params) -> list[str]:
        notes, (low, high) = super()._edge_notes(fixed), self.equilibria
        if self.allee > 20 * high and "allee" not in fixed:
            notes.append(
                "allee is far above the sizes counted, where it and r trade off along "
                "a ridge: the counts say only that growth is highest at middling sizes."
            )
        if self.allee and math.isnan(low):
            notes.append(
                "There is no size at which m = 1: the Allee effect and crowding "
                "together make the population decline at every size."
            )
        elif self.allee:
            top = "never again" if high == math.inf else f"at {high:.4g}"
            notes.append(
                f"m = 1 at a size of {low:.4g}, below which the population declines, "
                f"and {top}. r and K are those of the curve without the Allee effect."
            )
        elif "allee" not in fixed:
            notes.append(
                "allee is on its edge at 0, with no standard error: no Allee effect is "
                "seen at the sizes counted, and the curve is Ricker's."
            )
        return notes
