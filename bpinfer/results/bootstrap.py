"""Likelihood ratio tests, calibrated by simulation, and the intervals they give."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from bpinfer._checks import Floats
from bpinfer._parallel import mapped
from bpinfer._warnings import warn
from bpinfer.data.census import Census
from bpinfer.exceptions import ConvergenceWarning
from bpinfer.process.process import Process
from bpinfer.process.simulation import simulate_paths
from bpinfer.results.diagnostics import TestResult
from bpinfer.results.fit import Fit
from bpinfer.results.profile import Profile

_MOST_ROUNDS = 3
_SETTLED = 0.05  # the change in the cutoff's square root at which a limit stands


@dataclass(frozen=True)
class LikelihoodRatioTest(TestResult):
    """A test whose ``replicates`` hold the bootstrap's statistics, if it had one."""

    replicates: Floats = field(default_factory=lambda: np.empty(0), repr=False)


def replicate(
    census: Census,
    process: Process,
    conditional: bool,
    count: int,
    rng: np.random.Generator,
) -> list[Census]:
    """Censuses of a process, with the starts, gaps and conditioning of a real one."""
    condition = "survival" if conditional else None
    paths = [
        simulate_paths(process, int(span), int(first), count, condition, rng)[0]
        for first, span in zip(*census._starts, strict=True)
    ]
    return [census._observing(drawn) for drawn in zip(*paths, strict=True)]


def over_replicates(
    statistic: Callable[[Census], Any], censuses: Sequence[Census], n_jobs: int
) -> Floats:
    """A statistic of each replicate, without those for which it is NaN."""
    found = np.array(mapped(statistic, censuses, n_jobs, "Bootstrap"))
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


def _ratios(
    result: Fit,
    fixed: dict[str, float],
    truth: Process,
    count: int,
    rng: Any,
    n_jobs: int,
) -> Floats:
    conditional = result._estimate.conditional
    rng = np.random.default_rng(rng)
    censuses = replicate(result.model.census, truth, conditional, count, rng)
    ratio = partial(result._surface.ratio, fixed=fixed, truth=truth)
    return over_replicates(ratio, censuses, n_jobs)


def lr_test(
    result: Fit, hypothesis: Any, count: int, rng: Any, n_jobs: int
) -> LikelihoodRatioTest:
    """Compare a fit with the best that has some parameters held."""
    from scipy.special import chdtrc

    fixed = result._surface.held(hypothesis)
    llf, truth = result._surface.best(fixed, result.process, thorough=True)
    statistic, df = max(2 * (result.llf - llf), 0.0), len(fixed)
    null = ", ".join(f"{name} = {value:g}" for name, value in fixed.items())
    title = f"Likelihood ratio test of {null}"
    if not count or statistic == math.inf:
        on_edge = any(value in (0, math.inf) for value in fixed.values())
        caution = " On an edge this is only rough: use bootstrap=." if on_edge else ""
        pvalue = float(chdtrc(df, statistic))
        return LikelihoodRatioTest(
            statistic, pvalue, df, f"{title}, by chi-square.{caution}"
        )
    ratios = _ratios(result, fixed, truth, count, rng, n_jobs)
    # Ties, as at zero on an edge, are blurred by the search's tolerance.
    pvalue = (1 + np.sum(ratios >= statistic - 1e-3)) / (1 + len(ratios))
    description = f"{title}, by {len(ratios)} bootstrap series."
    return LikelihoodRatioTest(statistic, float(pvalue), df, description, ratios)


def require_enough(repetitions: int, tail: float) -> None:
    """Refuse a bootstrap too small to reach into a tail."""
    if (repetitions + 1) * tail < 1 - 1e-9:
        raise ValueError(
            f"This level needs repetitions of at least {math.ceil(1 / tail) - 1}, "
            f"not {repetitions}."
        )


def inverted(
    profile: Profile, alpha: float, count: int, seed: int, n_jobs: int
) -> tuple[float, float]:
    """The values that the bootstrap test does not reject.

    At each limit, the cutoff is the statistic's own quantile when the limit is true.
    That changes slowly, so a few rounds with the same random numbers settle it.
    """
    from scipy.special import chdtri

    limits = []
    for side in (-1, 1):
        cutoff = chdtri(1, alpha)
        at = profile.crossing(side, cutoff)
        for _ in range(_MOST_ROUNDS):
            there = profile.centre if math.isnan(at) else at
            statistic, truth = profile.fit(there)
            if at in profile.axis.bounds and statistic < 1e-3:
                break
            fixed = {profile.name: profile.axis.value(there)}
            ratios = np.sort(_ratios(profile.result, fixed, truth, count, seed, n_jobs))
            rank = min(math.ceil((1 - alpha) * (len(ratios) + 1) - 1e-9), len(ratios))
            before, cutoff = (at, cutoff), max(ratios[rank - 1], 1e-3)
            at = profile.crossing(side, cutoff)
            if at == before[0] or abs(cutoff**0.5 - before[1] ** 0.5) < _SETTLED:
                break
        limits.append(profile.value_at(at))
    return limits[0], limits[1]
