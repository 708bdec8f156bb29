"""Looking for a second, higher maximum.

Given survival, a population that declines at every size and was lucky can explain
the counts as well as a stable one. So can booms and busts, unseen in a gap or
survived by chance. Each kind is probed on a coarse grid, and followed if it is close.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from bpinfer._checks import Floats
from bpinfer.models.growth import Growth
from bpinfer.models.newton import TOLERANCE, Peak, maximise
from bpinfer.models.search import Search

_DECLINES = (0.85, 0.6, 0.25, 0.003)  # the mean at every size
# Steepness, and a factor on the spread.
_CYCLES = ((2.2, 1.0), (3.2, 3.0), (5.0, 10.0), (10.0, 30.0))
_SCOUT_TOLERANCE = 1e-3
_WITHIN_REACH = 12.0  # of the peak, in log-likelihood, for a probe to be followed


def _declines(search: Search, growth: Growth) -> Iterator[Floats]:
    space, typical = search.chart.space, growth.sizes.typical
    for mean in _DECLINES if search.conditional else ():
        if curve := space.form.shaped(mean, 0, growth.sizes):
            # At this spread, the Q-process settles around the typical size.
            shape = space.law._shape_for(typical * (1 - mean), mean, typical * mean)
            yield search.chart.locate((curve, space.law_with(shape)))


def _cycles(search: Search, growth: Growth) -> Iterator[Floats]:
    hidden = search.conditional or search.likelihood.longest_gap > 1
    for steepness, widen in _CYCLES if hidden else ():
        if curve := search.chart.space.form.shaped(1, steepness, growth.sizes):
            yield search.around(curve, growth, widen)


class _Hopeless:
    """Stops a scout that has come to the known peak's slopes, or is too far behind."""

    def __init__(self, peak: Peak) -> None:
        self.peak, self.behind = peak, math.inf

    def __call__(self, at: Peak) -> bool:
        offset, before = at.x - self.peak.x, self.behind
        self.behind = self.peak.value - at.value
        expected = -0.5 * float(offset @ self.peak.hessian @ offset)
        if expected < 2 and abs(expected - self.behind) < 0.25 * expected + 0.01:
            return True
        return self.behind > 3 + 4 * (before - self.behind)


def _holds(search: Search, peak: Peak) -> bool:
    finer = Search(
        search.likelihood, search.chart, search.conditional, peak.plan.level + 1
    )
    return abs(finer(peak.x, None)[0] - peak.value) < 0.05


def highest(
    search: Search, peak: Peak, growth: Growth, tolerance: float = TOLERANCE
) -> Peak:
    """The peak, or a higher one if there is one."""
    scout = Search(search.likelihood, search.chart, search.conditional, level=-1)
    for starts in (_declines, _cycles):
        bar = peak.value - _WITHIN_REACH
        probes = [Peak.at(scout, x, bar) for x in starts(scout, growth)]
        best = max(probes, key=lambda probe: probe.value, default=None)
        if best is None or best.value < bar:
            continue
        maximise(scout, best, _SCOUT_TOLERANCE, _Hopeless(peak))
        # A coarse grid can flatter a point, so a finer one must agree before it counts.
        if best.value > peak.value + _SCOUT_TOLERANCE / 2 and _holds(search, best):
            rival = search.climb(best.x, tolerance)
            if rival.value > peak.value + 1e-6 and _holds(search, rival):
                peak = rival
    search.calls += scout.calls
    return peak
