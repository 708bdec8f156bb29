"""Many populations, each assessed on its own and ranked by risk."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial
from typing import Any

import pandas as pd

from bpinfer import _checks
from bpinfer._parallel import workers
from bpinfer._warnings import gathering
from bpinfer.data.tables import as_frame
from bpinfer.exceptions import DataError
from bpinfer.workflows.assessment import Assessment, assess, findings_of
from bpinfer.workflows.batch import Row, attempted, over_columns

FIGURES = (
    "counts", "last", "size", "size_lower", "size_upper", "trend", "trend_lower",
    "trend_upper", "counting_share", "extinction", "extinction_least",
    "extinction_most", "halving",
)  # fmt: skip
_TRIAL = (24, 20, 22, 16, 18, 20)


def figures(study: Assessment, horizon: int) -> Row:
    """An assessment as one row."""
    found = findings_of(study, horizon)
    last, risks = (
        found.panel.timeline.label(found.population.time(-1)),
        found.extinction[:, -1],
    )
    values = [
        len(found.population.counts),
        last if isinstance(last, pd.Period) else int(last),
        *found.size,
        *(found.trend or [math.nan] * 3),
        found.counting_share.middle if found.counting_share else 0.0,
        found.weights @ risks,
        risks.min(),
        risks.max(),
        found.weights @ found.halving[:, -1],
    ]
    beyond = [f"The horizon is far beyond the {found.span} steps of the counts."] * (
        horizon > found.span
    )
    return dict(zip(FIGURES, values, strict=True)) | {
        "notes": [*beyond, *study.notes],
        "error": None,
    }


def _rows(horizon: int, options: dict[str, Any], counts: pd.Series) -> list[Row]:
    return [attempted(lambda: figures(assess(counts, **options), horizon))]


def ranked_rows(
    frame: pd.DataFrame, horizon: int, n_jobs: int, options: dict[str, Any]
) -> list[Row]:
    """A row a population, the most endangered first and any that fail last."""
    # A mistaken option raises once and at once. Any number will do for the errors.
    errors: dict[str, Any] = {
        x: 1 for x in ("se", "effort") if options.get(x) is not None
    }
    trial: dict[str, Any] = options | errors | {"step": None}
    with gathering(), suppress(DataError):
        assess(_TRIAL, **trial)
    found = over_columns(partial(_rows, horizon, options), frame, n_jobs)
    rows = [
        {"population": name} | row for name, (row,) in zip(frame, found, strict=True)
    ]
    # Risks too small to tell apart leave the order to the risk of halving.
    return sorted(
        rows, key=lambda x: (-round(x.get("extinction", -1), 3), -x.get("halving", -1))
    )


def assess_many(
    frame: Any, horizon: int = 20, n_jobs: int = 1, **options: Any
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
    **options
        Arguments of `assess`.

    Returns
    -------
    DataFrame
        The present ``size`` and the ``trend`` with their 95% limits, the
        ``counting_share`` of the noise, the risks of ``extinction``, with the members'
        least and most, and of ``halving``; then ``notes``, and any ``error``.

    Examples
    --------
    >>> import bpinfer as bp
    >>> counts = {"north": [40, 52, 49, 64, 70, 66], "south": [9, 7, 8, 4, 5, 2]}
    >>> list(bp.assess_many(counts).index)
    ['south', 'north']
    """
    rows = ranked_rows(
        as_frame(frame),
        _checks.whole("horizon", horizon, 1, 1000),
        workers(n_jobs),
        options,
    )
    table = pd.DataFrame(rows, columns=FIGURES).astype({"counts": "Int64"})
    table["last"] = pd.Series([row.get("last") for row in rows], dtype=object)
    table["notes"] = pd.Series([" ".join(row["notes"]) for row in rows], dtype=object)
    table["error"] = pd.Series(
        [row["error"] and str(row["error"]) for row in rows], dtype=object
    )
    return table.set_axis(
        pd.Index(
            [row["population"] for row in rows], name="population", tupleize_cols=False
        )
    )
