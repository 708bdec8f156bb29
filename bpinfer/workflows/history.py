"""What an assessment finds in the years that were counted."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bpinfer._checks import Floats
from bpinfer.results.changes import median_and_limits
from bpinfer.statespace.model import WIDENING
from bpinfer.statespace.posterior import Posterior
from bpinfer.statespace.prior import capacity_chance

LATELY = 5  # steps
_LIKELY = 0.5  # the chance above which a slip or a crash is named
_SLIP_FACTOR, _CRASH_FALL = 1.5, 0.3  # smaller ones are not worth naming
_TROUGH = 0.7  # a low point is named if it is below this share of both ends


class Range(NamedTuple):
    """A figure, with its 95% limits."""

    middle: float
    lower: float
    upper: float

    @classmethod
    def of(cls, draws: Floats) -> Range:
        """The median and the limits of equally likely draws."""
        return cls(*median_and_limits(draws))


class Change(NamedTuple):
    """How the true size changed between two steps, counted from the first."""

    start: int
    end: int
    ratios: Floats  # of the later size to the earlier, in each draw

    @property
    def total(self) -> Range:
        """The relative change: a halving is -0.5."""
        return Range.of(self.ratios - 1)

    @property
    def factors(self) -> Floats:
        """The average factor of growth in a step, in each draw."""
        return self.ratios ** (1 / (self.end - self.start))

    @property
    def rate(self) -> Range:
        """The average relative change in a step."""
        return Range.of(self.factors - 1)

    @property
    def chance_of_fall(self) -> float:
        """The chance that the size fell. No change at all counts as half."""
        return float(np.mean((self.ratios < 1) + 0.5 * (self.ratios == 1)))


class Slip(NamedTuple):
    """A count that is probably a gross error."""

    step: int
    seen: float
    expected: float  # the count that the true size would have given
    chance: float


class Capacity(NamedTuple):
    """The chance that there is one, after the counts and before; and its level."""

    chance: float
    prior_chance: float
    level: float

    @property
    def bayes_factor(self) -> float:
        """By how much the counts have multiplied its odds."""
        odds = self.chance / max(1 - self.chance, 1e-9)
        return odds * (1 - self.prior_chance) / self.prior_chance


class History:
    """Figures from joint draws of the past, in the user's units."""

    def __init__(self, posterior: Posterior) -> None:
        self.posterior, self.past = posterior, posterior.past
        self.parameters = self.past.present.parameters
        self.unit = posterior.surveys.unit
        self.span = len(self.past.sizes) - 1

    @cached_property
    def medians(self) -> Floats:
        """The median true size at each step."""
        sizes = self.past.sizes
        return np.quantile(sizes, 0.5, axis=1, method="inverted_cdf") / self.unit

    @property
    def size(self) -> Range:
        """The true size at the last count."""
        return Range.of(self.past.sizes[-1] / self.unit)

    @property
    def present_trend(self) -> Range:
        """The relative change in a step that the trend alone would now bring."""
        return Range.of(np.expm1(self.past.present.trend.astype(float)))

    @property
    def chance_extinct(self) -> float:
        """The chance that it has died out already."""
        return float(self.posterior.weights @ self.posterior.states.dead)

    def _change(self, start: int, end: int) -> Change | None:
        """None where the population was probably absent at the start."""
        if start >= end or not self.medians[start]:
            return None
        sizes = self.past.sizes
        return Change(start, end, sizes[end] / np.maximum(sizes[start], 1))

    @cached_property
    def _living(self) -> tuple[int, int]:
        """The first and the last step at which the population was probably there."""
        steps = np.flatnonzero(self.medians)
        return (int(steps[0]), int(steps[-1])) if len(steps) else (0, 0)

    @cached_property
    def overall(self) -> Change | None:
        """From the start to the last count."""
        return self._change(self._living[0], self.span)

    @cached_property
    def while_living(self) -> Change | None:
        """The same, but short of an extinction, which has no rate."""
        return self._change(*self._living)

    @cached_property
    def lately(self) -> Change | None:
        """Over the last few of those steps, which are at most half of them."""
        first, last = self._living
        return self._change(last - min(LATELY, (last - first) // 2), last)

    @cached_property
    def earlier(self) -> Change | None:
        """Over the steps before those."""
        return self.lately and self._change(self._living[0], self.lately.start)

    @property
    def lowest(self) -> int | None:
        """The step of a low point well below both ends, if there is one."""
        first = self._living[0]
        living = self.medians[first:]
        is_trough = living.min() < _TROUGH * min(living[0], living[-1])
        return first + int(living.argmin()) if is_trough else None

    @property
    def counting_share(self) -> Range:
        """The share of a change in the counts, by variance, that is counting error."""
        at, surveys = self.parameters, self.posterior.surveys
        seen = ~np.isnan(surveys.counts)
        share, own, variance, scatter, _ = (np.median(x[seen]) for x in surveys.errors)
        size = np.maximum(np.median(self.past.sizes, axis=0), 1)
        ratio = scatter + own * at.count_scatter * (1 - scatter)
        counting = (
            own * at.count_sd**2 + variance + ratio / (share * at.detection * size)
        )
        real = at.shock_sd**2 + at.trend_sd**2 + at.demographic / size
        return Range.of(2 * counting / (2 * counting + real))

    @property
    def capacity(self) -> Capacity:
        """Its level counts each draw by the strength of its pull."""
        present, level = self.past.present, np.nan
        if (pull := self.parameters.pull).any():
            log = np.quantile(
                present.capacity, 0.5, weights=pull, method="inverted_cdf"
            )
            level = float(np.exp(log) / self.unit)
        return Capacity(float(self.posterior.kind_shares[0]), capacity_chance(), level)

    def _slip_at(self, row: int) -> Slip | None:
        at, surveys = self.parameters, self.posterior.surveys
        step, count = int(surveys.steps[row]), surveys.counts[row]
        share, own, variance, scatter, may_slip = (x[row] for x in surveys.errors)
        expected = share * at.detection * self.past.sizes[step]
        squares = np.log((count + 0.5) / (expected + 0.5)) ** 2
        scatter += own * at.count_scatter * (1 - scatter)
        floor = (scatter + 0.1) / (np.sqrt(count * expected) + 0.5)
        usual = own * at.count_sd**2 + variance
        narrow, wide = usual + floor, WIDENING**2 * usual + at.slip_sd**2 + floor
        log_odds = np.log(at.slip_chance / (1 - at.slip_chance))
        log_odds += (squares * (1 / narrow - 1 / wide) + np.log(narrow / wide)) / 2
        chance = may_slip * np.mean(0.5 + 0.5 * np.tanh(log_odds / 2))
        if chance <= _LIKELY:
            return None
        return Slip(step, count / self.unit, np.median(expected) / self.unit, chance)

    @cached_property
    def slips(self) -> list[Slip]:
        """The counts that look like gross errors, in order of time."""
        surveys = self.posterior.surveys
        shares = surveys.errors.share * np.median(self.parameters.detection)
        expected = shares * self.medians[surveys.steps] * self.unit
        factors = (surveys.counts + 1) / (expected + 1)
        rows = np.flatnonzero(np.maximum(factors, 1 / factors) > _SLIP_FACTOR).tolist()
        return [slip for row in rows if (slip := self._slip_at(row))]

    @cached_property
    def crashes(self) -> list[Change]:
        """The steps that were probably crashes, apart from any removals."""
        steps = np.flatnonzero(self.past.crashed.mean(axis=1) > _LIKELY).tolist()
        changes = [self._change(step - 1, step) for step in steps]
        return [x for x in changes if x and x.total.middle < -_CRASH_FALL]
