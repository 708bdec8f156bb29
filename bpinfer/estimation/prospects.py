"""A fitted model run forward, over draws of its parameters and of the present size."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bpinfer._checks import Floats
from bpinfer._parallel import mapped
from bpinfer.components.curves.base import is_flat
from bpinfer.components.point import Point
from bpinfer.data.design import Drivers
from bpinfer.data.population import Population
from bpinfer.exceptions import NumericalError
from bpinfer.numerics import projection
from bpinfer.numerics.grid import refined
from bpinfer.numerics.projection import Outlook, Outlooks, Sample
from bpinfer.numerics.size_law import SizeLaw

PATHS = 100_000


class Draw(NamedTuple):
    """Plausible parameters, and the law of the present size under them."""

    point: Point
    start: SizeLaw


class Survey(NamedTuple):
    """How counts are made: their effort, their cv if it is known, their covariates."""

    effort: float
    cv: float
    # Those of detection: one row for all the counts, or a table with a row a step.
    covariates: Floats | None = None
    is_drawn: bool = False  # whether each count takes a random row of that table

    @classmethod
    def like(cls, population: Population) -> Survey:
        """With the last count's effort and covariates, and the usual standard error."""
        # A count of zero keeps its standard error in place of a cv.
        known = population.cvs[(population.cvs >= 0) & (population.counts > 0)]
        drivers = population.drivers
        return cls(
            float(population.efforts[-1]),
            float(np.median(known)) if len(known) else np.nan,
            drivers.detection[-1] if drivers and drivers.detection.size else None,
        )

    def under(self, covariates: Floats | None, is_drawn: bool = False) -> Survey:
        """The same survey, with other covariates."""
        return self._replace(covariates=covariates, is_drawn=is_drawn)

    def errors(self, point: Point) -> tuple[Floats, Floats]:
        """A count's share of the true size, for each row of covariates; and its cv."""
        law = point.counting
        cv = np.array(self.cv if self.cv >= 0 else law.count_cv)
        if self.covariates is None:
            return np.array(self.effort * law.detection), cv
        predictor = point.effects.predictor("detection", self.covariates)
        return np.asarray(law.shares(np.array(self.effort), predictor)), cv

    def mean_share(self, point: Point) -> Floats:
        """The expected share: one for all the steps, or one for each."""
        shares = self.errors(point)[0]
        return shares.mean() if self.is_drawn else shares

    def counts(self, point: Point, sizes: Floats, rng: np.random.Generator) -> Floats:
        """Counts of some true sizes, which have a row a step and a column a path."""
        shares, cv = self.errors(point)
        if self.is_drawn:
            shares = rng.choice(shares, sizes.shape)
        elif shares.ndim:
            shares = shares[:, None]
        return point.counting.draw(sizes, shares, cv, rng)


class Scenario(NamedTuple):
    """The steps to come, where they are not all alike and closed."""

    drivers: Drivers  # a row a step
    years: Drivers | None  # covariates to draw whole rows from, in place of those
    notes: list[str]

    def paths(self, point: Point, starts: Floats, rng: np.random.Generator) -> Floats:
        """Simulate sizes, a row a step."""
        steps, rows = len(self.drivers.added), None
        table = point.effects.conditions(self.years or self.drivers, point.immigration)
        if self.years:
            additions, which = np.unique(self.drivers.added, return_inverse=True)
            rows = which[:, None] * len(table) + rng.integers(
                len(table), size=(steps, len(starts))
            )
            table = np.tile(table, (len(additions), 1))
            table[:, 0] = additions.repeat(len(table) // len(additions))
        return projection.free_paths(point.process, starts, steps, rng, table, rows)


@dataclass
class Prospect:
    """The law at each step to come, as a weighted mixture."""

    laws: list[tuple[float, Outlooks | Sample]]
    mean: Floats
    extinct: Floats
    notes: list[str] = field(default_factory=list)

    def cdf(self, counts: Floats) -> Floats:
        """P(at most a count), for a row of counts at each step."""
        return sum(
            (share * law.cdf(counts) for share, law in self.laws),
            np.zeros(counts.shape),
        )

    @classmethod
    def mixture(cls, shares: list[float], parts: list[Prospect]) -> Prospect:
        """The mixture of some prospects, with no notes."""
        pairs = zip(shares, parts, strict=True)
        return cls(
            [
                (share * within, law)
                for share, part in pairs
                for within, law in part.laws
            ],
            np.dot(shares, [part.mean for part in parts]),
            np.dot(shares, [part.extinct for part in parts]),
        )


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
        self.simulated += 1
        starts = draw.start.spread_over(self._count)
        if self.scenario:
            return self.scenario.paths(draw.point, starts, self._rng)
        return projection.free_paths(draw.point.process, starts, self.steps, self._rng)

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

    def risks(self, floor: float) -> Floats:
        """The chance of having fallen to ``floor`` by each step, a row a draw."""

        def risk(draw: Draw) -> Floats:
            if (found := self._risk(draw, floor)) is not None:
                return found
            begun = draw.start.spread_over(self._count) <= floor
            return (np.logical_or.accumulate(self._paths(draw) <= floor) | begun).mean(
                axis=1
            )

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
        paths = self._paths(draw)
        if (extinct := self._risk(draw, 0)) is None:
            extinct = (paths == 0).mean(axis=1)
        return paths, self._mean(draw, paths.mean(axis=1)), extinct

    def _counts(
        self, draw: Draw, survey: Survey
    ) -> tuple[Outlook | Floats, Floats, Floats]:
        paths = self._paths(draw)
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
        graded = not all(x.exact for x in outlooks)
        notes = ["Limits at large sizes are interpolated on a graded grid."] * graded
        if paths:
            mixed.append((share * len(paths), Sample(np.sort(np.hstack(paths)))))
            notes += self.notes(
                "limits",
                ""
                if survey or self.scenario
                else "Growth outruns the grid of sizes, so ",
            )
        return Prospect(mixed, np.mean(means, axis=0), np.mean(extinct, axis=0), notes)

    def notes(self, what: str, why: str = "") -> list[str]:
        """Say what rests on simulation, if anything does."""
        some = f" for {self.simulated} of the draws" * (
            self.simulated < len(self.draws)
        )
        paths = self.simulated * self._count // 100 * 100
        said = f"{why}the {what} rest on {paths:,} simulated paths{some}."
        assumed = self.scenario.notes if self.scenario else []
        return [said[0].upper() + said[1:]] * bool(self.simulated) + assumed
