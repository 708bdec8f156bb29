"""An offspring law as part of a model, with its spread perhaps left to the data."""

from __future__ import annotations

from typing import Any

from bpinfer._messages import Message, Remedy
from bpinfer.components.curves.base import MeanCurve
from bpinfer.components.laws import (
    GammaEnvironment,
    LawChoice,
    OffspringLaw,
    Poisson,
    law_or_family,
    open_parameter,
)
from bpinfer.components.part import Axis, Params, ScalarPart, edge_axis
from bpinfer.components.ratios import LogRatios


def chosen_law(offspring: Any, environment: Any) -> LawChoice:
    """The law that a model's arguments ask for."""
    law = law_or_family(offspring)
    if environment is None:
        return law
    if environment != "gamma":
        raise ValueError(f'environment must be None or "gamma", not {environment!r}.')
    if law != Poisson():
        gamma = Remedy("environment", "gamma")
        raise ValueError(
            Message(gamma, f" goes with Poisson offspring, not {law.name}.")
        )
    return GammaEnvironment


def law_title(law: LawChoice | None) -> str:
    """A law in a summary: with its parameter, if that was given."""
    if law is None:
        return "not stated"
    return repr(law) if isinstance(law, OffspringLaw) and vars(law) else law.name


class LawPart(ScalarPart[OffspringLaw]):
    """One law, or the laws of a class whose parameter, the spread, is estimated."""

    def __init__(self, law: LawChoice, ratios: LogRatios) -> None:
        self.law, self.ratios, self.title = law, ratios, law_title(law)
        name = open_parameter(law)
        self.names = (name,) if name else ()

    @property
    def scale(self) -> Axis:
        typical = self.ratios.sizes.typical
        unit, unseen = self.law._free_scale or 1 / typical, self.ratios.unit_variance
        return edge_axis(
            max(unit, self.spread_for(unseen * typical, 1)) if unseen else unit
        )

    def with_spread(self, spread: float) -> OffspringLaw:
        """The law, with this value of its parameter if that is estimated."""
        return self.law(spread) if isinstance(self.law, type) else self.law  # type: ignore[call-arg]

    def member(self, params: Params) -> OffspringLaw:
        return self.with_spread(params[self.names[0]] if self.names else 0)

    def values(self, member: OffspringLaw) -> list[float]:
        # A gamma environment of no variance is kept as the Poisson law.
        return [float(getattr(member, name, 0.0)) for name in self.names]

    def spread_for(self, inflation: float, mean: float) -> float:
        """The spread that gives the next size this variance over its mean."""
        return self.law._shape_for(inflation, mean, self.ratios.sizes.typical * mean)

    def guess(self, curve: MeanCurve, widen: float = 1) -> OffspringLaw:
        """A law that matches the scatter about a curve."""
        if not self.names:
            return self.with_spread(0)
        return self.with_spread(widen * self.spread_for(*self.ratios.scatter(curve)))

    def edge_notes(self, member: OffspringLaw, fixed: Params) -> list[str]:
        return [
            f"{name} is on its edge at 0, with no standard error: the counts vary "
            "no more than the law does without it."
            for name, value in zip(self.names, self.values(member), strict=True)
            if name not in fixed and not value
        ]
