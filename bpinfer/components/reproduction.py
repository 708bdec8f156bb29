"""A curve with a law: all that the numerical code knows of a process."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bpinfer._checks import Floats
from bpinfer._ext.dynamics import Dynamics
from bpinfer._ext.rows import Rows
from bpinfer.components.curves.base import MeanCurve, formula_of, is_flat
from bpinfer.components.laws import GammaEnvironment, OffspringLaw, Poisson
from bpinfer.components.tabulated import Tabulated


class Reproduction(NamedTuple):
    """How a population of any size breeds. A gamma environment is one of the laws."""

    mean: MeanCurve
    law: OffspringLaw

    @classmethod
    def from_table(cls, pmf: Any) -> Reproduction:
        """From the chances of each family size, which set the mean too."""
        law = Tabulated(pmf)
        return cls(law._curve(), law)

    @property
    def env_var(self) -> float:
        """The variance of the environment."""
        return self.law.env_var if isinstance(self.law, GammaEnvironment) else 0.0

    @property
    def offspring(self) -> OffspringLaw:
        """One individual's law, given the year's environment."""
        return Poisson() if isinstance(self.law, GammaEnvironment) else self.law

    @property
    def is_galton_watson(self) -> bool:
        """Whether the lines of descent are independent and alike."""
        return is_flat(self.mean) and not self.env_var

    def dynamics(self) -> Dynamics:
        """The kernel's own form, for one thread."""
        return self.law._dynamics(formula_of(self.mean))

    def variance(self, sizes: Floats) -> Floats:
        """The variance of the next size, from each size."""
        return self.dynamics().moments(sizes)[1]

    def line_survival(self, m: float, chance: float) -> float:
        """Galton-Watson: that some child's line lasts, if each has this chance."""
        return self.offspring._line_survival(m, chance)

    def offspring_pmf(self, size: int, scale: float = 1) -> Floats:
        """The chances of each family size, in a year that scales the mean."""
        if isinstance(self.law, Tabulated):
            return self.law._at(size)
        mean = self.dynamics().moments(np.array([float(size)]))[0, 0]
        return self.offspring.pmf(scale * mean)

    def tabulated_rows(self, sizes: Floats, nodes: Floats) -> Rows | None:
        """Rows of the operator, if the law is a table that no kernel can sum."""
        if not isinstance(self.law, Tabulated):
            return None
        return self.law._rows(sizes, int(nodes[0]), int(nodes[-1]))
