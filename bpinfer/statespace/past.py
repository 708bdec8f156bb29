"""Paths of the true size through the years counted, by sampling the filter backwards.

Given the state of the next step, the state of this one is the filter's normal law,
updated by three observations (Carter and Kohn 1994):

    b' = phi b + noise,    k' = k + b + noise,    x' = g + shock + demographic noise

The kind of step is drawn first, by how well it explains those three. In a turn they are
observations of the turned trend, and the trend before the turn is drawn after it.
"""

from __future__ import annotations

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
_CRASH, _TURN = 1, 2  # places among the kinds of step
_CANDIDATES = 16  # states among which a path that is about to die chooses
_CELLS = 2**18  # rows times paths whose filtered states are held at once


class Past(NamedTuple):
    """Joint draws, with a row a step and a column a path."""

    sizes: Floats
    crashed: NDArray[np.bool_]  # whether the step that led here was a crash
    present: Present


class _Explained(NamedTuple):
    """The law of a state given some of the next, with the log density of that."""

    law: States
    log_density: Floats

    def given(self, slopes: Floats, error: Floats, noise: Floats) -> _Explained:
        variance = self.law.variance(slopes) + noise + _TINY
        return _Explained(
            self.law.updated(slopes, error, noise + _TINY),
            self.log_density - (error**2 / variance + np.log(variance)) / 2,
        )


def _given_trend_and_capacity(law: States, later: Present) -> _Explained:
    at, zeros = later.parameters, np.zeros(len(law.x))
    known = _Explained(law, zeros).given(
        np.array([zeros, at.persistence, zeros]),
        later.trend - at.persistence * law.b,
        at.renewal_sd**2,
    )
    return known.given(
        np.array([zeros, zeros + 1, zeros + 1]),
        later.capacity - known.law.k - known.law.b,
        at.wander_sd**2,
    )


def _given_size(
    known: _Explained, later: Present, size: Floats, added: float, crashes: bool
) -> _Explained:
    """The step from about ``size`` is linearised as in `_ext/filtering.pyx`."""
    at, law, breeders = later.parameters, known.law, np.maximum(size + added, 0.5)
    slopes = np.array([(1 - at.pull) * size / breeders, np.ones(len(size)), at.pull])
    expected = (1 - at.pull) * np.log(breeders) + law.b + at.pull * law.k
    expected += at.crash_mean if crashes else at.shock_mean
    root, next_root = (
        np.exp(np.clip(expected, -40, 40) / 2),
        np.maximum(later.size, 1) ** 0.5,
    )
    between = (root + next_root) / 2
    expected -= at.demographic / (4 * root * between)
    noise = (at.demographic + 1 / (12 * between**2)) / between**2
    noise += (at.crash_sd if crashes else at.shock_sd) ** 2
    return known.given(slopes, 2 * np.log(next_root) - expected, noise)


def _explanations(
    law: States, later: Present, added: float, was_dead: bool
) -> tuple[list[States], Floats]:
    """The state's law under each kind of step, and a row of log odds for each kind."""
    at = later.parameters
    steady = _given_trend_and_capacity(law, later)
    turned = _given_trend_and_capacity(law._replace(bb=law.bb + at.turn_sd**2), later)
    kinds = [
        (steady, False, 1 - at.crash_chance - at.turn_chance),
        (steady, True, at.crash_chance),
        (turned, False, at.turn_chance),
    ]
    laws, log_odds = [], []
    for known, crashes, chance in kinds:
        size = np.zeros(len(law.x)) if was_dead else np.exp(known.law.x)
        found = _given_size(known, later, size, added, crashes)
        laws.append(found.law)
        log_odds.append(found.log_density + np.log(chance))
    return laws, np.array(log_odds)


def _before_turn(law: States, turned: Floats, turn_sd: Floats) -> States:
    """The law of a state, given its x and k, and its trend after a turn."""
    noises = [
        np.full(len(law.x), _TINY),
        turn_sd**2 + _TINY,
        np.full(len(law.x), _TINY),
    ]
    for row, (slopes, noise) in enumerate(zip(np.eye(3), noises, strict=True)):
        error = turned[row] - (law.x, law.b, law.k)[row]
        law = law.updated(slopes[:, None], error, noise)
    return law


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
    laws, log_odds = _explanations(law, later, added, was_dead=False)
    kind = np.argmax(log_odds + rng.gumbel(size=log_odds.shape), axis=0)
    chosen = States(*np.array(laws)[kind, :, np.arange(count)].T)
    states = chosen.draw(rng.standard_normal((3, count)))
    if len(turned := np.flatnonzero(kind == _TURN)):
        before = _before_turn(law.take(turned), states[:, turned], at.turn_sd[turned])
        states[:, turned] = before.draw(rng.standard_normal((3, len(turned))))
    crashed, was_dead = kind == _CRASH, np.zeros(count, bool)
    if added > 0 and law.dead.any():  # those released may have been the only ones
        _, if_dead = _explanations(law, later, added, was_dead=True)
        support = np.logaddexp.reduce(if_dead) - np.logaddexp.reduce(log_odds)
        anew = law.dead * np.exp(np.clip(support, -600, 600))
        was_dead = rng.random(count) * (anew + law.alive) < anew
    if len(dead := np.flatnonzero(later.size == 0)):
        known = _given_trend_and_capacity(law.take(dead), later.take(dead))
        crashed[dead] = False
        states[:, dead], was_dead[dead] = _before_death(
            at.take(dead), known.law, added, rng
        )
    x, trend, capacity = states
    return Present(at, np.where(was_dead, 0, whole_sizes(x)), trend, capacity), crashed


def draw_past(present: Present, surveys: Surveys, rng: np.random.Generator) -> Past:
    """The past of each of some present states."""
    count, added = len(present.size), surveys.added_by_step
    sizes, crashed = np.empty((len(added), count)), np.zeros((len(added), count), bool)
    sizes[-1], width = present.size, max(_CELLS // len(surveys.counts), 256)
    for group in (slice(first, first + width) for first in range(0, count, width)):
        later = present.take(group)
        laws = every_state(later.parameters, surveys)
        for step in range(len(added) - 1, 0, -1):
            later, crashed[step, group] = _step_back(
                laws[step - 1], added[step], later, rng
            )
            sizes[step - 1, group] = later.size
    return Past(sizes, crashed, present)
