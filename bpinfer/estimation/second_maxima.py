"""Looking for a second, higher maximum.

Given survival, a population that declines at every size and was lucky can explain
the counts as well as a stable one. So can booms and busts, unseen in a gap or
survived by chance, and so can a curve of another shape. Each kind is probed on a coarse
grid, and followed if it is close.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from bpinfer._checks import Floats
from bpinfer.estimation.derivatives import Peak
from bpinfer.estimation.newton import maximise
from bpinfer.estimation.search import Maximum, Search

_DECLINES = (0.85, 0.6, 0.25, 0.003)  # the mean at every size
# Steepness, and a factor on the spread.
_CYCLES = ((2.2, 1.0), (3.2, 3.0), (5.0, 10.0), (10.0, 30.0))
_ROUGH = 1e-3
_WITHIN_REACH = 12.0  # of the peak, in log-likelihood, for a probe to be followed


def _declines(search: Search, peak: Maximum) -> Iterator[Floats]:
    curves, laws = search.parameters.curve, search.parameters.law
    for mean in _DECLINES if search.likelihood.conditional else ():
        if curve := curves.shaped(mean, 0):
            # At this spread, the Q-process settles around the typical size.
            law = laws.with_spread(
                laws.spread_for(curves.sizes.typical * (1 - mean), mean)
            )
            yield search.free.locate(
                search.free.point(peak.x)._replace(curve=curve, law=law)
            )


def _cycles(search: Search, peak: Maximum) -> Iterator[Floats]:
    unseen = search.likelihood.conditional or search.likelihood.hides_sizes
    for steepness, widen in _CYCLES if unseen else ():
        if curve := search.parameters.curve.shaped(1, steepness):
            yield search.around(curve, widen)


def _ends(search: Search) -> Iterator[list[Floats]]:
    """Starts with nearly all the scatter in the process, and then in the counting."""
    curves = search.parameters.curve
    yield [search.around(curves.guess(), counted=0.03)]
    steady = [curves.shaped(curves.ratios.drift, fall) for fall in (0, 0.15)]
    yield [search.around(curve or curves.guess(), counted=0.97) for curve in steady]


class _Hopeless:
    """Stops a climb that has come to the known peak's slopes, or is too far behind."""

    def __init__(self, peak: Maximum) -> None:
        self.peak, self.behind = peak, math.inf

    def __call__(self, at: Maximum) -> bool:
        offset, before = at.x - self.peak.x, self.behind
        self.behind = self.peak.value - at.value
        expected = -0.5 * float(offset @ self.peak.hessian @ offset)
        if expected < 2 and abs(expected - self.behind) < 0.25 * expected + 0.01:
            return True
        gain = before - self.behind
        is_crawling = at.iterations > 10 and self.behind > 20 * gain
        return is_crawling or self.behind > 3 + 4 * gain


def _holds(search: Search, peak: Maximum) -> bool:
    finer = Search(search.likelihood, search.free, peak.quadrature.level + 1)
    return abs(finer(peak.x, None)[0] - peak.value) < 0.05


def _is_on_slope(search: Search, peak: Maximum, probe: Maximum) -> bool:
    """Whether the fall from a peak to a probe is like a parabola's, at half way."""
    half = peak.value - search((peak.x + probe.x) / 2, None)[0]
    return 0.1 * (peak.value - probe.value) < half < 0.5 * (peak.value - probe.value)


def _followed(
    search: Search,
    peak: Maximum,
    starts: list[Floats],
    reach: float = _WITHIN_REACH,
    hasty: bool = False,
) -> Maximum:
    """The peak, or a higher one to which the best of some starts leads."""
    coarse, bar = Search(search.likelihood, search.free, -1), peak.value - reach
    probes = [Peak.at(coarse, x, bar) for x in starts]
    best = max(probes, key=lambda probe: probe.value, default=None)
    if best and best.value >= bar and not (hasty and _is_on_slope(coarse, peak, best)):
        maximise(coarse, best, _ROUGH, _Hopeless(peak))
        # A coarse grid can flatter a point, so a finer one must agree before it counts.
        if best.value > peak.value + _ROUGH / 2 and _holds(search, best):
            other = search.climb(best.x)
            if other.value > peak.value + 1e-6 and _holds(search, other):
                peak = other
    search.calls += coarse.calls
    return peak


def from_both_ends(search: Search, peak: Maximum) -> Maximum:
    """The peak, or a higher one that shares the noise out differently."""
    for starts in _ends(search) if search.shares_noise else ():
        peak = _followed(search, peak, starts, math.inf)
    return peak


def afresh(search: Search, peak: Maximum) -> Maximum:
    """The peak, or a higher one to which the usual first guess leads."""
    return _followed(search, peak, [search.first_guess()], math.inf)


def highest(search: Search, peak: Maximum, hasty: bool = False) -> Maximum:
    """The peak, or a higher one if there is one.

    In haste, a probe on the peak's own slope is not followed. That misses a higher peak
    on about one real series in a thousand, which a bootstrap can bear.
    """
    peak = from_both_ends(search, peak)
    for starts in (_declines, _cycles):
        peak = _followed(search, peak, list(starts(search, peak)), hasty=hasty)
    point = search.free.point(peak.x)
    for curve in search.parameters.curve.variants(point.curve):
        peak = _followed(
            search, peak, [search.free.locate(point._replace(curve=curve))]
        )
    return peak
