"""A fitted likelihood, to be maximised again for intervals and tests."""

from __future__ import annotations

import math
from enum import IntEnum
from typing import Any, NamedTuple

from bpinfer._progress import working
from bpinfer.components.part import FAR, Axis, Params
from bpinfer.components.point import Point
from bpinfer.data.panel import Panel
from bpinfer.estimation.estimate import Estimate
from bpinfer.estimation.fitting import MaximumLikelihood
from bpinfer.estimation.likelihood import Likelihood
from bpinfer.estimation.search import Maximum, Search
from bpinfer.estimation.second_maxima import afresh, from_both_ends, highest

_PROFILE_TOLERANCE = 2e-5
_REPLICATE_TOLERANCE = 3e-3
_ROUGH_TOLERANCE = 1e-2


class Care(IntEnum):
    """How much a maximum is to be trusted."""

    ROUGH = 0  # on a coarse grid: it only shows where to look
    USUAL = 1
    THOROUGH = 2  # checked on a finer grid, and for a second maximum


class Held(NamedTuple):
    """A maximum with some parameters fixed."""

    llf: float
    point: Point
    peak: Maximum
    care: Care


class FittedLikelihood:
    """A likelihood with its estimate, to be maximised again with more held."""

    def __init__(self, estimator: MaximumLikelihood, estimate: Estimate) -> None:
        assert estimate.process is not None and estimate.llf is not None
        self.estimator, self.estimate, self.llf = estimator, estimate, estimate.llf
        self.panel, self.point = estimator.panel, estimator.point(estimate)
        self.parameters = estimator.free(self.panel, estimate.fixed).parameters
        self.likelihood = self._likelihood(self.panel)

    def _likelihood(self, panel: Panel) -> Likelihood:
        estimate = self.estimate
        return self.estimator.likelihood(
            panel, estimate.conditional, estimate.candidates
        )

    def _search(
        self,
        likelihood: Likelihood,
        fixed: Params,
        tolerance: float = _PROFILE_TOLERANCE,
    ) -> Search:
        free = self.estimator.free(likelihood.panel, {**self.estimate.fixed, **fixed})
        return Search(likelihood, free, tolerance=tolerance)

    def rough_search(self) -> Search:
        """The likelihood on a coarse grid, as a function of the fit's coordinates."""
        search = self._search(self.likelihood, {})
        search.level = -1
        return search

    def axis(self, name: str) -> Axis:
        """The scale along which a parameter is profiled."""
        return self.parameters.axis(name, self.estimate.fixed)

    def held(self, params: Any) -> dict[str, float]:
        """Check the values of a hypothesis."""
        if not hasattr(params, "items") or not len(params):
            raise ValueError(
                f'A hypothesis gives values by name, as in {{"K": 30}}, not {params!r}.'
            )
        fixed, before = (
            self.parameters.held(params, "the hypothesis"),
            self.estimate.fixed,
        )
        for name in fixed.keys() & before.keys():
            raise ValueError(f"{name} was held at {before[name]:g} in this fit.")
        return fixed

    @working("Fit")
    def best(self, fixed: Params, near: Point, care: Care = Care.USUAL) -> Held:
        """The maximum with more parameters fixed."""
        search = self._search(self.likelihood, fixed)
        if care is Care.ROUGH:
            search.level, search.tolerance = -1, _ROUGH_TOLERANCE
        peak = search.from_near(near)
        if care is Care.THOROUGH:
            peak = highest(search, afresh(search, peak))
        if peak.value == -math.inf:
            return Held(peak.value, near, peak, care)
        value = peak.value
        if care is Care.THOROUGH:
            peak, value, _ = search.verified(peak)
        return Held(value, search.free.point(peak.x), peak, care)

    def change(self, held: Held, fixed: Params) -> float:
        """What the maximum gains if the fixed values move a little; NaN if unknown.

        To first order the other parameters need not follow them.
        """
        search, peak = self._search(self.likelihood, fixed), held.peak
        if len(search.lower) != len(peak.x) or peak.value == -math.inf:
            return math.nan
        return search(peak.x, peak.quadrature)[0] - peak.value

    def on_usual_grid(self, held: Held, fixed: Params) -> float:
        """The log-likelihood where a rough maximum lies: at most the true maximum."""
        return self._search(self.likelihood, fixed)(held.peak.x, None)[0]

    def runs_off(self, name: str, point: Point) -> bool:
        """Whether only the search's own bounds keep a parameter from rising further."""
        # Given survival, ever more spread can make up for ever less growth.
        growth = point.curve(self.parameters.curve.sizes.typical)
        return name in self.parameters.law.names and growth < 1.01 * math.exp(-FAR)

    def ratio(self, panel: Panel, fixed: Params, truth: Point) -> float:
        """The likelihood ratio statistic of other counts, or NaN if a fit fails."""
        likelihood = self._likelihood(panel)
        null, full = (
            self._search(likelihood, x, _REPLICATE_TOLERANCE) for x in (fixed, {})
        )
        held = from_both_ends(null, null.quickly_from(truth))
        if held.value == -math.inf:
            return math.nan
        free = highest(full, full.quickly_from(null.free.point(held.x)), hasty=True)
        return max(2 * (free.value - held.value), 0.0)
