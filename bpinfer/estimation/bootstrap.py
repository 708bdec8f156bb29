"""Likelihood ratios of simulated counts, and the intervals that they give."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np

from bpinfer._checks import Floats, Seed
from bpinfer._parallel import mapped
from bpinfer._progress import hidden, working
from bpinfer._warnings import warn
from bpinfer.components.part import Params
from bpinfer.components.point import Point
from bpinfer.data.panel import Panel
from bpinfer.estimation.profile import Profile
from bpinfer.estimation.refitting import FittedLikelihood
from bpinfer.estimation.replicates import replicate
from bpinfer.exceptions import ConvergenceWarning

_BATCHES = 5  # that make up the replicates behind a limit
_MOST_RENEWALS = 2  # of all those replicates, while the limit still moves
TIE = 1e-3  # statistics this close are equal, to the tolerance of a search


def _usable(statistics: Sequence[Any]) -> Floats:
    """The replicates' statistics that are not NaN, if there are enough."""
    found = np.array(statistics)
    usable = ~np.isnan(found.reshape(len(found), -1)).any(axis=1)
    if usable.mean() < 0.5:
        raise ValueError(
            f"Only {usable.sum()} of {len(found)} bootstrap series could be fitted; "
            "the counts are too few for a bootstrap."
        )
    if usable.mean() < 0.98:
        warn(
            f"{np.sum(~usable)} of {len(found)} bootstrap series could not be fitted, "
            "and were left out.",
            ConvergenceWarning,
        )
    return found[usable]


def over_replicates(
    statistic: Callable[[Panel], Any], panels: Sequence[Panel], n_jobs: int
) -> Floats:
    """A statistic of each replicate, without those for which it is NaN."""
    return _usable(mapped(statistic, panels, n_jobs, "Bootstrap"))


def _experiment(
    fitted: FittedLikelihood, fixed: Params, truth: Point, count: int, rng: Seed
) -> tuple[Callable[[Panel], float], list[Panel]]:
    """The likelihood ratio of a hypothesis, and series drawn with it true."""
    conditional, rng = fitted.estimate.conditional, np.random.default_rng(rng)
    panels = replicate(fitted.panel, truth, conditional, count, rng)
    return partial(fitted.ratio, fixed=fixed, truth=truth), panels


def ratios_under(
    fitted: FittedLikelihood,
    fixed: Params,
    truth: Point,
    count: int,
    rng: Seed,
    n_jobs: int,
) -> Floats:
    """The likelihood ratios of series that are drawn with a hypothesis true."""
    return over_replicates(*_experiment(fitted, fixed, truth, count, rng), n_jobs)


def _fewest(tail: float) -> int:
    """The least number of replicates that reaches into a tail."""
    return max(math.ceil((1 - 1e-9) / tail) - 1, 1)


def require_enough(repetitions: int, tail: float) -> None:
    """Refuse a bootstrap too small to reach into a tail."""
    if repetitions < _fewest(tail):
        raise ValueError(
            f"This level needs repetitions of at least {_fewest(tail)}, "
            f"not {repetitions}."
        )


def _noise(alpha: float, count: int) -> float:
    """Two Monte Carlo errors of the square root of a cutoff."""
    from scipy.special import chdtri

    density = math.sqrt(2 / math.pi) * math.exp(-chdtri(1, alpha) / 2)
    return 2 * math.sqrt(alpha * (1 - alpha) / count) / density


def _batches(count: int, alpha: float) -> list[int]:
    """Sizes that add up to ``count``, and then those that may renew them."""
    parts = min(_BATCHES, count // _fewest(alpha))
    return [(count + i) // parts for i in range(parts)] * (1 + _MOST_RENEWALS)


class _Limit:
    """Where the data's statistic is its own bootstrap quantile, on one side.

    That quantile changes slowly along the profile. So each batch of replicates is drawn
    at the limit that those before it give, and the last ``count`` are pooled.
    """

    def __init__(self, profile: Profile, side: int, alpha: float, count: int) -> None:
        from scipy.special import chdtri

        self.profile, self.side, self.alpha, self.count = profile, side, alpha, count
        self.ratios: deque[float] = deque(maxlen=count)
        self.roots: deque[float] = deque(maxlen=count)  # where each was drawn
        self._move(chdtri(1, alpha))

    def _move(self, cutoff: float) -> None:
        profile = self.profile
        self.at = profile.crossing(self.side, cutoff)
        there = profile.centre if math.isnan(self.at) else self.at
        self.fixed = {profile.name: profile.axis.value(there)}
        statistic, self.truth = profile.fit(there)
        self.root = math.sqrt(min(max(statistic, 0), cutoff))
        # No cutoff rejects an end that fits as well as any. And an end that is open
        # though it fits badly, for the search's own bounds, is no model to draw from.
        self.is_certain = self.at in profile.axis.bounds and not (
            TIE <= statistic <= cutoff
        )

    def draw(self, size: int, rng: np.random.Generator, n_jobs: int) -> None:
        """Add a batch of replicates, and move to the limit that they give."""
        experiment = _experiment(self.profile.fitted, self.fixed, self.truth, size, rng)
        self.ratios.extend(mapped(*experiment, n_jobs, "Bootstrap"))
        self.roots.extend([self.root] * size)
        if known := sorted(x for x in self.ratios if not math.isnan(x)):
            rank = math.ceil((1 - self.alpha) * (len(known) + 1) - 1e-9)
            self._move(max(known[min(rank, len(known)) - 1], TIE))

    @property
    def stands(self) -> bool:
        """Whether its replicates were drawn, on average, within their noise of it."""
        return self.is_certain or (
            len(self.roots) == self.count
            and abs(self.root - fmean(self.roots)) < _noise(self.alpha, self.count)
        )


def _settled(limit: _Limit, seed: int, n_jobs: int) -> float:
    """The value of a limit, once it has had the replicates that it needs."""
    rng, profile = np.random.default_rng(seed), limit.profile
    with working("Bootstrap", limit.count) as advance, hidden():
        for size in _batches(limit.count, limit.alpha):
            if not limit.stands:
                before = len(limit.ratios)
                limit.draw(size, rng, n_jobs)
                advance(len(limit.ratios) - before)
    if limit.ratios:
        _usable(limit.ratios)
    if not limit.stands:
        warn(
            f"The {'lower' if limit.side < 0 else 'upper'} bootstrap limit of "
            f"{profile.name} did not settle, and is rough. Try more repetitions.",
            ConvergenceWarning,
        )
    return profile.value_at(limit.at)


def inverted(
    profile: Profile, alpha: float, count: int, seed: int, n_jobs: int
) -> tuple[float, float]:
    """The values that the bootstrap test does not reject."""
    low, high = (
        _settled(_Limit(profile, side, alpha, count), seed, n_jobs) for side in (-1, 1)
    )
    return low, high
