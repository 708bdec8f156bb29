"""A whole model, at given parameters."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

from bpinfer.components.counting import EXACT, CountingLaw
from bpinfer.components.curves.base import MeanCurve, safe_exp, scaled
from bpinfer.components.effects import NO_EFFECTS, Effects
from bpinfer.components.laws import OffspringLaw
from bpinfer.components.reproduction import Reproduction
from bpinfer.data.design import ROLES


class Point(NamedTuple):
    """One member of each of a model's parts, taken at the covariates' means."""

    curve: MeanCurve
    law: OffspringLaw
    counting: CountingLaw = EXACT
    initial: float = 0.0  # the mean of a Poisson first size, if it has one
    immigration: float = 0.0
    effects: Effects = NO_EFFECTS

    @property
    def process(self) -> Reproduction:
        """How the population breeds."""
        return Reproduction(self.curve, self.law)

    def shifted(self, sign: int, roles: Collection[str] = ROLES) -> Point:
        """From covariates of 0 to their means, or with a sign of -1 back again."""
        if self.effects is NO_EFFECTS:
            return self
        growth, crowding, immigration, detection = (
            sign * self.effects.means[role] * (role in roles) for role in ROLES
        )
        return self._replace(
            curve=scaled(self.curve, growth, crowding)
            if growth or crowding
            else self.curve,
            counting=self.counting.shifted(detection) if detection else self.counting,
            immigration=self.immigration * safe_exp(immigration),
        )
