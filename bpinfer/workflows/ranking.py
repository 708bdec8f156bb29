"""Many populations, each assessed on its own and ranked by risk."""

from __future__ import annotations

import math
from collections.abc import Hashable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._parallel import scattered, workers
from bpinfer._warnings import gathering
from bpinfer.data.count_errors import with_plain_errors
from bpinfer.data.site_tables import (
    Roles,
    SiteTables,
    groups_of,
    has_groups,
    site_tables,
)
from bpinfer.data.tables import as_frame
from bpinfer.exceptions import DataError
from bpinfer.results.predictor import Request
from bpinfer.workflows.answers import Answers, Asked
from bpinfer.workflows.assessing import account_of, assess
from bpinfer.workflows.assessment import LONGEST_HORIZON, Assessment
from bpinfer.workflows.batch import LOST, Row, attempted, failure, over_columns
from bpinfer.workflows.totals import assess_total

FIGURES = (
    "counts", "last", "size", "size_lower", "size_upper", "trend", "trend_lower",
    "trend_upper", "counting_share", "extinction", "extinction_least",
    "extinction_most", "halving",
)  # fmt: skip
_CHANGE = ("change", "change_lower", "change_upper")
_WORDS = ("last", "threshold_met", "criteria_met")
_TRIAL = (24, 20, 22, 16, 18, 20)


def columns(asked: Asked) -> list[str]:
    """A ranking's columns. Those of the release keep their places."""
    return [*FIGURES, "notes", "error", *_CHANGE, *asked.columns]


def figures(study: Assessment, request: Request, asked: Asked) -> Row:
    """An assessment as one row."""
    account = account_of(study, request)
    found, history = account.findings, account.history
    last, trend = account.label(account.span), history.while_living
    risks = [x.extinction[-1] for x in (found.expected, *found.alternatives.values())]
    values = [
        account.number_of_counts,
        last if isinstance(last, pd.Period) else int(last),
        *history.size,
        *(trend.rate if trend else [math.nan] * 3),
        history.counting_share.middle,
        risks[0],
        np.min(risks),
        np.max(risks),
        found.expected.halving[-1],
    ]
    notes = [*account.cautions(), *study.notes, *found.predictor.assumptions(request)]
    if request.steps > account.span:
        notes.append(
            f"The horizon is far beyond the {account.span} steps of the counts."
        )
    change = history.overall.total if history.overall else [math.nan] * 3
    answers = Answers(found.predictor, request, asked)
    return (
        dict(zip([*FIGURES, *_CHANGE], [*values, *change], strict=True))
        | answers.figures()
        | {"notes": [*notes, *answers.notes()], "error": None}
    )


def _rows(
    request: Request, asked: Asked, options: dict[str, Any], counts: pd.Series
) -> list[Row]:
    return [attempted(lambda: figures(assess(counts, **options), request, asked))]


def _urgency(row: Row) -> tuple[float, float]:
    """Extinction decides. Where that is unknown or all but nil, halving does."""
    if row["error"]:
        return -1.0, -1.0
    return round(float(np.nan_to_num(row["extinction"])), 3), row["halving"]


def _try_options(request: Request, options: dict[str, Any]) -> None:
    """A mistaken option raises once and at once, on counts that need no other table."""
    plain: dict[str, Any] = with_plain_errors(options) | {"added": None, "step": None}
    with gathering(), suppress(DataError):
        trial = assess(_TRIAL, **plain)
        trial.get_forecast(trend=request.trend)


def _total_row(request: Request, asked: Asked, sites: SiteTables) -> Row:
    return attempted(
        lambda: figures(assess_total(sites.counts, **sites.options), request, asked)
    )


def ranked_totals(
    groups: dict[Hashable, SiteTables], request: Request, asked: Asked, n_jobs: int
) -> list[Row]:
    """A row for the total of each region or species, in order of urgency."""
    tables = list(groups.values())
    _try_options(request, tables[0].options)
    row_of, jobs = partial(_total_row, request, asked), min(n_jobs, len(tables))
    found = scattered(row_of, tables, jobs, "Totals", failure(LOST))
    rows = [{"population": name} | row for name, row in zip(groups, found, strict=True)]
    return sorted(rows, key=_urgency, reverse=True)


def _groups(
    frame: Any, total: Hashable, options: dict[str, Any]
) -> dict[Hashable, SiteTables]:
    roles = Roles(*(options.get(name) for name in Roles._fields))
    others = {x: value for x, value in options.items() if x not in Roles._fields}
    return groups_of(site_tables(frame, roles, others, total), total)


def ranked_rows(
    frame: pd.DataFrame,
    request: Request,
    asked: Asked,
    n_jobs: int,
    options: dict[str, Any],
) -> list[Row]:
    """A row a population, the most endangered first and any that fail last."""
    _try_options(request, options)
    found = over_columns(partial(_rows, request, asked, options), frame, n_jobs)
    rows = [
        {"population": name} | row for name, (row,) in zip(frame, found, strict=True)
    ]
    return sorted(rows, key=_urgency, reverse=True)


def assess_many(
    frame: Any,
    horizon: int = 20,
    n_jobs: int = 1,
    *,
    total: Hashable = None,
    trend: str | None = None,
    future_added: Any = None,
    generation_time: float | None = None,
    mature: float | None = None,
    target: float | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Assess each column on its own, and return a row for each, ranked by risk.

    Parameters
    ----------
    frame : DataFrame, 2-D array, or list or dict of series
        A column a population, as from `read_counts`.
    horizon : int, default 20
        The steps ahead for the risks.
    n_jobs : int, default 1
        Worker processes, as in `fit_many`.
    total : label, optional
        The column of a long table, or the level of the columns, that names the region
        or species of each site. Each of those then gets a row, from `assess_total`. A
        long table's ``region`` or ``species`` is found without this.
    trend, future_added
        The scenario of the risks: ``trend`` and ``added`` of `Assessment.get_forecast`.
    generation_time, mature, target : float, optional
        As in `Assessment.summary`. They hold for every population.
    **options
        Arguments of `assess`, or of `assess_total`.

    Returns
    -------
    DataFrame
        The present ``size`` and the past ``trend`` with their 95% limits, and the
        ``counting_share`` of the noise. Then the risk of ``extinction``, with the least
        and the most that it is whether the trend fades, continues or stops, and that of
        ``halving``. After ``notes`` and any ``error`` comes the ``change`` from the
        first count to the last, with its limits.

        A generation time adds the change of ``A2``, with its limits and each category's
        chance; ``threshold_met``, the gravest category that any criterion probably
        meets; and ``criteria_met``, those that meet it. A target adds ``recovery``, the
        chance of having reached it by the horizon.

    Examples
    --------
    >>> import bpinfer as bp
    >>> counts = {"north": [40, 52, 49, 64, 70, 66], "south": [9, 7, 8, 4, 5, 2]}
    >>> list(bp.assess_many(counts).index)
    ['south', 'north']
    """
    steps = _checks.whole("horizon", horizon, 1, LONGEST_HORIZON)
    request = Request(steps, added=future_added, trend=trend)
    asked = Asked(generation_time, mature, target)
    if total is None and not has_groups(frame):
        rows = ranked_rows(as_frame(frame), request, asked, workers(n_jobs), options)
    else:
        groups = _groups(frame, True if total is None else total, options)
        rows = ranked_totals(groups, request, asked, workers(n_jobs))
    table = pd.DataFrame(rows, columns=columns(asked)).astype({"counts": "Int64"})
    for name in table.columns.intersection(_WORDS):
        table[name] = pd.Series([row.get(name) for row in rows], dtype=object)
    table["notes"] = pd.Series([" ".join(row["notes"]) for row in rows], dtype=object)
    table["error"] = pd.Series(
        [row["error"] and str(row["error"]) for row in rows], dtype=object
    )
    return table.set_axis(
        pd.Index(
            [row["population"] for row in rows], name="population", tupleize_cols=False
        )
    )
