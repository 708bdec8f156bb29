"""The parameters of the assessment's model, and the coordinates that it is sampled in.

    mean offspring   log m = b - c (log N - k) + shock
    trend            b fades by a factor phi a step; a little noise renews it, and now
                     and then it turns abruptly
    capacity         k moves with the trend and wanders; it pulls only if c > 0
    shock            normal, but now and then wider and shifted down: a crash
    next size        a whole number, with mean N m and variance about d N m
    count            lognormal about N, with a variance of p N more; now and then a slip

`_ext/filtering.pyx` gives its likelihood, and `_ext/futures.pyx` its paths.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpinfer._checks import Floats, Singles
from bpinfer.statespace.surveys import INDEX_MEAN, Reading

COORDINATES = (
    "shock", "count", "trend", "persistence", "pull", "wander", "demographic",
    "scatter", "crash", "slip",
)  # fmt: skip
KINDS = ("carrying capacity", "steady trend", "no trend")

# A crash or a slip comes in this share of the steps, and is this many times as wide.
# The kernels have the square of that width written out, as 9.
_USUAL_CHANCE, WIDENING = 0.08, 3.0
# It may be wider still, by an extra sd. Beyond this one it is rarer in proportion.
_RARE_BEYOND = 0.3
_CRASH_SHIFT = 0.6  # a crash's mean lies this many of its sds below zero
# The trend turns in this share of the steps, which bring this share of its renewal.
_TURN_CHANCE, _TURN_SHARE = 0.03, 0.85
_LEAST_DEMOGRAPHIC, _MOST_DEMOGRAPHIC = 0.08, 8.0


class Parameters(NamedTuple):
    """Each field has a value for each point. The kernels rely on their order."""

    shock_mean: Floats
    shock_sd: Floats
    crash_mean: Floats
    crash_sd: Floats
    crash_chance: Floats
    persistence: Floats  # phi
    trend_sd: Floats  # of b in the long run
    renewal_sd: Floats
    turn_sd: Floats
    turn_chance: Floats
    pull: Floats  # c
    wander_sd: Floats
    demographic: Floats  # d
    count_sd: Floats
    count_scatter: Floats  # p
    slip_sd: Floats  # beyond the widened count_sd
    slip_chance: Floats
    detection: Floats

    @property
    def table(self) -> Singles:
        """A row a field, for the kernels."""
        return np.array(self, np.float32)

    def take(self, chosen: NDArray[np.intp] | slice) -> Parameters:
        """Some of the points."""
        return Parameters(*(field[chosen] for field in self))

    @property
    def kinds(self) -> NDArray[np.intp]:
        """Each point's place in `KINDS`."""
        return np.where(self.pull > 0, 0, np.where(self.trend_sd > 0, 1, 2))


def expit(x: Floats) -> Floats:
    """The logistic function. SciPy's own is several times as slow."""
    return 1 / (1 + np.exp(-np.maximum(x, -80)))


def _chance_of(extra_sd: Floats) -> Floats:
    return _USUAL_CHANCE / np.sqrt(1 + (extra_sd / _RARE_BEYOND) ** 2)


def _counting(
    coordinates: dict[str, Floats], reading: Reading
) -> tuple[Floats, Floats, Floats]:
    """A count's log sd, its scatter and its detection, under the user's law."""
    sd, scatter = 2.5 * expit(coordinates["count"]), expit(coordinates["scatter"])
    ones = np.ones(len(sd))
    if reading.is_index:
        # An index scatters like a count of unknown size, from about 1 to 100,000.
        scatter = INDEX_MEAN * 2 * expit(2.5 * coordinates["demographic"] - 5)
        has_sd = reading.counting not in ("poisson", "binomial")
        return sd * has_sd, scatter, ones
    if reading.counting == "poisson":
        return 0 * ones, ones, ones
    if reading.counting == "negative-binomial":
        return sd, ones, ones
    if reading.counting == "lognormal":
        return sd, 0 * ones, ones
    if reading.counting == "binomial":
        missed = 0.95 * scatter if reading.share == 1 else 0 * ones
        return 0 * ones, missed, 1 - missed
    return sd, scatter, ones


def parameters_at(points: Floats, reading: Reading) -> Parameters:
    """The parameters at some points, which have a row for each of `COORDINATES`.

    Below zero, the coordinates of the trend and of the pull stand for none at all.
    """
    at = dict(zip(COORDINATES, points, strict=True))
    shock_sd = 2.5 * expit(at["shock"])
    crash_extra, slip_sd = 2.5 * expit(at["crash"]), 4 * expit(at["slip"])
    crash_sd = np.sqrt((WIDENING * shock_sd) ** 2 + crash_extra**2)
    crash_mean, crash_chance = -_CRASH_SHIFT * crash_sd, _chance_of(crash_extra)
    count_sd, count_scatter, detection = _counting(at, reading)
    span = _MOST_DEMOGRAPHIC / _LEAST_DEMOGRAPHIC
    persistence = 0.5 + 0.499 * expit(at["persistence"])
    trend_sd = 0.03 * np.expm1(np.clip(at["trend"], 0, 3.5))
    renewal = (1 - persistence**2) * trend_sd**2
    return Parameters(
        # Good years make up for the crashes, so that b alone is the trend.
        shock_mean=-crash_mean * crash_chance / (1 - crash_chance),
        shock_sd=shock_sd,
        crash_mean=crash_mean,
        crash_sd=crash_sd,
        crash_chance=crash_chance,
        persistence=persistence,
        trend_sd=trend_sd,
        renewal_sd=np.sqrt((1 - _TURN_SHARE) * renewal),
        turn_sd=np.sqrt(_TURN_SHARE * renewal / _TURN_CHANCE) / persistence,
        turn_chance=np.full(len(shock_sd), _TURN_CHANCE),
        pull=np.tanh(np.maximum(at["pull"], 0)),
        wander_sd=expit(at["wander"]),
        demographic=_LEAST_DEMOGRAPHIC * span ** expit(1.7 * at["demographic"]),
        count_sd=count_sd,
        count_scatter=count_scatter,
        slip_sd=slip_sd,
        slip_chance=_chance_of(slip_sd),
        detection=detection,
    )
