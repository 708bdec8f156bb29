"""The posterior of the assessment's model, as weighted parameter points."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bpinfer._checks import Floats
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
from bpinfer.statespace.states import States, first_states, last_states
from bpinfer.statespace.surveys import Reading, Surveys, surveys_of

# With these, another seed moves a risk by about 0.002.
EFFECTIVE_POINTS, PATHS = 4096, 65_536
PAST_PATHS = 4096
MOST_CANDIDATES = 64  # more are taken for this many
_PRESENT, _PAST, _SURVIVAL = range(3)  # each has a random stream of its own


@dataclass(frozen=True, eq=False)
class Posterior:
    """What a population's counts say of the parameters and of the present state."""

    population: Population
    reading: Reading
    sample: WeightedPoints  # before any correction for survival
    seed: int

    @classmethod
    def of(
        cls,
        population: Population,
        reading: Reading,
        seed: int = 0,
        *,
        effective_points: int = EFFECTIVE_POINTS,
        prior: NormalMixture = PRIOR,
    ) -> Posterior:
        """Sample the posterior."""
        surveys = surveys_of(population, reading)

        def loglike(points: Floats) -> Floats:
            return last_states(parameters_at(points, reading), surveys).loglik

        sampler = Sampler(loglike, prior, np.random.default_rng(seed))
        return cls(population, reading, sampler.sample(effective_points), seed)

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
        return last_states(self.parameters, self.surveys)

    @property
    def dead(self) -> Floats:
        """Each point's chance that none are left. One chosen as alive has none."""
        dead = self.states.dead
        return np.zeros(len(dead)) if self.reading.is_corrected else dead

    @cached_property
    def weights(self) -> Floats:
        """Those of the points, corrected for survival if there were candidates."""
        if not self.reading.is_corrected:
            return self.sample.weights
        weights = self.sample.weights * self.states.alive * self._selection_factors()
        return weights / weights.sum()

    def _survivors(self, parameters: Parameters, turn: int) -> NDArray[np.bool_]:
        """Whether a like population, begun at the first size, lasts the study."""
        start = first_states(parameters, self.surveys)
        on_size, nothing = np.array([[1.0], [0.0], [0.0]]), np.zeros(1)
        known_size = start.updated(on_size, error=nothing, noise=nothing)
        present = Present.drawn(parameters, known_size, self.rng(_SURVIVAL, turn))
        added = self.surveys.added_by_step[1:]
        return future_sizes(present, added, self.seed + 1 + turn)[-1] > 0

    def _selection_factors(self) -> Floats:
        """(1 - (1 - S)^N) / S at each point, for N candidates that last with chance S.

        This is the sum of (1 - S)^j over j below N. Each term is estimated without
        bias by the chance that j of some simulated populations all died.
        """
        candidates = self.reading.candidates
        tries = int(np.clip(np.ceil(candidates), 16, MOST_CANDIDATES))
        survivors = [self._survivors(self.parameters, turn) for turn in range(tries)]
        deaths = tries - np.sum(survivors, axis=0)
        factors, term = np.zeros(len(deaths)), np.ones(len(deaths))
        for j in range(tries):
            factors += np.clip(candidates - j, 0, 1) * term
            term *= np.maximum(deaths - j, 0) / (tries - j)
        return factors

    @cached_property
    def survival(self) -> float:
        """The chance that a like population would have lasted the study."""
        chosen = resampled(self.weights, 4096)
        return float(self._survivors(self.parameters.take(chosen), 0).mean())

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
        return replace(self, sample=sample)

    def present(self, paths: int, rng: np.random.Generator | None = None) -> Present:
        """Draws of the parameters and the present state. Each pair shares a point."""
        rng = rng or self.rng(_PRESENT)
        chosen = resampled(self.weights, paths // 2, rng.random()).repeat(2)
        states = self.states._replace(dead=self.dead).take(chosen)
        drawn = Present.drawn(self.parameters.take(chosen), states, rng)
        return drawn._replace(points=chosen)

    def past_of(self, present: Present, rng: np.random.Generator) -> Past:
        """The past of each of some draws from `present`."""
        return draw_past(present, self.surveys, rng)

    @cached_property
    def past(self) -> Past:
        """Joint draws of the true size at every time."""
        rng = self.rng(_PAST)
        return self.past_of(self.present(PAST_PATHS, rng), rng)
