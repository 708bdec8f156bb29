"""Putting an assessment into words: what that of a model and of an average share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import pandas as pd

from bpinfer._checks import Floats
from bpinfer.data.panel import Panel
from bpinfer.data.population import Population
from bpinfer.workflows.history import Range
from bpinfer.workflows.plain_summary import PlainSummary, size

HELD_BACK = 5  # steps, for the track record
_VAGUE = 0.6  # limits of a share that are further apart say little


class RiskCurve(NamedTuple):
    """A risk by each step, with the least and the most that other assumptions give."""

    label: str
    risk: Floats
    least: Floats
    most: Floats


class Account(ABC):
    """The summary, the risks and the methods of one population."""

    band: str  # what the range about a risk is

    def __init__(
        self, panel: Panel, population: Population, horizons: list[int]
    ) -> None:
        self.panel, self.population, self.horizons = panel, population, horizons
        self.unit = "year" if panel.timeline.is_yearly(population.time(0)) else "step"
        self.span = population.time(-1) - population.time(0)
        name = "" if population.name in (None, "count") else f" of {population.name}"
        self.title = f"Assessment{name}"
        self.number_of_counts = len(population.counts)
        self.sample = (
            f"{self.number_of_counts:,} counts, {self.label(0)} to "
            f"{self.label(self.span)}"
        )

    @abstractmethod
    def summary(self, hindcast: pd.DataFrame | None, notes: list[str]) -> PlainSummary:
        """The findings on one screen."""

    @abstractmethod
    def risk_curves(self) -> list[RiskCurve]:
        """The risks to draw."""

    @abstractmethod
    def methods(self) -> str:
        """Sentences on the model, for a paper."""

    @abstractmethod
    def appendix(self) -> str:
        """The tables that end a report, as HTML."""

    def label(self, step: int) -> int | pd.Period:
        """The time of a step that is counted from the first count."""
        return self.panel.timeline.label(self.population.time(0) + step)

    def steps(self, count: int) -> str:
        """Such as "20 years"."""
        return f"{count} {self.unit}" if count == 1 else f"{count} {self.unit}s"

    @property
    def horizon_index(self) -> pd.Index:
        """The rows of the table of risks. Those beyond the counts' span are starred."""
        rows = [self.steps(x) + (" *" if x > self.span else "") for x in self.horizons]
        return pd.Index(rows, name="Risk within")

    @property
    def beyond(self) -> list[str]:
        """The note that explains the star."""
        if self.horizons[-1] <= self.span:
            return []
        return [
            f"* Far beyond what {self.steps(self.span)} of counts support: take it as "
            "an extrapolation, not a forecast."
        ]

    def present_size(self, present: Range) -> str:
        """The true size at the last count."""
        middle, lower, upper = present
        if lower == upper:
            return (
                f"{size(middle)}." if middle else "None: the population has died out."
            )
        return (
            f"About {size(middle)} (95%: {size(lower)} to {size(upper)}). The last "
            f"count was {self.population.counts[-1]:,.12g}."
        )

    def noise(self, share: Range) -> str:
        """How much of the scatter is counting error."""
        text = (
            f"About {share.middle:.0%} of the scatter from {self.unit} to {self.unit} "
            f"is counting error (95%: {share.lower:.0%} to {share.upper:.0%})."
        )
        if share.upper - share.lower > _VAGUE and not self.panel.has_se:
            text += " Repeat visits or standard errors would narrow that."
        return text

    def track_record(self, hindcast: pd.DataFrame | None) -> str:
        """How a forecast of the last counts would have done."""
        if hindcast is None:
            last_steps = self.steps(HELD_BACK)
            return f"Too few counts to test a forecast on the last {last_steps}."
        if self.panel.several:
            names = hindcast.index.get_level_values(0)
            hindcast = hindcast[names == self.population.name].droplevel(0)
        if hindcast.empty:
            return ""
        first, last = hindcast.index[[0, -1]]
        times = first if first == last else f"{first} to {last}"
        held = hindcast["count"].between(hindcast["lower"], hindcast["upper"]).sum()
        return (
            f"Tested on {times}, using only earlier counts: {held} of the "
            f"{len(hindcast)} counts fell inside the 95% range."
        )
