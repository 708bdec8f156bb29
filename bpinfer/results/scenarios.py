"""The covariates and additions of the steps to come, and of their counts."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer._messages import InPython, Message, Remedy, argument
from bpinfer._warnings import warn
from bpinfer.components.point import Point
from bpinfer.data.coding import listed, shown
from bpinfer.data.covariates import as_table, check_additions, numbers, steps_of
from bpinfer.data.design import ROLES, STEP_ROLES, Design, Drivers, Lacking
from bpinfer.data.future import Columns, columns_ahead, names_taken
from bpinfer.data.panel import Panel
from bpinfer.data.population import Population
from bpinfer.estimation.fit import Fit
from bpinfer.exceptions import DataError
from bpinfer.numerics import projection

_MOST_ASSUMED = 8


class Survey(NamedTuple):
    """How counts are made: their effort, their cv if it is known, their covariates."""

    effort: float
    cv: float
    # Those of detection: one row for all the counts, or a table with a row a step.
    covariates: Floats | None = None
    is_drawn: bool = False  # whether each count takes a random row of that table

    @classmethod
    def like(cls, population: Population) -> Survey:
        """With the last count's effort and covariates, and the usual standard error."""
        # A count of zero keeps its standard error in place of a cv.
        known = population.cvs[(population.cvs >= 0) & (population.counts > 0)]
        drivers = population.drivers
        return cls(
            float(population.efforts[-1]),
            float(np.median(known)) if len(known) else np.nan,
            drivers.detection[-1] if drivers and drivers.detection.size else None,
        )

    def under(self, covariates: Floats | None, is_drawn: bool = False) -> Survey:
        """The same survey, with other covariates."""
        return self._replace(covariates=covariates, is_drawn=is_drawn)

    def errors(self, point: Point) -> tuple[Floats, Floats]:
        """A count's share of the true size, for each row of covariates; and its cv."""
        law = point.counting
        cv = np.array(self.cv if self.cv >= 0 else law.count_cv)
        if self.covariates is None:
            return np.array(self.effort * law.detection), cv
        predictor = point.effects.predictor("detection", self.covariates)
        return np.asarray(law.shares(np.array(self.effort), predictor)), cv

    def mean_share(self, point: Point) -> Floats:
        """The expected share: one for all the steps, or one for each."""
        shares = self.errors(point)[0]
        return shares.mean() if self.is_drawn else shares

    def counts(self, point: Point, sizes: Floats, rng: np.random.Generator) -> Floats:
        """Counts of some true sizes, which have a row a step and a column a path."""
        shares, cv = self.errors(point)
        if self.is_drawn:
            shares = rng.choice(shares, sizes.shape)
        elif shares.ndim:
            shares = shares[:, None]
        return point.counting.draw(sizes, shares, cv, rng)


class Scenario(NamedTuple):
    """The steps to come, where they are not all alike and closed."""

    drivers: Drivers  # a row a step
    years: Drivers | None  # covariates to draw whole rows from, in place of those
    notes: list[str]

    def paths(self, point: Point, starts: Floats, rng: np.random.Generator) -> Floats:
        """Simulate sizes, a row a step."""
        steps, rows = len(self.drivers.added), None
        table = point.effects.conditions(self.years or self.drivers, point.immigration)
        if self.years:
            additions, which = np.unique(self.drivers.added, return_inverse=True)
            rows = which[:, None] * len(table) + rng.integers(
                len(table), size=(steps, len(starts))
            )
            table = np.tile(table, (len(additions), 1))
            table[:, 0] = additions.repeat(len(table) // len(additions))
        return projection.free_paths(point.process, starts, steps, rng, table, rows)


class Observed(NamedTuple):
    """A hindcast's ``exog``: what really drove the steps that were held back.

    The members of an average may have different formulas, so each has its own panel.
    """

    panels: list[Panel]  # with all their counts
    visit: int  # which count of each time is forecast

    def whole(self, fit: Fit, population: Population) -> Population:
        """A population of a shortened fit, with the counts that were held back."""
        own = (x for x in self.panels if x.design is fit.panel.design)
        return next(own, self.panels[0]).population(population.name)


def has_covariates(fit: Fit, roles: tuple[str, ...] = ROLES) -> bool:
    """Whether a fit has a covariate in any of some roles."""
    return any((fit.panel.design or Design()).terms[role] for role in roles)


def _by_step(
    panel: Panel, population: Population, given: Any, steps: int, keyword: str
) -> pd.DataFrame:
    """A table with the coming steps, from 1, for its index."""
    last = population.time(-1)
    labels = panel.timeline.labels(last + np.arange(1, steps + 1))
    if (
        keyword == "exog"
        and isinstance(given, Mapping)
        and all(np.ndim(x) == 0 for x in given.values())
    ):
        given = pd.DataFrame(given, labels)
    table = as_table(given, labels, keyword, "x")
    if table.index.equals(pd.RangeIndex(steps)):  # no labels of its own
        table = table.set_axis(labels)
    ahead = steps_of(panel.timeline, table.index, keyword) - last
    table = table.set_axis(ahead).loc[(ahead >= 1) & (ahead <= steps)]
    if table.empty or not table.index.is_unique:
        raise DataError(
            Message(
                argument(keyword),
                f" needs one row for each time from {labels[0]} to {labels[-1]}, under "
                "those labels.",
            )
        )
    return table


def additions_ahead(
    panel: Panel, population: Population, added: Any, steps: int
) -> Floats:
    """Releases less removals in each step to come."""
    if added is None or isinstance(added, Real):
        found = np.full(steps, float(added or 0))
    else:
        table = _by_step(panel, population, added, steps, "added")
        column = table.iloc[:, :1] if table.shape[1] == 1 else table[[population.name]]
        found = (
            numbers(column, "added")
            .iloc[:, 0]
            .reindex(range(1, steps + 1), fill_value=0)
            .to_numpy()
        )
    return check_additions(
        found, lambda at: panel.timeline.label(population.time(-1) + 1 + at)
    )


def _table(panel: Panel, population: Population, exog: Any, steps: int) -> pd.DataFrame:
    """The covariates that were given, with a row for every step."""
    if exog is None or isinstance(exog, str):
        return pd.DataFrame(index=range(steps))
    table = _by_step(panel, population, exog, steps, "exog")
    return table.reindex(range(1, steps + 1)).reset_index(drop=True)


def _missing(lacking: Lacking, panel: Panel, population: Population) -> DataError:
    place = ""
    if lacking.row is not None:
        when = panel.timeline.label(population.time(-1) + 1 + lacking.row)
        place = f", and is missing at {when}"
    return DataError(
        Message(
            f"The covariate {lacking.name!r} is needed for the steps to come{place}."
            f"{lacking.why} Pass ",
            InPython("exog= a frame with a row a step", Remedy("exog")),
            ", or ",
            Remedy("exog", "resample"),
            " to draw from the years observed.",
        )
    )


def _columns(
    panel: Panel, population: Population, role: str, table: pd.DataFrame
) -> Columns:
    try:
        found = columns_ahead(panel, population, role, table)
    except Lacking as lacking:
        raise _missing(lacking, panel, population) from None
    # Where a value can be assumed, a slip in its name would otherwise pass.
    taken = names_taken(panel.design or Design())
    unused = {str(x).lower(): x for x in table if x not in taken}
    for name in found.assumed:
        for near in difflib.get_close_matches(name.lower(), unused, 1, cutoff=0.75):
            warn(
                Message(
                    argument("exog"),
                    f" has {unused[near]!r}, which is not used, and lacks {name!r}.",
                )
            )
    return found


def _assumption(start: str, assumed: Mapping[str, Any]) -> list[str]:
    if not assumed:
        return []
    values = [f"{name} = {shown(value)}" for name, value in assumed.items()]
    more = " and more" if len(values) > _MOST_ASSUMED else ""
    said = f"{start}: {', '.join(values[:_MOST_ASSUMED])}{more}. For others, give "
    return [Message(said, Remedy("exog"), ".")]


def _check_exog(fit: Fit, population: Population, steps: int, exog: Any) -> None:
    """Refuse an ``exog`` that could have no effect."""
    if exog is None:
        return
    if not has_covariates(fit):
        raise ValueError(
            Message(
                argument("exog"),
                " goes with a fit that has covariates, and this has none.",
            )
        )
    if isinstance(exog, str) and exog != "resample":
        raise ValueError(f'exog must be a frame or "resample", not {exog!r}.')
    if not (isinstance(exog, str) or has_covariates(fit, STEP_ROLES)):
        given = _table(fit.panel, population, exog, steps).columns
        if not names_taken(fit.panel.design or Design()) & set(given):
            raise DataError(
                Message(
                    argument("exog"),
                    f" has only {listed(given)}, and the fit's covariates are "
                    f"{listed(_detection_names(fit))}.",
                )
            )


def _detection_names(fit: Fit) -> list[str]:
    design = fit.panel.design or Design()
    coding = design.codings.get("detection")
    return coding.variables if coding else design.terms["detection"]


def scenario(
    fit: Fit, population: Population, steps: int, exog: Any, added: Any
) -> Scenario | None:
    """The steps to come, by a forecast's arguments; None if they are all alike."""
    panel, design = fit.panel, fit.panel.design or Design()
    if isinstance(exog, Observed):
        if drivers := exog.whole(fit, population).drivers:
            begin = population.time(-1) - population.time(0) + 1
            return Scenario(
                drivers.part(slice(begin, begin + steps), slice(0)), None, []
            )
        exog = None
    _check_exog(fit, population, steps, exog)
    additions = additions_ahead(panel, population, added, steps)
    blank = Drivers.none(np.array([1, steps]))._replace(added=additions)
    notes = []
    if design.has_added and added is None:
        notes.append("No future releases or removals are assumed.")
    if not has_covariates(fit, STEP_ROLES):
        differs = additions.any() or notes or "immigration" in fit.estimate.names
        return Scenario(blank, None, notes) if differs else None
    assert population.drivers is not None
    if isinstance(exog, str):
        notes.append("Each step has the covariates of a random observed year.")
        return Scenario(blank, population.drivers.part(slice(1, None), slice(0)), notes)
    table, columns = _table(panel, population, exog, steps), {}
    assumed: dict[str, Any] = {}
    for role in (x for x in STEP_ROLES if design.terms[x]):
        columns[role], kept = _columns(panel, population, role, table)
        assumed |= kept
    notes += _assumption("What never changed is assumed to stay as it was", assumed)
    return Scenario(blank._replace(**columns), None, notes)


def detection_at(population: Population, times: Any, visit: int = 0) -> Floats:
    """The covariates of one count of each time; for a gap, of the count before it."""
    assert population.drivers is not None
    first, end = (
        np.searchsorted(population.times, times, x) for x in ("left", "right")
    )
    return population.drivers.detection[np.minimum(first + visit, end - 1)]


def surveyed(
    fit: Fit, population: Population, steps: int, exog: Any, survey: Survey
) -> tuple[Survey, list[str]]:
    """A survey with the covariates of the counts to come, and what it assumes."""
    if not has_covariates(fit, ("detection",)):
        return survey.under(None), []
    assert population.drivers is not None
    if isinstance(exog, Observed):
        times = population.time(-1) + np.arange(1, steps + 1)
        rows = detection_at(exog.whole(fit, population), times, exog.visit)
        return survey.under(rows), []
    # Beside the years' covariates those of counting are not drawn: a forecast under
    # random weather should not bring back a method that has been given up.
    if isinstance(exog, str) and not has_covariates(fit, STEP_ROLES):
        drawn = survey.under(population.drivers.detection, is_drawn=True)
        return drawn, ["Each count has the covariates of a random observed count."]
    table = _table(fit.panel, population, exog, steps)
    rows, assumed = _columns(fit.panel, population, "detection", table)
    start = "The counts to come are assumed to be made as the last one was"
    return survey.under(rows), _assumption(start, assumed)
