"""The figures that the summary of an average of fits puts into words."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bpinfer._checks import Floats
from bpinfer._warnings import gathering
from bpinfer.components.counting import NegativeBinomialCounting
from bpinfer.components.curves.base import Constant
from bpinfer.components.curves.crowded import CrowdedCurve
from bpinfer.components.point import Point
from bpinfer.estimation.fit import Fit
from bpinfer.estimation.refitting import Care
from bpinfer.estimation.uncertainty import limits
from bpinfer.exceptions import DataError, NumericalError
from bpinfer.results.forecaster import Forecaster
from bpinfer.results.mixture import Mixture
from bpinfer.results.predictor import Request
from bpinfer.results.scenarios import Survey
from bpinfer.workflows.familiar_fits import mean_log_environment
from bpinfer.workflows.findings import SAFE, USUAL_CANDIDATES
from bpinfer.workflows.history import Range

_TAILS = np.array([0.5, 0.025, 0.975])


class Correction(NamedTuple):
    """A parameter, the trend and the last risk, plain and then corrected."""

    survival: float
    candidates: float
    name: str
    values: list[float]
    trends: list[float]  # empty if no member has one
    risks: list[float]


def _yearly_change(point: Point) -> float:
    """The typical change in a step, which bad years hold below m - 1."""
    return float(
        point.curve(1) * math.exp(mean_log_environment(point.process.env_var)) - 1
    )


def _counting_share(point: Point, size: float, survey: Survey) -> float:
    """The share of the variance of a change in the counts that the two counts add."""
    sizes, (share, cv) = np.array([size]), survey.errors(point)
    counted = point.counting.variance(share * sizes, share, cv)
    growth, real, _ = point.process.dynamics().moments(sizes, strict=False)[:, 0]
    noise = 2 * float(counted[0] / (share * size) ** 2)
    return noise / (noise + real / (size * growth + 1e-300) ** 2 + 1e-300)


class AverageFindings:
    """What some weighted fits say of one population. Each is found when asked for."""

    def __init__(self, mixture: Mixture, request: Request) -> None:
        self._mixture, self._request = mixture, request
        self.weights = np.array([weight for weight, _ in mixture.members])
        self.members = [member for _, member in mixture.members]
        self.panel = mixture.panel
        self.population = self.panel.population(request.population)

    @cached_property
    def size(self) -> Range:
        """The true size at the last count."""
        return Range(*self._mixture.present_size(self._request, _TAILS))

    def _first(self, is_wanted: Callable[[Fit], bool]) -> Forecaster | None:
        return next((x for x in self.members if is_wanted(x.fit)), None)

    @property
    def _steady(self) -> Forecaster | None:
        return self._first(
            lambda x: (
                isinstance(x.process.mean, Constant) and "m" not in x.estimate.fixed
            )
        )

    @property
    def _crowded(self) -> Forecaster | None:
        return self._first(
            lambda x: (
                isinstance(x.process.mean, CrowdedCurve) and "K" not in x.estimate.fixed
            )
        )

    @cached_property
    def trend(self) -> Range | None:
        """The change in a step, by the member with a constant mean."""
        if (member := self._steady) is None:
            return None
        changes = [_yearly_change(x) for x in member.finely_plausible]
        return Range(_yearly_change(member.fit.point), *limits(changes, 0.05))

    @cached_property
    def counting_share(self) -> Range | None:
        """How much of the step-to-step scatter is counting; None for exact counts."""
        if all(member.fit.panel.is_exact for member in self.members):
            return None
        shares, weights = [], []
        for weight, member in zip(self.weights, self.members, strict=True):
            counts = member.fit.panel.population(self._request.population)
            survey = Survey.like(counts)._replace(effort=float(counts.efforts.mean()))
            typical = max(np.median(counts.counts), 1) / survey.effort
            shares += [
                _counting_share(x, typical / x.counting.detection, survey)
                for x in member.plausible
            ]
            weights += [weight / len(member.plausible)] * len(member.plausible)
        return Range(
            *np.quantile(shares, _TAILS, weights=weights, method="inverted_cdf")
        )

    @property
    def is_at_noise_floor(self) -> bool:
        """Whether Poisson births and Poisson counting already explain all scatter."""
        fit = (self._crowded or self._steady or self.members[0]).fit
        params = dict(zip(fit.estimate.names, fit.estimate.values, strict=True))
        has_no_spread = params.get("env_var") == params.get("count_cv") == 0
        return has_no_spread and isinstance(
            fit.point.counting, NegativeBinomialCounting
        )

    @cached_property
    def capacity(self) -> tuple[float, float] | None:
        """K, and the likelihood ratio against no crowding."""
        if (member := self._crowded) is None:
            return None
        fit = member.fit
        assert isinstance(fit.process.mean, CrowdedCurve)
        flat = fit.likelihood.best({"K": math.inf}, fit.point, Care.THOROUGH).llf
        return fit.process.mean.K / self._mixture.unit, max(
            2 * (fit.likelihood.llf - flat), 0.0
        )

    def _risks(self, members: list[Forecaster], threshold: float) -> Floats:
        pairs = list(zip(self.weights, members, strict=True))
        mixture = replace(self._mixture, members=pairs)
        with gathering():  # the summary has its own words for a rare survivor
            return mixture.risks_by_member(self._request, threshold)

    @property
    def half(self) -> float:
        """The size at or below which the population has halved."""
        unit = self._mixture.unit
        return self.size.middle * unit // 2 / unit

    @cached_property
    def extinction(self) -> Floats:
        """The risk by each step, a row a member."""
        return self._risks(self.members, 0)

    @cached_property
    def halving(self) -> Floats:
        """The risk of having fallen to `half` by each step, a row a member."""
        return self._risks(self.members, self.half)

    @cached_property
    def correction(self) -> Correction | None:
        """What correcting for survival does, where survival was in doubt."""
        fits = [member.fit for member in self.members]
        chances = [each.survival_if_known for each in fits]
        if None in chances or not all(
            x.is_likelihood and x.estimator.can_condition for x in fits
        ):
            return None
        survival, is_corrected = (
            float(self.weights @ np.array(chances)),
            fits[0].estimate.conditional,
        )
        if (
            survival >= SAFE
            or not self.population.counts[-1]
            or any(x.estimate.conditional != is_corrected for x in fits)
        ):
            return None
        candidates = fits[0].estimate.candidates if is_corrected else USUAL_CANDIDATES
        try:
            with gathering():
                others = [
                    Forecaster(
                        x.by("mle") if is_corrected else x.by("conditional", candidates)
                    )
                    for x in fits
                ]
        except (DataError, NumericalError):
            return None
        order = -1 if is_corrected else 1
        both = [self.members, others][::order]
        shown = self.members.index(self._crowded or self._steady or self.members[0])
        steady = self.members.index(self._steady) if self._steady else None
        risks = [self.extinction, self._risks(others, 0)][::order]
        return Correction(
            survival,
            candidates,
            fits[shown].estimate.names[0],
            [x[shown].fit.estimate.values[0] for x in both],
            [_yearly_change(x[steady].fit.point) for x in both if steady is not None],
            [self.weights @ x[:, -1] for x in risks],
        )
