"""The posterior of the assessment's model, as weighted parameter points."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bpinfer._checks import Floats, Singles
from bpinfer.data.population import Population
from bpinfer.numerics.importance import (
    NormalMixture,
    Sampler,
    WeightedPoints,
    effective_size,
    resampled,
)
from bpinfer.statespace.future import BLOCK, Present, future_sizes
from bpinfer.statespace.model import KINDS, Parameters, parameters_at
from bpinfer.statespace.past import Past, draw_past
from bpinfer.statespace.prior import PRIOR
from bpinfer.statespace.states import States, filtered, first_states, last_states
from bpinfer.statespace.surveys import Reading, Surveys, surveys_of

# With these, another seed moves a risk by about 0.002, and seldom by 0.01.
EFFECTIVE_POINTS, PATHS = 2200, 65_536
_SMALL = 25  # this size is given twice those points, and the smallest three times
PAST_PATHS = 2048
MOST_CANDIDATES = 64  # more are taken for this many
_PRESENT, _PAST, _SURVIVAL = range(3)  # each has a random stream of its own


def _points_needed(surveys: Surveys) -> int:
    """A small population's risk turns on its parameters, so it is given more."""
    recent = surveys.rates[~np.isnan(surveys.counts)][-5:].mean()
    return round(EFFECTIVE_POINTS * (1 + 2 / (1 + (recent / _SMALL) ** 2)))


@dataclass(frozen=True, eq=False)
class Posterior:
    """What a population's counts say of the parameters and of the present state."""

    population: Population
    reading: Reading
    sample: WeightedPoints  # before any correction for survival
    seed: int
    known_states: States | None = field(default=None, kw_only=True)

    @classmethod
    def of(
        cls,
        population: Population,
        reading: Reading,
        seed: int = 0,
        *,
        effective_points: int | None = None,
        prior: NormalMixture = PRIOR,
    ) -> Posterior:
        """Sample the posterior."""
        surveys, batches = surveys_of(population, reading), []
        effective_points = effective_points or _points_needed(surveys)

        def loglike(points: Floats) -> Floats:
            batches.append(last_states(parameters_at(points, reading), surveys))
            return batches[-1].loglik.astype(float)

        sample = Sampler(loglike, prior, np.random.default_rng(seed)).sample(
            effective_points
        )
        # The sample is made of the last batches, whose states need not be found again.
        states = States(*np.hstack(batches)[:, -len(sample.weights) :])
        return cls(population, reading, sample, seed, known_states=states)

    def rng(self, *purpose: int) -> np.random.Generator:
        """A fresh generator, so that no answer depends on what was asked before it."""
        return np.random.default_rng([self.seed, *purpose])

    @cached_property
    def surveys(self) -> Surveys:
        """The counts as the filter takes them."""
        return surveys_of(self.population, self.reading)

    @cached_property
    def parameters(self) -> Parameters:
        """Those of each point."""
        return parameters_at(self.sample.points, self.reading)

    @cached_property
    def states(self) -> States:
        """The present state's law at each point."""
        states = self.known_states or last_states(self.parameters, self.surveys)
        # A point that was ruled out has no weight, but its NaN would spoil a sum.
        return States(*np.where(np.isfinite(states.loglik), states, 0))

    @cached_property
    def weights(self) -> Floats:
        """Those of the points, corrected for survival if there were candidates."""
        if not self.reading.is_corrected:
            return self.sample.weights
        points = np.arange(len(self.sample.weights))
        weights = self.sample.weights * self.selection(points, self.reading.candidates)
        return weights / weights.sum()

    def _survivors(self, points: NDArray[np.intp], tries: int) -> NDArray[np.int64]:
        """At each point, how many of some like populations last the study.

        They begin at the first size. A point gets one path a turn, and not a mirrored
        pair, since its paths must be independent.
        """
        at = self.parameters.take(points)
        start, none = first_states(at, self.surveys), np.zeros(len(points))
        known_size = start._replace(xx=none, xk=none, kk=start.kk - start.xx)
        each, added = np.arange(len(points)), self.surveys.added_by_step[1:]
        survivors, rng = np.zeros(len(points), np.int64), self.rng(_SURVIVAL)
        for turn in range(tries):
            present = Present.drawn(at, known_size, each, rng).take(
                slice(None, None, 2)
            )
            survivors += future_sizes(present, added, self.seed + 1 + turn)[-1] > 0
        return survivors

    def selection(self, points: NDArray[np.intp], candidates: float) -> Floats:
        """The factor on some points' weights, for one survivor of N candidates.

        It is (1 - (1 - S)^N) / S, where each lasts with chance S. That is the sum of
        (1 - S)^j over j below N, and each term is estimated without bias by the chance
        that j of some simulated populations all died.
        """
        tries = int(np.clip(np.ceil(candidates), 16, MOST_CANDIDATES))
        deaths = tries - self._survivors(points, tries)
        factors, term = np.zeros(len(points)), np.ones(len(points))
        for j in range(tries):
            factors += min(max(candidates - j, 0), 1) * term
            term *= np.maximum(deaths - j, 0) / (tries - j)
        return factors

    @cached_property
    def survival(self) -> float:
        """The chance that a like population would have lasted the study."""
        return float(self._survivors(resampled(self.weights, 4096), 1).mean())

    def among(self, candidates: float) -> Posterior:
        """The posterior for one survivor of that many."""
        return replace(self, reading=self.reading._replace(candidates=candidates))

    @property
    def effective_points(self) -> float:
        """How many equally weighted points the sample is worth."""
        return effective_size(self.weights)

    @property
    def kind_shares(self) -> Floats:
        """The posterior chance of each of `KINDS`."""
        return np.bincount(self.parameters.kinds, self.weights, len(KINDS)).astype(
            float
        )

    @cached_property
    def at_mean(self) -> Posterior:
        """The same counts, with the coordinates held at their posterior mean."""
        copies = np.tile((self.sample.points @ self.weights)[:, None], BLOCK)
        sample = self.sample._replace(points=copies, weights=np.full(BLOCK, 1 / BLOCK))
        return replace(self, sample=sample, known_states=None)

    def present(self, paths: int, rng: np.random.Generator | None = None) -> Present:
        """Draws of the parameters and the present state. Each pair shares a point."""
        rng = rng or self.rng(_PRESENT)
        pairs = resampled(self.weights, paths // 2, rng.random())
        drawn = Present.drawn(self.parameters, self.states, pairs, rng)
        known = self.surveys.known_sizes[-1]
        return drawn if np.isnan(known) else drawn.from_size(known)

    def _laws(self, paths: Present) -> Singles:
        """The filter's law after every row, for each of some paths."""
        return filtered(paths.parameters, self.surveys, keeps_all=True)

    def past_of(self, present: Present, rng: np.random.Generator) -> Past:
        """The past of each of some draws from `present`."""
        return draw_past(present, self.surveys, self._laws, rng)

    @cached_property
    def past(self) -> Past:
        """Joint draws of the true size at every time."""
        rng = self.rng(_PAST)
        return self.past_of(self.present(PAST_PATHS, rng), rng)
