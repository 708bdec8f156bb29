"""One fit's view of the true sizes and of the future, over its plausible parameters."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer._parallel import mapped
from bpinfer._warnings import warn
from bpinfer.components.point import Point
from bpinfer.data.population import Population
from bpinfer.estimation.fit import Fit
from bpinfer.estimation.true_sizes import size_laws, size_paths
from bpinfer.estimation.uncertainty import FEW, MANY, plausible_points
from bpinfer.numerics.hidden import Record
from bpinfer.numerics.size_law import SizeLaw
from bpinfer.results import cautions
from bpinfer.results.forecast import Prospect
from bpinfer.results.predictor import Request, dealt
from bpinfer.results.projector import PATHS, Draw, Projector, run_forward
from bpinfer.results.scenarios import Scenario, Survey, scenario, surveyed

_MOST_SMOOTHED = 32  # draws of the parameters for a band of true sizes


class Forecaster:
    """Keeps the draws of one fit, which every forecast and band uses."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self._draws: dict[tuple[Hashable, bool], list[Draw]] = {}

    @cached_property
    def plausible(self) -> list[Point]:
        """Equally weighted draws of the parameters."""
        return plausible_points(self.fit, FEW)

    @cached_property
    def finely_plausible(self) -> list[Point]:
        """More draws, for their own limits; no more where each has sizes to sum out."""
        is_cheap = self.fit.panel.is_exact
        return plausible_points(self.fit, MANY) if is_cheap else self.plausible

    def draws(self, request: Request, is_fine: bool = False) -> list[Draw]:
        """The parameters to run forward, each with its law of the present size.

        Fine ones are for where the draws' own limits are wanted.
        """
        population = self.fit.panel.population(request.population)
        initial, points = request.initial, [self.fit.point]
        if request.parameter_uncertainty:
            points = self.finely_plausible if is_fine else self.plausible
        if initial is None and self.fit.panel.is_exact:
            initial = int(population.counts[-1])
        if initial is not None:
            size = _checks.whole("initial", initial, 0, _checks.LARGEST_COUNT)
            return [Draw(point, SizeLaw.known(float(size))) for point in points]
        if (key := (population.name, request.parameter_uncertainty)) not in self._draws:
            record, alive = Record.of(population), self.fit.estimate.conditional
            level = -1 if request.parameter_uncertainty else 2
            self._draws[key] = [
                Draw(x, *size_laws(record, x, [-1], alive, level)) for x in points
            ]
        return self._draws[key]

    def scenario(self, request: Request) -> Scenario | None:
        """What sets the steps to come apart, if anything does."""
        if not request.steps:
            return None
        population = self.fit.panel.population(request.population)
        return scenario(
            self.fit, population, request.steps, request.exog, request.added
        )

    def _warn_of_luck(self) -> None:
        for note in cautions.luck(self.fit):
            warn(note)

    def projector(
        self, request: Request, share: float, is_fine: bool = False
    ) -> Projector:
        """What runs the draws forward, with this share of the simulated paths."""
        ahead, draws = self.scenario(request), self.draws(request, is_fine)
        self._warn_of_luck()
        paths = PATHS // 4 if request.is_rough else PATHS
        return Projector(draws, request.steps, int(paths * max(share, 0.1)), ahead)

    def joint_paths(
        self, request: Request, count: int, rng: np.random.Generator
    ) -> Floats:
        """Paths from the first count on. Each keeps one draw of the parameters."""
        record = Record.of(self.fit.panel.population(request.population))
        ahead, alive = self.scenario(request), self.fit.estimate.conditional
        points, level = [self.fit.point], 2
        if request.parameter_uncertainty and (request.steps or not record.is_known):
            points, level = self.plausible, 0
        if request.steps:
            self._warn_of_luck()
        numbers = dealt(count, np.ones(len(points)), rng)
        # The past has streams of its own, so it is the same whatever the horizon.
        seed = int(rng.integers(2**62))

        def paths(position: int) -> Floats:
            point, own = points[position], np.random.default_rng([seed, position])
            past = size_paths(record, point, numbers[position], own, alive, level)
            future = run_forward(point, past[-1], request.steps, ahead, own)
            return np.vstack([past, future])

        return np.hstack(mapped(paths, np.flatnonzero(numbers).tolist(), 1, "Paths"))

    def prospect(
        self, request: Request, share: float, survey: Survey | None
    ) -> tuple[Prospect, float]:
        """The counts of a survey, or else the sizes; and the level they start from."""
        projector = self.projector(request, share)
        survey, draws = None if self.fit.panel.is_exact else survey, projector.draws
        population = self.fit.panel.population(request.population)
        assumed: list[str] = []
        if survey:
            survey, assumed = surveyed(
                self.fit, population, request.steps, request.exog, survey
            )
        prospect = projector.prospect(survey)
        prospect.notes = _notes(draws, survey, population) + assumed + prospect.notes
        if not (prospect.mean.any() or any(len(each.start.nodes) for each in draws)):
            prospect.notes = ["The population has died out."]
        level = float(np.median([each.start.mean for each in draws]))
        if survey:  # the level is on the scale of the last count
            last = survey.under(Survey.like(population).covariates)
            level *= float(last.errors(self.fit.point)[0])
        return prospect, level

    def size_laws(self, name: Hashable, uncertain: bool) -> list[list[SizeLaw]]:
        """For each of some equally likely parameters, the law of every true size."""
        record = Record.of(self.fit.panel.population(name))
        points, level = [self.fit.point], 2
        if uncertain:  # the draws come in opposite pairs, half the list apart
            pairs = np.array_split(np.arange(len(self.plausible)), 2)
            chosen = np.concatenate([half[: _MOST_SMOOTHED // 2] for half in pairs])
            points, level = [self.plausible[i] for i in chosen], 0
        alive, times = self.fit.estimate.conditional, range(record.length)
        return [size_laws(record, x, times, alive, level) for x in points]


def _notes(
    draws: list[Draw], survey: Survey | None, population: Population
) -> list[str]:
    notes = [
        "The parameters are held at their estimates."
        if len(draws) == 1
        else f"Parameter uncertainty is included, through {len(draws)} draws. "
        "Any that grow without limit pull up the mean; the median is steadier."
    ]
    if survey:
        made = ""
        if np.ptp(population.efforts):
            made += f", at an effort of {survey.effort:.3g}"
        if survey.cv >= 0:
            made += f", at a cv of {survey.cv:.2g}"
        notes.append(f"These are the counts to come, with their error{made}.")
    return notes
