"""The true sizes, forecasts and risks of some weighted fits, or of just one."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer._messages import Message, argument
from bpinfer._progress import working
from bpinfer.data.panel import Panel
from bpinfer.estimation.true_sizes import size_table
from bpinfer.numerics.hidden import Record
from bpinfer.numerics.size_law import SizeLaw
from bpinfer.results import cautions
from bpinfer.results.forecast import Forecast, Origin, Prospect, Risks, risk_table
from bpinfer.results.forecaster import Forecaster
from bpinfer.results.hindcast import hindcast_table, require_estimable, without_last
from bpinfer.results.predictor import Event, Predictor, Request, dealt
from bpinfer.results.projector import Projector
from bpinfer.results.scenarios import Observed, Survey, additions_ahead, has_covariates


@dataclass(frozen=True, eq=False)
class Mixture(Predictor):
    """Mixes over the fits, over each one's plausible parameters, and over the sizes."""

    members: list[tuple[float, Forecaster]]
    by_aicc: bool = False  # whether fits to other counts are to be weighed afresh
    # The fits' individuals for each that is reported. It is 1, but for some saved
    # assessments of format 2, which took their counts for a sample of 1 in 20.
    unit: float = 1.0

    @property
    def panel(self) -> Panel:
        return self.members[0][1].fit.panel

    def _own(self, request: Request, member: Forecaster) -> Request:
        """A request as one member is to take it."""
        if request.trend is not None:
            raise ValueError(
                Message(
                    argument("trend"),
                    " goes with assess(), whose trend can change. A fitted model "
                    "keeps to its own.",
                )
            )
        is_for_others = not has_covariates(member.fit) and any(
            has_covariates(other.fit) for _, other in self.members
        )
        if is_for_others and not isinstance(request.exog, Observed):
            request = replace(request, exog=None)
        return request if self.unit == 1 else self._in_own_units(request)

    def _in_own_units(self, request: Request) -> Request:
        initial, added = request.initial, request.added
        if initial is not None:
            initial = round(initial * self.unit)
        if added is not None and request.steps:
            population = self.panel.population(request.population)
            added = self.unit * additions_ahead(
                self.panel, population, added, request.steps
            )
        return replace(request, initial=initial, added=added)

    def true_sizes(
        self, population: Hashable, alpha: float, parameter_uncertainty: bool
    ) -> pd.DataFrame:
        def laws_of(name: Hashable) -> list[tuple[float, list[SizeLaw]]]:
            return [
                (weight / len(drawn), laws)
                for weight, member in self.members
                for drawn in [member.size_laws(name, parameter_uncertainty)]
                for laws in drawn
            ]

        table = size_table(self.panel, population, alpha, laws_of)
        return table if self.unit == 1 else table / self.unit

    def present_size(self, request: Request, levels: Floats) -> Floats:
        """Some quantiles of the true size at the last count."""
        shares, laws = [], []
        for weight, member in self.members:
            draws = member.draws(self._own(request, member))
            shares += [weight / len(draws)] * len(draws)
            laws += [draw.start for draw in draws]
        return SizeLaw.mixture(shares, laws).quantile(levels) / self.unit

    def scaled_counts(self, population: Hashable) -> pd.Series:
        fit = self.members[0][1].fit
        chosen = fit.panel.population(population)
        shares = Record.of(chosen).errors(fit.point)[0] * self.unit
        counts = fit.panel.series(chosen) / shares
        counts.attrs["is_scaled"] = not np.allclose(shares, 1)
        return counts

    @working("Forecast")
    def forecast(
        self, request: Request, true_size: bool, survey: Survey | None = None
    ) -> Forecast:
        parts, levels, weights = [], [], [weight for weight, _ in self.members]
        for weight, member in self.members:
            chosen = member.fit.panel.population(request.population)
            part, level = member.prospect(
                self._own(request, member),
                weight,
                None if true_size else survey or Survey.like(chosen),
            )
            parts.append(part)
            levels.append(level)
        prospect = Prospect.mixture(weights, parts)
        prospect.notes = list(dict.fromkeys(x for part in parts for x in part.notes))
        if prospect.mean.any():
            prospect.notes[:0] = cautions.beyond(self.panel, request.steps)
        history = self.panel.series(self.panel.population(request.population))
        level = float(np.dot(weights, levels)) if len(levels) > 1 else levels[0]
        unit = self.unit if true_size else 1
        return Forecast(
            prospect, Origin(history, level / unit, self.coming(request), unit)
        )

    def _floor(self, threshold: float) -> int:
        """The largest size that has fallen. The small addition undoes rounding."""
        return math.floor(threshold * self.unit + 1e-9)

    def _projectors(self, request: Request, is_fine: bool = False) -> list[Projector]:
        return [
            member.projector(self._own(request, member), weight, is_fine)
            for weight, member in self.members
        ]

    def _weighted(self, by_member: list[Floats]) -> Risks:
        """Each member's weight is shared among its draws."""
        weights = [
            np.full(len(rows), weight / len(rows))
            for (weight, _), rows in zip(self.members, by_member, strict=True)
        ]
        return Risks(np.vstack(by_member), np.concatenate(weights))

    def _table(
        self, request: Request, by_draw: Callable[[Projector], Floats], alpha: float
    ) -> pd.DataFrame:
        """A chance by each step, with its limits over the parameters."""
        projectors = self._projectors(request)
        risks = finer = self._weighted([by_draw(each) for each in projectors])
        if request.parameter_uncertainty and any(
            member.fit.panel.is_exact for _, member in self.members
        ):
            fine = self._projectors(request, is_fine=True)
            finer = self._weighted([by_draw(each) for each in fine])
        table = risk_table(risks, finer, self.coming(request), alpha)
        table.attrs["notes"] = [
            *dict.fromkeys(x for each in projectors for x in each.notes("risks")),
            *cautions.beyond(self.panel, request.steps),
        ]
        return table

    def risks_by_member(self, request: Request, threshold: float) -> Floats:
        """The risk by each step, with a row a member."""
        floor = self._floor(threshold)
        return np.array([x.risks(floor).mean(0) for x in self._projectors(request)])

    def risks(self, request: Request, threshold: float, alpha: float) -> pd.DataFrame:
        floor = self._floor(threshold)
        return self._table(request, lambda each: each.risks(floor), alpha)

    def chances(self, request: Request, event: Event, alpha: float) -> pd.DataFrame:
        def by_draw(projector: Projector) -> Floats:
            return projector.chances(lambda sizes: event(sizes / self.unit))

        return self._table(request, by_draw, alpha)

    def joint_paths(
        self, request: Request, count: int, rng: np.random.Generator
    ) -> Floats:
        self._require_same_start(request)
        numbers = dealt(count, np.array([weight for weight, _ in self.members]), rng)
        parts = [
            member.joint_paths(self._own(request, member), number, rng)
            for (_, member), number in zip(self.members, numbers, strict=True)
            if number
        ]
        # In this order any few of the paths are a fair sample of all.
        return np.hstack(parts)[:, rng.permutation(count)] / self.unit

    def _require_same_start(self, request: Request) -> None:
        panels = [member.fit.panel for _, member in self.members]
        firsts = {
            each.timeline.label(each.population(request.population).time(0))
            for each in panels
        }
        if len(firsts) > 1:
            raise ValueError(
                f"The fits begin at different times, {min(firsts)} and {max(firsts)}, "
                "so their pasts cannot be mixed. Fit them to the same counts."
            )

    def assumptions(self, request: Request) -> list[str]:
        ahead = (x.scenario(self._own(request, x)) for _, x in self.members)
        return list(dict.fromkeys(x for each in ahead if each for x in each.notes))

    def doubts(self) -> list[str]:
        found = (x for _, each in self.members for x in cautions.no_spread(each.fit))
        return list(dict.fromkeys(found))

    def _without_last(self, steps: int) -> Mixture:
        """The same models, fitted again to fewer counts."""
        fits = [x.fit.again(without_last(x.fit.panel, steps)) for _, x in self.members]
        weights = np.array([weight for weight, _ in self.members])
        if self.by_aicc:
            criteria = np.array([each.criteria["aicc"] for each in fits])
            weights = np.exp(np.nan_to_num(criteria.min() - criteria, neginf=-1e3) / 2)
        pairs = zip(weights / weights.sum(), map(Forecaster, fits), strict=True)
        return replace(self, members=list(pairs))

    def hindcast(self, steps: int) -> pd.DataFrame:
        for _, member in self.members:
            require_estimable(member.fit, steps)
        earlier = self._without_last(steps)
        return hindcast_table(
            [member.fit.panel for _, member in self.members],
            earlier.panel,
            lambda request, survey: earlier.forecast(request, False, survey),
        )
