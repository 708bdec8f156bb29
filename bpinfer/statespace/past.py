"""Paths of the true size through the years counted, by sampling the filter backwards.

Given the state of the next step, the state of this one is the filter's normal law,
updated by three observations (Carter and Kohn 1994):

    b' = phi b + noise,    k' = k + b + noise,    x' = g + shock + demographic noise
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from bpinfer._checks import Floats
from bpinfer.statespace.future import Present, whole_sizes
from bpinfer.statespace.model import Parameters
from bpinfer.statespace.states import States, every_state
from bpinfer.statespace.surveys import Surveys

_TINY = 1e-12
_CANDIDATES = 16  # states among which a path that is about to die chooses
_CELLS = 2**18  # rows times paths whose filtered states are held at once


class Past(NamedTuple):
    """Joint draws, with a row a step and a column a path."""

    sizes: Floats
    crashed: NDArray[np.bool_]  # whether the step that led here was a crash
    present: Present


class _Step(NamedTuple):
    """x' as a linear function of (x, b, k), under an ordinary shock and a crash."""

    slopes: Floats
    errors: Floats  # of x' from its mean, a row for each kind of shock
    noises: Floats  # the variances that the step adds
    odds: Floats  # each kind's chance times the density of x'


def _step(
    at: Parameters, law: States, added: float, size: Floats, next_size: Floats
) -> _Step:
    """The step from about ``size``, linearised as in `_ext/filtering.pyx`."""
    breeders = np.maximum(size + added, 0.5)
    slopes = np.array([(1 - at.pull) * size / breeders, np.ones(len(size)), at.pull])
    expected = (1 - at.pull) * np.log(breeders) + law.b + at.pull * law.k
    roots = np.exp(np.minimum(expected, 40) / 2), np.sqrt(np.maximum(next_size, 1))
    between = (sum(roots) / 2) ** 2
    expected -= at.demographic / (4 * roots[0] * np.sqrt(between))
    errors = 2 * np.log(roots[1]) - expected - np.array([at.shock_mean, at.crash_mean])
    demographic = (at.demographic + 1 / (12 * between)) / between
    noises = np.array([at.shock_sd, at.crash_sd]) ** 2 + demographic + _TINY
    variances = noises + np.maximum((slopes * law.times(slopes)).sum(axis=0), 0)
    densities = np.exp(-(errors**2) / (2 * variances)) / np.sqrt(variances)
    chances = np.array([1 - at.crash_chance, at.crash_chance])
    return _Step(slopes, errors, noises, chances * (densities + 1e-300))


def _knowing_next(at: Parameters, law: States, later: Present) -> States:
    """The law of a state, given the next trend and the next capacity."""
    phi, zeros = at.persistence, np.zeros(len(law.x))
    renewal = (1 - phi**2) * at.trend_sd**2
    law = law.updated(
        np.array([zeros, phi, zeros]), later.trend - phi * law.b, renewal + _TINY
    )
    return law.updated(
        np.array([zeros, zeros + 1, zeros + 1]),
        later.capacity - law.k - law.b,
        at.wander_sd**2 + _TINY,
    )


def _chance_of_dying(at: Parameters, states: Floats, added: float) -> Floats:
    """That of leaving no offspring, on the scale that `_ext/filtering.pyx` defines."""
    x, trend, capacity = states
    breeders = whole_sizes(x) + added
    x = np.log(np.maximum(breeders, 1))
    expected = x + trend - at.pull * (x - capacity)

    def given(shock_mean: Floats, shock_sd: Floats) -> Floats:
        root = np.exp(np.clip(expected + shock_mean, -40, 40) / 2)
        bend = at.demographic / shock_sd**2
        far = np.sqrt(root**2 + bend)
        below = 2 * np.log((np.sqrt(0.5) + np.sqrt(0.5 + bend)) / (root + far))
        return ndtr((below + at.demographic / (4 * root * far)) / shock_sd)

    chance = (1 - at.crash_chance) * given(at.shock_mean, at.shock_sd)
    chance += at.crash_chance * given(at.crash_mean, at.crash_sd)
    return np.where(breeders > 0, chance + 1e-300, 1)


def _before_death(
    at: Parameters, law: States, added: float, rng: np.random.Generator
) -> tuple[Floats, NDArray[np.bool_]]:
    """States from which the population died, and whether it was dead already."""
    count = len(law.x)
    candidates = law.draw(rng.standard_normal((3, _CANDIDATES, count)))
    totals = _chance_of_dying(at, candidates, added).cumsum(axis=0)
    chosen = (totals < rng.random(count) * totals[-1]).sum(axis=0)
    dying = law.alive * totals[-1] / _CANDIDATES
    was_dead = rng.random(count) * (law.dead + dying) < law.dead
    return candidates[:, chosen, np.arange(count)], was_dead


def _step_back(
    law: States, added: float, later: Present, rng: np.random.Generator
) -> tuple[Present, NDArray[np.bool_]]:
    """Draw one step's states given the next, and whether a crash lay between."""
    at, count = later.parameters, len(later.size)
    law = _knowing_next(at, law, later)
    step = _step(at, law, added, np.exp(law.x), later.size)
    crashed = rng.random(count) * step.odds.sum(axis=0) < step.odds[1]
    kind = crashed.astype(int), np.arange(count)
    updated = law.updated(step.slopes, step.errors[kind], step.noises[kind])
    states, was_dead = (
        updated.draw(rng.standard_normal((3, count))),
        np.zeros(count, bool),
    )
    if added > 0:  # those released may have been the only ones
        anew = law.dead * _step(at, law, added, np.zeros(count), later.size).odds.sum(0)
        was_dead = rng.random(count) * (anew + law.alive * step.odds.sum(0)) < anew
    if len(dead := np.flatnonzero(later.size == 0)):
        crashed[dead] = False
        states[:, dead], was_dead[dead] = _before_death(
            at.take(dead), law.take(dead), added, rng
        )
    x, trend, capacity = states
    return Present(at, np.where(was_dead, 0, whole_sizes(x)), trend, capacity), crashed


def draw_past(
    present: Present,
    surveys: Surveys,
    rng: np.random.Generator,
    laws_of: Callable[[Present], list[States]] | None = None,
) -> Past:
    """The past of each of some present states.

    ``laws_of`` stands in for `every_state` where the paths have counts of their own.
    """
    count, added = len(present.size), surveys.added_by_step
    sizes, crashed = np.empty((len(added), count)), np.zeros((len(added), count), bool)
    sizes[-1], width = present.size, max(_CELLS // len(surveys.counts), 256)
    for group in (slice(first, first + width) for first in range(0, count, width)):
        later = present.take(group)
        laws = laws_of(later) if laws_of else every_state(later.parameters, surveys)
        for step in range(len(added) - 1, 0, -1):
            later, crashed[step, group] = _step_back(
                laws[step - 1], added[step], later, rng
            )
            sizes[step - 1, group] = later.size
    return Past(sizes, crashed, present)
