"""The covariates and additions of the steps to come."""

from __future__ import annotations

import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bpinfer._checks import Floats
from bpinfer._messages import InPython, Message, Remedy, argument
from bpinfer.data.covariates import as_table, check_additions, numbers, steps_of
from bpinfer.data.design import STEP_ROLES, Design, Drivers
from bpinfer.data.panel import Panel
from bpinfer.data.population import Population
from bpinfer.estimation.fit import Fit
from bpinfer.estimation.prospects import Scenario
from bpinfer.exceptions import DataError

_LEVEL = re.compile(r"(?:C\((\w+)[^\[]*\)|(\w+))\[(?:T\.)?(.*)\]")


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


def _additions(panel: Panel, population: Population, added: Any, steps: int) -> Floats:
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


def _factor(name: str, table: pd.DataFrame) -> pd.Series:
    """One factor of a term, from its name alone: nothing is evaluated."""
    if name in table:
        return numbers(table[[name]], "exog").iloc[:, 0]
    if (level := _LEVEL.fullmatch(name)) and (
        variable := level[1] or level[2]
    ) in table:
        return (
            (table[variable].astype(str) == level[3])
            .astype(float)
            .where(table[variable].notna())
        )
    raise KeyError(name)


def _columns(
    panel: Panel, population: Population, role: str, table: pd.DataFrame
) -> Floats:
    """A role's columns for a table of the future, or a KeyError that names one."""
    design, terms = panel.design or Design(), (panel.design or Design()).terms[role]
    if role in design.encoders and not set(terms) <= set(table):
        return design.encoders[role](population.name, table)[terms].to_numpy()
    assert population.drivers is not None
    past = [getattr(each.drivers, role)[1:] for each in panel.populations]
    steady = {
        name: getattr(population.drivers, role)[-1, at]
        for at, name in enumerate(terms)
        if name not in table and not any(np.ptp(x[:, at]) for x in past if len(x))
    }
    found = np.ones((len(table), len(terms)))
    for at, name in enumerate(terms):
        for factor in [name] if name in table or name in steady else name.split(":"):
            found[:, at] *= (
                steady[factor] if factor in steady else _factor(factor, table)
            )
    return found


def _missing(name: str, place: str = "") -> DataError:
    return DataError(
        Message(
            f"The covariate {name!r} is needed for the steps to come{place}. Pass ",
            InPython("exog= a frame with a row a step", Remedy("exog")),
            ", or ",
            Remedy("exog", "resample"),
            " to draw from the years observed.",
        )
    )


def scenario(
    fit: Fit, population: Population, steps: int, exog: Any, added: Any
) -> Scenario | None:
    """The steps to come, by a forecast's arguments; None if they are all alike."""
    panel, design = fit.panel, fit.panel.design or Design()
    has_covariates = any(design.terms[role] for role in STEP_ROLES)
    if exog is not None and not has_covariates:
        raise ValueError(
            Message(
                argument("exog"),
                " goes with a fit that has covariates, and this has none.",
            )
        )
    additions = _additions(panel, population, added, steps)
    blank = Drivers.none(np.array([1, steps]))._replace(added=additions)
    notes = ["No future releases or removals are assumed."] * (
        design.has_added and added is None
    )
    if not has_covariates:
        return (
            Scenario(blank, None, notes)
            if additions.any() or notes or "immigration" in fit.estimate.names
            else None
        )
    assert population.drivers is not None
    if isinstance(exog, str):
        if exog != "resample":
            raise ValueError(f'exog must be a frame or "resample", not {exog!r}.')
        years = population.drivers.part(slice(1, None), slice(0))
        return Scenario(
            blank,
            years,
            [*notes, "Each step has the covariates of a random observed year."],
        )
    table = (
        pd.DataFrame()
        if exog is None
        else _by_step(panel, population, exog, steps, "exog")
    )
    table, columns = table.reindex(range(1, steps + 1)), {}
    for role in (x for x in STEP_ROLES if design.terms[x]):
        try:
            columns[role] = _columns(panel, population, role, table)
        except KeyError as error:
            raise _missing(error.args[0]) from None
        for row, column in np.argwhere(~np.isfinite(columns[role]))[:1]:
            when = panel.timeline.label(population.time(-1) + 1 + row)
            raise _missing(design.terms[role][column], f", and is missing at {when}")
    return Scenario(blank._replace(**columns), None, notes)
