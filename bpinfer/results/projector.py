"""A fitted model run forward, over draws of its parameters and of the present size."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bpinfer._checks import Floats
from bpinfer._parallel import mapped
from bpinfer.components.curves.base import is_flat
from bpinfer.components.point import Point
from bpinfer.exceptions import NumericalError
from bpinfer.numerics import projection
from bpinfer.numerics.grid import refined
from bpinfer.numerics.projection import Outlook, Outlooks, Sample
from bpinfer.numerics.size_law import SizeLaw
from bpinfer.results.forecast import Prospect
from bpinfer.results.predictor import Event, so_far
from bpinfer.results.scenarios import Scenario, Survey

PATHS = 100_000


class Draw(NamedTuple):
    """Plausible parameters, and the law of the present size under them."""

    point: Point
    start: SizeLaw


def run_forward(
    point: Point,
    starts: Floats,
    steps: int,
    scenario: Scenario | None,
    rng: np.random.Generator,
) -> Floats:
    """Simulate the sizes that follow some present ones, a row a step."""
    if scenario:
        return scenario.paths(point, starts, rng)
    return projection.free_paths(point.process, starts, steps, rng)


class Projector:
    """Runs equally likely draws forward: on the operator, or else by paths."""

    def __init__(
        self, draws: list[Draw], steps: int, paths: int, scenario: Scenario | None
    ) -> None:
        self.scenario = scenario
        self.draws, self.steps, self.alone = draws, steps, len(draws) == 1
        self._count, self._rng = -(-paths // len(draws)), np.random.default_rng(0)
        self.simulated = 0  # the draws that needed paths

    def _paths(self, draw: Draw) -> Floats:
        """Sizes with a row a step, of which the first is the present."""
        self.simulated += 1
        starts = draw.start.spread_over(self._count)
        ahead = run_forward(draw.point, starts, self.steps, self.scenario, self._rng)
        return np.vstack([starts, ahead])

    def _risk(self, draw: Draw, floor: float) -> Floats | None:
        """On the operator; None where that cannot be."""

        def compute(level: int) -> tuple[Floats, None]:
            return projection.risk(
                draw.point.process, start, self.steps, floor, level
            ), None

        if self.scenario:
            return None
        start = draw.start.above(floor)
        try:
            return (
                refined(compute, "The risk", lambda risk: risk + 0.01)[0]
                if self.alone
                else compute(0)[0]
            )
        except (NumericalError, MemoryError):
            return None

    def _chance(self, draw: Draw, event: Event) -> Floats:
        return so_far(event(self._paths(draw))).mean(axis=1)

    def chances(self, event: Event) -> Floats:
        """The chance of an event by each step, a row a draw."""
        rows = mapped(lambda draw: self._chance(draw, event), self.draws, 1, "Risk")
        return np.array(rows)

    def risks(self, floor: float) -> Floats:
        """The `chances` of falling to ``floor``; exact where the operator serves."""

        def risk(draw: Draw) -> Floats:
            if (found := self._risk(draw, floor)) is not None:
                return found
            return self._chance(draw, lambda sizes: sizes <= floor)

        return np.array(mapped(risk, self.draws, 1, "Risk"))

    def _outlook(self, draw: Draw) -> Outlook | None:
        if self.scenario:
            return None
        try:
            level = 2 if self.alone else 0
            return projection.outlook(draw.point.process, draw.start, self.steps, level)
        except (NumericalError, MemoryError):
            return None

    def _mean(self, draw: Draw, found: Floats) -> Floats:
        """The mean size, by its formula where there is one."""
        if self.scenario or not is_flat(draw.point.curve):
            return found
        exponents = np.arange(1, self.steps + 1) * np.log(
            max(draw.point.curve(1), 1e-300)
        )
        return draw.start.mean * np.exp(np.minimum(exponents, 600))

    def _sizes(self, draw: Draw) -> tuple[Outlook | Floats, Floats, Floats]:
        if not (len(draw.start.nodes) or self.scenario):
            return (
                np.zeros((self.steps, self._count)),
                np.zeros(self.steps),
                np.ones(self.steps),
            )
        if outlook := self._outlook(draw):
            return outlook, self._mean(draw, outlook.mean), outlook.extinct
        paths = self._paths(draw)[1:]
        if (extinct := self._risk(draw, 0)) is None:
            extinct = (paths == 0).mean(axis=1)
        return paths, self._mean(draw, paths.mean(axis=1)), extinct

    def _counts(
        self, draw: Draw, survey: Survey
    ) -> tuple[Outlook | Floats, Floats, Floats]:
        paths = self._paths(draw)[1:]
        mean, extinct = paths.mean(axis=1), (paths == 0).mean(axis=1)
        if self.alone and len(draw.start.nodes) and (outlook := self._outlook(draw)):
            mean, extinct = outlook.mean, outlook.extinct
        return (
            survey.counts(draw.point, paths, self._rng),
            survey.mean_share(draw.point) * self._mean(draw, mean),
            extinct,
        )

    def prospect(self, survey: Survey | None) -> Prospect:
        """The counts that a survey would make, or with none the sizes."""
        found = mapped(
            lambda x: self._counts(x, survey) if survey else self._sizes(x),
            self.draws,
            1,
            "Forecast",
        )
        laws, means, extinct = zip(*found, strict=True)
        share, paths = 1 / len(laws), [x for x in laws if isinstance(x, np.ndarray)]
        outlooks = [x for x in laws if isinstance(x, Outlook)]
        mixed: list[tuple[float, Outlooks | Sample]] = []
        if outlooks:
            mixed.append((share * len(outlooks), Outlooks(outlooks)))
        notes = []
        if not all(x.exact for x in outlooks):
            notes.append("Limits at large sizes are interpolated on a graded grid.")
        if paths:
            mixed.append((share * len(paths), Sample(np.sort(np.hstack(paths)))))
            is_usual = survey or self.scenario
            why = "" if is_usual else "Growth outruns the grid of sizes, so "
            notes += self.notes("limits", why)
        return Prospect(mixed, np.mean(means, axis=0), np.mean(extinct, axis=0), notes)

    def notes(self, what: str, why: str = "") -> list[str]:
        """Say what rests on simulation, if anything does."""
        assumed = self.scenario.notes if self.scenario else []
        if not self.simulated:
            return assumed
        paths = self.simulated * self._count // 100 * 100
        said = f"{why}the {what} rest on {paths:,} simulated paths"
        if self.simulated < len(self.draws):
            said += f" for {self.simulated} of the draws"
        return [f"{said[0].upper()}{said[1:]}.", *assumed]
