"""A whole model, at given parameters."""

from __future__ import annotations

from typing import NamedTuple

from bpinfer.components.counting import EXACT, CountingLaw
from bpinfer.components.curves.base import MeanCurve
from bpinfer.components.laws import OffspringLaw
from bpinfer.components.reproduction import Reproduction


class Point(NamedTuple):
    """A model at given parameters: one member of each of its parts."""

    curve: MeanCurve
    law: OffspringLaw
    counting: CountingLaw = EXACT
    initial: float = 0.0  # the mean of a Poisson first size, if it has one

    @property
    def process(self) -> Reproduction:
        """How the population breeds."""
        return Reproduction(self.curve, self.law)
