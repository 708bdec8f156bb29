"""Profile likelihoods, and the intervals that they give."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from bpinfer._parallel import mapped
from bpinfer._warnings import warn
from bpinfer.components.point import Point
from bpinfer.estimation.refitting import Care, FittedLikelihood, Held
from bpinfer.exceptions import ConvergenceWarning

# A fit this close to a limit, in standard errors, gives it to about the square of that.
_CLOSE = 0.01
_NEAR = 0.04  # and a rough fit this near puts the next one close
_NUDGE = 1e-3  # as a share of the distance from the estimate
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
        self._fits: dict[float, Held] = {}
        self._warned = False
        self._wary = False  # once a quick fit has missed a peak, none is trusted

    def _held(self, at: float, care: Care) -> Held:
        care = Care.THOROUGH if self._wary else care
        if at not in self._fits or self._fits[at].care < care:
            # A fit from much further out may have stopped on a lower peak.
            edge = self.centre + 1.02 * (at - self.centre)
            inner = [x for x in self._fits if (x - edge) * (x - self.centre) <= 0]
            nearest = min(inner, key=lambda x: abs(x - at), default=None)
            near = self.fitted.point if nearest is None else self._fits[nearest].point
            fixed = {self.name: self.axis.value(at)}
            self._fits[at] = self.fitted.best(fixed, near, care)
            self._check(self._fits[at], fixed)
        return self._fits[at]

    def fit(self, at: float, care: Care = Care.USUAL) -> tuple[float, Point]:
        """The likelihood ratio at a coordinate, and the best fit there."""
        held = self._held(at, care)
        return 2 * (self.fitted.llf - held.llf), held.point

    def _check(self, held: Held, fixed: dict[str, float]) -> None:
        gain = held.llf - self.fitted.llf
        if gain > 0.01 and held.care is Care.ROUGH:  # a coarse grid can flatter
            gain = self.fitted.on_usual_grid(held, fixed) - self.fitted.llf
        if gain > 0.01 and not self._warned:
            self._warned = True
            warn(
                f"The profile found a better fit, by {gain:.2g} in "
                f"log-likelihood, at {fixed}. Refit with start_params near there.",
                ConvergenceWarning,
            )

    def _root(self, at: float, care: Care) -> float:
        return math.sqrt(min(max(self.fit(at, care)[0], 0), 1e6))

    def _power(self, at: float) -> float:
        """The slope of the root's log in that of the distance; NaN if it has none."""
        held, offset = self._fits[at], at - self.centre
        if not 0 < (root := self._root(at, held.care)) < 1e3:
            return math.nan
        inwards = {self.name: self.axis.value(at - _NUDGE * offset)}
        power = self.fitted.change(held, inwards) / (_NUDGE * root**2)
        # On a narrow ridge that slope is lost in noise, and a chord does better.
        beside = [x for x in self._fits if x != at and (x - self.centre) * offset > 0]
        if beside:
            other = min(beside, key=lambda x: abs(x - at))
            rise = math.log(max(self._root(other, Care.ROUGH), 1e-9) / root)
            run = math.log((other - self.centre) / offset)
            if abs(run) > 1e-4 and rise / run > 0 and not 0.5 < power * run / rise < 2:
                power = rise / run
        return power if 0 < power < math.inf else math.nan

    def _towards(self, at: float, target: float) -> float:
        """Where the root would reach a target, were it a power of the distance."""
        root, power = self._root(at, Care.ROUGH), self._power(at)
        if math.isnan(power):
            factor = 4 if root < target else 0.5
        else:
            factor = math.exp(min(math.log(target / root) / power, math.log(4)))
        return self.centre + (at - self.centre) * factor

    def _within(self, at: float) -> float:
        return min(max(at, self.axis.bounds[0]), self.axis.bounds[1])

    def _solve(self, at: float, target: float, close: float) -> tuple[float, float]:
        """From a first try, a coordinate where the root is near a target, or the bound.

        Also returns the best guess at where it is the target.
        """
        inside, outside = self.centre, math.nan
        bound = self.axis.bounds[int(at > self.centre)]
        for tries in range(_MOST_STEPS):
            at = self._within(at)
            miss, distance = self._root(at, Care.ROUGH) - target, abs(at - self.centre)
            if at == bound and miss < 0:
                break
            ahead = self._towards(at, target)
            if abs(miss) < close and abs(ahead - at) < close * distance:
                return at, self._within(ahead)
            inside, outside = (at, outside) if miss < 0 else (inside, at)
            if abs(outside - inside) < close**2 * max(distance, 1e-2 * abs(self.unit)):
                return at, at
            is_between = (ahead - inside) * (ahead - outside) < 0
            is_slow = tries > 4 and tries % 2 == 1
            if not math.isnan(outside) and (is_slow or not is_between):
                ahead = (inside + outside) / 2
            at = ahead
        return bound, bound

    def _is_open(self, bound: float, cutoff: float) -> bool:
        """Whether a bound is within the interval. A higher peak would only agree."""
        fixed = {self.name: self.axis.value(bound)}
        llf = self.fitted.on_usual_grid(self._held(bound, Care.ROUGH), fixed)
        return 2 * (self.fitted.llf - llf) < cutoff

    def crossing(self, side: int, cutoff: float) -> float:
        """Where the statistic reaches a cutoff, or the bound if it never does.

        Rough fits find the place, and a thorough one there must agree with them.
        """
        target, bound = math.sqrt(cutoff), self.axis.bounds[side > 0]
        if math.isnan(self.value) and self._root(self.centre, Care.USUAL) > target:
            return math.nan
        if self.centre == bound:
            return bound
        at = self.centre + side * target * self.unit
        if not self._wary:
            at = self._solve(at, target, _NEAR)[1]
            if at == bound and self._is_open(bound, cutoff):
                return bound
            if abs(self._root(at, Care.THOROUGH) - target) > _CLOSE:
                self._wary, self._fits = True, {at: self._fits[at]}
        at, limit = self._solve(at, target, _CLOSE)
        return bound if limit == bound else self._limit(at, limit, side, target)

    def _limit(self, at: float, limit: float, side: int, target: float) -> float:
        """A crossing next to a fit, unless it is an artefact of the search's bounds."""
        if side > 0 and self.fitted.runs_off(self.name, self.fit(at)[1]):
            return self.axis.bounds[1]
        if abs(self._root(at, Care.USUAL) - target) > 0.05:
            warn(
                f"The profile of {self.name} jumps at {self.axis.value(at):.4g}, where "
                "it changes peak or cannot be computed, so that limit is doubtful.",
                ConvergenceWarning,
            )
        return limit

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
