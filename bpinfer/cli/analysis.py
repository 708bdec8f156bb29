"""What ``bpinfer fit`` finds out about one census, as rows that a worker can return."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from bpinfer._messages import Message, message_of
from bpinfer._progress import working
from bpinfer.data.census import panel_of
from bpinfer.data.panel import Panel
from bpinfer.exceptions import NumericalError
from bpinfer.results import explanations
from bpinfer.results.estimates import fit_of
from bpinfer.results.results import Results
from bpinfer.workflows.batch import (
    Recipe,
    Row,
    attempted,
    described,
    reason,
    with_warnings,
)

FORECAST = (
    "forecast_mean", "forecast_median", "forecast_lower", "forecast_upper",
    "risk", "risk_lower", "risk_upper",
)  # fmt: skip
_ARRIVALS = "With immigration no fate is final, so only the plain fit is given."


@dataclass(frozen=True)
class Analysis:
    """The fits and the extras that were asked for."""

    recipe: Recipe
    methods: tuple[str, ...]
    intervals: str | None
    horizon: int | None
    threshold: int
    scenario: dict[str, Any]

    def recipe_for(self, method: str) -> Recipe:
        """The recipe of one method; only the corrected fit has candidates."""
        return (
            self.recipe
            if method == "conditional"
            else self.recipe.without("candidates")
        )

    def rows(self, counts: pd.Series) -> list[Row]:
        """The rows of one population among several; a failure is a row too."""
        return self.fits(counts, attempted)[0]

    @working("Fits")
    def fits(
        self, counts: Any, guard: Any = with_warnings
    ) -> tuple[list[Row], list[Results]]:
        """A row and a result for each method; the plain one alone if need be."""
        results: list[Results] = []
        rows = [guard(partial(self._row, counts, self.methods[0], results))]
        if len(self.methods) == 1 or rows[0]["error"]:
            return rows, results
        census = results[0].model.census
        if (
            why := _ARRIVALS
            if "immigration" in results[0].params
            else _deaths(panel_of(census))
        ):
            rows[0]["notes"].insert(0, why)
            return rows, results
        rows.append(attempted(partial(self._row, counts, self.methods[1], results)))
        rows[1]["method"] = self.methods[1]
        if not rows[1]["error"]:
            rows[0]["notes"] = [
                Message(note).replacing(explanations.CORRECTED_FIT, "the corrected fit")
                for note in rows[0]["notes"]
            ]
        return rows, results

    def _row(self, counts: Any, method: str, results: list[Results]) -> Row:
        result = self.recipe_for(method).fit(counts, method)
        row = described(result) | {"method": method}
        if self.intervals:
            self._add_intervals(row, result)
        if self.horizon:
            self._add_forecast(row, result, self.horizon)
        results.append(result)
        return row

    def _add_intervals(self, row: Row, result: Results) -> None:
        limits = result.conf_int(method=self.intervals)
        for name, low, high in limits.itertuples():
            row["params"][name] |= {"_lower": float(low), "_upper": float(high)}
        if self.intervals == "profile":
            row["notes"] += explanations.limits(fit_of(result), limits)

    def _add_forecast(self, row: Row, result: Results, horizon: int) -> None:
        try:
            row["forecast"] = [
                step
                for each in fit_of(result).panel.populations
                for step in self._outlook(result, horizon, each.name, row["notes"])
            ]
        except (NumericalError, MemoryError, ValueError) as error:
            why = message_of(error) if isinstance(error, ValueError) else reason(error)
            row["notes"].append("There is no forecast. " + why)

    def _outlook(
        self, result: Results, horizon: int, name: Hashable, notes: list[str]
    ) -> list[Row]:
        """A record for each coming step of one population."""
        forecast = result.get_forecast(horizon, population=name, **self.scenario)
        sizes = forecast.summary_frame()[["mean", "median", "lower", "upper"]]
        risks = result.extinction_risk(
            horizon, self.threshold, population=name, **self.scenario
        )
        table = pd.concat([sizes, risks[["risk", "lower", "upper"]]], axis=1)
        if not fit_of(result).panel.population(name).extinct:  # they say only that
            notes += forecast.notes
        return [
            {
                "population": str(name),
                "forecast_time": time if isinstance(time, int) else str(time),
                **dict(zip(FORECAST, values, strict=True)),
            }
            for time, *values in table.itertuples()
        ]


def _deaths(panel: Panel) -> str | None:
    """Why there is nothing to correct for, if a population died out."""
    dead = [each for each in panel.populations if each.extinct]
    if not dead:
        return None
    who = f"{len(dead)} of the {len(panel.populations)} populations died out"
    if len(panel.populations) == 1:
        when = panel.timeline.label(dead[0].time(-1))
        who = f"The population died out (the count at {when} is 0)"
    return (
        f"{who}, so only the plain fit is given: the correction is for a population "
        "that was studied because it is alive."
    )
