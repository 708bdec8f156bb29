"""Paths of the true size from the present on, and the counts that they would give."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpinfer._checks import Floats
from bpinfer._ext import futures
from bpinfer.statespace.model import Parameters
from bpinfer.statespace.states import States
from bpinfer.statespace.surveys import Errors

TRENDS = ("fades", "continues", "stops")
BLOCK = 32  # the kernels take paths in multiples of this
_STEP_DRAWS, _COUNT_DRAWS = 6, 3


def whole_sizes(logs: Floats) -> Floats:
    """The sizes of living populations, held below the kernel's largest."""
    return np.maximum(np.round(np.exp(np.minimum(logs, 35))), 1)


class Present(NamedTuple):
    """Equally likely draws of the parameters and of the state, one for each path."""

    parameters: Parameters
    size: Floats
    trend: Floats
    capacity: Floats  # its log

    @classmethod
    def drawn(
        cls, parameters: Parameters, states: States, rng: np.random.Generator
    ) -> Present:
        """One state from each law. Neighbours err in opposite directions."""
        count = len(states.x)
        normals = rng.standard_normal((3, count // 2)).repeat(2, axis=1)
        normals[:, 1::2] *= -1
        x, trend, capacity = states.draw(normals)
        size = np.where(rng.random(count) < states.dead, 0, whole_sizes(x))
        return cls(parameters, size, trend, capacity)

    def take(self, chosen: NDArray[np.intp] | slice) -> Present:
        """Some of the draws."""
        return Present(
            self.parameters.take(chosen),
            self.size[chosen],
            self.trend[chosen],
            self.capacity[chosen],
        )

    def where_trend(self, trend: str) -> Present:
        """The same, with a trend that fades, or is held where it is, or at zero."""
        if trend == "fades":
            return self
        zeros = np.zeros(len(self.size))
        held = self.parameters._replace(
            persistence=zeros + 1, renewal_sd=zeros, turn_sd=zeros
        )
        now = self.trend if trend == "continues" else zeros
        return self._replace(parameters=held, trend=now)


@cache
def _normal_quantiles() -> NDArray[np.float32]:
    from scipy.special import ndtri

    return ndtri((np.arange(2**16) + 0.5) / 2**16).astype(np.float32)


def _draws(seed: list[int], steps: int, rows: int, paths: int) -> NDArray[np.uint16]:
    """Random 16-bit numbers. Of two neighbouring paths, one mirrors the other."""
    bits = np.random.PCG64(seed).random_raw(steps * rows * paths // 8)
    halves = bits.view(np.uint16).astype(np.uint32)
    pairs = halves | (~halves << 16)
    return pairs.view(np.uint16).reshape(steps, rows, paths)


def _groups(paths: int) -> Iterator[slice]:
    """Groups of paths with noise of their own, which a longer horizon only extends."""
    if paths % BLOCK:
        raise ValueError(f"The paths must be a multiple of {BLOCK}, not {paths}.")
    return (slice(first, first + 2048) for first in range(0, paths, 2048))


def future_sizes(present: Present, added: Floats, seed: int) -> Floats:
    """Sizes with a row a step and a column a path; ``added`` has a value a step.

    One seed gives the same luck in every scenario, so their differences are not noise.
    """
    sizes = np.empty((len(added), len(present.size)))
    for group in _groups(len(present.size)):
        part = present.take(group)
        sizes[:, group] = futures.sizes(
            part.parameters.table,
            np.array([part.size, part.trend, part.capacity]),
            added,
            _draws([seed, 0, group.start], len(added), _STEP_DRAWS, len(part.size)),
            _normal_quantiles(),
        )
    return sizes


def counts_of(
    sizes: Floats, parameters: Parameters, errors: Errors, seed: int
) -> Floats:
    """A count of each size, all with the same errors."""
    counts = np.empty_like(sizes)
    for group in _groups(sizes.shape[1]):
        part = np.ascontiguousarray(sizes[:, group])
        counts[:, group] = futures.counts(
            parameters.take(group).table,
            part,
            np.array(errors, dtype=float).ravel(),
            _draws([seed, 1, group.start], len(part), _COUNT_DRAWS, part.shape[1]),
            _normal_quantiles(),
        )
    return counts
