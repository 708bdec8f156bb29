"""The posterior of a total: that of `assess`, averaged over the fillings of the gaps.

This is multiple imputation. Each parameter point, and each path that comes from it,
belongs to one filling of the whole table. So the error of filling keeps its correlation
in time, and comes on top of the counting error that the model finds in each filling.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bpinfer._checks import Floats, Singles
from bpinfer._ext import filtering
from bpinfer.data.population import Population
from bpinfer.exceptions import NumericalError
from bpinfer.numerics.importance import (
    Sampler,
    WeightedPoints,
    effective_size,
    normalised,
    resampled,
)
from bpinfer.statespace.future import Present
from bpinfer.statespace.model import Parameters, parameters_at
from bpinfer.statespace.posterior import Posterior
from bpinfer.statespace.prior import PRIOR
from bpinfer.statespace.states import States, first_states
from bpinfer.statespace.surveys import Reading, Surveys

_TRIED, _KEPT = 64, 32  # points for each filling
_TRIAL_FILLINGS, _TRIALS = 32, 3  # for moving the proposal to where the posterior lies
_STREAM = 100  # of random numbers, apart from those of a `Posterior`


class Fillings:
    """The total's surveys under each filling, for the filter."""

    def __init__(self, usual: Surveys, draws: Floats) -> None:
        self.usual, self.count = usual, draws.shape[1]
        counts = np.tile(usual.counts, (self.count, 1))
        counts[:, ~np.isnan(usual.counts)] = draws.T * usual.unit
        self._tables = [usual._replace(counts=row).table for row in counts]

    def filtered(
        self, parameters: Parameters, fillings: NDArray[np.intp], keeps_all: bool
    ) -> Singles:
        """Run the filter at each point, on the filling that it belongs to."""
        table, rows = parameters.table, len(self.usual.counts) if keeps_all else 1
        start = np.array(first_states(parameters, self.usual), np.float32)
        found = np.empty((rows, *start.shape), np.float32)
        for filling, own in _groups(fillings):
            found[:, :, own] = filtering.run(
                table.take(own, axis=1),
                self._tables[filling],
                start.take(own, axis=1),
                keeps_all,
            )
        return found


def _groups(labels: NDArray[np.intp]) -> Iterator[tuple[int, NDArray[np.intp]]]:
    """Each label, with the places that have it."""
    order = np.argsort(labels, kind="stable")
    distinct, starts = np.unique(labels[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts[1:]), strict=True)


class _FillingSampler(Sampler):
    """Deals points out among the fillings, each of which gets the same weight."""

    def __init__(
        self, fillings: Fillings, reading: Reading, rng: np.random.Generator
    ) -> None:
        super().__init__(self._loglike, PRIOR, rng)
        self.fillings, self.reading, self.used = fillings, reading, 1

    def _loglike(self, points: Floats) -> Floats:
        # Neighbouring points come from one part of the proposal, so they take turns.
        turns = np.arange(points.shape[1]) % self.used
        dealt = turns * (self.fillings.count // self.used)
        parameters = parameters_at(points, self.reading)
        return States(*self.fillings.filtered(parameters, dealt, False)[0]).loglik

    def _weighted(self, used: int) -> tuple[Floats, Floats]:
        """Points for some of the fillings, and their weights with a column for each."""
        self.used = used
        points, log_weights = self._batch(_TRIED * used)
        columns = log_weights.reshape(_TRIED, used).T
        if not np.isfinite(columns).any(axis=1).all():
            raise NumericalError("A filling is impossible at every parameter tried.")
        return points, np.column_stack([normalised(each) for each in columns])

    def equal_points(self, start: WeightedPoints) -> Floats:
        """Points of equal weight, filling after filling."""
        self._adapt(start.points, start.weights)
        for _ in range(_TRIALS):
            points, weights = self._weighted(_TRIAL_FILLINGS)
            self._adapt(points, weights.ravel() / _TRIAL_FILLINGS)
        points, weights = self._weighted(count := self.fillings.count)
        kept = [resampled(own, _KEPT) * count + at for at, own in enumerate(weights.T)]
        return points[:, np.concatenate(kept)]


@dataclass(frozen=True, eq=False)
class FilledPosterior(Posterior):
    """Its ``population`` has the median filling, and its points lie filling by filling.

    The log evidence is that of the median filling.
    """

    draws: Floats  # of the population's counts, a column for each filling

    @classmethod
    def over(cls, usual: Posterior, draws: Floats) -> FilledPosterior:
        """Sample it, starting from the posterior of the median filling."""
        fillings = Fillings(usual.surveys, draws)
        sampler = _FillingSampler(fillings, usual.reading, usual.rng(_STREAM))
        points = sampler.equal_points(usual.sample)
        weights = np.full(points.shape[1], 1 / points.shape[1])
        sample = usual.sample._replace(points=points, weights=weights)
        return cls(usual.population, usual.reading, sample, usual.seed, draws)

    @cached_property
    def _fillings(self) -> Fillings:
        return Fillings(self.surveys, self.draws)

    def filling_of(self, points: NDArray[np.intp]) -> NDArray[np.intp]:
        """The filling that each of some points belongs to."""
        return points * self.draws.shape[1] // len(self.sample.weights)

    @cached_property
    def states(self) -> States:
        """The present state's law at each point, given its own filling."""
        dealt = self.filling_of(np.arange(len(self.sample.weights)))
        return States(*self._fillings.filtered(self.parameters, dealt, False)[0])

    @property
    def effective_points(self) -> float:
        """Resampling repeats some points, and a repeat adds nothing."""
        _, which = np.unique(self.sample.points, axis=1, return_inverse=True)
        return effective_size(np.bincount(which.ravel(), self.weights).astype(float))

    @cached_property
    def at_mean(self) -> Posterior:
        """The same fillings, with the coordinates held at their posterior mean."""
        mean = self.sample.points @ self.weights
        copies = np.tile(mean[:, None], len(self.weights))
        return replace(self, sample=self.sample._replace(points=copies))

    def _laws(self, paths: Present) -> Singles:
        """Each path has those of its own filling."""
        dealt = self.filling_of(paths.points)
        return self._fillings.filtered(paths.parameters, dealt, True)


def posterior_of(
    usual: Population, reading: Reading, draws: Floats, seed: int
) -> Posterior:
    """That of a total. If its fillings are all alike, it is that of one series."""
    if not np.ptp(draws, axis=1).any():
        return Posterior.of(usual, reading, seed)
    start = Posterior.of(usual, reading, seed, effective_points=512)
    return FilledPosterior.over(start, draws)
