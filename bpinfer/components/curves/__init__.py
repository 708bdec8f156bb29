"""Mean curves: the mean number of offspring m(z) at population size z."""

from __future__ import annotations

from collections.abc import Callable

from bpinfer.components.curves.allee import Allee
from bpinfer.components.curves.base import Constant, MeanCurve
from bpinfer.components.curves.beverton_holt import BevertonHolt
from bpinfer.components.curves.crowded import CrowdedCurve
from bpinfer.components.curves.gompertz import Gompertz
from bpinfer.components.curves.own import OwnCurve
from bpinfer.components.curves.ricker import Ricker
from bpinfer.components.curves.theta_logistic import ThetaLogistic

CURVES: dict[str, type[CrowdedCurve]] = {
    "ricker": Ricker,
    "beverton-holt": BevertonHolt,
    "gompertz": Gompertz,
    "theta-logistic": ThetaLogistic,
    "allee": Allee,
}


def as_curve(mean: MeanCurve | Callable[..., float] | float) -> MeanCurve:
    """Return the curve that a number, a function or a curve stands for."""
    if isinstance(mean, MeanCurve):
        return mean
    if isinstance(mean, str | type):
        raise TypeError(
            f"A process needs a curve with its parameters, not {mean!r}: for example "
            "Ricker(r=1.2, K=30), a number, or a function of the size."
        )
    return OwnCurve(mean, {}) if callable(mean) else Constant(mean)
