"""Likelihood ratios of simulated counts, and the intervals that they give."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from bpinfer._checks import Floats, Seed
from bpinfer._parallel import mapped
from bpinfer._warnings import warn
from bpinfer.components.part import Params
from bpinfer.components.point import Point
from bpinfer.data.panel import Panel
from bpinfer.estimation.profile import Profile
from bpinfer.estimation.refitting import FittedLikelihood
from bpinfer.estimation.replicates import replicate
from bpinfer.exceptions import ConvergenceWarning

_MOST_ROUNDS = 3


def over_replicates(
    statistic: Callable[[Panel], Any], panels: Sequence[Panel], n_jobs: int
) -> Floats:
    """A statistic of each replicate, without those for which it is NaN."""
    found = np.array(mapped(statistic, panels, n_jobs, "Bootstrap"))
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


def ratios_under(
    fitted: FittedLikelihood,
    fixed: Params,
    truth: Point,
    count: int,
    rng: Seed,
    n_jobs: int,
) -> Floats:
    """The likelihood ratios of series that are drawn with a hypothesis true."""
    conditional, rng = fitted.estimate.conditional, np.random.default_rng(rng)
    panels = replicate(fitted.panel, truth, conditional, count, rng)
    ratio = partial(fitted.ratio, fixed=fixed, truth=truth)
    return over_replicates(ratio, panels, n_jobs)


def require_enough(repetitions: int, tail: float) -> None:
    """Refuse a bootstrap too small to reach into a tail."""
    if (repetitions + 1) * tail < 1 - 1e-9:
        raise ValueError(
            f"This level needs repetitions of at least {math.ceil(1 / tail) - 1}, "
            f"not {repetitions}."
        )


def _noise(alpha: float, count: int) -> float:
    """Two Monte Carlo errors of the square root of a cutoff."""
    from scipy.special import chdtri

    density = math.sqrt(2 / math.pi) * math.exp(-chdtri(1, alpha) / 2)
    return 2 * math.sqrt(alpha * (1 - alpha) / count) / density


def inverted(
    profile: Profile, alpha: float, count: int, seed: int, n_jobs: int
) -> tuple[float, float]:
    """The values that the bootstrap test does not reject.

    At each limit, the cutoff is the statistic's own quantile when the limit is true.
    That changes slowly, so a limit stands once a round has moved it by no more than
    the noise of that quantile.
    """
    from scipy.special import chdtri

    limits, noise = [], _noise(alpha, count)
    for side in (-1, 1):
        cutoff = chdtri(1, alpha)
        at = profile.crossing(side, cutoff)
        for _ in range(_MOST_ROUNDS):
            there = profile.centre if math.isnan(at) else at
            statistic, truth = profile.fit(there)
            if at in profile.axis.bounds and statistic < 1e-3:
                break
            fixed = {profile.name: profile.axis.value(there)}
            ratios = np.sort(
                ratios_under(profile.fitted, fixed, truth, count, seed, n_jobs)
            )
            rank = min(math.ceil((1 - alpha) * (len(ratios) + 1) - 1e-9), len(ratios))
            before, cutoff = (at, cutoff), max(ratios[rank - 1], 1e-3)
            at = profile.crossing(side, cutoff)
            if at == before[0] or abs(cutoff**0.5 - before[1] ** 0.5) < noise:
                break
        limits.append(profile.value_at(at))
    return limits[0], limits[1]
