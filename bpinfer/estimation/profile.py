"""Profile likelihoods, and the intervals that they give."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from bpinfer._parallel import mapped
from bpinfer._warnings import warn
from bpinfer.components.point import Point
from bpinfer.estimation.refitting import FittedLikelihood
from bpinfer.exceptions import ConvergenceWarning

_PRECISION = 2e-5  # of a limit, in standard errors
_MOST_STEPS = 60


class Profile:
    """One parameter's profile, with each fit started from the nearest before it."""

    def __init__(self, fitted: FittedLikelihood, name: str) -> None:
        self.fitted, self.name = fitted, name
        self.axis = fitted.axis(name)
        estimate = fitted.estimate
        position = estimate.names.index(name)
        self.value, error = estimate.values[position], estimate.errors[position]
        low, high = self.axis.bounds
        # With no carrying capacity, the nearest that there can be is zero.
        at = low if math.isnan(self.value) else self.axis.coordinate(self.value)
        if math.isfinite(self.value) and at > high:  # a Ricker r can be vast
            self.axis, high = replace(self.axis, bounds=(low, at)), at
        self.centre = min(max(at, low), high)
        self.unit = 0.02 * min(high - low, 10)
        if error > 0:
            nudged = self.axis.coordinate(self.value + 1e-3 * error)
            self.unit = min(1e3 * (nudged - at), 5 * self.unit) or self.unit
        self._fits: dict[float, tuple[float, Point]] = {}
        self._warned = False
        self._wary = False  # once a quick fit has missed a peak, none is trusted

    def fit(self, at: float, thorough: bool = False) -> tuple[float, Point]:
        """The likelihood ratio at a coordinate, and the best fit there."""
        if at not in self._fits or thorough:
            # A fit from further out may have stopped on a lower peak.
            inner = [x for x in self._fits if (x - at) * (x - self.centre) <= 0]
            nearest = min(inner, key=lambda x: abs(x - at), default=None)
            near = self.fitted.point if nearest is None else self._fits[nearest][1]
            fixed = {self.name: self.axis.value(at)}
            llf, point = self.fitted.best(fixed, near, thorough or self._wary)
            self._fits[at] = 2 * (self.fitted.llf - llf), point
            self._check(self._fits[at][0], fixed)
        return self._fits[at]

    def _check(self, statistic: float, fixed: dict[str, float]) -> None:
        if statistic < -0.02 and not self._warned:
            self._warned = True
            warn(
                f"The profile found a better fit, by {-statistic / 2:.2g} in "
                f"log-likelihood, at {fixed}. Refit with start_params near there.",
                ConvergenceWarning,
            )

    def _root(self, at: float) -> float:
        return math.sqrt(min(max(self.fit(at)[0], 0), 1e6))

    def crossing(self, side: int, cutoff: float) -> float:
        """Where the statistic reaches a cutoff, or the bound if it never does."""
        target, bound = math.sqrt(cutoff), self.axis.bounds[side > 0]
        if math.isnan(self.value) and self._root(self.centre) > target:
            return math.nan
        inside, distance = self.centre, target * self.unit
        for _ in range(_MOST_STEPS):
            if inside == bound:
                break
            at = self.centre + side * distance
            at = min(at, bound) if side > 0 else max(at, bound)
            if self._root(at) > target:
                at = self._between(inside, at, target)
                before = self.fit(at)[0]
                if self._wary or abs(self.fit(at, thorough=True)[0] - before) < 1e-3:
                    return self._limit(at, side, target)
                self._wary, self._fits = True, {}
                return self.crossing(side, cutoff)
            inside = at
            growth = min(max(1.05 * target / max(self._root(at), 1e-9), 1.05), 4)
            distance = abs(at - self.centre) * growth
        return bound

    def _limit(self, at: float, side: int, target: float) -> float:
        """A crossing, unless it is an artefact of the search's bounds."""
        if side > 0 and self.fitted.runs_off(self.name, self.fit(at)[1]):
            return self.axis.bounds[1]
        if abs(self._root(at) - target) > 0.05:
            warn(
                f"The profile of {self.name} jumps at {self.axis.value(at):.4g}, where "
                "it changes peak or cannot be computed, so that limit is doubtful.",
                ConvergenceWarning,
            )
        return at

    def _between(self, inside: float, outside: float, target: float) -> float:
        from scipy.optimize import brentq

        def excess(at: float) -> float:
            if at == self.centre and not math.isnan(self.value):
                return -target
            miss = self._root(at) - target
            return miss if abs(miss) > _PRECISION else 0.0

        return brentq(excess, inside, outside, xtol=1e-6 * abs(self.unit), disp=False)

    def value_at(self, at: float) -> float:
        """The parameter at a coordinate; a bound stands for 0 or infinity."""
        if at in self.axis.bounds:
            return self.axis.ends[self.axis.bounds.index(at)]
        return math.nan if math.isnan(at) else self.axis.value(at)

    def interval(self, alpha: float) -> tuple[float, float]:
        """The values that a chi-square test does not reject."""
        from scipy.special import chdtri

        low, high = (self.crossing(side, chdtri(1, alpha)) for side in (-1, 1))
        return self.value_at(low), self.value_at(high)

    def table(self, values: np.ndarray | None) -> pd.DataFrame:
        """The profile at some values, by default across its 99.5% interval."""
        if values is None:
            ends = np.array([self.crossing(side, 7.9) for side in (-1, 1)])
            ends = np.where(np.isnan(ends), self.axis.bounds, ends)
            # An open end is followed only as far as there is something to see.
            reach = np.clip(
                ends, self.centre - 40 * self.unit, self.centre + 40 * self.unit
            )
            margin = 0.02 * np.ptp(reach) * np.isin(reach, self.axis.bounds)
            spots = np.linspace(reach[0] + margin[0], reach[1] - margin[1], 41)
            if spots[0] < self.centre < spots[-1]:
                spots[np.abs(spots - self.centre).argmin()] = self.centre
            values = np.array([self.axis.value(at) for at in spots])
        spots = np.clip([self.axis.coordinate(x) for x in values], *self.axis.bounds)
        outwards = sorted(spots, key=lambda x: abs(x - self.centre))
        mapped(self.fit, outwards, 1, "Profile")
        statistics = np.array([self.fit(at)[0] for at in spots])
        return pd.DataFrame(
            {"llf": self.fitted.llf - statistics / 2, "statistic": statistics.clip(0)},
            index=pd.Index(values, name=self.name),
        )
