"""Paths of the true size from the present on, and the counts that they would give."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpinfer._checks import Floats, Singles
from bpinfer._ext import futures
from bpinfer.statespace.model import Parameters
from bpinfer.statespace.states import States
from bpinfer.statespace.surveys import Errors

TRENDS = ("fades", "continues", "stops")
BLOCK = 32  # the kernels take paths in multiples of this
_GROUP = 4096  # paths whose draws are made at once
_STEP_DRAWS, _COUNT_DRAWS = 6, 3
_LARGEST_LOG = 35  # as in the kernel


class Present(NamedTuple):
    """Equally likely draws of the parameters and of the state, one for each path."""

    of_points: Parameters
    points: NDArray[np.intp]  # each path's place among those
    size: Singles
    trend: Singles
    capacity: Singles  # its log

    @classmethod
    def drawn(
        cls,
        of_points: Parameters,
        states: States,
        pairs: NDArray[np.intp],
        rng: np.random.Generator,
    ) -> Present:
        """Two states at each of some points, on opposite sides of their mean."""
        means, departures = states.drawn(
            pairs, rng.standard_normal((3, len(pairs)), np.float32)
        )
        both = np.stack([means + departures, means - departures], axis=-1)
        x, trend, capacity = both.reshape(3, -1).astype(np.float32, copy=False)
        size = np.maximum(np.round(np.exp(np.minimum(x, _LARGEST_LOG))), 1)
        points = pairs.repeat(2)
        if states.dead.any():
            luck = rng.random(len(pairs))
            size[np.c_[luck, 1 - luck].ravel() < states.dead[points]] = 0
        return cls(of_points, points, size, trend, capacity)

    @property
    def parameters(self) -> Parameters:
        """Those of each path."""
        return self.of_points.take(self.points)

    def take(self, chosen: NDArray[np.intp] | slice) -> Present:
        """Some of the draws."""
        return Present(
            self.of_points,
            self.points[chosen],
            self.size[chosen],
            self.trend[chosen],
            self.capacity[chosen],
        )

    def from_size(self, size: float) -> Present:
        """The same, but for a size that is known."""
        return self._replace(size=np.full_like(self.size, size))

    def where_trend(self, trend: str) -> Present:
        """The same, with a trend that fades, or is held where it is, or at zero."""
        if trend == "fades":
            return self
        zeros = np.zeros(len(self.of_points.pull))
        held = self.of_points._replace(
            persistence=zeros + 1, renewal_sd=zeros, turn_sd=zeros
        )
        now = self.trend if trend == "continues" else np.zeros_like(self.trend)
        return self._replace(of_points=held, trend=now)


@cache
def normal_quantiles() -> Singles:
    """The normal number that each 16-bit number stands for."""
    from scipy.special import ndtri

    return ndtri((np.arange(2**16) + 0.5) / 2**16).astype(np.float32)


def _draws(
    seed: list[int], steps: int, rows: int, paths: int
) -> Iterator[tuple[int, NDArray[np.uint16]]]:
    """The first path of each group, with its draws. More steps only extend them."""
    if paths % BLOCK:
        raise ValueError(f"The paths must be a multiple of {BLOCK}, not {paths}.")
    key = np.random.SeedSequence(seed).generate_state(2, np.uint64).astype(np.uint64)
    for first in range(0, paths, _GROUP):
        blocks, pairs = min(_GROUP, paths - first) // BLOCK, BLOCK // 2
        needed = steps * blocks * rows * pairs
        words = np.empty(-(-needed // 32) * 8, np.uint64)  # four draws to a word
        futures.fill_draws(words, key, first)
        yield first, words.view(np.uint16)[:needed].reshape(steps, blocks, rows, pairs)


def future_sizes(present: Present, added: Floats, seed: int) -> Singles:
    """Sizes with a column a path, and a row for the present and for each of ``added``.

    One seed gives the same luck in every scenario, so their differences are not noise.
    """
    sizes = np.empty((len(added) + 1, len(present.size)), np.float32)
    sizes[0], table = present.size, present.of_points.table
    points, trend, capacity = map(
        np.ascontiguousarray, (present.points, present.trend, present.capacity)
    )
    additions, quantiles = added.astype(np.float32), normal_quantiles()
    for first, draws in _draws([seed, 0], len(added), _STEP_DRAWS, len(points)):
        futures.fill_sizes(
            sizes, table, points, trend, capacity, additions, draws, quantiles, first
        )
    return sizes


def counts_of(
    sizes: Floats | Singles, present: Present, errors: Errors, seed: int
) -> Singles:
    """A count of each size on the paths of ``present``, all with the same errors."""
    counts, table = np.array(sizes, np.float32, order="C"), present.of_points.table
    points, survey = np.ascontiguousarray(present.points), np.array(errors, np.float32)
    for first, draws in _draws([seed, 1], len(counts), _COUNT_DRAWS, len(points)):
        futures.count_in_place(
            counts, table, points, survey.ravel(), draws, normal_quantiles(), first
        )
    return counts
