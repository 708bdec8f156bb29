"""What drives a population's steps: its covariates, and its known additions."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer.data.coding import Coding
from bpinfer.data.timeline import Times

# What a covariate can act on. The last is of a count, and the others of a step.
ROLES = ("growth", "crowding", "immigration", "detection")
STEP_ROLES = ROLES[:3]


class Drivers(NamedTuple):
    """One population's tables, with a row for the step to each of its times.

    Nothing steps to the first, so that row is 0. ``detection`` has a row a count.
    """

    added: Floats
    growth: Floats
    crowding: Floats
    immigration: Floats
    detection: Floats

    @classmethod
    def none(cls, times: Times) -> Drivers:
        """No addition and no covariate, for counts at these times."""
        length = int(times[-1] - times[0]) + 1
        steps = np.empty((length, 0))
        return cls(np.zeros(length), steps, steps, steps, np.empty((len(times), 0)))

    def part(self, times: slice, counts: slice) -> Drivers:
        """Those of some of the times, and of their counts."""
        return Drivers(*(table[times] for table in self[:4]), self.detection[counts])  # type: ignore[call-arg]


class Lacking(Exception):
    """A scenario lacks a covariate: altogether, or in one row."""

    def __init__(self, name: str, row: int | None = None, why: str = "") -> None:
        self.name, self.row, self.why = name, row, why


@dataclass(frozen=True)
class Design:
    """The names of the covariates' columns, by role, without the role's prefix."""

    terms: dict[str, list[str]] = field(default_factory=lambda: {x: [] for x in ROLES})
    has_added: bool = False
    # For each role that came from a formula; none in a file of format 2.
    codings: dict[str, Coding] = field(default_factory=dict)
    # From a factor's name, a population and a table of variables, to that factor's
    # values. These run the formula, so they are never saved.
    evaluators: dict[str, Callable[[str, Hashable, pd.DataFrame], pd.DataFrame]] = (
        field(default_factory=dict)
    )

    def with_terms(self, role: str, names: list[str]) -> Design:
        """The design, with other columns in one role."""
        return replace(
            self,
            terms=self.terms | {role: names},
            codings={x: y for x, y in self.codings.items() if x != role},
            evaluators={x: y for x, y in self.evaluators.items() if x != role},
        )

    def names(self, role: str) -> list[str]:
        """The names of a role's coefficients."""
        prefix = "" if role == "growth" else f"{role}:"
        return [prefix + name for name in self.terms[role]]
