"""The likelihood ratio test, by chi-square or by simulation."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bpinfer._checks import Floats, Seed
from bpinfer.estimation.bootstrap import TIE, ratios_under
from bpinfer.estimation.refitting import Care, FittedLikelihood
from bpinfer.results.diagnostics import TestResult


@dataclass(frozen=True)
class LikelihoodRatioTest(TestResult):
    """A test whose ``replicates`` hold the bootstrap's statistics, if it had one."""

    replicates: Floats = field(default_factory=lambda: np.empty(0), repr=False)


def lr_test(
    fitted: FittedLikelihood, hypothesis: Any, count: int, rng: Seed, n_jobs: int
) -> LikelihoodRatioTest:
    """Compare a fit with the best that has some parameters held."""
    from scipy.special import chdtrc

    fixed = fitted.held(hypothesis)
    llf, truth, *_ = fitted.best(fixed, fitted.point, Care.THOROUGH)
    statistic, df = max(2 * (fitted.llf - llf), 0.0), len(fixed)
    null = ", ".join(f"{name} = {value:g}" for name, value in fixed.items())
    title = f"Likelihood ratio test of {null}"
    if not count or statistic == math.inf:
        on_edge = any(value in (0, math.inf) for value in fixed.values())
        caution = " On an edge this is only rough: use bootstrap=." if on_edge else ""
        pvalue = float(chdtrc(df, statistic))
        return LikelihoodRatioTest(
            statistic, pvalue, df, f"{title}, by chi-square.{caution}"
        )
    ratios = ratios_under(fitted, fixed, truth, count, rng, n_jobs)
    pvalue = (1 + np.sum(ratios >= statistic - TIE)) / (1 + len(ratios))
    description = f"{title}, by {len(ratios)} bootstrap series."
    return LikelihoodRatioTest(statistic, float(pvalue), df, description, ratios)
