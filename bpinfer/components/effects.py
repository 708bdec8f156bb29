"""The effects of covariates, and immigration, as parts of a model.

Inside a fit every other part is taken at the covariates' means, so that a year or 800
mm of rain is as easy as a z score. Only the named parameters are at covariates of 0.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from bpinfer import _checks
from bpinfer._checks import Floats
from bpinfer.components.part import (
    FAR,
    Axis,
    Coordinates,
    Params,
    Part,
    ScalarPart,
    edge_axis,
)
from bpinfer.components.ratios import LogRatios
from bpinfer.data.design import ROLES, Design, Drivers


class Effects(NamedTuple):
    """The coefficients in each role, and each linear predictor's mean."""

    slopes: dict[str, Floats]
    means: dict[str, float]

    def predictor(self, role: str, table: Floats) -> Floats:
        """The linear predictor of some rows, less its mean."""
        return np.clip(table @ self.slopes[role] - self.means[role], -100, 100)

    def conditions(self, drivers: Drivers, immigration: float) -> Floats:
        """Each step's additions, its factors on m and on crowding, and its arrivals."""
        table = np.ones((len(drivers.added), 4))
        table[:, 0], table[:, 3] = drivers.added, immigration
        for column, role in enumerate(ROLES[:3], start=1):
            if len(self.slopes[role]):
                table[:, column] *= np.exp(self.predictor(role, drivers[column]))
        return table


NO_EFFECTS = Effects({role: np.empty(0) for role in ROLES}, dict.fromkeys(ROLES, 0.0))


class EffectsPart(Part[Effects]):
    """A coefficient for each column of a design, searched in standard deviations."""

    def __init__(self, design: Design | None, ratios: LogRatios) -> None:
        design, self.ratios = design or Design(), ratios
        self.names = tuple(name for role in ROLES for name in design.names(role))
        self.null = dict.fromkeys(self.names, 0.0)
        ends = np.cumsum([0, *(len(design.terms[role]) for role in ROLES)]).tolist()
        self.within = {
            role: slice(ends[i], ends[i + 1]) for i, role in enumerate(ROLES)
        }

    def given(self, ratios: LogRatios) -> Self:
        return type(self)(ratios.panel.design, ratios)

    @cached_property
    def means(self) -> Floats:
        """Each column's mean, over the steps or the counts that are fitted."""
        return np.concatenate(
            [self.ratios.panel.covariates(x).mean(axis=0) for x in ROLES]
        )

    @cached_property
    def deviations(self) -> Floats:
        """Each column's standard deviation."""
        found = np.concatenate(
            [self.ratios.panel.covariates(x).std(axis=0) for x in ROLES]
        )
        return np.where(found > 0, found, 1)

    def of(self, slopes: Floats) -> Effects:
        """The effects of these coefficients, in the order of their names."""
        if not self.names:
            return NO_EFFECTS
        shares = slopes * self.means
        return Effects(
            {role: slopes[within] for role, within in self.within.items()},
            {role: float(shares[within].sum()) for role, within in self.within.items()},
        )

    def member(self, params: Params) -> Effects:
        return self.of(
            np.array([self.check(name, params[name]) for name in self.names])
        )

    def values(self, member: Effects) -> list[float]:
        return [x for slopes in member.slopes.values() for x in slopes.tolist()]

    def check(self, name: str, value: float) -> float:
        return _checks.real(name, value, -math.inf)

    def coordinates(self, fixed: Params) -> Coordinates[Effects]:
        if not self.names:
            return Coordinates([], lambda: NO_EFFECTS, lambda _: [])
        given = np.array([fixed.get(name, np.nan) for name in self.names])
        free = np.isnan(given)
        scales = self.deviations[free]

        def effects(*x: float) -> Effects:
            slopes = given.copy()
            slopes[free] = x / scales
            return self.of(slopes)

        return Coordinates(
            [(-FAR, FAR)] * len(scales),
            effects,
            lambda near: (np.array(self.values(near))[free] * scales).tolist(),
        )

    def axis(self, name: str, fixed: Params) -> Axis:
        scale = float(self.deviations[self.names.index(name)])
        return Axis(
            lambda x: x * scale, lambda x: x / scale, (-FAR, FAR), (-math.inf, math.inf)
        )

    def leverage(self, role: str) -> float:
        """How many standard deviations 0 lies from the means of a role's columns."""
        within = self.within[role]
        return (
            float(np.linalg.norm(self.means[within] / self.deviations[within]))
            if self.names
            else 0.0
        )

    def absorbing(
        self, member: Effects, role: str, shift: float, fixed: Params
    ) -> Effects:
        """The nearest effects whose predictor has a mean this much higher."""
        slopes, within = np.array(self.values(member)), self.within[role]
        weights = self.means[within] / self.deviations[within] ** 2
        weights[[name in fixed for name in self.names[within]]] = 0
        if reach := float(weights @ self.means[within]):
            slopes[within] += shift * weights / reach
        return self.of(slopes)

    def guess(self) -> Effects:
        """No effect at all."""
        return self.of(np.zeros(len(self.names)))


class ImmigrationPart(ScalarPart[float]):
    """The mean number of arrivals in a step; 0 for a closed population."""

    def __init__(self, is_open: bool, ratios: LogRatios) -> None:
        self.names, self.ratios = ("immigration",) if is_open else (), ratios

    @property
    def scale(self) -> Axis:
        return edge_axis(0.02 * math.sqrt(self.ratios.sizes.typical))

    def member(self, params: Params) -> float:
        return self.check("immigration", params["immigration"]) if self.names else 0.0

    def values(self, member: float) -> list[float]:
        return [member] * len(self.names)

    def guess(self) -> float:
        """What a straight line through the steps leaves at a size of 0."""
        if not self.names:
            return 0.0
        before, after = self.ratios.from_sizes, self.ratios.to_sizes
        slope = np.cov(before, after, bias=True)[0, 1] / (before.var() + 1e-9)
        return float(
            np.clip(
                after.mean() - slope * before.mean(),
                0.1 * after.mean(),
                0.8 * after.mean(),
            )
        )

    def edge_notes(self, member: float, fixed: Params) -> list[str]:
        on_edge = bool(self.names) and not member and "immigration" not in fixed
        return [
            "immigration is on its edge at 0, with no standard error: none is seen."
        ] * on_edge
